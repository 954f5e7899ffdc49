//! The types of endpoints: graphs, which may have cycles, compared up to unfolding.
//!
//! A dual is a view of a graph that swaps `!` and `?` along its steps and leaves its messages
//! alone. So the dual of `rec 's. !'s.end` is `?(rec 's. !'s.end).end`, as the paper asks.

use crate::infer::class::Kinds;
use crate::infer::explain::Fault;
use crate::infer::store::{Node, Store, Ty};
use crate::infer::subtype::{Pair, Work};
use crate::infer::{Checker, Level};
use crate::source::Span;
use crate::typed::{Action, ChannelType, Side, Type};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy)]
pub(in crate::infer) enum Protocol {
    End,
    /// A message and what follows it, or the two sides of a choice.
    Step(Action, [Ty; 2]),
    Dual(Ty),
}

impl Protocol {
    pub fn parts(&self) -> &[Ty] {
        match self {
            Self::End => &[],
            Self::Step(_, parts) => parts,
            Self::Dual(inner) => std::slice::from_ref(inner),
        }
    }
}

/// The outermost constructor of a protocol that is being converted from a graph to a tree.
pub(in crate::infer) enum Unfolded {
    Variable(Side<Ty>),
    Done(Type),
    /// The caller converts the two parts, and passes them to [`Checker::fold_step`].
    Step(Action, [Ty; 2]),
}

pub(super) struct Unfolding {
    step: Side<Ty>,
    recurs: bool,
}

impl Store {
    /// Strips the outer `dual`s from a type, and tells whether there was an odd number of them.
    pub fn head(&self, ty: Ty) -> Side<Ty> {
        let (mut ty, mut is_dual) = (self.find(ty), false);
        while let Node::Endpoint(Protocol::Dual(inner)) = self[ty].node {
            (ty, is_dual) = (self.find(inner), !is_dual);
        }
        (ty, is_dual)
    }

    pub fn oriented(&mut self, ty: Ty, is_dual: bool) -> Ty {
        if is_dual { self.add(Node::Endpoint(Protocol::Dual(ty))) } else { ty }
    }

    pub fn is_endpoint(&self, ty: Ty) -> bool {
        let ty = self.find(ty);
        match self[ty].node {
            Node::Open => self.skeleton(ty).kinds == Kinds::ENDPOINT,
            Node::Rigid(rigid) => rigid.kinds == Kinds::ENDPOINT,
            Node::Endpoint(_) => true,
            _ => false,
        }
    }

    /// The two parts of a step, as this endpoint sees them or, with `is_dual`, as its peer does.
    fn parts_of_step(&mut self, action: Action, parts: [Ty; 2], is_dual: bool) -> [Ty; 2] {
        [self.oriented(parts[0], is_dual && action.is_choice), self.oriented(parts[1], is_dual)]
    }
}

impl Checker<'_> {
    /// Unifies two types of which at least one is an endpoint. Protocols have no subtyping.
    pub(in crate::infer) fn compare_protocols(
        &mut self,
        pair: Pair,
        span: Span,
        work: &mut Work,
    ) -> Result<(), Fault> {
        let [(a, is_a_dual), (b, is_b_dual)] = [pair.lower, pair.upper].map(|t| self.store.head(t));
        let is_dual = is_a_dual != is_b_dual;
        match (self.store[a].node.clone(), self.store[b].node.clone()) {
            _ if a == b && !is_dual => {}
            (Node::Error, _) | (_, Node::Error) => work.push(Pair { lower: a, upper: b, ..pair }),
            (Node::Open, Node::Open) if !is_dual => work.push(Pair { lower: a, upper: b, ..pair }),
            (Node::Open, _) => self.bind_protocol(a, (b, is_dual), span)?,
            (_, Node::Open) => self.bind_protocol(b, (a, is_dual), span)?,
            (Node::Endpoint(Protocol::End), Node::Endpoint(Protocol::End)) => {}
            (Node::Endpoint(Protocol::Step(x, xs)), Node::Endpoint(Protocol::Step(y, ys)))
                if x.dual_if(is_dual) == y =>
            {
                if self.state.channels.assumed.insert((a, b, is_dual)) {
                    let [lower, after_lower] = self.store.parts_of_step(x, xs, is_a_dual);
                    let [upper, after_upper] = self.store.parts_of_step(y, ys, is_b_dual);
                    work.push(Pair { lower: after_lower, upper: after_upper, ..pair });
                    work.push(Pair { lower: upper, upper: lower, is_flipped: !pair.is_flipped });
                    work.push(Pair { lower, upper, ..pair });
                }
            }
            _ if self.store.is_endpoint(a) && self.store.is_endpoint(b) => {
                return Err(Fault::Protocol);
            }
            _ => return Err(Fault::Shape),
        }
        Ok(())
    }

    /// Binds an open variable to a protocol. There is no occurs check: a protocol that contains
    /// itself is recursive.
    fn bind_protocol(
        &mut self,
        open: Ty,
        (head, is_dual): Side<Ty>,
        at: Span,
    ) -> Result<(), Fault> {
        self.admit(open, Kinds::ENDPOINT, false)?;
        self.admit(head, Kinds::ENDPOINT, false)?;
        let is_own_dual =
            matches!(self.store[head].node, Node::Open) && self.store.share_skeleton(open, head);
        let value = match is_own_dual {
            true => self.store.add(Node::Endpoint(Protocol::End)),
            false => self.store.oriented(head, is_dual),
        };
        let level = self.store.skeleton(open).level;
        if level < self.level {
            self.move_outwards(value, level)?;
        }
        self.store.settle(open, value, Some(at));
        Ok(())
    }

    /// Lowers the variables of `ty` to `level`, which moves them to an enclosing scope.
    fn move_outwards(&mut self, ty: Ty, level: Level) -> Result<(), Fault> {
        let (store, mut work, mut seen) = (&mut self.store, vec![ty], FxHashSet::default());
        while let Some(ty) = work.pop().map(|ty| store.find(ty)) {
            if !seen.insert(ty) {
                continue;
            }
            for var in store.size_of(ty).iter().flat_map(|size| size.vars()) {
                let size = &mut store.sizes[var];
                if size.is_rigid && size.level > level {
                    return Err(Fault::SizeEscape(var));
                }
                size.level = size.level.min(level);
            }
            for var in store.effect_of(ty).map_or(Vec::new(), |e| store.effects.formulas.vars(e)) {
                let effect = &mut store.effects.vars[var.index()];
                if effect.is_rigid && effect.level > level {
                    return Err(Fault::Effect);
                }
                effect.level = effect.level.min(level);
            }
            match &store[ty].node {
                Node::Rigid(_) if store[ty].level > level => return Err(Fault::Escape(ty)),
                Node::Open => {
                    let skeleton = store.skeleton_mut(ty);
                    skeleton.level = skeleton.level.min(level);
                }
                Node::Complex(part) | Node::Array(_, part) | Node::Hidden(_, part) => {
                    work.push(*part);
                }
                Node::Tuple(items) => work.extend(items.iter()),
                Node::Function(param, result, _) => work.extend([param, result]),
                Node::Endpoint(protocol) => work.extend(protocol.parts()),
                _ => {}
            }
            store[ty].level = store[ty].level.min(level);
        }
        Ok(())
    }

    /// At the end of a constraint, merges the steps that were found equal, so that graphs stay
    /// small. The older step is kept, as it may belong to a signature.
    pub(in crate::infer) fn merge_protocols(&mut self, are_equal: bool) {
        if self.state.channels.assumed.is_empty() {
            return;
        }
        let assumed = std::mem::take(&mut self.state.channels.assumed);
        for (a, b, is_dual) in assumed.into_iter().filter(|_| are_equal) {
            let [(a, is_a_dual), (b, is_b_dual)] = [a, b].map(|ty| self.store.head(ty));
            if a != b {
                let older = self.store.oriented(a.min(b), is_dual ^ is_a_dual ^ is_b_dual);
                self.store[a.max(b)].node = Node::Link(older);
            }
        }
    }

    pub(in crate::infer) fn unfold(&mut self, ty: Ty) -> Unfolded {
        let (head, is_dual) = self.store.head(ty);
        let (action, parts) = match self.store[head].node {
            Node::Endpoint(Protocol::Step(action, parts)) => (action, parts),
            Node::Endpoint(_) => return Unfolded::Done(ChannelType::End.into()),
            _ => return Unfolded::Variable((head, is_dual)),
        };
        let enclosing = &mut self.state.channels.unfolding;
        if let Some(depth) = enclosing.iter().position(|outer| outer.step.0 == head) {
            enclosing[depth].recurs = true;
            let again = ChannelType::RecVar(depth).into();
            let is_same = enclosing[depth].step.1 == is_dual;
            return Unfolded::Done(if is_same { again } else { ChannelType::Dual(again).into() });
        }
        enclosing.push(Unfolding { step: (head, is_dual), recurs: false });
        Unfolded::Step(action.dual_if(is_dual), self.store.parts_of_step(action, parts, is_dual))
    }

    pub(in crate::infer) fn fold_step(&mut self, action: Action, parts: [Type; 2]) -> Type {
        let enclosing = &mut self.state.channels.unfolding;
        let step = ChannelType::Step(action, parts).into();
        match enclosing.pop() {
            Some(Unfolding { recurs: true, .. }) => ChannelType::Rec(enclosing.len(), step).into(),
            _ => step,
        }
    }
}
