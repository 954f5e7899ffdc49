//! Printed signatures, over every test program.

use crate::{check, check_with};
use lszc::source::FileId;
use lszc::syntax::tree::DeclarationKind;
use lszc::typed::{Program, print};
use std::fs;
use std::path::{Path, PathBuf};

/// A comment in a test program that gives a line of its `--emit=types`.
const INFERRED: &str = "-- inferred: ";

fn programs_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let is_program = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "lsz");
    paths
        .flat_map(|path| if path.is_dir() { programs_under(&path) } else { vec![path] })
        .filter(is_program)
        .collect()
}

fn test_programs() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let paths = ["tests/cases", "examples", "benches"]
        .iter()
        .flat_map(|folder| programs_under(&root.join(folder)));
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

fn check_beside(path: &Path, text: &str) -> crate::Checked {
    check_with(text, &|name| fs::read_to_string(path.with_file_name(format!("{name}.lsz"))).ok())
}

/// The text with the printed `val` above each definition, in place of its own.
fn paste(text: &str, program: &Program) -> String {
    let arena = bumpalo::Bump::new();
    let (module, _) = lszc::syntax::parse(text, FileId(0), &arena, &mut lasso::Rodeo::new());
    let mut pasted = String::new();
    for declaration in module.declarations {
        let range = declaration.span.start..declaration.span.end;
        for &id in &program.top_level {
            if range.contains(&program.definition(id).span.start) {
                pasted += &(print::signature(program, id) + "\n");
            }
        }
        if !matches!(declaration.kind, DeclarationKind::Val(_)) {
            pasted += &text[range.start as usize..range.end as usize];
            pasted += "\n";
        }
    }
    pasted
}

#[test]
fn printed_signatures_check_when_pasted_back() {
    let mut pasted_programs = 0;
    for (path, text) in test_programs() {
        let Ok(program) = check_beside(&path, &text).result else { continue };
        let pasted = paste(&text, &program);
        let again = check_beside(&path, &pasted);
        assert!(again.result.is_ok(), "{}:\n{pasted}\n{}", path.display(), again.rendered());
        pasted_programs += 1;
    }
    assert!(pasted_programs > 100, "only {pasted_programs} programs check");
}

#[test]
fn programs_get_the_schemes_that_they_state() {
    let mut stated = 0;
    let mut wrong = String::new();
    for (path, text) in test_programs().into_iter().filter(|(_, text)| text.contains(INFERRED)) {
        let printed = print::signatures(&check_beside(&path, &text).program());
        for expected in text.lines().filter_map(|line| line.strip_prefix(INFERRED)) {
            stated += 1;
            if !printed.lines().any(|line| line == expected) {
                wrong += &format!("{}: no `{expected}` in\n{printed}\n", path.display());
            }
        }
    }
    assert!(stated > 0 && wrong.is_empty(), "{wrong}");
}

#[test]
fn the_core_shows_instances_and_coercions() {
    let text = "let first (x : [n]'a) = x[0]\n\
                let main (k : int) (x : [n]f32) =\n  \
                  let size m = k / 2 in\n  \
                  let twice v = 2 * v in\n  \
                  if m > 0 && m < n then x |> map twice |> first else sum (for i < m -> 1.5)";
    insta::assert_snapshot!(print::core(&check(text).program()));
}
