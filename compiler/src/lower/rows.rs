//! Gives each lane a row of its own. The rows are first transposed in registers, into a buffer that
//! has the lanes innermost, so the loops along them gather nothing. That serves rows too short to
//! fill a vector, and folds along rows, which must keep their order.

use super::code::{Pattern, Structured};
use super::loops::{Choice, Iteration, Site};
use super::value::{Addr, Array, Copies, Val};
use super::{Lowered, Writer};
use crate::analysis::access::{Access, accesses};
use crate::analysis::survey::Survey;
use crate::directives::{Answer, Directive, Question, Tiling};
use crate::ir::{Operand, Stmt, Var};
use crate::lir::Binary;
use crate::scalar::ScalarType;
use crate::tuning::{
    LONGEST_PASSED_ROW, SHORT_DOTTED_ROW, SHORT_ROW, UNKNOWN_TRIPS, WIDEST_SHUFFLED,
};

/// One entry for each array that a `build` subscripts by its index: the row that an iteration
/// reads, or `None` if it reads anything else.
#[derive(Default)]
pub struct OwnRows<'a>(Vec<Option<Row<'a>>>);

/// An array of which each iteration reads one whole row, and nothing else.
struct Row<'a> {
    array: Var,
    /// The subscripts that select the row, of which the last is the loop's index.
    subscripts: &'a [Operand],
}

impl<'a> OwnRows<'a> {
    pub fn of(writer: &Writer<'a, '_>, stmt: &'a Stmt) -> Self {
        let (survey, index) = (writer.active.survey, stmt.regions[0].params[0]);
        let (accesses, packed) = (accesses(survey.function, stmt), &writer.active.packed_reads);
        let is_packed =
            |read: &Access| read.stmt.results.iter().any(|var| packed.contains_key(var));
        let row = |&array: &Var| {
            let uses: Vec<_> =
                accesses.iter().filter(|each| each.array == array && !is_packed(each)).collect();
            uses.iter().any(|each| each.moves_with(index)).then(|| own_row(survey, stmt, &uses))
        };
        Self(survey.free(stmt).iter().filter_map(row).collect())
    }

    /// Writes a loop that has one lane. If the planner says so, it gets a second version, in which
    /// each lane takes an iteration, for when all the loops in an iteration turn out short.
    pub fn also_when_short<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        stmt: &Stmt,
        (site, length, iteration): (&Site, &Addr, Iteration<'_, 'a, 's>),
        plainly: &dyn Fn(&mut Writer<'a, 's>) -> Lowered<()>,
    ) -> Lowered<()> {
        let Some((dynamic, longest_static)) = self.inner_lengths(writer, stmt, site) else {
            return plainly(writer);
        };
        let question = Question::Rows { statements: stmt.regions[0].size(), longest_static };
        let answer =
            Answer { directive: writer.ask(&site.place, stmt.span, question), reason: None };
        let lanes = site.body.full_vector(writer.unit.options.machine.vector_bytes);
        let limit =
            if has_many_dots(writer.active.survey, stmt) { SHORT_DOTTED_ROW } else { SHORT_ROW };
        let are_short = |this: &mut Writer<'a, 's>| {
            let longer = |all: Addr, each: &Addr| this.code.combine(Binary::Max, &all, each);
            let longest = dynamic[1..].iter().fold(dynamic[0].clone(), longer);
            let are_short = this.code.less(&longest, &(limit + 1).into());
            let are_many = this.code.less(&(lanes as i64 / 2).into(), length);
            this.code.binary(Binary::And, are_short, are_many)
        };
        let choice = Choice { tiling: Tiling { lanes, copies: 1 }, reason: None };
        let across = |this: &mut Writer<'a, 's>| this.write_loop(site, choice, length, iteration);
        writer.obey(&site.place, question, answer, &|this, answer| match answer.directive {
            Directive::Rows(true) => this.in_two_versions(are_short, across, plainly),
            _ => plainly(this),
        })
    }

    /// The dynamic lengths of the loops in an iteration, and the longest of the others, if there
    /// are any of the first and the iterations could be lanes.
    fn inner_lengths(&self, writer: &Writer, stmt: &Stmt, site: &Site) -> Option<(Vec<Addr>, i64)> {
        let is_hot = writer.code.tile.is_single() && !writer.code.tile.is_cold;
        let is_by_rows = !self.0.is_empty() && self.0.iter().all(Option::is_some);
        (is_hot && is_by_rows && !site.body.has_call && !site.has_effects).then_some(())?;
        let (mut lengths, free) = (Vec::new(), writer.active.survey.free(stmt));
        stmt.regions[0].walk(&mut |each| lengths.extend(each.range().map(|(_, length)| length)));
        let mut dynamic = Vec::new();
        for length in lengths.iter().filter(|length| length.as_constant().is_none()) {
            length.vars().all(|var| free.contains(&var)).then_some(())?;
            dynamic.extend(Some(writer.length(length).ok()?).filter(|new| !dynamic.contains(new)));
        }
        let longest_static = lengths.iter().filter_map(|length| length.as_constant()).max();
        (!dynamic.is_empty()).then_some((dynamic, longest_static.unwrap_or(0)))
    }

    /// Runs `body` with transposed copies in the place of the rows that would be gathered.
    pub fn in_lanes<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        body: impl FnOnce(&mut Writer<'a, 's>) -> Lowered<()>,
    ) -> Lowered<()> {
        let mut copies = Vec::new();
        for row in self.0.iter().flatten() {
            let Some(apart) = row.lying_apart(writer) else { continue };
            copies.push((row.array, row.transposed(writer, &apart)?));
        }
        let swap = |this: &mut Writer, (array, vals): &mut (Var, Copies<Val>)| {
            this.active.values.entry(*array).and_modify(|own| std::mem::swap(own, vals));
        };
        copies.iter_mut().for_each(|each| swap(writer, each));
        let outcome = body(writer);
        copies.iter_mut().for_each(|each| swap(writer, each));
        outcome
    }
}

/// Whether an iteration takes its row through many sums that only go along rows. With lanes along
/// them each would end by adding up a vector, while one transposed copy serves them all.
fn has_many_dots(survey: &Survey, stmt: &Stmt) -> bool {
    let mut reads = accesses(survey.function, stmt);
    reads.retain(|read| {
        let loops: Vec<_> = read.loops().skip(1).collect();
        matches!(loops[..], [.., outer, sum] if !outer.is_in_order && sum.is_in_order && read.moves_with(sum.index))
    });
    let goes_along_row = |read: &Access| {
        read.subscripts.last().and_then(Operand::as_var)
            == read.loops().next_back().map(|sum| sum.index)
    };
    !reads.is_empty() && reads.iter().all(goes_along_row)
}

/// The one row that all these uses of an array stay within, if there is one.
fn own_row<'a>(survey: &Survey, stmt: &Stmt, uses: &[&Access<'a>]) -> Option<Row<'a>> {
    let (&Access { array, subscripts, .. }, index) = (uses[0], stmt.regions[0].params[0]);
    let depth = 1 + subscripts.iter().position(|subscript| subscript.as_var() == Some(index))?;
    let (ty, prefix) = (survey.function.ty(array), &subscripts[..depth]);
    let is_in_row = |each: &&Access| each.subscripts.starts_with(prefix);
    (uses.iter().all(is_in_row) && depth < ty.dims.len()).then_some(())?;
    let is_outer = |subscript: &Operand| {
        subscript.as_var().is_some_and(|var| survey.free(stmt).contains(&var))
    };
    let is_short = ty.element(depth).count().as_constant().is_some_and(|n| n <= LONGEST_PASSED_ROW);
    let covers = |each: &&Access| {
        survey.is_always_in_range(each)
            && !each.subscripts[depth..].iter().any(is_outer)
            && (is_short || each.is_element)
    };
    (prefix[..depth - 1].iter().all(is_outer) && uses.iter().any(covers))
        .then_some(Row { array, subscripts: prefix })
}

impl<'a> Row<'a> {
    /// The row of each copy, in one dimension, if it is contiguous and far from the next lane's.
    fn lying_apart(&self, writer: &mut Writer<'a, '_>) -> Option<Copies<Array>> {
        let (subscripts, copies) = (writer.operands(self.subscripts), writer.code.tile.copies);
        let one = |copy: usize| {
            let Val::Array(whole) = writer.var(self.array).get(copy) else { return None };
            let at: Vec<_> = subscripts.iter().map(|all| all.get(copy).int().clone()).collect();
            let mut flat = whole.at(&at);
            while flat.dims.len() > 1 {
                flat = flat.merged()?;
            }
            let Pattern::Strided(stride) = writer.code.pattern(&flat.offset).1 else { return None };
            let is_far = stride.as_constant().is_none_or(|stride| stride > WIDEST_SHUFFLED);
            (is_far && flat.strides == [1.into()] && flat.scalar != ScalarType::Bool)
                .then_some(flat)
        };
        (0..copies).map(one).collect()
    }

    /// Transposes the lanes' rows into a buffer, and gives a stand-in for the whole array in which
    /// each lane finds its own row.
    fn transposed<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        apart: &Copies<Array>,
    ) -> Lowered<Copies<Val>> {
        let (lanes, Array { scalar, dims, .. }) = (writer.code.tile.lanes, apart.get(0));
        let (side, length) = (lanes as i64, &dims[0]);
        let squares = writer.code.combine(Binary::Div, length, &side.into());
        let all = writer.code.combine(Binary::Div, &(length + (side - 1)), &side.into());
        let buffers = writer.code.allocate(*scalar, &[&all * side]);
        let copy = |this: &mut Writer<'a, 's>, square: Addr, is_ragged: bool| {
            let start = square * side;
            let used = is_ragged.then(|| this.code.first_lanes(&(length - &start), lanes));
            for (from, to) in apart.0.iter().zip(&buffers.0) {
                let columns = this.code.load_transposed(&from.row(&start), used);
                unmasked(this, |this| this.code.store_run(to, &start, &columns));
            }
            Ok(())
        };
        let guess = UNKNOWN_TRIPS / side as f64;
        writer.count_about(&Addr::default(), &squares, guess, |this, k| copy(this, k, false))?;
        writer.count_about(&squares, &all, 1.0, |this, square| copy(this, square, true))?;
        let dims = writer.dims(self.array)?;
        let stand_in = |buffer: &Array| {
            let mut array = Array::dense(*scalar, buffer.base, dims.clone(), lanes);
            array.strides[..self.subscripts.len()].fill(Addr::default());
            Val::from(Array { offset: buffer.offset.clone(), ..array })
        };
        Ok(buffers.map(stand_in))
    }
}

fn unmasked<'a, 's>(writer: &mut Writer<'a, 's>, body: impl FnOnce(&mut Writer<'a, 's>)) {
    writer.in_tile(super::Tile { mask: None, ..writer.code.tile }, body);
}
