//! One file under test, and the commands that test it.

use super::examples::{self, Example};
use super::lines::{self, Expected, Run, TestLines};
use super::printer::{Origin, Printer, SEPARATOR};
use super::verdict::{fault, judge};
use super::{Mode, Part};
use crate::driver::{cannot, shown, temporary_folder};
use crate::llvm::Target;
use crate::source::{FileId, Sources};
use crate::syntax::tree::DeclarationKind;
use crate::tools::process::{self, Outcome};
use crate::tools::{Result, files};
use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use tempfile::TempDir;

pub(super) struct Settings {
    pub lszc: PathBuf,
    /// The import folders, as absolute paths.
    pub folders: Vec<PathBuf>,
    /// The target of the executables, if it is not this machine.
    pub foreign: Option<Target>,
    pub limit: Duration,
}

pub(super) struct Subject {
    /// An absolute path. Commands run in its folder, so a test line may name the files beside it.
    path: PathBuf,
    text: String,
    pub lines: TestLines,
    pub examples: Vec<Example>,
}

impl Subject {
    pub fn read(path: &Path) -> Result<Self> {
        // A file that cannot be decoded may expect just that error.
        let bytes = std::fs::read(path).map_err(|error| cannot("read", path, &error))?;
        let text = crate::syntax::decode(bytes.clone())
            .unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned());
        let path = std::path::absolute(path).map_err(|error| cannot("read", path, &error))?;
        Ok(Self { path, lines: lines::parse(&text)?, examples: examples::parse(&text)?, text })
    }

    pub fn is_empty(&self) -> bool {
        let TestLines { type_checks, errors, runs, .. } = &self.lines;
        type_checks.is_none() && errors.is_empty() && runs.is_empty() && self.examples.is_empty()
    }

    /// Gives a report of each way in which the file departs from this part of its tests.
    pub fn test(&self, part: Part, settings: &Settings) -> Result<Vec<String>> {
        let scratch = temporary_folder()?;
        let source = Path::new(".").join(self.path.file_name().unwrap_or_default());
        let mut flags: Vec<OsString> = self.lines.flags.iter().map(Into::into).collect();
        flags.extend(settings.folders.iter().flat_map(|folder| ["-I".into(), folder.into()]));
        let trial = Trial { subject: self, settings, scratch, source, flags };
        match part {
            Part::Compilation => trial.compilation(),
            Part::Runs(mode) => trial.runs(mode),
            Part::Examples(mode) => trial.examples(mode),
        }
    }

    /// The modules that the file imports, and that a program outside the library may import too.
    fn imports(&self) -> Vec<String> {
        let (arena, mut names) = Default::default();
        let (module, _) = crate::syntax::parse(&self.text, FileId(0), &arena, &mut names);
        let is_library = files::library_module(&self.path).is_some();
        let imported =
            module.declarations.iter().filter_map(|declaration| match declaration.kind {
                DeclarationKind::Import(module) => Some(names.resolve(&module.name).to_owned()),
                _ => None,
            });
        imported.filter(|name| !(is_library && name.starts_with('_'))).collect()
    }
}

struct Trial<'a> {
    subject: &'a Subject,
    settings: &'a Settings,
    scratch: TempDir,
    source: PathBuf,
    flags: Vec<OsString>,
}

/// The file as some of its examples see it.
struct View {
    imports: Vec<String>,
    origin: Origin,
}

impl Trial<'_> {
    fn compilation(&self) -> Result<Vec<String>> {
        let mut faults = Vec::new();
        if let Some(line) = self.subject.lines.type_checks {
            let outcome = self.finish(&mut self.lszc("check"))?;
            if outcome.code() != Some(0) {
                faults.push(fault(&format!("line {line}, check"), "no error", &outcome));
            }
        }
        for (line, expected) in &self.subject.lines.errors {
            faults.extend(judge(&format!("line {line}"), expected, &self.build(Mode::O2)?));
        }
        Ok(faults)
    }

    fn runs(&self, mode: Mode) -> Result<Vec<String>> {
        if let Some(refusal) = self.prepare(mode)? {
            return Ok(vec![fault(mode.name(), "an executable", &refusal)]);
        }
        let mut faults = Vec::new();
        for Run { line, arguments, expected } in &self.subject.lines.runs {
            let call = format!("line {line}, {}: {}", mode.name(), arguments.join(" "));
            faults.extend(judge(&call, expected, &self.call(mode, arguments)?));
        }
        Ok(faults)
    }

    /// Runs the doc examples. They see the file as an importer does, and the file's own imports
    /// too.
    fn examples(mut self, mode: Mode) -> Result<Vec<String>> {
        self.source = self.scratch.path().join("examples.of.lsz");
        self.flags = without_pins(&self.flags);
        self.flags.push("--message-format=json".into());
        if files::library_module(&self.subject.path).is_none() {
            self.flags.splice(0..0, ["-I".into(), ".".into()]);
        }
        // Check the file alone first, or else each example would report its error, or pass because
        // of it.
        let alone = self.print_examples(Mode::Eval, &self.view(None)?, &[])?;
        if alone.code() != Some(0) {
            return Ok(vec![fault("the doc examples", "a file that compiles", &alone)]);
        }
        let mut faults = Vec::new();
        let all = &self.subject.examples;
        for cutoff in all.iter().map(|example| example.cutoff).collect::<BTreeSet<_>>() {
            let view = self.view(cutoff)?;
            let (printing, stopping): (Vec<_>, Vec<_>) = (all.iter())
                .filter(|example| example.cutoff == cutoff)
                .partition(|example| matches!(example.expected, Expected::Prints(_)));
            let groups = [&printing[..]].into_iter().chain(stopping.chunks(1));
            for group in groups.filter(|group| !group.is_empty()) {
                self.judge_examples(mode, &view, group, &mut faults)?;
            }
        }
        Ok(faults)
    }

    /// Makes the file importable, whole or cut off at the given byte.
    fn view(&self, cutoff: Option<usize>) -> Result<View> {
        let Subject { path, text, .. } = self.subject;
        let file_name = path.file_name().unwrap_or_default();
        let mut imports = self.subject.imports();
        let mut module = Path::new(".").join(file_name);
        if let Some(name) = files::library_module(path) {
            let code = |text| str::lines(text).filter(|line| !line.trim_start().starts_with("--"));
            if !code(text).eq(code(crate::stdlib::source(name).unwrap_or_default())) {
                return Err(format!("this is not the `{name}` inside this lszc; build lszc again"));
            }
            imports.extend((name != "prelude").then(|| name.to_owned()));
        } else {
            let stem = path.file_stem().and_then(OsStr::to_str).unwrap_or_default();
            let is_module = path.extension().is_some_and(|end| end == "lsz")
                && stem != "prelude"
                && crate::syntax::lexer::is_name(stem);
            let name = if is_module { stem } else { "tested'" };
            if !is_module || cutoff.is_some() {
                // Put a copy beside the generated program, where `import` finds it before the
                // original.
                module = self.scratch.path().join(format!("{name}.lsz"));
                files::write(&module, &text[..cutoff.unwrap_or(text.len())])?;
            }
            imports.push(name.to_owned());
        }
        let mut sources = Sources::default();
        sources.add(shown(file_name.as_ref()), text.clone(), false);
        let (module_name, printer_name) = (shown(&module), shown(&self.source));
        Ok(View { imports, origin: Origin { sources, module_name, printer_name } })
    }

    fn print_examples(&self, mode: Mode, view: &View, group: &[&Example]) -> Result<Outcome> {
        let printer = Printer::new(&view.imports, group);
        files::write(&self.source, &printer.text)?;
        let mut outcome = self.prepare(mode)?.map_or_else(|| self.call(mode, &[]), Ok)?;
        outcome.stderr = printer.relocate(&outcome.stderr, &view.origin);
        Ok(outcome)
    }

    /// Runs a group of examples. If it does not finish, bisects it until the failing example is
    /// alone.
    fn judge_examples(
        &self,
        mode: Mode,
        view: &View,
        group: &[&Example],
        faults: &mut Vec<String>,
    ) -> Result<()> {
        let outcome = self.print_examples(mode, view, group)?;
        let outputs: Vec<&str> = outcome.stdout.split(SEPARATOR).collect();
        if group.len() > 1 && (outcome.code() != Some(0) || outputs.len() != group.len() + 1) {
            for half in group.chunks(group.len().div_ceil(2)) {
                self.judge_examples(mode, view, half, faults)?;
            }
            return Ok(());
        }
        for (Example { line, expression, expected, .. }, printed) in group.iter().zip(outputs) {
            let own = Outcome {
                status: outcome.status.clone(),
                stdout: examples::without_unit(printed).to_owned(),
                stderr: if group.len() == 1 { outcome.stderr.clone() } else { String::new() },
            };
            let call = format!("line {line}, {}: >>> {expression}", mode.name());
            faults.extend(judge(&call, expected, &own));
        }
        Ok(())
    }

    /// Builds the executable, if the mode has one. Gives the outcome if that goes wrong.
    fn prepare(&self, mode: Mode) -> Result<Option<Outcome>> {
        if matches!(mode, Mode::Eval | Mode::Run) {
            return Ok(None);
        }
        Ok(Some(self.build(mode)?).filter(|outcome| outcome.code() != Some(0)))
    }

    fn build(&self, level: Mode) -> Result<Outcome> {
        let target = self.settings.foreign.map(|target| format!("--target={}", target.triple()));
        self.finish(self.lszc(level.name()).args(target).arg("-o").arg(self.executable()))
    }

    fn call(&self, mode: Mode, arguments: &[String]) -> Result<Outcome> {
        let mut command = match mode {
            Mode::Eval | Mode::Run => self.lszc(mode.name()),
            _ if self.settings.foreign.is_some() => emulated(&self.executable()),
            _ => Command::new(self.executable()),
        };
        self.finish(command.args(arguments))
    }

    fn executable(&self) -> PathBuf {
        self.scratch.path().join("program")
    }

    fn lszc(&self, first: &str) -> Command {
        let mut command = Command::new(&self.settings.lszc);
        command.arg(first).args(&self.flags).arg(&self.source);
        command
    }

    fn finish(&self, command: &mut Command) -> Result<Outcome> {
        // A cache of their own keeps the tests from crowding out the user's programs.
        command.env("XDG_CACHE_HOME", self.scratch.path());
        command.current_dir(self.subject.path.with_file_name(""));
        process::run(command, self.settings.limit)
            .map_err(|error| cannot("run", command.get_program().as_ref(), &error))
    }
}

/// Runs an executable for aarch64, by default with the C library of Debian's cross compiler.
fn emulated(executable: &Path) -> Command {
    let mut qemu = Command::new("qemu-aarch64");
    if std::env::var_os("QEMU_LD_PREFIX").is_none() {
        qemu.args(["-L", "/usr/aarch64-linux-gnu"]);
    }
    qemu.arg(executable);
    qemu
}

/// Drops the `--size` flags. They apply to the file's entries, which the examples' program lacks.
fn without_pins(flags: &[OsString]) -> Vec<OsString> {
    let mut kept = Vec::new();
    let mut flags = flags.iter();
    while let Some(flag) = flags.next() {
        if flag == "--size" {
            flags.next();
        } else if !flag.as_encoded_bytes().starts_with(b"--size=") {
            kept.push(flag.clone());
        }
    }
    kept
}
