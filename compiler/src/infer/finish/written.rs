//! A type as a `val` would write it, with the protocols and weights that the core leaves out.

use super::Finisher;
use crate::infer::channels::Unfolded;
use crate::infer::store::{MAX_TYPE_DEPTH, MAX_TYPE_SIZE, Node, Ty};
use crate::typed::{ChannelType, Type, Weight};

impl Finisher<'_, '_> {
    /// `None` in a declaration without channels.
    pub(super) fn written(&mut self, ty: Ty) -> Option<Type> {
        let write = |this: &mut Self| this.write(ty, &Weight::default(), 0, &mut 0);
        self.checker.state.channels.is_used.then(|| write(self))
    }

    /// `implied` is the weight that a function here has without braces.
    fn write(&mut self, ty: Ty, implied: &Weight<Ty>, depth: usize, size: &mut usize) -> Type {
        *size += 1;
        let store = &mut self.checker.store;
        store.has_overflowed |= *size > MAX_TYPE_SIZE || depth > MAX_TYPE_DEPTH;
        let (ty, nothing) = (store.find(ty), Weight::default());
        let mut part = |this: &mut Self, part, implied: &Weight<Ty>| {
            crate::with_stack(|| this.write(part, implied, depth + 1, size))
        };
        match store[ty].node.clone() {
            _ if store.has_overflowed => ChannelType::End.into(),
            Node::Tuple(items) => {
                Type::Tuple(items.iter().map(|&item| part(self, item, &nothing)).collect())
            }
            Node::Function(param, result, effect) => {
                let own = self.checker.state.channels.weight(ty).unwrap_or(implied).clone();
                let mut next = own.clone();
                let given = self.checker.state.channels.weight(self.checker.store.find(param));
                next.raise(given.unwrap_or(&nothing), 0);
                let (param, result) = (part(self, param, &nothing), part(self, result, &next));
                let function = Type::Function(param.into(), result.into(), self.effect(effect));
                if own == *implied {
                    return function;
                }
                let weight = self.checker.simplest(&own, |var| self.types.get(&var).copied());
                ChannelType::Weighted(weight, function).into()
            }
            _ if store.is_endpoint(ty) => match self.checker.unfold(ty) {
                Unfolded::Done(done) => done,
                Unfolded::Step(action, parts) => {
                    let parts = parts.map(|each| part(self, each, &nothing));
                    self.checker.fold_step(action, parts)
                }
                Unfolded::Variable((var, is_dual)) => match self.types.get(&var) {
                    Some(&var) if is_dual => ChannelType::Dual(Type::Var(var)).into(),
                    Some(&var) => Type::Var(var),
                    None => ChannelType::End.into(),
                },
            },
            _ => Type::clone(&self.shared(ty, depth).ty),
        }
    }
}
