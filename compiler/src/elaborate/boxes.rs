//! Functions that are only known at run time: a tag and the captured values, on the heap.
//!
//! Functions of one type, sizes apart, share a dispatcher that switches on the tag. Each case is
//! built once, as a function, and the dispatcher takes in their bodies when all are known.

use super::budget::Lineage;
use super::instance::{Abstraction, Key};
use super::value::{Closure, Code, Shape, Val};
use super::{Elaborator, Outcome};
use crate::ir::{Function, FunctionId, Int, Op, Operand, Renamer, Type, Var};
use crate::scalar::Prim;
use crate::source::Span;
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Default)]
pub struct Boxes<'p> {
    families: Vec<Family<'p>>,
    /// By skeleton.
    positions: FxHashMap<Shape, usize>,
    unbuilt: Vec<Case<'p>>,
}

struct Family<'p> {
    /// The function type without refinements, and with 0 for each size.
    skeleton: Shape,
    dispatcher: FunctionId,
    span: Span,
    tags: FxHashMap<Key<'p>, usize>,
    /// By tag.
    functions: Vec<FunctionId>,
}

struct Case<'p> {
    family: usize,
    tag: usize,
    key: Key<'p>,
    span: Span,
    lineage: Lineage,
}

/// The parameters of a dispatcher, and of each of its cases.
struct Received<'p> {
    shape: Shape,
    boxed: Operand,
    argument: Val<'p>,
}

impl<'p> Elaborator<'p> {
    /// The position of a type's family.
    fn family(&mut self, shape: &Shape) -> usize {
        let skeleton = shape.widened().map_sizes(&mut |_| Int::default());
        if let Some(&known) = self.boxes.positions.get(&skeleton) {
            return known;
        }
        let position = self.boxes.families.len();
        self.boxes.positions.insert(skeleton.clone(), position);
        let (dispatcher, span) = (self.declare(), self.frame.span);
        let (tags, functions) = Default::default();
        self.boxes.families.push(Family { skeleton, dispatcher, span, tags, functions });
        position
    }

    pub(super) fn boxed(&mut self, closure: &Closure<'p>, shape: &Shape) -> Operand {
        if closure.code == Code::Boxed {
            return closure.values[0].leaf().clone();
        }
        let mut abstraction = Abstraction::new(&self.frame.function);
        let key = (Rc::new(abstraction.closure(closure)), abstraction.types());
        let captured = abstraction.arguments;
        let family = self.family(shape);
        let tag = self.boxes.families[family].tags.get(&key).copied().unwrap_or_else(|| {
            let (function, lineage) = (self.declare(), self.lineage_of_box());
            let Family { tags, functions, .. } = &mut self.boxes.families[family];
            let tag = functions.len();
            functions.push(function);
            tags.insert(key.clone(), tag);
            self.boxes.unbuilt.push(Case { family, tag, key, span: self.frame.span, lineage });
            tag
        });
        self.emit_value(Type::closure(), Op::Pack(tag as u32), captured)
    }

    pub(super) fn with_functions_boxed(&mut self, val: &Val<'p>, shape: &Shape) -> Val<'p> {
        match (val, shape) {
            (Val::Function(closure), _) => {
                let boxed = Val::Leaf(self.boxed(closure, shape));
                Closure::typed(Code::Boxed, shape.clone(), vec![boxed])
            }
            (Val::Tuple(parts), Shape::Tuple(shapes)) => Val::Tuple(
                parts.iter().zip(shapes).map(|(v, s)| self.with_functions_boxed(v, s)).collect(),
            ),
            _ => val.clone(),
        }
    }

    /// The dispatcher takes each size of the type, the box and the argument.
    pub(super) fn call_boxed(&mut self, closure: &Closure<'p>) -> Val<'p> {
        let shape = closure.types[0].widened();
        let (param, result) = shape.uncurried(1);
        let mut args = Vec::new();
        shape.map_sizes(&mut |size| {
            args.push(size.clone().into());
            Int::default()
        });
        args.push(closure.values[0].leaf().clone());
        args.extend(self.operands(&closure.args[0], param[0]));
        let family = self.family(&shape);
        self.emit_shaped(result, Op::Call(self.boxes.families[family].dispatcher), args, Vec::new())
    }

    pub(super) fn build_dispatchers(&mut self) -> Outcome<()> {
        // A case may add others. The newest comes first, so an endless chain soon meets its limit.
        while let Some(Case { family, tag, key, span, lineage }) = self.boxes.unbuilt.pop() {
            (self.frame.span, self.budget.lineage) = (span, lineage);
            let id = self.boxes.families[family].functions[tag];
            self.define_receiver(id, format!("apply.{family}.{tag}"), family, |this, received| {
                // Whether it is ever called is decided at run time.
                this.frame.is_guarded = true;
                let function = this.unpacked(&key, received.boxed.clone());
                let val = this.apply(&function, received.argument.clone())?;
                Ok(this.operands(&val, received.shape.uncurried(1).1))
            })?;
        }
        for position in 0..self.boxes.families.len() {
            let family = &mut self.boxes.families[position];
            let (id, cases) = (family.dispatcher, std::mem::take(&mut family.functions));
            self.frame.span = family.span;
            self.define_receiver(id, format!("apply.{position}"), position, |this, received| {
                let tag = this.emit_value(Type::int(), Op::Tag, vec![received.boxed.clone()]);
                this.dispatch(received, &tag, 0, &cases)
            })?;
        }
        Ok(())
    }

    fn define_receiver(
        &mut self,
        id: FunctionId,
        name: String,
        family: usize,
        body: impl FnOnce(&mut Self, &Received<'p>) -> Outcome<Vec<Operand>>,
    ) -> Outcome<()> {
        let skeleton = self.boxes.families[family].skeleton.clone();
        let params = |this: &mut Self| {
            let shape = skeleton.map_sizes(&mut |_| Int::var(this.fresh(Type::int())));
            let boxed = Operand::Var(this.fresh(Type::closure()));
            let argument = this.variables(shape.uncurried(1).0[0], &mut Vec::new());
            Ok(Received { shape, boxed, argument })
        };
        let body = |this: &mut Self, received| body(this, &received);
        self.define(id, Function { name, ..Function::default() }, params, body).map(|_| ())
    }

    /// Finds the case by halving those that the tags from `first` on stand for.
    fn dispatch(
        &mut self,
        received: &Received<'p>,
        tag: &Operand,
        first: usize,
        cases: &[FunctionId],
    ) -> Outcome<Vec<Operand>> {
        let result = received.shape.uncurried(1).1;
        let val = match *cases {
            [] => self.undefined(result),
            [only] => return Ok(self.take_in(only)),
            _ => {
                let (low, high) = cases.split_at(cases.len() / 2);
                let middle = first + low.len();
                let is_low =
                    self.prim(Prim::Lt, vec![tag.clone(), Int::from(middle as i64).into()]);
                let mut half = |first, cases| {
                    self.region(Vec::new(), true, |this| this.dispatch(received, tag, first, cases))
                };
                let regions = vec![half(first, low)?, half(middle, high)?];
                self.emit_shaped(result, Op::If, vec![is_low], regions)
            }
        };
        Ok(self.operands(&val, result))
    }

    /// Moves the body of a case into its dispatcher, which has the same parameters. As functions,
    /// the cases would make large cycles of tail calls, which are costly to merge.
    fn take_in(&mut self, case: FunctionId) -> Vec<Operand> {
        let Function { vars, mut body, .. } =
            std::mem::take(&mut self.output.functions[case.index()]);
        let target = &mut self.frame.function;
        let params = std::mem::take(&mut body.params);
        let renamed = params.into_iter().map(|param| (param, target.operand(param))).collect();
        let body = Renamer { source: Some(&vars), target, renamed }.region(&body);
        self.frame.stmts.extend(body.stmts);
        body.results
    }

    fn unpacked(&mut self, (closure, types): &Key<'p>, boxed: Operand) -> Val<'p> {
        let first = self.frame.function.vars.len();
        let moved = |var: Var| Var::new(first + var.index());
        let shifted = |size: &Int| size.substitute(|var| Int::var(moved(var)));
        let results = types.iter().map(|ty| self.fresh(ty.map_dims(shifted))).collect();
        self.emit(self.stmt(results, Op::Unpack, vec![boxed]));
        Val::Function(closure.clone()).renamed(&moved)
    }
}

impl Val<'_> {
    fn renamed(&self, new: &impl Fn(Var) -> Var) -> Self {
        let mut size = |size: &Int| size.substitute(|var| Int::var(new(var)));
        let all = |vals: &[Self]| vals.iter().map(|val| val.renamed(new)).collect::<Vec<_>>();
        match self {
            Self::Leaf(Operand::Int(poly)) => Self::int(size(poly)),
            Self::Leaf(Operand::Var(var)) => Self::Leaf(Operand::Var(new(*var))),
            Self::Leaf(Operand::Const(_)) => self.clone(),
            Self::Tuple(parts) => Self::Tuple(all(parts).into()),
            Self::Hidden(lengths, array) => {
                Self::Hidden(lengths.iter().map(size).collect(), Rc::new(array.renamed(new)))
            }
            Self::Function(closure) => Self::Function(Rc::new(Closure {
                code: closure.code,
                sizes: closure.sizes.iter().map(size).collect(),
                types: closure.types.iter().map(|ty| ty.map_sizes(&mut size)).collect(),
                values: all(&closure.values),
                args: all(&closure.args),
            })),
        }
    }
}
