//! Calls compiled entries through the C interface, in a process that may crash.

use crate::build::Build;
use crate::program::{Checks, Program};
use crate::reference::{Call, Expected, capturing};
use lsz_runtime::native::Guarded;
use lsz_runtime::{Array, Element, Number};
use std::ffi::{CStr, CString, c_char, c_void};
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::path::Path;

/// For one program. It counts processor time, so a busy machine does not matter.
const CPU_SECONDS: i64 = 10;
/// Only a deadlock takes this long.
const WALL_SECONDS: u32 = 600;

/// Integers and floats have registers of their own, and a callee ignores what it does not need.
/// So this calls any entry that has no more floats than registers.
type EntryFunction = unsafe extern "C" fn(
    f64,
    f64,
    f64,
    f64,
    f64,
    f64,
    f64,
    f64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
    u64,
) -> i32;

/// How compiled code departs from the interpreter. The first line names the kind.
pub struct Departure {
    /// Among the programs given.
    pub program: usize,
    pub message: String,
}

/// Calls every entry with ordinary memory, where a buffer may be reused too early, and again with
/// guard pages and threads for every parallel loop.
pub fn compare(library: &Path, build: &Build, cases: &[(&Program, &Expected)]) -> Vec<Departure> {
    let mut departures: Vec<Departure> = Vec::new();
    for modes in ["", "guard-pages,eager-threads"] {
        let mut next = 0;
        while next < cases.len() {
            let (status, log) = in_child(|log| {
                // SAFETY: the child has only this thread.
                unsafe { std::env::set_var("LSZ_DEBUG", modes) };
                let library = Library::open(library, build.threads);
                for (at, (program, expected)) in cases.iter().enumerate().skip(next) {
                    write!(log, "\0{at} ").expect("a writable file");
                    limit_time();
                    if let Err(message) =
                        library.compare(build, program, expected, modes.is_empty())
                    {
                        write!(log, "{message}").expect("a writable file");
                        return;
                    }
                }
            });
            let (at, message) = log
                .rsplit_once('\0')
                .and_then(|(_, last)| last.split_once(' '))
                .expect("the library loads");
            let program: usize = at.parse().expect("the child wrote a number");
            let message = match status {
                0 => message.to_owned(),
                libc::SIGPROF => format!("hangs\nit took {CPU_SECONDS} s of processor time"),
                libc::SIGALRM => format!("hangs\nit waited for {WALL_SECONDS} s"),
                _ => format!("crashes\nwait status {status}"),
            };
            if !message.is_empty() && departures.iter().all(|found| found.program != program) {
                departures
                    .push(Departure { program, message: format!("{message}\nLSZ_DEBUG={modes}") });
            }
            next = program + 1;
        }
    }
    departures
}

/// Gives the child's wait status, and what it wrote to the file.
fn in_child(action: impl FnOnce(&mut File)) -> (i32, String) {
    let mut file = tempfile::tempfile().expect("a temporary file");
    let mut status = 0;
    // SAFETY: this process has one thread, and the child leaves without running destructors.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0, "cannot fork");
        if child == 0 {
            libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
            let outcome =
                std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| action(&mut file)));
            libc::_exit(outcome.is_err().into());
        }
        libc::waitpid(child, &mut status, 0);
    }
    let mut log = String::new();
    file.rewind().and_then(|()| file.read_to_string(&mut log)).expect("a readable file");
    (status, log)
}

fn limit_time() {
    let seconds = |tv_sec| libc::timeval { tv_sec, tv_usec: 0 };
    let timer = libc::itimerval { it_interval: seconds(0), it_value: seconds(CPU_SECONDS) };
    // SAFETY: these only arm signals, which end the child.
    unsafe {
        libc::syscall(libc::SYS_setitimer, libc::ITIMER_PROF, &timer, 0usize);
        libc::alarm(WALL_SECONDS);
    }
}

/// One context serves all the entries, so each finds it as the last left it, failed or not.
struct Library {
    handle: *mut c_void,
    context: u64,
}

impl Library {
    fn open(path: &Path, threads: i32) -> Self {
        let path = CString::new(path.as_os_str().as_encoded_bytes()).expect("a path has no NUL");
        // SAFETY: the path is a C string, and the function has this type in the C interface.
        unsafe {
            let library = Self { handle: libc::dlopen(path.as_ptr(), libc::RTLD_NOW), context: 0 };
            let new: unsafe extern "C" fn(i32) -> u64 =
                std::mem::transmute(library.symbol("context_new"));
            Self { context: new(threads), ..library }
        }
    }

    fn symbol(&self, name: &str) -> *mut c_void {
        let name = CString::new(format!("random_{name}")).expect("a name has no NUL");
        // SAFETY: the name is a C string.
        let address = unsafe { libc::dlsym(self.handle, name.as_ptr()) };
        assert!(!self.handle.is_null() && !address.is_null(), "no symbol {name:?}");
        address
    }

    fn error(&self) -> String {
        // SAFETY: the function has this type in the C interface, and gives a C string.
        unsafe {
            let error: unsafe extern "C" fn(u64) -> *const c_char =
                std::mem::transmute(self.symbol("error"));
            CStr::from_ptr(error(self.context)).to_string_lossy().into_owned()
        }
    }

    fn compare(
        &self,
        build: &Build,
        program: &Program,
        expected: &Expected,
        at_end: bool,
    ) -> Result<(), String> {
        let count = if build.is_pinned { 1 } else { expected.calls.len() };
        for (sample, call) in expected.calls[..count].iter().enumerate() {
            let outcome = self.call(build, program, expected, call, at_end);
            let verdict = match (outcome, &call.failure) {
                (Ok((outputs, _)), None)
                    if !same_arrays(&outputs, &call.outputs, build.is_strict) =>
                {
                    Err(format!(
                        "gives another result\n{}",
                        first_difference(&outputs, &call.outputs, build.is_strict)
                    ))
                }
                (Ok((_, printed)), None) if printed != call.printed => {
                    Err(format!("prints something else\n{printed:.300}"))
                }
                (Ok(_), Some(failure)) if program.checks == Checks::Needed => {
                    Err(format!("misses a failed check\n{failure}"))
                }
                (Err(failure), None) => Err(format!("fails wrongly\n{failure}")),
                _ => Ok(()),
            };
            verdict.map_err(|message| {
                format!("{message}\nsample {sample}: {:?}", program.samples[sample])
            })?;
        }
        Ok(())
    }

    /// Every argument and result lies against a guard page.
    fn call(
        &self,
        build: &Build,
        program: &Program,
        expected: &Expected,
        call: &Call,
        at_end: bool,
    ) -> Result<(Vec<Array>, String), String> {
        let guarded =
            |array: &Array| Guarded::new(array.bytes().len(), at_end).expect("enough memory");
        let (mut words, mut floats) = (vec![self.context], Vec::new());
        words
            .extend(call.inputs.sizes.iter().filter(|_| !build.is_pinned).map(|&size| size as u64));
        let mut arguments = Vec::new();
        for argument in &call.inputs.arguments {
            match argument.shape().is_empty().then(|| argument.get(0)) {
                Some(Number::Bool(value)) => words.push(value.into()),
                Some(Number::Integer(value)) => words.push(value as u64),
                Some(Number::F32(value)) => floats.push(f64::from_bits(value.to_bits().into())),
                Some(Number::F64(value)) => floats.push(value),
                _ => {
                    let buffer = guarded(argument);
                    // SAFETY: the buffer is as long as the argument.
                    unsafe { bytes_at(buffer.address(), argument.bytes().len()) }
                        .copy_from_slice(argument.bytes());
                    words.push(buffer.address() as u64);
                    arguments.push((argument, buffer));
                }
            }
        }
        let buffers: Vec<_> = call.outputs.iter().map(guarded).collect();
        // For each part, its address and then its hidden lengths.
        let mut places: Vec<_> = buffers.iter().map(|buffer| [buffer.address(), 0, 0]).collect();
        let parts = expected.signature.result.parts();
        for (part, place) in parts.iter().zip(&mut places) {
            match part.hidden {
                0 => words.push(place[0] as u64),
                _ => words.extend(
                    place[..=part.hidden].iter_mut().map(|word| std::ptr::from_mut(word) as u64),
                ),
            }
        }
        let (status, printed) = capturing(|| self.invoke(&program.name(), floats, words));
        for (argument, buffer) in arguments {
            // SAFETY: as above.
            let now = unsafe { bytes_at(buffer.address(), argument.bytes().len()) };
            assert!(now == argument.bytes(), "the entry wrote to an argument");
        }
        if status != 0 {
            return Err(self.error());
        }
        let outputs = parts.iter().zip(&places).zip(&call.outputs).map(|((part, place), like)| {
            let shape = [&place[1..=part.hidden], &like.shape()[part.hidden..]].concat();
            let mut output =
                Array::zeroed(like.element(), shape).expect("a length that fits in memory");
            let length = output.bytes().len();
            // SAFETY: the entry left an array of this shape there.
            output.bytes_mut().copy_from_slice(unsafe { bytes_at(place[0], length) });
            output
        });
        Ok((outputs.collect(), printed))
    }

    fn invoke(&self, name: &str, mut f: Vec<f64>, mut w: Vec<u64>) -> i32 {
        assert!(f.len() <= 8 && w.len() <= 20, "too many arguments");
        f.resize(8, 0.0);
        w.resize(20, 0);
        // SAFETY: the arguments follow the entry's signature, as `EntryFunction` explains.
        unsafe {
            let entry: EntryFunction = std::mem::transmute(self.symbol(name));
            entry(
                f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], w[0], w[1], w[2], w[3], w[4], w[5],
                w[6], w[7], w[8], w[9], w[10], w[11], w[12], w[13], w[14], w[15], w[16], w[17],
                w[18], w[19],
            )
        }
    }
}

/// # Safety
/// So many bytes are there, and nothing else uses them meanwhile.
unsafe fn bytes_at<'a>(address: usize, length: usize) -> &'a mut [u8] {
    // An empty array may have any address.
    if length == 0 {
        &mut []
    } else {
        // SAFETY: the caller vouches for it.
        unsafe { std::slice::from_raw_parts_mut(address as *mut u8, length) }
    }
}

fn same_arrays(found: &[Array], wanted: &[Array], is_strict: bool) -> bool {
    found
        .iter()
        .zip(wanted)
        .all(|(a, b)| a.shape() == b.shape() && differences(a, b, is_strict).next().is_none())
}

fn first_difference(found: &[Array], wanted: &[Array], is_strict: bool) -> String {
    let mut parts = found.iter().zip(wanted).enumerate();
    let difference = parts.find_map(|(part, (a, b))| match a.shape() == b.shape() {
        true => differences(a, b, is_strict)
            .next()
            .map(|at| format!("part {part}, element {at} is {}, not {}", a.get(at), b.get(at))),
        false => Some(format!("part {part} has the shape {:?}, not {:?}", a.shape(), b.shape())),
    });
    difference.unwrap_or_default()
}

/// NaNs are all alike. The two zeros are too, without `--strict-fp`.
fn differences<'a>(
    a: &'a Array,
    b: &'a Array,
    is_strict: bool,
) -> impl Iterator<Item = usize> + 'a {
    let same = move |x: f64, y: f64| {
        x.to_bits() == y.to_bits() || (x.is_nan() && y.is_nan()) || (!is_strict && x == y)
    };
    let count = if a.bytes() == b.bytes() { 0 } else { a.count() };
    (0..count).filter(move |&at| !match (a.get(at), b.get(at)) {
        _ if a.element() == Element::Bool => a.bytes()[at] == b.bytes()[at],
        (Number::F32(x), Number::F32(y)) => same(x.into(), y.into()),
        (Number::F64(x), Number::F64(y)) => same(x, y),
        (Number::C64(x, u), Number::C64(y, v)) => {
            same(x.into(), y.into()) && same(u.into(), v.into())
        }
        (Number::C128(x, u), Number::C128(y, v)) => same(x, y) && same(u, v),
        (x, y) => x == y,
    })
}
