//! How much memory is allocated.

use std::alloc::System;

use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// The bytes that Rust code holds.
pub fn held() -> isize {
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated.wrapping_sub(stats.bytes_deallocated) as isize
}

/// How often Rust code has allocated, resized or freed.
pub fn calls() -> usize {
    let stats = ALLOCATOR.stats();
    stats.allocations + stats.reallocations + stats.deallocations
}

/// The bytes that C code and Rust code hold together, where the C library tells.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
pub fn held_with_c() -> Option<isize> {
    // SAFETY: it takes nothing, and only reads the allocator's counters.
    let info = unsafe { libc::mallinfo2() };
    Some((info.uordblks + info.hblkhd) as isize)
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn held_with_c() -> Option<isize> {
    None
}

pub fn megabytes(bytes: isize) -> f64 {
    bytes as f64 / 1e6
}
