//! The compiler's top-level modules import in one direction, and the manual names each folder.

use lsz_tests::{files_under, read, root};
use regex_lite::Regex;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// A module may import only those before it.
const ORDER: &[&str] = &[
    "options",
    "tuning",
    "poly",
    "scalar",
    "source",
    "stdlib",
    "diagnostic",
    "typed",
    "syntax",
    "infer",
    "entry",
    "interpret",
    "ir",
    "analysis",
    "elaborate",
    "optimise",
    "locality",
    "lir",
    "directives",
    "restructure",
    "memory",
    "lower",
    "plan",
    "llvm",
    "report",
    "pipeline",
    "driver",
    "bindings",
    "tools",
    "cli",
];

fn sources() -> PathBuf {
    root().join("compiler/src")
}

/// Each source file below the crate's root, with the name of its top-level module. The unit tests'
/// fixture runs the front end for any module, and so stands outside the order.
fn files() -> Vec<(String, PathBuf)> {
    let module = |file: &Path| {
        let top = Path::new(file.strip_prefix(sources()).unwrap().iter().next().unwrap());
        top.file_stem().unwrap().to_str().unwrap().to_owned()
    };
    let files = files_under(&sources(), "rs").into_iter().map(|file| (module(&file), file));
    files.filter(|(module, _)| !["lib", "main", "fixture"].contains(&&**module)).collect()
}

/// The first segment of each path that starts with `crate::`, outside comments.
fn imports(text: &str) -> BTreeSet<String> {
    let code = Regex::new(r"(?m)^\s*//.*").unwrap().replace_all(text, "");
    let token = Regex::new(r"\w+|[{},]").unwrap();
    let mut names = BTreeSet::new();
    for path in code.split("crate::").skip(1) {
        let (mut depth, mut starts_path) = (0, true);
        for token in token.find_iter(path).map(|token| token.as_str()) {
            match token {
                "{" => depth += 1,
                "}" => depth -= 1,
                "," => {}
                name if starts_path => drop(names.insert(name.to_owned())),
                _ => {}
            }
            if depth == 0 {
                break;
            }
            starts_path = depth == 1 && matches!(token, "{" | ",");
        }
    }
    names
}

#[test]
fn imports_are_found_in_groups_and_in_expressions() {
    let text = "use crate::{a::{x, y}, b};\n// crate::z\nlet v = f(crate::c::x(), y);";
    assert_eq!(Vec::from_iter(imports(text)), ["a", "b", "c"]);
}

#[test]
fn the_order_lists_exactly_the_modules() {
    let found: BTreeSet<String> = files().into_iter().map(|(module, _)| module).collect();
    assert_eq!(found, ORDER.iter().map(|&name| name.to_owned()).collect());
}

#[test]
fn modules_import_in_one_direction() {
    let rank = |name: &str| ORDER.iter().position(|&listed| listed == name);
    let mut faults = Vec::new();
    for (module, file) in files() {
        for import in imports(&read(&file)) {
            if rank(&import) > rank(&module) {
                faults.push(format!("{} imports `{import}`", file.display()));
            }
        }
    }
    assert!(faults.is_empty(), "these go against `ORDER`:\n{}", faults.join("\n"));
}

#[test]
fn the_architecture_page_names_every_folder() {
    let page = read(&root().join("docs/architecture.md"));
    let is_missing =
        |name: &&&str| sources().join(name).is_dir() && !page.contains(&format!("\n| `{name}` |"));
    let missing: Vec<_> = ORDER.iter().filter(is_missing).collect();
    assert!(missing.is_empty(), "docs/architecture.md has no row for {missing:?}");
}
