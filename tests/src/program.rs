//! Holds a program to its test lines and doc examples, through `lszc test`.

use std::env;
use std::path::Path;
use std::time::Duration;

use crate::{Scratch, lszc, run_within};

const DEFAULT_MODES: &str = "eval,O0,O2,run";

/// Only a hang takes this long, even with an unoptimised compiler on a busy machine.
const SECONDS_FOR_A_STEP: u64 = 180;

/// Returns every way in which the program departs from what it states.
pub fn check(scratch: &Scratch, source: &Path) -> Result<(), String> {
    let modes = env::var("LSZ_TEST_MODES").unwrap_or(DEFAULT_MODES.into());
    let mut command = scratch.command(lszc());
    // The harness already runs a program on each core.
    command.args(["test", "--quiet", "--jobs", "1", "--modes", &modes]);
    command.args(["--timeout", &SECONDS_FOR_A_STEP.to_string()]).arg(source);
    let outcome = run_within(&mut command, Duration::from_secs(5 * SECONDS_FOR_A_STEP));
    if outcome.code() == Some(0) { Ok(()) } else { Err(outcome.to_string()) }
}
