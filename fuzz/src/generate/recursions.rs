//! Divide and conquer over static sizes, whose sibling calls the optimiser batches. The arithmetic is
//! on integers, which wrap, or on floats that stay small whole numbers.

use super::{Generator, Rule, array_of, product};
use crate::program::{INT, Term, Type, top_level};
use lsz_runtime::Element;

pub(super) const USES: &[Rule<Type>] = &[(1, divided)];

/// The parts that each level makes, and lengths that they divide down to 1.
const RADICES: &[(usize, &[i64])] = &[
    (2, &[64, 64, 128, 128, 256, 512]),
    (2, &[64, 128, 256, 2048]),
    (3, &[81, 243]),
    (4, &[64, 256]),
];
/// Halves of these differ in length at some level.
const UNEVEN_LENGTHS: &[i64] = &[33, 65, 100, 131, 250];
/// About the operations for each element, over all levels.
const LEVELS_WORK: i64 = 4;
const LARGEST_FLOAT: f64 = 9.0;

fn divided(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let element = g.pick(&[Element::I32, Element::I64, Element::U8, Element::F32, Element::F64]);
    let (radix, lengths) = g.pick(RADICES);
    let is_uneven = g.one_in(5);
    let length = g.pick(if is_uneven { UNEVEN_LENGTHS } else { lengths });
    let scalar = Type::Scalar(element);
    let rows = g.one_in(5).then(|| g.small_size());
    let whole = array_of(&Vec::from_iter(rows.clone().into_iter().chain([length.into()])), &scalar);
    (g.is_possible(&whole) && g.can_afford(product(g.count(&whole), [LEVELS_WORK; _])))
        .then_some(())?;

    let (name, size) = (g.name() + "_#", g.name());
    let level = Level { name, size, scalar, radix };
    let body = match g.rng.u32(..6) {
        _ if is_uneven => level.uneven(g),
        0 if radix == 2 => level.split_radix(g),
        _ => level.even(g),
    };
    let Level { name, size, scalar, .. } = level;
    let definition = top_level(&format!(
        "val {name} : bool -> int -> [{size}]{scalar} -> [{size}]{scalar}\n\
         let rec {name} flag key x = if {size} <= 1 then x else {body}"
    ));
    let function = super::below(usize::from(rows.is_some()), &format!("{name} ($ % 2 == 0) 1"));
    let [key, source] = g.terms([&INT, &whole], fuel / 2);
    let parts = [key, g.tamed(source, LARGEST_FLOAT)];
    // Each level adds its parts once before the calls and once after them, at most.
    let magnitude = LARGEST_FLOAT * (length as f64).powi(2);
    (g.is_strict || element != Element::F32 || magnitude <= super::EXACT).then_some(())?;
    let value = Term::new(&whole, format!("{definition}{function} $"), parts).reaching(magnitude);
    Some(g.observing(value, ty, fuel / 4))
}

/// One level of a recursion, which has the parameters `flag`, `key` and `x`.
struct Level {
    name: String,
    size: String,
    scalar: Type,
    radix: usize,
}

impl Level {
    fn even(&self, g: &mut Generator) -> String {
        let Self { name, size, radix, .. } = self;
        let whole = format!("x :> [{radix}*part]_");
        let mut text = format!("let size part = {size} / {radix} in let p = ");
        text += &match g.rng.bool() {
            true => format!("split <part> ({whole}) in "),
            false => format!("transpose (split <{radix}> ({whole})) in "),
        };
        let is_mixed = g.rng.bool();
        let argument = |g: &mut Generator, k: usize| match g.rng.u32(..12) {
            0 => format!("reverse p[{k}]"),
            _ if is_mixed => self.mixed(g, "p", k),
            _ => format!("p[{k}]"),
        };
        text += &if g.one_in(5) {
            format!("let y = map ({name} flag key) p in ")
        } else {
            let keys = g.pick(&["key", "(key + #)", "(2 * key + #)", "(# * #)"]);
            let flags = g.pick(&["flag", "flag", "(# == 0)", "(flag == (# == 0))"]);
            let call = |k: usize| {
                let scalars = format!("{flags} {keys}").replace('#', &k.to_string());
                format!("{name} {scalars} ({})", argument(g, k))
            };
            format!("let y = [{}] in ", Vec::from_iter((0..*radix).map(call)).join(", "))
        };
        let is_mixed = !g.one_in(3);
        let part = |k| if is_mixed { self.mixed(g, "y", k) } else { format!("y[{k}]") };
        let parts = Vec::from_iter((0..*radix).map(part));
        let joined = match g.rng.u32(..5) {
            0 | 1 => format!("flatten (transpose [{}])", parts.join(", ")),
            2 => format!("flatten (for q < {radix}, i < part -> sum (for j < {radix} -> y[j, i]))"),
            _ => parts.join(" ++ "),
        };
        format!("{text}({joined} :> [{size}]_)")
    }

    /// An array as long as a part, made from row `k` of a matrix and from the row after it.
    fn mixed(&self, g: &mut Generator, rows: &str, k: usize) -> String {
        let (a, b) = (format!("{rows}[{k}, i]"), format!("{rows}[{}, i]", (k + 1) % self.radix));
        let element = match g.rng.u32(..12) {
            0 => format!("if flag then min {a} {b} else max {a} {b}"),
            1 => format!("if {a} < {b} then {a} else 0 - {b}"),
            2 => format!("{a} + {rows}[0, part - 1 :> _]"),
            3 => format!("{a} - {rows}[0, wrap (i + 1)]"),
            4 => format!("if (key + i) % 3 == 0 then {a} else {b}"),
            5 => format!("{a} - {b} * {} (round (cos (f64 i)) + 1 > 1)", self.indicator()),
            6..9 => format!("{a} - {b}"),
            _ => format!("{a} + {b}"),
        };
        format!("(for i < part -> {element})")
    }

    fn indicator(&self) -> String {
        format!("(fun c -> (if c then 1 else 0 : {}))", self.scalar)
    }

    /// A half and two quarters, so that the calls are of two instances and unevenly spaced.
    fn split_radix(&self, g: &mut Generator) -> String {
        let Self { name, size, .. } = self;
        let mixed = Vec::from_iter((0..4).map(|k| {
            let (half, quarter) = (k % 2, g.pick(&["a[i]", "b[i]", "(a[i] - b[i])"]));
            format!("(for i < part -> u[{half}, i] {} {quarter})", g.pick(&["+", "-"]))
        }));
        format!(
            "if {size} == 2 then reverse x else let size part = {size} / 4 in \
             let evens = (transpose (split <2> (x :> [2*(2*part)]_)))[0] in \
             let u = split <part> ({name} flag key evens :> [2*part]_) in \
             let p = transpose (split <4> (x :> [4*part]_)) in \
             let (a, b) = ({name} flag key p[1], {name} flag key p[3]) in ({} :> [{size}]_)",
            mixed.join(" ++ ")
        )
    }

    fn uneven(&self, g: &mut Generator) -> String {
        let Self { name, size, .. } = self;
        let joined = g.pick(&["b ++ a", "a ++ map (fun v -> v + a[0 :> _]) b", "reverse a ++ b"]);
        format!(
            "let size part = {size} / 2 in \
             let (a, b) = ({name} flag key (take <part> x), {name} flag key (drop <part> x)) in \
             ({joined} :> [{size}]_)"
        )
    }
}
