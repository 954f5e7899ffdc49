//! A recursive-descent parser, with one function for each rule of the grammar.
//!
//! An error abandons its top-level declaration, and parsing goes on at the next one.

mod declarations;
mod errors;
mod expressions;
mod pasted;
mod protocols;
mod types;

use super::lexer::{self, Kind, Token};
use super::tree::{Comment, CommentKind, Declaration, DeclarationKind, Ident, Module};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};
use crate::typed::Name;
use bumpalo::Bump;
use lasso::Rodeo;

/// The limit on a tree's depth. Each link in a chain of `let`s, operators or arguments is one
/// level.
pub const MAX_NESTING: usize = 25_000;

pub fn parse<'a>(
    text: &str,
    file: FileId,
    arena: &'a Bump,
    names: &mut Rodeo,
) -> (Module<'a>, Vec<Diagnostic>) {
    let (tokens, comments) = lexer::lex(text, file);
    let comments = arena.alloc_slice_copy(&comments);
    let mut parser =
        Parser { text, tokens, at: 0, comments, arena, names, seen: Vec::new(), depth: 0 };
    let mut declarations = Vec::new();
    let mut errors = Vec::new();
    let mut has_just_recovered = false;
    while !parser.is(Kind::End) {
        let first = parser.at;
        parser.depth = 0;
        let kind = match parser.declaration() {
            Ok(kind) => {
                has_just_recovered = false;
                kind
            }
            Err(error) => {
                // An `in` right after recovery means that it stopped at a local `let` of the
                // abandoned declaration. That is not a new error.
                if !(has_just_recovered && parser.is(Kind::In)) {
                    errors.push(parser.pasted_character(first).unwrap_or(*error));
                }
                has_just_recovered = true;
                parser.recover(first)
            }
        };
        parser.seen.sort_unstable();
        parser.seen.dedup();
        let names = arena.alloc_slice_fill_iter(parser.seen.drain(..));
        declarations.push(Declaration {
            kind,
            span: parser.since(parser.tokens[first].span),
            names,
        });
    }
    (Module { declarations: arena.alloc_slice_copy(&declarations), comments }, errors)
}

type Parsed<T> = Result<T, Box<Diagnostic>>;

struct Parser<'a, 's> {
    text: &'s str,
    tokens: Vec<Token>,
    at: usize,
    comments: &'a [Comment],
    arena: &'a Bump,
    names: &'s mut Rodeo,
    /// The names in the current declaration.
    seen: Vec<Name>,
    depth: usize,
}

impl<'a, 's> Parser<'a, 's> {
    fn peek(&self, ahead: usize) -> Kind {
        self.tokens.get(self.at + ahead).map_or(Kind::End, |token| token.kind)
    }

    fn is(&self, kind: Kind) -> bool {
        self.peek(0) == kind
    }

    fn span(&self) -> Span {
        self.tokens[self.at].span
    }

    fn previous(&self) -> Token {
        self.tokens[self.at.saturating_sub(1)]
    }

    /// From `start` to the last token taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.previous().span)
    }

    fn text(&self, span: Span) -> &'s str {
        &self.text[span.start as usize..span.end as usize]
    }

    fn advance(&mut self) -> Span {
        let span = self.span();
        self.at += usize::from(!self.is(Kind::End));
        span
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let is_there = self.is(kind);
        if is_there {
            self.advance();
        }
        is_there
    }

    /// Takes a word that is a keyword only in types.
    fn eat_word(&mut self, word: &str) -> bool {
        self.text(self.span()) == word && self.eat(Kind::Name)
    }

    fn expect(&mut self, kind: Kind, wanted: &str) -> Parsed<Span> {
        if self.is(kind) { Ok(self.advance()) } else { Err(self.unexpected(wanted)) }
    }

    fn ident(&mut self, kind: Kind, wanted: &str) -> Parsed<Ident> {
        let span = self.expect(kind, wanted)?;
        let name = self.names.get_or_intern(self.text(span));
        self.seen.push(name);
        Ok(Ident { name, span })
    }

    /// Takes a `>`, also from the front of the `>=` in `let f <n>= …`.
    fn close_angle(&mut self, wanted: &str) -> Parsed<()> {
        if self.is(Kind::GreaterEqual) {
            let token = &mut self.tokens[self.at];
            token.kind = Kind::Equals;
            token.span.start += 1;
            return Ok(());
        }
        self.expect(Kind::Greater, wanted).map(drop)
    }

    fn slice<T: Copy>(&self, items: &[T]) -> &'a [T] {
        self.arena.alloc_slice_copy(items)
    }

    /// item (separator item)*
    fn separated<T: Copy>(
        &mut self,
        separator: Kind,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<&'a [T]> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(self.slice(&items))
    }

    /// '(' (item (',' item)*)? ')'
    fn parenthesised<T: Copy>(
        &mut self,
        item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<&'a [T]> {
        let open = self.advance();
        let items =
            if self.is(Kind::CloseParen) { &[] } else { self.separated(Kind::Comma, item)? };
        self.close(Kind::CloseParen, open)?;
        Ok(items)
    }

    /// Counts one more level, until the enclosing [`Self::nested`] ends.
    fn deepen(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth <= MAX_NESTING {
            return Ok(());
        }
        let error = Diagnostic::new(Code::Limit, "this is nested too deeply")
            .label(self.span(), format!("more than {MAX_NESTING} levels deep"))
            .help("move some parts into top-level definitions");
        Err(error.into())
    }

    fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let depth = self.depth;
        self.deepen()?;
        let result = crate::with_stack(|| rule(self));
        self.depth = depth;
        result
    }

    /// The `--|` lines between the previous token and this one.
    fn doc(&self) -> Option<&'a str> {
        let from = if self.at == 0 { 0 } else { self.previous().span.end };
        let first = self.comments.partition_point(|comment| comment.span.start < from);
        let lines: Vec<&str> = self.comments[first..]
            .iter()
            .take_while(|comment| comment.span.start < self.span().start)
            .filter(|comment| comment.kind == CommentKind::Doc)
            .map(|comment| &self.text(comment.span)["--|".len()..])
            .map(|line| line.strip_prefix(' ').unwrap_or(line).trim_end())
            .collect();
        (!lines.is_empty()).then(|| &*self.arena.alloc_str(&lines.join("\n")))
    }

    fn starts_line(&self, token: usize) -> bool {
        let before = &self.text.as_bytes()[..self.tokens[token].span.start as usize];
        matches!(before.last(), None | Some(b'\n' | b'\r'))
    }

    /// The number of blanks before a token, if it is the first of its line.
    fn indentation(&self, token: usize) -> Option<usize> {
        let before = &self.text[..self.tokens[token].span.start as usize];
        let rest = before.trim_end_matches([' ', '\t']);
        (rest.is_empty() || rest.ends_with('\n')).then_some(before.len() - rest.len())
    }

    /// Whether a token looks like the start of a declaration. The grammar ignores layout, but error
    /// recovery uses it.
    fn seems_to_start_declaration(&self, token: usize) -> bool {
        match self.tokens[token].kind {
            Kind::Let | Kind::Val | Kind::Entry | Kind::Type | Kind::Import => {
                self.starts_line(token)
            }
            kind => kind == Kind::End,
        }
    }

    /// Skips what is left of the declaration that starts at the token `first`.
    fn recover(&mut self, first: usize) -> DeclarationKind<'a> {
        let mut next = self.at.max(first + 1);
        while !self.seems_to_start_declaration(next) {
            next += 1;
        }
        let mut names = Vec::new();
        for token in first..next {
            // Record the declared name even if its `let` is missing, or is another language's
            // keyword.
            let is_declared = token <= first + 1
                || match self.tokens[token - 1].kind {
                    Kind::Rec | Kind::Size => token == first + 2,
                    Kind::Let => self.starts_line(token - 1),
                    kind => kind == Kind::And,
                };
            self.at = token;
            if is_declared && self.is(Kind::Name) {
                names.extend(self.ident(Kind::Name, "a name"));
            }
        }
        self.at = next;
        DeclarationKind::Broken(self.slice(&names))
    }
}
