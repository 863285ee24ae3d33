//! Where in an MP4 file a track's packets lie, and when each plays (ISO/IEC 14496-12, sections 8.6
//! to 8.8).

use std::iter::repeat_n;
use std::ops::Range;

use super::boxes::{boxes, descend, number, rows, time_width};
use super::layout::Fragment;
use crate::CHUNK_FRAMES;

/// One packet, or for PCM, neighbouring frames.
pub(super) struct Packet {
    pub(super) bytes: Range<u64>,
    pub(super) tick: u64,
}

pub(super) struct Samples {
    pub(super) packets: Vec<Packet>,
    /// When the next packet would play.
    pub(super) tick: u64,
    /// Whether some packets lie past the end of the file.
    pub(super) is_cut_short: bool,
    /// Whether fragments are missing, whose time the later ones do not state.
    pub(super) has_lost_time: bool,
    /// For PCM, whose tables may list each frame.
    frame_bytes: Option<u64>,
    length: u64,
    /// A file holds no more than its length, whatever its tables claim.
    unclaimed: u64,
    sequence: Option<u64>,
    is_displaced: bool,
}

/// Reads the fields that a box's flags announce, in order.
struct Fields<'a> {
    flags: u64,
    rest: &'a [u8],
}

impl<'a> Fields<'a> {
    /// With the number that always comes first.
    fn of(body: &'a [u8]) -> Option<(Self, u64)> {
        let (flags, rest) = (number(body, 1, 3)?, body.get(8..)?);
        Some((Self { flags, rest }, number(body, 4, 4)?))
    }

    /// `None` if the box is too short, and `Some(None)` if it has no such field.
    fn next(&mut self, flag: u64, width: usize) -> Option<Option<u64>> {
        if self.flags & flag == 0 {
            return Some(None);
        }
        let value = number(self.rest, 0, width)?;
        self.rest = &self.rest[width..];
        Some(Some(value))
    }
}

impl Samples {
    pub(super) fn new(frame_bytes: Option<u64>, length: u64) -> Self {
        Self {
            packets: Vec::new(),
            tick: 0,
            is_cut_short: false,
            has_lost_time: false,
            frame_bytes,
            length,
            unclaimed: length,
            sequence: None,
            is_displaced: false,
        }
    }

    /// Adds `count` samples of one size and duration at `offset`, and moves that on.
    fn add(&mut self, offset: &mut u64, mut count: u64, size: u64, ticks: u64) -> Option<()> {
        let together = match self.frame_bytes == Some(size) {
            true => CHUNK_FRAMES as u64,
            false => 1,
        };
        while count > 0 && size > 0 && !self.is_cut_short {
            let taken = count.min(together);
            let bytes = *offset..offset.checked_add(taken * size)?;
            *offset = bytes.end;
            self.is_cut_short = bytes.end > self.length;
            if !self.is_cut_short {
                self.unclaimed = self.unclaimed.checked_sub(taken * size)?;
                let tick = self.tick;
                self.packets.push(Packet { bytes, tick });
            }
            self.tick = self.tick.checked_add(taken * ticks)?;
            count -= taken;
        }
        self.tick = self.tick.checked_add(count * ticks)?;
        Some(())
    }

    /// Adds what the movie's header lists. `None` if its tables disagree.
    pub(super) fn add_table(&mut self, table: &[u8]) -> Option<()> {
        let pair = |row: &[u8]| Some((number(row, 0, 4)?, number(row, 4, 4)?));
        let offsets = match descend(table, &[b"co64"]) {
            Some(wide) => rows(wide, 8)?,
            None => rows(descend(table, &[b"stco"])?, 4)?,
        };
        let mut chunkings = rows(descend(table, &[b"stsc"])?, 12)?
            .filter_map(pair)
            .peekable();
        let mut durations = rows(descend(table, &[b"stts"])?, 8)?.filter_map(pair);
        let sizes = descend(table, &[b"stsz"])?;
        let (common_size, mut left) = pair(sizes.get(4..)?)?;
        // QuickTime counts PCM in frames, and calls their size 1.
        let common_size = (self.frame_bytes)
            .filter(|_| common_size == 1)
            .unwrap_or(common_size);
        let mut sizes = sizes.get(12..)?.chunks_exact(4);

        let (mut per_chunk, (mut alike, mut ticks)) = (0, (0, 0));
        for (chunk, offset) in (1..).zip(offsets) {
            if let Some((_, count)) = chunkings.next_if(|&(first, _)| first <= chunk) {
                per_chunk = count;
            }
            let (mut offset, mut in_chunk) =
                (number(offset, 0, offset.len())?, per_chunk.min(left));
            left -= in_chunk;
            while in_chunk > 0 {
                while alike == 0 {
                    (alike, ticks) = durations.next()?;
                }
                let (count, size) = match common_size {
                    0 => (1, number(sizes.next()?, 0, 4)?),
                    size => (in_chunk.min(alike), size),
                };
                self.add(&mut offset, count, size, ticks)?;
                (in_chunk, alike) = (in_chunk - count, alike - count);
            }
        }
        (left == 0).then_some(())
    }

    /// Adds the samples of track `id` in a fragment with this `header`. `defaults` is the movie's
    /// `mvex` box.
    pub(super) fn add_fragment(
        &mut self,
        (fragment, header): (&Fragment, &[u8]),
        defaults: &[u8],
        id: u64,
    ) -> Option<()> {
        const BASE_IS_FRAGMENT: u64 = 0x2_0000;
        let sequence = number(descend(header, &[b"mfhd"])?, 4, 4)?;
        let follows_a_loss = self
            .sequence
            .replace(sequence)
            .map_or(sequence > 1, |last| sequence > last + 1);
        // With a fragment cut out, the later ones no longer lie where they say.
        self.is_displaced |= follows_a_loss;
        let mut offset = fragment.start;
        for part in boxes(header, b"traf") {
            let (mut fields, track) = Fields::of(descend(part, &[b"tfhd"])?)?;
            let usual =
                boxes(defaults, b"trex").find(|usual| number(usual, 4, 4) == Some(track))?;
            let base = match fields.next(0x1, 8)? {
                Some(base) if !self.is_displaced => base,
                None if fields.flags & BASE_IS_FRAGMENT == 0 => offset,
                _ => fragment.start,
            };
            fields.next(0x2, 4)?;
            let ticks = fields.next(0x8, 4)?.or(number(usual, 12, 4))?;
            let size = fields.next(0x10, 4)?.or(number(usual, 16, 4))?;
            if track == id {
                match descend(part, &[b"tfdt"]) {
                    Some(time) => self.tick = number(time, 4, time_width(time)?)?,
                    None => self.has_lost_time |= follows_a_loss,
                }
            }
            offset = base;
            for run in boxes(part, b"trun") {
                let (mut fields, count) = Fields::of(run)?;
                if let Some(start) = fields.next(0x1, 4)? {
                    offset = base.checked_add_signed((start as i32).into())?;
                }
                fields.next(0x4, 4)?;
                let start = offset;
                let (rows, each) = if fields.flags & 0xf00 == 0 {
                    (1, count)
                } else {
                    (count, 1)
                };
                for count in repeat_n(each, rows as usize) {
                    let ticks = fields.next(0x100, 4)?.unwrap_or(ticks);
                    let size = fields.next(0x200, 4)?.unwrap_or(size);
                    fields.next(0x400, 4)?;
                    fields.next(0x800, 4)?;
                    match track == id {
                        true => self.add(&mut offset, count, size, ticks)?,
                        false => offset = offset.checked_add(count * size)?,
                    }
                }
                let is_inside = fragment.data.start <= start && offset <= fragment.data.end;
                if !is_inside && offset > start && offset <= self.length {
                    return None;
                }
            }
        }
        Some(())
    }
}
