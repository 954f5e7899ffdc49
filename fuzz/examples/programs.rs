//! What `make fuzz` runs.

use clap::Parser;
use std::process::ExitCode;

fn main() -> ExitCode {
    let tally = lsz_fuzz::Campaign::parse().run();
    eprintln!("{tally}");
    ExitCode::from(u8::from(!tally.faults.is_empty()))
}
