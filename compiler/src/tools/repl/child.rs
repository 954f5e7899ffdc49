//! Evaluates in a forked child, so that Ctrl-C or running out of memory ends only the evaluation.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::{AtomicI32, Ordering};

/// Marker lines that enclose the value in the child's output, since other threads may print before
/// and after it.
pub(super) const VALUE_MARKS: [&str; 2] = [VALUE_MARK, END_MARK];
const VALUE_MARK: &str = "\u{1e}value";
const END_MARK: &str = "\u{1e}end";
const FAILURE_MARK: &str = "\u{1e}failure";

/// The running child, or 0.
static CHILD: AtomicI32 = AtomicI32::new(0);

pub(super) fn catch_interrupts() {
    extern "C" fn stop_child(_signal: libc::c_int) {
        let child = CHILD.load(Ordering::Relaxed);
        if child > 0 {
            // SAFETY: `kill` may be called from a handler, and the child is not yet reaped.
            unsafe { libc::kill(child, libc::SIGINT) };
        }
    }
    // SAFETY: the handler only loads an atomic and makes a system call.
    unsafe { libc::signal(libc::SIGINT, stop_child as *const () as libc::sighandler_t) };
}

/// Passes on what `work` prints. Gives the text between the [`VALUE_MARKS`], or why there is none.
pub(super) fn evaluate(work: impl FnOnce() -> Result<(), String>) -> Result<String, String> {
    let cannot = |error: io::Error| format!("cannot evaluate: {error}");
    let (reader, writer) = io::pipe().map_err(cannot)?;
    let _ = io::stdout().flush();
    // SAFETY: the only other thread waits for this one to end, and holds no lock.
    let child = unsafe { libc::fork() };
    if child < 0 {
        return Err(cannot(io::Error::last_os_error()));
    } else if child == 0 {
        drop(reader);
        be_child(&writer, work);
    }
    drop(writer);
    CHILD.store(child, Ordering::Relaxed);
    let ending = relay(BufReader::new(reader));
    CHILD.store(0, Ordering::Relaxed);
    let mut status = 0;
    // SAFETY: the child is ours, and `status` outlives the call.
    unsafe { libc::waitpid(child, &mut status, 0) };
    match (ExitStatus::from_raw(status), ending) {
        (status, Some(ending)) if status.success() => ending,
        (status, _) => Err(match status.signal() {
            Some(libc::SIGINT) => "interrupted".to_owned(),
            Some(libc::SIGKILL) => {
                "the evaluation was killed, perhaps for lack of memory".to_owned()
            }
            _ => format!("the evaluation ended with {status}"),
        }),
    }
}

fn be_child(output: &io::PipeWriter, work: impl FnOnce() -> Result<(), String>) -> ! {
    // SAFETY: these calls take no pointers, and `output` is open.
    unsafe {
        libc::signal(libc::SIGINT, libc::SIG_DFL);
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
        libc::dup2(output.as_raw_fd(), libc::STDOUT_FILENO);
    }
    // A panic must not unwind into a second REPL.
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    if let Ok(Err(message)) = &outcome {
        let _ = writeln!(io::stdout(), "{FAILURE_MARK}\n{message}");
    }
    let _ = io::stdout().flush();
    // SAFETY: the parent's destructors and exit handlers are not this process's to run.
    unsafe { libc::_exit(if outcome.is_ok() { 0 } else { 101 }) }
}

fn relay(output: impl BufRead) -> Option<Result<String, String>> {
    let (mut ending, mut is_in_ending) = (None, false);
    for line in output.split(b'\n').map_while(Result::ok) {
        match (&*String::from_utf8_lossy(&line), &mut ending) {
            (VALUE_MARK, _) => (ending, is_in_ending) = (Some(Ok(Vec::new())), true),
            (FAILURE_MARK, _) => (ending, is_in_ending) = (Some(Err(Vec::new())), true),
            (END_MARK, _) => is_in_ending = false,
            (line, Some(Ok(lines) | Err(lines))) if is_in_ending => lines.push(line.to_owned()),
            (line, _) => crate::tools::write_line(line).ok()?,
        }
    }
    Some(ending?.map(|lines| lines.join("\n")).map_err(|lines| lines.join("\n")))
}
