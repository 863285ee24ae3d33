//! Cuts decoded packets down to the recording, and hands it out in pieces of any length.

use crate::Description;
use crate::error::Cause;
use crate::source::{CHANGE_OF_FORM, Opened, Source};

/// An edit list may round its length up to a tick of a coarse clock.
const LENGTH_TOLERANCE_SECONDS: f64 = 0.01;

/// One packet's samples.
#[derive(Default)]
pub(crate) struct Block {
    pub(super) sample_rate: u32,
    pub(super) channels: Vec<Vec<f32>>,
    /// When the first of them plays, in seconds, if the container says.
    pub(crate) stamp: Option<f64>,
    /// Frames of silence that come before them.
    pub(super) wait: u64,
}

impl Block {
    pub(super) fn frames(&self) -> usize {
        self.channels.first().map_or(0, Vec::len)
    }

    pub(super) fn seconds(&self) -> f64 {
        self.frames() as f64 / f64::from(self.sample_rate.max(1))
    }
}

/// A track's packets, decoded in turn.
pub(crate) trait Blocks: Send {
    /// Fills `block`, or returns false at the end.
    fn next(&mut self, block: &mut Block) -> Result<bool, Cause>;

    /// As [`Source::fault`].
    fn fault(&self) -> Option<String>;
}

/// Which of the decoded frames are the recording.
#[derive(Default)]
pub(crate) struct Span {
    /// Frames of priming to drop.
    pub(crate) skip: u64,
    /// The exact length. An estimate must never stand here.
    pub(crate) limit: Option<u64>,
    /// With fewer frames than this, the file is cut short.
    pub(crate) promised: Option<u64>,
}

/// A track whose first packet has shown its rate and channels.
pub(super) struct Decoded {
    blocks: Box<dyn Blocks>,
    block: Block,
    shape: (u32, usize),
    /// How much of `block` has been given out or skipped.
    used: usize,
    span: Span,
    given: u64,
    ended: bool,
}

impl Decoded {
    pub(super) fn start(mut blocks: impl Blocks + 'static) -> Result<Self, Cause> {
        let mut block = Block::default();
        if !blocks.next(&mut block)? {
            return Err(Cause::Empty);
        }
        Ok(Self {
            blocks: Box::new(blocks),
            shape: (block.sample_rate, block.channels.len()),
            block,
            used: 0,
            span: Span::default(),
            given: 0,
            ended: false,
        })
    }

    /// The sample rate and the number of channels.
    pub(super) fn shape(&self) -> (u32, usize) {
        self.shape
    }

    pub(super) fn open(self, description: Description, span: Span) -> Result<Opened, Cause> {
        description.check()?;
        Ok(Opened::new(description, Self { span, ..self }))
    }

    fn advance(&mut self) -> Result<(), Cause> {
        let seconds = self.given / u64::from(self.shape.0);
        let more = self.blocks.next(&mut self.block);
        self.ended = !more.map_err(|cause| match cause {
            Cause::Damaged(what) => Cause::Damaged(format!("{what} after {seconds} s")),
            other => other,
        })?;
        if !self.ended && (self.block.sample_rate, self.block.channels.len()) != self.shape {
            return Err(Cause::Unsupported(CHANGE_OF_FORM.into()));
        }
        self.used = 0;
        Ok(())
    }
}

impl Source for Decoded {
    fn read(&mut self, frames: usize, into: &mut [Vec<f32>]) -> Result<usize, Cause> {
        let limit = self.span.limit.unwrap_or(u64::MAX);
        let wanted = (limit - self.given).min(frames as u64) as usize;
        let mut done = 0;
        while done < wanted && !self.ended {
            let waiting = self.block.wait > 0;
            let left = match waiting {
                true => self.block.wait,
                false => (self.block.frames() - self.used) as u64,
            };
            if left == 0 {
                self.advance()?;
                continue;
            }
            let skipped = self.span.skip.min(left);
            let taken = (left - skipped).min((wanted - done) as u64) as usize;
            if waiting {
                into.iter_mut().for_each(|c| c.resize(c.len() + taken, 0.0));
                self.block.wait -= skipped + taken as u64;
            } else {
                self.used += skipped as usize;
                for (channel, packet) in into.iter_mut().zip(&self.block.channels) {
                    channel.extend_from_slice(&packet[self.used..][..taken]);
                }
                self.used += taken;
            }
            self.span.skip -= skipped;
            self.given += taken as u64;
            done += taken;
        }
        if self.ended && self.given == 0 {
            return Err(Cause::Empty);
        }
        Ok(done)
    }

    fn fault(&self) -> Option<String> {
        let rate = f64::from(self.shape.0);
        let promised = self.span.promised.unwrap_or(0) as f64 / rate;
        let given = self.given as f64 / rate;
        (self.ended && promised - given > LENGTH_TOLERANCE_SECONDS)
            .then(|| format!("it ends after {given:.2} s of the {promised:.2} s in its header"))
            .or_else(|| self.blocks.fault())
    }
}
