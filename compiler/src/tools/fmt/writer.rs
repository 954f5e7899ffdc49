//! Copies a file's tokens to a layout, one by one, with the comments that lie between them.
//!
//! The rules choose only the gaps, so they cannot lose or reorder anything. A comment stays in its
//! gap, and at the end of a line or on its own as it was. Formatting again therefore sees the same
//! tokens and comments, and makes the same choices.

use super::layout::{GroupId, Layout, Step};
use crate::source::{FileId, Span};
use crate::syntax::lexer::{self, Kind, Token};
use crate::syntax::tree::Comment;

/// What stands between two tokens, unless a comment ends the line there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Gap {
    Tight,
    Space,
    /// Nothing, or a new line if the group is broken.
    Soft,
    /// A space, or a new line if the group is broken.
    Line,
    /// A new line, after a blank one if the author left any.
    Hard,
}

pub(super) struct Writer<'a> {
    text: &'a str,
    tokens: Vec<Token>,
    at: usize,
    comments: std::iter::Peekable<std::vec::IntoIter<Comment>>,
    /// The end of the last token or comment written, or `None` at the start of the file.
    written_to: Option<u32>,
    has_gap: bool,
    pub layout: Layout<'a>,
}

impl<'a> Writer<'a> {
    pub fn new(text: &'a str) -> Self {
        let (tokens, comments) = lexer::lex(text, FileId(0));
        let (comments, layout) = (comments.into_iter().peekable(), Layout::default());
        Self { text, tokens, at: 0, comments, written_to: None, has_gap: false, layout }
    }

    pub fn next(&self) -> Kind {
        self.tokens[self.at].kind
    }

    pub fn is_next(&self, text: &str) -> bool {
        self.slice(self.tokens[self.at].span) == text
    }

    /// The token this many places before the next.
    pub fn behind(&self, places: usize) -> Option<Kind> {
        Some(self.tokens[self.at.checked_sub(places)?].kind)
    }

    pub fn is_before(&self, end: u32) -> bool {
        self.next() != Kind::End && self.tokens[self.at].span.start < end
    }

    /// The last token but one of a span.
    pub fn before_last_of(&self, span: Span) -> Kind {
        self.tokens[self.tokens.partition_point(|token| token.span.end < span.end) - 1].kind
    }

    /// Makes two tokens of a `>=` that comes next, as the parser does in `let f <n>= …`.
    pub fn split_angle(&mut self) {
        if self.next() == Kind::GreaterEqual {
            let span = self.tokens[self.at].span;
            let angle = Token { kind: Kind::Greater, span: Span { end: span.start + 1, ..span } };
            let equals = Token { kind: Kind::Equals, span: Span { start: span.start + 1, ..span } };
            self.tokens.splice(self.at..=self.at, [angle, equals]);
        }
    }

    /// Writes the next token, after this gap unless one has been chosen.
    pub fn token(&mut self, gap: Gap) {
        self.gap(gap);
        if self.next() != Kind::End {
            let span = self.tokens[self.at].span;
            self.layout.push(Step::Text(self.slice(span)));
            (self.written_to, self.has_gap, self.at) = (Some(span.end), false, self.at + 1);
        }
    }

    /// Chooses the gap before the next token, unless one has already been chosen.
    pub fn gap(&mut self, gap: Gap) {
        if std::mem::replace(&mut self.has_gap, true) {
            return;
        }
        let extra_indent = if matches!(gap, Gap::Tight | Gap::Space) { 2 } else { 0 };
        let has_comments = self.comments(gap == Gap::Hard, extra_indent);
        // `--` would start a comment.
        let is_minus_minus = self.behind(1) == Some(Kind::Minus) && self.next() == Kind::Minus;
        match gap {
            _ if self.next() == Kind::End => {}
            _ if has_comments || gap == Gap::Hard => {
                let start = self.tokens[self.at].span.start;
                self.new_line(start, gap == Gap::Hard, extra_indent);
            }
            Gap::Tight if !is_minus_minus => {}
            Gap::Soft => self.layout.push(Step::Break("")),
            Gap::Line => self.layout.push(Step::Break(" ")),
            _ => self.layout.push(Step::Text(" ")),
        }
    }

    /// Writes the token that ends a block. Comments before it are indented as the block is.
    pub fn close_block(&mut self, gap: Gap) {
        if self.comments(false, 2) {
            self.layout.push(Step::NewLine { extra_indent: 0, after_blank: false });
            self.has_gap = true;
        }
        self.token(gap);
    }

    /// Writes the comments before the next token, and tells whether there were any.
    fn comments(&mut self, keeps_blanks: bool, extra_indent: usize) -> bool {
        let next = self.tokens[self.at];
        let is_here = |comment: &Comment| next.kind == Kind::End || comment.span < next.span;
        let mut has_any = false;
        while let Some(Comment { span, .. }) = self.comments.next_if(is_here) {
            let text = self.slice(span).trim_end();
            if self.line_ends_before(span.start) == Some(0) {
                self.layout.push(Step::Comment(text));
            } else {
                self.new_line(span.start, keeps_blanks || has_any, extra_indent);
                self.layout.push(Step::Text(text));
            }
            (self.written_to, has_any) = (Some(span.end), true);
        }
        has_any
    }

    fn new_line(&mut self, before: u32, keeps_blank: bool, extra_indent: usize) {
        if let Some(count) = self.line_ends_before(before) {
            self.layout.push(Step::NewLine { extra_indent, after_blank: keeps_blank && count > 1 });
        }
    }

    /// The number of line ends since what was last written.
    fn line_ends_before(&self, start: u32) -> Option<usize> {
        let between = &self.text[self.written_to? as usize..start as usize];
        Some(between.matches('\n').count().max(between.matches('\r').count()))
    }

    fn slice(&self, span: Span) -> &'a str {
        &self.text[span.start as usize..span.end as usize]
    }

    pub fn group(&mut self, contents: impl FnOnce(&mut Self)) {
        self.named_group(|writer, _| contents(writer));
    }

    pub fn named_group(&mut self, contents: impl FnOnce(&mut Self, GroupId)) {
        let group = self.layout.open_group();
        crate::with_stack(|| contents(self, group));
        self.layout.stop_measuring(group);
        self.layout.push(Step::End);
    }

    pub fn indented(&mut self, by: usize, contents: impl FnOnce(&mut Self)) {
        self.within(Step::Indent(by), contents);
    }

    pub fn aligned(&mut self, contents: impl FnOnce(&mut Self)) {
        self.within(Step::Align, contents);
    }

    fn within(&mut self, opening: Step<'a>, contents: impl FnOnce(&mut Self)) {
        self.layout.push(opening);
        crate::with_stack(|| contents(self));
        self.layout.push(Step::End);
    }
}
