//! How the work and the memory of compiled programs grow with their one size, as
//! `LSZ_DEBUG=growth` counts them. One test for each program under `tests/growth`.

use std::path::Path;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};
use lsz_tests::output::same_output;
use lsz_tests::{Scratch, files_under, read, root};

/// Four times the size may take this many times the stores, which leaves room for `n log n`.
const LINEAR: u64 = 5;
const SIZES: [u64; 2] = [8_000, 32_000];

#[derive(Debug)]
struct Counts {
    stored_bytes: u64,
    peak_bytes: u64,
}

fn main() -> ExitCode {
    let folder = root().join("tests/growth");
    let trials = files_under(&folder, "lsz").into_iter().map(|path| {
        let name = path.strip_prefix(&folder).unwrap().with_extension("").display().to_string();
        Trial::test(name, move || {
            ["-O1", "-O2"].into_iter().for_each(|level| check(&path, level));
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

fn check(path: &Path, level: &str) {
    let scratch = Scratch::new();
    scratch.write("p.lsz", read(path));
    scratch.shell(&format!("LSZ_DEBUG=growth lszc {level} p.lsz")).success();
    let expected = scratch.shell("lszc eval p.lsz 200").success().to_owned();
    let found = scratch.shell("LSZ_DEBUG=guard-pages ./p 200").success().to_owned();
    assert!(same_output(&expected, &found), "at {level}, {found} should be {expected}");

    let [small, large] = SIZES.map(|size| counts(&scratch, size));
    let holds = match path.parent().and_then(Path::file_name).and_then(|name| name.to_str()) {
        Some("linear") => large.stored_bytes <= LINEAR * small.stored_bytes,
        Some("constant") => large.peak_bytes == small.peak_bytes,
        Some("quadratic") => large.stored_bytes > 3 * LINEAR * small.stored_bytes,
        other => panic!("{other:?} is no kind of growth"),
    };
    assert!(holds, "at {level}, {small:?} grows to {large:?}");
}

fn counts(scratch: &Scratch, size: u64) -> Counts {
    let outcome = scratch.shell(&format!("LSZ_DEBUG=growth ./p --threads 1 {size}"));
    assert_eq!(outcome.code(), Some(0), "{}", outcome.stderr);
    let numbers: Vec<_> =
        outcome.stderr.split_whitespace().filter_map(|w| w.parse().ok()).collect();
    let [stored_bytes, peak_bytes] = numbers[..] else { panic!("no counts in {}", outcome.stderr) };
    Counts { stored_bytes, peak_bytes }
}
