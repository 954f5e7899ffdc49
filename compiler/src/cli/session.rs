//! One run of the compiler: its flags, sources and timings, and the stages that commands share.

use super::arguments::{Flags, MessageFormat};
use crate::driver::link::{self, Artifact};
use crate::driver::modules::{self, Modules};
use crate::driver::{Error, Result, cache, shown};
use crate::entry::{self, Entry, Purpose};
use crate::llvm::{self, Cpu, Exports, Format, Target};
use crate::options::Options;
use crate::pipeline::{self, Compiled};
use crate::plan::{Schedule, Warning};
use crate::source::Sources;
use crate::typed::Program;
use crate::{diagnostic, infer};
use clap::ColorChoice;
use std::hash::Hash;
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};

/// The same exit status as for a panic.
const INTERNAL_ERROR: u8 = 101;

pub(super) struct Session<'a> {
    pub flags: &'a Flags,
    pub cpu: Cpu,
    pub sources: Sources,
    pub modules: Modules<'a>,
    /// The program's path, as messages show it.
    source_name: String,
    /// Under `-g`: the working folder, to which the sources' names are relative.
    folder: Option<String>,
    timings: Vec<(&'static str, Duration)>,
}

impl<'a> Session<'a> {
    /// Runs a command, tells the user how it went, and gives the exit status.
    pub fn run(flags: &'a Flags, command: impl FnOnce(&mut Self) -> Result<()>) -> u8 {
        let started = Instant::now();
        let name = flags.cpu.as_deref();
        let cpu = match Cpu::new(flags.target.unwrap_or(Target::HOST), name) {
            Ok(cpu) => cpu,
            Err(known) => return refuse(&format!("--cpu {}: {known}", name.unwrap_or_default())),
        };
        let folder = || shown(&std::env::current_dir().unwrap_or_default());
        let mut session = Self {
            flags,
            cpu,
            folder: flags.line_tables.then(folder),
            sources: Sources::default(),
            modules: Modules::new(&flags.folders),
            source_name: String::new(),
            timings: Vec::new(),
        };
        let status = command(&mut session).map_or_else(|error| session.report(error), |()| 0);
        if flags.timings {
            for (step, time) in session.timings.iter().chain([&("total", started.elapsed())]) {
                tell(&format!("{:>9.1} ms  {step}", time.as_secs_f64() * 1e3));
            }
        }
        status
    }

    pub fn timed<R>(&mut self, step: &'static str, action: impl FnOnce(&mut Self) -> R) -> R {
        let started = Instant::now();
        let result = action(self);
        self.timings.push((step, started.elapsed()));
        result
    }

    /// Reads a program and its imports, and infers their types.
    pub fn check(&mut self, file: &Path) -> Result<Program> {
        self.source_name = shown(file);
        self.timed("check types", |Self { sources, modules, .. }| {
            let root = modules.read_program(sources, file)?;
            let mut load = |sources: &mut Sources, importer, name: &str| {
                modules.import(sources, importer, name)
            };
            Ok(infer::check(sources, root, &mut load)?)
        })
    }

    pub fn entries(&self, program: &Program, purpose: Purpose) -> Result<Vec<Entry>> {
        // If there is no entry, report that, and not that no entry has the pinned size.
        if !program.entries.is_empty() {
            entry::check_pins(program, &self.flags.pins).map_err(Error::Usage)?;
        }
        Ok(entry::entries(program, &self.flags.pins, purpose)?)
    }

    /// As `entries`, but only those that are named, if any is.
    pub fn chosen_entries(
        &self,
        program: &Program,
        purpose: Purpose,
        names: &[String],
    ) -> Result<Vec<Entry>> {
        let mut entries = self.entries(program, purpose)?;
        let known: Vec<_> = entries.iter().map(|entry| entry.name.as_str()).collect();
        if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
            let known = known.join(", ");
            return Err(Error::Usage(format!("--entry {name}: the entries are {known}")));
        }
        entries.retain(|entry| names.is_empty() || names.contains(&entry.name));
        Ok(entries)
    }

    pub fn options(&self) -> Options {
        Options {
            level: self.flags.level,
            strict_fp: self.flags.strict_fp,
            deny_runtime_checks: self.flags.deny_runtime_checks,
            counts_stores: lsz_runtime::native::measures_growth(),
            machine: self.cpu.machine(),
        }
    }

    pub fn compile(&mut self, program: &Program, entries: &[Entry]) -> Result<Compiled> {
        let file = self.flags.schedule.as_deref();
        let text = file.map(modules::read_text).transpose()?;
        let (given, mut warnings) = text.as_deref().map(Schedule::parse).unwrap_or_default();
        let options = self.options();
        let compiled = pipeline::compile(
            program,
            &self.sources,
            entries,
            &options,
            &given,
            &mut self.timings,
        )?;
        warnings.extend(compiled.warnings.iter().cloned());
        warnings.sort();
        for (file, Warning { line, message }) in file.into_iter().cycle().zip(warnings) {
            let rendered = format!("warning: {}:{line}: {message}", shown(file));
            tell(&match self.flags.message_format {
                MessageFormat::Human => rendered,
                MessageFormat::Json => serde_json::json!({
                    "code": "schedule", "message": message, "help": null, "labels": [], "rendered": rendered,
                })
                .to_string(),
            });
        }
        Ok(compiled)
    }

    pub fn generate(
        &mut self,
        compiled: &Compiled,
        exports: Exports,
        format: Format,
    ) -> Result<Vec<Vec<u8>>> {
        let Self { source_name, cpu, sources, .. } = &*self;
        let (level, line_tables) = (self.flags.level, self.folder.as_deref());
        let request =
            llvm::Request { source_name, cpu, level, exports, format, sources, line_tables };
        let mut timings = Vec::new();
        let code = llvm::generate(&compiled.module, &request, &mut timings);
        self.timings.append(&mut timings);
        Ok(code?)
    }

    pub fn link(&mut self, objects: &[Vec<u8>], artifact: Artifact) -> Result<Vec<u8>> {
        self.timed("link", |session| link::link(objects, artifact, session.cpu.target()))
    }

    /// The result of `make`, from the cache if `is_wanted`. Besides the sources and the flags, it
    /// must depend only on `key`.
    pub fn cached(
        &mut self,
        is_wanted: bool,
        key: impl Hash,
        make: impl FnOnce(&mut Self) -> Result<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        let files: Vec<_> = self.sources.files().iter().map(|it| (&it.name, &it.text)).collect();
        let inputs = (files, self.options(), &self.cpu, &self.flags.pins, &self.folder, key);
        // A schedule's warnings come from compiling, and so must each time.
        let is_wanted = is_wanted && self.flags.schedule.is_none();
        let slot = is_wanted.then(|| cache::Slot::new(inputs)).flatten();
        if let Some(bytes) = slot.as_ref().and_then(cache::Slot::load) {
            return Ok(bytes);
        }
        let bytes = make(self)?;
        // Without a cache, the next run compiles again.
        let _ = slot.map(|slot| slot.store(&bytes));
        Ok(bytes)
    }

    fn report(&self, error: Error) -> u8 {
        match error {
            Error::Program(diagnostics) => {
                for found in &diagnostics {
                    tell(&match self.flags.message_format {
                        MessageFormat::Human => {
                            diagnostic::render(found, &self.sources, self.wants_color())
                        }
                        MessageFormat::Json => diagnostic::render_json(found, &self.sources),
                    });
                }
                1
            }
            Error::Usage(message) => refuse(&message),
            Error::Stopped(stop) => stop.report(),
            Error::Internal(message) => {
                tell(&format!("internal error, which is a bug in lszc: {message}"));
                INTERNAL_ERROR
            }
        }
    }

    fn wants_color(&self) -> bool {
        let variable = |name| std::env::var_os(name).unwrap_or_default();
        match self.flags.color {
            ColorChoice::Always => true,
            ColorChoice::Never => false,
            ColorChoice::Auto => {
                std::io::stderr().is_terminal()
                    && variable("NO_COLOR").is_empty()
                    && variable("TERM") != "dumb"
            }
        }
    }
}

/// Reports a usage error, and returns its exit status.
pub(super) fn refuse(message: &str) -> u8 {
    tell(&format!("error: {message}"));
    2
}

/// Writes to standard error. A failure is ignored, as the exit status still reports the error.
fn tell(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", text.trim_end_matches('\n'));
}
