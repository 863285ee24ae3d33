//! The values of a size field that are not sizes.

/// In a 32-bit size field: the size is in RF64's `ds64` chunk, or was not known.
pub(super) const SIZE_ELSEWHERE: u32 = u32::MAX;

/// Programs that write to a pipe state a size of about 2 GB, or 4 GB.
pub(super) fn is_streamed(size: u64) -> bool {
    size == u64::from(SIZE_ELSEWHERE) || (0x7fff_0000..=0x8000_0000).contains(&size)
}
