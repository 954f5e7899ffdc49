//! Arrays whose lengths are hidden, and tail recursions that narrow a view of an array.

use super::{Generator, Rule, TAME, control};
use crate::program::{BOOL, Term, Type, size_text};

/// Terms of any type that open a hidden length.
pub(super) const USES: &[Rule<Type>] = &[(3, opened), (3, narrowing), (3, walk)];

pub(super) const RULES: &[Rule<Type>] = &[
    (3, hide),
    (3, filter),
    (6, reopened),
    (2, control::repeat),
    (2, control::swapped),
    (2, control::fold),
    (2, control::branch),
];

/// Views of an array `@` of the length `%`, which is above 0. Each is shorter than the array.
const NARROWER: &[&str] = &[
    "hide (drop <1> @)",
    "hide (take <% - 1> @)",
    "hide (reverse (drop <1> @))",
    "hide (drop <1> (reverse @))",
    "let size half = % / 2 in hide (take <half> @)",
    "let size half = % / 2 in hide (drop <half + 1> @)",
    "let size half = % / 2 in hide (for at < half -> @[2 * at :> _])",
    "hide (drop <1> (update @ (% - 1 :> _) @[0]))",
    "hide (update (drop <1> @ ++ [@[0]]) (0 :> _) @[0] |> take <% - 1>)",
];

fn hide(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let Type::Hidden(most, element) = ty else { return None };
    let length = if g.rng.bool() { most.clone() } else { most - &g.small_size() };
    let source = g.array(&length, element)?;
    Some(Term::new(ty, "hide $", g.terms([&source], fuel)))
}

fn filter(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let Type::Hidden(most, element) = ty else { return None };
    let array = g.term(&Type::array(most, element), fuel - 1);
    let (head, test) = g.pure_function(most, &[(element, array.magnitude)], &BOOL, 1);
    Some(Term::new(ty, format!("filter (fun {head} -> $) $"), [test, array]))
}

/// Opens a length, and hides that of an array which is no longer.
fn reopened(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let Type::Hidden(most, element) = ty else { return None };
    let [before, after] = g.share(fuel);
    let source = g.term(ty, before);
    g.scoped(|g| {
        let length = g.size_up_to(most);
        let (whole, h) = (Type::array(&length, element), size_text(&length));
        let name = g.bind(&whole, source.magnitude);
        let same = Term::atom(&whole, &name, source.magnitude);
        let unless_empty = |next: &str| format!("if {h} > 0 then ({next}) else hide $");
        let (text, parts) = match g.rng.u32(..3) {
            0 => ("hide $".to_owned(), vec![source, g.term(&whole, after)]),
            1 => (unless_empty(&g.narrower(&name, &h)), vec![source, same]),
            _ => {
                let edited = g.with_positive(&length, |g| g.edited(same.clone(), after.max(1)));
                (unless_empty("hide $"), vec![source, edited, same])
            }
        };
        Some(Term::new(ty, format!("let [{h}] {name} = $ in {text}"), parts))
    })
}

pub(super) fn opened(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let (most, element) = (g.size(), g.any_type());
    g.array(&most, &element)?;
    let source = g.term(&Type::hidden(&most, &element), fuel.div_ceil(2));
    if g.rng.bool() {
        return Some(g.observing(source, ty, fuel / 3));
    }
    g.scoped(|g| {
        let length = g.size_up_to(&most);
        let name = g.bind(&Type::array(&length, &element), source.magnitude);
        let text = format!("let [{}] {name} = $ in $", size_text(&length));
        Some(Term::new(ty, text, [source, g.term(ty, (fuel - 1) / 2)]))
    })
}

/// A tail recursion with a state, over ever shorter views of one array.
fn narrowing(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let (most, element) = (g.size(), g.any_type());
    let source = g.array(&most, &element)?;
    g.can_repeat(&most, ty).and(g.can_repeat(&most, &source))?;
    let [outer, inner] = g.share(fuel);
    let (array, start) = (g.term(&source, outer), g.leaf(ty));
    let parameters = [(ty, TAME), (&element, array.magnitude)];
    let (head, step) = g.function(&most, &parameters, ty, inner + 1);
    let [go, hidden, view, state, next] = [(); 5].map(|()| g.name());
    let h = format!("length{view}");
    let [first, second] = [(); 2].map(|()| g.narrower(&view, &h));
    let place = g.pick(&["0", "% - 1", "clip (% / 2)"]).replace('%', &h);
    let text = format!(
        "let rec {go} ({hidden} : [?]{element}) ({state} : {ty}) : {ty} = \
         let [{h}] {view} = {hidden} in if {h} == 0 then {state} else \
         let {next} = (fun {head} -> $) {state} {view}[{place}] in \
         if {h} % 3 == 1 then {go} ({first}) {next} else {go} ({second}) {next} \
         in {go} (hide $) $"
    );
    Some(Term::new(ty, text, [g.tamed(step, TAME), array, g.tamed(start, TAME)]))
}

/// The same, by one of the helpers that recur over sizes.
fn walk(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let (length, element) = (g.size(), g.any_type());
    let source = g.array(&length, &element)?;
    (!ty.has_functions()).then_some(())?;
    g.can_repeat(&length, ty).and(g.can_repeat(&length, &source))?;
    let [outer, inner] = g.share(fuel);
    let (array, start) = (g.term(&source, outer), g.leaf(ty));
    let parameters = [(ty, TAME), (&element, array.magnitude)];
    let (head, step) = g.function(&length, &parameters, ty, inner + 1);
    let name = g.pick(&["walk", "bisect", "from_both_ends", "gnaw"]);
    // A static length gives an instance for each step, and a long one would take long to compile.
    let text = if name == "bisect" || g.most(&length) < 9 {
        format!("{name} (fun {head} -> $) $ $")
    } else {
        let unknown = g.unknown_int()?.text;
        format!(
            "(fun step start whole -> let size count = opaque {unknown} (length whole) in \
             {name} step start (whole :> [count]_)) (fun {head} -> $) $ $"
        )
    };
    Some(Term::new(ty, text, [g.tamed(step, TAME), g.tamed(start, TAME), array]))
}

impl Generator {
    fn narrower(&mut self, array: &str, length: &str) -> String {
        self.pick(NARROWER).replace('@', array).replace('%', length)
    }

    pub(super) fn hidden_result(&mut self, fuel: u32) -> Term {
        let (most, element) = (self.size(), self.scalar_type());
        if self.array(&most, &element).is_none() {
            return self.result(fuel);
        }
        let ty = Type::hidden(&most, &element);
        let first = self.term(&ty, fuel);
        if !self.one_in(4) {
            return first;
        }
        // Nothing reads the result, so it alone may grow past the most that its type allows.
        let (name, grown) =
            (self.name(), self.pick(&["all ++ reverse all", "all ++ [$]", "map_seq id all"]));
        let mut parts = vec![self.affine(1)];
        parts.extend(grown.contains('$').then(|| self.leaf(&element)));
        parts.push(first);
        let step = format!("fun ({name} : {ty}) -> let [length] all = {name} in hide ({grown})");
        Term::new(&ty, format!("iterate ($ % 3) ({step}) $"), parts)
    }
}
