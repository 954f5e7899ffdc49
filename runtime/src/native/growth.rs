//! Under `LSZ_DEBUG=growth`, counts the work and the memory of a program, which unlike its time
//! are the same in every run. A context prints both when it is freed.

use super::debug;
use super::task::Task;
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static STORED_BYTES: AtomicUsize = AtomicUsize::new(0);
static PEAK_BYTES: AtomicUsize = AtomicUsize::new(0);

/// The compiler asks too, as only code that is built in this mode counts its stores.
pub fn measures_growth() -> bool {
    debug::modes().growth
}

#[unsafe(export_name = "lsz.count_store")]
pub(super) extern "C" fn count_store(_: &mut Task, bytes: usize) {
    if measures_growth() {
        STORED_BYTES.fetch_add(bytes, Relaxed);
    }
}

pub(super) fn count_memory(bytes_in_use: usize) {
    PEAK_BYTES.fetch_max(bytes_in_use, Relaxed);
}

pub(super) fn report() {
    if measures_growth() {
        let [stored, peak] = [&STORED_BYTES, &PEAK_BYTES].map(|count| count.load(Relaxed));
        // A debugging aid has nobody to tell that it could not write.
        let _ = writeln!(std::io::stderr(), "stored {stored} bytes, and held at most {peak}");
    }
}
