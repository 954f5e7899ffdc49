//! Keeps a `fun` from unfolding exponentially. Each call of one is unfolded, so one that calls an
//! earlier one twice, which calls another twice, doubles at each `let`. It goes on the heap instead.

use super::survey::Survey;
use super::value::{Closure, Code, Env, Val};
use super::{Elaborator, Outcome};
use crate::typed::Type;
use rustc_hash::FxHashSet;
use std::rc::Rc;

/// How many nodes one call of a function may unfold, besides the first copy of each `fun`.
const MOST_REPEATED: usize = 20_000;
/// Calls of a function on the heap never fold away, and LLVM is slow on thousands in a row.
const BOXED_CALL: usize = 200;

struct Repeats<'s, 'p> {
    survey: &'s mut Survey<'p>,
    seen: FxHashSet<*const Closure<'p>>,
    nodes: usize,
}

impl<'p> Repeats<'_, 'p> {
    fn count(&mut self, val: &Val<'p>, times: usize) {
        crate::with_stack(|| match val {
            _ if self.nodes > MOST_REPEATED => {}
            Val::Leaf(_) | Val::Hidden(..) => {}
            Val::Tuple(parts) => parts.iter().for_each(|part| self.count(part, times)),
            Val::Function(closure) => self.count_calls(closure, times),
        });
    }

    fn count_calls(&mut self, closure: &Rc<Closure<'p>>, times: usize) {
        let copies = times - usize::from(self.seen.insert(Rc::as_ptr(closure)));
        let Code::Lambda(lambda) = closure.code else {
            let each = if matches!(closure.code, Code::Boxed) { BOXED_CALL } else { 1 };
            self.nodes = self.nodes.saturating_add(copies.saturating_mul(each).max(1));
            return closure.values.iter().chain(&closure.args).for_each(|v| self.count(v, times));
        };
        let usage = self.survey.usage(lambda);
        self.nodes = self.nodes.saturating_add(copies.saturating_mul(usage.nodes).max(1));
        for (val, &uses) in closure.values.iter().zip(&usage.captured) {
            self.count(val, times.saturating_mul(uses.max(1)));
        }
    }
}

impl<'p> Elaborator<'p> {
    /// The value for a `let` to bind, with its functions on the heap if they repeat too much.
    pub(super) fn shared(&mut self, val: Val<'p>, ty: &Type, env: &Env<'p>) -> Outcome<Val<'p>> {
        let mut repeats =
            Repeats { survey: &mut self.survey, seen: FxHashSet::default(), nodes: 0 };
        repeats.count(&val, 1);
        if repeats.nodes <= MOST_REPEATED {
            return Ok(val);
        }
        let shape = self.shape(ty, env)?;
        Ok(self.with_functions_boxed(&val, &shape))
    }
}
