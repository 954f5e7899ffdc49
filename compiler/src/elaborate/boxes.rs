//! Functions that are only known at run time: a tag and the captured values, on the heap.
//!
//! Functions of one type, sizes apart, share a dispatcher that switches on the tag.

use super::instance::{Abstraction, Key};
use super::value::{Closure, Code, Shape, Val};
use super::{Elaborator, Outcome};
use crate::diagnostic::Code as ErrorCode;
use crate::ir::{self, Function, FunctionId, Int, Op, Operand, Type, Var};
use crate::scalar::Prim;
use crate::source::Span;
use std::rc::Rc;

/// Boxing inside dispatchers may add cases; only types that grow without end add this many.
const MOST_ROUNDS: usize = 64;

#[derive(Default)]
pub struct Boxes<'p> {
    families: Vec<Family<'p>>,
}

struct Family<'p> {
    /// The function type without refinements, and with 0 for each size.
    skeleton: Shape,
    dispatcher: FunctionId,
    span: Span,
    /// By tag.
    cases: Vec<Key<'p>>,
    /// How many cases the dispatcher had when it was last built.
    built: Option<usize>,
}

impl<'p> Elaborator<'p> {
    fn family(&mut self, shape: &Shape) -> &mut Family<'p> {
        let skeleton = shape.widened().map_sizes(&mut |_| Int::default());
        let known = self.boxes.families.iter().position(|family| family.skeleton == skeleton);
        let position = known.unwrap_or_else(|| {
            let (dispatcher, span) = (self.declare(), self.frame.span);
            let family = Family { skeleton, dispatcher, span, cases: Vec::new(), built: None };
            self.boxes.families.push(family);
            self.boxes.families.len() - 1
        });
        &mut self.boxes.families[position]
    }

    pub(super) fn boxed(&mut self, closure: &Closure<'p>, shape: &Shape) -> Operand {
        if closure.code == Code::Boxed {
            return closure.values[0].leaf().clone();
        }
        let mut abstraction = Abstraction::new(&self.frame.function);
        let case = (Rc::new(abstraction.closure(closure)), abstraction.types());
        let captured = abstraction.arguments;
        let cases = &mut self.family(shape).cases;
        let tag = cases.iter().position(|known| *known == case).unwrap_or_else(|| {
            cases.push(case);
            cases.len() - 1
        });
        self.emit_value(Type::scalar(ir::BOX), Op::Pack(tag as u32), captured)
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
        let call = Op::Call(self.family(&shape).dispatcher);
        self.emit_shaped(result, call, args, Vec::new())
    }

    pub(super) fn build_dispatchers(&mut self) -> Outcome<()> {
        for _ in 0..MOST_ROUNDS {
            let families = self.boxes.families.iter().enumerate();
            let stale = families.filter(|(_, family)| family.built != Some(family.cases.len()));
            let stale: Vec<_> = stale.map(|(position, _)| position).collect();
            if stale.is_empty() {
                return Ok(());
            }
            stale.into_iter().try_for_each(|position| self.build_dispatcher(position))?;
        }
        let message = "the functions that are chosen at run time have types that grow without end";
        Err(self.error(ErrorCode::Limit, message).into())
    }

    fn build_dispatcher(&mut self, position: usize) -> Outcome<()> {
        let family = &mut self.boxes.families[position];
        family.built = Some(family.cases.len());
        let (id, skeleton, cases) =
            (family.dispatcher, family.skeleton.clone(), family.cases.clone());
        self.frame.span = family.span;
        let params = |this: &mut Self| {
            let shape = skeleton.map_sizes(&mut |_| Int::var(this.fresh(Type::int())));
            let boxed = Operand::Var(this.fresh(Type::scalar(ir::BOX)));
            let argument = this.variables(shape.uncurried(1).0[0], &mut Vec::new());
            Ok((shape, boxed, argument))
        };
        let body = |this: &mut Self, (shape, boxed, argument): (Shape, Operand, Val<'p>)| {
            let tag = this.emit_value(Type::int(), Op::Tag, vec![boxed.clone()]);
            let result = shape.uncurried(1).1;
            let call = Dispatch { cases: &cases, tag, boxed, argument, result };
            let val = this.dispatch(&call, 0..cases.len())?;
            Ok(this.operands(&val, result))
        };
        let function = Function { name: format!("apply.{position}"), ..Function::default() };
        self.define(id, function, params, body).map(|_| ())
    }

    /// Finds the case by halving the range of tags.
    fn dispatch(
        &mut self,
        call: &Dispatch<'_, 'p>,
        tags: std::ops::Range<usize>,
    ) -> Outcome<Val<'p>> {
        if tags.is_empty() {
            return Ok(self.undefined(call.result));
        }
        if tags.len() == 1 {
            let function = self.unpacked(&call.cases[tags.start], call.boxed.clone());
            return self.apply(&function, call.argument.clone());
        }
        let middle = tags.start.midpoint(tags.end);
        let is_low = self.prim(Prim::Lt, vec![call.tag.clone(), Int::from(middle as i64).into()]);
        self.branch(is_low, call.result, |this, low| {
            this.dispatch(call, if low { tags.start..middle } else { middle..tags.end })
        })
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

struct Dispatch<'a, 'p> {
    cases: &'a [Key<'p>],
    tag: Operand,
    boxed: Operand,
    argument: Val<'p>,
    result: &'a Shape,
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
