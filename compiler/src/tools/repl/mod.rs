//! `lszc repl`: declarations and expressions, one at a time, in the reference interpreter.
//!
//! The state is the text of the declarations that were accepted. Each input is checked at the end
//! of that text, so one that fails leaves nothing behind.

mod answers;
mod child;
mod editor;
mod input;
mod script;

use super::{Result, Verdict, files, say, tell};
use clap::Args;
use editor::Editor;
use input::Form;
use rustyline::error::ReadlineError;
use script::Script;
use std::collections::VecDeque;
use std::io::IsTerminal;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

/// A command may be abbreviated to a prefix, which selects the first command that matches.
const COMMANDS: [(&str, &str, &str); 7] = [
    (":type", "EXPR", "the type of an expression, which is not evaluated"),
    (":doc", "NAME", "the signature and the doc comment of a name"),
    (":load", "FILE", "add the declarations of a file"),
    (":reload", "", "load the last file again"),
    (":reset", "", "forget all declarations"),
    (":help", "", "this text"),
    (":quit", "", "leave; so does Ctrl-D"),
];

#[derive(Args)]
pub struct Options {
    /// Files to load first
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Look for imported modules in this folder too; may be repeated
    #[arg(short = 'I', value_name = "FOLDER")]
    folders: Vec<PathBuf>,
}

struct Repl<'a> {
    options: &'a Options,
    script: Script,
    last_file: Option<PathBuf>,
    has_quit: bool,
}

pub(super) fn run(options: &Options) -> Result<Verdict> {
    let script = Script::new(&options.folders);
    let mut editor = editor::open(script.clone())?;
    let mut repl = Repl { options, script, last_file: None, has_quit: false };
    child::catch_interrupts();
    if std::io::stdin().is_terminal() {
        say(concat!("lszc ", env!("CARGO_PKG_VERSION"), "; :help lists the commands"));
    }
    for file in &options.files {
        repl.load(file);
    }
    let mut pasted = VecDeque::new();
    while !repl.has_quit
        && let Some(input) = read(&mut editor, &mut pasted, &repl.script)?
    {
        // Keep a block's braces in the history, or recalling it would split it like pasted text.
        let entry = match input::is_one(&input) {
            true => input.trim_end().to_owned(),
            false => format!(":{{\n{input}:}}"),
        };
        editor::remember(&mut editor, &entry);
        // A panic has already printed its message, and must not lose the user's definitions.
        let _ = catch_unwind(AssertUnwindSafe(|| repl.answer(input.trim())));
    }
    Ok(Verdict::Good)
}

/// Reads lines until they make a whole input. `None` at the end of the input.
fn read(
    editor: &mut Editor,
    pasted: &mut VecDeque<String>,
    script: &Script,
) -> Result<Option<String>> {
    let (mut input, mut is_in_block) = (String::new(), false);
    loop {
        editor.set_helper(Some(editor::State { script: script.clone(), pending: input.clone() }));
        let prompt = if input.is_empty() && !is_in_block { "lsz> " } else { "...> " };
        let line = match pasted.pop_front().map_or_else(|| read_line(editor, prompt, pasted), Ok) {
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => return Ok(Some(String::new())),
            Err(ReadlineError::Eof) => return Ok((!input.is_empty()).then_some(input)),
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                tell("error: this line is not UTF-8 text");
                return Ok(Some(String::new()));
            }
            Err(error) => return Err(format!("cannot read the input: {error}")),
        };
        match line.trim() {
            ":{" if input.is_empty() => is_in_block = true,
            ":}" if is_in_block => return Ok(Some(input)),
            "" if !is_in_block => return Ok(Some(input)),
            _ => {
                input.extend([&line, "\n"]);
                if !is_in_block
                    && (input.trim_start().starts_with(':') || !input::classify(&input).1)
                {
                    return Ok(Some(input));
                }
            }
        }
    }
}

/// Reads one line. If several were pasted at once, queues those that may be further inputs in
/// `pasted`.
fn read_line(
    editor: &mut Editor,
    prompt: &str,
    pasted: &mut VecDeque<String>,
) -> rustyline::Result<String> {
    pasted.extend(input::cut_pasted(&editor.readline(prompt)?));
    Ok(pasted.pop_front().unwrap_or_default())
}

impl Repl<'_> {
    fn answer(&mut self, input: &str) -> Option<()> {
        if input.starts_with(':') {
            let (word, argument) = input.split_once(char::is_whitespace).unwrap_or((input, ""));
            return self.command(word, argument.trim());
        }
        match input::classify(input) {
            (Form::Blank, _) => Some(()),
            // Leave out the closing parenthesis, so that the error points at the end of the input.
            (Form::Expression, true) => {
                let unclosed = [input::AROUND_EXPRESSION[0], input, ""];
                self.script.with(answers::INPUT, unclosed).check().map(drop)
            }
            (Form::Expression, false) => answers::show_value(&self.script, input),
            (Form::Declarations, _) => {
                let script = self.script.with(answers::INPUT, ["", input, ""]);
                answers::show_declarations(&script, true).map(|()| self.script = script)
            }
        }
    }

    fn command(&mut self, word: &str, argument: &str) -> Option<()> {
        let refuse = |why: &str| {
            tell(&format!("error: {why}"));
            None
        };
        let found = COMMANDS.iter().find(|(name, ..)| word != ":" && name.starts_with(word));
        let Some(&(name, parameter, _)) = found else {
            return refuse(&format!("there is no command `{word}`; :help lists them"));
        };
        match name {
            _ if parameter.is_empty() != argument.is_empty() => {
                return refuse(&format!("write `{}`", [name, parameter].join(" ").trim_end()));
            }
            ":type" | ":doc" => answers::show_type(&self.script, argument, name == ":doc")?,
            ":load" => self.load(&file_named(argument))?,
            ":reload" => match self.last_file.clone() {
                Some(file) => self.load(&file)?,
                None => return refuse("no file has been loaded"),
            },
            ":reset" => self.script = Script::new(&self.options.folders),
            ":quit" => self.has_quit = true,
            _ => help(),
        }
        Some(())
    }

    fn load(&mut self, file: &Path) -> Option<()> {
        let text = files::read(file).map_err(|cause| tell(&format!("error: {cause}"))).ok()?;
        self.last_file = Some(file.to_owned());
        let script = self.script.with_file(file, &text);
        answers::show_declarations(&script, false).map(|()| self.script = script)
    }
}

/// A name may be quoted as for a shell, as Tab leaves it, or have bare spaces.
fn file_named(argument: &str) -> PathBuf {
    let name = match shlex::split(argument).as_deref() {
        Some([word]) => word.clone(),
        _ => argument.to_owned(),
    };
    let in_home = name.strip_prefix("~/").zip(std::env::home_dir());
    in_home.map_or_else(|| PathBuf::from(&name), |(rest, home)| home.join(rest))
}

fn help() {
    say("Type an expression, or declarations such as `let f x = …` and `import signal`.");
    say("An unfinished input goes on in the next line, until it is whole or a line is empty.");
    say("Tab completes a name, and Ctrl-C stops an evaluation.\n ");
    for (name, parameter, meaning) in COMMANDS {
        say(&format!("  {:12}{meaning}", format!("{name} {parameter}")));
    }
    say("  :{ … :}     each on a line of its own: take all between them as one input");
}
