//! The types of one top-level declaration while it is inferred.
//!
//! A subtyping constraint between two variables is deferred as an edge. Variables joined by edges
//! have the same skeleton (the type without its sizes and refinements), and share one [`Skeleton`]
//! that records the requirements on it.

use super::Level;
use super::channels::Protocol;
use super::class::Kinds;
use super::effects::Effects;
use super::sizes::Sizes;
use crate::scalar::ScalarType;
use crate::source::Span;
use crate::typed::boolean::Formula;
use crate::typed::{Name, Size};
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};
use std::rc::Rc;

/// The limits on a type's number of nodes and on its depth.
pub(super) const MAX_TYPE_SIZE: usize = 20_000;
pub(super) const MAX_TYPE_DEPTH: usize = 500;

crate::id!(Ty);

pub(super) type Edges = SmallVec<[Ty; 4]>;

#[derive(Clone)]
pub(super) enum Node {
    /// A variable of which not even the skeleton is known.
    Open,
    /// An `int` whose refinement (index, size or none) is not yet known.
    Undecided,
    /// A variable that is solved.
    Link(Ty),
    /// A named or generalised variable.
    Rigid(Rigid),
    /// The type of something whose error has been reported. It fits everywhere.
    Error,
    Scalar(ScalarType),
    Complex(Ty),
    SizeValue(Size),
    Index(Size),
    Tuple(Rc<[Ty]>),
    Array(Size, Ty),
    Hidden(usize, Ty),
    Function(Ty, Ty, Formula),
    Endpoint(Protocol),
}

#[derive(Clone, Copy)]
pub(super) struct Rigid {
    pub name: Option<Name>,
    pub kinds: Kinds,
    pub is_element: bool,
    /// Whether a `val` declares the variable. If so, its class is fixed and is not inferred.
    pub is_from_val: bool,
}

pub(super) struct Slot {
    pub node: Node,
    pub level: Level,
    /// The expression that solved this variable or gave it a class, or the place of its name.
    pub cause: Option<Span>,
    /// A variable with a class of its own is never a refinement.
    pub is_unrefined: bool,
    pub lower: Edges,
    pub upper: Edges,
    skeleton: u32,
}

#[derive(Clone)]
pub(super) struct Skeleton {
    pub members: Edges,
    /// The lowest level of any variable with this skeleton.
    pub level: Level,
    pub kinds: Kinds,
    pub is_element: bool,
}

#[derive(Default)]
pub(super) struct Store {
    slots: Vec<Slot>,
    skeletons: Vec<Skeleton>,
    /// The variables that no definition has yet generalised or defaulted.
    pub pending: Vec<Ty>,
    pub sizes: Sizes,
    pub effects: Effects,
    /// Whether a type exceeded a limit. From then on, results are meaningless.
    pub has_overflowed: bool,
}

impl std::ops::Index<Ty> for Store {
    type Output = Slot;
    fn index(&self, ty: Ty) -> &Slot {
        &self.slots[ty.index()]
    }
}

impl std::ops::IndexMut<Ty> for Store {
    fn index_mut(&mut self, ty: Ty) -> &mut Slot {
        &mut self.slots[ty.index()]
    }
}

impl Store {
    pub fn add(&mut self, node: Node) -> Ty {
        let (lower, upper) = (Edges::new(), Edges::new());
        let slot =
            Slot { node, level: 0, cause: None, is_unrefined: false, lower, upper, skeleton: 0 };
        self.slots.push(slot);
        Ty::new(self.slots.len() - 1)
    }

    pub fn scalar(&mut self, ty: ScalarType) -> Ty {
        let part = self.add(Node::Scalar(ty.part()));
        if ty.is_complex() { self.add(Node::Complex(part)) } else { part }
    }

    pub fn int(&mut self) -> Ty {
        self.scalar(ScalarType::I64)
    }

    pub fn variable(&mut self, level: Level, kinds: Kinds, is_element: bool) -> Ty {
        let ty = self.add(Node::Open);
        self[ty].level = level;
        self[ty].is_unrefined = kinds != Kinds::ANY;
        self[ty].skeleton = self.skeletons.len() as u32;
        self.skeletons.push(Skeleton { members: smallvec![ty], level, kinds, is_element });
        self.pending.push(ty);
        ty
    }

    /// Follows the links of solved variables to their representative, as in union-find.
    pub fn find(&self, mut ty: Ty) -> Ty {
        while let Node::Link(next) = self[ty].node {
            ty = next;
        }
        ty
    }

    pub fn node(&self, ty: Ty) -> &Node {
        &self[self.find(ty)].node
    }

    pub fn skeleton(&self, open: Ty) -> &Skeleton {
        &self.skeletons[self[open].skeleton as usize]
    }

    pub fn skeleton_mut(&mut self, open: Ty) -> &mut Skeleton {
        let index = self[open].skeleton as usize;
        &mut self.skeletons[index]
    }

    pub fn share_skeleton(&self, a: Ty, b: Ty) -> bool {
        self[a].skeleton == self[b].skeleton
    }

    /// Gives two open variables one skeleton, unless their classes have no type in common.
    pub fn join(&mut self, a: Ty, b: Ty) -> bool {
        if self.share_skeleton(a, b) {
            return true;
        }
        let Some(kinds) = self.skeleton(a).kinds.meet(self.skeleton(b).kinds) else { return false };
        let is_smaller = self.skeleton(a).members.len() < self.skeleton(b).members.len();
        let (small, large) = if is_smaller { (a, b) } else { (b, a) };
        let moved = std::mem::take(&mut self.skeleton_mut(small).members);
        let Skeleton { level, is_element, .. } = *self.skeleton(small);
        for &member in &moved {
            self[member].skeleton = self[large].skeleton;
        }
        let skeleton = self.skeleton_mut(large);
        skeleton.members.extend(moved);
        skeleton.level = skeleton.level.min(level);
        skeleton.kinds = kinds;
        skeleton.is_element |= is_element;
        true
    }

    /// Makes every variable of an open skeleton stand for one type that has no refinement.
    pub fn settle(&mut self, open: Ty, value: Ty, cause: Option<Span>) {
        for member in std::mem::take(&mut self.skeleton_mut(open).members) {
            self[member].node = Node::Link(value);
            self[member].cause = cause;
        }
    }

    /// Every node of a type from left to right, and whether it is in a negative position or in a
    /// protocol. Stops early at a limit.
    pub fn parts(&mut self, ty: Ty) -> Vec<(Ty, bool)> {
        self.walk(ty, true)
    }

    pub fn parts_outside_protocols(&mut self, ty: Ty) -> Vec<(Ty, bool)> {
        self.walk(ty, false)
    }

    fn walk(&mut self, ty: Ty, enters_protocols: bool) -> Vec<(Ty, bool)> {
        let (mut parts, mut entered) = (Vec::new(), FxHashSet::default());
        // A position inside a protocol has no polarity.
        let mut work: SmallVec<[_; 8]> = smallvec![(ty, Some(false), 0)];
        while let Some((ty, is_negative, depth)) = work.pop() {
            self.has_overflowed |= parts.len() > MAX_TYPE_SIZE || depth > MAX_TYPE_DEPTH;
            if self.has_overflowed {
                break;
            }
            let ty = self.find(ty);
            parts.push((ty, is_negative.unwrap_or(true)));
            let below = |part: &Ty| (*part, is_negative, depth + 1);
            match &self[ty].node {
                Node::Complex(part) | Node::Array(_, part) | Node::Hidden(_, part) => {
                    work.push(below(part));
                }
                Node::Tuple(items) => work.extend(items.iter().rev().map(below)),
                Node::Function(param, result, _) => {
                    work.extend([below(result), (*param, is_negative.map(|is| !is), depth + 1)]);
                }
                Node::Endpoint(protocol) if enters_protocols && entered.insert(ty) => {
                    work.extend(protocol.parts().iter().rev().map(|&part| (part, None, depth + 1)));
                }
                _ => {}
            }
        }
        parts
    }

    /// The size at the top of a type, resolved.
    pub fn size_of(&mut self, ty: Ty) -> Option<Size> {
        match &self.slots[self.find(ty).index()].node {
            Node::SizeValue(size) | Node::Index(size) | Node::Array(size, _) => {
                Some(self.sizes.resolve(size))
            }
            _ => None,
        }
    }

    /// The effect at the top of a type, resolved.
    pub fn effect_of(&mut self, ty: Ty) -> Option<Formula> {
        match *self.node(ty) {
            Node::Function(.., effect) => Some(self.effects.resolve(effect)),
            _ => None,
        }
    }

    pub fn is_past_a_limit(&self) -> bool {
        self.has_overflowed || self.sizes.has_overflowed || self.effects.formulas.has_overflowed()
    }
}
