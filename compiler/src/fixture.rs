//! Programs for the back end's unit tests, which start from optimised IR.

use crate::entry::{Purpose, entries};
use crate::ir::{Function, Program, Var};
use crate::options::{Machine, OptLevel, Options};
use crate::source::Sources;
use crate::{elaborate, infer, optimise};

/// AVX-512 at `-O2`, so that the machine which runs the tests does not matter.
pub const OPTIONS: Options = Options {
    level: OptLevel::O2,
    strict_fp: false,
    deny_runtime_checks: false,
    counts_stores: false,
    machine: Machine { vector_bytes: 64, vector_registers: 32, has_fma: true, has_rounding: true },
};

pub struct Fixture {
    pub program: Program,
    pub sources: Sources,
}

impl Fixture {
    /// The source has one entry, and no imports.
    pub fn of(source: &str) -> Self {
        let mut sources = Sources::default();
        let root = sources.add("test.lsz".to_owned(), source.to_owned(), false);
        let mut prelude = None;
        let mut load = |sources: &mut Sources, _, name: &str| {
            let text = crate::stdlib::source(name).ok_or("there is no such module")?;
            Ok(*prelude.get_or_insert_with(|| sources.add(name.into(), text.into(), true)))
        };
        let typed = infer::check(&mut sources, root, &mut load).unwrap();
        let entries = entries(&typed, &[], Purpose::Library).unwrap();
        let mut program = elaborate::elaborate(&typed, &sources, &entries, false).unwrap();
        optimise::optimise(&mut program, &sources, &OPTIONS);
        Self { program, sources }
    }

    pub fn main(&self) -> &Function {
        self.program.function(self.program.entries[0].function)
    }

    /// The array that has this name in the entry.
    pub fn array(&self, name: &str) -> Var {
        let position = self.main().vars.iter().rposition(|var| var.name.as_deref() == Some(name));
        Var::new(position.unwrap_or_else(|| panic!("no variable is called {name}")))
    }
}
