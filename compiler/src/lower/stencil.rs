//! Regroups the few terms of a reduction, so that the copies of a tile share their partial totals
//! and a repeated weight multiplies once.
//!
//!     1*a + 2*b + 1*c + 2*d + 4*e + 2*f     ==>     (a + c + 2*b) + 2*(d + f + 2*e)
//!
//! The rows of a separable stencil then are the same sum, which the next row of a tile needs too.
//! Changes the rounding of floats. A weight of 0 stays, as it makes NaN of an infinity.

use super::code::{Code, Structured};
use super::reduce::{Reduction, Totals};
use super::value::{Copies, Val};
use super::windows::differ_only_in;
use super::{Decision, Lowered, Writer};
use crate::analysis::reductions::is_window;
use crate::ir::Stmt;
use crate::lir::{Binary, Expr, Value};
use crate::options::OptLevel;
use crate::scalar::{Prim, Scalar, ScalarType};
use crate::tuning::{MOST_REGROUPED_TERMS, SLIDING_BLOCK};
use rustc_hash::FxHashSet;

const NO_GAIN: &str = "its terms have nothing in common";

/// A value and its weight.
type Term = (f64, Val);

/// The total of nested reductions, outermost first, if regrouping saves operations.
pub fn regrouped<'a>(writer: &mut Writer<'a, '_>, nest: &[&'a Stmt]) -> Option<Totals> {
    let tile = writer.code.tile;
    (tile.lanes > 1 && !tile.is_cold && writer.unit.options.level >= OptLevel::O2).then_some(())?;
    let [operator @ (Prim::Add | Prim::Min | Prim::Max)] =
        Reduction(nest[0]).operators(writer)?[..]
    else {
        return None;
    };
    let ty = writer.active.function.ty(nest[0].results[0]);
    let lengths = nest.iter().map(|level| level.args[0].int().as_constant().filter(|&n| n > 0));
    let lengths: Vec<_> = lengths.collect::<Option<_>>()?;
    let count = lengths.iter().try_fold(1i64, |all, &each| all.checked_mul(each))?;
    let is_real = !ty.is_array() && !ty.scalar.is_complex() && ty.scalar != ScalarType::I64;
    (is_real && (3..=MOST_REGROUPED_TERMS).contains(&count) && writer.is_short(nest[0]))
        .then_some(())?;
    let stencil = Stencil { nest, lengths, operator, scalar: ty.scalar };
    writer.attempt(|this| stencil.write(this)).ok()
}

struct Stencil<'n, 'a> {
    nest: &'n [&'a Stmt],
    lengths: Vec<i64>,
    operator: Prim,
    scalar: ScalarType,
}

impl<'a> Stencil<'_, 'a> {
    fn write(&self, writer: &mut Writer<'a, '_>) -> Lowered<Totals> {
        let (start, mut terms) = (writer.code.current().stmts.len(), Vec::new());
        self.gather(writer, 0, &mut terms)?;
        let middle = writer.code.current().stmts.len();
        let followers = self.followers(writer);
        let (neutral, code) = (writer.operand(&self.nest[0].args[1]), &mut writer.code);
        let of_copy =
            |copy| Vec::from_iter(terms.iter().map(|all: &Copies<Term>| all.get(copy).clone()));
        let mut lists: Vec<_> = (0..code.tile.copies).map(of_copy).collect();
        let plain_joins = terms.len() * lists.len();
        let is_weighted = lists.iter().flatten().any(|term| term.0 != 1.0);
        if self.operator == Prim::Add && self.lengths.len() > 1 {
            lists = lists.iter().map(|list| self.by_rows(code, list)).collect::<Lowered<_>>()?;
        }
        if let Some(followers) = followers.filter(|_| !is_weighted) {
            lists = self.by_blocks(code, &lists, &followers)?;
        }
        let (mut totals, weight) = (Vec::new(), lists[0][0].0);
        if lists.iter().flatten().all(|term| term.0 == weight) {
            let values = lists.iter().map(|list| list.iter().map(|term| term.1.clone()).collect());
            self.share(code, values.collect(), None, &mut totals)?;
            totals =
                totals.iter().map(|all| self.times(code, weight, all)).collect::<Lowered<_>>()?;
        } else {
            totals = lists.iter().map(|list| self.weighted(code, list)).collect::<Lowered<_>>()?;
        }
        let joins = self.joins(code, &totals, &terms);
        (joins < plain_joins - if is_weighted { 0 } else { lists.len() })
            .then_some(())
            .ok_or(NO_GAIN)?;
        let finish = |(copy, total)| code.prim(self.operator, &[neutral.get(copy).clone(), total]);
        let totals = totals.into_iter().enumerate().map(finish).collect::<Lowered<_>>()?;
        code.sink(start..middle);
        for level in self.nest {
            writer.note(level.regions[0].params[0], level.span, Decision::Regrouped);
        }
        Ok(vec![totals])
    }

    /// Writes the terms of the levels from `depth` on.
    fn gather(
        &self,
        writer: &mut Writer<'a, '_>,
        depth: usize,
        terms: &mut Vec<Copies<Term>>,
    ) -> Lowered<()> {
        let body = &self.nest[depth].regions[0];
        for k in 0..self.lengths[depth] {
            writer.bind(body.params[0], Copies::one(Val::Int(k.into())));
            if depth + 1 < self.nest.len() {
                writer.stmts(&body.stmts[..body.stmts.len() - 1])?;
                self.gather(writer, depth + 1, terms)?;
            } else {
                let vals = writer.region(body, &[])?.remove(0);
                let split = vals.0.iter().map(|val| self.term(&writer.code, val));
                terms.push(split.collect::<Option<_>>().ok_or(NO_GAIN)?);
            }
        }
        Ok(())
    }

    /// Takes a literal factor off a term. `None` if it has a factor that is known only at run time.
    fn term(&self, code: &Code, val: &Val) -> Option<Term> {
        let &Val::Scalar(scalar, value) = val else { return Some((1.0, val.clone())) };
        let (Prim::Add, Some(&Expr::Binary(Binary::Mul, a, b))) =
            (self.operator, code.definition(value))
        else {
            return Some((1.0, val.clone()));
        };
        for (factor, other) in [(a, b), (b, a)] {
            match code.definition(factor) {
                Some(Expr::Literal(bits)) if bits.iter().all(|&lane| lane == bits[0]) => {
                    let factor = Scalar { ty: scalar, bits: [bits[0], 0] };
                    let weight =
                        if scalar.is_float() { factor.parts()[0] } else { factor.as_i128() as f64 };
                    let is_usable = weight.is_finite() && self.constant(weight) == factor;
                    return is_usable.then_some((weight, Val::Scalar(scalar, other)));
                }
                Some(Expr::Shuffle(from, ..)) if code.ty(*from).lanes == 1 => return None,
                _ => {}
            }
        }
        Some((1.0, val.clone()))
    }

    fn constant(&self, weight: f64) -> Scalar {
        match self.scalar.is_float() {
            true => Scalar::float(self.scalar, weight),
            false => Scalar::integer(self.scalar, weight as i128),
        }
    }

    /// If the window slides along the lanes, the copy that has the next vector after each.
    fn followers(&self, writer: &Writer) -> Option<Vec<Option<usize>>> {
        let (&[stmt], tile) = (self.nest, writer.code.tile) else { return None };
        let (_, run) =
            tile.run_of.filter(|run| run.0 == writer.active.id && tile.mask.is_none())?;
        let is_sliding = writer.unit.options.machine.has_cheap_masks()
            && self.lengths[0] >= 2 * SLIDING_BLOCK as i64
            && writer.active.survey.free(stmt).contains(&run)
            && is_window(writer.active.function, stmt, run);
        let follows = |copy: usize, next: usize| {
            let distance = writer.var(run).get(next).int() - writer.var(run).get(copy).int();
            distance == (tile.lanes as i64).into()
                && differ_only_in(writer, stmt, run, [copy, next])
        };
        let follower = |copy| (0..tile.copies).find(|&next| follows(copy, next));
        is_sliding.then(|| (0..tile.copies).map(follower).collect())
    }

    /// Joins the first few terms of each copy. A later block of as many is that total some lanes on,
    /// and so is shifted out of it and its follower's.
    fn by_blocks(
        &self,
        code: &mut Code,
        lists: &[Vec<Term>],
        followers: &[Option<usize>],
    ) -> Lowered<Vec<Vec<Term>>> {
        let (count, lanes, mut blocks) = (lists[0].len(), code.tile.lanes, Vec::new());
        for list in lists {
            let first = Vec::from_iter(list[..SLIDING_BLOCK].iter().map(|term| term.1.clone()));
            let total = self.pairwise(code, &first)?.ok_or(NO_GAIN)?;
            blocks.push(code.scalar(&total, lanes));
        }
        let shorter = |(copy, list): (usize, &Vec<Term>)| {
            let (mut values, mut done) = (vec![blocks[copy]], SLIDING_BLOCK);
            while let Some(next) = followers[copy].filter(|_| done < count) {
                // A minimum or a maximum may see a term twice.
                let start =
                    if self.operator == Prim::Add { done } else { done.min(count - SLIDING_BLOCK) };
                if start > lanes || start + SLIDING_BLOCK > count {
                    break;
                }
                values.push(code.shuffle(blocks[copy], blocks[next], start..start + lanes));
                done = start + SLIDING_BLOCK;
            }
            let joined = values.into_iter().map(|value| (1.0, Val::Scalar(self.scalar, value)));
            joined.chain(list[done..].iter().cloned()).collect()
        };
        Ok(lists.iter().enumerate().map(shorter).collect())
    }

    /// One term for each row of the stencil. Rows that are multiples of each other get equal sums.
    fn by_rows(&self, code: &mut Code, terms: &[Term]) -> Lowered<Vec<Term>> {
        let rows: Vec<_> = terms.chunks(self.lengths[self.lengths.len() - 1] as usize).collect();
        let factored: Vec<_> = rows.iter().map(|row| self.factored(row)).collect();
        let usual = factored.iter().flatten().next().map(|(_, ratios)| ratios.clone());
        let row = |(row, factored): (&&[Term], Option<(f64, Vec<f64>)>)| {
            let zeros = || (0.0, usual.clone().unwrap_or(vec![1.0; row.len()]));
            let (scale, ratios) = factored.unwrap_or_else(zeros);
            let terms = ratios.into_iter().zip(row.iter().map(|term| term.1.clone()));
            Ok((scale, self.weighted(code, &Vec::from_iter(terms))?))
        };
        rows.iter().zip(factored).map(row).collect()
    }

    /// A row's first weight and the ratios to that if those are small and exact, or else 1 and the
    /// weights. `None` if all are 0.
    fn factored(&self, row: &[Term]) -> Option<(f64, Vec<f64>)> {
        let weights = || row.iter().map(|term| term.0);
        let scale = weights().find(|&weight| weight != 0.0)?;
        let is_multiple = |weight: f64| {
            let ratio = (weight / scale).round();
            let is_exact = weight == 0.0 || self.constant(ratio * scale) == self.constant(weight);
            is_exact && ratio.abs() <= MOST_REGROUPED_TERMS as f64
        };
        Some(match weights().all(is_multiple) {
            true => (scale, weights().map(|weight| (weight / scale).round()).collect()),
            false => (1.0, weights().collect()),
        })
    }

    /// The sum of some terms, with one product for each magnitude among their weights.
    fn weighted(&self, code: &mut Code, terms: &[Term]) -> Lowered<Val> {
        let mut terms = terms.to_vec();
        // The terms that need no product go first, so that each product can join a multiply-add.
        terms.sort_by(|a, b| {
            let key = |term: &Term| (term.0.abs() != 1.0, term.0.abs().to_bits(), term.0 < 0.0);
            key(a).cmp(&key(b))
        });
        let mut total = None;
        for group in terms.chunk_by(|a, b| a.0.abs() == b.0.abs()) {
            let (weight, mut sum) = (group[0].0, group[0].1.clone());
            for (other, val) in &group[1..] {
                let prim = if *other == weight { Prim::Add } else { Prim::Sub };
                sum = code.prim(prim, &[sum, val.clone()])?;
            }
            let product = self.times(code, weight, &sum)?;
            total = Some(match total {
                Some(total) => code.prim(Prim::Add, &[total, product])?,
                None => product,
            });
        }
        total.ok_or(NO_GAIN)
    }

    fn times(&self, code: &mut Code, weight: f64, val: &Val) -> Lowered<Val> {
        match weight {
            1.0 => Ok(val.clone()),
            -1.0 => code.prim(Prim::Neg, std::slice::from_ref(val)),
            _ => code.prim(Prim::Mul, &[self.constant(weight).into(), val.clone()]),
        }
    }

    /// Appends the total of each list. What all have is joined once, and so on for each half.
    fn share(
        &self,
        code: &mut Code,
        mut lists: Vec<Vec<Val>>,
        before: Option<Val>,
        totals: &mut Vec<Val>,
    ) -> Lowered<()> {
        let mut common = Vec::new();
        for val in lists[0].clone() {
            let positions = lists.iter().map(|list| list.iter().position(|other| *other == val));
            if let Some(positions) = positions.collect::<Option<Vec<_>>>() {
                lists.iter_mut().zip(positions).for_each(|(list, at)| _ = list.remove(at));
                common.push(val);
            }
        }
        common.extend(before);
        let total = self.pairwise(code, &common)?;
        if lists.len() == 1 {
            totals.push(total.ok_or(NO_GAIN)?);
            return Ok(());
        }
        let second = lists.split_off(lists.len() / 2);
        self.share(code, lists, total.clone(), totals)?;
        self.share(code, second, total, totals)
    }

    fn pairwise(&self, code: &mut Code, vals: &[Val]) -> Lowered<Option<Val>> {
        if vals.len() < 2 {
            return Ok(vals.first().cloned());
        }
        let (left, right) = vals.split_at(vals.len() / 2);
        let halves = [self.pairwise(code, left)?, self.pairwise(code, right)?];
        code.prim(self.operator, &Vec::from_iter(halves.into_iter().flatten())).map(Some)
    }

    /// How many operations the totals take beyond those of their terms.
    fn joins(&self, code: &Code, totals: &[Val], terms: &[Copies<Term>]) -> usize {
        let value = |val: &Val| if let Val::Scalar(_, value) = val { Some(*value) } else { None };
        let mut pending = Vec::from_iter(totals.iter().filter_map(value));
        let leaves = terms.iter().flat_map(|all| &all.0).filter_map(|term| value(&term.1));
        let mut seen: FxHashSet<Value> = leaves.collect();
        let mut count = 0;
        while let Some(value) = pending.pop() {
            if let Some(expr) = code.definition(value).filter(|_| seen.insert(value)) {
                // A minimum of floats has two comparisons, of which one orders.
                let orders = matches!(expr, Expr::Compare(crate::lir::Compare::Lt, ..));
                count += usize::from(orders || matches!(expr, Expr::Binary(..) | Expr::Fma(..)));
                expr.each_operand(&mut |operand| pending.push(operand));
            }
        }
        count
    }
}
