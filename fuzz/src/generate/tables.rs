//! Costly values that depend only on sizes and indexes, which the optimiser moves into tables.

use super::{Generator, Rule, TAME, product};
use crate::program::{INT, Size, Term, Type, size_text};
use lsz_runtime::Element;

pub(super) const USES: &[Rule<Type>] = &[(3, looked_up), (2, inline)];

/// Functions of a float `@` that is a whole number from 0 to 30. No result is within 0.004 of a
/// half, or above 200, so rounding it gives the same whole number whatever its last bits are.
const COSTLY: &[&str] = &[
    "9 * cos @",
    "9 * sin @",
    "9 * cos @",
    "9 * atan @",
    "9 * erf (@ / 9)",
    "exp (@ / 7)",
    "3 * tan (@ / 23)",
    "9 * asin (@ / 31)",
    "9 * acos (@ / 31)",
    "9 * atan2 (@ - 9) (-7)",
    "8 * log1p @",
    "expm1 (@ / 7)",
    "pow @ 1.25",
    "hypot @ 7",
    // Most of these angles need the fallback.
    "7 * sin (@ * 1048576)",
];
/// More such functions. They become products and roots, which are too cheap for a table.
const ROOTS: &[&str] = &[
    "9.3 * rsqrt (@ + 1)",
    "let v = @ in 9.3 * rsqrt (v * v + 1)",
    "pow @ 1.5",
    "9 * pow @ 0.5",
    "pow (@ / 5) 2.5",
    "9.3 * pow (@ + 1) (-1)",
    "9.3 * pow (@ + 1) (-0.5)",
];
const LARGEST_ROUNDED: f64 = 200.0;

/// Loops over an `int`, `@`.
const LOOPS: &[&str] = &[
    "until (fun v -> v < 9) (fun v -> v / 2 + v % 2) @",
    "fst (until (fun (_, b) -> b == 0) (fun (a, b) -> (b, a % b)) (60, @ % 61))",
    "iterate (@ % 3 + 1) (fun v -> 3 * v + 1) 1",
    "let rec sums (c : int) : int -> int = \
     if c <= 0 then id else let f = sums (c - 1) in fun v -> f v + c in sums (@ % 4) 1",
];

/// An array of any rank that is read at a few places, which the data may choose.
pub(super) fn looked_up(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    // A table is kept only if it is not much larger than some data, so most have the shape of that.
    let like =
        g.scope.iter().map(|variable| variable.term.ty.lengths()).rfind(|all| !all.is_empty());
    let mut lengths = like.filter(|_| !g.one_in(8)).unwrap_or_else(|| {
        let rank = g.pick(&[1, 2, 2, 3]);
        (0..rank).map(|_| if g.rng.bool() { g.size() } else { g.small_size() }).collect()
    });
    g.rng.shuffle(&mut lengths);
    lengths.iter().all(|length| g.is_positive(length)).then_some(())?;
    let element = if g.one_in(8) { g.any_type() } else { g.scalar_type() };
    let whole = super::array_of(&lengths, &element);
    g.can_afford(g.count(&whole)).then_some(())?;
    let table = g.without_data(|g| g.table(&lengths, &element));
    let name = g.name();
    let read = |g: &mut Generator| {
        let places: Vec<_> = lengths.iter().map(|length| g.place(length)).collect();
        let text = format!("{name}[{}]", vec!["$"; places.len()].join(", "));
        let read = Term::new(&element, text, places).reaching(table.magnitude);
        g.digest(read)
    };
    let first = read(g);
    let digest = (0..g.pick(&[0, 1, 1, 1, 2, 2, 2, 3]))
        .fold(first, |sum, _| Term::new(&INT, "3 * $ + $", [sum, read(g)]));
    let rest = match ty {
        &Type::Scalar(element) if fuel == 0 => g.constant(element),
        _ => g.term(ty, fuel / 3),
    };
    let rest = g.stirred(rest, digest);
    let magnitude = rest.magnitude;
    Some(Term::new(ty, format!("let {name} = $ in $"), [table, rest]).reaching(magnitude))
}

/// A costly function of the loops' indexes, which meets data as a twiddle does.
fn inline(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    if let Type::Array(length, element) = ty {
        return g.purely(|g| {
            g.trips = product(g.trips, g.values(length));
            let index = g.bind(&Type::Index(length.clone()), 0.0);
            let body = inline(g, element, fuel)?;
            Some(Term::new(ty, format!("for {index} < {} -> $", size_text(length)), [body]))
        });
    }
    let element = g.scalar_type();
    let factor = g.without_data(|g| g.costly(&element));
    let (digest, rest) = (g.digest(factor), g.term(ty, fuel / 2));
    Some(g.stirred(rest, digest))
}

/// An elementary function whose result is exact, so that it can be tested without `--strict-fp`.
pub(super) fn rounded(g: &mut Generator, &element: &Element, fuel: u32) -> Option<Term> {
    let argument = g.term(&INT, fuel - 1);
    let functions = g.pick(&[COSTLY, ROOTS, ROOTS]);
    let rounded = g.rounded(functions, argument);
    g.adapted(rounded, &Type::Scalar(element))
}

impl Generator {
    /// Makes code that sees only sizes and indexes.
    fn without_data(&mut self, make: impl FnOnce(&mut Self) -> Term) -> Term {
        let indexes = self.scope.iter().filter(|variable| variable.is_index()).cloned().collect();
        let outer = std::mem::replace(&mut self.scope, indexes);
        let had_inputs = std::mem::replace(&mut self.has_inputs, false);
        let term = self.purely(make);
        (self.scope, self.has_inputs) = (outer, had_inputs);
        term
    }

    fn table(&mut self, lengths: &[Size], element: &Type) -> Term {
        let Some((length, inner)) = lengths.split_first() else { return self.costly(element) };
        self.trips = product(self.trips, self.values(length));
        let index = self.bind(&Type::Index(length.clone()), 0.0);
        let row = self.table(inner, element);
        let text = format!("for {index} < {} -> $", size_text(length));
        Term::new(&Type::array(length, &row.ty), text, [row])
    }

    /// A value that takes an elementary function or a loop, and differs from index to index.
    fn costly(&mut self, ty: &Type) -> Term {
        let indexes: Vec<_> = self.indexes().map(|index| index.0.clone()).collect();
        let used = indexes.len().saturating_sub(self.rng.usize(2..=4));
        let start = match self.indexes().last().map(|index| size_text(index.1)) {
            Some(length) if !self.one_in(3) => Term::new(&INT, format!("{length} : int"), []),
            _ => self.affine(0),
        };
        let position = (indexes[used..].iter().cloned())
            .fold(start, |sum, index| Term::new(&INT, "7 * $ + $", [sum, index]));
        let value = if self.one_in(4) {
            Term::new(&INT, self.pick(LOOPS).replace('@', "$"), [position])
        } else {
            self.rounded(COSTLY, position)
        };
        self.adapted(value.clone(), ty).unwrap_or_else(|| {
            let (rest, digest) = (self.leaf(ty), self.digest(value));
            let rest = self.tamed(rest, TAME);
            self.stirred(rest, digest)
        })
    }

    fn rounded(&mut self, functions: &[&str], argument: Term) -> Term {
        let float = Type::Scalar(self.pick(&[Element::F32, Element::F64]));
        let function = self.pick(functions).replace('@', &format!("({float} ($ % 31))"));
        Term::new(&float, format!("round ({function})"), [argument]).reaching(LARGEST_ROUNDED)
    }

    /// An index that is often chosen by the data.
    fn place(&mut self, bound: &Size) -> Term {
        match self.scope.iter().rfind(|variable| variable.is_int()).cloned() {
            Some(variable) if !self.one_in(3) => {
                let text = format!("$ + {}", self.rng.u32(..4));
                self.wrapped(Term::new(&INT, text, [variable.term]), bound)
            }
            _ => self.leaf(&Type::Index(bound.clone())),
        }
    }
}
