//! The style of declarations, types, sizes and patterns. The last three are laid out from their
//! tokens alone.

use super::writer::{Gap, Writer};
use crate::syntax::lexer::Kind;
use crate::syntax::tree::{Declaration, DeclarationKind, Definition, Module, Type};

impl Writer<'_> {
    pub(super) fn module(&mut self, module: &Module) {
        for declaration in module.declarations {
            self.gap(Gap::Hard);
            self.declaration(declaration);
        }
        self.gap(Gap::Hard);
    }

    fn declaration(&mut self, Declaration { kind, span, .. }: &Declaration) {
        match *kind {
            DeclarationKind::Let(group) => {
                for definition in group.definitions {
                    self.gap(Gap::Hard);
                    self.group(|writer| writer.definition(definition));
                }
            }
            DeclarationKind::Entry(definition) => self.group(|w| w.definition(definition)),
            DeclarationKind::Size { value, .. } => self.group(|writer| writer.binding(value)),
            DeclarationKind::Val(val) => self.group(|writer| {
                (0..3).for_each(|_| writer.token(Gap::Space));
                writer.indented(2, |writer| {
                    writer.ty(Gap::Line, val.ty);
                    writer.bounds(span.end);
                });
            }),
            DeclarationKind::Alias { body, .. } => self.group(|writer| {
                writer.left_side();
                writer.indented(2, |writer| writer.ty(Gap::Line, body));
            }),
            _ => self.phrase(Gap::Space, span.end),
        }
    }

    /// From its `let`, `and` or `entry` to the end of its body.
    pub(super) fn definition(&mut self, definition: &Definition) {
        self.group(|writer| {
            writer.phrase(Gap::Space, definition.name.span.end);
            writer.indented(4, |writer| {
                for _ in definition.params {
                    writer.item(Gap::Line);
                }
                if let Some(result) = definition.result {
                    writer.token(Gap::Line);
                    writer.ty(Gap::Space, result);
                }
                writer.bounds(definition.body.span.start);
                writer.token(Gap::Space);
            });
        });
        self.right_side(definition.body);
    }

    /// Any other `let`, or a `type`, up to and with its `=`.
    pub(super) fn left_side(&mut self) {
        while !matches!(self.next(), Kind::Equals | Kind::End) {
            let is_next_size =
                self.behind(1) == Some(Kind::CloseBracket) && self.next() == Kind::OpenBracket;
            self.item(if is_next_size { Gap::Tight } else { Gap::Space });
        }
        self.token(Gap::Space);
    }

    fn bounds(&mut self, end: u32) {
        if self.next() != Kind::Where {
            return;
        }
        self.token(Gap::Line);
        self.gap(Gap::Space);
        let is_spaced = |kind| {
            use Kind::*;
            matches!(kind, Colon | Less | LessEqual | Greater | GreaterEqual | NotEqual)
        };
        self.aligned(|writer| {
            while writer.is_before(end) && writer.next() != Kind::Equals {
                match (writer.behind(1).unwrap_or(Kind::End), writer.next()) {
                    (Kind::Comma, _) => writer.group(|writer| {
                        writer.token(Gap::Line);
                    }),
                    (last, next) if is_spaced(last) || is_spaced(next) => writer.token(Gap::Space),
                    (last, next) => writer.token(gap_in_size(last, next)),
                }
            }
        });
    }

    pub(super) fn ty(&mut self, gap: Gap, ty: &Type) {
        self.gap(gap);
        self.group(|writer| writer.aligned(|writer| writer.phrase(gap, ty.span.end)));
    }

    /// The tokens of a type or a pattern that start before `end`.
    fn phrase(&mut self, gap: Gap, end: u32) {
        self.gap(gap);
        while self.is_before(end) {
            self.item(self.gap_in_type());
        }
    }

    /// One token, or a bracket with all that it holds.
    pub(super) fn item(&mut self, gap: Gap) {
        self.gap(gap);
        match self.next() {
            Kind::OpenParen => self.group(|writer| {
                writer.token(gap);
                writer.aligned(|writer| {
                    while !matches!(writer.next(), Kind::CloseParen | Kind::End) {
                        writer.gap(writer.gap_in_type());
                        writer.group(Self::part_of_tuple);
                    }
                });
                writer.token(Gap::Tight);
            }),
            Kind::OpenBracket => self.bracketed_size(Kind::CloseBracket),
            Kind::Less => self.bracketed_size(Kind::Greater),
            _ if self.is_next("{") => self.braces(),
            _ => self.token(gap),
        }
    }

    /// The two sides of a choice, or a weight, which follows an arrow.
    fn braces(&mut self) {
        let is_choice = matches!(self.behind(1), Some(Kind::Bang | Kind::Question));
        let is_open = |writer: &Self| !writer.is_next("}") && writer.next() != Kind::End;
        self.group(|writer| {
            writer.token(Gap::Tight);
            writer.gap(Gap::Tight);
            writer.aligned(|writer| {
                while is_open(writer) {
                    match (writer.behind(1).unwrap_or(Kind::End), writer.next()) {
                        _ if writer.is_next("|") => writer.token(Gap::Line),
                        _ if is_choice => writer.item(writer.gap_in_type()),
                        (Kind::Comma, _) => writer.token(Gap::Space),
                        (last, next) => writer.token(gap_in_size(last, next)),
                    }
                }
            });
            writer.token(Gap::Tight);
        });
    }

    fn part_of_tuple(&mut self) {
        while !matches!(self.next(), Kind::CloseParen | Kind::End) {
            self.item(self.gap_in_type());
            if self.behind(1) == Some(Kind::Comma) {
                break;
            }
        }
    }

    fn bracketed_size(&mut self, closer: Kind) {
        while self.next() != closer && self.next() != Kind::End {
            self.token(Gap::Tight);
            self.split_angle();
        }
        self.token(Gap::Tight);
    }

    fn gap_in_type(&self) -> Gap {
        use Kind::*;
        match (self.behind(1).unwrap_or(End), self.next()) {
            _ if self.is_next("{") => Gap::Tight,
            (OpenParen | Bang | Question, _) | (_, Comma | Dot) => Gap::Tight,
            (Comma, _) | (_, Arrow | ImpureArrow) => Gap::Line,
            (CloseBracket, Name | Variable | Underscore | Less | OpenBracket | OpenParen) => {
                Gap::Tight
            }
            (Dot, _) if self.behind(3) != Some(Rec) => Gap::Tight,
            _ => Gap::Space,
        }
    }
}

/// A size has no spaces, but two words must stay apart.
fn gap_in_size(last: Kind, next: Kind) -> Gap {
    let is_word = |kind| matches!(kind, Kind::Name | Kind::Variable | Kind::Number);
    if is_word(last) && is_word(next) { Gap::Space } else { Gap::Tight }
}
