//! Runs a nest of two `build`s as one loop, if every access goes on from the end of one row straight
//! into the next. So a last axis of two or three channels fills whole vectors.
//!
//!     build i < n, c < 3 -> x[i+1, c] - x[i, c]     ==>     for t < 3*n:  x[1, t] - x[0, t]

use super::code::Structured;
use super::loops::Site;
use super::pieces::Stretch;
use super::value::{Addr, Array, Copies, Val};
use super::{Decision, Lowered, Writer};
use crate::ir::{Op, Operand, Stmt, Var};
use crate::lir;
use crate::options::OptLevel;

/// Rows of so many vectors lose little to a ragged end, and may share loads in a tile of rows.
const LONG_ROW: i64 = 4;

/// How far an address moves with the outer index, and with the inner one.
type Moves = [Addr; 2];

impl<'a> Writer<'a, '_> {
    /// Computes a stretch of the elements of a `build`.
    pub(super) fn fill(
        &mut self,
        stmt: &'a Stmt,
        places: &[Copies<Array>],
        stretch: &Stretch,
    ) -> Lowered<()> {
        let nested = |this: &mut Self| this.fill_piece(stmt, places, stretch, 0);
        let Some((inner, minor)) = self.adjoining_rows(stmt, places, stretch) else {
            return nested(self);
        };
        let outer = self.site(stmt);
        let site = Site { work: outer.work, piece: 0, ..self.site(inner) };
        let width = self.length([stmt, inner][minor].args[0].int())?;
        let merged =
            |this: &mut Self| this.fill_merged([stmt, inner], minor, places, stretch, &site);
        let lanes = self.full_vector(&site).step();
        match width.as_constant() {
            _ if site.has_call || outer.is_in_place => nested(self),
            _ if !site.may_tile || !site.has_inner_loop => merged(self),
            Some(width) if width < LONG_ROW * lanes && width % lanes != 0 => merged(self),
            None if !self.code.omits_rare_code && !self.code.tile.is_cold => {
                let condition = self.code.less(&width, &(LONG_ROW * lanes).into());
                let (then, otherwise) = (self.block(merged)?, self.block(nested)?);
                self.code.push(lir::Stmt::If { condition, then, otherwise });
                Ok(())
            }
            _ => nested(self),
        }
    }

    /// The inner `build`, and which of the two goes along the rows, if those adjoin.
    fn adjoining_rows(
        &self,
        outer: &'a Stmt,
        places: &[Copies<Array>],
        stretch: &Stretch,
    ) -> Option<(&'a Stmt, usize)> {
        let (body, function) = (&outer.regions[0], self.active.function);
        let (inner, before) = body.stmts.split_last()?;
        let is_nest = inner.op == Op::Build
            && body.results == function.operands(&inner.results)
            && inner.results.iter().all(|&var| function.ty(var).dims.len() == 1)
            && before.iter().all(|each| each.op == Op::Assume);
        (is_nest && self.code.tile.lanes == 1 && self.options.level >= OptLevel::O2)
            .then_some(())?;

        let mut all = self.moves_of_reads(outer, inner)?;
        let written = places.iter().flat_map(|place| &place.0);
        all.extend(written.map(|place| [0, 1].map(|axis| place.strides[axis].clone())));
        let lengths =
            [self.length(outer.args[0].int()).ok()?, self.length(inner.args[0].int()).ok()?];
        lengths.iter().all(|length| length.as_constant().is_none_or(|n| n > 1)).then_some(())?;
        let adjoin = |&minor: &usize| {
            (minor == 1 || stretch.length() == lengths[0])
                && all.iter().all(|moves| moves[1 - minor] == &moves[minor] * &lengths[minor])
        };
        Some((inner, [1, 0].into_iter().find(adjoin)?))
    }

    /// `None` if an index is anything but a term in the subscripts of an array in memory.
    fn moves_of_reads(&self, outer: &Stmt, inner: &Stmt) -> Option<Vec<Moves>> {
        let indexes = [outer, inner].map(|stmt| stmt.regions[0].params[0]);
        let (mut all, free) = (Vec::new(), self.active.plan.free(outer));
        let mut record = |read: &Stmt| {
            let array = read.args.first()?.as_var().filter(|array| free.contains(array))?;
            for val in &self.var(array).0 {
                let (Op::Index, Val::Array(array)) = (&read.op, val) else { return None };
                let [down, along] = indexes.map(|index| distance(array, &read.args[1..], index));
                all.push([down?, along?]);
            }
            Some(())
        };
        let strays = inner.any(&mut |each| {
            let mut has_index = false;
            each.each_use(self.active.function, &mut |var| has_index |= indexes.contains(&var));
            has_index && each.op != Op::Assume && record(each).is_none()
        });
        (!strays).then_some(all)
    }

    /// The `minor` index goes through all the rows, while the other stays at 0.
    fn fill_merged(
        &mut self,
        nest: [&'a Stmt; 2],
        minor: usize,
        places: &[Copies<Array>],
        stretch: &Stretch,
        site: &Site,
    ) -> Lowered<()> {
        let width = self.length(nest[1].args[0].int())?;
        let (start, length) = (&stretch.start * &width, stretch.length() * &width);
        self.note(nest[0].regions[0].params[0], nest[0].span, Decision::Merged);
        let flat = |place: &Array| Array {
            dims: vec![length.clone()],
            strides: vec![place.strides[minor].clone()],
            ..place.clone()
        };
        let places: Vec<_> = places.iter().map(|place| place.map(flat)).collect();
        self.parallel_loop(site, &length, &|this, offsets| {
            let indexes = offsets.map(|offset| offset + &start);
            this.bind(nest[minor].regions[0].params[0], indexes.map(|i| Val::Int(i.clone())));
            this.bind(nest[1 - minor].regions[0].params[0], Copies::one(Val::Int(0.into())));
            let rows: Vec<_> = places.iter().map(|place| this.rows(place, &indexes)).collect();
            this.region_into(&nest[1].regions[0], &rows)
        })
    }
}

/// How far the address of an element moves when an index grows by 1, if that is fixed.
fn distance(array: &Array, subscripts: &[Operand], index: Var) -> Option<Addr> {
    subscripts.iter().zip(&array.strides).try_fold(Addr::default(), |sum, (subscript, stride)| {
        Some(sum + &(stride * subscript.int().linear_in(index)?.0.as_constant()?))
    })
}
