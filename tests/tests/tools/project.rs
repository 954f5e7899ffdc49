//! What `make tidy` writes in this project is up to date.

use lsz_tests::{Scratch, files_under, lszc, read, root, run};
use std::collections::BTreeMap;
use std::path::Path;

#[test]
fn the_library_and_the_examples_are_formatted() {
    let mut command = Scratch::new().command(lszc());
    let outcome = run(command.current_dir(root()).args(["fmt", "--check", "stdlib", "examples"]));
    assert_eq!(outcome.code(), Some(0), "run `make tidy`: {outcome}");
}

#[test]
fn the_library_reference_is_not_stale() {
    let scratch = Scratch::new();
    let mut command = scratch.command(lszc());
    run(command.args(["doc", "--markdown", "-o", "new"]).arg(root().join("stdlib"))).success();
    let pages = |folder: &Path| -> BTreeMap<_, _> {
        let files = files_under(folder, "md");
        files.iter().map(|path| (path.file_name().unwrap().to_owned(), read(path))).collect()
    };
    let (old, new) = (pages(&root().join("docs/reference")), pages(&scratch.path("new")));
    let stale = old.keys().chain(new.keys()).find(|&name| old.get(name) != new.get(name));
    assert_eq!(stale, None, "a page of docs/reference is stale: run `make tidy`");
}
