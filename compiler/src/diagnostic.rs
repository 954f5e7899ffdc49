//! The one shape of every compile error. Its wording lives beside the stage that raises it.

mod render;

pub use render::{render, render_json};

use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Code {
    Syntax,
    Unbound,
    Import,
    TypeMismatch,
    Refinement,
    SizeMismatch,
    SizeUnsolved,
    SizeUnconstrained,
    Signature,
    Escape,
    Effect,
    Useless,
    Cycle,
    BindingTime,
    Check,
    Entry,
    Limit,
    Linear,
    Protocol,
    Leak,
}

impl Code {
    /// What follows `lsz::`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Syntax => "syntax",
            Self::Unbound => "unbound",
            Self::Import => "import",
            Self::TypeMismatch => "type_mismatch",
            Self::Refinement => "refinement",
            Self::SizeMismatch => "size_mismatch",
            Self::SizeUnsolved => "size_unsolved",
            Self::SizeUnconstrained => "size_unconstrained",
            Self::Signature => "signature",
            Self::Escape => "escape",
            Self::Effect => "effect",
            Self::Useless => "useless",
            Self::Cycle => "cycle",
            Self::BindingTime => "binding_time",
            Self::Check => "check",
            Self::Entry => "entry",
            Self::Limit => "limit",
            Self::Linear => "linear",
            Self::Protocol => "protocol",
            Self::Leak => "leak",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub code: Code,
    pub message: String,
    /// The first label is the primary one. They may lie in different files.
    pub labels: Vec<Label>,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), labels: Vec::new(), help: None }
    }

    #[must_use]
    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push(Label { span, text: text.into() });
        self
    }

    #[must_use]
    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.help = Some(text.into());
        self
    }
}
