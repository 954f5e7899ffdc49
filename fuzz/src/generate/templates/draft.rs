//! A template's program while it is written: its element type, its arrays and its loops.

use crate::generate::{EXACT, Generator, array_of, element, product};
use crate::program::{Checks, Kind, Size, SizeVar, Term, Type, literal, size_text};
use lsz_runtime::Element;
use std::fmt;
use std::ops::RangeInclusive;

/// Without `--strict-fp`, the floats of a source are whole numbers up to this.
pub const SOURCE: f64 = 9.0;
/// The most that a product of two differences of sources can be, complex ones included.
pub const PRODUCT: f64 = 8.0 * SOURCE * SOURCE;
/// Known even where the entry's sizes are not.
const STATIC_LENGTHS: &[i64] = &[0, 1, 2, 3, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65];

/// A loop's index, which is how it is displayed, and its length.
#[derive(Clone)]
pub struct Axis {
    pub index: String,
    pub length: Size,
}

impl fmt::Display for Axis {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.index)
    }
}

pub struct Draft<'a> {
    g: &'a mut Generator,
    pub element: Element,
    pub checks: Checks,
    /// The `let`s before the result, with a `$` for each source.
    head: String,
    sources: Vec<Term>,
}

impl<'a> Draft<'a> {
    pub fn new(g: &'a mut Generator) -> Self {
        g.inputs.clear();
        let element = Some(element(&mut g.rng)).filter(|&it| it != Element::Bool && !g.one_in(4));
        let element = element.unwrap_or(Element::F32);
        Self { g, element, checks: Checks::MayBeSkipped, head: String::new(), sources: Vec::new() }
    }

    pub fn finish(self, body: Term) -> (Checks, Term) {
        (self.checks, Term::new(&body.ty, self.head + &body.text, self.sources))
    }

    // Draws

    pub fn one_in(&mut self, odds: u32) -> bool {
        self.g.one_in(odds)
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        self.g.pick(choices)
    }

    pub fn within(&mut self, range: RangeInclusive<i64>) -> i64 {
        self.g.rng.i64(range)
    }

    pub fn shuffled<T>(&mut self, mut items: Vec<T>) -> Vec<T> {
        self.g.rng.shuffle(&mut items);
        items
    }

    pub fn name(&mut self) -> String {
        self.g.name()
    }

    // Numbers

    pub fn kind(&self) -> Kind {
        Kind::of(self.element)
    }

    pub fn is_strict(&self) -> bool {
        self.g.is_strict
    }

    pub fn require_real(&self) -> Option<()> {
        self.kind().is_real().then_some(())
    }

    pub fn number(&self, value: i64) -> String {
        literal(self.element, value.into())
    }

    /// A factor of magnitude 2 at most. It is a fraction only where rounding cannot differ.
    pub fn weight(&mut self) -> String {
        if self.is_strict() && self.kind() == Kind::Float && self.one_in(2) {
            return format!("{}{}", self.pick(&["0.3", "0.5", "1.5"]), self.element.name());
        }
        let value = self.pick(&[2, 2, -1, -2]);
        self.number(value)
    }

    /// Whether compiled code must agree with the interpreter on whole numbers of this magnitude.
    pub fn is_exact(&self, magnitude: f64) -> bool {
        match self.element {
            Element::F32 | Element::C64 => self.is_strict() || magnitude <= EXACT,
            Element::F64 | Element::C128 => self.is_strict() || magnitude <= EXACT * EXACT,
            _ => true,
        }
    }

    /// Whether that holds for a sum along these axes, of terms of this magnitude.
    pub fn can_sum(&self, axes: &[Axis], magnitude: f64) -> Option<()> {
        self.is_exact(magnitude * self.most(axes)).then_some(())
    }

    /// The scalar, clamped to the magnitude of a source if its rounding could come to differ.
    pub fn tamed(&self, scalar: &str) -> String {
        match self.g.tamer(&Type::Scalar(self.element)).as_str() {
            "id" => format!("({scalar})"),
            tamer => format!("({tamer} ({scalar}))"),
        }
    }

    /// The result of a `min` or `max`, whose zero may have either sign, with just one of them.
    pub fn one_zero(&self, scalar: &str) -> String {
        format!("({scalar}{})", self.g.one_zero(self.element))
    }

    /// A reduction of an array, with just one zero if it takes extremes.
    pub fn reduce(&self, reduction: &str, array: &str) -> String {
        let total = format!("({reduction} {array})");
        let takes_extremes = reduction.contains("min") || reduction.contains("max");
        if takes_extremes { self.one_zero(&total) } else { total }
    }

    // Loops

    pub fn axis(&mut self, length: impl Into<Size>) -> Axis {
        Axis { index: self.name(), length: length.into() }
    }

    pub fn length(&mut self) -> Size {
        match self.within(0..=9) {
            0..4 => entry_size(0),
            4..7 => entry_size(1),
            7 => self.g.small_size(),
            _ => self.pick(STATIC_LENGTHS).into(),
        }
    }

    /// A nest whose body, which counts as `work` operations, can be afforded.
    pub fn axes(&mut self, count: usize, work: i64) -> Option<Vec<Axis>> {
        let lengths: Vec<_> = (0..count).map(|_| self.length()).collect();
        let mut axes: Vec<_> = lengths.into_iter().map(|length| self.axis(length)).collect();
        // Shortening one axis at a time leaves the others as long as they can be.
        for round in 0..10 * count {
            if self.afford(&axes, work).is_some() {
                return Some(axes);
            }
            let length = if round < 2 * count { self.length() } else { self.g.small_size() };
            axes[self.g.rng.usize(..count)].length = length;
        }
        None
    }

    pub fn afford(&mut self, axes: &[Axis], work: i64) -> Option<()> {
        let trips = |all, axis: &Axis| product(all, self.g.values(&axis.length));
        let work = axes.iter().fold([work; _], trips);
        self.g.can_afford(work).then_some(())
    }

    /// No fewer than the trips of this nest in any sample.
    pub fn most(&self, axes: &[Axis]) -> f64 {
        axes.iter().map(|axis| self.g.most(&axis.length).max(1) as f64).product()
    }

    // Arrays

    pub fn define(&mut self, value: &str) -> String {
        let name = self.name();
        self.head += &format!("let {name} = {value} in\n  ");
        name
    }

    /// Names an argument.
    pub fn input(&mut self, element: Element, lengths: &[Size]) -> Option<String> {
        let input = self.g.input(&array_of(lengths, &Type::Scalar(element)))?;
        self.sources.push(input);
        Some(self.define("$"))
    }

    /// Names an array of data: an argument, or now and then a view of one or a computed stage.
    pub fn source(&mut self, lengths: &[Size]) -> Option<String> {
        lengths.iter().all(|length| self.g.least(length) >= 0).then_some(())?;
        match (self.within(0..=19), lengths) {
            (0, _) => {
                self.g.can_afford(self.g.count(&self.array(lengths))).then_some(())?;
                let stage = self.g.stage(lengths, self.element, 1);
                self.sources.push(self.g.tamed(stage, SOURCE));
                Some(self.define("$"))
            }
            (1, [_, ..]) => {
                let input = self.input(self.element, lengths)?;
                Some(self.define(&format!("reverse {input}")))
            }
            (2, [rows, columns]) => {
                let input = self.input(self.element, &[columns.clone(), rows.clone()])?;
                Some(self.define(&format!("transpose {input}")))
            }
            _ => self.input(self.element, lengths),
        }
    }

    /// An element of a new source that has these axes.
    pub fn read(&mut self, axes: &[Axis]) -> Option<String> {
        Some(at(&self.source(&lengths(axes))?, axes))
    }

    fn array(&self, lengths: &[Size]) -> Type {
        array_of(lengths, &Type::Scalar(self.element))
    }

    pub fn whole(&self, lengths: &[Size], array: &str) -> Term {
        Term::new(&self.array(lengths), array, [])
    }

    pub fn built(&self, axes: &[Axis], body: &str) -> Term {
        self.whole(&lengths(axes), &build(axes, body))
    }
}

pub fn entry_size(position: usize) -> Size {
    Size::var(SizeVar::Entry(position))
}

pub fn lengths(axes: &[Axis]) -> Vec<Size> {
    axes.iter().map(|axis| axis.length.clone()).collect()
}

pub fn at(array: &str, subscripts: &[impl fmt::Display]) -> String {
    subscripts.iter().fold(array.to_owned(), |array, subscript| format!("{array}[{subscript}]"))
}

pub fn build(axes: &[Axis], body: &str) -> String {
    let nest = |body, axis: &Axis| format!("for {axis} < {} -> {body}", size_text(&axis.length));
    format!("({})", axes.iter().rfold(body.to_owned(), nest))
}

/// One reduction inside another, for each axis.
pub fn reduced(reduction: &str, axes: &[Axis], term: &str) -> String {
    axes.rchunks(1)
        .fold(term.to_owned(), |term, axis| format!("({reduction} {})", build(axis, &term)))
}

pub fn iota(axis: &Axis) -> String {
    format!("(iota <{}>)", size_text(&axis.length))
}

pub fn pair(first: Term, second: Term) -> Term {
    Term::new(&Type::pair(&first.ty, &second.ty), format!("{}, {}", first.text, second.text), [])
}

/// The least and the greatest value of a real type.
pub fn extremes(element: Element) -> [String; 2] {
    let half = 1i128 << (8 * element.bytes() - 1);
    match Kind::of(element) {
        Kind::Signed => [-half, half - 1].map(|value| literal(element, value)),
        Kind::Unsigned => [0, 2 * half - 1].map(|value| literal(element, value)),
        _ => ["-inf", "inf"].map(|value| format!("({value} : {})", element.name())),
    }
}
