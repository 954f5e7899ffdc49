//! `lszc run` and `lszc eval`: read the arguments, pin every size from their shapes, and call.
//!
//! `run` loads the compiled entry into this process, so the arguments are read only once.

use super::arguments::Call;
use super::misplaced;
use super::output::would_overwrite_source;
use super::session::Session;
use crate::driver::link::{Artifact, Loaded};
use crate::driver::{Error, Result, shown};
use crate::entry::{Entry, Purpose};
use crate::llvm::{Exports, Format, PROGRAM_SYMBOL, Target};
use crate::typed::Program;
use crate::{interpret, pipeline};
use lsz_runtime::{Invocation, executable, native};
use std::path::Path;
use std::slice;

pub(super) fn eval(session: &mut Session, call: &Call) -> Result<()> {
    with_pinned_entry(session, "eval", call, |session, program, entry, invocation| {
        session.timed("check instances", |session| {
            pipeline::check_instances(program, &session.sources, slice::from_ref(entry))
        })?;
        session.timed("run", |session| {
            Ok(invocation.run(&mut interpret::runner(program, &session.sources, entry))?)
        })
    })
}

pub(super) fn run(session: &mut Session, call: &Call) -> Result<()> {
    if session.cpu.target() != Target::HOST {
        let triple = session.cpu.target().triple();
        let advice = "build an executable with `lszc --target`, and run that there";
        return Err(Error::Usage(format!("code for {triple} cannot run here; {advice}")));
    }
    with_pinned_entry(session, "run", call, |session, program, entry, invocation| {
        let signature = invocation.signature.with_sizes(&invocation.inputs.sizes).encode();
        let library = session.cached(true, (invocation.entry, &signature), |session| {
            let compiled = session.compile(program, slice::from_ref(entry))?;
            let signatures = slice::from_ref(&signature);
            let exports = Exports::Program { signatures, has_main: false };
            let objects = session.generate(&compiled, exports, Format::Object)?;
            let symbols = &[PROGRAM_SYMBOL.to_owned()];
            session.link(&objects, Artifact::Shared { symbols, soname: None })
        })?;
        let address = Loaded::new(&library)?.symbol(PROGRAM_SYMBOL)?;
        // SAFETY: this build of lszc made the library, in which the symbol is a `Program` whose
        // one entry was compiled for this invocation's signature and sizes.
        let run = || unsafe { address.cast::<native::Program>().as_ref().run(0, invocation) };
        Ok(session.timed("run", |_| run())?)
    })
}

/// Checks the program and its arguments, and hands on the chosen entry with all its sizes pinned.
fn with_pinned_entry(
    session: &mut Session,
    subcommand: &str,
    call: &Call,
    action: impl FnOnce(&mut Session, &Program, &Entry, &Invocation) -> Result<()>,
) -> Result<()> {
    let file = Path::new(&call.words[0]);
    let program = session.check(file)?;
    let mut entries = session.entries(&program, Purpose::Executable)?;
    let signatures: Vec<_> = entries.iter().map(|entry| entry.signature(&program)).collect();
    let command = format!("lszc {subcommand} {}", shown(file));
    let arguments = call.words[1..].iter().cloned();
    let invocation = session
        .timed("read arguments", |_| executable::prepare(&command, &signatures, arguments))
        .map_err(misplaced::of_program)?;
    if let Some(name) = invocation.output_names().find(|name| session.modules.is_source(name)) {
        return Err(would_overwrite_source(name));
    }

    let mut entry = entries.swap_remove(invocation.entry);
    for (size, &value) in entry.sizes.iter_mut().zip(&invocation.inputs.sizes) {
        size.pinned = Some(value);
    }
    action(session, &program, &entry, &invocation)
}
