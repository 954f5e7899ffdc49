//! Checks a text that need not be on disk, and keeps all that the tools ask about afterwards.

use super::files;
use crate::diagnostic::Diagnostic;
use crate::driver::modules::Modules;
use crate::infer::{self, Index};
use crate::source::{FileId, Sources};
use crate::typed::Program;
use rustc_hash::FxHashMap;
use std::path::{Path, PathBuf};

/// Where imports are found.
#[derive(Default)]
pub struct Project<'a> {
    pub folders: &'a [PathBuf],
    /// Texts that an editor holds, which stand in for their files.
    pub unsaved: Vec<(&'a Path, &'a str)>,
}

/// A file, and all that it imports.
pub struct Files {
    pub sources: Sources,
    pub root: FileId,
    /// The path of each file, except the standard library's modules.
    pub paths: FxHashMap<FileId, PathBuf>,
}

impl Files {
    /// A path that identifies a file across analyses.
    pub fn identity(&self, file: FileId) -> PathBuf {
        let in_library = || PathBuf::from(&self.sources.file(file).name);
        self.paths.get(&file).map_or_else(in_library, |path| files::real(path))
    }
}

pub struct Analysis {
    pub files: Files,
    pub program: Program,
    pub diagnostics: Vec<Diagnostic>,
    pub index: Index,
}

impl Project<'_> {
    /// Does no more than `lszc check`.
    pub fn check(&self, path: &Path, text: &str) -> (Files, Result<Program, Vec<Diagnostic>>) {
        self.with_loader(path, text, infer::check)
    }

    /// With a cursor, the index also tells what is in scope at that byte.
    pub fn analyse(&self, path: &Path, text: &str, cursor: Option<u32>) -> Analysis {
        let (files, (program, diagnostics, index)) =
            self.with_loader(path, text, |sources, root, load| {
                infer::check_with_index(sources, root, load, cursor)
            });
        Analysis { files, program, diagnostics, index }
    }

    fn with_loader<R>(
        &self,
        path: &Path,
        text: &str,
        action: impl FnOnce(&mut Sources, FileId, &mut infer::Loader) -> R,
    ) -> (Files, R) {
        let (mut sources, mut modules) = (Sources::default(), Modules::new(self.folders));
        modules.unsaved.clone_from(&self.unsaved);
        let root = match files::library_module(path) {
            Some(name) => modules.open_library(&mut sources, name, text),
            None => modules.open(&mut sources, path, text.to_owned()),
        };
        let mut load =
            |sources: &mut Sources, importer, name: &str| modules.import(sources, importer, name);
        let result = action(&mut sources, root, &mut load);
        (Files { sources, root, paths: modules.into_paths() }, result)
    }
}
