//! From the typed core to the loop IR.

use crate::diagnostic::Diagnostic;
use crate::elaborate::{elaborate, scan_tiers};
use crate::entry::Entry;
use crate::optimise::optimise;
use crate::options::{OptLevel, Options};
use crate::plan::{Planned, Schedule, plan};
pub use crate::report::Compiled;
use crate::source::Sources;
use crate::{ir, lir, report, typed};
use std::time::{Duration, Instant};

type Timings = Vec<(&'static str, Duration)>;

pub fn compile(
    program: &typed::Program,
    sources: &Sources,
    entries: &[Entry],
    options: &Options,
    given: &Schedule,
    timings: &mut Timings,
) -> Result<Compiled, Vec<Diagnostic>> {
    let mut program =
        timed("elaborate", timings, || elaborate(program, sources, entries, options.strict_fp))?;
    // Under `--strict-fp` elaboration has done this, so that static values have the same bits.
    if options.level < OptLevel::O2 && !options.strict_fp {
        scan_tiers::group_all(&mut program);
    }
    // Checks must be proved away before they can be denied, at any level.
    let level =
        if options.deny_runtime_checks { options.level.max(OptLevel::O1) } else { options.level };
    let written_arrays = report::array_sites(&program);
    timed("optimise", timings, || optimise(&mut program, sources, &Options { level, ..*options }));
    if options.deny_runtime_checks {
        report::deny_checks(&program, sources)?;
    }
    if cfg!(debug_assertions) {
        for id in ir::calls::CallGraph::of(&program).reachable() {
            ir::verify::scope_order("lowering", program.function(id));
        }
    }
    let Planned { module, notes, schedule, warnings, choices } =
        timed("schedule", timings, || plan(&mut program, given, sources, options));
    if cfg!(debug_assertions)
        && let Err(fault) = lir::verify(&module)
    {
        panic!("after scheduling, {fault}");
    }
    let machine = options.machine;
    Ok(Compiled { module, program, machine, notes, schedule, warnings, choices, written_arrays })
}

/// Finds the errors that show only in instances: `binding_time`, `check` and `limit`.
pub fn check_instances(
    program: &typed::Program,
    sources: &Sources,
    entries: &[Entry],
) -> Result<(), Vec<Diagnostic>> {
    elaborate(program, sources, entries, false).map(|_| ())
}

fn timed<T>(stage: &'static str, timings: &mut Timings, run: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = run();
    timings.push((stage, start.elapsed()));
    result
}
