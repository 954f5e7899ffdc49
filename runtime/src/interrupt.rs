//! Puts off the signals that end a process until its temporary files are gone.
//!
//! Blocking them would not do, since any other thread would then take the signal.

use std::ffi::c_int;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};

const ENDING_SIGNALS: [c_int; 5] =
    [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM, libc::SIGXCPU];

/// The signal that waits, or 0.
static WAITING: AtomicI32 = AtomicI32::new(0);
static DEFERRALS: Mutex<usize> = Mutex::new(0);

/// While any of these exists, a signal is only noted. Dropping the last lets it end the process.
pub struct Deferral(());

impl Deferral {
    pub fn start() -> Self {
        let mut count = DEFERRALS.lock().unwrap_or_else(PoisonError::into_inner);
        if *count == 0 {
            replace_handlers(libc::SIG_DFL, noting_handler());
        }
        *count += 1;
        Self(())
    }

    /// Whether the work in hand should be given up.
    pub fn has_signal() -> bool {
        WAITING.load(SeqCst) != 0
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        let mut count = DEFERRALS.lock().unwrap_or_else(PoisonError::into_inner);
        *count -= 1;
        if *count == 0 {
            replace_handlers(noting_handler(), libc::SIG_DFL);
            if let signal @ 1.. = WAITING.swap(0, SeqCst) {
                // SAFETY: the signal has its default action again, which runs no code of ours.
                unsafe { libc::raise(signal) };
            }
        }
    }
}

fn noting_handler() -> libc::sighandler_t {
    extern "C" fn note(signal: c_int) {
        WAITING.store(signal, SeqCst);
    }
    // A static has one address for the function, which two casts need not give.
    static HANDLER: extern "C" fn(c_int) = note;
    HANDLER as libc::sighandler_t
}

/// A signal with any other handler keeps it, as one that `nohup` ignores must.
fn replace_handlers(old: libc::sighandler_t, new: libc::sighandler_t) {
    for signal in ENDING_SIGNALS {
        // SAFETY: zeros are a valid `sigaction`, and our handler only stores to an atomic.
        unsafe {
            let mut current: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut current);
            if current.sa_sigaction == old {
                libc::signal(signal, new);
            }
        }
    }
}
