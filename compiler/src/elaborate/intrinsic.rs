//! Turns intrinsics into the IR's primitives.

use super::value::{Shape, Val};
use super::{Elaborator, Outcome, scan_tiers};
use crate::ir::{Int, Op, Operand, Type};
use crate::scalar::{Prim, Scalar};
use crate::typed::Intrinsic;
use std::rc::Rc;

impl<'p> Elaborator<'p> {
    pub(super) fn intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        shape: &Shape,
        args: &[Val<'p>],
    ) -> Outcome<Val<'p>> {
        let (params, result) = shape.uncurried(args.len());
        Ok(match intrinsic {
            Intrinsic::Prim(prim) => Val::Leaf(self.checked_prim(prim, args)),
            Intrinsic::Cast if params[0].scalar() == result.scalar() => args[0].clone(),
            Intrinsic::Cast => {
                Val::Leaf(self.prim(Prim::Convert(result.scalar()), args[0].leaves()))
            }
            Intrinsic::Fold => self.steps(args, result, None)?,
            Intrinsic::Steps => {
                let parts = result.parts();
                self.check_lengths(parts[1])?;
                self.steps(args, parts[0], Some(parts[1]))?
            }
            Intrinsic::Reduce => {
                let term = |this: &mut Self, i| this.apply(&args[3], i);
                self.reduce(args[0].leaf().int(), &args[1], &args[2], result, term)?
            }
            Intrinsic::Scan => self.scan(args, result)?,
            Intrinsic::Update => {
                let mut elements = args[2].leaves().into_iter();
                args[0].map_leaves(&mut |array| {
                    let ty = self.frame.function.type_of(array);
                    let operands =
                        [Some(array.clone()), elements.next(), Some(args[1].leaf().clone())];
                    self.emit_value(ty, Op::Update, operands.into_iter().flatten().collect())
                })
            }
            Intrinsic::Hide | Intrinsic::Hide2 => {
                let mut lengths = params[0].lengths();
                lengths.truncate(if intrinsic == Intrinsic::Hide { 1 } else { 2 });
                Val::Hidden(lengths, Rc::new(args[0].clone()))
            }
            Intrinsic::Store => {
                let copy = self.stored_copy(&args[0], result)?;
                self.opaque(&copy)
            }
            Intrinsic::Blank => self.blank(&args[0], result)?,
            Intrinsic::Dynamic => Val::int(self.dynamic(args[0].leaf())),
            Intrinsic::Print => {
                self.print_line(&args[0], params[0], false)?;
                Val::unit()
            }
            Intrinsic::Trace => {
                self.print_scalar(args[0].leaf().clone(), true);
                self.print_text(": ", true);
                self.print_line(&args[1], params[1], true)?;
                args[1].clone()
            }
            Intrinsic::Channel(op) => self.communicate(op, &params, result, args)?,
            Intrinsic::Require => {
                let literal = self.force(args[0].leaf()).expect("the library passes a literal");
                let message = self.output.strings[literal.as_i64() as usize].clone();
                self.check_assertion(args[1].leaf().clone(), &message, &[]);
                args[2].clone()
            }
            Intrinsic::Assert => {
                self.check_assertion(args[0].leaf().clone(), "an assertion failed", &[]);
                args[1].clone()
            }
        })
    }

    /// A copy that is made element by element. What computes the original may fuse into it.
    fn stored_copy(&mut self, val: &Val<'p>, shape: &Shape) -> Outcome<Val<'p>> {
        crate::with_stack(|| match shape {
            Shape::Array(_, element) => self.build(shape, |this, i| {
                let val = this.subscript(val, &i);
                this.stored_copy(&val, element)
            }),
            Shape::Tuple(shapes) => {
                let parts = val.parts().iter().zip(shapes);
                let parts = parts.map(|(part, shape)| self.stored_copy(part, shape));
                Ok(Val::Tuple(parts.collect::<Outcome<_>>()?))
            }
            _ => Ok(self.opaque(val)),
        })
    }

    /// A value like this one, whose numbers are undefined. Whatever holds memory stays as it is.
    fn blank(&mut self, val: &Val<'p>, shape: &Shape) -> Outcome<Val<'p>> {
        crate::with_stack(|| match shape {
            Shape::Array(_, element) => self.build(shape, |this, i| {
                let val = this.subscript(val, &i);
                this.blank(&val, element)
            }),
            Shape::Tuple(shapes) => {
                let parts = val.parts().iter().zip(shapes);
                let parts = parts.map(|(part, shape)| self.blank(part, shape));
                Ok(Val::Tuple(parts.collect::<Outcome<_>>()?))
            }
            Shape::Scalar(_) | Shape::Index(_) => {
                Ok(self.undefined(&Shape::Scalar(shape.scalar())))
            }
            _ => Ok(val.clone()),
        })
    }

    fn opaque(&mut self, val: &Val<'p>) -> Val<'p> {
        val.map_leaves(&mut |leaf| {
            self.emit_value(self.frame.function.type_of(leaf), Op::Store, vec![leaf.clone()])
        })
    }

    fn checked_prim(&mut self, prim: Prim, args: &[Val<'p>]) -> Operand {
        if let (Prim::Eq | Prim::Ne, Val::Tuple(_)) = (prim, &args[0]) {
            let join = if prim == Prim::Eq { Prim::And } else { Prim::Or };
            let pairs = args[0].leaves().into_iter().zip(args[1].leaves());
            return pairs.fold(Operand::bool(prim == Prim::Eq), |all, (a, b)| {
                let part = self.prim(prim, vec![a, b]);
                self.prim(join, vec![all, part])
            });
        }
        let args: Vec<_> = args.iter().map(|arg| arg.leaf().clone()).collect();
        let ty = self.frame.function.type_of(&args[0]).scalar;
        match prim {
            Prim::Div | Prim::Rem if ty.is_integer() => {
                let test = self.prim(Prim::Ne, vec![args[1].clone(), Scalar::zero(ty).into()]);
                self.check_assertion(test, "division by zero", &[]);
            }
            Prim::Power if ty.is_integer() => {
                let test = self.prim(Prim::Ge, vec![args[1].clone(), Int::default().into()]);
                let message = "an integer is raised to the negative power {}";
                self.check_assertion(test, message, &[args[1].int().clone()]);
            }
            _ => {}
        }
        self.prim(prim, args)
    }

    /// `_fold`, or `_steps` if it also makes an `array`.
    fn steps(
        &mut self,
        args: &[Val<'p>],
        state: &Shape,
        array: Option<&Shape>,
    ) -> Outcome<Val<'p>> {
        let step = |this: &mut Self, i, current| this.apply_all(&args[1], [i, current]);
        self.steps_of(args[0].leaf().int(), &args[2], state, array, step, false)
    }

    /// Each step is a reduction of one term, which tells lowering that it may regroup.
    fn scan(&mut self, args: &[Val<'p>], array: &Shape) -> Outcome<Val<'p>> {
        self.check_lengths(array)?;
        let (length, state) = (args[0].leaf().int(), array.parts()[0]);
        let step = |this: &mut Self, i, before| {
            let term = |this: &mut Self, _| this.apply(&args[3], i);
            let total = this.reduce(&Int::constant(1), &args[1], &before, state, term)?;
            Ok(Val::Tuple([total.clone(), total].into()))
        };
        let both = self.steps_of(length, &args[2], state, Some(array), step, self.strict_fp)?;
        Ok(both.parts()[1].clone())
    }

    fn steps_of(
        &mut self,
        length: &Int,
        first: &Val<'p>,
        state: &Shape,
        array: Option<&Shape>,
        step: impl FnOnce(&mut Self, Val<'p>, Val<'p>) -> Outcome<Val<'p>>,
        by_tiers: bool,
    ) -> Outcome<Val<'p>> {
        if length.as_constant().is_some_and(|length| length < 1) {
            return Ok(match array {
                Some(array) => Val::Tuple([first.clone(), self.undefined(array)].into()),
                None => first.clone(),
            });
        }
        let mut operands = vec![length.clone().into()];
        operands.extend(self.operands(first, state));
        let index = self.fresh(Type::int());
        let mut params = vec![index];
        let current = self.variables(state, &mut params);
        let body = self.region(params, length.as_constant().is_none(), |this| {
            this.assume_indexes(&current, state);
            let next = step(this, Val::int(Int::var(index)), current)?;
            Ok(match array {
                Some(_) => {
                    [this.operands(&next.parts()[0], state), next.parts()[1].leaves()].concat()
                }
                None => this.operands(&next, state),
            })
        })?;
        let shape = array.map(|array| Shape::Tuple(vec![state.clone(), array.clone()]));
        let (shape, mut results) = (shape.as_ref().unwrap_or(state), Vec::new());
        let val = self.variables(shape, &mut results);
        let mut steps = self.stmt(results, Op::Steps, operands).with(body);
        if by_tiers {
            scan_tiers::group(&mut self.frame.function, &mut steps);
        }
        self.emit(steps);
        self.assume_indexes(&val, shape);
        Ok(val)
    }

    fn reduce(
        &mut self,
        length: &Int,
        join: &Val<'p>,
        neutral: &Val<'p>,
        shape: &Shape,
        term: impl FnOnce(&mut Self, Val<'p>) -> Outcome<Val<'p>>,
    ) -> Outcome<Val<'p>> {
        if length.as_constant().is_some_and(|length| length < 1) {
            return Ok(neutral.clone());
        }
        let mut operands = vec![length.clone().into()];
        operands.extend(self.operands(neutral, shape));
        let may_be_empty = length.as_constant().is_none();
        let index = self.fresh(Type::int());
        let elements = self.region(vec![index], may_be_empty, |this| {
            let val = term(this, Val::int(Int::var(index)))?;
            Ok(this.operands(&val, shape))
        })?;
        let mut params = Vec::new();
        let sides = [self.variables(shape, &mut params), self.variables(shape, &mut params)];
        let joining = self.region(params, may_be_empty, |this| {
            sides.iter().for_each(|side| this.assume_indexes(side, shape));
            let val = this.apply_all(join, sides)?;
            Ok(this.operands(&val, shape))
        })?;
        Ok(self.emit_shaped(shape, Op::Reduce, operands, vec![elements, joining]))
    }
}
