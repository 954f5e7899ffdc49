//! The line editor: its history, and what Tab completes.

use super::script::Script;
use super::{COMMANDS, Result};
use crate::tools::{files, unfinished};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Context};
use std::io::IsTerminal;
use std::path::PathBuf;

pub(super) type Editor = rustyline::Editor<State, FileHistory>;

pub(super) struct State {
    pub script: Script,
    /// The earlier lines of the input that is being typed.
    pub pending: String,
}

pub(super) fn open(script: Script) -> Result<Editor> {
    let config = Config::builder().completion_type(CompletionType::List).max_history_size(1000);
    let editor = config.and_then(|config| Editor::with_config(config.build()));
    let mut editor = editor.map_err(|error| format!("cannot use the terminal: {error}"))?;
    editor.set_helper(Some(State { script, pending: String::new() }));
    // There is no history file on the first run.
    let _ = history_file().map(|file| editor.load_history(&file));
    Ok(editor)
}

/// Saves at once, so that a closed terminal loses nothing. A failure only costs the history.
pub(super) fn remember(editor: &mut Editor, input: &str) {
    let _ = editor.add_history_entry(input);
    if let Some(file) = history_file() {
        let _ = std::fs::create_dir_all(file.with_file_name(""));
        let _ = editor.append_history(&file);
    }
}

fn history_file() -> Option<PathBuf> {
    let folder = files::user_folder("XDG_STATE_HOME", ".local/state")?;
    std::io::stdin().is_terminal().then(|| folder.join("history"))
}

impl Completer for State {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let typed = &line[..at];
        let (start, names): (usize, Vec<String>) = match typed.split_once(' ') {
            Some((":l" | ":load", _)) => return FilenameCompleter::new().complete_path(line, at),
            None if typed.starts_with(':') => {
                (0, COMMANDS.map(|(name, ..)| name.to_owned()).into())
            }
            words => {
                let after_command = words.filter(|_| typed.starts_with(':'));
                let code = [&*self.pending, after_command.map_or(typed, |(_, rest)| rest)].concat();
                let first = code.split_whitespace().next().unwrap_or_default();
                // A `let` also parses inside an expression, so it need not count as a declaration.
                let is_declaration = ["import", "type", "val", "entry"].contains(&first);
                let code = if is_declaration { code } else { format!("let it' () = {code}") };
                let names = self.script.candidates(&code).into_iter().map(|found| found.name);
                (unfinished::word_at(line, at).start, names.collect())
            }
        };
        let mut names: Vec<_> = names.iter().filter(|n| n.starts_with(&line[start..at])).collect();
        names.sort();
        let pair = |name: &String| Pair { display: name.clone(), replacement: name.clone() };
        Ok((start, names.into_iter().map(pair).collect()))
    }
}

impl rustyline::hint::Hinter for State {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for State {}
impl rustyline::validate::Validator for State {}
impl rustyline::Helper for State {}
