//! About how many cycles a block of the loop IR takes, with its data in the nearest cache.
//!
//! Straight-line code is bound by its busiest kind of unit. A loop is also bound by the chain of
//! operations from one iteration's slots to the next's, and pays for slots beyond the registers.

use super::{
    Binary, Block, Conversion, Element, Expr, Function, FunctionId, Stmt, Type, Unary, Value,
    by_short_rows,
};
use crate::options::Machine;
use crate::tuning::{
    CHAIN_SLACK, HIDDEN_LATENCY, MASK_LOGIC_LATENCY, OVERLAPPED_ITERATIONS, REORDER_WINDOW,
    UNHIDDEN_SHARE, UNKNOWN_INNER_LENGTH,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::borrow::Cow;

pub struct CostModel<'a> {
    /// The function that the code is in, for the types of its values.
    pub function: &'a Function,
    /// The cycles of a call of each function.
    pub callees: &'a FxHashMap<FunctionId, f64>,
    pub machine: Machine,
}

/// The cycles that each kind of unit is busy for.
#[derive(Default)]
struct Load {
    arithmetic: f64,
    shuffles: f64,
    memory: f64,
    /// What overlaps with nothing.
    serial: f64,
}

fn is_float(ty: Type) -> bool {
    matches!(ty.element, Element::F32 | Element::F64)
}

fn may_be_address(ty: Type, expr: &Expr) -> bool {
    let mixes_bits = matches!(
        expr,
        Expr::Binary(Binary::Or | Binary::Xor | Binary::Shl | Binary::ShrUnsigned, ..)
    );
    match ty.element {
        Element::Bool | Element::Pointer => true,
        Element::I64 => !mixes_bits,
        _ => false,
    }
}

/// An innermost loop's body, without what LLVM hoists out of it.
fn varying(index: Value, body: &Block) -> Cow<'_, Block> {
    let is_rare = |stmt: &Stmt| matches!(stmt, Stmt::If { then, .. } if then.len() == 1);
    let writes_nothing =
        |stmt| matches!(stmt, &Stmt::Let(..) | Stmt::Set(..) | Stmt::Note(_)) || is_rare(stmt);
    if !body.iter().all(writes_nothing) {
        return Cow::Borrowed(body);
    }
    let mut changing = FxHashSet::from_iter([index]);
    let changes = |stmt: &&Stmt| {
        let Stmt::Let(value, expr) = stmt else { return true };
        let mut changes = matches!(expr, Expr::Get(_));
        expr.each_operand(&mut |operand| changes |= changing.contains(&operand));
        changes && changing.insert(*value)
    };
    Cow::Owned(body.iter().filter(changes).cloned().collect())
}

impl CostModel<'_> {
    fn ty(&self, value: Value) -> Type {
        self.function.values[value.index()].ty
    }

    /// The registers that a value takes.
    fn registers(&self, ty: Type) -> f64 {
        (ty.element.bytes() * ty.lanes).div_ceil(self.machine.vector_bytes) as f64
    }

    /// The cycles of a block that runs once.
    pub fn block(&self, block: &Block) -> f64 {
        let mut load = Load::default();
        for stmt in block {
            crate::with_stack(|| self.stmt(stmt, &mut load));
        }
        let Load { arithmetic, shuffles, memory, serial } = load;
        (arithmetic + shuffles).max(memory) + 0.2 * (arithmetic + shuffles + memory) + serial
    }

    /// How many of a block's own vector loads could be shuffles before the shuffles held it up.
    pub fn shuffles_to_spare(&self, block: &Block) -> usize {
        let mut load = Load::default();
        let own = block.iter().filter(|stmt| {
            matches!(stmt, Stmt::Let(..) | Stmt::Store { .. } | Stmt::Stream { .. })
        });
        own.for_each(|stmt| self.stmt(stmt, &mut load));
        // Each takes a cycle from the memory units, and gives half of one to the others.
        ((load.memory - load.arithmetic - load.shuffles) / 1.5).ceil().max(0.0) as usize
    }

    fn stmt(&self, stmt: &Stmt, load: &mut Load) {
        match stmt {
            Stmt::Let(value, expr) => self.expr(self.ty(*value), expr, load),
            Stmt::Store { value, .. } | Stmt::Stream { value, .. } => {
                load.memory += self.registers(self.ty(*value))
            }
            Stmt::Scatter { value, .. } => load.serial += 3.0 * self.ty(*value).lanes as f64,
            Stmt::If { then, otherwise, .. } if matches!(then.first(), Some(Stmt::Rare)) => {
                load.serial += 0.5 + self.block(otherwise);
            }
            Stmt::If { then, otherwise, .. } => {
                load.serial += 1.0 + self.block(then).max(self.block(otherwise))
            }
            Stmt::For { index, trips, body, .. } => {
                load.serial += 2.0 + trips * self.iteration(&varying(*index, body))
            }
            Stmt::Repeat { body, .. } => {
                load.serial += UNKNOWN_INNER_LENGTH as f64 * self.iteration(body)
            }
            Stmt::Parallel { body, trips, .. } => load.serial += self.parallel(body, *trips),
            Stmt::Call { function, .. } => {
                load.serial += 10.0 + self.callees.get(function).unwrap_or(&0.0)
            }
            Stmt::Table { .. } | Stmt::Move { .. } | Stmt::Print { .. } => load.serial += 10.0,
            Stmt::Heap { .. } => load.serial += 30.0,
            Stmt::Channel { .. } => load.serial += 100.0,
            Stmt::Set(..)
            | Stmt::Release(_)
            | Stmt::Prefetch { .. }
            | Stmt::Fail { .. }
            | Stmt::Rare
            | Stmt::Fence
            | Stmt::Apart(_)
            | Stmt::Note(_) => {}
        }
    }

    /// The loop over a thread's range has only a guess at its length, but the whole is known.
    fn parallel(&self, body: &Block, pieces: f64) -> f64 {
        let piece = |stmt: &Stmt| {
            if let Stmt::For { body, .. } = stmt { Some(self.iteration(body)) } else { None }
        };
        pieces * body.iter().find_map(piece).unwrap_or_else(|| self.block(body))
    }

    fn expr(&self, ty: Type, expr: &Expr, load: &mut Load) {
        let (registers, lanes) = (self.registers(ty), ty.lanes as f64);
        match expr {
            Expr::Literal(_)
            | Expr::Constant(_)
            | Expr::Get(_)
            | Expr::Stack(_)
            | Expr::Mark
            | Expr::Offset { .. } => {}
            Expr::Unary(Unary::Neg, _) if is_float(ty) => {}
            Expr::Convert(Conversion::Bits, from) if self.ty(*from).element == Element::I16 => {}
            // These are part of a comparison or a select.
            Expr::Unary(Unary::Not, _) if ty.element == Element::Bool && ty.lanes > 1 => {}
            Expr::Binary(Binary::Div, ..) | Expr::Unary(Unary::Sqrt, _) if is_float(ty) => {
                load.arithmetic += 5.0 * registers
            }
            Expr::Binary(
                Binary::Div | Binary::Rem | Binary::DivUnsigned | Binary::RemUnsigned,
                ..,
            ) => load.serial += 4.0 * lanes,
            // A vector is seldom aligned, and then takes two accesses.
            Expr::Load { .. } | Expr::Reload(..) => {
                load.memory += if ty.lanes > 2 { registers } else { 0.5 }
            }
            Expr::Gather { .. } => load.serial += 2.0 * lanes,
            // A broadcast is part of its load.
            Expr::Shuffle(from, ..) if self.ty(*from).lanes <= 2 && ty.lanes > 2 => {}
            Expr::Shuffle(..) | Expr::Extract(..) => load.shuffles += 0.5 * registers,
            Expr::Compress(..) => load.shuffles += 1.0,
            Expr::CountLanes(_) => load.arithmetic += 0.5,
            Expr::Allocate(_) | Expr::AllocatedSince(_) => load.serial += 3.0,
            // A scalar of these takes a float unit, whatever its own type. Saturation takes tests.
            Expr::Compare(_, a, _) if ty.lanes == 1 && is_float(self.ty(*a)) => {
                load.arithmetic += 0.5
            }
            Expr::Convert(how, a) if ty.lanes == 1 && is_float(self.ty(*a)) && !is_float(ty) => {
                load.arithmetic += if *how == Conversion::Bits { 0.5 } else { 2.5 }
            }
            // Most of these become addressing modes, which no hash or narrow integer can.
            _ if ty.lanes == 1 && may_be_address(ty, expr) => load.serial += 0.05,
            _ if ty.lanes == 1 && !is_float(ty) => load.arithmetic += 0.25,
            // Every vector unit can do these.
            Expr::Binary(
                Binary::Add | Binary::Sub | Binary::And | Binary::Or | Binary::Xor,
                ..,
            ) if !is_float(ty) => load.arithmetic += 0.25 * registers,
            _ => load.arithmetic += 0.5 * registers,
        }
    }

    /// The cycles of a block as the body of a loop.
    pub fn iteration(&self, body: &Block) -> f64 {
        let mut ready: FxHashMap<Value, f64> = FxHashMap::default();
        let (mut chain, mut carried) = (0.0, 0.0);
        for stmt in body {
            match stmt {
                Stmt::Let(value, Expr::Get(_)) => _ = ready.insert(*value, 0.0),
                Stmt::Let(value, expr) => {
                    let mut start: Option<f64> = None;
                    expr.each_operand(&mut |operand| {
                        start = ready
                            .get(&operand)
                            .map(|&time| time.max(start.unwrap_or(0.0)))
                            .or(start);
                    });
                    let latency = self.latency(*value, expr) + self.mask_delay(*value, expr);
                    ready.extend(start.map(|start| (*value, start + latency)));
                }
                Stmt::Set(_, value) => {
                    if let Some(&time) = ready.get(value) {
                        chain = time.max(chain);
                        carried += self.registers(self.ty(*value));
                    }
                }
                _ => {}
            }
        }
        let registers = self.machine.vector_registers as f64;
        let spilled = (carried - 0.75 * registers).max(0.0);
        // The first few values that wait in memory partly hide behind the arithmetic. Each of the
        // others takes a store and a load.
        let live = self.live(by_short_rows(body).as_ref().unwrap_or(body));
        let excess = live.iter().fold(0.0f64, |most, live| most.max(live - registers));
        let few = registers / 4.0;
        let mut reloaded = 0.5 * excess.min(few) + 2.0 * (excess - few).max(0.0);
        // If accumulators take most registers, each value that finds none evicts one of them.
        // LLVM's allocator does not find a use for the last sixteenth.
        if carried > registers / 2.0 {
            let usable = registers * 15.0 / 16.0;
            let evictions = live.windows(2).map(|at| (at[1] - at[0].max(usable)).max(0.0));
            reloaded = reloaded.max(2.0 * evictions.sum::<f64>());
        }
        let busy = (self.block(body) + 0.5 + 2.0 * spilled + reloaded).max(CHAIN_SLACK * chain);
        let overlap = (REORDER_WINDOW / body.len() as f64).clamp(1.0, OVERLAPPED_ITERATIONS);
        let waiting = self.path(body) / overlap;
        busy.max(waiting) + UNHIDDEN_SHARE * busy.min((waiting - HIDDEN_LATENCY).max(0.0))
    }

    pub(super) fn latency(&self, value: Value, expr: &Expr) -> f64 {
        match expr {
            Expr::Compare(_, a, _) if is_float(self.ty(*a)) => 2.0,
            Expr::Gather { .. } => 2.0 * self.ty(value).lanes as f64,
            Expr::Select(..) | Expr::Shuffle(..) | Expr::Unary(Unary::Neg, _) => 1.0,
            _ if is_float(self.ty(value)) => 4.0,
            _ => 1.0,
        }
    }

    fn mask_delay(&self, value: Value, expr: &Expr) -> f64 {
        let Type { element, lanes } = self.ty(value);
        let joins_masks = element == Element::Bool && lanes > 1 && matches!(expr, Expr::Binary(..));
        if joins_masks && self.machine.has_cheap_masks() { MASK_LOGIC_LATENCY } else { 0.0 }
    }

    /// The longest chain of operations on vectors in straight-line code.
    fn path(&self, body: &Block) -> f64 {
        let (mut ready, mut longest) = (FxHashMap::default(), 0.0f64);
        for stmt in body {
            if let Stmt::Let(value, expr) = stmt
                && self.ty(*value).lanes > 2
            {
                let mut start = 0.0f64;
                expr.each_operand(&mut |operand| {
                    start = start.max(ready.get(&operand).copied().unwrap_or(0.0))
                });
                ready.insert(*value, start + self.latency(*value, expr));
                longest = longest.max(ready[value]);
            }
        }
        longest
    }

    /// The vector registers that a loop's body needs at each statement. What is loaded or broadcast
    /// can wait for its first use.
    fn live(&self, body: &Block) -> Vec<f64> {
        let mut spans: FxHashMap<Value, [Option<usize>; 2]> = FxHashMap::default();
        for (time, stmt) in body.iter().enumerate() {
            let mut used = |value| {
                if let Some([first, last]) = spans.get_mut(&value) {
                    (*first, *last) = (first.or(Some(time)), Some(time));
                }
            };
            match stmt {
                Stmt::Let(value, expr) => {
                    expr.each_operand(&mut used);
                    let first = match expr {
                        Expr::Get(_) => Some(0),
                        Expr::Load { .. } | Expr::Reload(..) | Expr::Shuffle(..) => None,
                        _ => Some(time),
                    };
                    spans.insert(*value, [first, None]);
                }
                Stmt::Set(_, value) | Stmt::Store { value, .. } | Stmt::Stream { value, .. } => {
                    used(*value)
                }
                _ => {}
            }
        }
        let mut changes = vec![0.0; body.len()];
        for (value, span) in spans.into_iter().filter(|(value, _)| self.ty(*value).lanes > 2) {
            if let [Some(first), Some(last)] = span {
                changes[first] += self.registers(self.ty(value));
                changes[last] -= self.registers(self.ty(value));
            }
        }
        let sums = changes.iter().scan(0.0, |live, change| {
            *live += change;
            Some(*live)
        });
        sums.collect()
    }
}
