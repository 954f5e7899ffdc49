//! `print` and `trace` in compiled code.
//!
//! Standard output goes through the C library's stream, so it stays in order with what a C caller
//! prints. Standard error goes by whole lines, so that the traces of two threads do not mix.

use super::calls::guard;
use super::context::Shared;
use super::failure::{FAILED, Failure, SUCCESS, Status};
use super::task::Task;
use crate::Stop;
use crate::format::cause;
use crate::value::Number;
use std::io::{self, Write};

unsafe extern "C" {
    static stdout: *mut libc::FILE;
}

const LOST_OUTPUT: &str = "cannot write to standard output: ";

/// The message of a `print` that failed.
pub fn lost_output(error: &io::Error) -> String {
    format!("{LOST_OUTPUT}{}", cause(error))
}

/// How a command line ends for a failure of its entry. Lost output is no fault of the program's.
pub fn stop_for(message: String) -> Stop {
    if message.starts_with(LOST_OUTPUT) { Stop::Refused(message) } else { Stop::Failed(message) }
}

/// Follows each use of the stream, while `errno` still has the cause.
fn check_stream(shared: &Shared) -> Status {
    // SAFETY: the stream is the C library's.
    if unsafe { libc::ferror(stdout) } == 0 {
        return SUCCESS;
    }
    shared.fail(Failure::new(lost_output(&io::Error::last_os_error())))
}

fn flush_stream(shared: &Shared) -> Status {
    // SAFETY: the stream is the C library's.
    unsafe { libc::fflush(stdout) };
    check_stream(shared)
}

fn write(task: &mut Task, to_stderr: i32, text: &[u8]) -> Status {
    let shared = task.shared;
    if to_stderr == 0 {
        return task.by_lines(text, |text| {
            // SAFETY: the text is valid, and the stream is the C library's.
            unsafe { libc::fwrite(text.as_ptr().cast(), 1, text.len(), stdout) };
            check_stream(shared)
        });
    }
    task.unfinished_line.extend(text);
    if !text.ends_with(b"\n") {
        return SUCCESS;
    }
    let status = flush_stream(shared);
    // A trace may be dropped.
    let _ = io::stderr().write_all(&task.unfinished_line);
    task.unfinished_line.clear();
    status
}

#[unsafe(export_name = "lsz.print_text")]
unsafe extern "C" fn print_text(
    task: &mut Task,
    to_stderr: i32,
    text: *const u8,
    bytes: usize,
) -> Status {
    // SAFETY: generated code passes the address and length of a constant.
    let text = unsafe { std::slice::from_raw_parts(text, bytes) };
    guard(task, FAILED, |task| write(task, to_stderr, text))
}

macro_rules! print_numbers {
    ($($name:ident($($part:ident: $ty:ty),+) = $number:expr;)*) => {$(
        #[unsafe(export_name = concat!("lsz.", stringify!($name)))]
        extern "C" fn $name(task: &mut Task, to_stderr: i32, $($part: $ty),+) -> Status {
            guard(task, FAILED, |task| write(task, to_stderr, $number.to_string().as_bytes()))
        }
    )*};
}

print_numbers! {
    print_bool(value: u64) = Number::Bool(value != 0);
    print_signed(value: i64) = Number::Integer(value.into());
    print_unsigned(value: u64) = Number::Integer(value.into());
    print_f32(value: f32) = Number::F32(value);
    print_f64(value: f64) = Number::F64(value);
    print_c64(re: f32, im: f32) = Number::C64(re, im);
    print_c128(re: f64, im: f64) = Number::C128(re, im);
}

/// Ends a call that may have printed and that gave `status`. Lost output is a failure.
#[unsafe(export_name = "lsz.flush")]
extern "C" fn flush(task: &mut Task, status: Status) -> Status {
    let flushed = flush_stream(task.shared);
    // SAFETY: the stream is the C library's.
    unsafe { libc::clearerr(stdout) };
    if status == SUCCESS { flushed } else { status }
}
