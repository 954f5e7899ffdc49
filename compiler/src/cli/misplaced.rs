//! Advice for options and arguments that stand in the wrong place on the command line.

use super::arguments::Cli;
use clap::CommandFactory;
use clap::error::{ContextKind, ContextValue, ErrorKind};
use lsz_runtime::Stop;

const PROGRAM_OPTIONS: [&str; 6] = ["--entry", "-o", "--rate", "--decimal", "--threads", "--bench"];

/// Advice to show in place of clap's error, if a word is in the wrong position.
pub(super) fn of_parsing(error: &clap::Error, words: &[String]) -> Option<String> {
    let context = |kind| match error.get(kind)? {
        ContextValue::String(word) => Some(word),
        _ => None,
    };
    let word = context(ContextKind::InvalidSubcommand).or(context(ContextKind::InvalidArg))?;
    let first = words.first()?.as_str();
    let is_misplaced =
        matches!(error.kind(), ErrorKind::UnknownArgument | ErrorKind::ArgumentConflict);
    if is_misplaced && matches!(first, "run" | "eval") && PROGRAM_OPTIONS.contains(&word.as_str()) {
        return Some(format!(
            "`{word}` is an option of the program, and goes after its file: \
             `lszc {first} FILE {word} …`"
        ));
    }
    let is_command = |word: &str| Cli::command().find_subcommand(word).is_some();
    let file = words.iter().find(|word| word.ends_with(".lsz"))?;
    if !is_misplaced || is_command(first) || word.starts_with(['-', '<']) {
        return None;
    }
    Some(match word {
        _ if is_command(word) => format!("the command comes first: `lszc {word} {file}`"),
        _ if word.ends_with(".lsz") => {
            format!("lszc takes one program, and finds the modules that it imports: `lszc {file}`")
        }
        _ => format!(
            "`{word}` is one argument too many; to run the program on it, write \
             `lszc run {file} {word}`"
        ),
    })
}

/// Replaces the program's "unknown option" error with advice, if the option is one of lszc's own.
pub(super) fn of_program(stop: Stop) -> Stop {
    let Stop::Refused(message) = &stop else { return stop };
    let unknown = message.strip_prefix("unknown option `").and_then(|rest| rest.split_once('`'));
    let Some((word, _)) = unknown else { return stop };
    let is_it = |option: &clap::Arg| match word.strip_prefix("--") {
        Some(long) => option.get_long() == long.split('=').next(),
        None => option.get_short().is_some_and(|short| word[1..].starts_with(short)),
    };
    match Cli::command().find_subcommand("run").is_some_and(|run| run.get_arguments().any(is_it)) {
        true => Stop::Refused(format!("`{word}` is an option of lszc, and goes before the file")),
        false => stop,
    }
}
