//! Makes a faulty program small, and writes it as a test.

use crate::inputs;
use crate::program::{self, Program, SAMPLES, Term, Type, literal};
use crate::reference::{Verdict, interpret_all};
use crate::trial::{Fault, Trial};

/// Each try that type-checks costs a compilation.
const MOST_TRIES: usize = 250;
const MOST_INPUTS: usize = 14;

pub fn shrink(trial: &Trial, fault: Fault) -> Fault {
    let mut shrinker = Shrinker { trial, fault, tries: 0 };
    shrinker.keep_one_sample();
    while shrinker.shrink_terms() | shrinker.shrink_sizes() {}
    shrinker.fault
}

struct Shrinker<'a> {
    trial: &'a Trial<'a>,
    fault: Fault,
    tries: usize,
}

impl Shrinker<'_> {
    /// Takes the program if it has the same kind of fault.
    fn accepts(&mut self, program: Program) -> bool {
        if self.tries >= MOST_TRIES {
            return false;
        }
        let found = match (interpret_all(&[&program]).pop(), &self.fault.build) {
            (Some(Verdict::Faulty(message)), None) => vec![Fault { program, build: None, message }],
            (Some(Verdict::Runs(expected)), Some(build)) => {
                self.tries += 1;
                let mut found = self.trial.run(build, &[(&program, &expected)]);
                found.extend(self.trial.test_proofs(build, &program, &expected));
                found
            }
            _ => Vec::new(),
        };
        let same = found.into_iter().find(|fault| fault.kind() == self.fault.kind());
        same.map(|fault| self.fault = fault).is_some()
    }

    fn keep_one_sample(&mut self) {
        let program = self.fault.program.clone();
        for sample in program.samples {
            if self.accepts(Program { samples: [sample; SAMPLES], ..program.clone() }) {
                return;
            }
        }
    }

    fn shrink_sizes(&mut self) -> bool {
        let before = self.fault.program.samples;
        for at in 0..before[0].len() {
            for value in
                [1, 2, 3, 5, 9, 17, 33, 65, 257].into_iter().filter(|&value| value < before[0][at])
            {
                let mut program = self.fault.program.clone();
                program.samples.iter_mut().for_each(|sample| sample[at] = value);
                if self.accepts(program) {
                    break;
                }
            }
        }
        self.fault.program.samples != before
    }

    /// Goes through the terms from the outside in, and says whether any became smaller.
    fn shrink_terms(&mut self) -> bool {
        let (mut position, mut has_shrunk) = (0, false);
        while let Some(candidates) = candidates(&self.fault.program, position) {
            if candidates.into_iter().any(|program| self.accepts(program)) {
                has_shrunk = true;
            } else {
                position += 1;
            }
        }
        has_shrunk
    }
}

fn all_terms(term: &Term) -> Vec<&Term> {
    std::iter::once(term).chain(term.parts.iter().flat_map(all_terms)).collect()
}

/// The program with a smaller term at this position, in each way, unless there is no such term.
fn candidates(program: &Program, position: usize) -> Option<Vec<Program>> {
    let term = *all_terms(&program.body).get(position)?;
    let with = |new: Term| {
        let mut program = program.clone();
        *term_at(&mut program.body, position) = new;
        program
    };
    let mut smaller = Vec::new();
    if !term.parts.is_empty() && position > 0 {
        if let Type::Scalar(element) = term.ty {
            smaller.push(with(Term::atom(&term.ty, literal(element, 1), 1.0)));
        }
        if term.ty.can_be_parameter() && program.inputs.len() < MOST_INPUTS {
            let mut program = with(Term::atom(&term.ty, format!("x{}", program.inputs.len()), 1.0));
            program.inputs.push(term.ty.clone());
            smaller.push(program);
        }
    }
    let can_be_whole = |inner: &Term| inner.ty.can_be_result() && !inner.parts.is_empty();
    let fits = |inner: &&Term| inner.ty == term.ty || (position == 0 && can_be_whole(inner));
    smaller.extend(all_terms(term).into_iter().skip(1).filter(fits).take(6).cloned().map(with));
    Some(smaller)
}

fn term_at(term: &mut Term, mut position: usize) -> &mut Term {
    if position == 0 {
        return term;
    }
    position -= 1;
    for part in &mut term.parts {
        match position.checked_sub(all_terms(part).len()) {
            Some(rest) => position = rest,
            None => return term_at(part, position),
        }
    }
    unreachable!("the position is within the term")
}

/// The fault as a program for `tests/cases/`, with the interpreter's outcome in its test line.
pub fn as_test(fault: &Fault) -> String {
    let program = &fault.program;
    let build = fault.build.as_ref().map(|build| format!(", at {build}")).unwrap_or_default();
    let mut text = format!("-- Random program {}{build}:\n", program.number);
    text.extend(fault.message.lines().take(60).map(|line| format!("-- {line}\n")));
    text.extend(fault.build.iter().map(|build| format!("--> flags {}\n", build.flags())));
    if let Some(Verdict::Runs(expected)) = interpret_all(&[program]).pop() {
        let mut lines: Vec<_> = expected
            .calls
            .iter()
            .map(|call| {
                let sizes = call.inputs.sizes.iter().map(i64::to_string);
                let arguments: Vec<_> =
                    sizes.chain(call.inputs.arguments.iter().map(inputs::text)).collect();
                let result = match &call.failure {
                    Some(_) => "fails".to_owned(),
                    None => {
                        call.printed.replace('\n', " ")
                            + &result_text(
                                &program.body.ty,
                                &mut call.outputs.iter().map(inputs::text),
                            )
                    }
                };
                format!("--> run {} => {result}\n", arguments.join(" "))
            })
            .collect();
        lines.dedup();
        text.extend(lines);
    }
    text + &program::with_helpers(format!("let main {}", program.text("")))
}

fn result_text(ty: &Type, parts: &mut dyn Iterator<Item = String>) -> String {
    match ty {
        Type::Pair(first, second) => {
            format!("({}, {})", result_text(first, parts), result_text(second, parts))
        }
        _ => parts.next().unwrap_or_default(),
    }
}
