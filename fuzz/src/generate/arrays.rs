//! Arrays whose elements are computed: maps, scans, updates and recursions over sizes.

use super::{Elements, Generator, Rule, TAME};
use crate::program::{INT, Kind, Size, Term, Type, size_text};

pub(super) const RULES: &[Rule<Elements>] = &[
    (10, build),
    (14, map),
    (6, map2),
    (2, mapi),
    (2, map_seq),
    (3, scan),
    (3, |g, goal, fuel| super::reductions::reduce(g, &goal.whole(), fuel)),
    (2, map_fold),
    (4, update),
    (3, scatter),
    (2, update_slice),
    (2, histogram),
    (1, sort),
    (3, super::selections::appended),
    (2, super::selections::rewritten),
    (3, listed),
    (2, recursion),
    (20, |_, goal, _| {
        (goal.ty == Type::Index(goal.length.clone()))
            .then(|| goal.term(format!("iota <{}>", size_text(&goal.length)), []))?
    }),
];

pub(super) fn build(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    g.purely(|g| {
        g.trips = super::product(g.trips, g.values(&goal.length));
        let index = g.bind(&Type::Index(goal.length.clone()), 0.0);
        let body = g.term(&goal.ty, fuel - 1);
        goal.term(format!("for {index} < {} -> $", size_text(&goal.length)), [body])
    })
}

/// An array as long as the goal, and the type of its elements.
fn source(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<(Term, Type)> {
    let element = if g.one_in(3) { goal.ty.clone() } else { g.any_type() };
    let ty = g.array(&goal.length, &element)?;
    Some((g.term(&ty, fuel), element))
}

/// `NAME (fun … -> …) arrays…`
fn mapping(
    goal: &Elements,
    name: &str,
    (head, body): (String, Term),
    arrays: &[Term],
) -> Option<Term> {
    let (text, magnitude) =
        (format!("{name} (fun {head} -> $){}", " $".repeat(arrays.len())), body.magnitude);
    Some(goal.term(text, [&[body], arrays].concat())?.reaching(magnitude))
}

fn map(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let [outer, inner] = g.share(fuel);
    let (array, element) = source(g, goal, outer)?;
    let function = g.pure_function(&goal.length, &[(&element, array.magnitude)], &goal.ty, inner);
    mapping(goal, "map", function, &[array])
}

fn map2(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let [left, right, inner] = g.share(fuel);
    let ((a, first), (b, second)) = (source(g, goal, left)?, source(g, goal, right)?);
    let parameters = [(&first, a.magnitude), (&second, b.magnitude)];
    let function = g.pure_function(&goal.length, &parameters, &goal.ty, inner + 1);
    mapping(goal, "map2", function, &[a, b])
}

fn mapi(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let [outer, inner] = g.share(fuel);
    let (array, element) = source(g, goal, outer)?;
    let parameters = [(&Type::Index(goal.length.clone()), 0.0), (&element, array.magnitude)];
    let function = g.pure_function(&goal.length, &parameters, &goal.ty, inner + 1);
    mapping(goal, "mapi", function, &[array])
}

fn map_seq(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let [outer, inner] = g.share(fuel);
    let (array, element) = source(g, goal, outer)?;
    let function = g.function(&goal.length, &[(&element, array.magnitude)], &goal.ty, inner);
    mapping(goal, "map_seq", function, &[array])
}

fn scan(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    g.joined("scan", &goal.length, &goal.ty, &goal.whole(), fuel)
}

fn map_fold(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let state = g.any_value_type();
    let term = g.steps(&state, goal, fuel)?;
    goal.term("snd $", [term])
}

fn update(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    g.is_positive(&goal.length).then_some(())?;
    let (whole, index) = (goal.whole(), Type::Index(goal.length.clone()));
    let [array, place, value] = g.share(fuel);
    if g.rng.bool() {
        // The old array is stored, and is read after an update that would like its memory.
        let (old, at, n) = (g.name(), g.name(), size_text(&goal.length));
        let text = format!(
            "let {old} = snd (map_fold (fun s v -> (v, s)) $ $) in let {at} = $ in \
             update (update {old} {at} $) (wrap <{n}> ({at} + 1)) {old}[{at}]"
        );
        let (first, source) = (g.leaf(&goal.ty), g.term(&whole, array));
        return goal.term(text, [first, source, g.term(&index, place), g.term(&goal.ty, value)]);
    }
    goal.term(
        "update $ $ $",
        [g.term(&whole, array + place / 2), g.term(&index, place / 2), g.term(&goal.ty, value)],
    )
}

/// The type of an array of indexes into the goal, and its length.
fn places(g: &mut Generator, goal: &Elements) -> Option<(Type, Size)> {
    let count = g.size();
    g.is_positive(&goal.length).then_some(())?;
    Some((g.array(&count, &Type::Index(goal.length.clone()))?, count))
}

fn scatter(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let (places, count) = places(g, goal)?;
    let values = g.array(&count, &goal.ty)?;
    let [old, places, new] = g.terms([&goal.whole(), &places, &values], fuel);
    if g.rng.bool() {
        return goal.term("scatter $ $ $", [old, places, new]);
    }
    let (head, body) = g.operator(&count, &goal.ty, 1);
    let parts = [body, g.tamed(old, TAME), places, g.tamed(new, TAME)];
    goal.term(format!("scatter_with (fun {head} -> $) $ $ $"), parts)
}

fn histogram(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    (goal.ty == INT).then_some(())?;
    let (places, _) = places(g, goal)?;
    goal.term(format!("histogram <{}> $", size_text(&goal.length)), g.terms([&places], fuel))
}

fn update_slice(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let count = if g.rng.bool() { g.size() } else { g.small_size() };
    let offsets = Some(&goal.length - &count + 1).filter(|offsets| g.least(offsets) > 0)?;
    let part = g.array(&count, &goal.ty)?;
    let [whole, part] = g.terms([&goal.whole(), &part], fuel);
    let offset = if g.is_reckless { g.affine(1) } else { g.leaf(&Type::Index(offsets)) };
    goal.term("update_slice $ $ $", [whole, offset, part])
}

fn sort(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    matches!(goal.ty, Type::Scalar(element) if Kind::of(element).is_real()).then_some(())?;
    g.can_repeat(&16.into(), &goal.whole())?;
    goal.term("sort $", g.terms([&goal.whole()], fuel))
}

fn listed(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let count = goal.length.as_constant().filter(|count| (1..=8).contains(count))? as u32;
    let parts: Vec<_> = (0..count).map(|at| g.term(&goal.ty, (fuel - 1 + at) / count)).collect();
    goal.term(format!("[{}]", vec!["$"; parts.len()].join(", ")), parts)
}

fn recursion(g: &mut Generator, goal: &Elements, fuel: u32) -> Option<Term> {
    let times = &goal.length * 8;
    g.can_repeat(&times, &goal.ty)?;
    let [outer, inner] = g.share(fuel);
    let array = g.term(&goal.whole(), outer);
    let (head, body) = g.operator(&times, &goal.ty, inner.min(1) + 1);
    let name = g.pick(&["butterflies", "four_step", "zig"]);
    goal.term(format!("{name} (fun {head} -> $) $"), [body, g.tamed(array, TAME)])
}

impl Generator {
    /// Any pure function from two values of a type to a third, all of them tame.
    pub(super) fn operator(&mut self, times: &Size, ty: &Type, fuel: u32) -> (String, Term) {
        let (head, body) = self.pure_function(times, &[(ty, TAME); 2], ty, fuel);
        (head, self.tamed(body, TAME))
    }

    /// A `map_fold` with this state, which gives these elements.
    fn steps(&mut self, state: &Type, goal: &Elements, fuel: u32) -> Option<Term> {
        self.can_repeat(&goal.length, state)?;
        let [outer, inner] = self.share(fuel);
        let (array, element) = source(self, goal, outer)?;
        let parameters = [(state, TAME), (&element, array.magnitude)];
        let (head, body) =
            self.function(&goal.length, &parameters, &Type::pair(state, &goal.ty), inner + 1);
        let start = self.leaf(state);
        let parts = [self.tamed(body, TAME), self.tamed(start, TAME), array];
        Some(Term::new(
            &Type::pair(state, &goal.whole()),
            format!("map_fold (fun {head} -> $) $ $"),
            parts,
        ))
    }

    pub(super) fn pair(&mut self, first: &Type, second: &Type, fuel: u32) -> Option<Term> {
        let ty = Type::pair(first, second);
        match (first, second) {
            (Type::Array(n, a), Type::Array(m, b)) if n == m && self.rng.bool() => Some(Term::new(
                &ty,
                "unzip $",
                self.terms([&Type::array(n, &Type::pair(a, b))], fuel),
            )),
            (_, Type::Array(length, element)) if self.one_in(4) => {
                self.steps(first, &Elements { length: length.clone(), ty: *element.clone() }, fuel)
            }
            _ => Some(Term::new(&ty, "$, $", self.terms([first, second], fuel + 1))),
        }
    }
}
