//! Sums products of narrow integers two terms at a time, by the instruction that multiplies pairs of
//! 16-bit lanes and adds each pair into 32 bits. Integers wrap, so this changes no result.

use super::code::Code;
use super::reduce::{Reduction, Totals};
use super::value::{Addr, Copies, Val, count_of};
use super::{Decision, Lowered, Writer};
use crate::ir::{Op, Operand, Stmt};
use crate::lir::{Binary, Conversion, Element, Expr, Type, Value};
use crate::options::OptLevel;
use crate::scalar::{Prim, ScalarType};

/// A sum whose terms can go in pairs.
#[derive(Clone, Copy)]
pub struct Pairs<'a> {
    stmt: &'a Stmt,
    /// Whether the lanes are added up in the end, so that any two of their products may pair.
    mixes_lanes: bool,
}

impl<'a> Pairs<'a> {
    pub fn of(
        writer: &Writer<'a, '_>,
        stmt: &'a Stmt,
        lanes: usize,
        mixes_lanes: bool,
    ) -> Option<Self> {
        let (survey, options) = (writer.active.survey, writer.unit.options);
        let made = |operand: &Operand| survey.definitions.get(&operand.as_var()?).copied();
        let is_short = |factor: &Operand| {
            let conversion =
                made(factor).filter(|made| matches!(made.op, Op::Prim(Prim::Convert(_))));
            let source = conversion.map(|made| survey.function.type_of(&made.args[0]).scalar);
            matches!(source, Some(ScalarType::I8 | ScalarType::U8 | ScalarType::I16))
        };
        let product = made(stmt.regions[0].results.first()?)?;
        let is_fit = options.level >= OptLevel::O2
            && options.machine.multiplies_pairs(lanes)
            && product.op == Op::Prim(Prim::Mul)
            && matches!(survey.function.ty(product.results[0]).scalar, ScalarType::I32 | ScalarType::U32)
            && product.args.iter().all(is_short)
            && Reduction(stmt).operators(writer)? == [Prim::Add]
            // A check of the second term would come before one of the first in a later lane.
            && !writer.unit.memory.graph.can_fail(stmt);
        is_fit.then_some(Self { stmt, mixes_lanes })
    }

    /// Adds the terms at two indexes to the totals.
    pub fn add(
        self,
        writer: &mut Writer<'a, '_>,
        indexes: [Copies<Addr>; 2],
        totals: Totals,
    ) -> Lowered<Totals> {
        let body = &self.stmt.regions[0];
        writer.note(body.params[0], self.stmt.span, Decision::Paired);
        let mut terms = Vec::new();
        for at in indexes {
            writer.bind(body.params[0], at.map(|index| Val::Int(index.clone())));
            terms.extend(writer.region(body, &[])?);
        }
        let sum = |copy| {
            let both = [terms[0].get(copy).clone(), terms[1].get(copy).clone()];
            self.sum(&mut writer.code, &both).map_or_else(|| writer.code.prim(Prim::Add, &both), Ok)
        };
        let sums = (0..count_of(&terms)).map(sum).collect::<Lowered<_>>()?;
        Reduction(self.stmt).join(writer, totals, vec![sums], &[])
    }

    fn sum(self, code: &mut Code, terms: &[Val; 2]) -> Option<Val> {
        let [first, second] = terms.each_ref().map(|term| factors(code, term));
        let ([a, b], [c, d]) = (first?, second?);
        let (left, right) = (self.packed(code, [a, c])?, self.packed(code, [b, d])?);
        Some(Val::Scalar(terms[0].scalar(), code.binary(Binary::MulAddPairs, left, right)))
    }

    /// A vector of `I32`s whose halves are the 16-bit factors of two terms.
    fn packed(
        self,
        code: &mut Code,
        [(how, a), (other, b)]: [(Conversion, Value); 2],
    ) -> Option<Value> {
        (how == other && code.ty(a) == code.ty(b)).then_some(())?;
        let (own, lanes) = (code.ty(a).lanes, code.tile.lanes);
        let both = match self.mixes_lanes {
            true if own == lanes => code.shuffle(a, b, 0..2 * own),
            true => return None,
            false => code.shuffle(a, b, (0..own).flat_map(|lane| [lane, own + lane])),
        };
        let halves = code.convert(how, both, Element::I16);
        let words = code.emit(
            Type { element: Element::I32, lanes: own },
            Expr::Convert(Conversion::Bits, halves),
        );
        Some(code.widen(words, lanes))
    }
}

/// The two narrow values that a term is the product of, each with how it was widened.
fn factors(code: &Code, term: &Val) -> Option<[(Conversion, Value); 2]> {
    let &Val::Scalar(_, value) = term else { return None };
    let &Expr::Binary(Binary::Mul, a, b) = code.definition(value)? else { return None };
    let narrow = |factor: Value| {
        let unspread = match code.definition(factor)? {
            &Expr::Shuffle(scalar, ..) if code.ty(scalar).lanes == 1 => scalar,
            _ => factor,
        };
        let &Expr::Convert(how, source) = code.definition(unspread)? else { return None };
        let fits = matches!(
            (how, code.ty(source).element),
            (Conversion::Signed, Element::I8 | Element::I16) | (Conversion::Unsigned, Element::I8)
        );
        fits.then_some((how, source))
    };
    Some([narrow(a)?, narrow(b)?])
}
