//! Text to tokens. Comments are collected separately, and unrecognised text becomes
//! [`Kind::Stray`].

use super::tree::{Comment, CommentKind};
use crate::source::{FileId, Span};
use logos::{Lexer, Logos};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
// Skip no-break and zero-width spaces too: they come with pasted text, and are invisible.
#[logos(skip r"[\p{White_Space}\u{200b}\u{2060}\u{feff}]+")]
#[rustfmt::skip]
pub(crate) enum Kind {
    #[regex(r"[\p{L}_][\p{L}\p{M}\p{Nd}_']*", priority = 1)] Name,
    #[regex(r"'[\p{L}_][\p{L}\p{M}\p{Nd}_']*")] Variable,
    #[regex("[0-9]", rest_of_number)] Number,
    #[token("\"", rest_of_string)] String,
    #[token("--", rest_of_line)] Comment,

    #[token("let")] Let,
    #[token("rec")] Rec,
    #[token("and")] And,
    #[token("in")] In,
    #[token("val")] Val,
    #[token("entry")] Entry,
    #[token("type")] Type,
    #[token("import")] Import,
    #[token("size")] Size,
    #[token("fun")] Fun,
    #[token("for")] For,
    #[token("if")] If,
    #[token("case")] Case,
    #[token("then")] Then,
    #[token("else")] Else,
    #[token("where")] Where,
    #[token("true")] True,
    #[token("false")] False,
    #[token("unreachable")] Unreachable,
    #[regex(r"match|with|module|loop|while|do|as|extern|forall|[{}|@]", priority = 3)] Reserved,

    #[token("_")] Underscore,
    #[token("(")] OpenParen,
    #[token(")")] CloseParen,
    #[token("[")] OpenBracket,
    #[token("]")] CloseBracket,
    #[token(",")] Comma,
    #[token(";")] Semicolon,
    #[token(":")] Colon,
    #[token(".")] Dot,
    #[token("?")] Question,
    #[token("=")] Equals,
    #[token("->")] Arrow,
    #[token("~>")] ImpureArrow,
    #[token("&")] Ampersand,
    #[token("|>")] Pipe,
    #[token(":>")] Coerce,
    #[token("||")] OrOr,
    #[token("&&")] AndAnd,
    #[token("==")] EqualEqual,
    #[token("!=")] NotEqual,
    #[token("<")] Less,
    #[token("<=")] LessEqual,
    #[token(">")] Greater,
    #[token(">=")] GreaterEqual,
    #[token("++")] PlusPlus,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("!")] Bang,
    #[token("^")] Caret,

    Stray,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub kind: Kind,
    pub span: Span,
}

/// The tokens, of which the last is [`Kind::End`], and the comments.
pub(crate) fn lex(text: &str, file: FileId) -> (Vec<Token>, Vec<Comment>) {
    let (mut tokens, mut comments) = (Vec::new(), Vec::new());
    for (kind, range) in Kind::lexer(text).spanned() {
        let span = Span { file, start: range.start as u32, end: range.end as u32 };
        if kind == Ok(Kind::Comment) {
            let kind = match text[range].as_bytes().get(2) {
                Some(b'|') => CommentKind::Doc,
                Some(b'>') => CommentKind::Test,
                _ => CommentKind::Plain,
            };
            comments.push(Comment { kind, span });
        } else {
            tokens.push(Token { kind: kind.unwrap_or(Kind::Stray), span });
        }
    }
    let end = tokens.last().map_or(0, |token| token.span.end);
    tokens.push(Token { kind: Kind::End, span: Span { file, start: end, end } });
    (tokens, comments)
}

/// Whether a text is one name, and so no keyword.
pub(crate) fn is_name(text: &str) -> bool {
    let mut lexer = Kind::lexer(text);
    lexer.next() == Some(Ok(Kind::Name)) && lexer.slice() == text
}

fn rest_of_line(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder();
    lexer.bump(rest.find(['\n', '\r']).unwrap_or(rest.len()));
}

/// Takes all that could belong to the number, so that a bad one is reported whole.
fn rest_of_number(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder().as_bytes();
    let is_hex = rest.first() == Some(&b'x');
    let mut length = 0;
    while let Some(&byte) = rest.get(length) {
        let digit_follows = rest.get(length + 1).is_some_and(u8::is_ascii_digit);
        let after_exponent = !is_hex && matches!(rest[..length].last(), Some(b'e' | b'E'));
        let belongs = match byte {
            b'.' => digit_follows,
            b'+' | b'-' => digit_follows && after_exponent,
            _ => byte.is_ascii_alphanumeric() || byte == b'_',
        };
        if !belongs {
            break;
        }
        length += 1;
    }
    lexer.bump(length);
}

/// Up to the closing quote, or else to the end of the line.
fn rest_of_string(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder();
    let mut is_escaped = false;
    let end = rest.bytes().enumerate().find_map(|(at, byte)| match byte {
        b'\n' => Some(at),
        b'"' if !is_escaped => Some(at + 1),
        _ => {
            is_escaped = byte == b'\\' && !is_escaped;
            None
        }
    });
    lexer.bump(end.unwrap_or(rest.len()));
}
