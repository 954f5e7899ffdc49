//! Values of type `int` among narrower ones: counters, subscripts and arithmetic on indexes. Some
//! fit in 32 bits, and some only just do not.

use super::affine::Affine;
use super::draft::{Axis, Draft, at, entry_size, lengths};
use crate::program::{Size, Term, part_of, size_text};
use lsz_runtime::Element;

const MOST_ROUNDS: i64 = 24;
const NEAR_32_BITS: &[i64] = &[
    (1 << 31) - 1,
    (1 << 31) - 9,
    (1 << 31) - 70,
    -(1 << 31),
    9 - (1 << 31),
    (1 << 32) - 9,
    1 << 24,
];

/// A loop whose rounds depend on the data, for each element.
pub fn escape(d: &mut Draft) -> Option<Term> {
    let rank = d.pick(&[1, 1, 2]);
    let axes = d.axes(rank, MOST_ROUNDS)?;
    let (z, count) = (d.name(), d.name());
    let Orbit { start, escaped, steps, always_escapes, digest } = orbit(d, &z, &axes)?;
    let first = if d.one_in(4) { d.pick(NEAR_32_BITS) } else { d.pick(&[0, 0, 0, 1, -3]) };
    let limit = match d.within(0..=3) {
        0 | 1 if always_escapes => d.input(Element::I64, &[])?,
        0 => format!("{first} + clip <{MOST_ROUNDS}> {}", d.input(Element::I64, &[])?),
        1 => format!("{first} + 3 * {}", size_text(&entry_size(2))),
        _ => (first + d.within(0..=MOST_ROUNDS)).to_string(),
    };
    let tests = vec![format!("{count} {} {limit}", d.pick(&[">=", ">=", ">"])), escaped];
    let tests = d.shuffled(tests);
    let increments = [1, d.pick(&[1, 1, 2])];
    let counts = increments.map(|increment| format!("{count} + {increment}"));
    let fork = |[one, other]: [String; 2]| format!("if {count} % 3 == 0 then {one} else {other}");
    let run = if d.one_in(4) {
        let go = d.name();
        let calls = fork([0, 1].map(|way| format!("{go} ({}) ({})", steps[way], counts[way])));
        let [one, other] = [&tests[0], &tests[1]];
        let exits = format!("if {one} then ({z}, {count}) else if {other} then ({z}, -{count})");
        format!("let rec {go} {z} ({count} : int) = {exits} else {calls} in {go} {start} ({first})")
    } else {
        let states = [0, 1].map(|way| format!("(({}), {})", steps[way], counts[way]));
        let step = if d.one_in(3) { fork(states) } else { states[0].clone() };
        let (head, finished) = (format!("fun ({z}, {count})"), tests.join(" || "));
        format!("until ({head} -> {finished}) ({head} -> {step}) ({start}, {first})")
    };
    d.element = d.pick(&[Element::I64, Element::I32, Element::F32]);
    let result = if d.one_in(3) { format!("{count} + {digest}") } else { count.clone() };
    Some(
        d.built(&axes, &format!("let ({z}, {count}) = ({run}) in {} ({result})", d.element.name())),
    )
}

/// The part of a loop's state that is not its counter.
struct Orbit {
    start: String,
    escaped: String,
    /// Two ways to go on.
    steps: [String; 2],
    /// Whether it does so soon, whatever the limit on the counter.
    always_escapes: bool,
    /// An `int` that depends on it.
    digest: String,
}

fn orbit(d: &mut Draft, z: &str, axes: &[Axis]) -> Option<Orbit> {
    let read = |d: &mut Draft, element| Some(at(&d.input(element, &lengths(axes))?, axes));
    Some(match d.within(0..=3) {
        0 => {
            let element = d.pick(&[Element::I64, Element::I32, Element::U16]);
            let collatz = format!("if {z} % 2 == 0 then {z} / 2 else 3 * {z} + 1");
            Orbit {
                start: read(d, element)?,
                escaped: format!("{z} <= 1"),
                steps: [collatz, format!("{z} - 1")],
                always_escapes: false,
                digest: format!("int {z}"),
            }
        }
        1 => Orbit {
            start: read(d, Element::F32)?,
            escaped: format!("!(abs {z} < 20)"),
            steps: [format!("{z} + 2"), format!("abs {z} * 2 + 1")],
            always_escapes: true,
            digest: format!("int {z}"),
        },
        _ => {
            let element = d.pick(&[Element::C64, Element::C64, Element::C128]);
            // Squared, whole numbers escape almost at once. The other steps make them last.
            let (factor, radius) = if d.is_strict() { ("0.125", 4) } else { ("1", 900) };
            let c =
                format!("(scale ({factor} : {}) {})", part_of(element).name(), read(d, element)?);
            let steps = vec![
                format!("{z} * {z} + {c}"),
                format!("{z} * complex 1 1 + {c}"),
                format!("conj {z} + {c}"),
            ];
            let steps = d.shuffled(steps);
            Orbit {
                start: if d.one_in(2) { c } else { format!("(0 : {})", element.name()) },
                escaped: format!("mag2 {z} > {radius}"),
                steps: [steps[0].clone(), steps[1].clone()],
                always_escapes: false,
                digest: format!("int (re {z}) - 3 * int (im {z})"),
            }
        }
    })
}

/// A table that is read where a float says, which may be huge or NaN.
pub fn lookup(d: &mut Draft) -> Option<Term> {
    let rank = d.pick(&[1, 1, 2]);
    let axes = d.axes(rank, 2)?;
    let entries: Size =
        if d.one_in(3) { d.length() + 1 } else { d.pick(&[1, 2, 16, 17, 32, 256, 1000]).into() };
    let (table, float) = (
        d.source(std::slice::from_ref(&entries))?,
        d.pick(&[Element::F32, Element::F32, Element::F64]),
    );
    let v = at(&d.input(float, &lengths(&axes))?, &axes);
    let x = match d.within(0..=3) {
        0 => format!("({v} / {})", at(&d.input(float, &lengths(&axes))?, &axes)),
        1 => {
            let wild =
                d.pick(&["nan", "inf", "-inf", "3e9", "-3e9", "2147483648", "4294967299", "1e19"]);
            format!("(if {v} > 2 then {wild} else {v})")
        }
        _ => v,
    };
    let (count, factor) =
        (size_text(&entries), d.pick(&["1", "0.3", "2.5", "32", "-7", "5e8", "1e30"]));
    let whole = format!("({factor} * {x})");
    let subscript = match d.within(0..=7) {
        0 => format!("wrap <{count}> (int {whole})"),
        1 => format!("clip <{count}> (int {whole} + {})", d.pick(&[1, 8, -2])),
        2 => format!("clip <{count}> (int ({} {whole}))", d.pick(&["i32", "u8", "floor", "round"])),
        _ => format!("clip <{count}> (int {whole})"),
    };
    Some(d.built(&axes, &at(&table, &[subscript])))
}

/// Arithmetic on indexes that passes 2^31 or 2^32 part of the way along a loop.
pub fn wide_indexes(d: &mut Draft) -> Option<Term> {
    let rank = d.pick(&[1, 1, 2]);
    let axes = d.axes(rank, 2)?;
    let slopes = [1, 1, -1, 3, 65_537, 1 << 26, -(1 << 27), (1 << 31) - 1];
    let form = axes.iter().fold(Affine::default(), |form, axis| form.plus(d.pick(&slopes), axis));
    let offset = if d.one_in(4) { 0 } else { d.pick(NEAR_32_BITS) };
    let (e, bound) = (format!("({})", form.shifted(offset)), d.pick(NEAR_32_BITS));
    let data = d.source(&[17.into()])?;
    let value = match d.within(0..=9) {
        0 => format!("cast ({e} / {})", d.pick(&[2, 7, 1 << 20])),
        1 => format!("cast ({e} % {})", d.pick(&[8, 1000, (1i64 << 31) + 1])),
        2 => format!("cast (shr {e} {})", d.pick(&[1, 16, 31, 32])),
        3 => format!("cast (min {e} ({bound}))"),
        4 => format!("cast ({e} * {e} % 1001)"),
        5 => format!("if {e} > {bound} then {} else 1", d.read(&axes)?),
        6 => format!("{data}[wrap {e}]"),
        7 => format!("{data}[clip ({e} - ({bound}))]"),
        8 => format!("cast (abs {e} / 3 - int (i32 {e}))"),
        _ => format!("cast {e}"),
    };
    Some(d.built(&axes, &value))
}
