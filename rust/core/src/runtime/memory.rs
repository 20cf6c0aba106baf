//! Refusal of allocations that would fail, since a failed allocation aborts a Rust process.

use std::cell::Cell;
use std::fs::read_to_string;
use std::hint::black_box;
use std::path::Path;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use crate::runtime::cgroup;
use crate::runtime::error::Error;

const MIB: f64 = 1024.0 * 1024.0;
/// Requests below this are covered by the headroom of earlier ones.
const NEGLIGIBLE: f64 = 0.5 * MIB;
/// Room that must remain for the small allocations that nobody checks.
const HEADROOM: f64 = 40.0 * MIB;
/// Requests from this size on are also compared with physical memory, which an overcommitting system does not do.
/// Smaller ones fit in the headroom, and filling them takes too little time to pay for reading the system's files.
const LARGE: f64 = 32.0 * MIB;

/// Checks that `words` more values of eight bytes can be allocated.
pub fn ensure(words: f64, what: &str) -> Result<(), Error> {
    ensure_or_advise(words, what, "")
}

/// Like [`ensure`], with advice appended to the error.
pub fn ensure_or_advise(words: f64, what: &str, advice: &str) -> Result<(), Error> {
    let bytes = 8.0 * words;
    let fits = bytes < NEGLIGIBLE || (can_reserve(bytes) && (bytes < LARGE || bytes + HEADROOM <= physical_room()));
    if fits { Ok(()) } else { Err(Error::Memory { what: what.to_owned(), bytes, advice: advice.to_owned() }) }
}

/// Makes faer reserve this thread's packing buffer, twice the last-level cache, while a failure can be reported.
pub(crate) fn prepare_thread() -> Result<(), Error> {
    thread_local!(static PREPARED: Cell<bool> = const { Cell::new(false) });
    if !PREPARED.get() {
        let bytes = 2.0 * kibibytes("/sys/devices/system/cpu/cpu0/cache/index3/size", "").unwrap_or(0.0);
        if !can_reserve(bytes) {
            return Err(Error::Memory { what: "the matrix-product buffer".to_owned(), bytes, advice: String::new() });
        }
        let square = Mat::<f64>::zeros(24, 24);
        matmul(square.clone().as_mut(), Accum::Replace, square.as_ref(), square.as_ref(), 1.0, Par::Seq);
        PREPARED.set(true);
    }
    Ok(())
}

fn can_reserve(bytes: f64) -> bool {
    let mut probe = Vec::<u8>::new();
    let reserved = probe.try_reserve_exact((bytes + HEADROOM) as usize).is_ok();
    black_box(&probe);
    reserved
}

/// Available memory under the machine's and the job's limits; infinite where the system does not tell.
fn physical_room() -> f64 {
    kibibytes("/proc/meminfo", "MemAvailable:").unwrap_or(f64::INFINITY).min(cgroup::room(Path::new("/proc/self")))
}

/// The size, in bytes, that a system file gives in KiB after `label`.
fn kibibytes(path: &str, label: &str) -> Option<f64> {
    let text = read_to_string(path).ok()?;
    let figure = text.lines().find_map(|line| line.strip_prefix(label))?;
    Some(1024.0 * figure.trim_matches(|c: char| !c.is_ascii_digit()).parse::<f64>().ok()?)
}
