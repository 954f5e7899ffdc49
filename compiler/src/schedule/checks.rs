//! Run-time checks. In a vector, the first lane that fails is the one reported.

use super::code::{BOOL, INT};
use super::value::{Copies, Val, count_of};
use super::{Lowered, Writer};
use crate::ir::{Check, CheckKind, Int, Stmt};
use crate::lir::{self, Binary, Compare, Expr, Failure, Type, Unary, Value};
use crate::typed::MAX_LENGTH;

impl Writer<'_, '_> {
    pub(super) fn check(
        &mut self,
        stmt: &Stmt,
        check: &Check,
        args: &[Copies<Val>],
    ) -> Lowered<()> {
        let position = self.sources.position(stmt.span).replace("{}", "{ }");
        let message = format!("{position}: {}", check.message);
        for copy in 0..count_of(args) {
            let args: Vec<_> = args.iter().map(|arg| arg.get(copy).clone()).collect();
            let lanes = args.iter().map(|arg| self.lanes(arg)).max().unwrap_or(1);
            let (fails, shown) = match check.kind {
                CheckKind::Holds if args[0].as_constant().is_some_and(|holds| holds.as_bool()) => {
                    continue;
                }
                CheckKind::Holds => {
                    let holds = self.value(&args[0], lanes);
                    (self.code.unary(Unary::Not, holds), &args[1..])
                }
                CheckKind::InRange => (self.is_outside(&args[0], &args[1], lanes), &args[..]),
                CheckKind::Fits => (self.overflows(stmt.args[0].int(), copy), &[][..]),
                CheckKind::Length => {
                    let (limit, length) = (
                        self.value(&Val::Int(MAX_LENGTH.into()), lanes),
                        self.value(&args[0], lanes),
                    );
                    (self.code.compare(Compare::Lt, limit, length), &[][..])
                }
            };
            self.fail_if(fails, Failure::Check, &message, shown)?;
        }
        Ok(())
    }

    /// A length here may be negative, as that of an index type may.
    pub(super) fn is_outside(&mut self, index: &Val, length: &Val, lanes: usize) -> Value {
        let (index, length) = (self.value(index, lanes), self.value(length, lanes));
        let zero = self.code.filled(Type { lanes, ..INT }, 0);
        let length = self.code.binary(Binary::Max, length, zero);
        self.code.compare(Compare::LeUnsigned, length, index)
    }

    /// Whether a term of the polynomial, or a partial sum, does not fit an `int`.
    pub(super) fn overflows(&mut self, poly: &Int, copy: usize) -> Value {
        let lanes = poly.vars().map(|var| self.lanes(self.var(var).get(copy))).max().unwrap_or(1);
        let ty = Type { lanes, ..INT };
        let mut overflows = self.code.filled(Type { lanes, ..BOOL }, 0);
        let mut step = |this: &mut Self, (op, test): (Binary, Binary), a: Value, b: Value| {
            let this_one = this.code.binary(test, a, b);
            overflows = this.code.binary(Binary::Or, overflows, this_one);
            this.code.binary(op, a, b)
        };
        let mut sum = self.code.filled(ty, 0);
        for (monomial, coefficient) in poly.terms() {
            let mut term = self.code.filled(ty, *coefficient as u64);
            for &var in monomial {
                let factor = self.value(&self.var(var).get(copy).clone(), lanes);
                term = step(self, (Binary::Mul, Binary::MulOverflows), term, factor);
            }
            sum = step(self, (Binary::Add, Binary::AddOverflows), sum, term);
        }
        overflows
    }

    pub(super) fn fail_if(
        &mut self,
        fails: Value,
        kind: Failure,
        message: &str,
        shown: &[Val],
    ) -> Lowered<()> {
        let fails = self.masked(fails);
        let any = self.any(fails);
        self.rarely(any, |this| {
            let lanes = this.code.ty(fails).lanes;
            let in_failing_lane = |val: &Val| {
                let value = this.value(val, lanes);
                if lanes == 1 {
                    return value;
                }
                let lane = this.code.emit(INT, Expr::FirstLane(fails));
                this.code.emit(INT, Expr::Extract(value, lane))
            };
            let values =
                shown.iter().take(message.matches("{}").count()).map(in_failing_lane).collect();
            this.code.push(lir::Stmt::Fail { kind, message: message.to_owned(), values });
            Ok(())
        })
    }
}
