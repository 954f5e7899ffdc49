//! Checks: refuted now if they are static and false, and otherwise left in the IR.

use super::value::{Env, Shape, Val};
use super::{Elaborator, Outcome};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Check, CheckKind, Int, Op, Operand};
use crate::scalar::Prim;
use crate::typed::{Bound, Expr, MAX_LENGTH, Relation};
use std::rc::Rc;

/// A longer chain of instances is shown by its two ends.
const LONGEST_CHAIN: usize = 8;

impl<'p> Elaborator<'p> {
    /// An error at the current place, with the chain of instances that led there.
    pub(super) fn error(&self, code: Code, message: impl Into<String>) -> Diagnostic {
        let places = self.calls.iter().map(|call| call.span).chain([self.frame.span]);
        let mut users = places.rev().filter(|&span| !self.is_library(span));
        let place = users.next().unwrap_or(self.frame.span);
        let text = match self.library_function() {
            Some(name) => format!("in this use of `{name}`"),
            None => "here".to_owned(),
        };
        let mut error = Diagnostic::new(code, message).label(place, text);
        let entry = self.calls.first().map(|call| call.span);
        if let Some(caller) = users.find(|&span| span != place && Some(span) != entry) {
            error = error.label(caller, "called from here");
        }
        let name = |call: &super::Call<'p>| {
            format!("`{}`", self.instance_name(call.definition, &call.closure, " ", " "))
        };
        let mut chain: Vec<_> = match self.calls.len().checked_sub(LONGEST_CHAIN + 1) {
            None => self.calls.iter().map(name).collect(),
            Some(extra) => {
                let (head, tail) = self.calls.split_at(LONGEST_CHAIN / 2);
                let gap = format!("{} more", extra + 1);
                head.iter()
                    .map(name)
                    .chain([gap])
                    .chain(tail[extra + 1..].iter().map(name))
                    .collect()
            }
        };
        chain.dedup();
        if chain.len() > 1 { error.help(format!("in {}", chain.join(" → "))) } else { error }
    }

    /// The library function that the user's code called, if this is inside one.
    fn library_function(&self) -> Option<&'p str> {
        let (mut place, mut outermost) = (self.frame.span, None);
        for call in self.calls.iter().rev() {
            let definition = self.program.definition(call.definition);
            // Library code has its caller's place, so any other is in a `fun` of the user's.
            if !self.is_library(definition.span) || !self.is_library(place) && place != call.span {
                break;
            }
            (place, outermost) = (call.span, Some(self.program.name(definition.name)));
        }
        outermost
    }

    pub(super) fn not_static(&mut self, condition: &Expr, test: &Operand) -> Diagnostic {
        if let Some(error) = self.case_over_budget() {
            return error;
        }
        let text = match self.dynamic_sources(test).as_slice() {
            [] => "this cannot be computed at compile time".to_owned(),
            names => format!("this depends on {}, known only at run time", names.join(" and ")),
        };
        Diagnostic::new(Code::BindingTime, "the condition of a `case` must be static")
            .label(condition.span, text)
            .help("use `if` to decide at run time, or pin an entry's size with `--size`")
    }

    /// The nearest named values that make an operand dynamic.
    fn dynamic_sources(&self, operand: &Operand) -> Vec<String> {
        let function = &self.frame.function;
        let mut pending = Vec::new();
        operand.each_var(&mut |var| pending.push(var));
        let mut seen = rustc_hash::FxHashSet::default();
        let mut names = Vec::new();
        while let Some(var) = pending.pop() {
            if !seen.insert(var) || self.frame.is_static(&function.operand(var)) {
                continue;
            }
            if let Some(name) = &function.vars[var.index()].name {
                names.push(format!("`{name}`"));
            } else if let Some(stmt) = self.frame.stmts.iter().rfind(|s| s.results.contains(&var)) {
                pending.extend(stmt.free_vars(function));
            }
        }
        names.sort();
        names.dedup();
        names
    }

    pub(super) fn fail_if_unguarded(&mut self, failure: Diagnostic) {
        if !self.frame.is_guarded {
            self.frame.certain_failure.get_or_insert(failure);
        }
    }

    fn emit_check(&mut self, kind: CheckKind, message: &str, args: Vec<Operand>) {
        let message: Rc<str> = match self.library_function() {
            Some(name) => format!("in `{name}`: {message}").into(),
            None => message.into(),
        };
        self.emit(self.stmt(Vec::new(), Op::Check(Check { kind, message }), args));
    }

    fn refutation(&mut self, message: &str, shown: &[Int]) -> Diagnostic {
        let mut text = message.to_owned();
        for value in shown {
            let value = match self.force(&value.clone().into()) {
                Some(value) => value.to_string(),
                None => value.display(|var| {
                    self.frame.function.vars[var.index()].name.as_deref().unwrap_or("_")
                }),
            };
            text = text.replacen("{}", &value, 1);
        }
        self.error(Code::Check, text)
    }

    /// Emits a check unless it is known to hold, and gives the error if it is known to fail.
    fn check_holds(&mut self, test: Operand, message: &str, shown: &[Int]) -> Option<Diagnostic> {
        let known = self.force(&test).map(|value| value.as_bool());
        if known != Some(true) {
            let args = std::iter::once(test).chain(shown.iter().cloned().map(Operand::from));
            self.emit_check(CheckKind::Holds, message, args.collect());
        }
        (known == Some(false)).then(|| self.refutation(message, shown))
    }

    /// A check that waits for run time if a dynamic condition guards it.
    pub(super) fn check_assertion(&mut self, test: Operand, message: &str, shown: &[Int]) {
        if let Some(failure) = self.check_holds(test, message, shown) {
            self.fail_if_unguarded(failure);
        }
    }

    fn check_sizes(&mut self, relation: Prim, a: &Int, b: &Int, message: &str) -> Outcome<()> {
        self.check_fits(a);
        self.check_fits(b);
        let test = self.prim(relation, vec![a.clone().into(), b.clone().into()]);
        let shown = [a.clone(), b.clone()];
        let failure = self.check_holds(test, message, &shown[..message.matches("{}").count()]);
        failure.map_or(Ok(()), |failure| Err(failure.into()))
    }

    pub(super) fn check_fits(&mut self, size: &Int) {
        if size.as_constant().is_none() && size.as_var().is_none() {
            let args = vec![size.clone().into()];
            self.emit_check(CheckKind::Fits, "a size does not fit an `int`", args);
        }
    }

    pub(super) fn check_bound(&mut self, bound: &Bound, env: &Env<'p>) -> Outcome<()> {
        let (relation, sign) = match bound.relation {
            Relation::Lt => (Prim::Lt, "<"),
            Relation::Le => (Prim::Le, "<="),
            Relation::Gt => (Prim::Gt, ">"),
            Relation::Ge => (Prim::Ge, ">="),
            Relation::Ne => (Prim::Ne, "!="),
        };
        let text = self.sources.text(bound.span);
        // The size's name is that of the innermost function, which the prefix may not mention.
        let name = |id| self.program.name(self.program.definition(id).name);
        let owner = self.calls.last().map(|call| name(call.definition));
        let of = match (owner, self.library_function()) {
            (Some(owner), Some(outer)) if owner != outer => format!(" of `{owner}`"),
            _ => String::new(),
        };
        let message = format!("the bound `{text}`{of} does not hold: it is {{}} {sign} {{}}");
        let (left, right) = (self.size(&bound.left, env)?, self.size(&bound.right, env)?);
        self.check_sizes(relation, &left, &right, &message)
    }

    /// Checks every length of an array that is about to be built, even below an empty dimension.
    pub(super) fn check_lengths(&mut self, shape: &Shape) -> Outcome<()> {
        for length in shape.lengths() {
            let too_long = "an array cannot have more than 2^60 elements";
            self.check_sizes(
                Prim::Ge,
                &length,
                &Int::default(),
                "an array cannot have {} elements",
            )?;
            match length.as_constant() {
                Some(..=MAX_LENGTH) => {}
                Some(_) => return Err(self.error(Code::Limit, too_long).into()),
                None => self.emit_check(CheckKind::Length, too_long, vec![length.into()]),
            }
        }
        Ok(())
    }

    fn check_index(&mut self, index: &Operand, length: &Int) -> Outcome<()> {
        let message = "index {} is out of bounds for length {}";
        self.check_fits(length);
        match (self.force(index).map(|index| index.as_i64()), length.as_constant()) {
            (Some(i), Some(n)) if (0..n).contains(&i) => {}
            (Some(i), Some(_)) | (Some(i @ ..0), None) => {
                let mut error = self.refutation(message, &[index.int().clone(), length.clone()]);
                let written = self.sources.text(self.frame.span);
                if written.parse() == Ok(i) && i < 0 {
                    let mend = format!(
                        "subscripts do not count from the end: for `x : [n]_`, write `x[n{i}]`"
                    );
                    let chain = error.help.map_or(String::new(), |chain| format!("\n{chain}"));
                    error.help = Some(mend + &chain);
                }
                return Err(error.into());
            }
            _ => self.emit_check(
                CheckKind::InRange,
                message,
                vec![index.clone(), length.clone().into()],
            ),
        }
        Ok(())
    }

    pub(super) fn coerce(&mut self, val: &Val<'p>, from: &Shape, to: &Shape) -> Outcome<Val<'p>> {
        for (found, wanted) in from.lengths().iter().zip(&to.lengths()).filter(|(a, b)| a != b) {
            let message = "an array of {} elements is coerced to one of {}";
            self.check_sizes(Prim::Eq, found, wanted, message)?;
        }
        self.retyped(val, from, to)
    }

    /// The rest of a coercion, once the lengths are known to agree.
    fn retyped(&mut self, val: &Val<'p>, from: &Shape, to: &Shape) -> Outcome<Val<'p>> {
        if from == to || from.widened() == *to {
            return Ok(val.clone());
        }
        Ok(match (val, from, to) {
            (_, _, Shape::Index(length)) => {
                self.check_index(val.leaf(), length)?;
                val.clone()
            }
            (_, _, Shape::SizeValue(size)) => {
                self.check_fits(size);
                let shown = [val.leaf().int().clone(), size.clone()];
                let test = self.prim(Prim::Eq, shown.iter().cloned().map(Operand::from).collect());
                match self.check_holds(test, "{} is coerced to the size {}", &shown) {
                    Some(failure) => return Err(failure.into()),
                    None => Val::int(size.clone()),
                }
            }
            (Val::Tuple(parts), Shape::Tuple(from), Shape::Tuple(to)) => {
                let parts = parts.iter().zip(from.iter().zip(to));
                let parts = parts.map(|(part, (from, to))| self.retyped(part, from, to));
                Val::Tuple(parts.collect::<Outcome<_>>()?)
            }
            (_, Shape::Array(_, from), Shape::Array(_, element)) => self.build(to, |this, i| {
                let val = this.subscript(val, &i);
                this.retyped(&val, from, element)
            })?,
            (Val::Hidden(lengths, array), Shape::Hidden(_, from), Shape::Hidden(_, to)) => {
                let array = self.retyped(array, &from.below(lengths), &to.below(lengths))?;
                Val::Hidden(lengths.clone(), Rc::new(array))
            }
            _ => val.clone(),
        })
    }
}
