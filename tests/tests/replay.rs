//! For each test program, its printed schedule replays to the same loops, with no warning.

use std::path::Path;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Failed, Trial};
use lsz_tests::{Scratch, files_under, read, root};

fn main() -> ExitCode {
    let folders = ["tests/cases", "examples", "benches"].map(|folder| root().join(folder));
    let files = folders.iter().flat_map(|folder| files_under(folder, "lsz"));
    let runs = |path: &Path| read(path).lines().any(|line| line.starts_with("--> run"));
    let trials = files.filter(|path| runs(path)).map(|path| {
        let name = path.strip_prefix(root()).unwrap_or(&path).display().to_string();
        Trial::test(name, move || replay(&path))
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

fn replay(source: &Path) -> Result<(), Failed> {
    let (scratch, text) = (Scratch::new(), read(source));
    let flags = text.lines().filter_map(|line| line.strip_prefix("--> flags"));
    let path = source.to_string_lossy();
    let common = Vec::from_iter(flags.flat_map(str::split_whitespace).chain([&*path]));
    let lszc = |words: &str| scratch.lszc(words.split(' ').chain(common.iter().copied()));
    lszc("--emit=schedule -o printed").success();
    let searched = lszc("--emit=loops").success();
    let replayed = lszc("--emit=loops --schedule printed");
    match () {
        () if !replayed.stderr.is_empty() => Err(replayed.stderr.into()),
        () if replayed.success() != searched => Err("the loops differ".into()),
        () => Ok(()),
    }
}
