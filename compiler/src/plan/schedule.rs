//! A schedule: for each loop, what to do with it.

use crate::directives::{Directive, Place};
use crate::source::Span;

#[derive(Clone, Debug, Default)]
pub struct Schedule {
    /// In the order in which their loops are written.
    pub entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub place: Place,
    pub directive: Directive,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug)]
pub enum Origin {
    /// It was read from this line of a file, counting from 1.
    Line(usize),
    /// It was used for the loop at this place in the source, or for a copy that has none.
    Loop(Option<Span>),
}

/// Why something on a line of a schedule file was skipped.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Warning {
    pub line: usize,
    pub message: String,
}

impl Entry {
    pub(super) fn line(&self) -> Option<usize> {
        if let Origin::Line(line) = self.origin { Some(line) } else { None }
    }

    pub(super) fn skipped(&self, reason: &str) -> Option<Warning> {
        Some(Warning {
            line: self.line()?,
            message: format!("`{}` is skipped: {reason}", super::text::directive(self.directive)),
        })
    }
}
