//! `print` and `trace` in compiled code.
//!
//! Standard output goes through the C library's stream, so it stays in order with what a C caller
//! prints. Standard error goes by whole lines, so that the traces of two threads do not mix.

use super::calls::guard;
use super::failure::{Failure, SUCCESS, Status};
use super::task::Task;
use crate::value::Number;
use std::io::Write;

unsafe extern "C" {
    static stdout: *mut libc::FILE;
}

fn write(task: &mut Task, to_stderr: i32, text: &[u8]) {
    if to_stderr == 0 {
        // SAFETY: the text is valid, and the stream is the C library's.
        return task.by_lines(text, |text| unsafe {
            libc::fwrite(text.as_ptr().cast(), 1, text.len(), stdout);
        });
    }
    task.unfinished_line.extend(text);
    if text.ends_with(b"\n") {
        // SAFETY: the stream is the C library's.
        unsafe { libc::fflush(stdout) };
        // A trace may be dropped.
        let _ = std::io::stderr().write_all(&task.unfinished_line);
        task.unfinished_line.clear();
    }
}

#[unsafe(export_name = "lsz.print_text")]
unsafe extern "C" fn print_text(task: &mut Task, to_stderr: i32, text: *const u8, bytes: usize) {
    // SAFETY: generated code passes the address and length of a constant.
    let text = unsafe { std::slice::from_raw_parts(text, bytes) };
    guard(task, (), |task| write(task, to_stderr, text));
}

macro_rules! print_numbers {
    ($($name:ident($($part:ident: $ty:ty),+) = $number:expr;)*) => {$(
        #[unsafe(export_name = concat!("lsz.", stringify!($name)))]
        extern "C" fn $name(task: &mut Task, to_stderr: i32, $($part: $ty),+) {
            guard(task, (), |task| write(task, to_stderr, $number.to_string().as_bytes()));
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
    // SAFETY: the stream is the C library's.
    let is_written = unsafe { libc::fflush(stdout) == 0 && libc::ferror(stdout) == 0 };
    if is_written || status != SUCCESS {
        return status;
    }
    // SAFETY: as above.
    unsafe { libc::clearerr(stdout) };
    task.fail(Failure::new("cannot write to standard output"))
}
