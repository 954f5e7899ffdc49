//! Writes a long loop or nest that only adds integers to the elements of a short array, as a histogram
//! does. Each block of steps adds to a private array, on any thread, and those are summed at the end.
//! The sums are exact, so the blocks change no result.

use super::code::Structured;
use super::loops::Site;
use super::pieces::Stretch;
use super::scatters::is_scatter;
use super::updates::{Action, InPlace, assign, stays_in_place};
use super::value::{Addr, Array, Copies, Val};
use super::{Lowered, Tile, Writer, empty};
use crate::analysis::updates::Updates;
use crate::ir::{Op, Operand, Stmt};
use crate::lir::Binary;
use crate::scalar::{Prim, Scalar, ScalarType};
use crate::tuning::{LEAST_TALLIED, MOST_PRIVATE_BINS, MOST_TALLIES, TALLIED_PER_BIN};

/// A loop of updates that each add `term`, and the loops that do nothing but pass its array on.
pub struct Tally<'t, 'a> {
    around: Vec<&'a Stmt>,
    in_place: &'t InPlace<'a>,
    term: Operand,
}

/// Writes a `steps` and gives its last state, if it is the outermost loop of a nest that tallies.
pub fn nested<'a>(writer: &mut Writer<'a, '_>, steps: &'a Stmt) -> Lowered<Option<Array>> {
    let Some((around, updates, term)) = recognise(writer, steps) else { return Ok(None) };
    let length = empty::trips(writer, steps)?;
    let length = writer.code.combine(Binary::Max, &length, &Addr::default());
    let state = steps.regions[0].params[1];
    let place = writer.writable(steps, 1, state, steps.results[0])?.get(0).clone();
    writer.bind(updates.arrays[0].var, Copies::one(Val::from(place.clone()).borrowed()));
    let site = Site { is_in_place: true, ..writer.site(steps) };
    let in_place = InPlace { updates, places: vec![place.clone()] };
    Tally { around, in_place: &in_place, term }.write(writer, &site, &length)?;
    Ok(Some(place))
}

fn recognise<'a>(
    writer: &Writer<'a, '_>,
    steps: &'a Stmt,
) -> Option<(Vec<&'a Stmt>, Updates<'a>, Operand)> {
    let (survey, function) = (writer.active.survey, writer.active.function);
    let (mut around, mut level) = (Vec::new(), steps);
    while let Some((inner, before)) = level.regions[0].stmts.split_last()
        && inner.op == Op::Steps
    {
        let [_, state] = level.regions[0].params[..] else { return None };
        let is_plain = |stmt: &Stmt| {
            stmt.regions.is_empty()
                && !matches!(stmt.op, Op::Call(_))
                && !survey.free(stmt).contains(&state)
                && !stmt.results.iter().any(|&var| function.ty(var).is_array())
        };
        let mut reads_state = false;
        inner.regions[0]
            .walk(&mut |each| each.each_use(function, &mut |v| reads_state |= v == state));
        let passes_on = inner.args[1..] == function.operands(&[state])
            && level.regions[0].results == function.operands(&inner.results)
            && inner.results.len() == 1;
        let is_invariant = inner.args[0].int().vars().all(|var| survey.free(steps).contains(&var));
        (passes_on && !reads_state && is_invariant && before.iter().all(is_plain)).then_some(())?;
        around.push(level);
        level = inner;
    }
    (!around.is_empty() && writer.code.tile.loops_may_thread).then_some(())?;
    let updates = Updates::of(survey, level)?;
    let term = updates.summand(function)?;
    let stays = |level: &&Stmt| stays_in_place(writer, level.regions[0].params[1]);
    (is_scatter(writer, &updates) && around.iter().chain([&level]).all(stays))
        .then_some((around, updates, term))
}

impl<'t, 'a> Tally<'t, 'a> {
    pub fn flat(in_place: &'t InPlace<'a>, term: Operand) -> Self {
        Self { around: Vec::new(), in_place, term }
    }

    fn nest(&self) -> Vec<&'a Stmt> {
        [&self.around[..], &[self.in_place.updates.steps]].concat()
    }

    /// Runs a stretch of the loop at some depth of the nest.
    fn in_order<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        depth: usize,
        stretch: &Stretch,
        action: Action<'_, 'a, 's>,
    ) -> Lowered<()> {
        let Some(level) = self.around.get(depth) else {
            return self.in_place.in_order(writer, stretch, action);
        };
        let body = &level.regions[0];
        writer.count_about(&stretch.start, &stretch.end, stretch.trips, |this, index| {
            this.bind(body.params[0], Copies::one(Val::Int(index)));
            this.stmts(&body.stmts[..body.stmts.len() - 1])?;
            let length = this.length(self.nest()[depth + 1].args[0].int())?;
            let length = this.code.combine(Binary::Max, &length, &Addr::default());
            self.in_order(this, depth + 1, &Stretch::new(Addr::default(), length), action)
        })
    }

    /// Writes the outermost loop by blocks if the nest turns out long enough, and else plainly.
    pub fn write<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        site: &Site,
        length: &Addr,
    ) -> Lowered<()> {
        let Self { in_place, term, .. } = self;
        let target = &in_place.places[0];
        let bins = writer.code.combine(Binary::Min, &target.dims[0], &MOST_PRIVATE_BINS.into());
        let size =
            writer.code.combine(Binary::Max, &(&bins * TALLIED_PER_BIN), &LEAST_TALLIED.into());
        let mut each = Addr::constant(1);
        for inner in &self.nest()[1..] {
            let length = writer.length(inner.args[0].int())?;
            let length = writer.code.combine(Binary::Max, &length, &1.into());
            // The lengths around an empty axis may be vast, and their product must not wrap.
            let length = writer.code.combine(Binary::Min, &length, &(1 << 31).into());
            each = writer.code.combine(Binary::Min, &(each * &length), &(1 << 31).into());
        }
        let size = writer.code.combine(Binary::Div, &(size + &each - 1), &each);
        // Longer blocks keep the tallies few, however many steps there are.
        let share = writer.code.combine(Binary::Div, length, &MOST_TALLIES.into());
        let most = writer.code.combine(Binary::Div, &i64::from(i32::MAX).into(), &each);
        let share = writer.code.combine(Binary::Min, &share, &most);
        let size = writer.code.combine(Binary::Max, &size, &share);
        // Narrow counters are faster, and serve if a block cannot count beyond 32 bits.
        let counts = term.as_constant() == Some(Scalar::int(1))
            && most.as_constant().is_some_and(|most| most > 1);
        let private = if counts { ScalarType::I32 } else { target.scalar };
        let add = |this: &mut Writer, place: &Array, term: &Val| {
            let old = this.code.load(place);
            let term = this.code.prim(Prim::Convert(place.scalar), std::slice::from_ref(term))?;
            this.code.prim(Prim::Add, &[old, term]).map(|new| this.code.store(place, &new))
        };
        let each_bin =
            |this: &mut Writer<'a, 's>,
             (to, from): (&Array, &Array),
             write: &dyn Fn(&mut Writer<'a, 's>, &Addr) -> Lowered<()>| {
                let site = Site { is_in_place: true, ..this.site_of_copy(to, from) };
                this.in_tile(Tile::scalar(false), |this| {
                    this.parallel_loop(&site, &bins, &|this, at| {
                        at.0.iter().try_for_each(|b| write(this, b))
                    })
                })
            };
        let by_blocks = |this: &mut Writer<'a, 's>| {
            let blocks = this.code.combine(Binary::Div, &(length + &size - 1), &size);
            let tallies =
                this.code.allocate(private, &[blocks.clone(), bins.clone()]).get(0).clone();
            let range = |this: &mut Writer<'a, 's>, first: &Addr, last: &Addr| {
                this.count_about(first, last, 1.0, |this, k| {
                    // With a base of its own, no step adds the offset of the block again.
                    let base = this.code.address(tallies.base, &(&k * &bins), private.bytes());
                    let (own, start) =
                        (Array::dense(private, base, vec![bins.clone()], 1), k * &size);
                    let zero = Val::from(Scalar::zero(private));
                    each_bin(this, (&own, &own), &|this, bin| {
                        this.assign_one(&own.row(bin), &zero)
                    })?;
                    let count = this.code.combine(Binary::Min, &(length - &start), &size);
                    let tally = |this: &mut Writer<'a, 's>, update: &'a Stmt, _: &Array| {
                        let (bin, term) = (this.operand(&update.args[2]), this.operand(term));
                        add(this, &own.row(bin.get(0).int()), term.get(0))
                    };
                    self.in_order(this, 0, &Stretch::new(start.clone(), start + &count), &tally)
                })
            };
            this.threaded(site, &blocks, 1, range)
                .unwrap_or_else(|| range(this, &Addr::default(), &blocks))?;
            this.count_about(&Addr::default(), &blocks, 1.0, |this, k| {
                let own = tallies.row(&k);
                each_bin(this, (target, &own), &|this, bin| {
                    let tally = this.code.load(&own.row(bin));
                    add(this, &target.row(bin), &tally)
                })
            })
        };
        let is_long = |this: &mut Writer<'a, 's>| {
            let is_short = this.code.less(&target.dims[0], &MOST_PRIVATE_BINS.into());
            let is_long = this.code.less(&size, length);
            this.code.binary(Binary::And, is_short, is_long)
        };
        let whole = Stretch::new(Addr::default(), length.clone());
        let plainly = |this: &mut Writer<'a, 's>| self.in_order(this, 0, &whole, &assign);
        match (length * &each).as_constant() {
            Some(..=LEAST_TALLIED) => plainly(writer),
            _ => writer.in_two_versions(is_long, by_blocks, plainly),
        }
    }
}
