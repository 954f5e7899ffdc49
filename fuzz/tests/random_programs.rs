//! The short run: the same few hundred random programs every time.

use clap::Parser;
use lsz_fuzz::Campaign;

const PROGRAMS: u64 = 384;

fn main() {
    let lszc = lsz_tests::lszc().to_str().expect("a path in UTF-8");
    let words = ["lsz-fuzz", "--lszc", lszc, "--from", "0", "--count", &PROGRAMS.to_string()];
    let tally = Campaign::parse_from(words).run();
    eprintln!("{tally}");
    assert_eq!(tally.faults, [""; 0]);
    assert!(tally.failed_checks > 0 && tally.failed_checks < tally.calls / 5);
}
