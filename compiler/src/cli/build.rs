//! `lszc FILE`: an executable, a library, or the text of one stage.

use super::arguments::{Build, Emit};
use super::library;
use super::output::{self, EXECUTABLE, Output, PLAIN};
use super::session::Session;
use crate::driver::link::Artifact;
use crate::driver::{Error, Result};
use crate::entry::{Entry, Purpose};
use crate::llvm::{Exports, Format};
use crate::typed::{Program, print};
use std::ffi::OsStr;

pub(super) fn build(session: &mut Session, request: &Build) -> Result<()> {
    let file = request.file.as_deref().expect("clap requires it without a subcommand");
    if request.soname.is_some() && request.emit != Some(Emit::Shared) {
        return Err(Error::Usage("--soname needs --emit=shared".into()));
    }
    let program = session.check(file)?;
    let stem = file.file_stem().unwrap_or_default();
    match request.emit {
        None => executable(session, &program, stem, request),
        Some(Emit::Shared | Emit::Static | Emit::Obj | Emit::Python) => {
            library::build(session, &program, stem, request)
        }
        Some(emit) => {
            let output = request.output.as_deref().filter(|&name| name != "-");
            let output = output.map(|name| Output::new(name, &session.modules)).transpose()?;
            let text = text(session, &program, &request.entries, emit)?;
            match &output {
                Some(output) => output::write_all(&[(output, &text, PLAIN)]),
                None => output::print(&text),
            }
        }
    }
}

fn executable(
    session: &mut Session,
    program: &Program,
    stem: &OsStr,
    request: &Build,
) -> Result<()> {
    let entries = session.chosen_entries(program, Purpose::Executable, &request.entries)?;
    let output = Output::new(request.output.as_deref().unwrap_or(stem.as_ref()), &session.modules)?;
    let linked = session.cached(request.cache, ("executable", &request.entries), |session| {
        let objects = executable_code(session, program, &entries, Format::Object)?;
        session.link(&objects, Artifact::Executable)
    })?;
    output::write_all(&[(&output, &linked, EXECUTABLE)])
}

fn executable_code(
    session: &mut Session,
    program: &Program,
    entries: &[Entry],
    format: Format,
) -> Result<Vec<Vec<u8>>> {
    let compiled = session.compile(program, entries)?;
    let signatures: Vec<_> =
        entries.iter().map(|entry| entry.signature(program).encode()).collect();
    session.generate(
        &compiled,
        Exports::Program { signatures: &signatures, has_main: true },
        format,
    )
}

fn text(session: &mut Session, program: &Program, names: &[String], emit: Emit) -> Result<Vec<u8>> {
    match emit {
        Emit::Types => return Ok(print::signatures(program).into()),
        Emit::Core => return Ok(print::core(program).into()),
        _ => {}
    }
    let entries = session.chosen_entries(program, Purpose::Executable, names)?;
    let format = match emit {
        Emit::Ir => {
            return Ok(session.compile(program, &entries)?.ir_text(&session.sources).into());
        }
        Emit::Report => {
            return Ok(session.compile(program, &entries)?.report(&session.sources).into());
        }
        Emit::Schedule => {
            return Ok(session.compile(program, &entries)?.schedule.print(&session.sources).into());
        }
        Emit::Loops => {
            return Ok(crate::lir::print(&session.compile(program, &entries)?.module).into());
        }
        Emit::RawLlvmIr => Format::RawLlvmIr,
        Emit::Asm => Format::Assembly,
        _ => Format::LlvmIr,
    };
    Ok(executable_code(session, program, &entries, format)?.concat())
}
