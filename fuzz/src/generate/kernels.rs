//! Pipelines of dense loop nests, in which every value is used: products, stencils, borders and
//! scans. These are what the scheduler tiles, slides, splits and threads.

use super::{EXACT, Generator, SizeVar, below, product};
use crate::program::{Kind, Size, Term, Type, literal, size_text};
use lsz_runtime::Element;

/// The name and length of a loop's index.
type Axis = (String, Size);

/// One dimension of a read.
struct Subscript {
    /// Of the array that is read.
    length: Size,
    text: String,
    /// Where it is false, the read gives 0.
    guard: Option<String>,
}

fn array_of(lengths: &[Size], element: Element) -> Type {
    super::array_of(lengths, &Type::Scalar(element))
}

fn binders(axes: &[Axis]) -> String {
    let binder = |(name, length): &Axis| format!("{name} < {}", size_text(length));
    axes.iter().map(binder).collect::<Vec<_>>().join(", ")
}

impl Generator {
    pub(super) fn kernel(&mut self) -> Term {
        let element = Some(self.palette[0]).filter(|&element| element != Element::Bool);
        let element = element.unwrap_or(Element::F32);
        loop {
            let rank = self.pick(&[0, 1, 1, 1, 2, 2, 2, 2, 3]);
            let lengths: Vec<_> = (0..rank).map(|_| self.axis_length()).collect();
            let stages = self.pick(&[1, 1, 2, 2, 3]);
            if self.can_afford(self.count(&array_of(&lengths, element))) {
                return self.stage(&lengths, element, stages);
            }
        }
    }

    fn axis_length(&mut self) -> Size {
        match self.rng.u32(..9) {
            // Too long for registers, and known even where the other sizes are not.
            8 => self.pick(&[33, 40, 64]).into(),
            0..3 => Size::var(SizeVar::Entry(0)),
            3..6 => Size::var(SizeVar::Entry(1)),
            _ => self.small_size(),
        }
    }

    pub(super) fn stage(&mut self, lengths: &[Size], element: Element, stages: u32) -> Term {
        let ty = array_of(lengths, element);
        let attempts = if stages > 0 { 10 } else { 0 };
        let term = (0..attempts).find_map(|_| match self.rng.u32(..15) {
            10.. => self.idiom(lengths, element, stages),
            0 | 1 => self.along_axis(lengths, element, stages),
            2 => self.bordered(lengths, element, stages),
            3 | 4 => self.chain(lengths, element),
            5 => self.channels(lengths, element, stages),
            _ => self.nest(lengths, element, stages),
        });
        term.unwrap_or_else(|| self.leaf(&ty))
    }

    /// Scans, filters or centres every line that runs along one axis.
    fn along_axis(&mut self, lengths: &[Size], element: Element, stages: u32) -> Option<Term> {
        let (depth, ty) = (lengths.len().checked_sub(1)?, array_of(lengths, element));
        let function = self.pick(&[
            "scan (+) 0",
            "scan (+) 0",
            "fun line -> snd (map_fold (fun s v -> (v - s, s)) 0 line)",
            "fun line -> let total = sum line in map (fun v -> v - total) line",
            "fun line -> reverse (scan (+) 0 (reverse line))",
            "fun line -> map2 (-) (rotate 1 line) line",
            "fun line -> map (fun v -> v - sum line) line",
            "fun line -> let (a, b) = (sum line, sum (reverse line)) in map (fun v -> a - b + v) line",
            "fun line -> let total = fold (+) 0 line in map (fun v -> total - v) line",
        ]);
        let mut lengths = lengths.to_vec();
        let mut text = format!("{} $", below(depth, function));
        if lengths.len() == 2 && self.one_in(3) {
            lengths.reverse();
            text = format!("transpose ({text})");
        }
        let count = self.most(&lengths[depth]) as f64 + 1.0;
        let source = self.stage(&lengths, element, stages - 1);
        let source = self.tamed(source, EXACT / count);
        let magnitude = count * source.magnitude;
        Some(Term::new(&ty, text, [source]).reaching(magnitude))
    }

    /// A filter down the last axis but one, whose rows adjoin in either layout of the result.
    fn channels(&mut self, lengths: &[Size], element: Element, stages: u32) -> Option<Term> {
        let depth = lengths.len().checked_sub(2)?;
        let taps = self.pick(&[1, 2, 3, 9]);
        let filter = format!("(fun line -> map sum (window <{taps}> line))");
        let function = match self.rng.bool() {
            true => format!("fun rows -> transpose (map {filter} (transpose rows))"),
            false => {
                format!("fun rows -> map (fun w -> map sum (transpose w)) (window <{taps}> rows)")
            }
        };
        let mut longer = lengths.to_vec();
        longer[depth] = &lengths[depth] + (taps - 1);
        let source = self.stage(&longer, element, stages - 1);
        let source = self.tamed(source, EXACT / taps as f64);
        let (text, magnitude) = (below(depth, &function) + " $", taps as f64 * source.magnitude);
        Some(Term::new(&array_of(lengths, element), text, [source]).reaching(magnitude))
    }

    /// A shorter array, padded along one axis.
    fn bordered(&mut self, lengths: &[Size], element: Element, stages: u32) -> Option<Term> {
        let axis = self.rng.choice(0..lengths.len())?;
        let [left, right] = [(); 2].map(|()| self.pick(&[0, 1, 1, 2, 3]));
        let mut inner = lengths.to_vec();
        inner[axis] = &lengths[axis] - (left + right);
        (self.least(&inner[axis]) >= 0).then_some(())?;
        let filler = lengths[axis + 1..].iter().rfold(literal(element, 1), |row, length| {
            format!("(replicate <{}> {row})", size_text(length))
        });
        let text = format!("{} $", below(axis, &format!("pad <{left}> <{right}> {filler}")));
        let stages = stages - u32::from(!self.one_in(4));
        Some(Term::new(&array_of(lengths, element), text, [self.stage(&inner, element, stages)]))
    }

    /// `let a = … in let b = … in for i, j -> sum (for p, q -> a[…] * b[…])`, and its like.
    fn nest(&mut self, lengths: &[Size], element: Element, stages: u32) -> Option<Term> {
        let (ty, scalar) = (array_of(lengths, element), Type::Scalar(element));
        let outer: Vec<Axis> = lengths.iter().map(|n| (self.name(), n.clone())).collect();
        let inner: Vec<Axis> = (0..self.pick(&[0, 1, 1, 1, 2, 2, 3]))
            .map(|_| {
                (self.name(), if self.rng.bool() { self.axis_length() } else { self.small_size() })
            })
            .collect();
        let terms = inner.iter().fold([1; _], |all, axis| product(all, self.values(&axis.1)));
        self.can_afford(product(terms, self.count(&ty))).then_some(())?;
        let terms = terms.into_iter().fold(1, i64::max) as f64;
        let limit = Some((EXACT / (8.0 * terms)).sqrt()).filter(|&limit| limit >= 9.0)?;

        let axes = [&outer[..], &inner[..]].concat();
        let first = self.subscripts(&outer, &inner, element, 8)?;
        let second = self.subscripts(&outer, &inner, element, 3)?;
        let (a, b) = (self.name(), self.name());
        let [x, y] = [(&a, &first), (&b, &second)].map(|(name, at)| read(name, at));
        let term = match self.rng.u32(..8) {
            0 => x,
            1 => format!("{x} + {y}"),
            2 => format!("({x} - {y}) * {y}"),
            3 if !axes.is_empty() => {
                let [i, j] = [(); 2].map(|()| self.pick(&axes).0);
                let (sign, offset) = (self.pick(&["<", "<=", "==", "!="]), self.rng.u32(..3));
                format!("if {i} {sign} {j} + {offset} then {x} * {y} else 0")
            }
            _ => format!("{x} * {y}"),
        };
        let mut text = self.reduced(&inner, term, element);
        if Kind::of(element).is_real() && self.one_in(4) {
            text = format!("max 1 ({text})");
        }
        if !outer.is_empty() {
            text = format!("for {} -> ({text} : {scalar})", binders(&outer));
        }
        let sources = [(first, stages - 1), (second, (stages - 1) / 2)].map(|(at, stages)| {
            let lengths: Vec<_> = at.into_iter().map(|subscript| subscript.length).collect();
            let source = self.stage(&lengths, element, stages);
            self.tamed(source, limit)
        });
        let largest = sources[0].magnitude.max(sources[1].magnitude).max(1.0);
        let text = format!("let {a} = $ in let {b} = $ in {text}");
        Some(Term::new(&ty, text, sources).reaching(4.0 * terms * largest * largest))
    }

    fn reduced(&mut self, axes: &[Axis], term: String, element: Element) -> String {
        let operation =
            self.pick(&["sum", "sum", "sum", "sum", "fold (+) 0", "reduce max", "fold min 1"]);
        let operation = match (operation, Kind::of(element)) {
            ("reduce max", Kind::Unsigned) => "reduce max 0".to_owned(),
            ("reduce max", Kind::Signed) => {
                format!("reduce max {}", literal(element, -(1 << (8 * element.bytes() - 1))))
            }
            ("reduce max", _) => "sum".to_owned(),
            ("fold min 1", kind) if !kind.is_real() => "sum".to_owned(),
            _ => operation.to_owned(),
        };
        let one_zero = if operation == "fold min 1" { self.one_zero(element) } else { "" };
        let reduced = |array: String| match one_zero {
            "" => format!("{operation} ({array})"),
            _ => format!("({operation} ({array}){one_zero})"),
        };
        if axes.len() > 1 && self.one_in(3) {
            let nested = format!("for {} -> {term}", binders(axes));
            let flat = (1..axes.len()).fold(nested, |array, _| format!("flatten ({array})"));
            return reduced(flat);
        }
        axes.rchunks(1).fold(term, |term, axis| reduced(format!("for {} -> {term}", binders(axis))))
    }

    /// Uses each outer index with odds of `eighths` in 8, and most of the inner ones.
    fn subscripts(
        &mut self,
        outer: &[Axis],
        inner: &[Axis],
        element: Element,
        eighths: u32,
    ) -> Option<Vec<Subscript>> {
        let mut inner: Vec<_> = inner.iter().filter(|_| !self.one_in(8)).cloned().collect();
        let mut subscripts = Vec::new();
        for axis in outer {
            let is_dropped = outer.len() > 1 && !inner.is_empty() && self.one_in(4);
            if self.rng.u32(..8) >= eighths || is_dropped {
                continue;
            }
            let offset =
                (eighths == 8 && !inner.is_empty() && !self.one_in(3)).then(|| inner.remove(0));
            subscripts.push(self.subscript(axis, offset));
        }
        subscripts.extend(inner.iter().map(|axis| self.subscript(axis, None)));
        if self.one_in(3) {
            self.rng.shuffle(&mut subscripts);
        }
        let lengths: Vec<_> = subscripts.iter().map(|each| each.length.clone()).collect();
        let is_possible = lengths.iter().all(|length| self.least(length) >= 0);
        (is_possible && self.can_afford(self.count(&array_of(&lengths, element))))
            .then_some(subscripts)
    }

    fn subscript(&mut self, (i, n): &Axis, offset: Option<Axis>) -> Subscript {
        let plain = |length: Size, text: String| Subscript {
            length,
            text: format!("{text} :> _"),
            guard: None,
        };
        let (n_text, centre) = (size_text(n), self.rng.u32(..3));
        let (p, k) = match offset {
            Some(axis) => axis,
            None => match self.rng.u32(..8) {
                0 => (self.pick(&["0", "1", "2"]).to_owned(), 3.into()),
                1 => return plain(n.clone(), format!("({n_text}) - 1 - {i}")),
                _ => return Subscript { length: n.clone(), text: i.clone(), guard: None },
            },
        };
        let shifted = format!("{i} + {p} - {centre}");
        match self.rng.u32(..12) {
            0 => plain(n + &k - 1, format!("{i} - {p} + ({}) - 1", size_text(&k))),
            1 => plain(n * 2 + &k - 1, format!("2 * {i} + {p}")),
            2 => plain(n * &k, format!("{i} * ({}) + {p}", size_text(&k))),
            3..6 => {
                let text =
                    format!("{} <{n_text}> ({shifted})", self.pick(&["clip", "clip", "wrap"]));
                Subscript { length: n.clone(), text, guard: None }
            }
            6 | 7 => {
                let guard = Some(format!("{shifted} >= 0 && {shifted} < ({n_text})"));
                Subscript { guard, ..plain(n.clone(), shifted) }
            }
            _ => plain(n + &k - 1, format!("{i} + {p}")),
        }
    }
}

fn read(array: &str, subscripts: &[Subscript]) -> String {
    let element =
        subscripts.iter().fold(array.to_owned(), |array, at| format!("{array}[{}]", at.text));
    let guards: Vec<_> = subscripts.iter().filter_map(|at| at.guard.as_deref()).collect();
    if guards.is_empty() {
        element
    } else {
        format!("(if {} then {element} else 0)", guards.join(" && "))
    }
}
