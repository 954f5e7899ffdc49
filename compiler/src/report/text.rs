//! The wording of `--emit=report`.

use super::memory::{self, Buffer, Lifetime, Memory};
use super::{Compiled, array_sites, checks, lanes, remark};
use crate::ir::calls::CallGraph;
use crate::ir::{Function, Int, Var};
use crate::lower::Decision;
use crate::source::{Sources, Span};
use std::collections::{BTreeMap, BTreeSet};

pub fn entry(compiled: &Compiled, entry: usize, sources: &Sources) -> String {
    let id = compiled.program.entries[entry].function;
    let place = |span: Span| sources.excerpt(span);
    let memory =
        memory::of_entry(&compiled.module, &compiled.notes, compiled.module.entries[entry]);

    let is_library = |span: Span| sources.file(span.file).is_library;
    let checks = checks::remaining(&compiled.program, [id], is_library);
    let checks = checks.into_iter().flat_map(|(at, checks)| {
        let (own, inner): (Vec<_>, Vec<_>) = checks.into_iter().partition(|(span, _)| *span == at);
        let line = |(span, message): (Span, String)| format!("{}: {message}", place(span));
        let mut lines: Vec<_> = own.into_iter().map(line).collect();
        lines.extend((!inner.is_empty()).then(|| format!("{}, in the library:", place(at))));
        lines.extend(inner.into_iter().map(|check| format!("  {}", line(check))));
        lines
    });
    let left = &array_sites(&compiled.program)[entry];
    // A library function's arrays take the place of its call when it is inlined.
    let fused = compiled.written_arrays[entry].difference(left).filter(|&&at| !is_library(at));
    let buffers =
        memory.buffers.chunk_by(|a, b| a == b).map(|all| buffer(&all[0], all.len(), place));
    let loops = loops(compiled, entry).into_iter();
    let loops = loops.map(|(span, text)| format!("{}: {text}", place(span)));
    let notes = compiled.notes_in(&compiled.module.entries[entry..=entry]);
    let copies: BTreeSet<_> = (notes.into_iter())
        .filter_map(|note| match note.decision {
            Decision::Copied { reason } => Some((note.span, reason)),
            _ => None,
        })
        .collect();
    let copies = copies.into_iter().map(|(span, reason)| format!("{}: {reason}", place(span)));
    let has_updates = CallGraph::of(&compiled.program).summary(id).updates;
    let by_lane = lanes::one_at_a_time(compiled, entry);
    let each_by_lane = by_lane.iter().map(|&(span, what)| format!("{}: {what}", place(span)));
    [
        format!("entry {}\n", compiled.program.function(id).name),
        section("run-time checks", checks),
        section("fused", fused.map(|&span| place(span))),
        section("buffers", buffers),
        totals(&memory),
        if has_updates { section("copies for updates", copies) } else { String::new() },
        section("loops", loops),
        if by_lane.is_empty() {
            String::new()
        } else {
            section("one lane at a time", each_by_lane)
        },
    ]
    .concat()
}

fn section(title: &str, lines: impl Iterator<Item = String>) -> String {
    let lines: String = lines.map(|line| format!("    {line}\n")).collect();
    if lines.is_empty() { format!("  {title}: none\n") } else { format!("  {title}:\n{lines}") }
}

fn buffer(buffer: &Buffer, count: usize, place: impl Fn(Span) -> String) -> String {
    let each = if buffer.lifetime == Lifetime::Task { " for each thread" } else { "" };
    let place = buffer.span.map_or(String::new(), |span| place(span) + ": ");
    let is_table = buffer.lifetime == Lifetime::Context;
    let name = buffer.name.as_ref().map_or(String::new(), |name| format!("{name}, "));
    let what = match (count, is_table) {
        (1, false) => name,
        (1, true) if name.is_empty() => "a table, ".to_owned(),
        (1, true) => format!("the table {name}"),
        (_, false) => format!("{name}{count} buffers of "),
        (_, true) => format!("{name}{count} tables of "),
    };
    let reason = buffer.reason.map_or(String::new(), |reason| format!("; not fused: {reason}"));
    format!("{place}{what}{} bytes{each}{reason}", buffer.bytes)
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
    let mut decisions: BTreeMap<_, Vec<&Decision>> = BTreeMap::new();
    for note in compiled.notes_in(&compiled.module.entries[entry..=entry]) {
        if wording(&note.decision).is_some() {
            let made = decisions.entry((note.span, note.function, note.var)).or_default();
            made.extend(Some(&note.decision).filter(|decision| !made.contains(decision)));
        }
    }
    let mut ranges = BTreeMap::new();
    let mut line = |((span, id, index), made): (_, Vec<&Decision>)| {
        let function = compiled.program.function(id);
        let known = ranges.entry(id).or_insert_with(|| {
            let mut known = BTreeMap::new();
            function.body.walk(&mut |stmt| {
                known.extend(stmt.range().map(|(i, length)| (i, range(function, i, length))));
            });
            known
        });
        let is_entry = id == compiled.program.entries[entry].function;
        let within = if is_entry { String::new() } else { format!(" in {}", function.name) };
        Some((span, format!("{}{within}: {}", known.get(&index)?, verdict(made))))
    };
    decisions.into_iter().filter_map(&mut line).collect()
}

/// `i < n`, under the names of the source. An index without one is `_`, and any other value `?`.
fn range(function: &Function, index: Var, length: &Int) -> String {
    let name = |var: Var| function.vars[var.index()].name.as_deref();
    let vars: BTreeSet<_> = length.vars().collect();
    let length = length.display(|var| {
        let namesakes = vars.range(..var).filter(|&&other| name(other) == name(var));
        name(var).unwrap_or("?").to_owned() + &"'".repeat(namesakes.count())
    });
    format!("{} < {length}", name(index).unwrap_or("_"))
}

fn wording(decision: &Decision) -> Option<String> {
    match decision {
        Decision::NotVectorised(reason) => Some(format!("not vectorised: {reason}")),
        Decision::NotThreaded(reason) => Some(format!("not threaded: {reason}")),
        _ => remark(decision),
    }
}

/// Whether two decisions answer the same question, and so are about different pieces of a loop.
fn are_rivals(a: &Decision, b: &Decision) -> bool {
    use Decision::*;
    let is_on_lanes = |one| matches!(one, &(Vectorised { .. } | LaneWise | NotVectorised(_)));
    let is_on_threads = |one| matches!(one, &(Threaded | NotThreaded(_)));
    std::mem::discriminant(a) == std::mem::discriminant(b)
        || is_on_lanes(a) && is_on_lanes(b)
        || is_on_threads(a) && is_on_threads(b)
}

/// The pieces of one loop, such as its border and its interior, may each have gone their own way.
/// One answer to each question comes first, and then the others.
fn verdict(mut made: Vec<&Decision>) -> String {
    made.sort_by_key(|one| matches!(one, Decision::NotVectorised(_) | Decision::NotThreaded(_)));
    let (mut main, mut others) = (Vec::new(), Vec::new());
    for (position, decision) in made.iter().enumerate() {
        match made[..position].iter().any(|earlier| are_rivals(earlier, decision)) {
            true => others.extend(wording(decision).map(|text| format!("one piece {text}"))),
            false => main.extend(wording(decision)),
        }
    }
    [main, others].concat().join("; ")
}
