//! Coercions and other checks, under guards that are sound, nearly sound or missing.

use super::Generator;
use crate::program::{INT, Kind, Size, Term, Type, size_text};

/// Each says that `@` is not negative, or else is below `%`.
const LOWER: &[&str] = &["@ >= 0", "0 <= @", "@ > -1", "!(@ < 0)", "@ > 0"];
const UPPER: &[&str] = &["@ < %", "@ <= % - 1", "% > @", "!(@ >= %)", "@ < % - 1"];
/// Each lets through some number that the sound ones stop, if only by wrapping.
const WEAK_LOWER: &[&str] = &["true", "true", "@ >= -1", "@ != -1", "@ - 1 >= -1", "2 * @ >= 0"];
const WEAK_UPPER: &[&str] =
    &["true", "true", "@ <= %", "@ != %", "@ + 1 <= %", "@ / 2 < %", "2 * @ < 2 * %"];

impl Generator {
    /// `let place = $ in if GUARD then INSIDE else $`, in one of its spellings.
    fn guarded(&mut self, place: &str, bound: &Size, inside: &str, is_sound: bool) -> String {
        let [lower, upper] = [(LOWER, WEAK_LOWER), (UPPER, WEAK_UPPER)].map(|(sound, weak)| {
            let choices = if is_sound || self.rng.bool() { sound } else { weak };
            self.pick(choices).replace('@', place).replace('%', &format!("({})", size_text(bound)))
        });
        let choice = match self.rng.u32(..4) {
            0 => format!("if {upper} && {lower} then {inside} else other"),
            1 => format!("if !({lower}) || !({upper}) then other else {inside}"),
            2 => format!("if {lower} then (if {upper} then {inside} else other) else other"),
            _ => format!("if {lower} && {upper} then {inside} else other"),
        };
        format!("let {place} = $ in let other = $ in {choice}")
    }

    pub(super) fn index(&mut self, bound: &Size, fuel: u32) -> Option<Term> {
        let ty = Type::Index(bound.clone());
        Some(match self.rng.u32(..4) {
            0 => Term::new(
                &ty,
                format!("({}) - 1 - $ :> {ty}", size_text(bound)),
                [self.known_index(bound)],
            ),
            1 => {
                let position = self.term(&INT, fuel - 1);
                self.wrapped(position, bound)
            }
            2 => {
                let place = self.name();
                let text =
                    self.guarded(&place, bound, &format!("({place} :> {ty})"), !self.is_reckless);
                Term::new(&ty, text, [self.affine(2), self.known_index(bound)])
            }
            _ => {
                let position = self.affine(2);
                self.wrapped(position, bound)
            }
        })
    }

    /// An array of checked values, every one of which is part of the result.
    pub(super) fn needed_checks(&mut self) -> Term {
        self.is_reckless = false;
        let (mut a, mut b) = (self.size(), self.small_size());
        if self.array(&a, &Type::array(&b, &INT)).is_none() {
            (a, b) = (5.into(), 3.into());
        }
        if self.one_in(3) {
            (a, b) = (b, a);
        }
        let [i, j] = [&a, &b].map(|bound| self.bind(&Type::Index(bound.clone()), 0.0));
        let mut body = self.needed_check([&i, &j], [&a, &b]);
        for _ in 0..self.pick(&[0, 0, 1, 1, 2]) {
            let text = self.pick(&["if $ then $ else -7", "if $ then -7 else $"]);
            body = Term::new(&INT, text, [self.condition(), body]);
        }
        let row = Type::array(&b, &INT);
        let row = Term::new(&row, format!("for {j} < {} -> $", size_text(&b)), [body]);
        Term::new(&Type::array(&a, &row.ty), format!("for {i} < {} -> $", size_text(&a)), [row])
    }

    fn needed_check(&mut self, [i, j]: [&str; 2], [a, b]: [&Size; 2]) -> Term {
        let [a_text, b_text] = [a, b].map(|size| format!("({})", size_text(size)));
        // Each fits its bound exactly, until it is nudged.
        let (place, bound) = self.pick(&[
            (format!("{i} + {j}"), a + b - 1),
            (format!("{i} - {j} + {b_text} - 1"), a + b - 1),
            (format!("{i} * {b_text} + {j}"), a * b),
            (format!("{j} * {a_text} + {i}"), a * b),
            (format!("{a_text} - 1 - {i}"), a.clone()),
            (format!("2 * {i} + 1"), a * 2),
            (format!("({i} + {j}) % {a_text}"), a.clone()),
            (format!("({i} * {b_text} + {j}) / {b_text}"), a.clone()),
            (format!("({i} + {a_text}) / 2"), a.clone()),
            (format!("({i} - 2) % 3"), 3.into()),
            (format!("min {i} {j}"), b.clone()),
            (format!("max 0 ({i} - {j})"), a.clone()),
            (format!("band {i} 3"), 4.into()),
            (format!("{i} * {j}"), (a - 1) * &(b - 1) + 1),
        ]);
        let mut bound = bound + self.pick(&[0, 0, 0, 0, -1, 1]);
        let mut place =
            Term::new(&INT, format!("{place}{}", self.pick(&["", "", "", "", " + 1", " - 1"])), []);
        let is_arbitrary = self.one_in(3);
        if is_arbitrary {
            (place, bound) = (self.affine(2), self.size());
        }
        let name = self.name();
        let table = Some(self.scalar_type())
            .filter(|ty| matches!(ty, Type::Scalar(e) if Kind::of(*e).is_integer()));
        let table = table.and_then(|ty| self.input(&Type::array(&bound, &ty)));
        let bound_text = size_text(&bound);
        let inside = match (self.rng.u32(..8), table) {
            (0, _) => format!("(1000 / ({name} + 1) + 1000 % ({name} - ({bound_text})))"),
            (1, _) => format!("assert ({name} >= 0 && {name} < ({bound_text})) {name}"),
            (2, _) => format!("(if {name} >= ({bound_text}) then unreachable else {name})"),
            (3..6, Some(table)) => format!("int {}[{name} :> _]", table.text),
            _ => format!("int ({name} :> [{bound_text}])"),
        };
        if !is_arbitrary && self.rng.bool() {
            return Term::new(&INT, format!("let {name} = $ in {inside}"), [place]);
        }
        let is_sound = self.one_in(3);
        Term::new(
            &INT,
            self.guarded(&name, &bound, &inside, is_sound),
            [place, Term::atom(&INT, "(-9)", 0.0)],
        )
    }
}

pub(super) fn guarded_subscript(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let length = g.size();
    let source = g.array(&length, ty)?;
    let (array, place) = (g.name(), g.name());
    let guarded = g.guarded(&place, &length, &format!("{array}[{place} :> _]"), !g.is_reckless);
    let parts = [g.term(&source, fuel - 1), g.affine(2), g.leaf(ty)];
    Some(Term::new(ty, format!("let {array} = $ in {guarded}"), parts))
}

pub(super) fn guarded_length(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let Type::Array(length, element) = ty else { return None };
    // Often a constant that the length does have, in one sample.
    let other = if g.rng.bool() { g.size() } else { g.pick(&g.values(length)).into() };
    let source = g.array(&other, element)?;
    let sign = if g.is_reckless { g.pick(&["==", ">="]) } else { "==" };
    let text = format!(
        "if ({}) {sign} ({}) then ($ :> {ty}) else $",
        size_text(length),
        size_text(&other)
    );
    Some(Term::new(ty, text, g.terms([&source, ty], fuel)))
}

pub(super) fn assertion(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    g.is_reckless.then_some(())?;
    let text = g.pick(&["assert $ $", "if $ then $ else unreachable"]);
    Some(Term::new(ty, text, [g.condition(), g.term(ty, fuel - 1)]))
}
