//! Characters that come with text pasted from papers, slides and word processors.

use super::{Kind, Parser};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;

/// What a character is called, and what lsz writes for it.
fn replacement(character: char) -> Option<(&'static str, &'static str)> {
    Some(match character {
        '→' | '⟶' | '↦' | '⇒' | '⟹' | '➔' | '➜' => ("an arrow", "`->`"),
        '⇝' | '↝' | '⟿' => ("an arrow", "`~>`"),
        '←' | '⟵' | '≔' => ("an assignment", "`let name = … in …`"),
        '“' | '”' | '„' | '‟' | '″' | '＂' => ("a curly quote", "a straight `\"`"),
        '‘' | '’' | '‚' | '′' | '´' => {
            ("a curly quote", "a straight `'`, or `\"` around a string")
        }
        '−' | '‐' | '‑' => ("a typeset minus", "`-`"),
        '–' | '—' => ("a dash", "`-`, or `--` to start a comment"),
        '×' | '·' | '⋅' | '∗' | '∙' => ("a typeset product", "`*`"),
        '÷' | '∕' | '⁄' => ("a typeset quotient", "`/`"),
        '≤' | '⩽' => ("a typeset comparison", "`<=`"),
        '≥' | '⩾' => ("a typeset comparison", "`>=`"),
        '≠' => ("a typeset comparison", "`!=`"),
        '≡' => ("a typeset comparison", "`==`"),
        '∧' => ("a logical sign", "`&&`, or `and` in an effect"),
        '∨' => ("a logical sign", "`||`, or `or` in an effect"),
        '¬' => ("a logical sign", "`!`, or `not` in an effect"),
        '⟨' | '〈' | '‹' | '«' => ("an angle bracket", "`<`"),
        '⟩' | '〉' | '›' | '»' => ("an angle bracket", "`>`"),
        '▷' | '⊳' => ("a coercion sign", "`:>`"),
        '²' => ("a superscript", "`^2`"),
        '³' => ("a superscript", "`^3`"),
        '√' => ("a root sign", "`sqrt`"),
        '∞' => ("an infinity sign", "`inf`"),
        '∑' => ("a sum sign", "`sum (for i < n -> …)`"),
        _ => return None,
    })
}

/// The ASCII character of which this is the wide form, as East Asian keyboards type it.
fn narrow(character: char) -> Option<char> {
    ('！'..='～').contains(&character).then(|| (character as u32 - 0xfee0) as u8 as char)
}

impl Parser<'_, '_> {
    /// A better error than the grammar's, if the declaration that starts at the token `first` has
    /// stopped because of a pasted character.
    pub(super) fn pasted_character(&self, first: usize) -> Option<Diagnostic> {
        if let Some(error) = self.pasted_lambda(first) {
            return Some(error);
        }
        let character = self.text(self.span()).chars().next().filter(|_| self.is(Kind::Stray))?;
        let (what, fix) = match replacement(character) {
            Some((what, fix)) => (what, fix.to_owned()),
            None => ("a wide character", format!("`{}`", narrow(character)?)),
        };
        let error = Diagnostic::new(Code::Syntax, format!("`{character}` is not part of lsz"));
        let label = format!("this is {what}, U+{:04X}", u32::from(character));
        Some(error.label(self.span(), label).help(format!("write {fix}")))
    }

    /// `λ` is a letter, so `λx y -> e` reads as a call until its arrow.
    fn pasted_lambda(&self, first: usize) -> Option<Diagnostic> {
        let text = self.text(self.span());
        if !matches!(text, "->" | "." | "→" | "↦" | "⇒") && self.previous().kind != Kind::Dot
        {
            return None;
        }
        let is_in_head = |kind| !matches!(kind, Kind::Equals | Kind::Arrow | Kind::In | Kind::Fun);
        let head = self.tokens[first..self.at].iter().rev().take_while(|t| is_in_head(t.kind));
        let lambda = head.map(|token| token.span).find(|&span| self.text(span).starts_with('λ'))?;
        let letter = Span { end: lambda.start + 'λ'.len_utf8() as u32, ..lambda };
        let error = Diagnostic::new(Code::Syntax, "`λ` does not start a function");
        Some(error.label(letter, "this is only a letter").help("write `fun x -> …`"))
    }
}
