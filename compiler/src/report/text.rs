//! The wording of `--emit=report`.

use super::memory::{self, Buffer, Lifetime, Memory};
use super::{array_sites, checks, remark};
use crate::ir::print::Names;
use crate::pipeline::Compiled;
use crate::schedule::Decision;
use crate::source::{Sources, Span};
use std::collections::BTreeMap;

/// The characters of source that a line quotes.
const QUOTED: usize = 36;

pub fn entry(compiled: &Compiled, entry: usize, sources: &Sources) -> String {
    let id = compiled.program.entries[entry].function;
    let place = |span: Span| format!("{} `{}`", sources.position(span), quote(sources.text(span)));
    let memory =
        memory::of_entry(&compiled.module, &compiled.notes, compiled.module.entries[entry]);

    let checks = checks::remaining(&compiled.program, id).into_iter();
    let checks = checks.map(|(span, message)| format!("{}: {message}", place(span)));
    let left = &array_sites(&compiled.program)[entry];
    // A library function's arrays take the place of its call when it is inlined.
    let is_users = |span: &&Span| !sources.file(span.file).is_library;
    let fused = compiled.written_arrays[entry].difference(left).filter(is_users);
    let buffers =
        memory.buffers.chunk_by(|a, b| a == b).map(|all| buffer(&all[0], all.len(), place));
    let loops = loops(compiled, entry).into_iter();
    let loops = loops.map(|(span, text)| format!("{}: {text}", place(span)));
    [
        format!("entry {}\n", compiled.program.function(id).name),
        section("run-time checks", checks),
        section("fused", fused.map(|&span| place(span))),
        section("buffers", buffers),
        totals(&memory),
        section("loops", loops),
    ]
    .concat()
}

fn section(title: &str, lines: impl Iterator<Item = String>) -> String {
    let lines: String = lines.map(|line| format!("    {line}\n")).collect();
    if lines.is_empty() { format!("  {title}: none\n") } else { format!("  {title}:\n{lines}") }
}

fn quote(source: &str) -> String {
    let flat = source.split_whitespace().collect::<Vec<_>>().join(" ");
    match flat.char_indices().nth(QUOTED) {
        Some((end, _)) => format!("{}…", &flat[..end]),
        None => flat,
    }
}

fn buffer(buffer: &Buffer, count: usize, place: impl Fn(Span) -> String) -> String {
    let (kind, each) = match buffer.lifetime {
        Lifetime::Call => ("", ""),
        Lifetime::Task => ("", " for each thread"),
        Lifetime::Context => ("the table ", ""),
    };
    let place = buffer.span.map_or(String::new(), |span| place(span) + ": ");
    let name = match (&buffer.name, kind) {
        (Some(name), _) => format!("{kind}{name}, "),
        (None, "") => String::new(),
        (None, _) => "a table, ".to_owned(),
    };
    let reason = buffer.reason.map_or(String::new(), |reason| format!("; not fused: {reason}"));
    let count = if count > 1 { format!("{count} of ") } else { String::new() };
    format!("{place}{name}{count}{} bytes{each}{reason}", buffer.bytes)
}

fn totals(memory: &Memory) -> String {
    let mut text = format!("  workspace: {} bytes", memory.workspace);
    memory.unbounded.iter().for_each(|more| text += &format!(", and {more}"));
    if let Some(tables) = &memory.tables {
        text += &format!("\n  tables: {tables} bytes, filled by the first call");
    }
    if !memory.computed.is_empty() {
        text += &format!("\n  computed as it runs: {}", memory.computed.join(", "));
    }
    text + "\n"
}

/// What became of each loop, in source order and then from the outside in.
fn loops(compiled: &Compiled, entry: usize) -> Vec<(Span, String)> {
    let mut decisions: BTreeMap<_, Vec<String>> = BTreeMap::new();
    for note in compiled.notes_in(&compiled.module.entries[entry..=entry]) {
        let text = match note.decision {
            Decision::NotVectorised(reason) => Some(format!("not vectorised: {reason}")),
            Decision::NotThreaded(reason) => Some(format!("not threaded: {reason}")),
            _ => remark(&note.decision),
        };
        if let Some(text) = text {
            let texts = decisions.entry((note.span, note.function, note.var)).or_default();
            texts.extend(Some(text).filter(|text| !texts.contains(text)));
        }
    }
    let mut ranges = BTreeMap::new();
    let mut line = |((span, id, index), texts): (_, Vec<String>)| {
        let function = compiled.program.function(id);
        let known = ranges.entry(id).or_insert_with(|| {
            let (names, mut known) = (Names::of(function), BTreeMap::new());
            function.body.walk(&mut |stmt| {
                let text = |(i, length)| (i, format!("{} < {}", names.var(i), names.int(length)));
                known.extend(stmt.range().map(text));
            });
            known
        });
        let is_entry = id == compiled.program.entries[entry].function;
        let within = if is_entry { String::new() } else { format!(" in {}", function.name) };
        Some((span, format!("{}{within}: {}", known.get(&index)?, verdict(&texts))))
    };
    decisions.into_iter().filter_map(&mut line).collect()
}

/// The pieces of one loop, such as its border and its interior, may each have gone their own way.
fn verdict(texts: &[String]) -> String {
    let is_exception = |text: &&String| {
        let denied = text.strip_prefix("not ").and_then(|rest| rest.split(':').next());
        denied.is_some_and(|denied| texts.iter().any(|other| other.starts_with(denied)))
    };
    let (exceptions, rest): (Vec<_>, Vec<_>) = texts.iter().partition(is_exception);
    let exceptions = exceptions.into_iter().map(|text| format!("one piece {text}"));
    rest.into_iter().cloned().chain(exceptions).collect::<Vec<_>>().join("; ")
}
