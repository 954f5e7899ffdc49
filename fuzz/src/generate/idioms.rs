//! Stages of a kernel in the shapes that the scheduler has special plans for. Random subscripts
//! seldom fall into them.

use super::{EXACT, Generator, array_of, below, product};
use crate::program::{Size, Term, Type, size_text};
use lsz_runtime::Element;

impl Generator {
    /// A stage whose last two axes are a matrix. Any others are mapped over.
    pub(super) fn idiom(
        &mut self,
        lengths: &[Size],
        element: Element,
        stages: u32,
    ) -> Option<Term> {
        let (outer, [h, w]) = lengths.split_last_chunk()?;

        // The text is a function of a matrix, and `growth` is the most that it multiplies floats by.
        let (mut shape, mut parts) = ([h.clone(), w.clone()], Vec::new());
        let (text, growth) = match self.rng.u32(..4) {
            0 => {
                let depth = self.size();
                let other = array_of(&[depth.clone(), w.clone()], &Type::Scalar(element));
                let work = product(
                    self.values(&depth),
                    self.count(&array_of(lengths, &Type::Scalar(element))),
                );
                (self.least(&depth) >= 0 && self.can_afford(work)).then_some(())?;
                let other = self.leaf(&other);
                parts.push(self.tamed(other, 9.0));
                shape[1] = depth.clone();
                (self.matrix_product([h, w, &depth]), 18.0 * self.most(&depth).max(1) as f64)
            }
            1 => {
                let taps = self.pick(&[2, 3, 3, 5]);
                shape = shape.map(|length| length + (taps - 1));
                (self.separable([h, w], taps), (taps * taps) as f64)
            }
            choice => {
                let (length, is_across) = self.pick(&[(w, false), (h, true)]);
                let (line, growth) = match choice {
                    2 => (self.passes(), 4.0 * (self.most(length) + 1) as f64),
                    _ => (self.called_on_a_line(length, element), 64.0),
                };
                let text = match is_across {
                    true => format!("fun a -> transpose (map ({line}) (transpose a))"),
                    false => format!("map ({line})"),
                };
                (text, growth)
            }
        };
        let limit = Some(EXACT / growth).filter(|&limit| limit >= 20.0)?;
        let source = self.stage(&[outer, &shape].concat(), element, stages - 1);
        let source = self.tamed(source, limit - 9.0);
        let magnitude = growth * (source.magnitude + 1.0);
        parts.push(source);
        let ty = array_of(lengths, &Type::Scalar(element));
        Some(Term::new(&ty, below(outer.len(), &text) + " $", parts).reaching(magnitude))
    }

    /// Every row runs down the same columns of `$`, which are then packed into panels.
    fn matrix_product(&mut self, lengths: [&Size; 3]) -> String {
        let [h, w, depth] = lengths.map(size_text);
        let term = self.pick(&["a[i, p] * b[p, j]", "a[i, p] * b[p, j]", "b[p, j] - a[i, p]"]);
        let total = self.pick(&["sum", "sum", "fold (+) 0"]);
        format!("let b = $ in fun a -> for i < {h}, j < {w} -> {total} (for p < {depth} -> {term})")
    }

    /// A filter along the rows and then down the columns, whose first stage may be computed again.
    fn separable(&mut self, lengths: [&Size; 2], taps: i64) -> String {
        let [h, w] = lengths.map(size_text);
        let mut filter = |read: &str| match self.rng.bool() {
            true => format!("sum (for p < {taps} -> {})", read.replace('@', "p")),
            false => {
                (0..taps).map(|p| read.replace('@', &p.to_string())).collect::<Vec<_>>().join(" - ")
            }
        };
        let (along, down) = (filter("a[i, j + @ :> _]"), filter("b[i + @ :> _, j]"));
        format!(
            "fun a -> let b = for i < {h} + {taps} - 1, j < {w} -> {along} in for i < {h}, j < {w} -> {down}"
        )
    }

    /// A function that goes along a line several times, as a softmax does.
    fn passes(&mut self) -> String {
        let first = self.pick(&["line", "map (fun v -> v - 1) line", "map (fun v -> 1 - v) line"]);
        let second = self.pick(&["0", "sum line", "sum (reverse shifted)"]);
        format!(
            "fun line -> let shifted = {first} in let total = sum shifted in \
             let other = {second} in map (fun v -> v - total + other) shifted"
        )
    }

    /// A function that stays a call, as it is recursive, and stores a line between two passes.
    fn called_on_a_line(&mut self, length: &Size, element: Element) -> String {
        let (ty, name) = (Type::array(length, &Type::Scalar(element)), self.name());
        let pass = |from: &str| format!("map2 (-) {from} (rotate 1 {from})");
        let stored = format!("let b = {} in let c = {} in {}", pass("line"), pass("b"), pass("c"));
        format!(
            "let rec {name} (again : bool) (line : {ty}) : {ty} = \
             if again then {name} false ({name} false line) else {stored} in {name} {}",
            self.rng.bool()
        )
    }
}
