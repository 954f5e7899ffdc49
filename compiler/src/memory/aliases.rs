//! Which arrays may lie in the same memory.
//!
//! A *root* is an array that gets memory of its own: a parameter, a loop's state, or one that is
//! computed. Every other array has a set of roots, each with the way in which it came by that memory.

use crate::analysis::views::Layout;
use crate::ir::Var;
use std::collections::BTreeMap;

/// How an array has a root's memory, from the strongest claim to the weakest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    /// Each array on the way was dead after handing it on.
    #[default]
    Moved,
    Viewed,
    /// It is the result of a call, which may be a view if the callee is written in place.
    Possible,
}

/// The way from a root to an array.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Path {
    pub claim: Claim,
    pub is_updated: bool,
    pub layout: Layout,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Roots(pub BTreeMap<Var, Path>);

impl Path {
    pub const UPDATE: Self = Self { claim: Claim::Moved, is_updated: true, layout: Layout::Dense };

    pub fn by(claim: Claim) -> Self {
        Self { claim, ..Self::default() }
    }

    #[must_use]
    pub fn then(self, next: Self) -> Self {
        Self { claim: self.claim.max(next.claim), ..self.or(next) }
    }

    /// What holds if either way may be taken.
    fn or(self, other: Self) -> Self {
        Self {
            claim: self.claim.min(other.claim),
            is_updated: self.is_updated | other.is_updated,
            layout: self.layout.max(other.layout),
        }
    }
}

impl Roots {
    pub fn own(array: Var) -> Self {
        Self([(array, Path::default())].into())
    }

    #[must_use]
    pub fn then(mut self, next: Path) -> Self {
        self.0.values_mut().for_each(|path| *path = path.then(next));
        self
    }

    pub fn add(&mut self, others: Self) {
        for (root, path) in others.0 {
            self.0.entry(root).and_modify(|own| *own = own.or(path)).or_insert(path);
        }
    }

    pub fn has(&self, root: Var) -> bool {
        self.0.contains_key(&root)
    }

    pub fn meets(&self, others: &Self) -> bool {
        self.0.keys().any(|&root| others.has(root))
    }

    /// The roots whose memory it has on some path for certain.
    pub fn certain(&self) -> impl Iterator<Item = (Var, Path)> {
        let paths = self.0.iter().map(|(&root, &path)| (root, path));
        paths.filter(|(_, path)| path.claim != Claim::Possible)
    }

    /// Whether on some path it is what updates in place have made of a root.
    pub fn is_updated(&self) -> bool {
        self.0.values().any(|path| path.claim == Claim::Moved && path.is_updated)
    }
}

impl FromIterator<Self> for Roots {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        let mut all = Self::default();
        sets.into_iter().for_each(|set| all.add(set));
        all
    }
}
