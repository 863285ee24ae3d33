//! Plays a scene through a canceller, timing every call.

// Windows counts a thread's time in steps longer than a block.
#[cfg(windows)]
use std::time::Instant as Clock;

use anyhow::Result;
#[cfg(not(windows))]
use cpu_time::ThreadTime as Clock;

use super::contender::{Contender, Setup};
use super::scene::Scene;
use crate::heap;

pub const METHOD: &str = "Speed is in times real time, by the processor time of all threads. A load \
is the audio thread's, in percent of a block's period. Each scene is played three times and each \
block keeps its shortest time, which leaves out interrupts. A 99.9th percentile needs 2000 blocks. \
Memory is the most heap held between blocks. \"Linear\" has no suppression, like SpeexDSP here. \
AEC3 is the `sonora` port, with suppression and its fixed 52 ms filter. Both peers work in blocks of \
10 ms. Unless a table says otherwise: one microphone, one reference, a 300 ms tail, 48 kHz and blocks \
of 256 samples.";

const RUNS: usize = 3;
/// With fewer blocks, the 99.9th percentile would be the worst one, or the next.
const LEAST_BLOCKS: usize = 2000;

/// What a canceller costs.
pub struct Cost {
    /// Each block's time on the audio thread, as a share of its period.
    loads: Vec<f64>,
    /// The sum of those shares on other threads.
    beside: f64,
    pub megabytes: Option<f64>,
    /// From nothing to the end of the first block.
    pub activation_ms: f64,
}

impl Cost {
    pub fn speed(&self) -> f64 {
        self.loads.len() as f64 / (self.loads.iter().sum::<f64>() + self.beside)
    }

    /// The 99.9th percentile of the load, if there are enough blocks to tell.
    pub fn rare_load(&self) -> Option<f64> {
        (self.loads.len() >= LEAST_BLOCKS).then(|| self.load(0.999))
    }

    /// The load, in percent, that this share of the blocks stay within.
    fn load(&self, share: f64) -> f64 {
        let mut loads = self.loads.clone();
        loads.sort_by(f64::total_cmp);
        100.0 * loads[(share * loads.len() as f64).ceil() as usize - 1]
    }

    /// The mean, the 99.9th percentile and the worst, in percent.
    pub fn load_summary(&self) -> [Option<f64>; 3] {
        let mean = 100.0 * self.loads.iter().sum::<f64>() / self.loads.len() as f64;
        [Some(mean), self.rare_load(), Some(self.load(1.0))]
    }
}

/// By [`METHOD`].
pub fn cost(contender: &Contender, scene: &Scene, setup: Setup) -> Result<Cost> {
    let [cost] = costs(contender, [(scene, setup)])?;
    Ok(cost)
}

/// As [`cost`], for cases that are to be compared. They take turns, so that all of them meet the
/// machine's quiet moments.
pub fn costs<const N: usize>(
    contender: &Contender,
    cases: [(&Scene, Setup); N],
) -> Result<[Cost; N]> {
    let mut best = [const { None::<Cost> }; N];
    for _ in 0..RUNS {
        for (best, (scene, setup)) in best.iter_mut().zip(cases) {
            let mut cost = clean(contender, scene, setup)?.1;
            if let Some(before) = best.take() {
                let loads = cost.loads.iter().zip(before.loads);
                cost.loads = loads.map(|(a, b)| a.min(b)).collect();
                cost.beside = cost.beside.min(before.beside);
                cost.activation_ms = cost.activation_ms.min(before.activation_ms);
            }
            *best = Some(cost);
        }
    }
    Ok(best.map(|cost| cost.expect("there is at least one run")))
}

/// The cleaned microphones, aligned with the scene's, and the cost of that one run.
pub fn clean(contender: &Contender, scene: &Scene, setup: Setup) -> Result<(Vec<Vec<f32>>, Cost)> {
    let format = scene.format()?;
    let (block, rate) = (contender.block(format, setup), scene.rate as usize);
    // Room for any latency.
    let length = (scene.frames() + rate / 20).next_multiple_of(block);
    let padded = |channel: &Vec<f32>| [channel, &vec![0.0; length - channel.len()][..]].concat();
    let mut output: Vec<_> = scene.microphones.iter().map(padded).collect();
    let reference: Vec<_> = scene.reference.iter().map(padded).collect();
    let (mut loads, mut beside) = (Vec::with_capacity(length / block), 0.0);
    let share = |since: Clock| since.elapsed().as_secs_f64() * rate as f64 / block as f64;

    let (heap_before, began) = (contender.heap(), Clock::now());
    let mut canceller = contender.build(format, setup)?;
    let (mut activation, mut most_heap) = (None, None);
    for start in (0..length).step_by(block) {
        let mut heard: Vec<_> = output
            .iter_mut()
            .map(|c| &mut c[start..][..block])
            .collect();
        let played: Vec<_> = reference.iter().map(|c| &c[start..][..block]).collect();
        let called = Clock::now();
        canceller.process(&mut heard, &played)?;
        let (load, returned) = (share(called), Clock::now());
        activation.get_or_insert_with(|| began.elapsed());
        canceller.work_beside();
        if start < scene.frames() {
            loads.push(load);
            beside += share(returned);
        }
        most_heap = most_heap.max(contender.heap());
    }
    let bytes = most_heap
        .zip(heap_before)
        .map(|(most, before)| most - before);

    for channel in &mut output {
        channel.drain(..canceller.latency());
        channel.truncate(scene.frames());
    }
    let cost = Cost {
        loads,
        beside,
        megabytes: bytes.map(heap::megabytes),
        activation_ms: 1000.0 * activation.unwrap_or_default().as_secs_f64(),
    };
    Ok((output, cost))
}
