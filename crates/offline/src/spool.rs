//! Audio in a temporary file, so that any part of a long take can be read in little memory.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};

/// The channels take turns in blocks of this many samples, so that one can be read alone.
const BLOCK: i64 = 1 << 14;

/// Channels that are silent wherever nothing was written. The system removes the file
/// however the program ends. Several threads may use it at once.
pub(crate) struct Spool {
    file: Mutex<File>,
    folder: PathBuf,
    channels: usize,
    /// Nothing is written before this.
    first: i64,
    length: AtomicI64,
}

impl Spool {
    pub fn new(folder: &Path, channels: usize) -> Result<Self> {
        Ok(Self {
            file: Mutex::new(tempfile::tempfile_in(folder).with_context(|| failure(folder))?),
            folder: folder.into(),
            channels,
            first: 0,
            length: AtomicI64::new(0),
        })
    }

    /// An empty spool in the same folder.
    pub fn beside(&self, channels: usize) -> Result<Self> {
        Self::new(&self.folder, channels)
    }

    /// Makes an empty spool take no room for the time before `first`.
    pub fn starting_at(self, first: i64) -> Self {
        Self {
            first: first / BLOCK * BLOCK,
            length: first.into(),
            ..self
        }
    }

    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The end of the last sample written.
    pub fn length(&self) -> i64 {
        self.length.load(Ordering::Relaxed)
    }

    pub fn append(&self, channels: &[impl AsRef<[f32]>]) -> Result<()> {
        let start = self.length();
        (channels.iter().enumerate())
            .try_for_each(|(channel, samples)| self.write(channel, start, samples.as_ref()))
    }

    /// `start` is not before the spool's own.
    pub fn write(&self, channel: usize, start: i64, samples: &[f32]) -> Result<()> {
        self.with_file(|file| self.write_to(file, channel, start, samples))
    }

    /// Adds `samples` to what is there.
    pub fn add(&self, channel: usize, start: i64, samples: &[f32]) -> Result<()> {
        self.with_file(|file| {
            let mut sums = self.read_from(file, channel, start..start + samples.len() as i64)?;
            (sums.iter_mut().zip(samples)).for_each(|(sum, sample)| *sum += sample);
            self.write_to(file, channel, start, &sums)
        })
    }

    pub fn read(&self, channel: usize, span: Range<i64>) -> Result<Vec<f32>> {
        self.with_file(|file| self.read_from(file, channel, span))
    }

    pub fn read_all(&self, span: Range<i64>) -> Result<Vec<Vec<f32>>> {
        (0..self.channels)
            .map(|channel| self.read(channel, span.clone()))
            .collect()
    }

    fn write_to(
        &self,
        file: &mut File,
        channel: usize,
        start: i64,
        samples: &[f32],
    ) -> io::Result<()> {
        let end = start + samples.len() as i64;
        if end > self.length() {
            file.set_len(self.position(0, (end / BLOCK + 1) * BLOCK))?;
            self.length.store(end, Ordering::Relaxed);
        }
        self.for_blocks(file, channel, start..end, |file, part| {
            let part = (part.start - start) as usize..(part.end - start) as usize;
            file.write_all(bytemuck::cast_slice(&samples[part]))
        })
    }

    fn read_from(&self, file: &mut File, channel: usize, span: Range<i64>) -> io::Result<Vec<f32>> {
        let mut samples = vec![0.0; (span.end - span.start) as usize];
        let stored = span.start.max(self.first)..span.end.min(self.length());
        self.for_blocks(file, channel, stored, |file, part| {
            let part = (part.start - span.start) as usize..(part.end - span.start) as usize;
            file.read_exact(bytemuck::cast_slice_mut(&mut samples[part]))
        })?;
        Ok(samples)
    }

    fn position(&self, channel: usize, time: i64) -> u64 {
        let block = (time - self.first) / BLOCK * self.channels as i64 + channel as i64;
        (block * BLOCK + time % BLOCK) as u64 * size_of::<f32>() as u64
    }

    /// Calls `transfer` with the file at each part of `span` that is stored in one piece.
    fn for_blocks(
        &self,
        file: &mut File,
        channel: usize,
        mut span: Range<i64>,
        mut transfer: impl FnMut(&mut File, Range<i64>) -> io::Result<()>,
    ) -> io::Result<()> {
        while !span.is_empty() {
            let end = span.end.min((span.start / BLOCK + 1) * BLOCK);
            file.seek(SeekFrom::Start(self.position(channel, span.start)))?;
            transfer(file, span.start..end)?;
            span.start = end;
        }
        Ok(())
    }

    fn with_file<T>(&self, work: impl FnOnce(&mut File) -> io::Result<T>) -> Result<T> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        work(&mut file).with_context(|| failure(&self.folder))
    }
}

fn failure(folder: &Path) -> String {
    format!("{}: cannot keep working files there", folder.display())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_that_starts_late_appends_there_and_adds_to_what_it_holds() {
        let folder = tempfile::tempdir().unwrap();
        let first = 1 << 40;
        let spool = Spool::new(folder.path(), 1).unwrap().starting_at(first + 1);
        spool.append(&[[1.0, 2.0]]).unwrap();
        spool.add(0, first + 2, &[3.0, 4.0]).unwrap();
        let read = spool.read(0, first - 1..first + 5).unwrap();
        assert_eq!(read, [0.0, 0.0, 1.0, 5.0, 4.0, 0.0]);
    }

    #[test]
    fn gives_back_what_was_written_and_silence_elsewhere() {
        let folder = tempfile::tempdir().unwrap();
        let spool = Spool::new(folder.path(), 2).unwrap();
        let ramp: Vec<f32> = (1..40_000).map(|n| n as f32).collect();
        spool.write(1, 100, &ramp).unwrap();
        let read = spool.read(1, -50..50_000).unwrap();
        assert_eq!(read[150..][..ramp.len()], ramp);
        assert_eq!(read.iter().filter(|x| **x != 0.0).count(), ramp.len());
        assert!(spool.read(0, 0..50_000).unwrap().iter().all(|x| *x == 0.0));
        // Windows lists the file for as long as it is open.
        #[cfg(windows)]
        drop(spool);
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
