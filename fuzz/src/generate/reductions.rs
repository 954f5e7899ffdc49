//! Scalars that sum up an array, and the associative operators of `reduce` and `scan`.

use super::{EXACT, Generator, Rule};
use crate::program::{BOOL, INT, Kind, Size, SizeVar, Term, Type, literal, size_text};
use lsz_runtime::Element;

pub(super) const RULES: &[Rule<Element>] = &[
    (8, sum),
    (5, dot),
    (1, product),
    (3, extreme),
    (3, position),
    (4, super::selections::best),
    (8, quantifier),
];

fn numbers(g: &mut Generator, element: Element) -> Option<(Size, Type)> {
    let length = g.size();
    let ty = g.array(&length, &Type::Scalar(element)).filter(|_| element != Element::Bool)?;
    Some((length, ty))
}

/// A reduction whose terms have any type, arrays included.
pub(super) fn reduce(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    // Few terms of a large type can be afforded, and the last of the entry's sizes is always small.
    let length = Some(g.size()).filter(|length| g.array(length, ty).is_some());
    let length = length.unwrap_or(Size::var(SizeVar::Entry(2)) + 1);
    g.joined("reduce", &length, ty, ty, fuel)
}

fn sum(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    let (length, ty) = numbers(g, element)?;
    let array = g.term(&ty, fuel - 1);
    Some(g.sum_of(array, &length, &Type::Scalar(element)))
}

fn dot(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    let (length, ty) = numbers(g, element)?;
    let count = 2.0 * g.most(&length).max(1) as f64;
    let limit = Some((EXACT / count).sqrt()).filter(|&limit| limit >= 9.0)?;
    let [a, b] = g.terms([&ty, &ty], fuel).map(|array| g.tamed(array, limit));
    let magnitude = count * a.magnitude * b.magnitude;
    Some(Term::new(&Type::Scalar(element), "dot $ $", [a, b]).reaching(magnitude))
}

fn product(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    let (_, ty) = numbers(g, element).filter(|(_, ty)| g.is_strict || !ty.has_floats())?;
    Some(Term::new(
        &Type::Scalar(element),
        g.pick(&["product $", "fold (*) 1 $"]),
        g.terms([&ty], fuel),
    ))
}

pub(super) fn ordered(g: &mut Generator, element: Element) -> Option<Type> {
    let (length, ty) = numbers(g, element).filter(|_| Kind::of(element).is_real())?;
    g.is_positive(&length).then_some(ty)
}

fn extreme(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    let ty = ordered(g, element)?;
    let text = format!("{} ${}", g.pick(&["maximum", "minimum"]), g.one_zero(element));
    Some(Term::new(&Type::Scalar(element), text, g.terms([&ty], fuel)))
}

fn position(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    let of = g.pick(&g.palette.clone());
    let ty = ordered(g, of).filter(|_| Kind::of(element).is_integer())?;
    let text = format!("{} $ : int", g.pick(&["argmax", "argmin"]));
    let term = Term::new(&INT, text, g.terms([&ty], fuel));
    g.adapted(term, &Type::Scalar(element))
}

fn quantifier(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    (element == Element::Bool).then_some(())?;
    let (length, of) = (g.size(), g.any_type());
    let ty = g.array(&length, &of)?;
    let [outer, inner] = g.share(fuel);
    let array = g.term(&ty, outer);
    let (head, test) = g.pure_function(&length, &[(&of, array.magnitude)], &BOOL, inner + 1);
    Some(Term::new(
        &BOOL,
        format!("{} (fun {head} -> $) $", g.pick(&["all", "any"])),
        [test, array],
    ))
}

impl Generator {
    pub(super) fn sum_of(&mut self, array: Term, length: &Size, element: &Type) -> Term {
        let count = self.most(length).max(1) as f64;
        let array = self.tamed(array, EXACT / count);
        let magnitude = count * array.magnitude;
        let text = if self.one_in(4) { "fold (+) 0 $" } else { "sum $" };
        Term::new(element, text, [array]).reaching(magnitude)
    }

    /// `min` and `max` may give either zero, and adding 0 makes both the same.
    pub(super) fn one_zero(&self, element: Element) -> &'static str {
        if self.is_strict && Kind::of(element) == Kind::Float { " + 0" } else { "" }
    }

    /// A `reduce` or `scan` of so many elements.
    pub(super) fn joined(
        &mut self,
        name: &str,
        length: &Size,
        element: &Type,
        result: &Type,
        fuel: u32,
    ) -> Option<Term> {
        let ty = self.array(length, element).filter(|ty| !ty.has_indexes())?;
        let (operator, neutral) = self.monoid(element);
        let count = self.most(length).max(1) as f64;
        let array = self.term(&ty, fuel - 1);
        let array = self.tamed(array, EXACT / count);
        let magnitude = count * array.magnitude;
        Some(
            Term::new(result, format!("{name} {operator} {neutral} $"), [array])
                .reaching(magnitude),
        )
    }

    /// An operator on arrays of integers that does not treat each element by itself.
    fn mixing_monoid(&mut self, length: &Size, element: &Type) -> Option<(String, String)> {
        let is_integer = |ty: &Type| matches!(ty, Type::Scalar(e) if Kind::of(*e).is_integer());
        let (n, is_short) = (size_text(length), self.most(length) <= 5);
        let (operator, neutral) = match element {
            Type::Array(width, scalar) if width == length && is_short && is_integer(scalar) => (
                "fun a b -> map (fun row -> map (dot row) (transpose b)) a".to_owned(),
                format!("for i < {n}, j < {n} -> (if i == j then 1 else 0 : {scalar})"),
            ),
            _ if !is_integer(element) => return None,
            // A circular convolution.
            _ if is_short && self.rng.bool() => (
                format!(
                    "fun a b -> for i < {n} -> sum (for j < {n} -> a[j] * b[wrap <{n}> (i - j)])"
                ),
                format!("for i < {n} -> (if i == 0 then 1 else 0 : {element})"),
            ),
            _ => (
                "fun a b -> if any (fun v -> v != 0) b then b else a".to_owned(),
                format!("replicate <{n}> (0 : {element})"),
            ),
        };
        Some((format!("({operator})"), format!("({neutral})")))
    }

    /// An associative operator and its neutral element. Some do not commute. Floats grow no
    /// faster than in a sum.
    fn monoid(&mut self, ty: &Type) -> (String, String) {
        const LAST: &str = "(fun a b -> if b != 0 then b else a)";
        const FIRST: &str = "(fun a b -> if a != 0 then a else b)";
        match ty {
            Type::Scalar(element) => {
                let top = 1i128 << (8 * element.bytes().min(8) - 1);
                let (operator, neutral) = match Kind::of(*element) {
                    Kind::Bool => self.pick(&[
                        ("(fun a b -> a && b)", 1),
                        ("(fun a b -> a || b)", 0),
                        ("(!=)", 0),
                    ]),
                    Kind::Float | Kind::Complex if self.is_strict => {
                        self.pick(&[("(+)", 0), ("(*)", 1)])
                    }
                    Kind::Float | Kind::Complex => self.pick(&[("(+)", 0), ("(+)", 0), (LAST, 0)]),
                    Kind::Signed if self.one_in(4) => {
                        self.pick(&[("max", -top), ("min", top - 1), ("band", -1)])
                    }
                    Kind::Unsigned if self.one_in(4) => {
                        self.pick(&[("max", 0), ("min", 2 * top - 1)])
                    }
                    _ => self.pick(&[
                        ("(+)", 0),
                        ("(+)", 0),
                        ("(*)", 1),
                        ("bxor", 0),
                        ("bor", 0),
                        (LAST, 0),
                        (FIRST, 0),
                    ]),
                };
                (operator.to_owned(), literal(*element, neutral))
            }
            Type::Pair(first, second) => match **first {
                Type::Scalar(element)
                    if first == second && Kind::of(element).is_integer() && self.rng.bool() =>
                {
                    let neutral = format!("({}, {})", literal(element, 1), literal(element, 0));
                    ("(fun (a, b) (c, d) -> (a * c, b * c + d))".to_owned(), neutral)
                }
                _ => {
                    let ((f, a), (g, b)) = (self.monoid(first), self.monoid(second));
                    (format!("(fun (a, b) (c, d) -> ({f} a c, {g} b d))"), format!("({a}, {b})"))
                }
            },
            Type::Array(length, element) => {
                if self.one_in(3)
                    && let Some(monoid) = self.mixing_monoid(length, element)
                {
                    return monoid;
                }
                let (operator, neutral) = self.monoid(element);
                (
                    format!("(map2 {operator})"),
                    format!("(replicate <{}> {neutral})", size_text(length)),
                )
            }
            Type::Index(_) | Type::Hidden(..) | Type::Function(..) => {
                unreachable!("these have no neutral element")
            }
        }
    }
}
