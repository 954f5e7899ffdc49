//! Prints LLVM IR for people: every value has a name, a comment shows the source wherever the line
//! changes, constant tables have their types, and long lines are wrapped.
//!
//! ```text
//! for.i:
//!   ; scale.lsz:2: map (fun v -> 2 * v) x
//!   %v = load <8 x float>, ptr %x.at, align 4
//! ```
//!
//! LLVM's C interface has no hook for comments, so this edits the text that LLVM prints. The result
//! is still valid LLVM IR, with the same instructions and the same bytes in each constant.

mod data;

use super::names;
use crate::lir::Element;
use crate::source::Sources;
use inkwell::llvm_sys::core::{LLVMGetDebugLocFilename, LLVMGetDebugLocLine};
use inkwell::module::Module;
use inkwell::values::{AsValueRef, InstructionValue};
use rustc_hash::FxHashMap;

/// Shorter lines stay whole, so that a search for an instruction finds all of it.
const LONGEST_LINE: usize = 160;
/// The width that longer lines are wrapped to, and that source text is cut to.
const WIDTH: usize = 110;

pub(super) struct Listing<'a> {
    pub sources: &'a Sources,
    /// The element type of each constant table, by its symbol.
    pub tables: FxHashMap<String, Element>,
    /// Whether the user asked for line tables. If not, they served only to find the comments.
    pub keeps_line_tables: bool,
}

/// A file's name and a line of it, counting from 1.
type Place = (String, usize);

impl Listing<'_> {
    pub fn print(&self, module: &Module) -> String {
        names::name_the_rest(module);
        let blocks = module.get_functions().flat_map(|function| function.get_basic_blocks());
        let places: Vec<_> = blocks.flat_map(|block| block.get_instructions()).map(place).collect();
        if !self.keeps_line_tables {
            module.strip_debug_info();
        }
        self.annotate(&module.print_to_string().to_string_lossy(), places)
    }

    /// `places` has an item for each instruction of the text, in order.
    fn annotate(&self, text: &str, places: Vec<Option<Place>>) -> String {
        let files = self.sources.files().iter();
        let files: FxHashMap<_, Vec<_>> =
            files.map(|file| (&file.name, file.text.lines().collect())).collect();
        let (mut listing, mut places, mut shown) = (String::new(), places.into_iter(), None);
        for line in text.lines() {
            if line.starts_with("define ") {
                shown = None;
            } else if starts_instruction(line)
                && let Some(place) = places.next().flatten()
                && shown.as_ref() != Some(&place)
            {
                let source = files.get(&place.0).and_then(|lines| lines.get(place.1 - 1));
                listing += &comment(&place, source.copied().unwrap_or_default());
                shown = Some(place);
            }
            match data::rewrite(line, &self.tables) {
                Some(lines) => lines.lines().for_each(|line| wrap(line, &mut listing)),
                None if starts_instruction(line) => wrap(&with_splats(line), &mut listing),
                None => wrap(line, &mut listing),
            }
        }
        listing
    }
}

fn place(instruction: InstructionValue) -> Option<Place> {
    let (instruction, mut length) = (instruction.as_value_ref(), 0);
    // SAFETY: it is a live instruction. With a line it has a file, whose name has `length` bytes.
    unsafe {
        let line = Some(LLVMGetDebugLocLine(instruction) as usize).filter(|&line| line > 0)?;
        let name = LLVMGetDebugLocFilename(instruction, &mut length);
        let name = std::slice::from_raw_parts(name.as_ref().map(|_| name)?.cast(), length as usize);
        Some((String::from_utf8_lossy(name).into_owned(), line))
    }
}

/// LLVM indents an instruction by two spaces, and its further lines by more, except for the `]`
/// that ends a `switch`.
fn starts_instruction(line: &str) -> bool {
    line.strip_prefix("  ").is_some_and(|rest| !rest.starts_with([' ', ']']))
}

fn comment((file, line): &Place, source: &str) -> String {
    let mut letters = source.trim().chars();
    let start: String = letters.by_ref().take(WIDTH).collect();
    let more = if letters.next().is_some() { "…" } else { "" };
    // A carriage return would end the comment.
    format!("  ; {file}:{line}: {start}{more}").replace(char::is_control, " ") + "\n"
}

/// Shortens each vector constant whose lanes are alike: `<i32 1, i32 1>` becomes `splat (i32 1)`.
fn with_splats(line: &str) -> String {
    let mut pieces = line.split(" <");
    let mut short = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (lanes, rest) = piece.split_once('>').unwrap_or((piece, ""));
        match lanes.split_once(", ") {
            Some((first, others)) if others.split(", ").all(|lane| lane == first) => {
                short += &format!(" splat ({first}){rest}");
            }
            _ => short.extend([" <", piece]),
        }
    }
    short
}

/// Appends a line. A long one is broken outside its strings, after commas where it has any.
fn wrap(line: &str, listing: &mut String) {
    let has_commas = !line.starts_with("attributes ");
    let (mut column, mut is_quoted, mut is_comment) = (0, false, false);
    for piece in line.split_inclusive(if has_commas { ", " } else { " " }) {
        if line.len() > LONGEST_LINE && column > 0 && column + piece.len() > WIDTH && !is_quoted {
            let indent = if is_comment { "      ; " } else { "      " };
            listing.truncate(listing.trim_end().len());
            listing.extend(["\n", indent]);
            column = indent.len();
        }
        for byte in piece.bytes() {
            is_comment |= byte == b';' && !is_quoted;
            is_quoted ^= byte == b'"';
        }
        listing.push_str(piece);
        column += piece.len();
    }
    listing.push('\n');
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wrapped(line: &str) -> String {
        let mut listing = String::new();
        wrap(line, &mut listing);
        listing
    }

    #[test]
    fn wrapping_keeps_strings_whole_and_comments_commented() {
        let string = format!("@s = c\"{}\"", "a, ".repeat(80));
        assert_eq!(wrapped(&string), string + "\n");
        let label = wrapped(&format!("end: ; preds = {}%last", "%block, ".repeat(40)));
        assert!(label.lines().count() > 2 && label.lines().all(|line| line.contains("; ")));
    }

    #[test]
    fn only_a_vector_of_equal_lanes_becomes_a_splat() {
        assert_eq!(
            with_splats("f(<2 x i8> <i8 1, i8 1>, <2 x i8> <i8 1, i8 2>, <2 x i8> <i8 3, i8 3>)"),
            "f(<2 x i8> splat (i8 1), <2 x i8> <i8 1, i8 2>, <2 x i8> splat (i8 3))"
        );
        assert_eq!(with_splats("add <2 x i8> %a, <i8 1, i8 1>"), "add <2 x i8> %a, splat (i8 1)");
    }

    #[test]
    fn comments_stay_with_their_instructions_after_a_switch() {
        let mut sources = Sources::default();
        sources.add("p.lsz".into(), "first\n  sec\rond\r\n".into(), false);
        let listing =
            Listing { sources: &sources, tables: Default::default(), keeps_line_tables: false };
        let text = "define f {\n  switch [\n    case\n  ]\n  same\n  unknown\n  ret\n}\n";
        let places = [Some(1), Some(1), None, Some(2)].map(|line| Some(("p.lsz".into(), line?)));
        insta::assert_snapshot!(listing.annotate(text, places.into()), @r"
        define f {
          ; p.lsz:1: first
          switch [
            case
          ]
          same
          unknown
          ; p.lsz:2: sec ond
          ret
        }
        ");
    }
}
