//! What the REPL does with an input. `None` means that an error has been reported.

use super::child::{self, VALUE_MARKS};
use super::input::AROUND_EXPRESSION;
use super::script::Script;
use crate::diagnostic::{Code, Diagnostic};
use crate::entry::{self, Purpose};
use crate::tools::analysis::Analysis;
use crate::tools::outline::{self, Item, Sort};
use crate::tools::{say, tell};
use crate::typed::{Effect, Type, print};
use crate::{interpret, pipeline};
use lsz_runtime::{Inputs, Runner, Stop};
use std::io::IsTerminal;

pub(super) const INPUT: &str = "<input>";
/// On a terminal, a value is truncated to this length. `print` shows it all.
const MAX_CHARACTERS: usize = 1000;

/// An expression's most general type.
struct Typing {
    text: String,
    is_pure: bool,
    is_function: bool,
    has_open_size: bool,
}

fn with_expression(script: &Script, expression: &str, more: &str) -> Script {
    let [before, after] = AROUND_EXPRESSION;
    script.with(INPUT, [before, expression, &[after, more].concat()])
}

fn typing(script: &Script, expression: &str) -> Option<Typing> {
    let program = with_expression(script, expression, "").check()?.program;
    let id = *program.top_level.last()?;
    let scheme = &program.definition(id).scheme;
    let Type::Function(_, result, effect) = &scheme.ty else { return None };
    Some(Typing {
        text: print::signature(&program, id).split_once("> ")?.1.to_owned(),
        is_pure: *effect != Effect::Impure,
        is_function: matches!(**result, Type::Function(..)),
        has_open_size: !scheme.sizes.is_empty(),
    })
}

/// The value, and its type once open number types have taken their defaults.
fn evaluate(script: &Script, expression: &str) -> Option<(String, String)> {
    // The interpreter switches threads only at a channel operation, so no other output comes
    // between these lines.
    let [before, after] = VALUE_MARKS;
    let driver = format!(
        "\nentry run' () = let value' = it' () in \
         prelude.print \"{before}\"; prelude.print value'; prelude.print \"{after}\""
    );
    let script = with_expression(script, expression, &driver);
    let Analysis { mut program, files, index, .. } = script.check_with(explain_unprintable)?;
    let value = index.occurrences.values().rfind(|it| files.sources.text(it.span) == "value'")?;
    let ty = value.type_text(&program)?;
    program.entries.drain(..program.entries.len() - 1);
    let entries = entry::entries(&program, &[], Purpose::Executable)
        .and_then(|all| pipeline::check_instances(&program, &files.sources, &all).map(|()| all))
        .map_err(|mut errors| {
            errors.iter_mut().for_each(hide_driver);
            script.report(&errors, &files);
        })
        .ok()?;
    let run = || {
        let inputs = Inputs { sizes: Vec::new(), arguments: Vec::new() };
        let outcome =
            interpret::runner(&program, &files.sources, &entries[0]).call(&inputs, &mut []);
        outcome.map_err(|(Stop::Failed(why) | Stop::Refused(why) | Stop::Help(why))| why)
    };
    match child::evaluate(run) {
        Ok(value) if ty == "string" => Some((format!("{value:?}"), ty)),
        Ok(value) => Some((shortened(value), ty)),
        Err(message) => {
            tell(&format!("error: {}", script.relocate(&message, &files)));
            None
        }
    }
}

/// Rewords an error that arose from printing the value, since the expression alone has already been
/// checked.
fn explain_unprintable(error: &mut Diagnostic) {
    if error.code == Code::Linear {
        error.message = "this value holds an endpoint, which would never be closed".to_owned();
        error.labels.truncate(1);
        error.labels.iter_mut().for_each(|label| label.text.clear());
        let help = "use it up within one input, as in `let (a, b) = open () in close a; close b`; \
                    `:type` shows its type";
        error.help = Some(help.to_owned());
    }
}

/// Removes the two wrapper definitions that the REPL adds from an error's chain of instances.
fn hide_driver(error: &mut Diagnostic) {
    let help = error.help.take().map(|help| help.replace("`run'` → `it'` → ", ""));
    error.help = help.filter(|help| !help.contains("`run'`"));
}

fn shortened(value: String) -> String {
    let limit =
        value.char_indices().nth(MAX_CHARACTERS).filter(|_| std::io::stdout().is_terminal());
    match limit.and_then(|(at, _)| value[..at].rfind(", ")) {
        Some(end) => format!("{}, …", &value[..end]),
        None => value,
    }
}

pub(super) fn show_value(script: &Script, expression: &str) -> Option<()> {
    let Typing { text, is_pure, is_function, has_open_size } = typing(script, expression)?;
    if is_function && is_pure {
        say(&format!("<fun> : {text}"));
    } else if has_open_size {
        tell(&format!(
            "error: nothing fixes the sizes of this `{text}`; give one, as in `iota <3>`"
        ));
        return None;
    } else {
        let (value, ty) = evaluate(script, expression)?;
        if is_pure || ty != "()" {
            say(&format!("{value} : {ty}"));
        }
    }
    Some(())
}

/// Prints an expression's type. For a bare name, that is its declared type, size parameters
/// included.
pub(super) fn show_type(script: &Script, expression: &str, with_doc: bool) -> Option<()> {
    let whole = with_expression(script, expression, "");
    let (analysis, end) = (whole.check()?, whole.last_piece().end as u32);
    let is_name = expression.split('.').all(crate::syntax::lexer::is_name);
    let binder = analysis.index.at(end).filter(|_| is_name).map(|found| found.symbol.binder);
    match binder.and_then(|binder| outline::catalogue(&analysis.files.sources).remove(&binder)) {
        Some(item) => {
            say(item.signature(&analysis)?.trim_start_matches("val "));
            item.doc.filter(|_| with_doc).inspect(|doc| say(doc));
        }
        None => say(&format!("{expression} : {}", typing(script, expression)?.text)),
    }
    Some(())
}

/// Prints the declarations of the last piece. `computes_values`, which is set for typed input, also
/// prints their values.
pub(super) fn show_declarations(script: &Script, computes_values: bool) -> Option<()> {
    let analysis = script.check()?;
    let items = outline::items(&analysis.files.sources, analysis.files.root);
    let is_new = |item: &&Item| script.last_piece().contains(&(item.binder.start as usize));
    for item in items.iter().filter(is_new) {
        let mut line = item.signature(&analysis)?;
        let is_shadowed = items.iter().any(|it| it.name == item.name && it.binder > item.binder);
        if computes_values && item.sort == Sort::Value && !is_shadowed {
            let Typing { is_function, has_open_size, .. } = typing(script, &item.name)?;
            if !is_function && !has_open_size {
                line += &format!(" = {}", evaluate(script, &item.name)?.0);
            }
        }
        say(&line);
    }
    Some(())
}
