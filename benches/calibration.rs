//! The time and memory that calibration and equalizer design take:
//! `cargo bench --no-default-features --bench calibration`. Fails if a target is missed.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use anecho::engine::Format;
use anecho::room::{
    CalibrationMethod, CalibrationSettings, EqualizerSettings, Geometry, TestSignal, calibrate,
    design_equalizers, misalignments_at,
};
use anecho_scenes::{Position, Room, convolve, gain, line_array, mix, noise};
use cpu_time::ThreadTime;

const LOUDSPEAKERS: [Position; 2] = [[1.1, 0.9, 1.3], [3.6, 0.7, 1.2]];

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

#[global_allocator]
static ALLOCATOR: Counting = Counting;

struct Counting;

// SAFETY: every call goes unchanged to the system's allocator.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(
            HELD.fetch_add(layout.size(), Relaxed) + layout.size(),
            Relaxed,
        );
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

struct Case {
    name: &'static str,
    rate: u32,
    positions: Vec<Position>,
    loudspeakers: usize,
    tail_ms: f32,
    most_seconds: f32,
    most_megabytes: f32,
}

impl Case {
    /// Prints a row, and says whether it meets the targets.
    fn run(&self) -> bool {
        let format = Format::new(self.rate, self.positions.len(), self.loudspeakers);
        let signal = TestSignal::new(format.expect("a valid format"), self.tail_ms, -26.0);
        let heard: Vec<_> = (0..)
            .zip(&self.positions)
            .map(|(seed, &at)| self.hear(&signal, at, seed))
            .collect();
        let mut settings = CalibrationSettings::default();
        settings.method = Some(CalibrationMethod::Sparse);
        settings.tail_ms = self.tail_ms;
        settings.geometry = Some(Geometry::new(self.positions.clone()).expect("a valid array"));

        PEAK.store(HELD.load(Relaxed), Relaxed);
        let start = ThreadTime::now();
        let proceed = |_| ControlFlow::Continue(());
        let calibration = calibrate(&heard, signal.channels(), self.rate, &settings, proceed);
        let (seconds, megabytes) = (
            start.elapsed().as_secs_f32(),
            PEAK.load(Relaxed) as f32 / 1e6,
        );

        let responses = calibration.expect("a clear echo").responses;
        let misalignments = misalignments_at(&responses, -25.0);
        let start = ThreadTime::now();
        std::hint::black_box(design_equalizers(
            &responses,
            &misalignments,
            &EqualizerSettings::default(),
        ));
        let design_ms = 1e3 * start.elapsed().as_secs_f32();
        println!(
            "| {} | {seconds:.2} ({}) | {megabytes:.0} ({}) | {design_ms:.0} |",
            self.name, self.most_seconds, self.most_megabytes
        );
        seconds < self.most_seconds && megabytes < self.most_megabytes
    }

    fn hear(&self, signal: &TestSignal, microphone: Position, seed: u64) -> Vec<f32> {
        let room = Room::new([5.0, 4.0, 2.8], 0.4);
        let seconds = signal.channels()[0].len() as f32 / self.rate as f32;
        let mut sound = gain(&noise(seed, self.rate, seconds), -20.0);
        for (played, from) in signal.channels().iter().zip(LOUDSPEAKERS) {
            let response = room.response(self.rate, from, microphone, 0.4);
            sound = mix(&[&sound, &convolve(played, &response)]);
        }
        sound
    }
}

fn main() -> ExitCode {
    let first = [2.2, 2.4, 1.1];
    let corner = |i: usize| std::array::from_fn(|axis| first[axis] + 0.1 * (i >> axis & 1) as f32);
    let large = |name, positions| Case {
        name,
        rate: 48_000,
        positions,
        loudspeakers: 2,
        tail_ms: 300.0,
        most_seconds: 30.0,
        most_megabytes: 1000.0,
    };
    let cases = [
        Case {
            name: "4 in a line, 1 loudspeaker, 1600 taps at 16 kHz",
            rate: 16_000,
            positions: line_array(first, 0.06, 4),
            loudspeakers: 1,
            tail_ms: 100.0,
            most_seconds: 2.0,
            most_megabytes: 200.0,
        },
        large(
            "8 in a line, 2 loudspeakers, 300 ms at 48 kHz",
            line_array(first, 0.03, 8),
        ),
        large(
            "8 on a cube, 2 loudspeakers, 300 ms at 48 kHz",
            (0..8).map(corner).collect(),
        ),
    ];
    println!(
        "| Microphones | Sparse calibration, s (limit) | Peak heap, MB (limit) | Equalizers, ms |"
    );
    println!("|---|--:|--:|--:|");
    if cases.map(|case| case.run()).contains(&false) {
        eprintln!("a target was missed");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
