//! Simplifies integer primitives from the ranges of their operands, and learns those of results.

use super::Simplifier;
use crate::ir::fold::{fold, is_small};
use crate::ir::{Int, Op, Operand, Type, Var};
use crate::poly::Monomial;
use crate::scalar::{Math, Prim, ScalarType};
use crate::source::Span;
use crate::typed::MAX_LENGTH;

const LARGEST_COEFFICIENT: u64 = 1 << 20;
/// A term below this is made of lengths, which memory keeps far smaller still.
const LARGEST_TERM: i64 = 2 * MAX_LENGTH;

impl Simplifier<'_> {
    /// A polynomial whose true value is what the machine computes for this one.
    pub(super) fn exact(&mut self, poly: &Int, span: Span) -> Int {
        if is_small(poly) && self.facts.fits(poly) {
            return poly.clone();
        }
        self.shared(Op::Wrap, vec![poly.clone().into()], Type::int(), span).int().clone()
    }

    /// As [`Self::exact`], for a value that may be a size. The terms of a size are multiplied and
    /// checked for overflow one by one, so large ones that cancel stay behind a variable.
    pub(super) fn as_size(&mut self, poly: &Int, span: Span) -> Int {
        let exact = self.exact(poly, span);
        let is_modest = |(monomial, coefficient): &(Monomial<Var>, i64)| {
            let term = Int::term(monomial.clone(), *coefficient);
            coefficient.unsigned_abs() <= LARGEST_COEFFICIENT
                && self.facts.le(&term, &LARGEST_TERM.into())
                && self.facts.le(&(-LARGEST_TERM).into(), &term)
        };
        if exact.as_var().is_some() || exact.terms().iter().all(is_modest) {
            return exact;
        }
        let size = self.shared(Op::Wrap, vec![exact.clone().into()], Type::int(), span);
        self.facts.assume_equal(size.int(), &exact);
        size.int().clone()
    }

    pub(super) fn prim(&mut self, prim: Prim, mut args: Vec<Operand>, span: Span) -> Operand {
        for arg in &mut args {
            if let Some(truth) = self.truth(arg) {
                *arg = Operand::bool(truth);
            }
        }
        if let Some(folded) = fold(prim, &args) {
            return folded;
        }
        match (prim, &args[..]) {
            (Prim::Gt, [a, b]) => self.prim(Prim::Lt, vec![b.clone(), a.clone()], span),
            (Prim::Ge, [a, b]) => self.prim(Prim::Le, vec![b.clone(), a.clone()], span),
            (Prim::Select, [c, a, b]) if *b == Operand::bool(false) => {
                self.prim(Prim::And, vec![c.clone(), a.clone()], span)
            }
            (Prim::Select, [c, a, b]) if *a == Operand::bool(true) => {
                self.prim(Prim::Or, vec![c.clone(), b.clone()], span)
            }
            (Prim::Select, [_, Operand::Int(a), Operand::Int(b)]) => {
                let options = [a.clone(), b.clone()];
                let result = self.plain(prim, args, span);
                self.is_one_of(&result, options);
                result
            }
            (Prim::Math(Math::Pow), [base, Operand::Const(exponent)])
                if let Some(power) = self.small_power(base, *exponent, span) =>
            {
                power
            }
            (Prim::Re | Prim::Im, [number])
                if let Some(made) =
                    self.definition(number).filter(|made| made.op == Op::Prim(Prim::Complex)) =>
            {
                made.args[usize::from(prim == Prim::Im)].clone()
            }
            (Prim::Add | Prim::Sub | Prim::Mul | Prim::Power, _) => self.plain(prim, args, span),
            (_, [Operand::Int(a), Operand::Int(b)]) => {
                let (a, b) = (self.exact(a, span), self.exact(b, span));
                self.on_ints(prim, &a, &b, span)
            }
            (Prim::Convert(ScalarType::I64), [from]) => {
                let from = self.out.type_of(from).scalar;
                let result = self.plain(prim, args, span);
                if from.is_integer() && from.bytes() < 8 {
                    let values = 1i64 << (8 * from.bytes());
                    let least = if from.is_signed() { -values / 2 } else { 0 };
                    self.facts.assume_index(&(result.int() - least), &values.into());
                }
                result
            }
            _ => self.plain(prim, args, span),
        }
    }

    fn plain(&mut self, prim: Prim, args: Vec<Operand>, span: Span) -> Operand {
        let types: Vec<_> = args.iter().map(|arg| self.out.type_of(arg).scalar).collect();
        self.shared(Op::Prim(prim), args, Type::scalar(prim.result_type(&types)), span)
    }

    fn is_one_of(&mut self, result: &Operand, options: [Int; 2]) {
        if let Some(var) = result.as_var()
            && options.iter().all(|option| self.facts.fits(option))
        {
            self.facts.assume_choice(var, options);
        }
    }

    /// Both operands are exact.
    fn on_ints(&mut self, prim: Prim, a: &Int, b: &Int, span: Span) -> Operand {
        let facts = &self.facts;
        let zero = Int::default();
        let decide = |yes: bool, no: bool| (yes || no).then(|| Operand::bool(yes));
        let equal = || facts.le(a, b) && facts.le(b, a);
        let known = match prim {
            Prim::Lt => decide(facts.lt(a, b), facts.le(b, a)),
            Prim::Le => decide(facts.le(a, b), facts.lt(b, a)),
            Prim::Eq => decide(equal(), facts.unequal(a, b)),
            Prim::Ne => decide(facts.unequal(a, b), equal()),
            Prim::Min | Prim::Max => {
                let order = [(a, b), (b, a)].into_iter().find(|(low, high)| facts.le(low, high));
                order.map(|(low, high)| if prim == Prim::Min { low } else { high }.clone().into())
            }
            Prim::Div | Prim::Rem => {
                self.facts.assume_unequal(b, &zero);
                self.facts.lt(&zero, b).then(|| {
                    let quotient = self.quotient(a, b, span);
                    // As a polynomial, the remainder cancels in `(a/b)*b + a%b`.
                    if prim == Prim::Div { quotient } else { a - &(b * &quotient) }.into()
                })
            }
            _ => None,
        };
        if let Some(known) = known {
            return known;
        }
        let result = self.plain(prim, vec![a.clone().into(), b.clone().into()], span);
        match prim {
            Prim::Min | Prim::Max => {
                self.is_one_of(&result, [a.clone(), b.clone()]);
                for side in [a, b] {
                    let (low, high) =
                        if prim == Prim::Min { (result.int(), side) } else { (side, result.int()) };
                    self.facts.assume_le(low, high);
                }
            }
            Prim::And | Prim::Shr => {
                let sides = if prim == Prim::And { vec![a, b] } else { vec![a] };
                for side in sides {
                    if self.facts.le(&zero, side) {
                        self.facts.assume_le(&zero, result.int());
                        self.facts.assume_le(result.int(), side);
                    }
                }
            }
            _ => {}
        }
        result
    }

    /// `dividend / divisor`, rounded down, for a positive divisor.
    pub(super) fn quotient(&mut self, dividend: &Int, divisor: &Int, span: Span) -> Int {
        if let Some((whole, rest)) = dividend.divide(divisor) {
            if let (Some(rest), Some(divisor)) = (rest.as_constant(), divisor.as_constant()) {
                return whole + rest.div_euclid(divisor);
            }
            // `(k + 5*m) / (2*m)` is 2 where `k < m`.
            let guess = divisor.as_constant().map(|by| rest.constant_term().div_euclid(by));
            for carry in [0, -1, 1].into_iter().chain(guess.filter(|carry| *carry > 1)) {
                if self.facts.is_index(&(&rest - &(divisor * carry)), divisor) {
                    return whole + carry;
                }
            }
        }
        if self.facts.is_index(dividend, divisor) {
            return Int::default();
        }
        let args = vec![dividend.clone().into(), divisor.clone().into()];
        let quotient = self.plain(Prim::Div, args, span).int().clone();
        if self.facts.le(&Int::default(), dividend) {
            self.facts.assume_le(&Int::default(), &quotient);
            self.facts.assume_le(&quotient, dividend);
        }
        if let Some(remainder) =
            divisor.checked_mul(&quotient).and_then(|p| dividend.checked_sub(&p))
        {
            self.facts.assume_index(&remainder, divisor);
        }
        quotient
    }
}
