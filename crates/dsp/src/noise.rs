//! Repeatable white noise.

/// Each value is a hash of its position, so a whole slice can be filled with vectors.
#[derive(Clone, Copy)]
pub struct Noise {
    position: u32,
}

impl Noise {
    pub fn new(seed: u32) -> Self {
        Self {
            position: hash(seed),
        }
    }

    /// Uniform, with zero mean and unit variance.
    #[inline(always)]
    pub fn fill(&mut self, values: &mut [f32]) {
        let scale = 3.0_f32.sqrt() / i32::MAX as f32;
        for (i, value) in values.iter_mut().enumerate() {
            *value = hash(self.position.wrapping_add(i as u32)) as i32 as f32 * scale;
        }
        self.position = self.position.wrapping_add(values.len() as u32);
    }

    /// Fills both from one hash, and so in 65,536 steps each.
    #[inline(always)]
    pub fn fill_pair(&mut self, first: &mut [f32], second: &mut [f32]) {
        let scale = 3.0_f32.sqrt() / i32::MAX as f32;
        for (i, (first, second)) in first.iter_mut().zip(second).enumerate() {
            let bits = hash(self.position.wrapping_add(i as u32));
            (*first, *second) = (
                bits as i32 as f32 * scale,
                (bits << 16) as i32 as f32 * scale,
            );
        }
        self.position = self.position.wrapping_add(first.len() as u32);
    }

    pub fn samples(&mut self, count: usize) -> Vec<f32> {
        let mut values = vec![0.0; count];
        self.fill(&mut values);
        values
    }
}

/// Multiplications by odd constants spread low bits upwards, and the shifts bring them back down.
#[inline(always)]
fn hash(mut x: u32) -> u32 {
    for odd in [0x9E37_79B1, 0x85EB_CA6B, 0xC2B2_AE35] {
        x = x.wrapping_mul(odd);
        x ^= x >> 15;
    }
    x
}
