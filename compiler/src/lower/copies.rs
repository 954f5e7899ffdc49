//! Writes into an array's own memory where the plan allows, and says why where it must copy.

use super::code::Structured;
use super::value::{Addr, Array, Copies, Val};
use super::{Decision, Lowered, Writer};
use crate::ir::{Op, Stmt, Var};
use crate::lir::{self, Conversion, Element, Unary, Value};

pub const OUTLIVING_VIEW: &str = "this view is used after an update of the array that it shows";
pub const ROWS_APART: &str = "its rows do not adjoin, so flattening it is a copy";
pub const BROUGHT_FROM_ELSEWHERE: &str =
    "on some path, the array that is updated comes from one that cannot be overwritten";

impl Writer<'_, '_> {
    /// The array's buffer, if nothing outside this tile can see it, so that it may be overwritten.
    pub(super) fn exclusive(&self, vals: &Copies<Val>) -> Option<Copies<Array>> {
        let own = |val: &Val| match val {
            Val::Array(array) if array.is_owned && self.code.lanes(val) == self.code.tile.lanes => {
                Some((**array).clone())
            }
            _ => None,
        };
        (vals.count() == self.code.tile.copies).then(|| vals.0.iter().map(own).collect())?
    }

    /// Whether `user` takes over the memory of `array`, which is then dead.
    pub(super) fn passes_memory(&self, array: Var, user: Var) -> bool {
        self.active.buffers.ownership.consumed.contains(&(user, array))
            && self.exclusive(self.var(array)).is_some()
    }

    /// The state in whose memory the next value of this one lies, if the loop works in place.
    pub(super) fn overwritten_state(&self, state: Var) -> Option<Var> {
        let is_possible = self.code.tile.is_single()
            && self.unit.options.level >= crate::options::OptLevel::O2
            && !self.unit.memory.graph.summary(self.active.id).uses_channels;
        self.active.buffers.in_place.states.get(&state).copied().filter(|_| is_possible)
    }

    /// The result of a statement that only rearranges its first argument.
    pub(super) fn passed_on(&self, stmt: &Stmt, val: Val) -> Val {
        let (Val::Array(array), Some(source)) = (&val, stmt.args[0].as_var()) else { return val };
        Array { is_owned: self.passes_memory(source, stmt.results[0]), ..(**array).clone() }.into()
    }

    /// Memory that holds an argument for `user`, a result or a state, to overwrite. It is the
    /// argument's own if the plan allows, and else a copy in the place of `result`.
    pub(super) fn writable(
        &mut self,
        stmt: &Stmt,
        arg: usize,
        user: Var,
        result: Var,
    ) -> Lowered<Copies<Array>> {
        let vals = self.operand(&stmt.args[arg]);
        let is_passed = stmt.args[arg].as_var().is_some_and(|var| self.passes_memory(var, user));
        if let Some(own) = self.exclusive(&vals).filter(|_| is_passed) {
            return Ok(own);
        }
        self.note_argument_copy(stmt, arg, user);
        let places = self.place_for(result, stmt)?;
        self.assign(&places, &vals).map(|()| places)
    }

    /// Records that an argument is copied for `user`, if that is for the sake of an update.
    pub(super) fn note_argument_copy(&mut self, stmt: &Stmt, arg: usize, user: Var) {
        let (ownership, graph) = (&self.active.buffers.ownership, &self.unit.memory.graph);
        let is_state = !stmt.regions.is_empty();
        if let Some(array) = stmt.args[arg].as_var()
            && graph.updates(stmt)
            && (!is_state || ownership.wanted.contains(&user))
        {
            let is_dead = ownership.consumed.contains(&(user, array))
                || ownership.passed.contains(&(stmt, arg));
            self.note_copy(user, stmt, self.obstacle(array, is_dead));
        }
    }

    /// Records that a function's result is copied to its place, if updates have made it elsewhere.
    pub(super) fn note_result_copy(&mut self, position: usize, val: &Val, place: &Array) {
        let (function, buffers) = (self.active.function, self.active.buffers);
        if let Some(result) = function.body.results[position].as_var()
            && let Some(stmt) = buffers.survey.definitions.get(&result)
            && buffers.ownership.results[position].0.is_updated()
            && matches!(val, Val::Array(array) if !array.is_at(place))
        {
            let reason =
                "the function gives the updated array back in other memory than it came in";
            self.note_copy(result, stmt, reason);
        }
    }

    /// Why an array cannot be overwritten.
    fn obstacle(&self, array: Var, is_dead: bool) -> &'static str {
        let (id, buffers) = (self.active.id, self.active.buffers);
        let is_param = self.active.function.body.params.contains(&array);
        let is_entry = self.unit.memory.program.entries.iter().any(|entry| entry.function == id);
        match buffers.survey.definitions.get(&array).map(|stmt| &stmt.op) {
            _ if is_param && is_entry => "the old array is an argument of the entry",
            _ if is_param && self.unit.memory.graph.summary(id).uses_channels => {
                "the old array is an argument of a function that uses channels"
            }
            _ if !is_dead => "the old array is used again",
            _ if self.is_frozen(array) => {
                "a message or a function on the heap shares the old array"
            }
            _ if is_param => "a caller uses the old array again",
            Some(Op::Table(_) | Op::Literal) => "the old array is a constant",
            Some(Op::Unpack) => "a function on the heap holds the old array",
            Some(Op::Channel(_)) => "the old array came in a message",
            _ if matches!(self.var(array).get(0), Val::Registers(_)) => {
                "the old array is in registers"
            }
            _ if !self.code.tile.is_single() => "other iterations share the old array",
            _ => "the old array is a view, of one that is used again or with repeated elements",
        }
    }

    pub(super) fn note_copy(&mut self, array: Var, stmt: &Stmt, reason: &'static str) {
        self.note(array, stmt.span, Decision::Copied { reason });
    }

    pub(super) fn note_copy_if_updated(&mut self, array: Var, stmt: &Stmt, reason: &'static str) {
        if self.active.buffers.ownership.wanted.contains(&array) {
            self.note_copy(array, stmt, reason);
        }
    }

    /// Assigns values to destinations as a parallel move: a value may be a view of any of the
    /// destinations.
    pub(super) fn assign_together(
        &mut self,
        pairs: Vec<(Copies<Array>, Copies<Val>)>,
    ) -> Lowered<()> {
        let bases: Vec<_> =
            pairs.iter().flat_map(|(places, _)| &places.0).map(|place| place.base).collect();
        let (mut pending, mut guards) = (Vec::new(), Vec::new());
        for (places, vals) in &pairs {
            let is_at_risk = |copy: usize| {
                matches!(vals.get(copy), Val::Array(from) if !from.is_at(places.get(copy))
                    && bases.iter().any(|&base| self.code.may_overlap(base, from.base)))
            };
            if !(0..places.count()).any(is_at_risk) {
                guards.push(None);
                pending.push(vals.clone());
                continue;
            }
            let is_elsewhere = self.is_elsewhere(vals.get(0), places.get(0));
            let dims = self.code.in_memory(vals.get(0)).dims;
            let spare = self.code.allocate(vals.get(0).scalar(), &dims);
            self.either(is_elsewhere, |this| this.assign(&spare, vals), |_| Ok(()))?;
            guards.push(Some(is_elsewhere));
            pending.push(spare.map(|array| array.clone().into()));
        }
        for (((places, _), vals), guard) in pairs.iter().zip(&pending).zip(guards) {
            match guard {
                Some(guard) => self.either(guard, |this| this.assign(places, vals), |_| Ok(()))?,
                None => self.assign(places, vals)?,
            }
        }
        Ok(())
    }

    /// Whether an array is not at a place already. After a reshape, a coercion or a pointer, that
    /// shows only at run time.
    fn is_elsewhere(&mut self, val: &Val, place: &Array) -> Value {
        let always = self.code.filled(super::code::BOOL, 1);
        let (Val::Array(from), true) = (val, self.code.tile.is_single()) else { return always };
        let mut starts = [from.offset.clone(), place.offset.clone()];
        if from.base != place.base {
            starts = [&**from, place].map(|array| {
                let first = self.code.address(array.base, &array.offset, array.scalar.bytes());
                Addr::var(self.code.convert(Conversion::Bits, first, Element::I64))
            });
        }
        let strides = from.strides.iter().zip(&place.strides).map(|(a, b)| [a.clone(), b.clone()]);
        let is_there = self.code.all_equal(strides.chain([starts]).collect());
        match self.code.definition(is_there) {
            Some(lir::Expr::Literal(_)) => always,
            _ => self.code.unary(Unary::Not, is_there),
        }
    }
}
