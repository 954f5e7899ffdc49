//! Run-time checks. In a vector, the first lane that fails is the one reported.

use super::code::{BOOL, INT, Pattern, Structured};
use super::value::{Copies, Val, count_of};
use super::{Lowered, Writer};
use crate::ir::{Check, CheckKind, Int, Stmt};
use crate::lir::{Binary, Compare, Failure, Type, Unary, Value};
use crate::typed::MAX_LENGTH;

pub fn check(writer: &mut Writer, stmt: &Stmt, check: &Check, args: &[Copies<Val>]) -> Lowered<()> {
    let position = writer.unit.sources.position(stmt.span).replace("{}", "{ }");
    let message = format!("{position}: {}", check.message);
    for copy in 0..count_of(args) {
        let args: Vec<_> = args.iter().map(|arg| arg.get(copy).clone()).collect();
        let lanes = args.iter().map(|arg| writer.code.lanes(arg)).max().unwrap_or(1);
        let (fails, shown) = match check.kind {
            CheckKind::Holds if args[0].as_constant().is_some_and(|holds| holds.as_bool()) => {
                continue;
            }
            CheckKind::Holds => {
                let holds = writer.code.scalar(&args[0], lanes);
                (writer.code.unary(Unary::Not, holds), &args[1..])
            }
            CheckKind::InRange if let Some(is_near) = nears_end(writer, &args, lanes) => {
                writer.code.rarely(is_near, |code| {
                    let fails = code.is_outside(&args[0], &args[1], lanes);
                    code.fail_if(fails, Failure::Check, &message, &args)
                })?;
                continue;
            }
            CheckKind::InRange => (writer.code.is_outside(&args[0], &args[1], lanes), &args[..]),
            CheckKind::Fits => (overflows(writer, stmt.args[0].int(), copy), &[][..]),
            CheckKind::Length => {
                let (limit, length) = (
                    writer.code.scalar(&Val::Int(MAX_LENGTH.into()), lanes),
                    writer.code.scalar(&args[0], lanes),
                );
                (writer.code.compare(Compare::Lt, limit, length), &[][..])
            }
        };
        writer.code.fail_if(fails, Failure::Check, &message, shown)?;
    }
    Ok(())
}

/// Whether the first or the last lane is out of range, if the lanes hold consecutive indexes. Only
/// then need the others be tested.
fn nears_end(writer: &mut Writer, args: &[Val], lanes: usize) -> Option<Value> {
    let (first, Pattern::Strided(stride)) = writer.code.pattern(args[0].int()) else { return None };
    (stride == 1.into() && writer.code.lanes(&args[1]) == 1).then_some(())?;
    let [first, last] = [0, lanes as i64 - 1]
        .map(|lane| writer.code.is_outside(&Val::Int(&first + lane), &args[1], 1));
    Some(writer.code.binary(Binary::Or, first, last))
}

/// Whether a term of the polynomial, or a partial sum, does not fit an `int`.
pub fn overflows<'a, 's>(writer: &mut Writer<'a, 's>, poly: &Int, copy: usize) -> Value {
    let lanes =
        poly.vars().map(|var| writer.code.lanes(writer.var(var).get(copy))).max().unwrap_or(1);
    let ty = Type { lanes, ..INT };
    let mut overflows = writer.code.filled(Type { lanes, ..BOOL }, 0);
    let mut step = |this: &mut Writer<'a, 's>, (op, test): (Binary, Binary), a: Value, b: Value| {
        let this_one = this.code.binary(test, a, b);
        overflows = this.code.binary(Binary::Or, overflows, this_one);
        this.code.binary(op, a, b)
    };
    let mut sum = writer.code.filled(ty, 0);
    for (monomial, coefficient) in poly.terms() {
        let mut term = writer.code.filled(ty, *coefficient as u64);
        for &var in monomial {
            let factor = writer.code.scalar(&writer.var(var).get(copy).clone(), lanes);
            term = step(writer, (Binary::Mul, Binary::MulOverflows), term, factor);
        }
        sum = step(writer, (Binary::Add, Binary::AddOverflows), sum, term);
    }
    overflows
}
