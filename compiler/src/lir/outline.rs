//! Moves the loops of a very large block into functions of their own, because LLVM's time grows
//! faster than the size of a function. So does the filling of a table in a large module, which is
//! then compiled with less effort. Code that comes out alike shares one function.
//!
//!     for i in 0..n { A }; for j in 0..n { B }     ==>     call f(n, …); call g(n, …)
//!
//! A slot that is also used outside goes in as an argument and comes back as a result. Notes
//! are dropped, and a `Release` may get its mark as a parameter, so only translation may follow.

use super::{
    Block, Element, Expr, Function, FunctionId, Module, Origin, Slot, Stmt, Type, Value, ValueInfo,
    size, walk, walk_mut,
};
use crate::tuning::{MOST_KEPT_TOGETHER, SMALLEST_OUTLINED};
use rustc_hash::{FxHashMap, FxHashSet};
use std::borrow::Cow;

/// Without `shares`, equal code stays apart, so that each copy keeps its own place in the source.
pub fn outline(module: &Module, shares: bool) -> Cow<'_, Module> {
    let statements: usize = module.functions.iter().map(|function| size(&function.body)).sum();
    if statements <= MOST_KEPT_TOGETHER {
        return Cow::Borrowed(module);
    }
    let mut module = module.clone();
    let mut outlined = Outlined { first: module.functions.len(), functions: Vec::new(), shares };
    for function in &mut module.functions {
        let mut body = std::mem::take(&mut function.body);
        Outliner::new(function, &body, &mut outlined).block(&mut body);
        function.body = body;
    }
    module.functions.append(&mut outlined.functions);
    Cow::Owned(module)
}

/// The new functions, which are numbered from `first`.
struct Outlined {
    first: usize,
    functions: Vec<Function>,
    shares: bool,
}

impl Outlined {
    fn add(&mut self, new: Function) -> FunctionId {
        let is_equal = |old: &Function| {
            (old.origin, old.values.len()) == (new.origin, new.values.len())
                && (&old.params, &old.aliased, &old.slots, &old.results, &old.body)
                    == (&new.params, &new.aliased, &new.slots, &new.results, &new.body)
                && old.values.iter().zip(&new.values).all(|(a, b)| a.ty == b.ty)
        };
        let known = if self.shares { self.functions.iter().position(is_equal) } else { None };
        let position = known.unwrap_or(self.functions.len());
        self.functions.extend(known.is_none().then_some(new));
        FunctionId::new(self.first + position)
    }
}

struct Outliner<'a> {
    /// Its body is held by the caller meanwhile.
    function: &'a mut Function,
    outlined: &'a mut Outlined,
    /// Those of the literals, and of the pointers whose memory is known.
    definitions: FxHashMap<Value, Expr>,
    /// How many statements of the function read or set each slot.
    slot_uses: Vec<usize>,
    /// The statements that the function still has.
    remaining: usize,
}

#[derive(Clone, Copy, Default)]
struct Bulk {
    statements: usize,
    has_loop: bool,
}

impl Bulk {
    fn is_worth_a_call(&self) -> bool {
        self.has_loop && self.statements >= SMALLEST_OUTLINED
            || self.statements > MOST_KEPT_TOGETHER
    }

    fn and(self, other: Self) -> Self {
        let statements = self.statements + other.statements;
        Self { statements, has_loop: self.has_loop || other.has_loop }
    }
}

impl<'a> Outliner<'a> {
    fn new(function: &'a mut Function, body: &[Stmt], outlined: &'a mut Outlined) -> Self {
        use Expr::{Allocate, Constant, Literal, Offset, Stack};
        let (mut definitions, mut slot_uses) =
            (FxHashMap::default(), vec![0; function.slots.len()]);
        walk(body, &mut |stmt| match stmt {
            Stmt::Let(_, Expr::Get(slot)) | Stmt::Set(slot, _) => slot_uses[slot.index()] += 1,
            Stmt::Let(
                value,
                expr @ (Literal(_) | Constant(_) | Offset { .. } | Stack(_) | Allocate(_)),
            ) => _ = definitions.insert(*value, expr.clone()),
            _ => {}
        });
        Self { function, outlined, definitions, slot_uses, remaining: size(body) }
    }

    /// Inner blocks go first, so that no statement is moved twice.
    fn block(&mut self, block: &mut Block) -> Bulk {
        let bulks: Vec<_> = block.iter_mut().map(|stmt| self.stmt(stmt)).collect();
        let loops = bulks.iter().filter(|bulk| bulk.is_worth_a_call());
        if loops.map(|bulk| bulk.statements).sum::<usize>() <= MOST_KEPT_TOGETHER {
            return bulks.into_iter().fold(Bulk::default(), Bulk::and);
        }
        // Moving nearly all of a function would leave as large a one, behind one more call.
        let most = self.remaining * 3 / 4;
        for (stmt, bulk) in std::mem::take(block).into_iter().zip(bulks) {
            if bulk.is_worth_a_call() && bulk.statements <= most {
                self.call(vec![stmt], Origin::Excerpt, block)
            } else {
                block.push(stmt)
            }
        }
        Bulk { statements: size(block), has_loop: true }
    }

    fn stmt(&mut self, stmt: &mut Stmt) -> Bulk {
        let own = Bulk {
            statements: usize::from(!matches!(stmt, Stmt::Note(_))),
            has_loop: matches!(stmt, Stmt::For { .. } | Stmt::Repeat { .. }),
        };
        let blocks = stmt.blocks_mut().into_iter();
        let bulk = blocks.fold(own, |sum, inner| sum.and(crate::with_stack(|| self.block(inner))));
        let Stmt::Table { fill, .. } = stmt else { return bulk };
        if bulk.statements >= SMALLEST_OUTLINED {
            self.call(std::mem::take(fill), Origin::Fill, fill);
        }
        // The look-up stays, since it defines the table's address.
        own
    }

    /// Moves code into a function, and adds the call of that to `out`. Nothing after the code may
    /// use a value that it defines.
    fn call(&mut self, mut moved: Block, origin: Origin, out: &mut Block) {
        let suffix = if origin == Origin::Fill { "fill" } else { "outlined" };
        let name = format!("{}.{suffix}", self.function.name);
        let mut callee = Function { name, origin, ..Function::default() };
        moved.retain(|stmt| !matches!(stmt, Stmt::Note(_)));
        self.remaining -= size(&moved);
        let (mut arguments, mut results) = (self.move_values(&mut moved, &mut callee), Vec::new());

        let (first, mut after) = (out.len(), Vec::new());
        for (own, moved_slot) in move_slots(&mut moved).into_iter().enumerate() {
            let (own, MovedSlot { slot, uses, is_set }) = (Slot::new(own), moved_slot);
            let ty = self.function.slots[slot.index()];
            callee.slots.push(ty);
            self.slot_uses[slot.index()] -= uses;
            if self.slot_uses[slot.index()] == 0 {
                continue;
            }
            self.slot_uses[slot.index()] += 1 + usize::from(is_set);
            let (argument, param) = (fresh(self.function, ty), fresh(&mut callee, ty));
            out.push(Stmt::Let(argument, Expr::Get(slot)));
            arguments.push(argument);
            callee.params.push(param);
            callee.body.push(Stmt::Set(own, param));
            if is_set {
                let (result, returned) = (fresh(self.function, ty), fresh(&mut callee, ty));
                moved.push(Stmt::Let(returned, Expr::Get(own)));
                callee.results.push(returned);
                results.push(result);
                after.push(Stmt::Set(slot, result));
            }
        }
        callee.body.append(&mut moved);
        callee.aliased = self.aliased(&arguments, &callee.params);
        out.push(Stmt::Call { results, function: self.outlined.add(callee), arguments });
        out.append(&mut after);
        self.remaining += out.len() - first;
    }

    /// Numbers the values in order of appearance, so that equal code comes out equal. Literals are
    /// copied, and the other free values become parameters. Gives the arguments for those.
    fn move_values(&self, moved: &mut Block, callee: &mut Function) -> Vec<Value> {
        let mut defined = FxHashSet::default();
        walk(moved, &mut |stmt| defined.extend(stmt.defines()));
        let (mut renamed, mut arguments) = (FxHashMap::default(), Vec::new());
        let mut rename = |old: Value| {
            callee.values.push(self.function.values[old.index()].clone());
            let new = Value::new(callee.values.len() - 1);
            match self.definitions.get(&old) {
                _ if defined.contains(&old) => {}
                Some(expr @ (Expr::Literal(_) | Expr::Constant(_))) => {
                    callee.body.push(Stmt::Let(new, expr.clone()));
                }
                _ => {
                    callee.params.push(new);
                    arguments.push(old);
                }
            }
            new
        };
        walk_mut(moved, &mut |stmt| {
            for block in stmt.blocks_mut() {
                block.retain(|inner| !matches!(inner, Stmt::Note(_)));
            }
            stmt.each_value_mut(&mut |value| {
                *value = *renamed.entry(*value).or_insert_with(|| rename(*value));
            });
        });
        arguments
    }

    /// The pointer parameters that may share memory with another. Only the caller's own parameters
    /// and its buffers on the stack are known to be apart from all else.
    fn aliased(&self, arguments: &[Value], params: &[Value]) -> Vec<Value> {
        let base = |mut pointer: Value| {
            while let Some(Expr::Offset { base, .. }) = self.definitions.get(&pointer) {
                pointer = *base;
            }
            pointer
        };
        let pointers: Vec<_> = (arguments.iter().zip(params))
            .filter(|(argument, _)| self.function.type_of(**argument).element == Element::Pointer)
            .map(|(&argument, &param)| (base(argument), param))
            .collect();
        let is_param = |base: &Value| self.function.params.contains(base);
        let are_known =
            pointers.iter().all(|(base, _)| is_param(base) || self.definitions.contains_key(base));
        let is_apart = |base: &Value| {
            are_known
                && (is_param(base) || matches!(self.definitions[base], Expr::Stack(_)))
                && pointers.iter().filter(|(other, _)| other == base).count() == 1
        };
        pointers.iter().filter(|(base, _)| !is_apart(base)).map(|&(_, param)| param).collect()
    }
}

struct MovedSlot {
    slot: Slot,
    uses: usize,
    is_set: bool,
}

/// Numbers the slots in order of appearance, and gives what each was.
fn move_slots(moved: &mut Block) -> Vec<MovedSlot> {
    let (mut slots, mut numbers) = (Vec::new(), FxHashMap::default());
    walk_mut(moved, &mut |stmt| {
        let is_set = matches!(stmt, Stmt::Set(..));
        let (Stmt::Let(_, Expr::Get(slot)) | Stmt::Set(slot, _)) = stmt else { return };
        let number = *numbers.entry(*slot).or_insert(slots.len());
        if number == slots.len() {
            slots.push(MovedSlot { slot: *slot, uses: 0, is_set: false });
        }
        slots[number].uses += 1;
        slots[number].is_set |= is_set;
        *slot = Slot::new(number);
    });
    slots
}

fn fresh(function: &mut Function, ty: Type) -> Value {
    function.values.push(ValueInfo { ty, name: None, span: None });
    Value::new(function.values.len() - 1)
}
