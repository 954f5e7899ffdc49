//! Affine forms of indexes, and the many ways to write a test of them or a read at them.

use super::draft::{Axis, Draft, at};
use crate::program::{Size, size_text};
use std::fmt;

/// Offsets that make a form wrap, in 32 bits or in 64, so that its terms cannot change sides.
const EXTREME_OFFSETS: &[i64] =
    &[i64::MAX, i64::MAX - 5, -i64::MAX, 5 - i64::MAX, 1 << 62, (1 << 31) - 3, -(1 << 31), 1 << 32];

#[derive(Clone, Default)]
pub struct Affine {
    /// Each slope multiplies an index, or a size that poses as one.
    terms: Vec<(i64, Axis)>,
    offset: i64,
}

impl Affine {
    pub fn of(axis: &Axis) -> Self {
        Self::default().plus(1, axis)
    }

    pub fn plus(mut self, slope: i64, axis: &Axis) -> Self {
        self.terms.extend((slope != 0).then(|| (slope, axis.clone())));
        self
    }

    pub fn plus_size(self, factor: i64, size: &Size) -> Self {
        self.plus(factor, &Axis { index: format!("({})", size_text(size)), length: size.clone() })
    }

    pub fn shifted(self, by: i64) -> Self {
        Self { offset: self.offset + by, ..self }
    }

    fn negated(self) -> Self {
        let terms = self.terms.into_iter().map(|(slope, axis)| (-slope, axis)).collect();
        Self { terms, offset: -self.offset }
    }

    /// A length that every value of the form is below.
    pub fn ceiling(&self) -> Size {
        let rising = self.terms.iter().filter(|(slope, _)| *slope > 0);
        rising.fold((self.offset.max(0) + 1).into(), |all: Size, (slope, axis)| {
            all + &(&axis.length * *slope)
        })
    }

    /// The tests that it is a subscript of an array of this length.
    pub fn in_range(&self, length: &Size) -> Vec<Test> {
        vec![Test(self.clone(), ">="), Test(self.clone().plus_size(-1, length), "<")]
    }

    fn is_index_of(&self, length: &Size) -> bool {
        self.offset == 0 && matches!(&self.terms[..], [(1, axis)] if axis.length == *length)
    }
}

impl fmt::Display for Affine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let terms = self.terms.iter().map(|(slope, axis)| match slope.abs() {
            1 => (*slope, axis.to_string()),
            factor => (*slope, format!("{factor} * {axis}")),
        });
        let is_shown = self.offset != 0 || self.terms.is_empty();
        let offset = is_shown.then(|| (self.offset, self.offset.abs().to_string()));
        for (position, (sign, text)) in terms.chain(offset).enumerate() {
            let signs = if position == 0 { ["", "-"] } else { [" + ", " - "] };
            write!(f, "{}{text}", signs[usize::from(sign < 0)])?;
        }
        Ok(())
    }
}

/// A form, and how it compares with 0.
#[derive(Clone)]
pub struct Test(pub Affine, pub &'static str);

/// What a read gives outside its array.
#[derive(Clone, Copy, PartialEq)]
pub enum Border {
    /// The array is long enough for every read.
    Valid,
    Clamped,
    Filled(i64),
}

impl Draft<'_> {
    /// A form in `main` and some other indexes, which is likely to change sign inside their ranges.
    pub fn crossing(&mut self, main: &Axis, others: &[Axis]) -> Affine {
        let mut form = Affine::default().plus(self.pick(&[1, 1, 1, 2]), main);
        for (position, other) in self.shuffled(others.to_vec()).iter().enumerate() {
            form = match self.within(0..=9) {
                _ if position > 0 && !self.one_in(4) => form,
                0 => form,
                1 => form.plus(1, other).plus_size(-1, &main.length),
                2 => form.plus(-2, other),
                _ => form.plus(-1, other),
            };
        }
        if form.terms.len() == 1 && self.one_in(2) {
            form = form.plus_size(-1, &main.length);
        }
        let form = form.shifted(self.pick(&[0, 0, 0, 0, 1, -1, 2, -2, 5, -9, -17]));
        if self.one_in(2) { form.negated() } else { form }
    }

    /// A test that no read relies on.
    pub fn any_test(&mut self, main: &Axis, others: &[Axis]) -> Test {
        let mut form = self.crossing(main, others);
        if self.one_in(10) {
            form.offset = self.pick(EXTREME_OFFSETS);
        }
        Test(form, self.pick(&["<", "<", "<=", "<=", ">", ">", ">=", ">=", "==", "!="]))
    }

    /// The tests that an index has its neighbours at all these offsets.
    pub fn has_neighbours(&mut self, axis: &Axis, offsets: &[i64]) -> Vec<Test> {
        let before = offsets.iter().fold(0, |most, offset| most.max(-offset));
        let after = offsets.iter().fold(0, |most, &offset| most.max(offset));
        let from_start = |by: i64| Affine::of(axis).shifted(-by);
        let from_end = |by: i64| Affine::of(axis).plus_size(-1, &axis.length).shifted(by);
        if self.one_in(4) != (before.max(after) == 1) {
            let edges = (0..before).map(from_start).chain((1..=after).map(from_end));
            return edges.map(|edge| Test(edge, "!=")).collect();
        }
        let first = (before > 0).then(|| Test(from_start(before), ">="));
        first.into_iter().chain((after > 0).then(|| Test(from_end(after), "<"))).collect()
    }

    /// `inside` where all the tests hold, and otherwise `outside`.
    pub fn choice(&mut self, tests: &[Test], inside: &str, outside: &str) -> String {
        let style = self.within(0..=6);
        let is_negated = style > 3;
        let tests: Vec<_> = tests.iter().map(|test| self.written(test, is_negated)).collect();
        match style {
            _ if tests.is_empty() => format!("({inside})"),
            0 => tests.iter().rfold(inside.to_owned(), |inside, test| {
                format!("(if {test} then {inside} else {outside})")
            }),
            _ if is_negated => format!("(if {} then {outside} else {inside})", tests.join(" || ")),
            _ => format!("(if {} then {inside} else {outside})", tests.join(" && ")),
        }
    }

    fn written(&mut self, Test(form, sign): &Test, is_negated: bool) -> String {
        let (mut form, mut sign) = (form.clone(), if is_negated { opposite(sign) } else { sign });
        if form.offset < i64::MAX && matches!(sign, ">=" | "<") && self.one_in(4) {
            (form, sign) = (form.shifted(1), if sign == "<" { "<=" } else { ">" });
        }
        if form.terms[0].0 < 0 && !self.one_in(4) {
            (form, sign) = (form.negated(), mirrored(sign));
        }
        let kept = if self.one_in(2) { 1 } else { self.within(1..=form.terms.len() as i64) };
        let mut right = Affine { terms: form.terms.split_off(kept as usize), offset: 0 };
        if !self.one_in(3) {
            right.offset = std::mem::take(&mut form.offset);
        }
        let right = right.negated();
        match self.within(0..=9) {
            0 => format!("!({form} {} {right})", opposite(sign)),
            1 | 2 => format!("{right} {} {form}", mirrored(sign)),
            _ => format!("{form} {sign} {right}"),
        }
    }

    pub fn border(&mut self) -> Border {
        let filler = self.pick(&[0, 0, 0, 3]);
        self.pick(&[Border::Valid, Border::Clamped, Border::Filled(filler)])
    }

    /// An element of an array that has these lengths.
    pub fn read_at(
        &mut self,
        array: &str,
        lengths: &[Size],
        places: &[Affine],
        border: Border,
    ) -> String {
        let (mut subscripts, mut tests) = (Vec::new(), Vec::new());
        for (place, length) in places.iter().zip(lengths) {
            subscripts.push(match border {
                _ if place.is_index_of(length) => place.to_string(),
                Border::Valid => format!("{place} :> _"),
                Border::Clamped => format!("clip <{}> ({place})", size_text(length)),
                Border::Filled(_) => {
                    tests.extend(place.in_range(length));
                    format!("{place} :> _")
                }
            });
        }
        match border {
            Border::Filled(filler) => {
                self.choice(&tests, &at(array, &subscripts), &self.number(filler))
            }
            _ => at(array, &subscripts),
        }
    }
}

/// An element of an array that has these axes, at offsets that must keep it in range.
pub fn neighbour(array: &str, axes: &[Axis], offsets: &[i64]) -> String {
    let subscript = |(axis, &offset): (&Axis, &i64)| match offset {
        0 => axis.to_string(),
        _ => format!("{} :> _", Affine::of(axis).shifted(offset)),
    };
    at(array, &Vec::from_iter(axes.iter().zip(offsets).map(subscript)))
}

fn opposite(sign: &str) -> &'static str {
    match sign {
        "<" => ">=",
        "<=" => ">",
        ">" => "<=",
        ">=" => "<",
        "==" => "!=",
        _ => "==",
    }
}

/// The sign that holds when the sides are swapped.
fn mirrored(sign: &'static str) -> &'static str {
    match sign {
        "<" => ">",
        "<=" => ">=",
        ">" => "<",
        ">=" => "<=",
        _ => sign,
    }
}
