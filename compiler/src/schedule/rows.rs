//! Gives each lane a row of its own. The rows are first transposed in registers, into a buffer that
//! has the lanes innermost, so the loops along them gather nothing. That serves rows too short to
//! fill a vector, and folds along rows, which must keep their order.

use super::code::Structured;
use super::code::{Pattern, WIDEST_SHUFFLED};
use super::cost::GUESSED_TRIPS;
use super::loops::Site;
use super::value::{Addr, Array, Copies, Val};
use super::{Lowered, Writer};
use crate::ir::{Int, Op, Operand, Stmt, Var};
use crate::lir::{Binary, Value};
use crate::scalar::ScalarType;

/// The most elements in a row that is copied for a call, whose cache the cost model does not see.
const LONGEST_PASSED: i64 = 64;
/// If no loop in an iteration is longer, each lane had better take an iteration.
const SHORT: i64 = 16;
/// The most statements that get a second version for short rows.
const MOST_DOUBLED: usize = 200;

/// An array of which each iteration reads one whole row, and nothing else.
pub struct Row<'a> {
    array: Var,
    /// The last is the loop's index.
    subscripts: &'a [Operand],
}

impl<'a> Writer<'a, '_> {
    /// For each array that a `build` subscripts by its index, its row if it reads just that.
    pub(super) fn own_rows(&self, stmt: &'a Stmt) -> Vec<Option<Row<'a>>> {
        let index = stmt.regions[0].params[0];
        let arrays = self.active.plan.free(stmt).iter().copied();
        let arrays = arrays.filter(|&var| self.active.function.ty(var).is_array());
        let row = |array: Var| {
            let (operand, mut uses) = (Operand::Var(array), Vec::new());
            stmt.walk(&mut |each| {
                let is_yielded = each.regions.iter().any(|inner| inner.results.contains(&operand));
                uses.extend((is_yielded || each.args.contains(&operand)).then_some(each));
            });
            let is_moving = |arg: &Operand| matches!(arg, Operand::Int(at) if at.mentions(index));
            let moves = uses.iter().any(|each| each.args.iter().any(is_moving));
            moves.then(|| self.own_row(stmt, array, &uses))
        };
        arrays.filter_map(row).collect()
    }

    fn own_row(&self, stmt: &Stmt, array: Var, uses: &[&'a Stmt]) -> Option<Row<'a>> {
        let (plan, ty) = (self.active.plan, self.active.function.ty(array));
        let index = stmt.regions[0].params[0];
        let depth = uses[0].args.iter().position(|arg| arg.as_var() == Some(index))?;
        let prefix = &uses[0].args[..=depth];
        let is_in_row = |each: &&Stmt| each.op == Op::Index && each.args.starts_with(prefix);
        (uses.iter().all(is_in_row) && depth < ty.dims.len()).then_some(())?;
        // Such a subscript is in range wherever it is bound, even if no read is reached.
        let spans = |(subscript, dim): (&Operand, &Int)| {
            subscript.as_var().is_some_and(|index| plan.lengths.get(&index) == Some(&dim))
        };
        let is_outer =
            |subscript: &Operand| plan.free(stmt).iter().any(|&v| subscript.as_var() == Some(v));
        let is_short = ty.element(depth).count().as_constant().is_some_and(|n| n <= LONGEST_PASSED);
        let covers = |each: &&Stmt| {
            each.args[1..].iter().zip(&ty.dims).all(spans)
                && !each.args[depth + 1..].iter().any(is_outer)
                && (is_short || each.args.len() > ty.dims.len())
        };
        (prefix[1..depth].iter().all(is_outer) && uses.iter().any(covers))
            .then(|| Row { array, subscripts: &prefix[1..] })
    }

    /// Whether all the loops in an iteration are short, if that is known only at run time.
    pub(super) fn has_short_rows(
        &mut self,
        stmt: &Stmt,
        site: &Site,
        rows: &[Option<Row>],
    ) -> Option<Value> {
        let is_hot =
            self.code.tile.is_single() && !self.code.omits_rare_code && !self.code.tile.is_cold;
        let is_by_rows = !rows.is_empty() && rows.iter().all(Option::is_some);
        (is_hot && is_by_rows && !site.has_call && site.obstacle.is_none()).then_some(())?;
        (stmt.regions[0].size() <= MOST_DOUBLED).then_some(())?;
        let (mut lengths, free) = (Vec::new(), self.active.plan.free(stmt));
        stmt.regions[0].walk(&mut |each| lengths.extend(each.range().map(|(_, length)| length)));
        let mut longest = None;
        for length in lengths {
            if let Some(known) = length.as_constant() {
                (known <= SHORT).then_some(())?;
                continue;
            }
            length.vars().all(|var| free.contains(&var)).then_some(())?;
            let length = self.length(length).ok()?;
            longest = Some(match longest {
                Some(other) if other != length => self.code.combine(Binary::Max, &other, &length),
                _ => length,
            });
        }
        Some(self.code.less(&longest?, &(SHORT + 1).into()))
    }

    /// Runs `body` with transposed copies in the place of the rows that would be gathered.
    pub(super) fn with_rows_in_lanes(
        &mut self,
        rows: &[Option<Row>],
        body: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        let mut stand_ins = Vec::new();
        for row in rows.iter().flatten() {
            let Some(apart) = self.lying_apart(row) else { continue };
            stand_ins.push((row.array, self.transposed_rows(row, &apart)?));
        }
        let swap = |this: &mut Self, (array, vals): &mut (Var, Copies<Val>)| {
            this.active.values.entry(*array).and_modify(|own| std::mem::swap(own, vals));
        };
        stand_ins.iter_mut().for_each(|each| swap(self, each));
        let outcome = body(self);
        stand_ins.iter_mut().for_each(|each| swap(self, each));
        outcome
    }

    /// The row of each copy, in one dimension, if it is contiguous and far from the next lane's.
    fn lying_apart(&mut self, row: &Row) -> Option<Copies<Array>> {
        let (subscripts, copies) = (self.operands(row.subscripts), self.code.tile.copies);
        let one = |copy: usize| {
            let Val::Array(whole) = self.var(row.array).get(copy) else { return None };
            let at: Vec<_> = subscripts.iter().map(|all| all.get(copy).int().clone()).collect();
            let mut flat = whole.at(&at);
            while flat.dims.len() > 1 {
                flat = flat.merged()?;
            }
            let Pattern::Strided(stride) = self.code.pattern(&flat.offset).1 else { return None };
            let is_far = stride.as_constant().is_none_or(|stride| stride > WIDEST_SHUFFLED);
            (is_far && flat.strides == [1.into()] && flat.scalar != ScalarType::Bool)
                .then_some(flat)
        };
        (0..copies).map(one).collect()
    }

    /// What stands for the whole array, in which every lane finds its own row.
    fn transposed_rows(&mut self, row: &Row, apart: &Copies<Array>) -> Lowered<Copies<Val>> {
        let (lanes, Array { scalar, dims, .. }) = (self.code.tile.lanes, apart.get(0));
        let (side, length) = (lanes as i64, &dims[0]);
        let squares = self.code.combine(Binary::Div, length, &side.into());
        let all = self.code.combine(Binary::Div, &(length + (side - 1)), &side.into());
        let buffers = self.code.allocate(*scalar, &[&all * side]);
        let copy = |this: &mut Self, square: Addr, is_ragged: bool| {
            let start = square * side;
            let used = is_ragged.then(|| this.code.first_lanes(&(length - &start), lanes));
            for (from, to) in apart.0.iter().zip(&buffers.0) {
                let columns = this.code.load_transposed(&from.row(&start), used);
                this.unmasked(|this| this.code.store_run(to, &start, &columns));
            }
            Ok(())
        };
        let guess = GUESSED_TRIPS / side as f64;
        self.count_about(&Addr::default(), &squares, guess, |this, k| copy(this, k, false))?;
        self.count_about(&squares, &all, 1.0, |this, square| copy(this, square, true))?;
        let dims = self.dims(row.array)?;
        let stand_in = |buffer: &Array| {
            let mut array = Array::dense(*scalar, buffer.base, dims.clone(), lanes);
            array.strides[..row.subscripts.len()].fill(Addr::default());
            Val::from(Array { offset: buffer.offset.clone(), ..array })
        };
        Ok(buffers.map(stand_in))
    }

    fn unmasked(&mut self, body: impl FnOnce(&mut Self)) {
        self.in_tile(super::Tile { mask: None, ..self.code.tile }, body);
    }
}
