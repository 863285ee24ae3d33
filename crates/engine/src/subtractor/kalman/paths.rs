//! One microphone's paths, which come and go without allocating.

use std::ops::{Deref, DerefMut};

use super::layout::Layout;
use super::path::Path;
use crate::source::Source;

/// Dereferences to the paths in use. Every reference channel has at least one.
pub(super) struct Paths {
    pool: Box<[Path]>,
    used: usize,
    references: usize,
}

impl Paths {
    pub fn new(layout: &Layout) -> Self {
        let references = layout.format.references();
        let path = |index: usize| {
            let mut path = Path::new(layout);
            path.source = Source::undelayed(index % references);
            path
        };
        Self {
            pool: (0..layout.most_paths()).map(path).collect(),
            used: references,
            references,
        }
    }

    pub fn reset(&mut self) {
        self.used = self.references;
        for (reference, path) in self.iter_mut().enumerate() {
            path.restart(Source::undelayed(reference));
        }
    }

    pub fn of(&self, reference: usize) -> impl Iterator<Item = &Path> {
        (self.iter()).filter(move |path| path.source.reference == reference)
    }

    pub fn find(&self, source: Source) -> Option<usize> {
        self.iter().position(|path| path.source == source)
    }

    /// The largest delay, in blocks.
    pub fn spread(&self) -> usize {
        self.iter().map(|path| path.source.delay).max().unwrap_or(0)
    }

    pub fn is_full(&self) -> bool {
        self.used == self.pool.len()
    }

    /// Takes an empty path into use, if one is left.
    pub fn add(&mut self, source: Source) -> Option<&mut Path> {
        let path = self.pool.get_mut(self.used)?;
        path.restart(source);
        self.used += 1;
        Some(path)
    }

    /// Takes a copy of a path into use, if one is left.
    pub fn duplicate(&mut self, index: usize) -> Option<&mut Path> {
        let (used, spare) = self.pool.split_at_mut(self.used);
        let copy = spare.first_mut()?;
        copy.copy_from(&used[index]);
        self.used += 1;
        Some(copy)
    }

    /// Whether the path's reference channel has another.
    pub fn is_removable(&self, index: usize) -> bool {
        self.of(self[index].source.reference).count() > 1
    }

    /// The last path takes its place.
    pub fn remove(&mut self, index: usize) {
        self.used -= 1;
        self.pool.swap(index, self.used);
    }

    /// Leaves a reference channel one path, and returns it empty.
    pub fn restart(&mut self, source: Source) -> &mut Path {
        let mut kept = None;
        let mut index = 0;
        while index < self.used {
            let belongs = self[index].source.reference == source.reference;
            if belongs && *kept.get_or_insert(index) != index {
                self.remove(index);
            } else {
                index += 1;
            }
        }
        let path = &mut self.pool[kept.unwrap_or(0)];
        path.restart(source);
        path
    }

    /// Adds `factor` times one path's weights to another's.
    pub fn add_weights(&mut self, to: usize, from: usize, factor: f32) {
        if let Ok([to, from]) = self.get_disjoint_mut([to, from]) {
            to.add_weights(from, factor);
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.used = other.used;
        for (path, other) in self.iter_mut().zip(other.iter()) {
            path.copy_from(other);
        }
    }
}

impl Deref for Paths {
    type Target = [Path];

    #[inline(always)]
    fn deref(&self) -> &[Path] {
        &self.pool[..self.used]
    }
}

impl DerefMut for Paths {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Path] {
        &mut self.pool[..self.used]
    }
}
