//! Helpers for tests that drive `lszc` from the outside. `docs/contributing.md` describes them.

mod binary;
mod command;
pub mod markdown;
// Transcripts are compared as `lszc test` compares.
#[path = "../../compiler/src/tools/test/output.rs"]
pub mod output;
pub mod program;
mod scratch;
pub mod transcript;

use std::fs;
use std::path::{Path, PathBuf};

pub use binary::lszc;
pub use command::{Outcome, run, run_within};
pub use scratch::Scratch;

/// The top folder of the repository.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("this package is in the workspace")
}

/// The files at any depth under `folder` that have this extension, sorted.
pub fn files_under(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap_or_else(|e| panic!("{}: {e}", folder.display()));
    let mut files = Vec::new();
    for path in entries.map(|entry| entry.expect("a readable folder").path()) {
        if path.is_dir() {
            files.extend(files_under(&path, extension));
        } else if path.extension().is_some_and(|found| found == extension) {
            files.push(path);
        }
    }
    files.sort();
    files
}

/// The text of a file that the test cannot do without.
pub fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|e| panic!("{}: {e}", path.display()))
}
