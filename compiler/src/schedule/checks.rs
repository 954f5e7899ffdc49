//! Run-time checks. In a vector, the first lane that fails is the one reported.

use super::code::{BOOL, INT};
use super::value::{Copies, Val, count_of};
use super::{Lowered, Writer};
use crate::ir::{Check, CheckKind, Int, Stmt};
use crate::lir::{Binary, Compare, Failure, Type, Unary, Value};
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
            let lanes = args.iter().map(|arg| self.code.lanes(arg)).max().unwrap_or(1);
            let (fails, shown) = match check.kind {
                CheckKind::Holds if args[0].as_constant().is_some_and(|holds| holds.as_bool()) => {
                    continue;
                }
                CheckKind::Holds => {
                    let holds = self.code.scalar(&args[0], lanes);
                    (self.code.unary(Unary::Not, holds), &args[1..])
                }
                CheckKind::InRange => (self.code.is_outside(&args[0], &args[1], lanes), &args[..]),
                CheckKind::Fits => (self.overflows(stmt.args[0].int(), copy), &[][..]),
                CheckKind::Length => {
                    let (limit, length) = (
                        self.code.scalar(&Val::Int(MAX_LENGTH.into()), lanes),
                        self.code.scalar(&args[0], lanes),
                    );
                    (self.code.compare(Compare::Lt, limit, length), &[][..])
                }
            };
            self.code.fail_if(fails, Failure::Check, &message, shown)?;
        }
        Ok(())
    }

    /// Whether a term of the polynomial, or a partial sum, does not fit an `int`.
    pub(super) fn overflows(&mut self, poly: &Int, copy: usize) -> Value {
        let lanes =
            poly.vars().map(|var| self.code.lanes(self.var(var).get(copy))).max().unwrap_or(1);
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
                let factor = self.code.scalar(&self.var(var).get(copy).clone(), lanes);
                term = step(self, (Binary::Mul, Binary::MulOverflows), term, factor);
            }
            sum = step(self, (Binary::Add, Binary::AddOverflows), sum, term);
        }
        overflows
    }
}
