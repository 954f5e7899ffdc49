//! What the interpreter says of some programs.

use crate::inputs;
use crate::program::{self, Program, SIZE_NAMES};
use lsz_runtime::{Array, Inputs, Runner, Signature, Stop};
use lszc::diagnostic::{self, Code, Diagnostic};
use lszc::entry::{self, Entry, Purpose};
use lszc::source::Sources;
use lszc::{infer, interpret, pipeline, stdlib, typed};
use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub struct Call {
    pub inputs: Inputs,
    /// They have their shapes even after a failure, but for hidden lengths.
    pub outputs: Vec<Array>,
    pub printed: String,
    pub failure: Option<String>,
}

pub struct Expected {
    pub signature: Signature,
    /// The first is for the sizes that a pinned build has.
    pub calls: Vec<Call>,
}

pub enum Verdict {
    Runs(Box<Expected>),
    /// A check fails whatever the data are, which is a compile error.
    Refuted,
    /// A mistake in the generator or in the compiler's front end.
    Faulty(String),
}

pub fn interpret_all(programs: &[&Program]) -> Vec<Verdict> {
    let mut sources = Sources::default();
    let checked = unwound(|| {
        let typed = check(&mut sources, program::source(programs))?;
        entry::entries(&typed, &[], Purpose::Library).map(|entries| (typed, entries))
    });
    match checked.and_then(|checked| checked.map_err(|errors| rendered(&errors, &sources))) {
        Ok((typed, entries)) => {
            let verdict = |(program, entry)| {
                unwound(|| interpret_one(&typed, &sources, entry, program))
                    .unwrap_or_else(Verdict::Faulty)
            };
            programs.iter().copied().zip(&entries).map(verdict).collect()
        }
        Err(message) if programs.len() == 1 => vec![Verdict::Faulty(message)],
        Err(_) => programs.chunks(programs.len().div_ceil(4)).flat_map(interpret_all).collect(),
    }
}

/// Infers the types of a program that imports only from the standard library.
pub fn check(sources: &mut Sources, text: String) -> Result<typed::Program, Vec<Diagnostic>> {
    let root = sources.add("random.lsz".to_owned(), text, false);
    let mut loaded = HashMap::new();
    let mut load = |sources: &mut Sources, _, module: &str| {
        let text = stdlib::source(module).ok_or("there is no such module")?;
        let add = || sources.add(module.to_owned(), text.to_owned(), true);
        Ok(*loaded.entry(module.to_owned()).or_insert_with(add))
    };
    infer::check(sources, root, &mut load)
}

fn interpret_one(
    typed: &typed::Program,
    sources: &Sources,
    entry: &Entry,
    program: &Program,
) -> Verdict {
    let mut pinned = entry.clone();
    for size in &mut pinned.sizes {
        let position = SIZE_NAMES.iter().position(|first| size.name.starts_with(first));
        size.pinned = position.map(|at| program.samples[0][at]);
    }
    match pipeline::check_instances(typed, sources, &[pinned, entry.clone()]) {
        Ok(()) => {}
        Err(errors) if errors[0].code == Code::Check => return Verdict::Refuted,
        Err(errors) => return Verdict::Faulty(rendered(&errors, sources)),
    }
    let signature = entry.signature(typed);
    let call = |sample| {
        let inputs = inputs::draw(program, &signature, sample)?;
        let mut outputs = empty_outputs(&signature, &inputs)?;
        let (outcome, printed) =
            capturing(|| interpret::runner(typed, sources, entry).call(&inputs, &mut outputs));
        let failure =
            outcome.err().map(|(Stop::Failed(text) | Stop::Refused(text) | Stop::Help(text))| text);
        Some(Call { inputs, outputs, printed, failure })
    };
    match program.samples.iter().map(call).collect() {
        Some(calls) => Verdict::Runs(Box::new(Expected { signature, calls })),
        None => Verdict::Faulty("no inputs have these sizes".to_owned()),
    }
}

fn empty_outputs(signature: &Signature, inputs: &Inputs) -> Option<Vec<Array>> {
    let parts = signature.result.parts().into_iter().map(|part| {
        let lengths =
            part.lengths.iter().map(|length| usize::try_from(length.evaluate(&inputs.sizes)?).ok());
        Array::zeroed(
            part.element,
            std::iter::repeat_n(Some(0), part.hidden).chain(lengths).collect::<Option<_>>()?,
        )
    });
    parts.collect()
}

fn rendered(errors: &[Diagnostic], sources: &Sources) -> String {
    format!("{}\n{}", errors[0].code.name(), diagnostic::render(&errors[0], sources, false))
}

fn unwound<R>(action: impl FnOnce() -> R) -> Result<R, String> {
    catch_unwind(AssertUnwindSafe(action)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        format!("panicked: {}", text.or(panic.downcast_ref::<&str>().copied()).unwrap_or_default())
    })
}

/// Also gives what the action wrote to standard output.
pub fn capturing<R>(action: impl FnOnce() -> R) -> (R, String) {
    thread_local! {
        static CAPTURED: File = tempfile::tempfile().expect("a temporary file");
    }
    let redirect = |to: &dyn AsRawFd| {
        std::io::stdout().flush().expect("a writable file");
        // SAFETY: both descriptors are open, and standard output has no other owner.
        unsafe { libc::dup2(to.as_raw_fd(), libc::STDOUT_FILENO) };
    };
    CAPTURED.with(|mut file| {
        let saved = std::io::stdout().as_fd().try_clone_to_owned().expect("a spare descriptor");
        file.set_len(0).and_then(|()| file.rewind()).expect("a writable file");
        redirect(file);
        let result = catch_unwind(AssertUnwindSafe(action));
        redirect(&saved);
        let mut printed = String::new();
        file.rewind().and_then(|()| file.read_to_string(&mut printed)).expect("a readable file");
        (result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)), printed)
    })
}
