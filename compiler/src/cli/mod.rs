//! The command line: it parses the arguments, and calls a tool or the compiler's stages.
//! `docs/commands.md` describes it.

mod about;
mod arguments;
mod build;
mod completions;
mod library;
mod misplaced;
mod output;
mod run;
mod session;

use crate::driver::shown;
use arguments::{Cli, Command};
use clap::Parser;
use session::Session;
use std::io::{self, IsTerminal, Write};

/// Runs `lszc` with the process's arguments, and gives its exit status.
pub fn main() -> u8 {
    output::survive_file_size_limit();
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        // Help and the version are the command's output, so a failure to write them must be
        // reported.
        Err(text) if !text.use_stderr() && !io::stdout().is_terminal() => {
            return about::deliver(text.render().to_string().as_bytes());
        }
        Err(error) => {
            let words = std::env::args_os().skip(1).map(|word| shown(word.as_ref()));
            // If the message cannot be written, the exit status still reports the error.
            let _ = match misplaced::of_parsing(&error, &words.collect::<Vec<_>>()) {
                Some(advice) => writeln!(io::stderr(), "error: {advice}"),
                None => error.print(),
            };
            return error.exit_code() as u8;
        }
    };
    match &cli.command {
        None => Session::run(&cli.build.flags, |session| build::build(session, &cli.build)),
        Some(Command::Check { flags, file }) => {
            Session::run(flags, |session| session.check(file).map(drop))
        }
        Some(Command::Run(call)) => Session::run(&call.flags, |session| run::run(session, call)),
        Some(Command::Eval(call)) => Session::run(&call.flags, |session| run::eval(session, call)),
        Some(Command::Tool(tool)) => crate::tools::run(tool),
        Some(Command::About(about)) => about::print(about),
    }
}
