//! Buffers that start on a cache line. Off one, every AVX-512 load and store touches two.

use std::ops::{Deref, DerefMut};

use super::simd::{LANES, Lanes};

/// A fixed number of floats, seen as a slice or as whole [`Lanes`].
#[derive(Clone)]
pub struct Floats {
    lanes: Box<[Lanes]>,
    length: usize,
}

pub fn zeros(length: usize) -> Floats {
    Floats {
        lanes: vec![Lanes::default(); length.div_ceil(LANES)].into(),
        length,
    }
}

impl Floats {
    #[inline(always)]
    pub fn lanes(&self) -> &[Lanes] {
        &self.lanes
    }

    #[inline(always)]
    pub fn lanes_mut(&mut self) -> &mut [Lanes] {
        &mut self.lanes
    }
}

impl Deref for Floats {
    type Target = [f32];

    #[inline(always)]
    fn deref(&self) -> &[f32] {
        &bytemuck::cast_slice(&self.lanes)[..self.length]
    }
}

impl DerefMut for Floats {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.lanes)[..self.length]
    }
}

impl<'a> IntoIterator for &'a Floats {
    type Item = &'a f32;
    type IntoIter = std::slice::Iter<'a, f32>;

    #[inline(always)]
    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<'a> IntoIterator for &'a mut Floats {
    type Item = &'a mut f32;
    type IntoIter = std::slice::IterMut<'a, f32>;

    #[inline(always)]
    fn into_iter(self) -> Self::IntoIter {
        self.iter_mut()
    }
}

impl FromIterator<f32> for Floats {
    fn from_iter<I: IntoIterator<Item = f32>>(values: I) -> Self {
        let values = Vec::from_iter(values);
        let mut floats = zeros(values.len());
        floats.copy_from_slice(&values);
        floats
    }
}
