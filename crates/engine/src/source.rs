//! What feeds one path of a filter.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Source {
    pub reference: usize,
    /// Blocks from the filters' common start to the path's first partition.
    pub delay: usize,
}

impl Source {
    pub fn undelayed(reference: usize) -> Self {
        Self {
            reference,
            delay: 0,
        }
    }
}
