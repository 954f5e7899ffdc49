//! Runs a nest of two `build`s as one loop, if every access goes on from the end of one row straight
//! into the next. So a last axis of two or three channels fills whole vectors.
//!
//!     build i < n, c < 3 -> x[i+1, c] - x[i, c]     ==>     for t < 3*n:  x[1, t] - x[0, t]

use super::code::Structured;
use super::loops::Site;
use super::pieces::Stretch;
use super::value::{Addr, Array, Copies, Val};
use super::{Decision, Lowered, Writer};
use crate::analysis::access::accesses;
use crate::directives::{Directive, Merge, Part, Question};
use crate::ir::{Op, Region, Stmt};
use crate::options::OptLevel;
use crate::tuning::LONG_ROW_VECTORS;

/// How far an address moves with the outer index, and with the inner one.
type Moves = [Addr; 2];

/// Two nested `build`s whose rows are contiguous in every access, so that they can be collapsed
/// into one loop.
pub struct Merged<'a, 'b> {
    nest: [&'a Stmt; 2],
    /// Which of the two loops runs along the rows.
    minor: usize,
    places: &'b [Copies<Array>],
    stretch: &'b Stretch,
}

impl<'a, 'b> Merged<'a, 'b> {
    pub fn of(
        writer: &Writer<'a, '_>,
        outer: &'a Stmt,
        places: &'b [Copies<Array>],
        stretch: &'b Stretch,
    ) -> Option<Self> {
        let (body, function) = (&outer.regions[0], writer.active.function);
        let (inner, before) = body.stmts.split_last()?;
        let is_nest = inner.op == Op::Build
            && body.results == function.operands(&inner.results)
            && inner.results.iter().all(|&var| function.ty(var).dims.len() == 1)
            && before.iter().all(|each| each.op == Op::Assume)
            && !writer.active.buffers.reuse.replacing_columns.contains(&body.params[0])
            && !inner.any(&mut |each| matches!(each.op, Op::Call(_) | Op::Loop));
        let has_lanes = writer.code.tile.lanes == 1 && writer.unit.options.level >= OptLevel::O2;
        (is_nest && has_lanes).then_some(())?;

        let mut all = moves_of_reads(writer, [outer, inner], &inner.regions[0])?;
        let written = places.iter().flat_map(|place| &place.0);
        all.extend(written.map(|place| [0, 1].map(|axis| place.strides[axis].clone())));
        let lengths =
            [writer.length(outer.args[0].int()).ok()?, writer.length(inner.args[0].int()).ok()?];
        lengths.iter().all(|length| length.as_constant().is_none_or(|n| n > 1)).then_some(())?;
        let adjoin = |&minor: &usize| {
            (minor == 1 || stretch.length() == lengths[0])
                && all.iter().all(|moves| moves[1 - minor] == &moves[minor] * &lengths[minor])
        };
        Some(Self {
            nest: [outer, inner],
            minor: [1, 0].into_iter().find(adjoin)?,
            places,
            stretch,
        })
    }

    pub fn write_as_planned<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        nested: &dyn Fn(&mut Writer<'a, 's>) -> Lowered<()>,
    ) -> Lowered<()> {
        let outer = writer.site(self.nest[0]);
        let site = Site { work: outer.work, ..writer.site(self.nest[1]).in_part(Part::Merged) };
        let width = writer.length(self.nest[self.minor].args[0].int())?;
        let question =
            Question::Merge { body: site.body, width: width.as_constant(), has_borders: false };
        let long = LONG_ROW_VECTORS
            * site.body.full_vector(writer.unit.options.machine.vector_bytes) as i64;
        match writer.ask(&outer.place, self.nest[0].span, question) {
            Directive::Merge(Merge::Yes) => self.write(writer, &site),
            Directive::Merge(Merge::WhenShort) => writer.in_two_versions(
                |this| this.code.less(&width, &long.into()),
                |this| self.write(this, &site),
                nested,
            ),
            _ => nested(writer),
        }
    }

    /// The `minor` index goes through all the rows, while the other stays at 0.
    fn write(&self, writer: &mut Writer<'a, '_>, site: &Site) -> Lowered<()> {
        let Self { nest, minor, places, stretch } = *self;
        let width = writer.length(nest[1].args[0].int())?;
        let (start, length) = (&stretch.start * &width, stretch.length() * &width);
        writer.note(nest[0].regions[0].params[0], nest[0].span, Decision::Merged);
        let flat = |place: &Array| Array {
            dims: vec![length.clone()],
            strides: vec![place.strides[minor].clone()],
            ..place.clone()
        };
        let places: Vec<_> = places.iter().map(|place| place.map(flat)).collect();
        writer.parallel_loop(site, &length, &|this, offsets| {
            let indexes = offsets.map(|offset| offset + &start);
            this.bind(nest[minor].regions[0].params[0], indexes.map(|i| Val::Int(i.clone())));
            this.bind(nest[1 - minor].regions[0].params[0], Copies::one(Val::Int(0.into())));
            let rows: Vec<_> = places.iter().map(|place| this.rows(place, &indexes)).collect();
            this.region_into(&nest[1].regions[0], &rows)
        })
    }
}

/// How each read in a region of a nest moves with its two indexes. `None` if an index is used there
/// for anything but to subscript an array in memory.
pub fn moves_of_reads(
    writer: &Writer,
    nest @ [outer, _]: [&Stmt; 2],
    region: &Region,
) -> Option<Vec<Moves>> {
    let (survey, indexes) = (writer.active.survey, nest.map(|stmt| stmt.regions[0].params[0]));
    let mut strays = region.any(&mut |each| {
        let mut has_index = false;
        each.each_use(survey.function, &mut |var| has_index |= indexes.contains(&var));
        has_index && !matches!(each.op, Op::Assume | Op::Index)
    });
    region
        .results
        .iter()
        .for_each(|result| result.each_var(&mut |var| strays |= indexes.contains(&var)));
    (!strays).then_some(())?;
    let mut all = Vec::new();
    let reads = region.stmts.iter().flat_map(|stmt| accesses(survey.function, stmt));
    for read in reads.filter(|read| indexes.iter().any(|&i| read.moves_with(i))) {
        let is_packed = writer.active.packed_reads.contains_key(&read.stmt.results[0]);
        (survey.free(outer).contains(&read.array) && !is_packed).then_some(())?;
        for val in &writer.var(read.array).0 {
            let Val::Array(array) = val else { return None };
            let distance = |index| {
                let mut steps = read.slopes(index)?.into_iter().zip(&array.strides);
                steps.try_fold(Addr::default(), |sum, (slope, stride)| {
                    Some(sum + &(stride * slope.as_constant()?))
                })
            };
            all.push([distance(indexes[0])?, distance(indexes[1])?]);
        }
    }
    Some(all)
}
