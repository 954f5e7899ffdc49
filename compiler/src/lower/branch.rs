//! Branches and loops that keep their order. A condition that differs between lanes is a mask.

use super::bounds::Narrowed;
use super::carry::{Cells, Start};
use super::code::{BOOL, Structured};
use super::fission::Fission;
use super::pieces::Stretch;
use super::scan::Scan;
use super::value::{Addr, Copies, Val};
use super::{Decision, Lowered, Tile, Writer, closures, empty};
use crate::ir::{self, Function, Op, Region, Stmt, Var};
use crate::lir::{self, Binary, Slot, Type, Unary};
use crate::options::OptLevel;
use crate::scalar::Prim;
use crate::tuning::SHORT_BODY;
use std::cell::RefCell;

/// The innermost `loop`, to whose next round a branch may jump.
struct Repetition {
    state: Cells,
    /// The lanes that go round again.
    again: Slot,
    /// Whether lanes may leave at different times.
    diverges: bool,
    has_one_way_on: bool,
    /// For each state, whether it has turned out to differ between lanes. A last entry says the
    /// same of the round in which they leave.
    varying: RefCell<Vec<bool>>,
}

/// Whether a side of a branch only does a few cheap operations on scalars.
fn is_arithmetic(function: &Function, side: &Region) -> bool {
    let is_cheap = |stmt: &Stmt| match stmt.op {
        Op::Prim(Prim::Div | Prim::Rem | Prim::Power | Prim::Math(_) | Prim::Sqrt) => false,
        _ => matches!(stmt.op, Op::Prim(_) | Op::Wrap | Op::Assume),
    };
    let is_number = |ty: ir::Type| !ty.is_array() && !ty.is_closure();
    side.stmts.len() <= 2 * SHORT_BODY
        && side.stmts.iter().all(is_cheap)
        && side.results.iter().all(|result| is_number(function.type_of(result)))
}

impl<'a> Writer<'a, '_> {
    pub(super) fn branch(&mut self, stmt: &'a Stmt) -> Lowered<Vec<Copies<Val>>> {
        let gives_scalars =
            stmt.results.iter().all(|&var| !self.active.function.ty(var).is_array());
        if let Some(taken) =
            self.operand(&stmt.args[0]).get(0).as_constant().filter(|_| gives_scalars)
        {
            return self.region(&stmt.regions[usize::from(!taken.as_bool())], &[]);
        }
        let results =
            Cells::for_results(self, stmt, |this, source| this.exclusive(this.var(source)))?;
        self.branches(stmt, &results, None)?;
        results.read(self)
    }

    fn branches(
        &mut self,
        stmt: &'a Stmt,
        results: &Cells,
        repetition: Option<&Repetition>,
    ) -> Lowered<()> {
        let condition = self.operand(&stmt.args[0]).get(0).clone();
        let arm = |this: &mut Self, side: usize| {
            crate::with_stack(|| this.deliver(&stmt.regions[side], results, repetition))
        };
        if let Some(known) = condition.as_constant().filter(|_| repetition.is_none()) {
            return arm(self, usize::from(!known.as_bool()));
        }
        let lanes = self.code.lanes(&condition);
        let condition = self.code.scalar(&condition, lanes);
        if let Some(known) = self.code.throughout(condition).filter(|_| repetition.is_none()) {
            return arm(self, usize::from(!known));
        }
        if lanes == 1 {
            let (then, otherwise) =
                (self.block(|this| arm(this, 0))?, self.block(|this| arm(this, 1))?);
            self.code.push(lir::Stmt::If { condition, then, otherwise });
            return Ok(());
        }
        if let Some(repetition) = repetition.filter(|repetition| !repetition.diverges) {
            // With one way to the next round, all lanes that go on get their state from one place.
            let mut varying = repetition.varying.borrow_mut();
            let first = if repetition.has_one_way_on { varying.len() - 1 } else { 0 };
            varying[first..].fill(true);
            return Ok(());
        }
        for (side, taken) in
            [condition, self.code.unary(Unary::Not, condition)].into_iter().enumerate()
        {
            let mask = self.code.masked(taken);
            // A test that is hard to predict costs more than a few operations under an empty mask.
            let any = match is_arithmetic(self.active.function, &stmt.regions[side]) {
                true if self.code.throughout(mask).is_none() => self.code.filled(BOOL, 1),
                _ => self.code.any(mask),
            };
            self.in_tile(Tile { mask: Some(mask), ..self.code.tile }, |this| {
                this.either(any, |this| arm(this, side), |_| Ok(()))
            })?;
        }
        Ok(())
    }

    /// Writes a region, and hands what it ends with to the results or to the loop's next round.
    fn deliver(
        &mut self,
        region: &'a Region,
        results: &Cells,
        repetition: Option<&Repetition>,
    ) -> Lowered<()> {
        if let Some((last, before)) =
            region.stmts.split_last().filter(|(last, _)| last.may_continue())
        {
            self.stmts(before)?;
            return self.branches(last, results, repetition);
        }
        let repetition = repetition.filter(|_| region.continues);
        let cells = repetition.map_or(results, |repetition| &repetition.state);
        let wanted = cells.wanted(self);
        let vals = self.region(region, &wanted)?;
        let Some(Repetition { again, varying, diverges, .. }) = repetition else {
            return cells.write(self, &wanted, &vals);
        };
        let mut fits = true;
        for ((lanes, vals), varying) in
            cells.lanes().zip(&vals).zip(varying.borrow_mut().iter_mut())
        {
            if lanes.is_some_and(|lanes| self.code.lanes(vals.get(0)) > lanes) {
                (*varying, fits) = (true, false);
            }
        }
        let going_on = match self.code.tile.mask.filter(|_| *diverges) {
            Some(mask) => {
                let others = self.code.get(*again);
                self.code.binary(Binary::Or, others, mask)
            }
            None => self.code.filled(BOOL, 1),
        };
        self.code.push(lir::Stmt::Set(*again, going_on));
        if fits { cells.write(self, &wanted, &vals) } else { Ok(()) }
    }

    /// Writes a `loop`. Its state is first assumed uniform across lanes, and the loop is written
    /// again whenever a part of it turns out to vary.
    pub(super) fn repeat(&mut self, stmt: &'a Stmt) -> Lowered<Vec<Copies<Val>>> {
        let first = self.first_state(stmt);
        let mut varying: Vec<_> =
            first.iter().map(|vals| !self.code.is_uniform(vals)).chain([false]).collect();
        loop {
            let checkpoint = self.code.checkpoint();
            let (results, found) = self.try_repeat(stmt, &first, &varying)?;
            if found == varying {
                return results.read(self);
            }
            self.code.roll_back(&checkpoint);
            varying = found;
        }
    }

    /// The initial state of a loop. An array stays updatable only if the loop consumes it.
    fn first_state(&mut self, stmt: &Stmt) -> Vec<Copies<Val>> {
        let skipped = usize::from(stmt.op == Op::Steps);
        let first = |(arg, &state): (usize, &Var)| {
            let vals = self.operand(&stmt.args[arg]);
            if stmt.args[arg].as_var().is_some_and(|array| self.passes_memory(array, state)) {
                return vals;
            }
            if self.active.buffers.ownership.pointers.contains_key(&state) {
                self.note_argument_copy(stmt, arg, state);
            }
            vals.map(Val::borrowed)
        };
        stmt.regions[0].params.iter().enumerate().skip(skipped).map(first).collect()
    }

    fn try_repeat(
        &mut self,
        stmt: &'a Stmt,
        first: &[Copies<Val>],
        varying: &[bool],
    ) -> Lowered<(Cells, Vec<bool>)> {
        let body = &stmt.regions[0];
        let (lanes, diverges) = (self.code.tile.lanes, varying[first.len()]);
        let mut reused = Vec::new();
        for (k, &state) in body.params.iter().enumerate() {
            let is_updated = self.active.buffers.ownership.updated_states.contains(&state);
            reused.push(is_updated.then(|| self.writable(stmt, k, state, state)).transpose()?);
        }
        let inherited = |this: &Self, heir| match body.params.iter().position(|&each| each == heir)
        {
            Some(state) => reused[state].clone(),
            None => this.exclusive(this.var(heir)),
        };
        let results = Cells::for_results(self, stmt, inherited)?;
        let borrows = !self.unit.memory.graph.prints(stmt) && !self.unit.memory.graph.updates(stmt);
        let state = Cells::for_state(
            self,
            &body.params,
            Start {
                values: first,
                borrows,
                partner: results.first_fresh(),
                last: None,
                counts_closures: closures::are_made_in(self, stmt),
            },
            |k| if varying[k] { lanes } else { 1 },
            |_, k| Ok(reused[k].clone()),
        )?;
        if diverges && state.has_arrays() {
            return Err("a loop inside it carries arrays and ends at different times");
        }

        let flags = Type { lanes: if diverges { lanes } else { 1 }, ..BOOL };
        let again = self.code.slot(flags);
        let all =
            self.code.tile.mask.filter(|_| diverges).unwrap_or_else(|| self.code.filled(flags, 1));
        self.code.push(lir::Stmt::Set(again, all));
        let has_one_way_on = body.exits().iter().filter(|exit| exit.continues).count() == 1;
        let state = if has_one_way_on { state.for_all_lanes() } else { state };
        let repetition = Repetition {
            state,
            again,
            diverges,
            has_one_way_on,
            varying: RefCell::new(varying.to_vec()),
        };
        let mut goes_on = all;
        let block = self.block(|this| {
            let mask = if diverges { Some(this.code.get(again)) } else { this.code.tile.mask };
            let none = this.code.filled(flags, 0);
            this.code.push(lir::Stmt::Set(again, none));
            repetition.state.read(this)?;
            this.in_tile(Tile { mask, ..this.code.tile }, |this| {
                this.deliver(body, &results, Some(&repetition))
            })?;
            let flags = this.code.get(again);
            goes_on = this.code.any(flags);
            repetition.state.end_round(this, Some(goes_on))
        })?;
        repetition.state.push_loop(self, lir::Stmt::Repeat { body: block, again: goes_on });
        Ok((results, repetition.varying.into_inner()))
    }

    pub(super) fn steps(&mut self, stmt: &'a Stmt) -> Lowered<Vec<Copies<Val>>> {
        let body = &stmt.regions[0];
        let (index, states) = (body.params[0], &body.params[1..]);
        if let Some(last) = super::updates::write(self, stmt)? {
            return Ok(last);
        }
        let length = empty::trips(self, stmt)?;
        let mut first = self.first_state(stmt);
        let arrays = stmt.results[states.len()..].iter().map(|&var| self.place_for(var, stmt));
        let arrays = arrays.collect::<Lowered<Vec<_>>>()?;
        let filled = arrays.iter().map(|places| places.map(|a| a.clone().into()));
        if let Some(last) = Scan::of(self, stmt).and_then(|scan| scan.write(self, &arrays).ok()) {
            return Ok(last.into_iter().chain(filled).collect());
        }
        // Gives the next state, having stored this step's elements.
        let step = |this: &mut Self, i: Addr, mut wanted: Vec<_>| {
            let rows: Vec<_> =
                arrays.iter().map(|places| places.map(|place| place.row(&i))).collect();
            this.bind(index, Copies::one(Val::Int(i)));
            wanted.extend(rows.iter().cloned().map(Some));
            let mut next = this.region(body, &wanted)?;
            let elements = next.split_off(states.len());
            rows.iter()
                .zip(&elements)
                .try_for_each(|(rows, vals)| this.assign(rows, vals))
                .map(|()| next)
        };

        if self.is_short(stmt) {
            self.note(index, stmt.span, Decision::Unrolled);
            for i in 0..length.constant_term() {
                self.bind_all(states, first);
                first = step(self, i.into(), vec![None; states.len()])?;
            }
        } else {
            let decision = if self.code.tile.lanes > 1 {
                Decision::LaneWise
            } else {
                Decision::NotVectorised("its order matters")
            };
            self.note(index, stmt.span, decision);
            let lanes = self.code.tile.lanes;
            let length = self.code.combine(Binary::Max, &length, &Addr::default());
            let start = self.start_of_steps(stmt, &first, &length);
            let cells = Cells::for_state(
                self,
                states,
                start,
                |_| lanes,
                |this, k| {
                    let is_updated =
                        this.active.buffers.ownership.updated_states.contains(&states[k]);
                    (is_updated || this.overwritten_state(states[k]).is_some())
                        .then(|| this.writable(stmt, k + 1, states[k], stmt.results[k]))
                        .transpose()
                },
            )?;
            let round = |this: &mut Self, i| {
                cells.read(this)?;
                let wanted = cells.wanted(this);
                let next = step(this, i, wanted.clone())?;
                cells.write(this, &wanted, &next)?;
                cells.end_round(this, None)
            };
            let rounds = |this: &mut Self, stretch: &Stretch, begin: &dyn Fn(&mut Self, &Addr)| {
                let rounds =
                    this.counting(&stretch.start, &stretch.end, stretch.trips, |this, i| {
                        begin(this, &i);
                        round(this, i)
                    })?;
                rounds.into_iter().for_each(|rounds| cells.push_loop(this, rounds));
                Ok(())
            };
            let fission = Fission::of(self, stmt).filter(|_| !cells.has_pointers());
            let over = |this: &mut Self, (), stretch: &Stretch, is_inner: bool| match &fission {
                Some(fission) if is_inner => fission.write_as_planned(this, stretch, &rounds),
                _ => rounds(this, stretch, &|_, _| {}),
            };
            let whole = Stretch::new(Addr::default(), length);
            match (!cells.has_arrays()).then(|| Narrowed::of(self, stmt, &whole)).flatten() {
                Some(narrowed) => narrowed.fold(self, (), over)?,
                None => over(self, (), &whole, true)?,
            }
            first = cells.read_last(self, &first, &whole.end)?;
        }
        Ok(first.into_iter().chain(filled).collect())
    }

    /// On one lane the first round reads its arrays where they are, and the last writes them where
    /// they are wanted, so that neither end needs a copy.
    fn start_of_steps<'v>(
        &self,
        stmt: &Stmt,
        values: &'v [Copies<Val>],
        rounds: &Addr,
    ) -> Start<'v> {
        let (graph, states) = (&self.unit.memory.graph, &stmt.regions[0].params[1..]);
        let is_counted = self.code.tile.is_single()
            && self.unit.options.level > OptLevel::O0
            && !graph.summary(self.active.id).uses_channels
            && !(graph.prints(stmt) || graph.updates(stmt));
        let ownership = &self.active.buffers.ownership;
        let is_plain = |state: &Var| {
            !ownership.pointers.contains_key(state) && !ownership.updated_states.contains(state)
        };
        let is_counted = is_counted && states.iter().all(is_plain);
        let wanted = |&result: &Var| self.unwritten_result(result);
        Start {
            values,
            borrows: is_counted
                && states.iter().all(|&state| self.overwritten_state(state).is_none()),
            partner: None,
            last: is_counted.then(|| (rounds.clone(), stmt.results.iter().map(wanted).collect())),
            counts_closures: closures::are_made_in(self, stmt),
        }
    }

    /// Whether a `steps` or a `reduce` over scalars is unrolled. It asks the planner.
    pub(super) fn is_short(&self, stmt: &Stmt) -> bool {
        stmt.args.iter().all(|arg| self.active.function.array(arg).is_none())
            && stmt.args[0].int().as_constant().is_some_and(|length| self.unrolls(stmt, length))
    }
}
