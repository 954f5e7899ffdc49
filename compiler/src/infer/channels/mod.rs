//! Channels: protocols, linearity and weights.
//!
//! `protocol` unifies the types of endpoints, as graphs, along with all other types. Which values
//! are linear is decided afterwards, once for each top-level definition: `usage` counts the uses of
//! each name, `graph` finds the least weight of each type, and `demands` holds those weights to
//! what the uses allow. Meanwhile inference only keeps a [`Log`], and only in a file that can see
//! channels.

mod annotation;
mod demands;
mod graph;
mod protocol;
mod usage;

pub(super) use demands::Demand;
pub(super) use graph::Flow;
pub(super) use protocol::{Protocol, Unfolded};
pub(super) use usage::Count;

use super::store::{Node, Ty};
use super::{Checker, Draft};
use crate::source::Span;
use crate::typed::{LocalId, Name, Qualifier, Weight};
use rustc_hash::{FxHashMap, FxHashSet};

/// The module of the standard library that brings channels to its importers.
pub(super) const MODULE: &str = "channel";

#[derive(Default)]
pub(super) struct Log {
    /// Whether this declaration involves a protocol, a weight or a qualifier.
    pub is_used: bool,
    /// The function types with a declared weight. Any other gets the least weight that fits its
    /// uses.
    declared: FxHashMap<Ty, Declared>,
    qualifiers: FxHashMap<Ty, Qualifier>,
    /// The instances of variables that occur only in weights.
    pub adjustable: FxHashSet<Ty>,
    flows: Vec<Flow>,
    /// Pairs of a local definition's type variable and an instance of it.
    local_instances: Vec<(Ty, Ty)>,
    demands: Vec<(Ty, Demand)>,
    locals: FxHashMap<LocalId, (Ty, Span)>,
    /// Each use of a local name, and the spans of the branches and functions that separate uses.
    /// Errors in a protocol step need these, because such an error leaves no tree for `usage` to
    /// walk.
    uses: Vec<(LocalId, Span)>,
    alternatives: Vec<Span>,
    /// The weight of each part of the types that were last generalised.
    weights: FxHashMap<Ty, Weight<Ty>>,

    /// The pairs of steps that the current constraint assumes equal, and whether as duals. This
    /// ends the comparison of cyclic protocols.
    assumed: FxHashSet<(Ty, Ty, bool)>,
    /// The use of the name whose scheme is being instantiated.
    pub origin: Option<Span>,
    /// The copy of each protocol step of the type being instantiated, which preserves cycles.
    pub copies: FxHashMap<Ty, Ty>,
    /// The enclosing `rec`s of the annotation or the scheme that is being read.
    named_recursions: Vec<(Name, Ty)>,
    numbered_recursions: Vec<Ty>,
    /// The enclosing steps of the protocol that is being unfolded into a tree.
    unfolding: Vec<protocol::Unfolding>,
}

#[derive(Clone, Default)]
struct Declared {
    /// The weight in the arrow's braces, whose terms may be any types. `None` without braces.
    written: Option<Weight<Ty>>,
    /// The preceding arrow of a curried function. Without braces, this arrow holds that one's
    /// captures and its argument.
    previous: Option<Ty>,
    span: Option<Span>,
}

impl Log {
    pub fn qualifier(&self, var: Ty) -> Qualifier {
        self.qualifiers.get(&var).copied().unwrap_or_default()
    }

    pub fn weight(&self, ty: Ty) -> Option<&Weight<Ty>> {
        self.weights.get(&ty)
    }
}

impl Checker<'_> {
    pub(super) fn note_local(&mut self, id: LocalId, ty: Ty, span: Span) {
        if self.file.has_channels {
            self.state.channels.locals.insert(id, (ty, span));
        }
    }

    pub(super) fn note_local_use(&mut self, id: LocalId, span: Span) {
        if self.file.has_channels {
            self.state.channels.uses.push((id, span));
        }
    }

    pub(super) fn note_alternative(&mut self, span: Span) {
        if self.file.has_channels {
            self.state.channels.alternatives.push(span);
        }
    }

    /// An endpoint that is used within `span`, and elsewhere on the same path.
    pub(super) fn reused_endpoint(&self, span: Span) -> Option<(Ty, Demand)> {
        let log = &self.state.channels;
        let is_alone = |own: Span, other: Span| {
            log.alternatives.iter().any(|each| each.contains(own) && !each.contains(other))
        };
        log.uses.iter().filter(|(_, at)| span.contains(*at)).find_map(|&(id, at)| {
            let &(ty, binder) = log.locals.get(&id).filter(|l| self.store.is_endpoint(l.0))?;
            let others = log.uses.iter().filter(|other| other.0 == id && other.1 != at);
            let mut others = others.map(|other| other.1);
            let other = others.find(|&other| !is_alone(at, other) || !is_alone(other, at))?;
            let count = Count::Twice([at.min(other), at.max(other)]);
            Some((ty, Demand::Used { binder, count }))
        })
    }

    pub(super) fn demand(&mut self, ty: Ty, demand: Demand) {
        if self.file.has_channels {
            self.state.channels.demands.push((ty, demand));
        }
    }

    /// Records that the function type `lower` is used where `upper` is expected.
    pub(super) fn note_flow(
        &mut self,
        lower: Ty,
        upper: Ty,
        span: Span,
        required_by: Option<Span>,
    ) {
        if self.file.has_channels {
            self.state.channels.flows.push(Flow {
                lower,
                upper,
                span,
                required_by,
                is_capture: false,
            });
        }
    }

    /// Fixes an arrow's weight to what its braces or its position declare, so that inference cannot
    /// raise it. The arrow's result type must be complete.
    pub(super) fn declare_arrow(&mut self, arrow: Ty, span: Option<Span>) {
        let Node::Function(_, result, _) = self.store[arrow].node else { return };
        if self.file.has_channels {
            let declared = &mut self.state.channels.declared;
            declared.entry(arrow).or_default().span = span;
            if let Some(next) = declared.get_mut(&result) {
                next.previous = Some(arrow);
            }
        }
    }

    fn declare_weight(&mut self, arrow: Ty, weight: Weight<Ty>) {
        self.state.channels.declared.entry(arrow).or_default().written = Some(weight);
    }

    /// Applies the qualifier of a top-level scheme's variable to its `instance` at `span`.
    pub(super) fn qualify(&mut self, instance: Ty, qualifier: Qualifier, span: Span) -> Ty {
        let instance = if qualifier.is_weight { self.store.int() } else { instance };
        if qualifier.is_weight {
            self.state.channels.adjustable.insert(instance);
        }
        if !qualifier.may_be_linear {
            self.demand(instance, Demand::Ordinary(span));
        }
        for is_dual in [false, true] {
            if qualifier.is_finite[usize::from(is_dual)] {
                let side = self.store.oriented(instance, is_dual);
                self.demand(side, Demand::Finite(span));
            }
        }
        instance
    }

    /// As [`Self::qualify`], for a variable of a local definition, or of a recursive one's `val`.
    pub(super) fn qualify_draft(&mut self, draft: &Draft, var: Ty, instance: Ty, span: Span) -> Ty {
        if !self.file.has_channels {
            return instance;
        }
        if draft.is_generalised {
            self.state.channels.local_instances.push((var, instance));
            return instance;
        }
        let qualifier = self.qualifier_in(draft, var);
        self.qualify(instance, qualifier, span)
    }

    pub(super) fn qualifier_in(&mut self, draft: &Draft, var: Ty) -> Qualifier {
        if !self.state.channels.is_used {
            return Qualifier::default();
        }
        let (own, is_endpoint) = (self.state.channels.qualifier(var), self.store.is_endpoint(var));
        let is_weight = own.may_be_linear
            && !is_endpoint
            && self.store.parts(draft.ty).iter().all(|part| part.0 != var);
        Qualifier { may_be_linear: own.may_be_linear || is_endpoint, is_endpoint, is_weight, ..own }
    }

    /// Gives the instance `to` of the arrow `from` its weight. All uses of a local definition share
    /// their weights, whereas a `val`'s weights are instantiated with its `variables`.
    pub(super) fn copy_weight(&mut self, from: Ty, to: Ty, variables: Option<&FxHashMap<Ty, Ty>>) {
        let Some(span) = self.state.channels.origin.filter(|_| self.file.has_channels) else {
            return;
        };
        let Some((declared, variables)) =
            self.state.channels.declared.get(&from).cloned().zip(variables)
        else {
            self.note_flow(from, to, span, None);
            return self.note_flow(to, from, span, None);
        };
        self.declare_arrow(to, declared.span);
        if let Some(mut weight) = declared.written {
            for ((var, _), _) in &mut weight.terms {
                *var = variables.get(var).copied().unwrap_or(*var);
            }
            self.declare_weight(to, weight);
        }
    }
}
