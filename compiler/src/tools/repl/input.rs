//! Tells declarations from expressions, and an input that is wrong from one that is not finished.

use crate::source::FileId;
use crate::syntax::lexer::{self, Kind};
use crate::syntax::tree::DeclarationKind;

/// The text that wraps an expression into a declaration. It stands on separate lines, so that
/// messages do not show it.
pub(super) const AROUND_EXPRESSION: [&str; 2] = ["let it' () = (\n", "\n)"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Blank,
    Declarations,
    Expression,
}

/// What the input is, or is most nearly, and whether more lines could complete it.
pub(super) fn classify(input: &str) -> (Form, bool) {
    let (tokens, comments) = lexer::lex(input, FileId(0));
    let [before, after] = AROUND_EXPRESSION;
    // Append an invalid token, so that the parser stops there or earlier. It is indented deeply, so
    // that layout does not affect the outcome.
    let probe = format!("{input}\n{:200}@", "");
    let as_declarations = first_error(&probe).unwrap_or(usize::MAX);
    let as_expression = first_error(&format!("{before}{probe}")).unwrap_or(usize::MAX);
    let as_expression = as_expression.saturating_sub(before.len());
    let form = match tokens[0].kind {
        Kind::End => {
            let is_doc = |comment: &crate::syntax::tree::Comment| {
                comment.kind == crate::syntax::tree::CommentKind::Doc
            };
            return (Form::Blank, comments.iter().any(is_doc));
        }
        Kind::Import | Kind::Type | Kind::Val | Kind::Entry => Form::Declarations,
        Kind::Let if as_declarations >= as_expression => Form::Declarations,
        _ => Form::Expression,
    };
    let is_unfinished = match form {
        Form::Declarations if first_error(input).is_none() => has_waiting_val(input),
        Form::Declarations => as_declarations >= input.len(),
        _ => {
            as_expression >= input.len() && first_error(&[before, input, after].concat()).is_some()
        }
    };
    (form, is_unfinished)
}

/// Splits pasted text where a new input may start. A line stays with the one above if it is
/// indented further or cannot start an input. So a definition stays whole even if its first line
/// would parse alone.
pub(super) fn cut_pasted(text: &str) -> Vec<String> {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let is_command = |line: &str| line.trim_start().starts_with(':');
    let mut parts: Vec<String> = Vec::new();
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        let goes_on = |above: &&mut String| {
            !is_command(above) && (indent(line) > indent(above) || !can_start(line))
        };
        match parts.last_mut().filter(goes_on) {
            Some(above) => above.extend(["\n", line]),
            None => parts.push(line.to_owned()),
        }
    }
    parts
}

/// Whether a text is still one input when it is pasted.
pub(super) fn is_one(text: &str) -> bool {
    let parts = cut_pasted(text);
    (1..parts.len()).all(|count| classify(&parts[..count].join("\n")).1)
}

fn can_start(line: &str) -> bool {
    let (line, [before, _]) = (line.trim_start(), AROUND_EXPRESSION);
    line.starts_with(':')
        || classify(line).0 != Form::Expression
        || first_error(&[before, line].concat()) != Some(before.len())
}

fn first_error(text: &str) -> Option<usize> {
    let (arena, mut names) = Default::default();
    let (_, errors) = crate::syntax::parse(text, FileId(0), &arena, &mut names);
    Some(errors.first()?.labels.first()?.span.start as usize)
}

fn has_waiting_val(text: &str) -> bool {
    let (arena, mut names) = Default::default();
    let (module, _) = crate::syntax::parse(text, FileId(0), &arena, &mut names);
    matches!(module.declarations.last().map(|last| last.kind), Some(DeclarationKind::Val(_)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_error_at_the_very_end_asks_for_more() {
        use Form::*;
        for (input, form, is_unfinished) in [
            ("let f x = x", Declarations, false),
            ("let f x =", Declarations, true),
            ("let f x =\n  let y = x in -- more", Declarations, true),
            ("let f x =\n  let y = x", Declarations, true),
            ("let f x = )", Declarations, false),
            ("val f : int", Declarations, true),
            ("let x = 1 in x", Expression, false),
            ("let x = 1 in", Expression, true),
            ("let (a, b) = (1, 2)", Expression, true),
            ("if true then [1,", Expression, true),
            ("1 + ]", Expression, false),
            ("\"open", Expression, false),
            ("-- nothing", Blank, false),
            ("--| Of what follows.", Blank, true),
        ] {
            assert_eq!(classify(input), (form, is_unfinished), "{input}");
        }
    }

    #[test]
    fn a_paste_is_cut_where_an_input_may_start() {
        for parts in [
            &["let s = 1", "s + 1", "(s, s)", ":type s"][..],
            &["  let f x =\n    x\n    - 1", "  f 2"],
            &["let rec f x = g x\nand g x = x", "[1]\n|> sum", "let y = 1\nin y"],
            &[":{", "  1", ":}"],
        ] {
            assert_eq!(cut_pasted(&parts.join("\n\n")), parts);
        }
    }
}
