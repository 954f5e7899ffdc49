//! The texts that the editor holds, and where every other file is.

use super::positions::{self, Encoding, Lines};
use crate::source::{FileId, Span};
use crate::tools::Result;
use crate::tools::analysis::{Analysis, Files, Project};
use crate::tools::files::{self, real};
use serde_json::{Value, json};
use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub(super) struct Document {
    pub uri: String,
    pub path: PathBuf,
    pub text: String,
    pub version: Value,
}

impl Document {
    /// Whether this is the read-only copy that [`Workspace::library_file`] wrote, and not a file in
    /// a checkout of lszc.
    pub fn is_library_copy(&self) -> bool {
        files::library_module(&self.path).is_some()
            && fs::metadata(&self.path).is_ok_and(|file| file.permissions().readonly())
    }
}

#[derive(Default)]
pub(super) struct Workspace {
    pub encoding: Encoding,
    /// Whether the client supports hierarchical document symbols.
    pub has_symbol_trees: bool,
    /// The folders that are open in the editor.
    pub roots: Vec<PathBuf>,
    /// The folders given with `-I`.
    pub import_folders: Vec<PathBuf>,
    /// The open documents, by URI.
    pub documents: BTreeMap<String, Document>,
    /// Holds the library's source if the user has no cache folder.
    spare_folder: OnceCell<Option<tempfile::TempDir>>,
}

impl Workspace {
    pub fn open(&mut self, item: &Value) -> Option<()> {
        let (uri, text) = (item["uri"].as_str()?.to_owned(), item["text"].as_str()?.to_owned());
        let (path, version) = (positions::path_of(&uri), item["version"].clone());
        self.documents.insert(uri.clone(), Document { uri, path, text, version });
        Some(())
    }

    pub fn change(&mut self, params: &Value) -> Option<()> {
        let document = self.documents.get_mut(params["textDocument"]["uri"].as_str()?)?;
        document.version = params["textDocument"]["version"].clone();
        for change in params["contentChanges"].as_array()? {
            let range = match &change["range"] {
                Value::Null => 0..document.text.len(),
                range => Lines::new(&document.text, self.encoding).offsets(range)?,
            };
            document.text.replace_range(range, change["text"].as_str()?);
        }
        Some(())
    }

    /// The one that a request is about.
    pub fn document(&self, params: &Value) -> Result<&Document> {
        let uri = params["textDocument"]["uri"].as_str().ok_or("the request names no document")?;
        self.documents.get(uri).ok_or_else(|| format!("{uri} is not open"))
    }

    pub fn cursor(&self, params: &Value) -> Result<(&Document, usize)> {
        let document = self.document(params)?;
        let offset = self.lines(&document.text).offset(&params["position"]);
        Ok((document, offset.ok_or("the request has no position")?))
    }

    pub fn lines<'a>(&self, text: &'a str) -> Lines<'a> {
        Lines::new(text, self.encoding)
    }

    pub fn project(&self) -> Project<'_> {
        let unsaved = self.documents.values().map(|open| (&*open.path, &*open.text)).collect();
        Project { folders: &self.import_folders, unsaved }
    }

    pub fn analyse(&self, document: &Document) -> Analysis {
        self.project().analyse(&document.path, &document.text, None)
    }

    /// The protocol's location for a span in `document` or one of its imports.
    pub fn location(&self, document: &Document, files: &Files, span: Span) -> Option<Value> {
        let range = self.lines(&files.sources.file(span.file).text).range(span);
        Some(json!({ "uri": self.uri(document, files, span.file)?, "range": range }))
    }

    fn uri(&self, document: &Document, files: &Files, file: FileId) -> Option<String> {
        if file == files.root {
            return Some(document.uri.clone());
        }
        let Some(path) = files.paths.get(&file) else {
            let source = files.sources.file(file);
            let name = source.name.rsplit('/').next()?;
            return self.library_file(name, &source.text).map(|path| positions::uri_of(&path));
        };
        let open = self.documents.values().find(|open| real(&open.path) == real(path));
        Some(open.map_or_else(|| positions::uri_of(path), |open| open.uri.clone()))
    }

    /// Writes a library module to disk, since it is embedded in lszc and an editor needs a file to
    /// show.
    fn library_file(&self, name: &str, text: &str) -> Option<PathBuf> {
        let write_under = |base: &Path| {
            let hash = xxhash_rust::xxh3::xxh3_64(text.as_bytes());
            let path = base.join(format!("source/{hash:016x}/stdlib/{name}"));
            if !fs::read_to_string(&path).is_ok_and(|found| found == text) {
                fs::create_dir_all(path.parent()?).ok()?;
                let _ = fs::remove_file(&path);
                files::write(&path, text).ok()?;
                fs::set_permissions(&path, fs::Permissions::from_mode(0o444)).ok()?;
            }
            Some(path)
        };
        let cache = files::user_folder("XDG_CACHE_HOME", ".cache");
        cache.and_then(|cache| write_under(&cache)).or_else(|| {
            write_under(self.spare_folder.get_or_init(|| tempfile::tempdir().ok()).as_ref()?.path())
        })
    }

    /// The `.lsz` files that are not open and could import `module`, as documents.
    pub fn closed_files(&self, module: &Path) -> Vec<Document> {
        let beside = fs::read_dir(module.with_file_name(".")).into_iter().flatten().flatten();
        let beside = beside.map(|entry| entry.path()).filter(|path| files::is_source(path));
        let folders = self.roots.iter().chain(&self.import_folders);
        let mut paths: Vec<_> = folders.flat_map(|folder| files::readable_under(folder)).collect();
        paths.extend(beside);
        let mut seen: rustc_hash::FxHashSet<_> =
            self.documents.values().map(|open| real(&open.path)).collect();
        let read = |path: PathBuf| {
            let (uri, text) = (positions::uri_of(&path), files::read(&path).ok()?);
            Some(Document { uri, path, text, version: Value::Null })
        };
        paths.into_iter().filter(|path| seen.insert(real(path))).filter_map(read).collect()
    }
}
