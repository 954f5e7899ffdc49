//! Terms of any type: bindings, branches, loops, functions and effects.

use super::{Generator, Rule, TAME, Variable, checks, hidden, reductions};
use crate::program::{BOOL, INT, SAMPLES, Size, Term, Type, size_text};

pub(super) const RULES: &[Rule<Type>] = &[
    (16, share),
    (10, branch),
    (5, subscript),
    (1, |g, ty, fuel| {
        let pair = Type::pair(&g.any_type(), ty);
        Some(Term::new(ty, "snd $", g.terms([&pair], fuel)))
    }),
    (7, fold),
    (4, reductions::reduce),
    (4, repeat),
    (1, swapped),
    (2, recursion_over_sizes),
    (4, local_function),
    (2, chosen_function),
    (2, local_size),
    (2, hidden::opened),
    (12, print),
    (4, checks::guarded_subscript),
    (2, checks::guarded_length),
    (1, checks::assertion),
];

/// A value that the rest can use, perhaps many times.
fn share(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let bound = if g.rng.bool() { ty.clone() } else { g.any_value_type() };
    let [before, after] = g.share(fuel + 2);
    let value = g.term(&bound, before.min(fuel - 1));
    g.scoped(|g| {
        let pattern = match &bound {
            Type::Pair(a, b) => {
                format!("({}, {})", g.bind(a, value.magnitude), g.bind(b, value.magnitude))
            }
            _ => g.bind(&bound, value.magnitude),
        };
        let body = g.term(ty, after.min(fuel - 1));
        let magnitude = body.magnitude;
        Some(Term::new(ty, format!("let {pattern} = $ in $"), [value, body]).reaching(magnitude))
    })
}

fn test(g: &mut Generator) -> Term {
    if g.rng.bool() { g.condition() } else { g.term(&BOOL, 1) }
}

pub(super) fn branch(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    (fuel > 1 || *ty != BOOL).then_some(())?;
    let test = test(g);
    let [then, otherwise] = g.terms([ty, ty], fuel);
    Some(Term::new(ty, "if $ then $ else $", [test, then, otherwise]))
}

fn subscript(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let length = Some(g.size()).filter(|length| g.is_positive(length))?;
    let array = g.array(&length, ty)?;
    Some(Term::new(ty, "$[$]", g.terms([&array, &Type::Index(length)], fuel)))
}

pub(super) fn fold(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let length = if ty.has_functions() { g.small_size() } else { g.size() };
    let element = g.any_type();
    let source = g.array(&length, &element)?;
    g.can_repeat(&length, ty)?;
    let [outer, inner] = g.share(fuel);
    let (start, array) = (g.term(ty, outer / 2), g.term(&source, outer - outer / 2));
    let parameters = [(&Type::Index(length.clone()), 0.0), (ty, TAME), (&element, array.magnitude)];
    let (name, parameters) = g.pick(&[("foldi", &parameters[..]), ("fold", &parameters[1..])]);
    let (head, body) = g.function(&length, parameters, ty, inner + 1);
    let parts = [g.tamed(body, TAME), g.tamed(start, TAME), array];
    Some(Term::new(ty, format!("{name} (fun {head} -> $) $ $"), parts))
}

/// A step that is taken up to three times, by each kind of loop and recursion.
pub(super) fn repeat(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    g.can_repeat(&3.into(), ty)?;
    let [before, inside] = g.share(fuel);
    let (count, start) = (g.count_of_steps(), g.term(ty, before));
    let (head, body) = g.function(&3.into(), &[(ty, TAME)], ty, inside.max(1).min(fuel - 1));
    let (step, go) = (format!("(fun {head} -> $)"), g.name());
    let recursion = |more: &str| {
        format!(
            "let rec {go} (c : int) (s : {ty}) : {ty} = if c <= 0 then s else {more} in {go} ($ % 4) $"
        )
    };
    let (body, start) = (g.tamed(body, TAME), g.tamed(start, TAME));
    let text = match g.rng.u32(..5) {
        0 | 1 => {
            return Some(Term::new(ty, format!("iterate ($ % 4) {step} $"), [count, body, start]));
        }
        2 => format!(
            "snd (until (fun (c, _) -> c <= 0) (fun (c, s) -> (c - 1, {step} s)) ($ % 4, $))"
        ),
        3 => recursion(&format!("{go} (c - 1) ({step} s)")),
        _ => recursion(&format!("{step} ({go} (c - 1) s)")),
    };
    Some(Term::new(ty, text, [body, count, start]))
}

/// Two states that change places in each round, by a loop or by functions that call each other.
pub(super) fn swapped(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    g.can_repeat(&4.into(), ty)?;
    let [before, inside] = g.share(fuel);
    let (count, first, second) = (g.count_of_steps(), g.term(ty, before), g.leaf(ty));
    let (head, body) = g.function(&3.into(), &[(ty, TAME); 2], ty, inside.max(1).min(fuel - 1));
    let step = format!("(fun {head} -> $)");
    let rounds = match g.rng.u32(..4) {
        0 | 1 => format!("iterate count@ (fun (a@, b@) -> (b@, {step} a@ b@)) start@"),
        2 => format!(
            "let rec go@ (c@ : int) : ({ty}, {ty}) = if c@ <= 0 then start@ else \
             let (a@, b@) = go@ (c@ - 1) in (b@, {step} a@ b@) in go@ count@"
        ),
        _ => format!(
            "let rec ping@ (c@ : int) (a@ : {ty}) (b@ : {ty}) : ({ty}, {ty}) = \
             if c@ <= 0 then (a@, b@) else pong@ (c@ - 1) (b@, {step} a@ b@) \
             and pong@ (c@ : int) (a@ : {ty}, b@ : {ty}) : ({ty}, {ty}) = \
             if c@ <= 0 then (a@, a@) else ping@ (c@ - 1) b@ a@ \
             in ping@ count@ (fst start@) (snd start@)"
        ),
    };
    let unique = g.name();
    let [a, b] = ["a", "b"].map(|name| Term::atom(ty, format!("{name}{unique}"), TAME));
    let digest = g.digest(a);
    let result = g.stirred(b, digest);
    let text =
        format!("let count@ = $ % 4 in let start@ = ($, $) in let (a@, b@) = ({rounds}) in $");
    let [first, second, body] = [first, second, body].map(|term| g.tamed(term, TAME));
    Some(Term::new(ty, text.replace('@', &unique), [count, first, second, body, result]))
}

fn recursion_over_sizes(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let length = g.size();
    let source = g.array(&length, ty)?;
    let name = if g.most(&length) < 20 && g.rng.bool() { "peel" } else { "halves" };
    let (start, array) = (g.leaf(ty), g.term(&source, fuel - 1));
    let (head, body) = g.operator(&length, ty, fuel.min(3) - 1);
    let parts = [body, g.tamed(start, TAME), g.tamed(array, TAME)];
    Some(Term::new(ty, format!("{name} (fun {head} -> $) $ $"), parts))
}

/// Makes pure functions, and then a term with one of them in scope. `define` gives the text before
/// that term, from the function's name and the heads.
fn with_function<const N: usize>(
    g: &mut Generator,
    ty: &Type,
    fuel: u32,
    define: impl FnOnce(&str, [String; N]) -> String,
) -> Term {
    let result = if g.rng.bool() { ty.clone() } else { g.any_type() };
    let parameter = if g.rng.bool() { result.clone() } else { g.any_type() };
    let [inside, after] = g.share(fuel);
    let outer_peak = std::mem::replace(&mut g.peak, 1);
    let functions = [(); N].map(|()| {
        g.pure_function(&4.into(), &[(&parameter, TAME)], &result, inside.div_ceil(N as u32))
    });
    let work = (g.peak / 4).max(1);
    g.peak = g.peak.max(outer_peak);
    let mut parts: Vec<_> = functions.iter().map(|function| function.1.clone()).collect();
    let magnitude = parts.iter().map(|part| part.magnitude).fold(0.0, f64::max);
    g.scoped(|g| {
        let name = g.name();
        let term = Term::atom(&result, &name, magnitude);
        g.scope.push(Variable { term, call: Some((parameter, work)), is_used: false });
        parts.push(g.term(ty, after));
        Term::new(
            ty,
            format!("{} in $", define(&name, functions.map(|function| function.0))),
            parts,
        )
    })
}

fn local_function(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    Some(with_function(g, ty, fuel, |name, [head]| format!("let {name} {head} = $")))
}

/// A function that is known only at run time.
fn chosen_function(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let (test, is_looped) = (g.condition(), g.one_in(3));
    let mut term = with_function(g, ty, fuel, |name, [a, b]| match is_looped {
        true => format!(
            "let {name} = iterate (if $ then 1 else 0) (fun _ -> fun {a} -> $) (fun {b} -> $)"
        ),
        false => format!("let {name} = if $ then (fun {a} -> $) else (fun {b} -> $)"),
    });
    term.parts.insert(0, test);
    Some(term)
}

impl Generator {
    /// Brings into scope a size that the data decide, from 0 up to `most`.
    pub(super) fn size_up_to(&mut self, most: &Size) -> Size {
        let mut values = self.values(most);
        values[..SAMPLES].fill(0);
        self.local_size(values)
    }
}

fn local_size(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let (most, element) = (g.size(), g.scalar_type());
    g.array(&most, &element)?;
    let value = g.leaf(&INT);
    let [before, after] = g.share(fuel);
    g.scoped(|g| {
        let size = g.size_up_to(&most);
        let array = g.term(&Type::array(&size, &element), before);
        let (name, rest) = (g.bind(&array.ty, array.magnitude), g.term(ty, after));
        let listed = listed_values(g, &most);
        let most = size_text(&most);
        let bounded = g.pick(&[format!("$ % ({most} + 1)"), format!("max 0 (min $ ({most}))")]);
        let bounded = match g.rng.u32(..4) {
            0 => format!("dynamic ({bounded})"),
            1 => format!("{bounded} for {listed}"),
            _ => bounded,
        };
        let text = format!("let size {} = {bounded} in let {name} = $ in $", size_text(&size));
        Some(Term::new(ty, text, [value, array, rest]))
    })
}

/// A list for a size from 0 to `most`. It has only values that the size may take in every sample,
/// since a copy for any other could have a negative length, which is a compile error.
fn listed_values(g: &Generator, most: &Size) -> String {
    let last = g.least(most).min(2);
    let values = (0..=last).map(|value| value.to_string());
    let others = (g.most(most) > last).then(|| "_".to_owned());
    values.chain(others).collect::<Vec<_>>().join(", ")
}

fn print(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    g.may_print.then_some(())?;
    // The sign of a zero is free without `--strict-fp`, and would show.
    let shown =
        Some(g.any_type()).filter(|shown| g.is_strict || !shown.has_floats()).unwrap_or(INT);
    let text = match shown {
        Type::Array(..) if g.rng.bool() => "foreach print $; $",
        _ => "print $; $",
    };
    Some(Term::new(ty, text, g.terms([&shown, ty], fuel)))
}
