//! Writes one function of the loop IR. Equal values are shared, and code can be taken back, which
//! lets the planner try a directive by writing it.

mod arithmetic;
mod arrays;
mod complex;
mod compress;
mod control;
mod division;
mod elementary;
mod literals;
mod loads;
mod masks;
mod narrow;
mod output;
mod quotients;
mod roots;
mod slots;
mod tile;

pub use control::Structured;
pub use loads::Pattern;
pub use output::Output;
pub use slots::Slots;
pub use tile::Tile;

use super::value::{Addr, Array, PendingTable, Registers};
use crate::lir::{
    self, Binary, Block, Compare, Conversion, Element, Expr, Slot, Stmt, Type, Unary, Value,
    ValueInfo,
};
use crate::options::{OptLevel, Options};
use crate::tuning::STACK_BUDGET;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::rc::Rc;

pub const INT: Type = Type { element: Element::I64, lanes: 1 };
pub const BOOL: Type = Type { element: Element::Bool, lanes: 1 };
pub const POINTER: Type = Type { element: Element::Pointer, lanes: 1 };

pub struct Code {
    pub function: lir::Function,
    pub output: Rc<RefCell<Output>>,
    pub options: Options,
    pub tile: Tile,
    /// Whether this code is only written to be costed, so that what seldom runs can be left out.
    pub omits_rare_code: bool,
    /// Whether `a*b + c` is fused.
    pub contracts: bool,
    pub stack_left: usize,
    /// The arrays whose whole lines are stored past the caches.
    pub streamed: Vec<Value>,
    /// Of the statement that is being written.
    pub span: Option<crate::source::Span>,
    definitions: Vec<Option<Expr>>,
    /// What is known of the `I64`s.
    ranges: FxHashMap<Value, narrow::Range>,
    /// Literals stand at the top of the function, so that each has one value wherever it is used.
    literals: Open,
    blocks: Vec<Open>,
    /// Changes whenever memory may have, so that older loads are not shared.
    epoch: u32,
    /// The addresses that came through a pointer, and so may be any other. Each has the newest
    /// transient memory that it may point to.
    indirect: FxHashMap<Value, Option<Value>>,
    /// The addresses of buffers that take turns.
    swapped: FxHashSet<Value>,
}

/// A block that is being written.
#[derive(Default)]
pub struct Open {
    pub stmts: Block,
    /// Whether it takes memory from the task's frames and does not give it back.
    pub allocates: bool,
    /// Arrays that were put in memory here for the sake of code further in.
    pub placed: Vec<(Placed, Array)>,
    shared: FxHashMap<(Expr, Type, u32), Value>,
}

pub enum Placed {
    Spill(Rc<Registers>),
    /// With the axis that is innermost.
    Table(Rc<PendingTable>, usize),
}

pub struct Checkpoint {
    blocks: Vec<(usize, usize, bool)>,
    first_value: Value,
    stack_left: usize,
}

impl Code {
    pub fn new(name: String, output: Rc<RefCell<Output>>, options: Options) -> Self {
        Self {
            function: lir::Function { name, ..lir::Function::default() },
            output,
            options,
            tile: Tile::scalar(options.level >= OptLevel::O2),
            omits_rare_code: false,
            contracts: options.machine.has_fma
                && !options.strict_fp
                && options.level > OptLevel::O0,
            stack_left: STACK_BUDGET,
            streamed: Vec::new(),
            span: None,
            definitions: Vec::new(),
            ranges: FxHashMap::default(),
            literals: Open::default(),
            blocks: vec![Open::default()],
            epoch: 0,
            indirect: FxHashMap::default(),
            swapped: FxHashSet::default(),
        }
    }

    /// Makes this the body of a function that is declared.
    pub fn finish(mut self, id: lir::FunctionId, results: Vec<Value>) {
        let mut body = std::mem::take(&mut self.literals.stmts);
        body.append(&mut self.blocks[0].stmts);
        self.polish(&mut body, &results);
        let mut function = lir::Function { body, results, ..self.function };
        lir::store_early(&mut function);
        lir::load_late(&mut function);
        let mut output = self.output.borrow_mut();
        if self.options.level >= OptLevel::O2 {
            let mut body = std::mem::take(&mut function.body);
            let (callees, machine) = (&output.cycles, self.options.machine);
            lir::interleave(&mut body, &lir::CostModel { function: &function, callees, machine });
            function.body = body;
        }
        let cycles = lir::CostModel {
            function: &function,
            callees: &output.cycles,
            machine: self.options.machine,
        }
        .block(&function.body);
        output.cycles.entry(id).or_insert(cycles);
        output.module.functions[id.index()] = function;
    }

    /// A value that its statement is yet to define.
    pub fn value(&mut self, ty: Type) -> Value {
        self.function.values.push(ValueInfo { ty, name: None, span: self.span });
        self.definitions.push(None);
        Value::new(self.definitions.len() - 1)
    }

    /// Every value that is made from now on is at least this one.
    pub fn next_value(&self) -> Value {
        Value::new(self.definitions.len())
    }

    pub fn mark_indirect(&mut self, base: Value, transient: Option<Value>) {
        self.indirect.insert(base, transient);
    }

    pub fn mark_swapped(&mut self, base: Value) {
        self.swapped.insert(base);
    }

    /// Whether two arrays with these bases may have memory in common.
    pub fn may_overlap(&self, a: Value, b: Value) -> bool {
        a == b || self.indirect.contains_key(&a) || self.indirect.contains_key(&b)
    }

    /// The newest transient memory that a base may point to. That is memory on the machine's stack,
    /// which ends with its block, or a buffer that takes turns, which the next round overwrites.
    pub fn transient(&self, base: Value) -> Option<Value> {
        let is_own =
            self.swapped.contains(&base) || matches!(self.definition(base), Some(Expr::Stack(_)));
        if is_own { Some(base) } else { *self.indirect.get(&base)? }
    }

    pub fn param(&mut self, ty: Type) -> Value {
        let param = self.value(ty);
        self.function.params.push(param);
        param
    }

    pub fn slot(&mut self, ty: Type) -> Slot {
        self.function.slots.push(ty);
        Slot::new(self.function.slots.len() - 1)
    }

    pub fn ty(&self, value: Value) -> Type {
        self.function.values[value.index()].ty
    }

    pub fn definition(&self, value: Value) -> Option<&Expr> {
        self.definitions[value.index()].as_ref()
    }

    pub fn depth(&self) -> usize {
        self.blocks.len()
    }

    pub fn current(&mut self) -> &mut Open {
        let last = self.blocks.len() - 1;
        &mut self.blocks[last]
    }

    pub fn open(&mut self) {
        self.epoch += 1;
        self.blocks.push(Open::default());
    }

    pub fn close(&mut self) -> Block {
        self.epoch += 1;
        let closed = self.blocks.pop().unwrap_or_default();
        self.current().allocates |= closed.allocates;
        closed.stmts
    }

    /// Sets aside the blocks inside the one at `depth`, so that code goes before them.
    pub fn suspend(&mut self, depth: usize) -> Vec<Open> {
        self.blocks.split_off(depth)
    }

    pub fn resume(&mut self, mut inner: Vec<Open>) {
        self.blocks.append(&mut inner);
    }

    /// Makes the current block free what it allocates: always, or only if `condition` holds.
    pub fn release_at_end(&mut self, condition: Option<Value>) {
        if self.current().allocates {
            let mark = self.value(INT);
            self.current().stmts.insert(0, Stmt::Let(mark, Expr::Mark));
            self.current().allocates = condition.is_some();
            self.push(match condition {
                None => Stmt::Release(mark),
                Some(condition) => {
                    Stmt::If { condition, then: vec![Stmt::Release(mark)], otherwise: Vec::new() }
                }
            });
        }
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            blocks: self
                .blocks
                .iter()
                .map(|b| (b.stmts.len(), b.placed.len(), b.allocates))
                .collect(),
            first_value: self.next_value(),
            stack_left: self.stack_left,
        }
    }

    pub fn roll_back(&mut self, to: &Checkpoint) {
        self.blocks.truncate(to.blocks.len());
        for (block, &(stmts, placed, allocates)) in self.blocks.iter_mut().zip(&to.blocks) {
            if block.stmts.len() > stmts {
                block.stmts.truncate(stmts);
                block.shared.retain(|_, value| *value < to.first_value);
            }
            block.placed.truncate(placed);
            block.allocates = allocates;
        }
        self.stack_left = to.stack_left;
    }

    pub fn push(&mut self, stmt: Stmt) {
        if !matches!(stmt, Stmt::Let(..) | Stmt::Set(..) | Stmt::Note(_) | Stmt::Prefetch { .. }) {
            self.epoch += 1;
        }
        self.current().stmts.push(stmt);
    }

    /// Moves these statements of the current block down to their first uses in the rest of it, if all
    /// only compute values.
    pub fn sink(&mut self, early: std::ops::Range<usize>) {
        let stmts = &mut self.current().stmts;
        if stmts[early.start..].iter().all(|stmt| matches!(stmt, Stmt::Let(..) | Stmt::Note(_))) {
            let (users, deferred) = (stmts.split_off(early.end), stmts.split_off(early.start));
            stmts.extend(lir::on_demand(deferred, users));
        }
    }

    /// The passes that finish a block, on which its cost depends.
    pub fn polish(&self, block: &mut Block, results: &[Value]) {
        lir::prune(block, &mut results.iter().copied().collect());
        if self.options.level >= OptLevel::O2 {
            let (function, callees) = (&self.function, &self.output.borrow().cycles);
            let model = lir::CostModel { function, callees, machine: self.options.machine };
            lir::shift_loads(block, &model, &|value| self.definition(value));
        }
    }

    pub fn emit(&mut self, ty: Type, expr: Expr) -> Value {
        if let Some(value) = self.folded(ty, &expr).or_else(|| self.narrowed(ty, &expr)) {
            return value;
        }
        let is_literal = matches!(expr, Expr::Literal(_) | Expr::Constant(_));
        let epoch = match expr {
            Expr::Get(_)
            | Expr::Stack(_)
            | Expr::Allocate(_)
            | Expr::Mark
            | Expr::AllocatedSince(_) => None,
            Expr::Load { .. } | Expr::Reload(..) | Expr::Gather { .. } => Some(self.epoch),
            _ => Some(0),
        };
        let key = (expr, ty, epoch.unwrap_or(0));
        let known = match (is_literal, epoch) {
            (true, _) => self.literals.shared.get(&key),
            (false, Some(_)) => self.blocks.iter().rev().take(16).find_map(|b| b.shared.get(&key)),
            (false, None) => None,
        };
        if let Some(&known) = known {
            return known;
        }
        let value = self.value(ty);
        self.definitions[value.index()] = Some(key.0.clone());
        let range = (ty.element == Element::I64).then(|| self.range_of(&key.0)).flatten();
        self.ranges.extend(range.map(|range| (value, range)));
        let block = if is_literal { &mut self.literals } else { self.current() };
        block.allocates |= matches!(key.0, Expr::Allocate(_));
        block.stmts.push(Stmt::Let(value, key.0.clone()));
        if epoch.is_some() {
            block.shared.insert(key, value);
        }
        value
    }

    /// The address that a value was loaded from, if nothing has been written since.
    pub fn still_at(&self, value: Value) -> Option<Value> {
        self.still_under(value, None)
    }

    /// The same, for a load under this mask.
    fn still_under(&self, value: Value, wanted: Option<Value>) -> Option<Value> {
        let load @ &Expr::Load { address, mask } = self.definition(value)? else { return None };
        (mask == wanted).then_some(())?;
        let key = (load.clone(), self.ty(value), self.epoch);
        (self.blocks.last()?.shared.get(&key) == Some(&value)).then_some(address)
    }

    pub fn literal(&mut self, element: Element, bits: Vec<u64>) -> Value {
        self.emit(Type { element, lanes: bits.len() }, Expr::Literal(bits))
    }

    /// The same bits in every lane.
    pub fn filled(&mut self, ty: Type, bits: u64) -> Value {
        self.literal(ty.element, vec![bits; ty.lanes])
    }

    pub fn constant(&mut self, value: i64) -> Value {
        self.filled(INT, value as u64)
    }

    /// The number of each lane.
    pub fn lane(&mut self, lanes: usize) -> Value {
        self.literal(Element::I64, (0..lanes as u64).collect())
    }

    pub fn get(&mut self, slot: Slot) -> Value {
        self.emit(self.function.slots[slot.index()], Expr::Get(slot))
    }

    pub fn unary(&mut self, op: Unary, a: Value) -> Value {
        match (op, self.definition(a)) {
            (Unary::Neg | Unary::Not, Some(Expr::Unary(inner, value))) if *inner == op => *value,
            _ => self.emit(self.ty(a), Expr::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let ty = self.ty(a);
        let is_float = matches!(ty.element, Element::F32 | Element::F64);
        if self.contracts && is_float && matches!(op, Binary::Add | Binary::Sub) {
            let negated =
                |this: &mut Self, v| if op == Binary::Sub { this.unary(Unary::Neg, v) } else { v };
            if let Some(&Expr::Binary(Binary::Mul, x, y)) = self.definition(b) {
                let x = negated(self, x);
                return self.emit(ty, Expr::Fma(x, y, a));
            }
            if let Some(&Expr::Binary(Binary::Mul, x, y)) = self.definition(a) {
                let b = negated(self, b);
                return self.emit(ty, Expr::Fma(x, y, b));
            }
        }
        if is_float
            && op == Binary::Mul
            && let Some([x, factor]) = self.without_signs(a, b)
        {
            return self.emit(ty, Expr::Binary(op, x, factor));
        }
        let ty = if matches!(op, Binary::AddOverflows | Binary::MulOverflows) {
            Type { lanes: ty.lanes, ..BOOL }
        } else {
            ty
        };
        self.emit(ty, Expr::Binary(op, a, b))
    }

    /// The factors of `(x * signs) * literal` with the signs moved into the literal, which is exact.
    fn without_signs(&mut self, a: Value, b: Value) -> Option<[Value; 2]> {
        let &Expr::Binary(Binary::Mul, x, signs) = self.definition(a)? else { return None };
        let (Expr::Literal(signs), Expr::Literal(bits)) =
            (self.definition(signs)?, self.definition(b)?)
        else {
            return None;
        };
        let element = self.ty(a).element;
        let (one, sign) = match element {
            Element::F32 => (1f32.to_bits().into(), 1 << 31),
            _ => (1f64.to_bits(), 1 << 63),
        };
        let signed =
            |(unit, bits): (&u64, &u64)| (unit & !sign == one).then_some(bits ^ unit & sign);
        let bits = signs.iter().zip(bits.iter()).map(signed).collect::<Option<_>>()?;
        Some([x, self.literal(element, bits)])
    }

    pub fn compare(&mut self, op: Compare, a: Value, b: Value) -> Value {
        self.emit(Type { lanes: self.ty(a).lanes, ..BOOL }, Expr::Compare(op, a, b))
    }

    pub fn select(&mut self, condition: Value, a: Value, b: Value) -> Value {
        self.emit(self.ty(a), Expr::Select(condition, a, b))
    }

    pub fn convert(&mut self, how: Conversion, value: Value, element: Element) -> Value {
        let ty = Type { element, ..self.ty(value) };
        if ty == self.ty(value) { value } else { self.emit(ty, Expr::Convert(how, value)) }
    }

    /// Picks lanes from `a` and then `b`. A shuffle of one shuffle becomes a single one.
    pub fn shuffle(&mut self, a: Value, b: Value, picks: impl IntoIterator<Item = usize>) -> Value {
        let picks: Vec<_> = picks.into_iter().map(|lane| lane as u32).collect();
        let ty = self.ty(a);
        if picks.iter().all(|&lane| (lane as usize) < ty.lanes) {
            if picks.iter().copied().eq(0..ty.lanes as u32) {
                return a;
            }
            match self.definition(a) {
                Some(Expr::Literal(bits)) => {
                    let bits = picks.iter().map(|&lane| bits[lane as usize]).collect();
                    return self.literal(ty.element, bits);
                }
                Some(Expr::Shuffle(x, y, first)) if x == y => {
                    let both: Vec<_> =
                        picks.iter().map(|&lane| first[lane as usize] as usize).collect();
                    return self.shuffle(*x, *y, both);
                }
                _ => {}
            }
        }
        self.emit(Type { lanes: picks.len(), ..ty }, Expr::Shuffle(a, b, picks))
    }

    pub fn pick(&mut self, value: Value, picks: impl IntoIterator<Item = usize>) -> Value {
        self.shuffle(value, value, picks)
    }

    /// Repeats a value until it has this many lanes.
    pub fn widen(&mut self, value: Value, lanes: usize) -> Value {
        let own = self.ty(value).lanes;
        if own == lanes { value } else { self.pick(value, (0..lanes).map(|lane| lane % own)) }
    }

    /// Repeats each lane `times` times, as a mask over complex numbers needs.
    pub fn stretch(&mut self, value: Value, times: usize) -> Value {
        let lanes = self.ty(value).lanes * times;
        if times == 1 { value } else { self.pick(value, (0..lanes).map(|lane| lane / times)) }
    }

    pub fn lanes_of(&self, poly: &Addr) -> usize {
        poly.vars().map(|atom| self.ty(atom).lanes).max().unwrap_or(1)
    }

    /// The terms of a polynomial that are the same in every lane, and the others.
    pub fn split_uniform(&self, poly: &Addr) -> (Addr, Addr) {
        poly.partition(|monomial, _| monomial.iter().all(|&atom| self.ty(atom).lanes == 1))
    }

    /// Computes a polynomial.
    pub fn int(&mut self, poly: &Addr) -> Value {
        let lanes = self.lanes_of(poly);
        let (uniform, varying) = self.split_uniform(poly);
        let mut sum = None;
        for (monomial, coefficient) in uniform.terms().iter().chain(varying.terms()) {
            let width = monomial.iter().map(|&atom| self.ty(atom).lanes).max().unwrap_or(1);
            let scaled =
                (*coefficient != 1 || monomial.is_empty()).then(|| self.constant(*coefficient));
            let factors: Vec<_> = monomial.iter().copied().chain(scaled).collect();
            let mut term = self.widen(factors[0], width);
            for &factor in &factors[1..] {
                let factor = self.widen(factor, width);
                term = self.binary(Binary::Mul, term, factor);
            }
            sum = Some(match sum {
                None => term,
                Some(sum) => {
                    let sum = self.widen(sum, width);
                    self.binary(Binary::Add, sum, term)
                }
            });
        }
        let sum = sum.unwrap_or_else(|| self.constant(0));
        self.widen(sum, lanes)
    }

    /// `Min`, `Max` or `Div` of two uniform polynomials; a dividend is not negative.
    pub fn combine(&mut self, op: Binary, a: &Addr, b: &Addr) -> Addr {
        match (op, a.as_constant(), b.as_constant()) {
            (Binary::Min, Some(a), Some(b)) => a.min(b).into(),
            (Binary::Max, Some(a), Some(b)) => a.max(b).into(),
            (Binary::Div, Some(a), Some(b)) => (a / b).into(),
            (Binary::Div, _, Some(_)) if let Some(quotient) = self.exact_quotient(a, b) => quotient,
            _ => {
                let (a, b) = (self.int(a), self.int(b));
                if op != Binary::Div {
                    return Addr::var(self.binary(op, a, b));
                }
                let quotient = self.binary(Binary::DivUnsigned, a, b);
                let most = self.range(a)[1].max(0) / self.range(b)[0].max(1);
                self.ranges.entry(quotient).or_insert([0, most]);
                Addr::var(quotient)
            }
        }
    }

    pub fn less(&mut self, a: &Addr, b: &Addr) -> Value {
        let (a, b) = (self.int(a), self.int(b));
        self.compare(Compare::Lt, a, b)
    }

    /// `base + offset*scale` bytes. The constant goes last, where it becomes a displacement.
    pub fn address(&mut self, base: Value, offset: &Addr, scale: usize) -> Value {
        let (constant, variable) = offset.partition(|monomial, _| monomial.is_empty());
        [variable, constant].iter().filter(|part| !part.is_zero()).fold(base, |base, part| {
            let index = self.int(part);
            self.emit(POINTER, Expr::Offset { base, index, scale })
        })
    }
}
