//! Finds and reads a program's files.
//!
//! `import m` reads `m.lsz` beside the importing file, then from each `-I` folder, then from the
//! standard library. The library's own imports, and the prelude, come from the library alone.

use super::{Error, Result, cannot, shown};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Sources, Span};
use crate::stdlib;
use crate::syntax::{self, Undecodable};
use rustc_hash::FxHashMap;
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The limit on a source file, because spans have 32 bits and a device such as `/dev/zero` has no
/// end.
const MAX_SOURCE_BYTES: u64 = 256 << 20;

/// A file's device and inode, which are the same for every path to it.
type Identity = (u64, u64);

fn identity(metadata: &Metadata) -> Identity {
    (metadata.dev(), metadata.ino())
}

/// A file that does not exist yet is known by its path.
fn identity_at(path: &Path) -> Identity {
    let unsaved = || (u64::MAX, xxhash_rust::xxh3::xxh3_64(path.as_os_str().as_encoded_bytes()));
    fs::metadata(path).map_or_else(|_| unsaved(), |metadata| identity(&metadata))
}

pub(crate) struct Modules<'a> {
    folders: &'a [PathBuf],
    files: FxHashMap<Identity, FileId>,
    paths: FxHashMap<FileId, PathBuf>,
    library: FxHashMap<String, FileId>,
    /// Texts that an editor holds, which stand in for the files at these paths.
    pub unsaved: Vec<(&'a Path, &'a str)>,
}

impl<'a> Modules<'a> {
    pub fn new(folders: &'a [PathBuf]) -> Self {
        let (files, paths, library, unsaved) = Default::default();
        Self { folders, files, paths, library, unsaved }
    }

    /// Adds `text` as the program at `path`, which need not exist on disk.
    pub fn open(&mut self, sources: &mut Sources, path: &Path, text: String) -> FileId {
        self.add(sources, path, identity_at(path), text)
    }

    /// Adds `text` as a module of the standard library.
    pub fn open_library(&mut self, sources: &mut Sources, name: &str, text: &str) -> FileId {
        let add = || sources.add(format!("<stdlib>/{name}.lsz"), text.to_owned(), true);
        *self.library.entry(name.to_owned()).or_insert_with(add)
    }

    /// The path of each file that is not the library's.
    pub fn into_paths(self) -> FxHashMap<FileId, PathBuf> {
        self.paths
    }

    pub(crate) fn read_program(&mut self, sources: &mut Sources, path: &Path) -> Result<FileId> {
        let (identity, bytes) =
            read(path).map_err(|error| Error::Usage(cannot("read", path, &error)))?;
        // Under this name, its imports are looked for in the current folder, and not in `/dev`.
        let path = if path == "/dev/stdin" { Path::new("<stdin>") } else { path };
        match syntax::decode(bytes) {
            Ok(text) => Ok(self.add(sources, path, identity, text)),
            Err(Undecodable { cause, head }) => {
                let last = head.floor_char_boundary(head.len() - 1);
                let (start, end) = (last as u32, head.len() as u32);
                let span = Span { file: self.add(sources, path, identity, head), start, end };
                let diagnostic = Diagnostic::new(Code::Syntax, cause)
                    .label(span, "this cannot be read")
                    .help("save the file as UTF-8 text");
                Err(vec![diagnostic].into())
            }
        }
    }

    pub fn import(
        &mut self,
        sources: &mut Sources,
        importer: FileId,
        name: &str,
    ) -> std::result::Result<FileId, String> {
        let file_name = format!("{name}.lsz");
        let importer_path = self.paths.get(&importer).filter(|_| name != "prelude");
        let beside = importer_path.map(|path| path.with_file_name(&file_name));
        let in_folders = self.folders.iter().map(|folder| folder.join(&file_name));
        let candidates: Vec<_> =
            beside.map_or_else(Vec::new, |beside| [beside].into_iter().chain(in_folders).collect());

        for path in &candidates {
            let (identity, bytes) = match self.read_module(path) {
                Ok(file) => file,
                Err(error) if is_absent(&error) => continue,
                Err(error) => return Err(cannot("read", path, &error)),
            };
            match self.files.get(&identity) {
                // A user's own `signal.lsz` may import the library's module of that name.
                Some(&id) if id == importer && stdlib::source(name).is_some() => continue,
                Some(&id) => return Ok(id),
                None => {}
            }
            let text = syntax::decode(bytes).map_err(|Undecodable { cause, .. }| {
                format!("cannot read {}: {cause}; save it as UTF-8 text", shown(path))
            })?;
            return Ok(self.add(sources, path, identity, text));
        }
        let is_hidden = name.starts_with('_') && importer_path.is_some();
        let text = stdlib::source(name).filter(|_| !is_hidden).ok_or_else(|| {
            let tried: Vec<_> = candidates.iter().map(|path| shown(path)).collect();
            format!("there is no {}, and the standard library has no `{name}`", tried.join(" or "))
        })?;
        Ok(self.open_library(sources, name, text))
    }

    fn read_module(&self, path: &Path) -> io::Result<(Identity, Vec<u8>)> {
        let is_it = |(other, _): &&(&Path, &str)| identity_at(other) == identity_at(path);
        match self.unsaved.iter().find(is_it) {
            Some((_, text)) => Ok((identity_at(path), text.as_bytes().to_vec())),
            None => read(path),
        }
    }

    /// Whether `path` leads to one of the files that were read.
    pub fn is_source(&self, path: &Path) -> bool {
        fs::metadata(path)
            .is_ok_and(|file| file.is_file() && self.files.contains_key(&identity(&file)))
    }

    fn add(
        &mut self,
        sources: &mut Sources,
        path: &Path,
        identity: Identity,
        text: String,
    ) -> FileId {
        let id = sources.add(shown(path), text, false);
        self.files.insert(identity, id);
        self.paths.insert(id, path.to_owned());
        id
    }
}

fn is_absent(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidFilename, IsADirectory, NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory | IsADirectory | InvalidFilename)
}

fn read(path: &Path) -> io::Result<(Identity, Vec<u8>)> {
    let (file, mut bytes) = (File::open(path)?, Vec::new());
    if (&file).take(MAX_SOURCE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_SOURCE_BYTES {
        return Err(io::Error::other(format!("it is larger than {} MiB", MAX_SOURCE_BYTES >> 20)));
    }
    Ok((identity(&file.metadata()?), bytes))
}
