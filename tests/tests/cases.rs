//! One test for each program with `-->` lines under `tests/cases`, `examples` and `benches`,
//! and for each module of the library that has doc examples.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};
use lsz_tests::{Scratch, files_under, program, read, root};

fn main() -> ExitCode {
    let folders = ["tests/cases", "examples", "benches"].map(|folder| root().join(folder));
    let files: Vec<PathBuf> = folders.iter().flat_map(|path| files_under(path, "lsz")).collect();
    let imported: BTreeSet<String> = files.iter().flat_map(|path| imports(&read(path))).collect();
    // Any other file without test lines is kept, so that it fails.
    let is_only_a_module = |path: &PathBuf| {
        path.file_stem().is_some_and(|stem| imported.contains(&*stem.to_string_lossy()))
            && !read(path).lines().any(|line| line.starts_with("-->") || line.contains(">>>"))
    };
    let programs = files.into_iter().filter(|path| !is_only_a_module(path));
    let has_examples = |path: &PathBuf| read(path).contains("--| >>>");
    let library = files_under(&root().join("stdlib"), "lsz").into_iter().filter(has_examples);
    let trials = library.chain(programs).map(|path| {
        let name = path.strip_prefix(&folders[0]).or(path.strip_prefix(root())).unwrap_or(&path);
        let name = name.with_extension("").display().to_string();
        Trial::test(name, move || Ok(program::check(&Scratch::new(), &path)?))
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

fn imports(source: &str) -> Vec<String> {
    let module = |line: &str| Some(line.strip_prefix("import ")?.split_whitespace().next()?.into());
    source.lines().filter_map(module).collect()
}
