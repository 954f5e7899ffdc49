//! Makes sense of a declaration that is still being written, up to the cursor.

use crate::source::FileId;
use crate::syntax::lexer::{self, Kind};
use crate::syntax::tree::DeclarationKind;
use std::borrow::Cow;
use std::ops::Range;

/// The range of the name at or next to a byte, which may be empty.
pub fn word_at(text: &str, offset: usize) -> Range<usize> {
    let is_in_name = |c: char| {
        c.is_alphanumeric() || "_'".contains(c) || !c.is_ascii() && lexer::is_name(&format!("a{c}"))
    };
    let start = text[..offset].trim_end_matches(is_in_name).len();
    start..text.len() - text[offset..].trim_start_matches(is_in_name).len()
}

/// If the declaration around `end` has a syntax error, stops the text there and closes all that is
/// open. So `let f x = let y = (g x` goes on with `) in unreachable`.
pub fn finish(text: &str, end: usize) -> Cow<'_, str> {
    let (arena, mut names) = Default::default();
    let (module, _) = crate::syntax::parse(text, FileId(0), &arena, &mut names);
    let around = module.declarations.iter().rfind(|found| (found.span.start as usize) < end);
    match around {
        Some(found) if matches!(found.kind, DeclarationKind::Broken(_)) => {
            let awaited = awaited(&text[found.span.start as usize..end]);
            let closers = awaited.iter().rev().map(|kind| match kind {
                Kind::CloseParen => ")",
                Kind::CloseBracket => "]",
                Kind::Greater => ">",
                Kind::Equals => " = unreachable",
                Kind::In => " in unreachable",
                Kind::Arrow => " -> unreachable",
                Kind::Then => " then unreachable",
                _ => " else unreachable",
            });
            Cow::Owned([&text[..end]].into_iter().chain(closers).collect())
        }
        _ => Cow::Borrowed(text),
    }
}

/// The tokens that the start of a declaration still needs, outermost first.
fn awaited(code: &str) -> Vec<Kind> {
    let (tokens, mut awaited) = (lexer::lex(code, FileId(0)).0, Vec::new());
    for (index, pair) in tokens.windows(2).enumerate() {
        match pair[0].kind {
            Kind::OpenParen => awaited.push(Kind::CloseParen),
            Kind::OpenBracket => awaited.push(Kind::CloseBracket),
            // A `<` with no space after it opens a size, as a comparison is written with a space.
            Kind::Less if pair[0].span.end == pair[1].span.start => awaited.push(Kind::Greater),
            Kind::Let if index > 0 => awaited.extend([Kind::In, Kind::Equals]),
            Kind::Let | Kind::Entry | Kind::And => awaited.push(Kind::Equals),
            Kind::Fun | Kind::For => awaited.push(Kind::Arrow),
            Kind::If | Kind::Case => awaited.extend([Kind::Else, Kind::Then]),
            kind => {
                let innermost = awaited.iter().rposition(|&k| k != Kind::Greater || k == kind);
                if let Some(at) = innermost.filter(|&at| awaited[at] == kind) {
                    awaited.truncate(at);
                }
            }
        }
    }
    awaited
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closes_what_is_open_at_the_cursor() {
        for (start, rest) in [
            ("let f x = let y = (g x[i", "]) in unreachable"),
            ("let f x = if a<b then (fun (y : a -> b) -> take <n", ">) else unreachable"),
            ("let f (x : [n]f3", ") = unreachable"),
        ] {
            let text = format!("{start} + +\nlet g = 1");
            assert_eq!(finish(&text, start.len()), format!("{start}{rest}"));
        }
        assert_eq!(finish("let f x = x\nlet g = (", 11), "let f x = x\nlet g = (");
    }
}
