//! Holds one build of some programs to the interpreter.

use crate::build::Build;
use crate::native;
use crate::program::{Checks, Program};
use crate::reference::Expected;
use std::path::Path;

#[derive(Clone)]
pub struct Fault {
    pub program: Program,
    /// None if it showed before anything was compiled.
    pub build: Option<Build>,
    pub message: String,
}

impl Fault {
    /// What must stay the same while the program shrinks: the first line, which for a panic has
    /// its place in the compiler.
    pub fn kind(&self) -> String {
        let first = self.message.lines().next().unwrap_or_default();
        match first.split_once("panicked at") {
            Some((_, place)) => place.to_owned(),
            None => first.chars().filter(|c| !c.is_ascii_digit()).take(60).collect(),
        }
    }
}

pub struct Trial<'a> {
    pub lszc: &'a Path,
    pub folder: &'a Path,
}

impl Trial<'_> {
    pub fn run(&self, build: &Build, cases: &[(&Program, &Expected)]) -> Vec<Fault> {
        let fault = |at: usize, message| Fault {
            program: cases[at].0.clone(),
            build: Some(build.clone()),
            message,
        };
        let programs: Vec<_> = cases.iter().map(|case| case.0).collect();
        match build.compile(self.lszc, self.folder, &programs) {
            Ok(library) => {
                let departures = native::compare(&library, build, cases);
                departures.into_iter().map(|found| fault(found.program, found.message)).collect()
            }
            Err(message) if cases.len() == 1 => vec![fault(0, message)],
            Err(message) => {
                let parts = cases.chunks(cases.len().div_ceil(4));
                let faults: Vec<_> = parts.flat_map(|part| self.run(build, part)).collect();
                if faults.is_empty() {
                    vec![fault(0, format!("only with the other entries: {message}"))]
                } else {
                    faults
                }
            }
        }
    }

    /// A program that compiles under `--deny-runtime-checks` never fails in the interpreter.
    pub fn test_proofs(
        &self,
        build: &Build,
        program: &Program,
        expected: &Expected,
    ) -> Option<Fault> {
        let calls = &expected.calls[..if build.is_pinned { 1 } else { expected.calls.len() }];
        let failure = calls.iter().find_map(|call| call.failure.as_ref())?;
        (program.checks == Checks::Needed && build.proves_checks(self.lszc, self.folder, program))
            .then(|| Fault {
                program: program.clone(),
                build: Some(build.clone()),
                message: format!("proves away a check that fails\n{failure}"),
            })
    }
}
