//! Coercions, `e :> t`. The two types have the same skeleton (the type without its sizes and
//! refinements), and their sizes and refinements are unrelated.

use super::explain::{Reason, Site, SizeClash};
use super::sizes::Equation;
use super::store::{MAX_TYPE_DEPTH, Node, Ty};
use super::{Checker, Expected, Level, Typed};
use crate::scalar::ScalarType;
use crate::source::Span;
use crate::syntax::tree;
use crate::typed::{ExprKind, SizeVar};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy)]
pub(super) struct Coercion {
    source: Ty,
    target: Ty,
    site: Site,
    is_below_array: bool,
    depth: usize,
}

/// A coercion's source and target at a position that has a size. If nothing solves the target's
/// size, it defaults to the source's.
pub(super) struct Hole(SizeClash);

pub(super) fn is_int(node: &Node) -> bool {
    matches!(
        node,
        Node::Undecided | Node::SizeValue(_) | Node::Index(_) | Node::Scalar(ScalarType::I64)
    )
}

impl Checker<'_> {
    pub(super) fn coercion(
        &mut self,
        value: &tree::Expr,
        written: &tree::Type,
        span: Span,
    ) -> Typed {
        let source = self.infer(value);
        let target = self.annotation(written);
        let site = Expected::new(target, Reason::Coercion(written.span)).of(source.ty, value.span);
        self.store.parts(source.ty);
        self.coerce(Coercion { source: source.ty, target, site, is_below_array: false, depth: 0 });
        Typed::new(ExprKind::Coerce(Box::new(source.expr)), target, span)
    }

    fn coerce(&mut self, coercion: Coercion) -> bool {
        let Coercion { source, target, site, is_below_array, depth } = coercion;
        self.store.has_overflowed |= depth > MAX_TYPE_DEPTH;
        if self.stops_at_limit(site.span) {
            return false;
        }
        let below = |checker: &mut Self, source, target, is_below_array| {
            let part = Coercion { source, target, site, is_below_array, depth: depth + 1 };
            crate::with_stack(|| checker.coerce(part))
        };
        let hole = Hole(SizeClash { site, found: source, expected: target });
        match (self.store.node(source).clone(), self.store.node(target).clone()) {
            (_, Node::Open) if is_below_array => self.constrain_part(source, target, site),
            (Node::Open, Node::Open) => {
                self.state.coercions.push(coercion);
                true
            }
            (from, Node::Open) if let Some(template) = self.template(&from, site.span) => {
                self.constrain_part(template, target, site) && below(self, source, target, false)
            }
            (from, to) if is_int(&to) => {
                if matches!(
                    (from, to),
                    (Node::Index(_), Node::Index(_)) | (Node::SizeValue(_), Node::SizeValue(_))
                ) {
                    self.state.holes.push(hole);
                }
                let int = self.store.int();
                self.constrain_part(source, int, site)
            }
            (Node::Open, to) if let Some(template) = self.template(&to, site.span) => {
                self.constrain_part(source, template, site)
                    && below(self, source, target, is_below_array)
            }
            (Node::Array(_, from), Node::Array(_, to)) => {
                self.state.holes.push(hole);
                below(self, from, to, true)
            }
            (Node::Hidden(n, from), Node::Hidden(m, to)) if n == m => below(self, from, to, true),
            (Node::Tuple(from), Node::Tuple(to)) if from.len() == to.len() => {
                from.iter().zip(to.iter()).all(|(&from, &to)| below(self, from, to, is_below_array))
            }
            _ => self.constrain_part(source, target, site),
        }
    }

    /// A type with the outermost constructor of `model` and fresh variables inside, or `None` if a
    /// coercion can change nothing in such a type.
    fn template(&mut self, model: &Node, span: Span) -> Option<Ty> {
        let node = match model {
            Node::Array(..) => Node::Array(self.fresh_size(span), self.fresh_element()),
            Node::Hidden(rank, _) => Node::Hidden(*rank, self.fresh_element()),
            Node::Tuple(items) => Node::Tuple(items.iter().map(|_| self.fresh_type()).collect()),
            _ if is_int(model) => {
                let int = self.fresh_type();
                self.store[int].node = Node::Undecided;
                return Some(int);
            }
            _ => return None,
        };
        Some(self.store.add(node))
    }

    /// Retries the coercions that were deferred until their skeleton was known. One whose skeleton
    /// is still unknown becomes a plain constraint, unless an enclosing definition may yet
    /// determine it.
    pub(super) fn solve_coercions(&mut self, first: usize, outer: Level) {
        let is_blocked = |checker: &Self, coercion: &Coercion| {
            let is_open = |ty| matches!(checker.store.node(ty), Node::Open);
            is_open(coercion.source) && is_open(coercion.target)
        };
        loop {
            let waiting = self.state.coercions.split_off(first);
            let mut has_moved = false;
            for coercion in waiting {
                has_moved |= !is_blocked(self, &coercion);
                self.coerce(coercion);
            }
            if !has_moved {
                break;
            }
        }
        for coercion in self.state.coercions.split_off(first) {
            let ends = [coercion.source, coercion.target].map(|ty| self.store.find(ty));
            if is_blocked(self, &coercion)
                && ends.iter().any(|&ty| self.store.skeleton(ty).level <= outer)
            {
                for ty in ends {
                    let skeleton = self.store.skeleton_mut(ty);
                    skeleton.level = skeleton.level.min(outer);
                }
                self.state.coercions.push(coercion);
            } else {
                self.constrain_part(coercion.source, coercion.target, coercion.site);
            }
        }
    }

    /// If nothing fixes the size of a coercion's target, gives the equation that makes it the
    /// source's. A size that the definition receives is fixed by its callers.
    pub(super) fn fill_hole(
        &mut self,
        Hole(clash): Hole,
        outer: Level,
        received: impl FnOnce(&mut Self) -> FxHashSet<SizeVar>,
    ) -> Option<Equation<SizeClash>> {
        let (source, target) =
            (self.store.size_of(clash.found)?, self.store.size_of(clash.expected)?);
        let mut open = self.store.sizes.flexible_in(&target);
        if open.is_empty() {
            return None;
        }
        open.retain(|&var| self.store.sizes[var].level > outer);
        if open.is_empty() {
            if self.store.sizes.is_visible(&source, outer) {
                self.state.holes.push(Hole(clash));
            }
            return None;
        }
        let received = received(self);
        if open.iter().all(|var| received.contains(var)) {
            return None;
        }
        let zero = self.store.sizes.subtract(&source, &target);
        Some(Equation { zero, span: clash.site.span, reason: clash, split_by: None })
    }
}
