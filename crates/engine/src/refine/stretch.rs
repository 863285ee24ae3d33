//! A stretch of a sequence that goes on for ever.

use std::ops::Range;

#[derive(Clone, Default)]
pub(super) struct Stretch<T> {
    start: isize,
    values: Vec<T>,
}

impl<T: Copy + Default> Stretch<T> {
    pub fn span(&self) -> Range<isize> {
        self.start..self.start + self.values.len() as isize
    }

    /// Cuts the stretch at `end`, or fills it up to there with defaults.
    pub fn end_at(&mut self, end: isize) {
        self.start = self.start.min(end);
        (self.values).resize((end - self.start) as usize, T::default());
    }

    pub fn extend(&mut self, values: &[T]) {
        // Doubling would take megabytes that are never used.
        if self.values.spare_capacity_mut().len() < values.len() {
            (self.values).reserve_exact(values.len() + self.values.len() / 8);
        }
        self.values.extend_from_slice(values);
    }

    /// Holds everything from `start` on, with defaults for what it has dropped.
    pub fn keep_from(&mut self, start: isize) {
        let spare = start - self.start;
        if spare < 0 {
            let defaults = std::iter::repeat_n(T::default(), -spare as usize);
            self.values.splice(..0, defaults);
            self.start = start;
        // Dropping moves all the rest, so it waits until it is worth that.
        } else if spare as usize > self.values.len() / 4 {
            self.values.drain(..self.values.len().min(spare as usize));
            self.values.shrink_to(4 * self.values.len());
            self.start = start;
        }
    }

    pub fn get(&self, span: Range<isize>) -> &[T] {
        &self.values[(span.start - self.start) as usize..(span.end - self.start) as usize]
    }

    /// Copies the values from `start` on, with defaults for those that it does not hold.
    pub fn read(&self, start: isize, target: &mut [T]) {
        let held = self.span();
        let [from, to] =
            [start, start + target.len() as isize].map(|at| at.clamp(held.start, held.end));
        target.fill(T::default());
        if from < to {
            target[(from - start) as usize..(to - start) as usize]
                .copy_from_slice(self.get(from..to));
        }
    }
}
