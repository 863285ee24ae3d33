//! Weighted straight lines that share a slope.

/// The sums over one line's points.
#[derive(Clone, Copy, Default)]
pub(crate) struct Moments {
    pub weight: f64,
    x: f64,
    y: f64,
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Moments {
    pub fn add(&mut self, x: f64, y: f64, weight: f64) {
        self.weight += weight;
        self.x += weight * x;
        self.y += weight * y;
        self.xx += weight * x * x;
        self.xy += weight * x * y;
        self.yy += weight * y * y;
    }

    /// The mean point, which every best line passes through.
    pub fn mean(&self) -> (f64, f64) {
        (self.x / self.weight, self.y / self.weight)
    }

    /// The value at `x` of the best line with this slope.
    pub fn line_at(&self, x: f64, slope: f64) -> f64 {
        (self.y - slope * self.x) / self.weight + slope * x
    }
}

/// The best slope for lines that each have an offset of their own.
pub(crate) struct CommonSlope {
    pub slope: f64,
    /// The weighted squares that the slope accounts for, and those that are left.
    pub explained: f64,
    pub residual: f64,
}

impl CommonSlope {
    pub fn of(lines: &[Moments]) -> Self {
        let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
        for line in lines.iter().filter(|line| line.weight > 0.0) {
            xx += line.xx - line.x * line.x / line.weight;
            xy += line.xy - line.x * line.y / line.weight;
            yy += line.yy - line.y * line.y / line.weight;
        }
        // Where every line has one point, rounding is all that is left of the sums.
        let spread = xx > 1e-12 * lines.iter().map(|line| line.xx).sum::<f64>();
        let slope = if spread { xy / xx } else { 0.0 };
        Self {
            slope,
            explained: slope * xy,
            residual: (yy - slope * xy).max(0.0),
        }
    }
}
