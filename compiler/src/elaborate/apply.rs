//! Makes and applies function values, and decides which calls are unfolded.

use super::survey::Captures;
use super::value::{Closure, Code, Env, Lambda, Shape, Val};
use super::{Call, Elaborator, Outcome, Stop};
use crate::ir::{Int, Operand};
use crate::source::Span;
use crate::typed::DefId;
use std::rc::Rc;

/// A definition that weighs more is an instance, which the optimiser may still inline.
const LIGHT: usize = 600;
/// Past this many statements a function unfolds only the lightest definitions, so that nested
/// higher-order functions cannot make it grow exponentially.
const CROWDED: usize = 20_000;
/// A heavy definition that returns a function is unfolded so often, and then returns it on the
/// heap. Otherwise composing a function with itself at each level would take exponential time.
const MOST_UNFOLDINGS: usize = 64;
/// A static call that leaves more statements than this waits for run time.
const UNFOLDED_STATEMENTS: usize = 64;

impl<'p> Closure<'p> {
    fn capture(mut self, captures: &Captures, env: &Env<'p>) -> Self {
        self.sizes.extend(captures.sizes.iter().map(|var| env.sizes[var].clone()));
        self.types.extend(captures.types.iter().map(|var| env.types[var].clone()));
        self.values.extend(captures.locals.iter().map(|var| env.locals[var].clone()));
        self
    }
}

impl<'p> Elaborator<'p> {
    pub(super) fn use_definition(
        &mut self,
        id: DefId,
        sizes: Vec<Int>,
        types: Vec<Shape>,
        env: &Env<'p>,
    ) -> Outcome<Val<'p>> {
        let (values, args) = Default::default();
        let closure = Closure { code: Code::Definition(id), sizes, types, values, args };
        self.call_if_saturated(closure.capture(&self.survey.definition(id), env))
    }

    pub(super) fn lambda(&mut self, lambda: Lambda<'p>, env: &Env<'p>) -> Val<'p> {
        let (sizes, types, values, args) = Default::default();
        let closure = Closure { code: Code::Lambda(lambda), sizes, types, values, args };
        Val::Function(Rc::new(closure.capture(&self.survey.lambda(lambda, env), env)))
    }

    pub(super) fn apply(&mut self, function: &Val<'p>, argument: Val<'p>) -> Outcome<Val<'p>> {
        let Val::Function(closure) = function else { unreachable!("only functions are applied") };
        let mut closure = (**closure).clone();
        closure.args.push(argument);
        crate::with_stack(|| self.call_if_saturated(closure))
    }

    pub(super) fn apply_all(
        &mut self,
        function: &Val<'p>,
        arguments: impl IntoIterator<Item = Val<'p>>,
    ) -> Outcome<Val<'p>> {
        arguments.into_iter().try_fold(function.clone(), |f, argument| self.apply(&f, argument))
    }

    fn call_if_saturated(&mut self, closure: Closure<'p>) -> Outcome<Val<'p>> {
        let arity = match closure.code {
            Code::Definition(id) => self.program.definition(id).params.len(),
            Code::Intrinsic(intrinsic) => intrinsic.arity(),
            Code::Lambda(_) | Code::Choice | Code::Boxed => 1,
        };
        if closure.args.len() < arity {
            return Ok(Val::Function(Rc::new(closure)));
        }
        match closure.code {
            Code::Definition(id) => self.call_definition(id, closure),
            Code::Intrinsic(which) => self.intrinsic(which, &closure.types[0], &closure.args),
            Code::Lambda(lambda) => {
                let mut env = self.activation(&closure);
                self.bind(lambda.param, closure.args[0].clone(), lambda.body.span, &mut env);
                self.expr(lambda.body, &mut env)
            }
            Code::Choice => {
                let (_, result) = closure.types[0].uncurried(1);
                self.branch(closure.values[0].leaf().clone(), result, |this, taken| {
                    let chosen = &closure.values[if taken { 1 } else { 2 }];
                    this.apply(chosen, closure.args[0].clone())
                })
            }
            Code::Boxed => Ok(self.call_boxed(&closure)),
        }
    }

    /// The variables that the body of a definition or a `fun` starts with, less its parameters.
    pub(super) fn activation(&mut self, closure: &Closure<'p>) -> Env<'p> {
        let (mut sizes, mut types) = (Vec::new(), Vec::new());
        let captures = match closure.code {
            Code::Lambda(lambda) => self.survey.lambda(lambda, &Env::default()),
            Code::Definition(id) => {
                let scheme = &self.program.definition(id).scheme;
                sizes.extend(&scheme.sizes);
                types.extend(scheme.types.iter().map(|parameter| parameter.var));
                self.survey.definition(id)
            }
            _ => Rc::default(),
        };
        sizes.extend(&captures.sizes);
        types.extend(&captures.types);
        Env {
            sizes: sizes.into_iter().zip(closure.sizes.iter().cloned()).collect(),
            types: types.into_iter().zip(closure.types.iter().cloned()).collect(),
            locals: captures.locals.iter().copied().zip(closure.values.iter().cloned()).collect(),
        }
    }

    /// The type of a definition in this instance.
    pub(super) fn instance_shape(&mut self, id: DefId, closure: &Closure<'p>) -> Outcome<Shape> {
        let env = self.activation(closure);
        self.shape(&self.program.definition(id).scheme.ty, &env)
    }

    fn call_definition(&mut self, id: DefId, mut closure: Closure<'p>) -> Outcome<Val<'p>> {
        let profile = self.survey.profile(id);
        let shape = self.instance_shape(id, &closure)?;
        let (params, result) = shape.uncurried(closure.args.len());
        let (mut is_static, mut has_arrays) = (true, false);
        closure.each_operand(&mut |operand| {
            is_static &= self.frame.is_static(operand);
            has_arrays |= self.frame.function.array(operand).is_some();
        });

        let largest = if self.frame.emitted < CROWDED { LIGHT } else { 3 };
        let is_light = profile.weight <= largest || self.entry_definition == Some(id);
        // A function that is returned stays known only if its maker is unfolded.
        let is_maker = !profile.is_recursive && result.holds_function();
        if is_maker && !is_light && profile.weight > LIGHT {
            let times = self.instances.unfoldings.entry(id).or_default();
            *times += 1;
            if *times > MOST_UNFOLDINGS {
                return self.call_instance(id, closure, &shape, false);
            }
        }
        if is_maker || is_light && !profile.is_recursive {
            let mut has_dynamic_argument = false;
            for arg in &closure.args {
                arg.each_operand(&mut |leaf| has_dynamic_argument |= !self.frame.is_static(leaf));
            }
            if has_dynamic_argument {
                let args = closure.args.iter().zip(params);
                closure.args = args.map(|(arg, shape)| self.demoted(arg, shape)).collect();
            }
            return self.enter(id, Rc::new(closure), self.frame.span);
        }
        if is_static
            && !has_arrays
            && self.may_unfold(id, result)
            && let Some(val) = self.unfold(id, &closure)?
        {
            return Ok(val);
        }
        let keeps_constants = is_static && (!profile.is_recursive || profile.has_case);
        self.call_instance(id, closure, &shape, keeps_constants)
    }

    /// An `int` parameter is dynamic in a call that has dynamic arguments, unfolded or not.
    fn demoted(&mut self, val: &Val<'p>, shape: &Shape) -> Val<'p> {
        match (val, shape) {
            (Val::Leaf(int @ Operand::Int(_)), Shape::Scalar(_) | Shape::Index(_))
                if self.frame.is_static(int) =>
            {
                Val::int(self.dynamic(int))
            }
            (Val::Tuple(parts), Shape::Tuple(shapes)) => {
                Val::Tuple(parts.iter().zip(shapes).map(|(v, s)| self.demoted(v, s)).collect())
            }
            _ => val.clone(),
        }
    }

    /// Evaluates a static call in place, unless that is too much work.
    fn unfold(&mut self, id: DefId, closure: &Closure<'p>) -> Outcome<Option<Val<'p>>> {
        let closure = Rc::new(closure.clone());
        if self.frame.fuel.is_some() {
            return self.enter(id, closure, self.frame.span).map(Some);
        }
        let (emitted, failure) = (self.frame.emitted, self.frame.certain_failure.clone());
        let mut stmts = Vec::new();
        self.frame.fuel = Some(self.budget.unfolding_fuel(id));
        let outcome =
            self.inside(&mut stmts, false, |this| this.enter(id, closure, this.frame.span));
        self.frame.fuel = None;
        match outcome {
            Ok(val) if self.frame.emitted - emitted <= UNFOLDED_STATEMENTS => {
                self.frame.stmts.append(&mut stmts);
                Ok(Some(val))
            }
            Ok(_) | Err(Stop::OutOfFuel) => {
                (self.frame.emitted, self.frame.certain_failure) = (emitted, failure);
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    /// Elaborates the body of a definition, which has all its arguments, into the open region.
    /// Run-time failures in library code are reported at `site`.
    pub(super) fn enter(
        &mut self,
        id: DefId,
        closure: Rc<Closure<'p>>,
        site: Span,
    ) -> Outcome<Val<'p>> {
        let definition = self.program.definition(id);
        let mut env = self.activation(&closure);
        for (pattern, arg) in definition.params.iter().zip(&closure.args) {
            self.bind(pattern, arg.clone(), definition.span, &mut env);
        }
        let span = std::mem::replace(&mut self.frame.span, site);
        self.calls.push(Call { definition: id, closure, span });
        let outcome =
            (definition.bounds.iter().try_for_each(|bound| self.check_bound(bound, &env)))
                .and_then(|()| self.expr(&definition.body, &mut env));
        self.calls.pop();
        self.frame.span = span;
        outcome
    }
}
