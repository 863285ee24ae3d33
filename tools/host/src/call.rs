//! One call to process, with buses as odd as a host may make them.

use std::ptr::null_mut;

/// For each channel the index of its buffer, or `None` for a null pointer. A bus that is `None`
/// has no list of channels at all.
pub type Bus = Option<Vec<Option<usize>>>;

/// Buses may share buffers, as they do in a host that processes in place.
#[derive(Clone, Debug, Default)]
pub struct Call {
    /// The length of the block.
    pub samples: usize,
    /// Each holds at least the block.
    pub buffers: Vec<Vec<f32>>,
    /// The main bus first.
    pub inputs: Vec<Bus>,
    /// The main bus first.
    pub outputs: Vec<Bus>,
    /// Whether the outputs are flagged as silent or constant, as the last plugin to write these
    /// buffers may have left them. The call updates it.
    pub flagged: bool,
    /// `None` for a host with no transport.
    pub playhead: Option<Playhead>,
}

/// The transport at the start of a block.
#[derive(Clone, Copy, Debug)]
pub struct Playhead {
    /// False while it stands still.
    pub is_playing: bool,
    /// In samples.
    pub position: i64,
    /// CLAP counts in seconds.
    pub sample_rate: u32,
}

impl Call {
    /// The channel pointers of the input buses, and those of the output buses.
    ///
    /// # Panics
    ///
    /// If a buffer is shorter than the block.
    pub fn pointers(&mut self) -> [Vec<Option<Vec<*mut f32>>>; 2] {
        assert!(self.buffers.iter().all(|all| all.len() >= self.samples));
        let starts: Vec<_> = self.buffers.iter_mut().map(Vec::as_mut_ptr).collect();
        let pointer = |channel: &Option<usize>| channel.map_or(null_mut(), |index| starts[index]);
        let bus = |bus: &Bus| Some(bus.as_ref()?.iter().map(pointer).collect());
        [&self.inputs, &self.outputs].map(|buses| buses.iter().map(bus).collect())
    }
}
