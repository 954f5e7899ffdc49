//! Tests of parsing and inference that need more than a program's `-->` lines can say.

mod channels;
mod core_checker;
mod errors;
mod instances;
mod limits;
mod mistakes;
mod polynomials;
mod signatures;
mod syntax;

use lszc::diagnostic::{self, Code, Diagnostic};
use lszc::source::{FileId, Sources};
use lszc::typed::Program;
use std::collections::HashMap;

struct Checked {
    sources: Sources,
    result: Result<Program, Vec<Diagnostic>>,
}

/// Checks a program, whose imports come from `module` or else from the standard library.
fn check_with(text: &str, module: &dyn Fn(&str) -> Option<String>) -> Checked {
    let mut sources = Sources::default();
    let root = sources.add("prog.lsz".to_owned(), text.to_owned(), false);
    let mut loaded: HashMap<(String, bool), FileId> = HashMap::new();
    let mut load = |sources: &mut Sources, importer: FileId, name: &str| {
        let own = module(name).filter(|_| name != "prelude" && !sources.file(importer).is_library);
        let is_library = own.is_none();
        let text = own.or_else(|| lszc::stdlib::source(name).map(str::to_owned));
        let text = text.ok_or_else(|| format!("there is no module `{name}`"))?;
        let add = || sources.add(format!("{name}.lsz"), text, is_library);
        Ok(*loaded.entry((name.to_owned(), is_library)).or_insert_with(add))
    };
    let result = lszc::infer::check(&mut sources, root, &mut load);
    Checked { sources, result }
}

fn check(text: &str) -> Checked {
    check_with(text, &|_| None)
}

impl Checked {
    fn errors(&self) -> &[Diagnostic] {
        self.result.as_ref().err().map_or(&[], Vec::as_slice)
    }

    fn codes(&self) -> Vec<Code> {
        self.errors().iter().map(|error| error.code).collect()
    }

    fn rendered(&self) -> String {
        self.errors().iter().map(|error| diagnostic::render(error, &self.sources, false)).collect()
    }

    fn program(self) -> Program {
        let rendered = self.rendered();
        self.result.unwrap_or_else(|_| panic!("the program does not check:\n{rendered}"))
    }
}

/// Snapshots a program together with its errors.
fn snapshot(name: &str, text: &str, rendered: &str) {
    assert!(!rendered.is_empty(), "`{name}` has no error");
    insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, format!("{text}\n\n{rendered}"));
    });
}
