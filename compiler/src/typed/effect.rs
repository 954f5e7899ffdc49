//! The effect of an arrow: a Boolean formula, true when the function is pure.

use super::EffectVar;
use std::rc::Rc;

/// A reduced, ordered decision diagram, so that equivalent formulas are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Effect {
    Pure,
    Impure,
    Branch { var: EffectVar, if_pure: Rc<Effect>, if_impure: Rc<Effect> },
}
