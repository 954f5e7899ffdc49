//! Decomposes subtyping constraints as they arrive.
//!
//! This does the first two solving steps. First, skeletons are unified: a variable that meets a
//! constructor becomes a copy of it with fresh variables inside. Second, required refinements
//! propagate along edges: `x <: [n]` makes `x` an index, and `int <: x` makes it `int`, while
//! `[n] <: x` is deferred. Sizes that must be equal become equations, of which the simplest are
//! solved at once.

use super::class::Kinds;
use super::explain::{Clash, Fault, Site, SizeClash};
use super::sizes::{Equation, Rank, Step};
use super::store::{Node, Rigid, Skeleton, Ty};
use super::{Checker, Level};
use crate::scalar::ScalarType;
use crate::source::Span;
use crate::typed::Size;
use smallvec::{SmallVec, smallvec};

/// The most pairs of types that one constraint may compare.
const MAX_STEPS: usize = 1_000_000;
/// How many waiting equations are looked at again when a size is fixed.
const RECENT_EQUATIONS: usize = 4;

/// The constraint `lower <: upper`. `is_flipped` marks a contravariant position, where `upper` is
/// part of the type found and not of the type expected.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub lower: Ty,
    pub upper: Ty,
    pub is_flipped: bool,
}

impl Pair {
    fn found_and_expected(self) -> (Ty, Ty) {
        if self.is_flipped { (self.upper, self.lower) } else { (self.lower, self.upper) }
    }
}

pub(super) type Work = SmallVec<[Pair; 8]>;

impl Checker<'_> {
    /// Requires `site.found <: site.expected`, and reports it if that fails.
    pub(super) fn constrain(&mut self, site: Site) -> bool {
        self.constrain_part(site.found, site.expected, site)
    }

    pub(super) fn constrain_part(&mut self, lower: Ty, upper: Ty, site: Site) -> bool {
        let holds = self.take_apart(lower, upper, site);
        self.merge_protocols(holds);
        holds
    }

    fn take_apart(&mut self, lower: Ty, upper: Ty, site: Site) -> bool {
        let mut work: Work = smallvec![Pair { lower, upper, is_flipped: false }];
        let mut steps = 0;
        while let Some(pair) = work.pop() {
            steps += 1;
            self.store.has_overflowed |= steps > MAX_STEPS;
            if self.stops_at_limit(site.span) {
                return false;
            }
            if let Err(fault) = self.compare(pair, site, &mut work) {
                let (found, expected) = pair.found_and_expected();
                self.report_clash(site, Clash { found, expected, fault });
                return false;
            }
        }
        true
    }

    fn compare(&mut self, pair: Pair, site: Site, work: &mut Work) -> Result<(), Fault> {
        let (lower, upper) = (self.store.find(pair.lower), self.store.find(pair.upper));
        if lower == upper {
            return Ok(());
        }
        let below = |lower, upper| Pair { lower, upper, ..pair };
        const INT: ScalarType = ScalarType::I64;
        match (self.store[lower].node.clone(), self.store[upper].node.clone()) {
            (Node::Error, _) => self.poison(upper),
            (_, Node::Error) => self.poison(lower),
            (Node::Endpoint(_), _) | (_, Node::Endpoint(_)) => {
                self.compare_protocols(pair, site.span, work)?;
            }
            (Node::Open, Node::Open) => {
                if !self.store.join(lower, upper) {
                    return Err(Fault::Shape);
                }
                if self.store.skeleton(lower).is_element && self.store.is_endpoint(lower) {
                    return Err(Fault::Endpoints);
                }
                self.add_edge(lower, upper);
            }
            (Node::Open, _) => {
                work.push(pair);
                self.expand(lower, upper, site.span, work)?;
            }
            (_, Node::Open) => {
                work.push(pair);
                self.expand(upper, lower, site.span, work)?;
            }
            (Node::Undecided, Node::Undecided) => self.add_edge(lower, upper),
            (Node::Undecided | Node::SizeValue(_) | Node::Index(_), Node::Scalar(INT)) => {}
            (Node::SizeValue(_) | Node::Index(_), Node::Undecided) => {
                self.store[upper].lower.push(lower);
            }
            (Node::Scalar(INT), Node::Undecided) => {
                self.decide(upper, Node::Scalar(INT), site.span, pair.is_flipped, work);
            }
            (Node::Undecided, needed @ (Node::SizeValue(_) | Node::Index(_))) => {
                let size = self.copy_size(upper, self.store[lower].level, site.span);
                let is_index = matches!(needed, Node::Index(_));
                let node = if is_index { Node::Index(size) } else { Node::SizeValue(size) };
                self.decide(lower, node, site.span, pair.is_flipped, work);
                work.push(pair);
            }
            (Node::SizeValue(a), Node::SizeValue(b)) | (Node::Index(a), Node::Index(b)) => {
                self.equate(&a, &b, pair, site)?;
            }
            (
                Node::Scalar(INT) | Node::SizeValue(_) | Node::Index(_),
                Node::SizeValue(_) | Node::Index(_),
            ) => return Err(Fault::Refinement),
            (Node::Scalar(a), Node::Scalar(b)) if a == b => {}
            (Node::Complex(a), Node::Complex(b)) => work.push(below(a, b)),
            (Node::Tuple(a), Node::Tuple(b)) if a.len() == b.len() => {
                work.extend(a.iter().zip(b.iter()).rev().map(|(&a, &b)| below(a, b)));
            }
            (Node::Array(n, a), Node::Array(m, b)) => {
                if self.differ_in_rank(a, b) {
                    return Err(Fault::Shape);
                }
                self.equate(&n, &m, pair, site)?;
                work.push(below(a, b));
            }
            (Node::Hidden(n, a), Node::Hidden(m, b)) if n == m => work.push(below(a, b)),
            (Node::Function(a, b, e), Node::Function(c, d, f)) => {
                if !self.store.effects.unify(e, f) {
                    return Err(Fault::Effect);
                }
                self.note_flow(lower, upper, site.span, site.reason.origin());
                work.push(below(b, d));
                work.push(Pair { lower: c, upper: a, is_flipped: !pair.is_flipped });
            }
            _ if self.store.is_endpoint(lower) && self.store.is_endpoint(upper) => {
                return Err(Fault::Protocol);
            }
            _ => return Err(Fault::Shape),
        }
        Ok(())
    }

    /// Whether one type is an array and the other a scalar. A matrix given for a vector is then
    /// reported as a wrong type, not a wrong length.
    fn differ_in_rank(&self, a: Ty, b: Ty) -> bool {
        matches!(
            (self.store.node(a), self.store.node(b)),
            (Node::Array(..), Node::Scalar(_)) | (Node::Scalar(_), Node::Array(..))
        )
    }

    fn add_edge(&mut self, lower: Ty, upper: Ty) {
        self.store[lower].upper.push(upper);
        self.store[upper].lower.push(lower);
    }

    /// After an error, binds an unsolved variable to the error type, to prevent follow-on errors.
    fn poison(&mut self, ty: Ty) {
        self.faults += 1;
        if let Node::Open = self.store[ty].node {
            let error = self.store.add(Node::Error);
            self.store.settle(ty, error, None);
        }
    }

    /// Solves an undecided variable, and looks at its edges again.
    fn decide(&mut self, var: Ty, node: Node, cause: Span, is_flipped: bool, work: &mut Work) {
        let slot = &mut self.store[var];
        slot.node = node;
        slot.cause = Some(cause);
        work.extend(slot.lower.drain(..).map(|lower| Pair { lower, upper: var, is_flipped }));
        work.extend(slot.upper.drain(..).map(|upper| Pair { lower: var, upper, is_flipped }));
    }

    /// The size at the top of `model` if it is in scope at `level`, and otherwise a new one.
    fn copy_size(&mut self, model: Ty, level: Level, span: Span) -> Size {
        match self.store.size_of(model) {
            Some(size) if self.store.sizes.is_visible(&size, level) => size,
            _ => Size::var(self.store.sizes.flexible(level, None, span)),
        }
    }

    fn equate(&mut self, a: &Size, b: &Size, pair: Pair, site: Site) -> Result<(), Fault> {
        if a == b {
            return Ok(());
        }
        let sizes = &mut self.store.sizes;
        let difference = sizes.subtract(a, b);
        let zero = sizes.resolve(&difference);
        match sizes.step(&zero) {
            Step::Holds => {}
            Step::Fails => return Err(Fault::Size),
            Step::Assign(Rank::FixesOrRenames, var, value) => {
                sizes.assign(var, value, site.span);
                self.revisit_recent_equations();
            }
            _ => {
                let (found, expected) = pair.found_and_expected();
                let reason = SizeClash { site, found, expected };
                self.equations.push(Equation { zero, span: site.span, reason, split_by: None });
            }
        }
        Ok(())
    }

    /// Solves recent simple equations early, so that sizes flow from arguments to a result before
    /// it meets its annotation, and a mismatch is reported there. All other equations wait for the
    /// end of the definition.
    fn revisit_recent_equations(&mut self) {
        let sizes = &mut self.store.sizes;
        for equation in &self.equations[self.equations.len().saturating_sub(RECENT_EQUATIONS)..] {
            let zero = sizes.resolve(&equation.zero);
            if let Step::Assign(Rank::FixesOrRenames, var, value) = sizes.step(&zero) {
                sizes.assign(var, value, equation.span);
            }
        }
    }

    /// Gives every variable of an open skeleton the constructor at the top of `model`.
    fn expand(&mut self, open: Ty, model: Ty, span: Span, work: &mut Work) -> Result<(), Fault> {
        let Skeleton { level, kinds, is_element, .. } = *self.store.skeleton(open);
        let node = self.store[model].node.clone();
        self.admit(model, kinds, is_element)?;
        match node {
            Node::Rigid(_) if self.store[model].level > level => return Err(Fault::Escape(model)),
            Node::Undecided
            | Node::SizeValue(_)
            | Node::Index(_)
            | Node::Scalar(ScalarType::I64) => {
                let members = std::mem::take(&mut self.store.skeleton_mut(open).members);
                for member in members {
                    if self.store[member].is_unrefined {
                        self.decide(member, Node::Scalar(ScalarType::I64), span, false, work);
                    } else {
                        self.store[member].node = Node::Undecided;
                        self.store[member].cause = Some(span);
                    }
                }
            }
            Node::Rigid(_) | Node::Scalar(_) => self.store.settle(open, model, Some(span)),
            _ => {
                let occurs =
                    self.store.parts_outside_protocols(model).into_iter().any(|(part, _)| {
                        matches!(self.store[part].node, Node::Open)
                            && self.store.share_skeleton(part, open)
                    });
                if occurs {
                    return Err(Fault::Cycle);
                }
                self.copy_constructor(open, model, span, work);
            }
        }
        Ok(())
    }

    /// Copies the constructor of `model` for each member of a skeleton. Lengths and effects are
    /// invariant, so all members share them.
    fn copy_constructor(&mut self, open: Ty, model: Ty, span: Span, work: &mut Work) {
        let Skeleton { level, kinds, is_element, .. } = *self.store.skeleton(open);
        let mut node = self.store[model].node.clone();
        match &mut node {
            Node::Array(size, _) => *size = self.copy_size(model, level, span),
            Node::Function(.., effect) => *effect = self.store.effects.fresh(level),
            _ => {}
        }
        for member in std::mem::take(&mut self.store.skeleton_mut(open).members) {
            let (level, is_unrefined) = (self.store[member].level, self.store[member].is_unrefined);
            let mut fresh = |kinds, is_element| {
                let part = self.store.variable(level, kinds, is_element);
                self.store[part].is_unrefined = is_unrefined;
                part
            };
            let copy = match &node {
                Node::Complex(_) => Node::Complex(fresh(Kinds::FLOAT, false)),
                Node::Tuple(items) => {
                    Node::Tuple(items.iter().map(|_| fresh(kinds, is_element)).collect())
                }
                Node::Array(size, _) => Node::Array(size.clone(), fresh(Kinds::ANY, true)),
                Node::Hidden(rank, _) => Node::Hidden(*rank, fresh(Kinds::ANY, true)),
                Node::Function(.., effect) => {
                    Node::Function(fresh(Kinds::ANY, false), fresh(Kinds::ANY, false), *effect)
                }
                other => other.clone(),
            };
            // Each edge is also in the `upper` list of its other end.
            self.store[member].lower.clear();
            self.decide(member, copy, span, false, work);
        }
    }

    /// Checks that the outermost constructor of `ty` is among `kinds` and, with `is_element`, that
    /// an array may hold it. On a variable, records these requirements.
    pub(super) fn admit(&mut self, ty: Ty, kinds: Kinds, is_element: bool) -> Result<(), Fault> {
        let ty = self.store.find(ty);
        let was_element = match self.store[ty].node {
            Node::Rigid(rigid) => rigid.is_element,
            Node::Open => self.store.skeleton(ty).is_element,
            _ => false,
        };
        if (is_element && self.store.is_endpoint(ty)) || (was_element && kinds == Kinds::ENDPOINT) {
            return Err(Fault::Endpoints);
        }
        let own = match &mut self.store[ty].node {
            Node::Rigid(Rigid { kinds: own, is_element: own_is_element, is_from_val, .. }) => {
                *own_is_element |= is_element;
                if !*is_from_val {
                    *own = own.meet(kinds).ok_or(Fault::Shape)?;
                }
                return if kinds.includes(*own) { Ok(()) } else { Err(Fault::Class(ty, kinds)) };
            }
            Node::Open => {
                self.store[ty].is_unrefined |= kinds != Kinds::ANY;
                let skeleton = self.store.skeleton_mut(ty);
                skeleton.kinds = skeleton.kinds.meet(kinds).ok_or(Fault::Shape)?;
                skeleton.is_element |= is_element;
                return Ok(());
            }
            Node::Error | Node::Link(_) => return Ok(()),
            Node::Undecided | Node::SizeValue(_) | Node::Index(_) => Kinds::INTEGER,
            Node::Scalar(scalar) => Kinds::of_scalar(*scalar),
            Node::Complex(_) => Kinds::COMPLEX,
            Node::Tuple(_) => Kinds::COMPARABLE,
            Node::Endpoint(_) => Kinds::ENDPOINT,
            Node::Function(..) | Node::Hidden(..) if is_element && kinds == Kinds::ANY => {
                return Err(Fault::Element(ty));
            }
            Node::Array(..) | Node::Function(..) | Node::Hidden(..) => Kinds::OTHER,
        };
        if kinds.includes(own) { Ok(()) } else { Err(Fault::Shape) }
    }

    /// Requires a whole type to be one that an array may hold.
    pub(super) fn require_element(&mut self, ty: Ty, span: Span) {
        let mut work = vec![ty];
        let mut steps = 0;
        while let Some(part) = work.pop() {
            steps += 1;
            self.store.has_overflowed |= steps > MAX_STEPS;
            if self.stops_at_limit(span) {
                return;
            }
            if self.admit(part, Kinds::ANY, true).is_err() {
                return self.report_element(part, span);
            }
            if let Node::Tuple(items) = self.store.node(part) {
                work.extend(items.iter());
            }
        }
    }
}
