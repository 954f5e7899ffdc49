//! Writes statements into the function being built, and knows which of its values are static.

use super::value::{Closure, Code, Shape, Val};
use super::{Elaborator, Outcome};
use crate::diagnostic::Diagnostic;
use crate::ir::evaluate::{self, Data, Evaluator};
use crate::ir::{self, Function, Int, Op, Operand, Region, Stmt, Type, Var};
use crate::scalar::{Prim, Scalar};
use crate::source::{FileId, Span};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// The steps that the compiler spends on one static value before leaving it to run time.
const EVALUATION_FUEL: usize = 2_000_000;

pub struct Frame {
    pub function: Function,
    /// Those of the innermost open region.
    pub stmts: Vec<Stmt>,
    /// The number of statements so far, at any depth.
    pub emitted: usize,
    /// The innermost place in the user's code, or in the library if this function has no other.
    pub span: Span,
    /// Whether a dynamic condition decides if this code runs.
    pub is_guarded: bool,
    /// How many copies of this code the lists of sizes around it ask for.
    pub copies: usize,
    /// A failure that every call of this function meets.
    pub certain_failure: Option<Diagnostic>,
    /// While a static call is being unfolded, the number of steps that it has left.
    pub fuel: Option<usize>,
    /// The statements that use only static values. They are evaluated when something needs them.
    statics: FxHashMap<Var, Rc<Stmt>>,
    evaluated: Data,
    left_to_run_time: FxHashSet<Var>,
    named_by_user: FxHashSet<Var>,
}

impl Default for Frame {
    fn default() -> Self {
        Self {
            function: Function::default(),
            stmts: Vec::new(),
            emitted: 0,
            span: Span { file: FileId(0), start: 0, end: 0 },
            is_guarded: false,
            copies: 1,
            certain_failure: None,
            fuel: None,
            statics: FxHashMap::default(),
            evaluated: Data::default(),
            left_to_run_time: FxHashSet::default(),
            named_by_user: FxHashSet::default(),
        }
    }
}

impl Frame {
    pub fn is_static(&self, operand: &Operand) -> bool {
        let mut is_static = true;
        operand.each_var(&mut |var| is_static &= self.statics.contains_key(&var));
        is_static
    }

    fn evaluate(&mut self, var: Var, evaluator: &mut Evaluator) -> Option<()> {
        if self.evaluated.contains_key(&var) {
            return Some(());
        }
        if !self.left_to_run_time.insert(var) {
            return None;
        }
        let stmt = self.statics.get(&var)?.clone();
        for free in stmt.free_vars(&self.function) {
            crate::with_stack(|| self.evaluate(free, evaluator))?;
        }
        evaluator.run(&stmt, &mut self.evaluated)
    }
}

impl<'p> Elaborator<'p> {
    /// The value of a static scalar.
    pub(super) fn force(&mut self, operand: &Operand) -> Option<Scalar> {
        if !self.frame.is_static(operand) {
            return None;
        }
        let mut evaluator = Evaluator { functions: &self.output.functions, fuel: EVALUATION_FUEL };
        operand.each_var(&mut |var| _ = self.frame.evaluate(var, &mut evaluator));
        evaluate::operand(operand, &self.frame.evaluated)?.as_scalar()
    }

    pub(super) fn fresh(&mut self, ty: Type) -> Var {
        self.frame.function.fresh(ty, None)
    }

    pub(super) fn stmt(&self, results: Vec<Var>, op: Op, args: Vec<Operand>) -> Stmt {
        Stmt::new(results, op, args, self.frame.span)
    }

    pub(super) fn emit(&mut self, stmt: Stmt) {
        let frame = &mut self.frame;
        let is_static = !stmt.results.is_empty()
            && stmt.args.iter().all(|arg| frame.is_static(arg))
            && stmt.free_vars(&frame.function).iter().all(|var| frame.statics.contains_key(var));
        if is_static {
            let shared = Rc::new(stmt.clone());
            frame.statics.extend(stmt.results.iter().map(|&var| (var, shared.clone())));
        }
        self.emit_dynamic(stmt);
    }

    /// A copy of an `int` that does not count as static. The optimiser may still fold it.
    pub(super) fn dynamic(&mut self, int: &Operand) -> Int {
        let copy = self.fresh(Type::int());
        self.emit_dynamic(self.stmt(vec![copy], Op::Copy, vec![int.clone()]));
        Int::var(copy)
    }

    pub(super) fn emit_dynamic(&mut self, stmt: Stmt) {
        self.frame.emitted += 1;
        self.frame.stmts.push(stmt);
    }

    pub(super) fn emit_value(&mut self, ty: Type, op: Op, args: Vec<Operand>) -> Operand {
        let result = self.fresh(ty);
        self.emit(self.stmt(vec![result], op, args));
        self.frame.function.operand(result)
    }

    pub(super) fn prim(&mut self, prim: Prim, args: Vec<Operand>) -> Operand {
        ir::fold::fold(prim, &args).unwrap_or_else(|| {
            let types: Vec<_> =
                args.iter().map(|a| self.frame.function.type_of(a).scalar).collect();
            self.emit_value(Type::scalar(prim.result_type(&types)), Op::Prim(prim), args)
        })
    }

    pub(super) fn subscript(&mut self, array: &Val<'p>, index: &Int) -> Val<'p> {
        array.map_leaves(&mut |leaf| {
            let element = self.frame.function.type_of(leaf).element(1);
            self.emit_value(element, Op::Index, vec![leaf.clone(), index.clone().into()])
        })
    }

    /// Runs `body` with `stmts` as the open region, and leaves what it emits there.
    pub(super) fn inside<T>(
        &mut self,
        stmts: &mut Vec<Stmt>,
        is_guarded: bool,
        body: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        std::mem::swap(&mut self.frame.stmts, stmts);
        let was_guarded = self.frame.is_guarded;
        self.frame.is_guarded |= is_guarded;
        let outcome = body(self);
        self.frame.is_guarded = was_guarded;
        std::mem::swap(&mut self.frame.stmts, stmts);
        outcome
    }

    pub(super) fn region(
        &mut self,
        params: Vec<Var>,
        is_guarded: bool,
        body: impl FnOnce(&mut Self) -> Outcome<Vec<Operand>>,
    ) -> Outcome<Region> {
        let mut stmts = Vec::new();
        let results = self.inside(&mut stmts, is_guarded, body)?;
        Ok(Region::new(params, stmts, results))
    }

    /// Emits a statement whose results make a value of this shape.
    pub(super) fn emit_shaped(
        &mut self,
        shape: &Shape,
        op: Op,
        args: Vec<Operand>,
        regions: Vec<Region>,
    ) -> Val<'p> {
        let mut results = Vec::new();
        let val = self.variables(shape, &mut results);
        self.emit(Stmt { regions, ..self.stmt(results, op, args) });
        self.assume_indexes(&val, shape);
        val
    }

    /// A value of fresh variables, which go to `vars` in the order of [`Self::operands`].
    pub(super) fn variables(&mut self, shape: &Shape, vars: &mut Vec<Var>) -> Val<'p> {
        self.variables_below(shape, &[], vars)
    }

    fn variables_below(&mut self, shape: &Shape, dims: &[Int], vars: &mut Vec<Var>) -> Val<'p> {
        match shape {
            Shape::SizeValue(size) if dims.is_empty() => Val::int(size.clone()),
            Shape::Tuple(parts) => {
                Val::Tuple(parts.iter().map(|p| self.variables_below(p, dims, vars)).collect())
            }
            Shape::Array(length, element) => {
                self.variables_below(element, &[dims, std::slice::from_ref(length)].concat(), vars)
            }
            Shape::Hidden(rank, element) => {
                let hidden: Vec<_> = (0..*rank).map(|_| self.fresh(Type::int())).collect();
                vars.extend(&hidden);
                let lengths: Vec<_> = hidden.into_iter().map(Int::var).collect();
                let array = self.variables_below(element, &lengths, vars);
                Val::Hidden(lengths, Rc::new(array))
            }
            Shape::Scalar(_) | Shape::SizeValue(_) | Shape::Index(_) | Shape::Function(..) => {
                let var = self.fresh(Type { scalar: shape.scalar(), dims: dims.to_vec() });
                vars.push(var);
                let leaf = Val::Leaf(self.frame.function.operand(var));
                match shape {
                    Shape::Function(..) => Closure::typed(Code::Boxed, shape.clone(), vec![leaf]),
                    _ => leaf,
                }
            }
        }
    }

    /// A value as it crosses the edge of a region. A size does not, as its type says what it is.
    pub(super) fn operands(&mut self, val: &Val<'p>, shape: &Shape) -> Vec<Operand> {
        match (val, shape) {
            (_, Shape::SizeValue(_)) => Vec::new(),
            (Val::Function(closure), _) => vec![self.boxed(closure, shape)],
            (Val::Tuple(parts), Shape::Tuple(shapes)) => {
                parts.iter().zip(shapes).flat_map(|(v, shape)| self.operands(v, shape)).collect()
            }
            _ => val.leaves(),
        }
    }

    /// Hands the ranges that the types promise to the optimiser.
    pub(super) fn assume_indexes(&mut self, val: &Val<'p>, shape: &Shape) {
        match (val, shape) {
            (Val::Leaf(index), Shape::Index(length)) => {
                let args = vec![index.clone(), length.clone().into()];
                self.emit(self.stmt(Vec::new(), Op::Assume, args));
            }
            (Val::Tuple(parts), Shape::Tuple(shapes)) => {
                parts.iter().zip(shapes).for_each(|(v, shape)| self.assume_indexes(v, shape));
            }
            _ => {}
        }
    }

    /// The first name that the user gives a value stays, and replaces any of the library's.
    pub(super) fn name(&mut self, val: &Val<'p>, name: &str, is_users: bool) {
        match val {
            Val::Leaf(operand) => {
                if let Some(var) = operand.as_var() {
                    let is_free = !self.frame.named_by_user.contains(&var);
                    let slot = &mut self.frame.function.vars[var.index()].name;
                    if is_free && (is_users || slot.is_none()) {
                        *slot = Some(name.into());
                        self.frame.named_by_user.extend(is_users.then_some(var));
                    }
                }
            }
            Val::Tuple(parts) => parts.iter().for_each(|part| self.name(part, name, is_users)),
            Val::Hidden(_, array) => self.name(array, name, is_users),
            Val::Function(_) => {}
        }
    }
}
