//! Arithmetic, comparisons and conversions.

use super::{EXACT, Generator, Rule};
use crate::program::{BOOL, INT, Kind, Term, Type, literal, part_of};
use lsz_runtime::Element;

pub(super) const RULES: &[Rule<Element>] = &[
    (12, add),
    (8, multiply),
    (3, extreme),
    (3, unary),
    (3, bits),
    (4, divide),
    (4, inexact),
    (3, super::tables::rounded),
    (3, convert),
    (6, complex),
    (12, compare),
    (5, logic),
    (4, |g, &element, fuel| {
        let term = g.affine(fuel.min(3));
        g.adapted(term, &Type::Scalar(element))
    }),
    (6, |g, &element, _| (element == Element::Bool).then(|| g.condition())),
];

fn operands(g: &mut Generator, element: Element, fuel: u32, limit: f64) -> [Term; 2] {
    let ty = Type::Scalar(element);
    g.terms([&ty, &ty], fuel).map(|term| g.tamed(term, limit))
}

fn add(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    (element != Element::Bool).then_some(())?;
    let [a, b] = operands(g, element, fuel, EXACT / 2.0);
    let magnitude = a.magnitude + b.magnitude;
    Some(Term::new(&Type::Scalar(element), g.pick(&["$ + $", "$ - $"]), [a, b]).reaching(magnitude))
}

fn multiply(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    (element != Element::Bool).then_some(())?;
    let [a, b] = operands(g, element, fuel, (EXACT / 2.0).sqrt());
    let magnitude = 2.0 * a.magnitude * b.magnitude;
    Some(Term::new(&Type::Scalar(element), "$ * $", [a, b]).reaching(magnitude))
}

fn extreme(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    Kind::of(element).is_real().then_some(())?;
    let text = format!("{} $ ${}", g.pick(&["min", "max"]), g.one_zero(element));
    Some(Term::new(&Type::Scalar(element), text, operands(g, element, fuel, EXACT)))
}

fn unary(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    let ty = Type::Scalar(element);
    let text = g.pick(match Kind::of(element) {
        Kind::Bool => &["!$"],
        Kind::Signed | Kind::Unsigned => &["0 - $", "abs $", "bnot $", "$ ^ 2", "$ ^ 5", "$ ^ 0"],
        Kind::Float => &["- $", "abs $", "floor $", "ceil $", "round $"],
        Kind::Complex => &["- $", "conj $"],
    });
    Some(Term::new(&ty, text, g.terms([&ty], fuel)))
}

fn bits(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    Kind::of(element).is_integer().then_some(())?;
    let text = g.pick(&[
        "band $ $",
        "bor $ $",
        "bxor $ $",
        "shl $ $",
        "shr $ $",
        "shr $ ($ % 8)",
        "$ ^ (int $ % 4)",
    ]);
    Some(Term::new(&Type::Scalar(element), text, operands(g, element, fuel, EXACT)))
}

fn divide(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    Kind::of(element).is_integer().then_some(())?;
    let (ty, sign, name) = (Type::Scalar(element), g.pick(&["/", "%"]), g.name());
    let text = match g.rng.u32(..4) {
        0 | 1 => {
            let divisor = literal(element, g.pick(&[1, 2, 3, 4, 7, 16, 100, -1, -2, -5]));
            return Some(Term::new(&ty, format!("$ {sign} {divisor}"), g.terms([&ty], fuel)));
        }
        2 if g.is_reckless => format!("$ {sign} $"),
        2 => format!("$ {sign} bor $ 1"),
        _ => format!("let {name} = $ in if {name} != 0 then $ {sign} {name} else 1"),
    };
    Some(Term::new(&ty, text, operands(g, element, fuel, EXACT)))
}

/// Operations that round, which only `--strict-fp` holds to the bit.
fn inexact(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    const UNARY: &str =
        "sqrt rsqrt exp expm1 log log1p log2 log10 sin cos tan asin acos atan tanh erf";
    let (ty, kind) = (Type::Scalar(element), Kind::of(element));
    (g.is_strict && kind >= Kind::Float).then_some(())?;
    let text = match g.rng.u32(..6) {
        0 if g.one_in(3) => {
            let (base, exponent) = (g.term(&ty, fuel - 1), g.affine(1));
            return Some(Term::new(&ty, "$ ^ ($ % 7 - 3)", [base, exponent]));
        }
        0 => format!("$ ^ ({})", g.pick(&[2, 3, -1, 0, 7])),
        1 if kind == Kind::Float => format!("{} $ $", g.pick(&["atan2", "hypot", "pow"])),
        2..5 if kind == Kind::Float => {
            format!("{} $", g.pick(&UNARY.split(' ').collect::<Vec<_>>()))
        }
        2 => {
            return Some(Term::new(&ty, "cis $", g.terms([&Type::Scalar(part_of(element))], fuel)));
        }
        _ => "$ / $".to_owned(),
    };
    let parts = match text.matches('$').count() {
        1 => g.terms([&ty], fuel).to_vec(),
        _ => g.terms([&ty, &ty], fuel).to_vec(),
    };
    Some(Term::new(&ty, text, parts))
}

fn convert(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    let from = if g.one_in(3) { g.pick(&Element::ALL) } else { g.pick(&g.palette.clone()) };
    (from != element).then_some(())?;
    let term = g.term(&Type::Scalar(from), fuel - 1);
    Some(g.converted(term, from, element))
}

fn complex(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    (Kind::of(element) == Kind::Complex).then_some(())?;
    let (ty, part) = (Type::Scalar(element), Type::Scalar(part_of(element)));
    if g.rng.bool() {
        return Some(Term::new(&ty, "complex $ $", g.terms([&part, &part], fuel)));
    }
    let [a, b] = g.terms([&part, &ty], fuel).map(|term| g.tamed(term, EXACT.sqrt()));
    let magnitude = a.magnitude * b.magnitude;
    Some(Term::new(&ty, "scale $ $", [a, b]).reaching(magnitude))
}

fn compare(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    (element == Element::Bool).then_some(())?;
    let of = g.pick(&g.palette.clone());
    let signs = ["==", "!=", "<", "<=", ">", ">="];
    let sign = g.pick(&signs[..if Kind::of(of).is_real() { 6 } else { 2 }]);
    Some(Term::new(&BOOL, format!("($) {sign} ($)"), operands(g, of, fuel, EXACT)))
}

fn logic(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    (element == Element::Bool).then_some(())?;
    Some(Term::new(&BOOL, g.pick(&["$ && $", "$ || $"]), g.terms([&BOOL, &BOOL], fuel + 1)))
}

impl Generator {
    pub(super) fn converted(&mut self, term: Term, from: Element, to: Element) -> Term {
        let (ty, kind) = (Type::Scalar(to), Kind::of(to));
        match Kind::of(from) {
            _ if from == to => term,
            Kind::Bool => Term::new(
                &ty,
                format!("if $ then {} else {}", literal(to, 2), literal(to, -1)),
                [term],
            )
            .reaching(2.0),
            Kind::Complex => {
                let part = part_of(from);
                let term = Term::new(&Type::Scalar(part), self.pick(&["re $", "im $"]), [term]);
                self.converted(term, part, to)
            }
            _ if kind == Kind::Bool => {
                Term::new(&ty, self.pick(&["$ > 0", "$ != 1", "$ <= 2"]), [term])
            }
            Kind::Signed | Kind::Unsigned if kind >= Kind::Float && !self.is_strict => {
                let text = if from.bytes() == 1 {
                    "$"
                } else {
                    self.pick(&["($ % 11)", "(i8 $)", "(u8 $)"])
                };
                Term::new(&ty, format!("cast {text} : {ty}"), [term]).reaching(255.0)
            }
            _ => Term::new(&ty, format!("cast $ : {ty}"), [term]),
        }
    }

    /// An `int` from indexes, sizes and constants, whose range the compiler can reason about.
    pub(super) fn affine(&mut self, depth: u32) -> Term {
        if depth == 0 {
            let indexes: Vec<_> = self.indexes().map(|index| index.0.clone()).collect();
            return match self.rng.u32(..12) {
                0..8 if !indexes.is_empty() => Term::new(&INT, "$ : int", [self.pick(&indexes)]),
                0 | 1 | 8 => self.constant(Element::I64),
                2 | 3 | 9 => self.input(&INT).unwrap_or_else(|| self.constant(Element::I64)),
                _ => Term::new(
                    &INT,
                    format!("{} : int", crate::program::size_text(&self.size())),
                    [],
                ),
            };
        }
        let a = self.affine(depth - 1);
        let constant = literal(Element::I64, self.pick(&[1, 1, 2, 2, 3, 4, 5, 16, -1, -2]));
        let text = match self.rng.u32(..14) {
            0..3 => format!("$ {} {constant}", self.pick(&["+", "-"])),
            3..7 => format!("$ {} {constant}", self.pick(&["*", "*", "/", "%"])),
            7 => self.pick(&["abs $", "- $", "band $ 7", "shr $ 1", "int (i8 $)"]).to_owned(),
            8 => {
                let size = self.size();
                let sign = if self.is_positive(&size) { self.pick(&["/", "%"]) } else { "*" };
                format!("$ {sign} ({})", crate::program::size_text(&size))
            }
            _ => {
                let (text, depth) = (
                    self.pick(&["$ + $", "$ + $", "$ - $", "$ - $", "$ * $", "min $ $", "max $ $"]),
                    self.rng.u32(..depth),
                );
                return Term::new(&INT, text, [a, self.affine(depth)]);
            }
        };
        Term::new(&INT, text, [a])
    }

    /// A comparison of two such.
    pub(super) fn condition(&mut self) -> Term {
        let sign = self.pick(&["<", "<", "<=", ">", ">=", "==", "!="]);
        let depths = [self.rng.u32(..3), self.rng.u32(..2)];
        Term::new(&BOOL, format!("($) {sign} ($)"), depths.map(|depth| self.affine(depth)))
    }
}
