//! The types of Bono, Padovani and Tosatto, "Polymorphic Types for Leak Detection in a
//! Session-Oriented Functional Language" (2013).
//!
//! Protocols and weights are not needed at run time, so the core uses only
//! [`ChannelType::Endpoint`]. The rest is for [`super::Scheme::written`].

use super::{Type, TypeVar};
use std::rc::Rc;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum ChannelType {
    /// Any endpoint.
    Endpoint,
    End,
    /// A message and what follows it, or the two sides of a choice.
    Step(Action, [Type; 2]),
    /// The dual of a type variable or of a [`Self::RecVar`].
    Dual(Type),
    Rec(usize, Type),
    /// A reference to the enclosing [`Self::Rec`] with this number.
    RecVar(usize),
    /// A function type with a weight: it captures something besides the arguments of the preceding
    /// arrows.
    Weighted(Weight<TypeVar>, Type),
}

impl From<ChannelType> for Type {
    fn from(ty: ChannelType) -> Self {
        Self::Channel(Rc::new(ty))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Action {
    /// `!` rather than `?`.
    pub is_output: bool,
    pub is_choice: bool,
}

impl Action {
    pub fn dual_if(self, is_dual: bool) -> Self {
        Self { is_output: self.is_output != is_dual, ..self }
    }
}

/// The channel-related bounds of a type variable. The default is an ordinary, non-linear variable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Qualifier {
    /// The paper's `any`.
    pub may_be_linear: bool,
    pub is_endpoint: bool,
    /// The paper's `fin`, for the variable and for its dual.
    pub is_finite: [bool; 2],
    /// The variable occurs only in weights, so it stands for whatever weight a use needs.
    pub is_weight: bool,
}

/// A variable, and whether it is dualised.
pub type Side<V> = (V, bool);

/// A bound on the length of the chains of message queues that start at a value. It is the maximum
/// of `floor` and of each term, which is a variable's weight plus an offset. The default is the
/// weight of a value that holds no endpoint.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Weight<V> {
    /// `None` unless the value is linear whatever the variables are.
    pub floor: Option<u32>,
    /// Sorted, with at most one term for each [`Side`].
    pub terms: Vec<(Side<V>, u32)>,
}

pub const UNBOUNDED: u32 = u32::MAX;

impl<V> Default for Weight<V> {
    fn default() -> Self {
        Self { floor: None, terms: Vec::new() }
    }
}

impl<V: Copy + Ord> Weight<V> {
    pub fn constant(floor: u32) -> Self {
        Self { floor: Some(floor), terms: Vec::new() }
    }

    pub fn is_unbounded(&self) -> bool {
        self.floor == Some(UNBOUNDED)
    }

    /// Raises this to at least `other + offset`.
    pub fn raise(&mut self, other: &Self, offset: u32) {
        let floor = other.floor.or((offset > 0).then_some(0));
        self.floor = self.floor.max(floor.map(|floor| floor.saturating_add(offset)));
        if self.is_unbounded() {
            return self.terms.clear();
        }
        for &(side, own) in &other.terms {
            let offset = own.saturating_add(offset);
            match self.terms.binary_search_by_key(&side, |term| term.0) {
                Ok(at) => self.terms[at].1 = self.terms[at].1.max(offset),
                Err(at) => self.terms.insert(at, (side, offset)),
            }
        }
    }

    /// The variables that may make this heavier than `limit`.
    pub fn sides_above(&self, limit: &Self) -> Vec<Side<V>> {
        let is_covered = |&(side, offset): &(Side<V>, u32)| {
            limit.is_unbounded() || limit.terms.iter().any(|own| own.0 == side && own.1 >= offset)
        };
        self.terms.iter().filter(|term| !is_covered(term)).map(|term| term.0).collect()
    }

    pub fn is_within(&self, limit: &Self) -> bool {
        self.floor <= limit.floor && self.sides_above(limit).is_empty()
    }
}

/// Whether a variable stands where only an endpoint can.
pub(super) fn is_in_protocol(ty: &Type, var: TypeVar) -> bool {
    let inside = |part: &Type| crate::with_stack(|| is_in_protocol(part, var));
    let continues = |part: &Type| *part == Type::Var(var) || inside(part);
    match ty {
        Type::Tuple(items) => items.iter().any(inside),
        Type::Function(param, result, _) => inside(param) || inside(result),
        Type::Channel(channel) => match &**channel {
            ChannelType::Step(action, [first, second]) => {
                continues(second) || if action.is_choice { continues(first) } else { inside(first) }
            }
            ChannelType::Dual(part) | ChannelType::Rec(_, part) => continues(part),
            ChannelType::Weighted(_, function) => inside(function),
            ChannelType::Endpoint | ChannelType::End | ChannelType::RecVar(_) => false,
        },
        _ => false,
    }
}
