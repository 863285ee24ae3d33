//! The boxes that an MP4 or QuickTime file is made of.

/// Larger indexes belong to days of video.
pub(super) const MAX_INDEX_BYTES: u64 = 256 << 20;

pub(super) fn number(bytes: &[u8], offset: usize, width: usize) -> Option<u64> {
    let field = bytes.get(offset..offset + width)?;
    Some(crate::pcm::number(field, true))
}

/// The bytes of each time in a box, which its version tells.
pub(super) fn time_width(body: &[u8]) -> Option<usize> {
    Some(4 << number(body, 0, 1)?.min(1))
}

/// The kind and the body of each box.
pub(super) fn children(mut bytes: &[u8]) -> impl Iterator<Item = (&[u8; 4], &[u8])> {
    std::iter::from_fn(move || {
        let (whole, rest) = bytes.split_at_checked(number(bytes, 0, 4)? as usize)?;
        bytes = rest;
        whole.get(4..)?.split_first_chunk()
    })
}

/// The bodies of the boxes of one kind.
pub(super) fn boxes<'a>(bytes: &'a [u8], kind: &[u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    children(bytes).filter_map(move |(found, body)| (found == kind).then_some(body))
}

pub(super) fn descend<'a>(bytes: &'a [u8], path: &[&[u8; 4]]) -> Option<&'a [u8]> {
    path.iter()
        .try_fold(bytes, |bytes, kind| boxes(bytes, kind).next())
}

/// The rows of a box that holds a count and then a table.
pub(super) fn rows(body: &[u8], row_bytes: usize) -> Option<std::slice::ChunksExact<'_, u8>> {
    let bytes = (number(body, 4, 4)? as usize).checked_mul(row_bytes)?;
    Some(body.get(8..)?.get(..bytes)?.chunks_exact(row_bytes))
}
