//! Terms that take no fuel: variables, adapted to the wanted type, inputs and literals.

use super::{Calls, Elements, Generator, arrays};
use crate::inputs::LARGEST_WHOLE_FLOAT;
use crate::program::{INT, Kind, Size, Term, Type, literal, part_of, size_text};
use lsz_runtime::Element;

/// Floats among them must all fit in registers.
const MOST_INPUTS: usize = 7;

impl Generator {
    pub(super) fn leaf(&mut self, ty: &Type) -> Term {
        let attempts = if self.scope.is_empty() || self.one_in(8) { 0 } else { 4 };
        (0..attempts).find_map(|_| self.variable(ty)).unwrap_or_else(|| self.fresh(ty))
    }

    /// Favours the variables that nothing uses yet, and then the innermost.
    fn variable(&mut self, ty: &Type) -> Option<Term> {
        let count = self.scope.len();
        let unused = self.scope.iter().rposition(|variable| !variable.is_used);
        let at = unused.filter(|_| !self.one_in(4));
        let at = at.unwrap_or_else(|| self.rng.usize(..count).max(self.rng.usize(..count)));
        let mut term = self.scope[at].term.clone();
        (self.scope[at].call.is_none() || self.calls == Calls::Freely).then_some(())?;
        if let Some((parameter, work)) = self.scope[at].call.take() {
            // It is hidden meanwhile, so that the argument cannot call it without end.
            let hidden = self.scope.remove(at);
            let argument = self.can_afford([work; _]).then(|| self.leaf(&parameter));
            self.scope.insert(at, super::Variable { call: Some((parameter, work)), ..hidden });
            let argument = self.tamed(argument?, super::TAME);
            term = Term::new(&term.ty, format!("{} $", term.text), [argument])
                .reaching(term.magnitude);
        }
        let term = self.adapted(term, ty)?;
        self.scope[at].is_used = true;
        Some(term)
    }

    pub(super) fn adapted(&mut self, term: Term, wanted: &Type) -> Option<Term> {
        let step = match (&term.ty.clone(), wanted) {
            (ty, _) if ty == wanted => return Some(term),
            (Type::Pair(first, _), _) if self.rng.bool() => Term::new(first, "fst $", [term]),
            (Type::Pair(_, second), _) => Term::new(second, "snd $", [term]),
            (Type::Function(..), _) => self.called(term)?,
            (Type::Hidden(..), Type::Scalar(_)) if self.can_afford(self.count(&term.ty)) => {
                self.digest(term)
            }
            (Type::Array(length, element), Type::Hidden(most, other))
                if (length, element) == (most, other) =>
            {
                Term::new(wanted, "hide $", [term])
            }
            (Type::Index(bound), Type::Scalar(element)) if Kind::of(*element) == Kind::Float => {
                Term::new(wanted, format!("{} $", element.name()), [term])
                    .reaching(self.most(bound) as f64)
            }
            (Type::Index(_), Type::Scalar(_) | Type::Index(_)) => {
                Term::new(&INT, "$ : int", [term])
            }
            (Type::Scalar(from), Type::Scalar(to)) => self.converted(term, *from, *to),
            (Type::Scalar(Element::I64), Type::Index(bound)) => self.wrapped(term, bound),
            (Type::Array(length, element), Type::Array(other, _))
                if length == other && !self.one_in(4) =>
            {
                self.can_repeat(length, element)?;
                return self.mapped(term, element, wanted);
            }
            (Type::Array(length, element), _) if rank(&term.ty) > rank(wanted) => match **element {
                Type::Scalar(scalar)
                    if scalar != Element::Bool && (self.one_in(3) || !self.is_positive(length)) =>
                {
                    self.can_repeat(length, element)?;
                    self.sum_of(term, length, element)
                }
                _ if self.is_positive(length) => {
                    let index = self.known_index(length);
                    Term::new(element, "$[$]", [term, index])
                }
                _ => return None,
            },
            _ => return None,
        };
        self.adapted(step, wanted)
    }

    fn mapped(&mut self, array: Term, element: &Type, wanted: &Type) -> Option<Term> {
        let Type::Array(_, wanted_element) = wanted else { return None };
        let name = self.name();
        let body = self.adapted(Term::atom(element, &name, array.magnitude), wanted_element)?;
        let magnitude = body.magnitude;
        Some(
            Term::new(wanted, format!("map (fun ({name} : {element}) -> $) $"), [body, array])
                .reaching(magnitude),
        )
    }

    /// An index that takes no search through the variables.
    pub(super) fn known_index(&mut self, bound: &Size) -> Term {
        let matching: Vec<_> =
            self.indexes().filter(|index| index.1 == bound).map(|index| index.0.clone()).collect();
        if !matching.is_empty() && !self.one_in(6) {
            return self.pick(&matching);
        }
        let (ty, text) = (Type::Index(bound.clone()), size_text(bound));
        match self.rng.u32(..4) {
            0 => Term::new(&ty, format!("0 :> {ty}"), []),
            1 => Term::new(&ty, format!("({text}) - 1 :> {ty}"), []),
            _ => {
                let position = self.affine(1);
                self.wrapped(position, bound)
            }
        }
    }

    pub(super) fn wrapped(&mut self, position: Term, bound: &Size) -> Term {
        let text = format!("{} <{}> $", self.pick(&["wrap", "clip"]), size_text(bound));
        Term::new(&Type::Index(bound.clone()), text, [position])
    }

    fn fresh(&mut self, ty: &Type) -> Term {
        match ty {
            Type::Scalar(element) => {
                let indexes: Vec<_> =
                    self.indexes().map(|(index, bound)| (index.clone(), bound.clone())).collect();
                let term = match self.rng.u32(..6) {
                    0..3 if !indexes.is_empty() => {
                        let (index, bound) = self.pick(&indexes);
                        self.input(&Type::array(&bound, ty))
                            .map(|array| Term::new(ty, "$[$]", [array, index]))
                    }
                    0 | 3 => self.input(ty),
                    _ => None,
                };
                term.unwrap_or_else(|| self.constant(*element))
            }
            Type::Index(bound) => self.known_index(bound),
            Type::Pair(first, second) => {
                Term::new(ty, "$, $", [self.leaf(first), self.leaf(second)])
            }
            Type::Array(length, element) => self.input(ty).unwrap_or_else(|| {
                let goal = Elements { length: length.clone(), ty: *element.clone() };
                arrays::build(self, &goal, 1).expect("a `for` always applies")
            }),
            Type::Hidden(most, element) => {
                Term::new(ty, "hide $", [self.leaf(&Type::array(most, element))])
            }
            Type::Function(..) => self.lambda(ty, 0),
        }
    }

    pub(super) fn input(&mut self, ty: &Type) -> Option<Term> {
        self.has_inputs.then_some(())?;
        let is_full = self.inputs.len() >= MOST_INPUTS;
        let at = match self.inputs.iter().rposition(|input| input == ty) {
            Some(at) if is_full || self.rng.bool() => at,
            _ if is_full || !ty.can_be_parameter() || !self.has_values(ty) => return None,
            _ => {
                self.inputs.push(ty.clone());
                self.inputs.len() - 1
            }
        };
        Some(Term::atom(ty, format!("x{at}"), LARGEST_WHOLE_FLOAT.into()))
    }

    /// Whether every sample has a value of this type, and not too large a one.
    fn has_values(&self, ty: &Type) -> bool {
        match ty {
            Type::Index(bound) => self.least(bound) > 0,
            Type::Array(length, element) => {
                self.least(length) >= 0
                    && self.has_values(element)
                    && self.count(ty).iter().all(|&count| count <= self.budget)
            }
            _ => true,
        }
    }

    pub(super) fn constant(&mut self, element: Element) -> Term {
        let (ty, kind) = (Type::Scalar(element), Kind::of(element));
        let bits = 8 * element.bytes() as u32;
        let text = match kind {
            Kind::Complex => {
                let parts = [(); 2].map(|()| self.constant(part_of(element)));
                return Term::new(&ty, "complex $ $", parts);
            }
            Kind::Bool => self.rng.bool().to_string(),
            Kind::Float if self.is_strict && self.one_in(3) => {
                let text =
                    self.pick(&["0.1", "0.5", "-0.0", "1e-3", "3e9", "2.5", "pi", "inf", "nan"]);
                format!("({text} : {ty})")
            }
            Kind::Signed if self.one_in(8) => {
                let half = 1i128 << (bits - 1);
                literal(element, self.pick(&[half - 1, -half, half / 2, bits.into()]))
            }
            Kind::Unsigned if self.one_in(8) => {
                let whole = 1i128 << bits;
                literal(element, self.pick(&[whole - 1, whole / 2, bits.into()]))
            }
            _ => literal(element, self.pick(&[0, 1, 1, -1, 2, 3, -3, 4, 7])),
        };
        Term::atom(&ty, text, 7.0)
    }
}

fn rank(ty: &Type) -> usize {
    match ty {
        Type::Array(_, element) => 1 + rank(element),
        _ => 0,
    }
}
