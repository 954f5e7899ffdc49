//! The everyday tools, each a subcommand of `lszc`. `docs/tools.md` describes them.

pub mod analysis;
mod bench;
mod completion;
mod doc;
mod files;
pub mod fmt;
mod lsp;
mod outline;
mod process;
mod repl;
mod test;
mod tune;
mod unfinished;

use crate::diagnostic::{self, Diagnostic};
use crate::source::Sources;
use clap::Subcommand;
use lsz_runtime::streams::StandardOutput;
use std::io::{IsTerminal, Write};
use std::sync::OnceLock;

#[derive(Subcommand)]
pub enum Tool {
    /// Run the `-->` lines and doc examples of programs
    Test(test::Options),
    /// Time a program's entries, on given or random arguments
    Bench(bench::Options),
    /// Time schedules on this machine, and write the fastest to a file
    Tune(tune::Options),
    /// Evaluate expressions and declarations one at a time
    Repl(repl::Options),
    /// Format source files in place
    Fmt(fmt::Options),
    /// Write a reference for modules, as HTML with search
    Doc(doc::Options),
    /// Serve an editor through the Language Server Protocol
    Lsp(lsp::Options),
}

/// Runs a tool, and gives the exit status.
pub fn run(tool: &Tool) -> u8 {
    let outcome = match tool {
        Tool::Test(options) => test::run(options),
        Tool::Bench(options) => bench::run(options).and_then(unless_output_was_lost),
        Tool::Tune(options) => tune::run(options).and_then(unless_output_was_lost),
        Tool::Repl(options) => repl::run(options).and_then(unless_output_was_lost),
        Tool::Fmt(options) => fmt::run(options),
        Tool::Doc(options) => doc::run(options),
        Tool::Lsp(options) => lsp::run(options),
    };
    match outcome {
        Ok(Verdict::Good) => 0,
        Ok(Verdict::Bad) => 1,
        Err(message) => {
            tell(&format!("error: {message}"));
            2
        }
    }
}

/// What a tool found, and has already reported.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Good,
    Bad,
}

impl Verdict {
    fn of(is_good: bool) -> Self {
        if is_good { Self::Good } else { Self::Bad }
    }
}

/// The error is a usage error, or a file that cannot be read or written.
type Result<T> = std::result::Result<T, String>;

/// Writes a line to standard output. A failure does not stop the tool.
fn say(text: &str) {
    let _ = write_line(text.trim_end_matches('\n'));
}

/// Why standard output could not be written. A closed pipe does not count.
static LOST_OUTPUT: OnceLock<String> = OnceLock::new();

fn write_line(line: &str) -> std::io::Result<()> {
    StandardOutput.write_all(format!("{line}\n").as_bytes()).inspect_err(|error| {
        if error.kind() != std::io::ErrorKind::BrokenPipe {
            LOST_OUTPUT.get_or_init(|| lsz_runtime::native::lost_output(error));
        }
    })
}

/// Fails if standard output could not be written. For tools whose result is what they print.
fn unless_output_was_lost(verdict: Verdict) -> Result<Verdict> {
    LOST_OUTPUT.get().cloned().map_or(Ok(verdict), Err)
}

/// As [`say`], to standard error.
fn tell(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", text.trim_end_matches('\n'));
}

/// Shows errors in a program.
fn report(errors: &[Diagnostic], sources: &Sources) {
    let variable = |name| std::env::var_os(name).unwrap_or_default();
    let has_color = std::io::stderr().is_terminal()
        && variable("NO_COLOR").is_empty()
        && variable("TERM") != "dumb";
    errors.iter().for_each(|error| tell(&diagnostic::render(error, sources, has_color)));
}
