//! Chains of stored matrices of one shape, which the scheduler lets share memory. Later stages
//! reach back to earlier ones, directly and through views, so a buffer that is reused too soon shows.

use super::{EXACT, Generator};
use crate::program::{Size, Term, Type, size_text};
use lsz_runtime::Element;

/// No stage multiplies a magnitude by more.
const GROWTH: f64 = 4.0;

impl Generator {
    pub(super) fn chain(&mut self, lengths: &[Size], element: Element) -> Option<Term> {
        let [rows, columns] = lengths else { return None };
        let ty = Type::array(rows, &Type::array(columns, &Type::Scalar(element)));
        let shape = [rows, columns].map(|length| format!("({})", size_text(length)));
        let mut names = vec![self.name()];
        let mut text = format!("let {} = $ in ", names[0]);
        let stages = self.rng.i32(2..=7);
        for _ in 0..stages {
            let (earlier, name) = (self.pick(&names), self.name());
            let last = &names[names.len() - 1];
            let other = if self.one_in(4) { &earlier } else { last };
            text += &format!("let {name} : {ty} = {} in ", self.link(last, other, &shape));
            names.push(name);
        }
        let growth = GROWTH.powi(stages);
        let source = self.leaf(&ty);
        let source = self.tamed(source, EXACT / growth);
        let magnitude = source.magnitude.max(1.0) * growth;
        Some(Term::new(&ty, text + &names[names.len() - 1], [source]).reaching(magnitude))
    }

    /// A stage that reads the matrices `a` and `b`.
    fn link(&mut self, a: &str, b: &str, [h, w]: &[String; 2]) -> String {
        let [i, j, local] = [(); 3].map(|()| self.name());
        let mixed = |a: &str| {
            format!(
                "for {i} < {h}, {j} < {w} -> {a}[{i}, {j}] - {b}[wrap ({i} + 1), wrap ({j} * 2)]"
            )
        };
        match self.rng.u32(..12) {
            0 => format!("reverse {a}"),
            1 => format!("if {h} > {w} then {a} else {}", mixed(a)),
            2 => format!("if {h} > 0 then update {a} (0 :> _) {b}[{h} - 1 :> _] else {a}"),
            3 => format!(
                "let rec {local} (left : int) (x : [{h}][{w}]_) = \
                 if left == 0 then x else {local} (left - 1) ({}) in {local} ({w} % 3) {a}",
                mixed("x")
            ),
            4 => format!(
                "let {local} = flatten {a} in \
                 (split <{w}> (map2 (-) {local} (reverse (flatten {b}))) : [{h}][{w}]_)"
            ),
            5..8 => {
                let column = if self.one_in(4) { format!("wrap ({j} + 1)") } else { j.clone() };
                let read = self.pick(&["", " + 1", " + 1"]);
                format!(
                    "transpose (for {j} < {w} -> let {local} = for {i} < {h} -> {a}[{i}, {column}]{read} in \
                     for {i} < {h} -> {local}[{i}] + {local}[wrap ({i} - 1)])"
                )
            }
            _ => mixed(a),
        }
    }
}
