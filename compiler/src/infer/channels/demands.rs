//! Checks the weights in a top-level definition against its uses, and infers its qualifiers.
//!
//! Each type variable without a `val`, and each function that the definition receives, is first
//! assumed to be linear. Those that the body does not use linearly become ordinary (non-linear).

use super::graph::{Cell, Flow, Graph};
use super::usage::Usage;
use super::{Count, Protocol};
use crate::infer::class::Kinds;
use crate::infer::explain::Violation;
use crate::infer::store::{Node, Rigid, Ty};
use crate::infer::{Checker, Draft};
use crate::source::Span;
use crate::typed::{DefId, Side, Weight};
use rustc_hash::FxHashSet;

/// A requirement on a type's weight, with the place that imposes it.
#[derive(Clone, Copy)]
pub(in crate::infer) enum Demand {
    /// The type must not be linear, because a name of that type is not used exactly once.
    Used { binder: Span, count: Count },
    /// The type must not be linear, because `_` or `;` drops a value of it.
    Dropped(Span),
    /// The type must not be linear, because it instantiates an ordinary variable at this use of a
    /// name.
    Ordinary(Span),
    /// The type's weight must be finite, because it instantiates a `fin` variable.
    Finite(Span),
}

/// The type variables in terms of which weights are expressed.
#[derive(Default)]
struct Variables {
    linear: FxHashSet<Ty>,
    /// The variables whose qualifiers are inferred, not declared.
    inferred: FxHashSet<Ty>,
    /// Each function that the definition receives, with the variable that stands for its weight.
    received: Vec<(Ty, Ty)>,
}

#[derive(Default)]
struct Verdict {
    violations: Vec<Violation>,
    finite: Vec<Side<Ty>>,
    weights: Vec<(Ty, Weight<Ty>)>,
}

impl Checker<'_> {
    /// Solves and checks the weights at the end of a top-level group. `bodies` is empty after an
    /// error, and for a type without a body.
    pub(in crate::infer) fn weigh(&mut self, drafts: &mut [Draft], bodies: &[DefId]) {
        let log = &mut self.state.channels;
        let (mut flows, mut demands) = (log.flows.split_off(0), log.demands.split_off(0));
        if !log.is_used || self.store.is_past_a_limit() {
            return;
        }
        let group: Vec<_> =
            bodies.iter().zip(&*drafts).map(|(&id, draft)| (id, draft.ty)).collect();
        let Usage { flows: captures, demands: counts, arguments } = self.usage(&group);
        flows.extend(captures);
        demands.extend(counts);
        if bodies.is_empty() {
            (flows, demands) = Default::default();
        }
        let mut variables = self.variables(drafts);
        let parts: Vec<Vec<Ty>> = (drafts.iter())
            .map(|draft| self.store.parts(draft.ty).into_iter().map(|part| part.0).collect())
            .collect();
        let verdict = self.judge(&flows, &demands, &parts.concat(), &mut variables);

        let log = &mut self.state.channels;
        log.weights.extend(verdict.weights);
        for &var in variables.inferred.intersection(&variables.linear) {
            log.qualifiers.entry(var).or_default().may_be_linear = true;
        }
        for (var, is_dual) in verdict.finite {
            log.qualifiers.entry(var).or_default().is_finite[usize::from(is_dual)] = true;
        }
        for (draft, parts) in drafts.iter_mut().zip(parts) {
            for &((var, _), _) in parts.iter().flat_map(|part| &log.weights[part].terms) {
                draft.types.extend((!draft.types.contains(&var)).then_some(var));
            }
        }
        self.report_violations(verdict.violations, &arguments);
    }

    fn variables(&mut self, drafts: &[Draft]) -> Variables {
        let mut variables = Variables::default();
        for &var in drafts.iter().flat_map(|draft| &draft.types) {
            let Node::Rigid(rigid) = *self.store.node(var) else { continue };
            let is_given = self.state.channels.qualifier(var).may_be_linear;
            let can_be_linear = rigid.kinds.includes(Kinds::ENDPOINT) && !rigid.is_element;
            if can_be_linear && (is_given || !rigid.is_from_val || rigid.kinds == Kinds::ENDPOINT) {
                variables.linear.insert(var);
                variables.inferred.extend((!is_given && !rigid.is_from_val).then_some(var));
            }
        }
        for function in self.received_functions(drafts) {
            let (kinds, is_element) = (Kinds::ANY, false);
            let rigid = Rigid { name: None, kinds, is_element, is_from_val: false };
            let var = self.store.add(Node::Rigid(rigid));
            variables.linear.insert(var);
            variables.inferred.insert(var);
            variables.received.push((function, var));
        }
        variables
    }

    /// The functions without a declared weight that come from the caller or from a peer.
    fn received_functions(&self, drafts: &[Draft]) -> Vec<Ty> {
        let mut work: Vec<_> = drafts.iter().rev().map(|draft| (draft.ty, false, false)).collect();
        let (mut seen, mut received) = (FxHashSet::default(), Vec::new());
        while let Some((ty, is_dual, is_received)) = work.pop() {
            let (ty, is_head_dual) = self.store.head(ty);
            let is_dual = is_dual != is_head_dual;
            if !seen.insert((ty, is_dual, is_received)) {
                continue;
            }
            match &self.store[ty].node {
                Node::Tuple(items) => {
                    work.extend(items.iter().rev().map(|&item| (item, false, is_received)));
                }
                &Node::Function(param, result, _) => {
                    let is_declared = self.state.channels.declared.contains_key(&ty);
                    received.extend((is_received && !is_declared).then_some(ty));
                    work.extend([(result, false, is_received), (param, false, !is_received)]);
                }
                &Node::Endpoint(Protocol::Step(action, [first, second])) => {
                    work.push((second, is_dual, is_received));
                    work.push(match action.is_choice {
                        true => (first, is_dual, is_received),
                        false => (first, false, is_received != action.dual_if(is_dual).is_output),
                    });
                }
                _ => {}
            }
        }
        received
    }

    fn graph(&self, flows: &[Flow], variables: &Variables) -> Graph<'_> {
        let log = &self.state.channels;
        let mut graph = Graph::new(&self.store, log);
        flows.iter().for_each(|&flow| graph.add_flow(flow));
        for &(var, instance) in log.local_instances.iter().chain(&variables.received) {
            for is_dual in
                [false, true].into_iter().take(1 + usize::from(self.store.is_endpoint(var)))
            {
                let cell = graph.cell(var, is_dual);
                graph.raise(cell, (instance, is_dual), 0);
            }
        }
        graph
    }

    fn judge(
        &self,
        flows: &[Flow],
        demands: &[(Ty, Demand)],
        parts: &[Ty],
        variables: &mut Variables,
    ) -> Verdict {
        let mut graph = self.graph(flows, variables);
        let mut cell = |ty: Ty| graph.cell(ty, false);
        let demands: Vec<(Cell, _, _)> = demands.iter().map(|&(ty, d)| (cell(ty), ty, d)).collect();
        let parts: Vec<_> = parts.iter().map(|&part| (part, cell(part))).collect();
        graph.complete();

        let nothing = Weight::default();
        // Making a variable ordinary lowers every limit that mentions it, so repeat until nothing
        // changes.
        let weights = loop {
            let weights = graph.solve(&variables.linear);
            let ordinary = demands.iter().filter(|demand| !matches!(demand.2, Demand::Finite(_)));
            let excess = (ordinary.map(|demand| (demand.0, &nothing)))
                .chain(graph.limits.iter().map(|(_, [from, to])| (*from, &weights[to.index()])))
                .flat_map(|(cell, limit)| weights[cell.index()].sides_above(limit));
            let is_optional =
                |var: &Ty| variables.inferred.contains(var) && !self.store.is_endpoint(*var);
            let excess: Vec<_> = excess.map(|side| side.0).filter(is_optional).collect();
            if excess.is_empty() {
                break weights;
            }
            excess.iter().for_each(|var| _ = variables.linear.remove(var));
        };

        let mut verdict = Verdict::default();
        for (cell, ty, demand) in demands {
            let weight = &weights[cell.index()];
            let capture = || graph.capture_behind(cell, &weights);
            let Demand::Finite(span) = demand else {
                let violation = || Violation::Linear { ty, demand, capture: capture() };
                verdict.violations.extend((*weight != nothing).then(violation));
                continue;
            };
            if weight.is_unbounded() {
                verdict.violations.push(Violation::Unbounded { ty, span, capture: capture() });
            }
            for &(side @ (var, is_dual), _) in &weight.terms {
                if variables.inferred.contains(&var) {
                    verdict.finite.push(side);
                } else if !self.state.channels.qualifier(var).is_finite[usize::from(is_dual)] {
                    verdict.violations.push(Violation::NotFinite { side, span });
                }
            }
        }
        for &(flow, [from, to]) in &graph.limits {
            let [found, limit] = [from, to].map(|cell| weights[cell.index()].clone());
            if !found.is_within(&limit) {
                let written = self.state.channels.declared[&flow.upper].span;
                let capture = graph.capture_behind(from, &weights);
                verdict.violations.push(Violation::TooHeavy {
                    flow,
                    found,
                    limit,
                    written,
                    capture,
                });
            }
        }
        let weight = |(part, cell): (Ty, Cell)| (part, weights[cell.index()].clone());
        Verdict { weights: parts.into_iter().map(weight).collect(), ..verdict }
    }
}
