//! The operations of channels. A message is its operands, and a thread is a function of all that
//! its closure holds.

use super::instance::{Abstraction, Key};
use super::value::{Shape, Val};
use super::{Elaborator, Outcome, Stop};
use crate::diagnostic::Diagnostic;
use crate::ir::{ENDPOINT, FunctionId, Op, Type};
use crate::typed::ChannelOp;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// The function of each closure that is forked, and the failure that it always meets, if any.
pub type Threads<'p> = FxHashMap<Key<'p>, (FunctionId, Option<Diagnostic>)>;

impl<'p> Elaborator<'p> {
    pub(super) fn communicate(
        &mut self,
        op: ChannelOp,
        params: &[&Shape],
        result: &Shape,
        args: &[Val<'p>],
    ) -> Outcome<Val<'p>> {
        let mut operands = match op {
            ChannelOp::Fork => return self.fork(&args[0]),
            ChannelOp::Open => {
                let link = self.fresh(Type::scalar(ENDPOINT));
                self.emit_dynamic(self.stmt(vec![link], Op::Channel(op), Vec::new()));
                let end = Val::Leaf(self.frame.function.operand(link));
                return Ok(Val::Tuple(Rc::new([end.clone(), end])));
            }
            ChannelOp::Send => self.operands(&args[0], &params[0].widened()),
            ChannelOp::Receive | ChannelOp::Close => Vec::new(),
        };
        operands.push(args[args.len() - 1].leaf().clone());
        let mut results = Vec::new();
        let val = self.variables(&result.widened(), &mut results);
        self.emit_dynamic(self.stmt(results, Op::Channel(op), operands));
        self.assume_indexes(&val, result);
        Ok(val)
    }

    fn fork(&mut self, body: &Val<'p>) -> Outcome<Val<'p>> {
        // A recursion that forks has no end to unfold to.
        if self.frame.fuel.is_some() {
            return Err(Stop::OutOfFuel);
        }
        let Val::Function(closure) = body else { unreachable!("only functions are forked") };
        let mut abstraction = Abstraction::new(&self.frame.function);
        let key = (Rc::new(abstraction.closure(closure)), abstraction.types());
        let (mut function, arguments) = abstraction.finish();
        if !self.threads.contains_key(&key) {
            let id = self.declare();
            self.threads.insert(key.clone(), (id, None));
            function.name = format!("thread.{}", self.threads.len());
            let run = |this: &mut Self, ()| {
                this.apply(&Val::Function(key.0.clone()), Val::unit()).map(|_| Vec::new())
            };
            let failure = self.define(id, function, |_| Ok(()), run)?;
            self.threads.insert(key.clone(), (id, failure));
        }
        let (id, failure) = self.threads[&key].clone();
        if let Some(failure) = failure {
            self.fail_if_unguarded(failure);
        }
        self.emit_dynamic(self.stmt(Vec::new(), Op::Fork(id), arguments));
        Ok(Val::unit())
    }
}
