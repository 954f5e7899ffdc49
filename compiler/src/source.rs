//! Source files and places in them.

crate::id!(FileId);

/// A range of bytes in one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }

    pub fn contains(self, inner: Span) -> bool {
        self.file == inner.file && self.start <= inner.start && inner.end <= self.end
    }
}

#[derive(Debug)]
pub struct SourceFile {
    /// The path as messages show it.
    pub name: String,
    pub text: String,
    /// Whether this is a module of the standard library.
    pub is_library: bool,
    line_starts: Vec<u32>,
}

impl SourceFile {
    /// Whether this is the standard library's module `name`.
    pub fn is_module(&self, name: &str) -> bool {
        self.is_library && std::path::Path::new(&self.name).file_stem() == Some(name.as_ref())
    }

    /// The line of a byte, counting from 1.
    pub fn line_of(&self, offset: u32) -> usize {
        self.line_starts.partition_point(|&start| start <= offset)
    }
}

/// Every file of one compilation.
#[derive(Debug, Default)]
pub struct Sources {
    files: Vec<SourceFile>,
}

impl Sources {
    pub fn add(&mut self, name: String, text: String, is_library: bool) -> FileId {
        let breaks = text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        self.files.push(SourceFile { name, text, is_library, line_starts });
        FileId::new(self.files.len() - 1)
    }

    pub fn file(&self, id: FileId) -> &SourceFile {
        &self.files[id.index()]
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    pub fn text(&self, span: Span) -> &str {
        &self.file(span.file).text[span.start as usize..span.end as usize]
    }

    /// The line and the column, in characters, where a span starts. Both count from 1.
    pub fn line_and_column(&self, span: Span) -> (usize, usize) {
        let file = self.file(span.file);
        let line = file.line_of(span.start);
        let before = &file.text[file.line_starts[line - 1] as usize..span.start as usize];
        (line, before.chars().count() + 1)
    }

    /// The position of a span, and the start of its text on one line.
    pub fn excerpt(&self, span: Span) -> String {
        const QUOTED_CHARACTERS: usize = 36;
        let flat = self.text(span).split_whitespace().collect::<Vec<_>>().join(" ");
        match flat.char_indices().nth(QUOTED_CHARACTERS) {
            Some((end, _)) => format!("{} `{}…`", self.position(span), &flat[..end]),
            None => format!("{} `{flat}`", self.position(span)),
        }
    }

    /// `file:line:column`.
    pub fn position(&self, span: Span) -> String {
        let (line, column) = self.line_and_column(span);
        format!("{}:{line}:{column}", self.file(span.file).name)
    }
}
