//! The wording of syntax errors, with hints for habits from other languages.

use super::{Kind, Parsed, Parser};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;

const SUBSCRIPT: &str = "a subscript is written `x[i]`, without a dot";

impl Parser<'_, '_> {
    pub(super) fn error(&self, message: &str, label: &str, help: &str) -> Box<Diagnostic> {
        Box::new(Diagnostic::new(Code::Syntax, message).label(self.span(), label).help(help))
    }

    pub(super) fn unexpected(&self, wanted: &str) -> Box<Diagnostic> {
        let text = self.text(self.span());
        let is_cut_short = self.at > 0 && self.seems_to_start_declaration(self.at);
        let found = match self.peek(0) {
            Kind::End => "the file ends".to_owned(),
            _ if is_cut_short => "the next declaration starts".to_owned(),
            Kind::String => "found a string".to_owned(),
            Kind::Stray if !text.chars().all(|c| c.is_ascii_graphic()) => {
                format!("found the character U+{:04X}", text.chars().next().map_or(0, u32::from))
            }
            _ => format!("found `{text}`"),
        };
        let error = Diagnostic::new(Code::Syntax, format!("expected {wanted}, but {found}"));
        if is_cut_short {
            return error
                .label(self.previous().span, format!("expected {wanted} after this"))
                .into();
        }
        let mut error = error.label(self.span(), format!("expected {wanted}"));
        error.help = self.fix(wanted);
        error.into()
    }

    fn follows_import(&self) -> bool {
        self.at >= 2 && self.tokens[self.at - 2].kind == Kind::Import
    }

    /// Whether the next token is of this kind, and follows without a space.
    fn is_touched_by(&self, kind: Kind) -> bool {
        self.peek(1) == kind && self.tokens[self.at + 1].span.start == self.span().end
    }

    /// Whether the parser is at either character of a `/*`, or of a `(*` that is not part of `(*)`.
    fn is_at_block_comment(&self) -> bool {
        let start = self.span().start as usize;
        let opens = |text: &str| {
            (text.starts_with("(*") || text.starts_with("/*"))
                && !text[2..].trim_start().starts_with(')')
        };
        [start, start.saturating_sub(1)].iter().any(|&at| self.text.get(at..).is_some_and(opens))
    }

    /// Whether the parser is at the dot of an `m.x` in the position of a type or a size.
    fn is_at_qualified_type(&self) -> bool {
        use Kind::*;
        let leads_to_type = |kind| {
            matches!(kind, Colon | Coerce | Equals | Arrow | ImpureArrow | Comma | OpenParen)
                || matches!(kind, OpenBracket | CloseBracket | Less | Plus | Minus | Star)
        };
        self.at >= 2
            && self.previous().kind == Name
            && self.is_touched_by(Name)
            && leads_to_type(self.tokens[self.at - 2].kind)
    }

    fn fix(&self, wanted: &str) -> Option<String> {
        let text = self.text(self.span());
        let is_word = text.chars().all(char::is_alphabetic);
        let touches = |kind| {
            self.at > 0
                && self.previous().kind == kind
                && self.previous().span.end == self.span().start
        };
        let help = match (self.peek(0), text) {
            _ if self.is_at_block_comment() => "a comment starts with `--`, and ends with its line",
            (Kind::Dot, _)
                if [Kind::Plus, Kind::Minus, Kind::Star, Kind::Slash].into_iter().any(touches)
                    && !self.is_touched_by(Kind::Number) =>
            {
                let operator = self.text(self.previous().span);
                return Some(format!("`{operator}` serves floats too: remove the `.`"));
            }
            (Kind::OpenParen | Kind::OpenBracket, _) if touches(Kind::Dot) => SUBSCRIPT,
            (Kind::Dot, _)
                if matches!(self.peek(1), Kind::OpenParen | Kind::OpenBracket)
                    && !touches(Kind::Number) =>
            {
                SUBSCRIPT
            }
            (Kind::Dot, _) if self.is_at_qualified_type() => {
                let module = self.text(self.previous().span);
                let name = self.text(self.tokens[self.at + 1].span);
                return Some(match wanted {
                    "`]`" | "`>`" => format!(
                        "a size cannot name its module; write `let size {name} = {module}.{name}` above, and then `{name}`"
                    ),
                    _ => format!(
                        "a type cannot name its module; after `import {module}`, write `{name}`"
                    ),
                });
            }
            (Kind::Where, _) if self.peek(1) == Kind::Name => {
                "a local definition comes first, as in `let y = … in …`; \
                 `where` bounds sizes, and stands before a head's `=`"
            }
            (Kind::Reserved, "{" | "}") => "lsz has no braces: group with `(` and `)`",
            (Kind::Reserved, "|") => "`||` is or, `|>` is the pipe, and `bor` is bitwise or",
            (Kind::Reserved, "@") => "a matrix product is `matmul a b`, after `import linalg`",
            (Kind::Reserved, "while" | "loop" | "do") => {
                return Some(format!(
                    "`{text}` is reserved; a loop is `for i < n -> …`, `fold`, `iterate` or `until`"
                ));
            }
            (Kind::Reserved, "as") if self.follows_import() => {
                "a module keeps its name; after `import signal`, write `fft` or `signal.fft`"
            }
            (Kind::Reserved, "as") => "`as` is reserved; convert with a function, as in `f32 x`",
            (Kind::Reserved, _) => return Some(format!("`{text}` is reserved for later use")),
            (Kind::Stray, "#") => "a comment starts with `--`",
            (Kind::Slash, _) if touches(Kind::Slash) || self.peek(1) == Kind::Slash => {
                "a comment starts with `--`, and `/` already rounds integers down"
            }
            (Kind::Star, _) if touches(Kind::Star) => "a power is `x ^ 2`, or `pow x 0.5`",
            (Kind::Stray, "\\") => "a function is written `fun x -> …`",
            (Kind::Stray, "'") | (Kind::Variable, _) if wanted == "an expression" => {
                "a string has double quotes"
            }
            (Kind::Dot, _) if touches(Kind::Number) => {
                "a number needs a digit after its point: `1.0`"
            }
            (Kind::Dot, _) if self.peek(1) == Kind::Number => {
                "a number needs a digit before its point: `0.5`; a pair's parts are `fst p` and `snd p`"
            }
            (Kind::Equals, _) if self.peek(1) == Kind::Greater => "the arrow is written `->`",
            (Kind::Equals, _) if touches(Kind::Plus) || touches(Kind::Minus) => {
                "names never change their value: accumulate with `fold` or `sum`"
            }
            (Kind::Equals, _) if wanted == "`then`" => "compare with `==`",
            (Kind::Equals, _) if self.previous().kind == Kind::CloseBracket => {
                "arrays never change: `update a i v` gives a new one"
            }
            (Kind::Equals, _) if !wanted.starts_with("`:`") => {
                "compare with `==`; define a name with `let name = …`"
            }
            (Kind::Colon, _) if wanted == "`]`" => {
                "there are no slices: use `take <k>` and `drop <k>`"
            }
            (Kind::Colon, _) => "an annotation needs parentheses: `(x : f32)`",
            (Kind::Semicolon, _) if wanted == "`else`" => {
                "put a branch that has a `;` in parentheses"
            }
            (Kind::And, _) if wanted != "a name" => "the logical and is `&&`",
            (Kind::Ampersand, _) => "`&&` is and, and `band` is bitwise and",
            (Kind::Slash | Kind::Percent, _) if matches!(wanted, "`]`" | "`>`" | "`->`") => {
                "a size has only `+`, `-`, `*` and `^`; name a quotient first: `let size h = n / 2 in …`"
            }
            (Kind::In, _) if wanted == "`->`" => "an array is built with `for i < n -> …`",
            (Kind::Fun | Kind::For | Kind::If | Kind::Case, _) if wanted != "a name" => {
                return Some(format!("as an argument, `{text} …` needs parentheses around it"));
            }
            (Kind::Name, _) => return None,
            _ if is_word && matches!(wanted, "a name" | "a pattern" | "`=`" | "an expression") => {
                return Some(format!("`{text}` is a keyword, so it cannot be a name"));
            }
            _ => return None,
        };
        Some(help.to_owned())
    }

    /// Takes the bracket that matches the one at `open`.
    pub(super) fn close(&mut self, kind: Kind, open: Span) -> Parsed<()> {
        let wanted = if kind == Kind::CloseParen { "`)`" } else { "`]`" };
        if self.eat(kind) {
            return Ok(());
        }
        Err(self.unexpected(wanted).label(open, "to close this").into())
    }
}
