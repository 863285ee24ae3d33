//! Whole powers that round alike in every build.

/// `base` to the power of `exponent`, by squaring. On Windows `f32::powi` multiplies only where the
/// compiler knows the exponent, as in a loop that it has unrolled, and calls `powf` elsewhere. The
/// two round differently, so the plugin and the command line would disagree.
#[inline]
pub fn raise(mut base: f32, mut exponent: usize) -> f32 {
    let mut product = 1.0;
    while exponent > 0 {
        if exponent % 2 == 1 {
            product *= base;
        }
        base *= base;
        exponent /= 2;
    }
    product
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_matches_the_real_power() {
        for exponent in 0..100 {
            let ratio = f64::from(raise(0.875, exponent)) / 0.875_f64.powf(exponent as f64);
            assert!((ratio - 1.0).abs() < 1e-5, "{exponent}");
        }
    }
}
