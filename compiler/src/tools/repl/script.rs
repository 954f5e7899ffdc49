//! All the user's declarations as one program, and the mapping from its positions back to what they
//! typed.

use crate::diagnostic::{Code, Diagnostic, Label};
use crate::driver::shown;
use crate::source::{FileId, Sources, Span};
use crate::tools::analysis::{Analysis, Files, Project};
use crate::tools::completion::{self, Candidate};
use crate::tools::report;
use std::ops::Range;
use std::path::{Path, PathBuf};

#[derive(Clone)]
pub(super) struct Script {
    pub text: String,
    /// The name and the bytes of each input and each loaded file.
    pieces: Vec<(String, Range<usize>)>,
    /// A virtual path for the program. Imports are found beside it, and then in `folders`.
    path: PathBuf,
    folders: Vec<PathBuf>,
}

impl Script {
    pub fn new(folders: &[PathBuf]) -> Self {
        let (text, pieces) = Default::default();
        Self { text, pieces, path: "<repl>".into(), folders: folders.to_vec() }
    }

    /// A copy of the script with `piece` appended, wrapped in the generated texts `before` and
    /// `after`.
    pub fn with(&self, name: &str, [before, piece, after]: [&str; 3]) -> Self {
        let mut script = self.clone();
        let start = script.text.len() + before.len();
        script.text.extend([before, piece, after, "\n"]);
        script.pieces.push((name.to_owned(), start..start + piece.len()));
        script
    }

    pub fn with_file(&self, file: &Path, text: &str) -> Self {
        let mut script = self.with(&shown(file), ["", text, ""]);
        let path = file.with_file_name("<repl>");
        if path != script.path {
            script.folders.insert(0, std::mem::replace(&mut script.path, path).with_file_name(""));
        }
        script
    }

    pub fn last_piece(&self) -> Range<usize> {
        self.pieces.last().map_or(0..0, |(_, bytes)| bytes.clone())
    }

    fn project(&self) -> Project<'_> {
        Project { folders: &self.folders, unsaved: Vec::new() }
    }

    /// Reports the errors, if there are any.
    pub fn check(&self) -> Option<Analysis> {
        self.check_with(|_| {})
    }

    pub fn check_with(&self, reword: impl FnMut(&mut Diagnostic)) -> Option<Analysis> {
        let mut analysis = self.project().analyse(&self.path, &self.text, None);
        analysis.diagnostics.iter_mut().for_each(reword);
        self.report(&analysis.diagnostics, &analysis.files);
        analysis.diagnostics.is_empty().then_some(analysis)
    }

    /// The completions at the end of the partial input `start`, with all declarations in scope.
    pub fn candidates(&self, start: &str) -> Vec<Candidate> {
        let text = [&self.text, start].concat();
        completion::candidates(&self.project(), &self.path, &text, text.len())
    }

    pub fn report(&self, errors: &[Diagnostic], files: &Files) {
        if errors.is_empty() {
            return;
        }
        let (sources, mut errors) = (self.split(files), errors.to_vec());
        errors.iter_mut().for_each(|error| self.hide_parentheses(error, files));
        for label in errors.iter_mut().flat_map(|error| &mut error.labels) {
            label.span = self.locate(files, label.span);
        }
        report(&errors, &sources);
    }

    /// Rewords an error that points at the parentheses that the REPL put around an expression.
    fn hide_parentheses(&self, error: &mut Diagnostic, files: &Files) {
        let start = self.last_piece().start;
        let is_hidden = |label: &Label| {
            label.span.file == files.root && label.span.start as usize + "(\n".len() == start
        };
        if error.code == Code::Syntax && error.labels.iter().skip(1).any(is_hidden) {
            error.labels.truncate(1);
            for text in [&mut error.message, &mut error.labels[0].text] {
                *text = text.replacen("`)`", "the end of the expression", 1);
            }
            if files.sources.text(error.labels[0].span) == "=" {
                error.help = Some("`let y = 3` defines a name, and `==` compares".to_owned());
            }
        }
    }

    /// Rewrites each `file:line:column` in a failed check's message to the position in the user's
    /// input.
    pub fn relocate(&self, message: &str, files: &Files) -> String {
        let name = regex_lite::escape(&files.sources.file(files.root).name);
        let position = regex_lite::Regex::new(&format!(r"{name}:(\d+):(\d+)")).expect("escaped");
        let sources = self.split(files);
        let relocated = |found: &regex_lite::Captures| {
            let [line, column] = [1, 2].map(|at| found[at].parse().unwrap_or(1_usize).max(1) - 1);
            let above: usize = self.text.split_inclusive('\n').take(line).map(str::len).sum();
            let before: usize = self.text[above..].chars().take(column).map(char::len_utf8).sum();
            let start = (above + before) as u32;
            sources.position(self.locate(files, Span { file: files.root, start, end: start }))
        };
        position.replace_all(message, relocated).into_owned()
    }

    /// The same files, and then a file for each piece.
    fn split(&self, files: &Files) -> Sources {
        let mut sources = Sources::default();
        for file in files.sources.files() {
            sources.add(file.name.clone(), file.text.clone(), file.is_library);
        }
        for (name, bytes) in &self.pieces {
            sources.add(name.clone(), self.text[bytes.clone()].to_owned(), false);
        }
        sources
    }

    /// Maps a span to the files of [`Self::split`]. A span that extends beyond a piece is clamped
    /// to it.
    fn locate(&self, files: &Files, span: Span) -> Span {
        let piece = self.pieces.iter().position(|(_, bytes)| span.start as usize <= bytes.end);
        let piece = piece.or(self.pieces.len().checked_sub(1));
        let Some(piece) = piece.filter(|_| span.file == files.root) else { return span };
        let Range { start, end } = self.pieces[piece].1;
        let within = |offset: u32| ((offset as usize).clamp(start, end) - start) as u32;
        let file = FileId::new(files.sources.files().len() + piece);
        match (within(span.start), within(span.end)) {
            (from, to) if from == to && span.start != span.end => {
                Span { file, start: 0, end: (end - start) as u32 }
            }
            (start, end) => Span { file, start, end },
        }
    }
}
