//! Writes a `steps` that updates arrays in place, on vectors and threads as far as its order allows.
//!
//! Independent steps are a parallel loop. `appends.rs` and `scatters.rs` write the other kinds.

use super::code::{POINTER, Structured};
use super::loops::Site;
use super::reduce::Totals;
use super::scatters::is_scatter;
use super::value::{Addr, Array, Copies, Val};
use super::{Lowered, Tile, Writer, empty, tallies};
use crate::analysis::speculation::is_speculable;
use crate::analysis::updates::Updates;
use crate::directives::Refusal;
use crate::ir::{Op, Region, Stmt, Var};
use crate::lir::{Binary, Conversion, Element, Expr, Unary, Value};
use crate::options::OptLevel;
use crate::tuning::SHORT_BODY;

pub const ONE_COPY: Refusal = "the copies of a tile cannot update an array in step";

/// A loop of updates, and the memory of its arrays.
pub struct InPlace<'a> {
    pub updates: Updates<'a>,
    pub places: Vec<Array>,
}

enum Kind {
    Independent,
    Appending,
    Scattering,
}

/// What to do at an update, which is given with the place of its array.
pub type Action<'e, 'a, 's> = &'e dyn Fn(&mut Writer<'a, 's>, &'a Stmt, &Array) -> Lowered<()>;

/// Writes a `steps` and gives its last state, if it is a loop of updates that can do better than
/// one step after another.
pub fn write<'a>(writer: &mut Writer<'a, '_>, steps: &'a Stmt) -> Lowered<Option<Totals>> {
    let is_free = writer.unit.options.level >= OptLevel::O2
        && writer.code.tile.is_single()
        && !writer.unit.memory.graph.prints(steps);
    if !is_free {
        return Ok(None);
    }
    let Some((updates, kind)) = recognise(writer, steps) else {
        let last = tallies::nested(writer, steps)?;
        return Ok(last.map(|place| vec![Copies::one(place.owned().into())]));
    };
    let length = empty::trips(writer, steps)?;
    let length = writer.code.combine(Binary::Max, &length, &Addr::default());
    let mut places = Vec::new();
    for array in &updates.arrays {
        let result = steps.results[array.position];
        let place = writer.writable(steps, array.position + 1, array.var, result)?.get(0).clone();
        writer.bind(array.var, Copies::one(Val::from(place.clone()).borrowed()));
        places.push(place);
    }
    let site = Site { is_in_place: true, ..writer.site(steps) };
    let (in_place, mut counts) = (InPlace { updates, places }, Vec::new());
    match kind {
        Kind::Independent => writer.parallel_loop(&site, &length, &|this, indexes| {
            in_place.at(this, indexes, Some(&assign))
        })?,
        Kind::Appending => counts = in_place.append(writer, site, &length)?,
        Kind::Scattering => in_place.scatter(writer, &site, &length)?,
    }
    let mut last = vec![Copies::one(Val::Int(Addr::default())); steps.results.len()];
    for (array, place) in in_place.updates.arrays.iter().zip(in_place.places) {
        last[array.position] = Copies::one(place.owned().into());
    }
    for (counter, count) in in_place.updates.counters.iter().zip(counts) {
        last[counter.position] = Copies::one(Val::Int(count));
    }
    Ok(Some(last))
}

fn recognise<'a>(writer: &Writer<'a, '_>, steps: &'a Stmt) -> Option<(Updates<'a>, Kind)> {
    let updates = Updates::of(writer.active.survey, steps)?;
    let kind = match () {
        () if !updates.arrays.iter().all(|array| stays_in_place(writer, array.var)) => return None,
        () if updates.is_independent() => Kind::Independent,
        () if updates.is_appending(writer.active.function) => Kind::Appending,
        () if is_scatter(writer, &updates) => Kind::Scattering,
        () => return None,
    };
    Some((updates, kind))
}

/// Whether a state has one buffer throughout its loop.
pub fn stays_in_place(writer: &Writer, state: Var) -> bool {
    let (ownership, sharing) = (&writer.active.buffers.ownership, &writer.unit.memory.sharing);
    ownership.updated_states.contains(&state)
        && !ownership.pointers.contains_key(&state)
        && !sharing.by_pointer.contains(&(writer.active.id, state))
}

/// Writes an update as a plain store.
pub fn assign(writer: &mut Writer, update: &Stmt, array: &Array) -> Lowered<()> {
    let args = writer.operands(&update.args[1..]);
    let place =
        |copy| array.at(&args[1..].iter().map(|at| at.get(copy).int().clone()).collect::<Vec<_>>());
    writer.assign(&(0..writer.code.tile.copies).map(place).collect(), &args[0])
}

impl<'a> InPlace<'a> {
    pub fn body(&self) -> &'a Region {
        &self.updates.steps.regions[0]
    }

    /// Writes the steps at some indexes.
    pub fn at<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        indexes: &Copies<Addr>,
        action: Option<Action<'_, 'a, 's>>,
    ) -> Lowered<()> {
        writer.bind(self.body().params[0], indexes.map(|index| Val::Int(index.clone())));
        self.walk(writer, &self.body().stmts, action)
    }

    /// Writes statements of a step, but for those that only pass the states on.
    fn walk<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        stmts: &'a [Stmt],
        action: Option<Action<'_, 'a, 's>>,
    ) -> Lowered<()> {
        for stmt in stmts {
            match (&stmt.op, action) {
                (Op::Assume, _) => {}
                _ if !self.updates.makes_state(stmt) => writer.stmts(std::slice::from_ref(stmt))?,
                (Op::Update, Some(action)) => {
                    let array = writer.operand(&stmt.args[0]);
                    let place = writer.code.in_memory(array.get(0));
                    action(writer, stmt, &place)?;
                }
                (Op::If, _) => self.branch(writer, stmt, action)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn branch<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        stmt: &'a Stmt,
        action: Option<Action<'_, 'a, 's>>,
    ) -> Lowered<()> {
        (writer.code.tile.copies == 1).then_some(()).ok_or(ONE_COPY)?;
        let condition = writer.operand(&stmt.args[0]).get(0).clone();
        let condition = writer.code.scalar(&condition, writer.code.tile.lanes);
        let sides = [condition, writer.code.unary(Unary::Not, condition)];
        for (side, taken) in stmt.regions.iter().zip(sides).filter(|(r, _)| !r.stmts.is_empty()) {
            if let Some(action) = action.filter(|_| self.is_branch_free(writer, side)) {
                let guarded = |this: &mut Writer<'a, 's>, update: &'a Stmt, array: &Array| {
                    let array = or_nowhere(this, array, taken);
                    action(this, update, &array)
                };
                self.walk(writer, &side.stmts, Some(&guarded))?;
                continue;
            }
            let taken = writer.code.masked(taken);
            let mask = (writer.code.tile.lanes > 1).then_some(taken);
            let any = writer.code.any(taken);
            writer.in_tile(Tile { mask, ..writer.code.tile }, |this| {
                this.when(any, |this| self.walk(this, &side.stmts, action))
            })?;
        }
        Ok(())
    }

    /// Whether one lane had better run a side of a branch at every step. No processor can predict
    /// which elements a loop appends.
    fn is_branch_free(&self, writer: &Writer, side: &Region) -> bool {
        let (survey, function) = (writer.active.survey, writer.active.function);
        let is_store =
            |stmt: &Stmt| stmt.op == Op::Update && function.array(&stmt.args[1]).is_none();
        let is_light = |stmt: &Stmt| writer.unit.estimates.weight(stmt).is_some_and(|w| w <= 1);
        let others = || side.stmts.iter().filter(|stmt| !is_store(stmt)).cloned().collect();
        writer.code.tile.lanes == 1
            && !self.updates.counters.is_empty()
            && side.stmts.len() <= SHORT_BODY
            && side.stmts.iter().all(is_light)
            && is_speculable(survey, &Region::new(Vec::new(), others(), Vec::new()))
    }
}

/// An array of one dimension if a condition holds, and else one spare element for every subscript.
fn or_nowhere(writer: &mut Writer, array: &Array, holds: Value) -> Array {
    let code = &mut writer.code;
    let own = code.address(array.base, &array.offset, array.scalar.bytes());
    let spare = code.emit(POINTER, Expr::Stack(array.scalar.bytes()));
    let moves = Addr::var(code.convert(Conversion::Unsigned, holds, Element::I64));
    let strides = vec![moves * &array.strides[0]];
    Array {
        base: code.select(holds, own, spare),
        offset: Addr::default(),
        strides,
        ..array.clone()
    }
}
