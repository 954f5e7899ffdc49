//! `lszc doc`: a reference for some modules, from their types and doc comments.

mod html;
mod markdown;
mod model;

use super::analysis::Project;
use super::{Result, Verdict, files};
use crate::driver::{cannot, shown};
use clap::Args;
use std::path::PathBuf;

/// Appears near the start of every generated file. Only files that have it may be overwritten.
const MARK: &str = "Written by lszc doc. Edit the source, not this file.";

/// A file's name and text.
type Page = (String, String);

#[derive(Args)]
pub struct Options {
    /// Files, and folders to search for .lsz files; what they import is documented too
    #[arg(value_name = "FILE|DIR", required = true)]
    paths: Vec<PathBuf>,
    /// The folder to write the pages in
    #[arg(short, value_name = "DIR", default_value = "doc")]
    output: PathBuf,
    /// Write Markdown in place of HTML
    #[arg(long)]
    markdown: bool,
    /// Look for imported modules in this folder too; may be repeated
    #[arg(short = 'I', value_name = "FOLDER")]
    folders: Vec<PathBuf>,
}

pub(super) fn run(options: &Options) -> Result<Verdict> {
    let paths: Vec<_> = files::find(&options.paths)?.into_iter().map(|file| file.path).collect();
    if paths.is_empty() {
        return Err("found no .lsz file".to_owned());
    }
    let project = Project { folders: &options.folders, unsaved: Vec::new() };
    let Some(modules) = model::collect(&project, paths)? else { return Ok(Verdict::Bad) };
    let pages = if options.markdown { markdown::pages(&modules) } else { html::pages(&modules) };

    let is_ours = |text: String| text.lines().take(2).any(|line| line.contains(MARK));
    for path in pages.iter().map(|(name, _)| options.output.join(name)) {
        if path.exists() && !(path.is_file() && files::read(&path).is_ok_and(is_ours)) {
            let path = shown(&path);
            return Err(format!("lszc doc did not write {path}; choose another folder with -o"));
        }
    }
    std::fs::create_dir_all(&options.output)
        .map_err(|error| cannot("write in", &options.output, &error))?;
    pages.iter().try_for_each(|(name, text)| files::write(&options.output.join(name), text))?;
    Ok(Verdict::Good)
}
