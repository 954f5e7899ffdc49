//! The command line of a compiled program, which `lszc eval` and `lszc run` share.
//!
//! [`prepare`] does all that can refuse a call: it reads the options and arguments, finds the sizes
//! and tries the `-o` names. [`Invocation::run`] then calls a [`Runner`] and delivers the result.

mod bench;
mod command_line;
mod help;
mod inputs;
mod outputs;
mod stream;

pub use inputs::Inputs;

use crate::format::Sampling;
use crate::native::lost_output;
use crate::signature::{Part, Signature};
use crate::streams::StandardOutput;
use crate::value::Array;
use command_line::CommandLine;
use outputs::Destination;
use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::time::Duration;

/// Something that computes one entry: compiled code, or the interpreter.
pub trait Runner {
    /// `outputs` has an array for each part of the result. The runner fills those of known shape,
    /// and replaces the `[?]` ones, which start empty. It may be called again with the same arrays.
    ///
    /// A length that the sizes make negative is 0 in `outputs`, and the entry must fail its check.
    fn call(&mut self, inputs: &Inputs, outputs: &mut [Array]) -> Result<(), Stop>;
}

impl<F: FnMut(&Inputs, &mut [Array]) -> Result<(), Stop>> Runner for F {
    fn call(&mut self, inputs: &Inputs, outputs: &mut [Array]) -> Result<(), Stop> {
        self(inputs, outputs)
    }
}

/// Why a call gives no result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// `--help` asked for this text.
    Help(String),
    /// A failed check, or exhausted memory or stack.
    Failed(String),
    /// A usage error or bad input.
    Refused(String),
}

impl Stop {
    /// Tells the user, and gives the exit status.
    pub fn report(self) -> u8 {
        // If the message cannot be written, the exit status still reports the error.
        outputs::ignore_closed_pipes();
        let (status, message) = match self {
            Self::Help(text) => match StandardOutput.write_all(text.as_bytes()) {
                Err(error) if error.kind() != ErrorKind::BrokenPipe => (2, lost_output(&error)),
                _ => return 0,
            },
            Self::Failed(message) => (1, message),
            Self::Refused(message) => (2, message),
        };
        let _ = writeln!(std::io::stderr(), "error: {message}");
        status
    }
}

/// Tells the user what was done to a file that they might not expect.
fn note(file: &dyn std::fmt::Display, text: &str) {
    let _ = writeln!(std::io::stderr(), "note: {file}: {text}");
}

/// A call whose arguments have been read and found good.
#[derive(Debug)]
pub struct Invocation<'a> {
    /// Which of the signatures was chosen.
    pub entry: usize,
    pub signature: &'a Signature,
    /// From `--threads` or `LSZ_THREADS`; 0 for all cores.
    pub threads: usize,
    pub inputs: Inputs,
    destinations: Vec<Destination>,
    sampling: Sampling,
    bench: Option<Duration>,
}

/// Parses and validates a call. `arguments` excludes the command itself; `command` is its name for
/// `--help`.
pub fn prepare<'a>(
    command: &str,
    signatures: &'a [Signature],
    arguments: impl IntoIterator<Item = OsString>,
) -> Result<Invocation<'a>, Stop> {
    let line = CommandLine::parse(arguments).map_err(Stop::Refused)?;
    if line.wants_help {
        let shown = match &line.entry {
            Some(_) => &signatures[line.entry_among(signatures).map_err(Stop::Refused)?..][..1],
            None => signatures,
        };
        return Err(Stop::Help(help::text(command, shown)));
    }
    Invocation::new(&line, signatures).map_err(Stop::Refused)
}

impl<'a> Invocation<'a> {
    pub fn output_names(&self) -> impl Iterator<Item = &Path> {
        self.destinations.iter().map(|destination| destination.name.as_path())
    }

    fn new(line: &CommandLine, signatures: &'a [Signature]) -> Result<Self, String> {
        let entry = line.entry_among(signatures)?;
        let signature = &signatures[entry];
        let threads = line.threads()?;
        let destinations = outputs::destinations(signature, &line.outputs)?;
        let (inputs, mut sampling) = inputs::read(signature, line)?;
        sampling.rate = line.rate.or(sampling.rate);
        for (destination, part) in destinations.iter().zip(signature.result.parts()) {
            destination.check_shape(part, &inputs.sizes, &sampling)?;
        }
        let bench = line.bench;
        Ok(Self { entry, signature, threads, inputs, destinations, sampling, bench })
    }

    /// Computes the result, and prints it or writes its files.
    pub fn run(&self, runner: &mut dyn Runner) -> Result<(), Stop> {
        if self.destinations.is_empty() {
            outputs::end_on_closed_pipe();
        } else {
            outputs::ignore_closed_pipes();
        }
        let parts = self.signature.result.parts();
        let mut results: Vec<Array> =
            parts.iter().map(|part| self.allocate(part)).collect::<Result<_, _>>()?;
        runner.call(&self.inputs, &mut results)?;
        if let Some(duration) = self.bench {
            let times = bench::measure(duration, || runner.call(&self.inputs, &mut results))?;
            let _ = writeln!(std::io::stderr(), "{times}");
        }
        if !self.destinations.is_empty() {
            outputs::write_files(&self.destinations, &results, &self.sampling)
                .map_err(Stop::Refused)?;
        } else if self.bench.is_none() {
            outputs::print(&self.signature.result, &results).map_err(Stop::Refused)?;
        }
        Ok(())
    }

    fn allocate(&self, part: &Part) -> Result<Array, Stop> {
        let mut shape = vec![0; part.hidden];
        for length in &part.lengths {
            let value = length.evaluate(&self.inputs.sizes).ok_or_else(|| {
                Stop::Failed(format!("the result's length {} does not fit an int", length.text))
            })?;
            shape.push(value.max(0) as usize);
        }
        Array::zeroed(part.element, shape.clone()).ok_or_else(|| {
            let lengths: String = shape.iter().map(|length| format!("[{length}]")).collect();
            Stop::Failed(format!("out of memory for a result of {lengths}{}", part.element.name()))
        })
    }
}
