//! `lszc fmt`: one style. It changes only the space between tokens.

mod encoding;
mod expressions;
mod heads;
mod layout;
mod writer;

use super::{Result, Verdict, files, report, say, tell};
use crate::diagnostic::Diagnostic;
use crate::driver::{cannot, shown};
use crate::source::{FileId, Sources};
use clap::Args;
use std::io::Write;
use std::path::{Path, PathBuf};
use writer::Writer;

#[derive(Args)]
pub struct Options {
    /// Files, folders to search for .lsz files, or - for standard input and output
    #[arg(value_name = "FILE|DIR", required = true)]
    paths: Vec<PathBuf>,
    /// Change nothing; list the files that would change, and fail if there are any
    #[arg(long)]
    check: bool,
}

/// The text in the one style, or its syntax errors, whose spans are in the first file.
pub fn format(text: &str) -> std::result::Result<String, Vec<Diagnostic>> {
    let (arena, mut names) = Default::default();
    let (module, errors) = crate::syntax::parse(text, FileId(0), &arena, &mut names);
    if !errors.is_empty() {
        return Err(errors);
    }
    let mut writer = Writer::new(text);
    writer.module(&module);
    let is_windows = text.split_once('\n').is_some_and(|(first, _)| first.ends_with('\r'));
    let formatted = writer.layout.render(if is_windows { "\r\n" } else { "\n" });
    let visible = |text| str::chars(text).filter(char::is_ascii_graphic);
    assert!(visible(text).eq(visible(&formatted)), "the formatter must change only spaces");
    Ok(formatted)
}

/// A file that cannot be read or written does not keep the others from being formatted.
pub(super) fn run(options: &Options) -> Result<Verdict> {
    if options.paths == [Path::new("-")] {
        return filter(options.check);
    }
    let (mut is_good, mut trouble) = (true, None);
    for file in files::find(&options.paths)? {
        match format_file(&file.path, options.check) {
            Ok(verdict) => is_good &= verdict == Verdict::Good,
            Err(cause) => {
                trouble.replace(cause).inspect(|earlier| tell(&format!("error: {earlier}")));
            }
        }
    }
    trouble.map_or(Ok(Verdict::of(is_good)), Err)
}

fn format_file(path: &Path, only_checks: bool) -> Result<Verdict> {
    let bytes = files::read_bytes(path)?;
    let text = files::decode(path, bytes.clone())?;
    match format_or_report(&shown(path), &text) {
        None => Ok(Verdict::Bad),
        Some(formatted) if formatted == text => Ok(Verdict::Good),
        Some(_) if only_checks => {
            say(&format!("{} is not formatted", shown(path)));
            Ok(Verdict::Bad)
        }
        Some(formatted) => {
            let encoded = encoding::like(&bytes, &text, &formatted).ok_or_else(|| {
                format!("cannot keep the encoding of {}; save it as UTF-8", shown(path))
            })?;
            files::write(path, encoded).map(|()| Verdict::Good)
        }
    }
}

fn filter(only_checks: bool) -> Result<Verdict> {
    let text = std::io::read_to_string(std::io::stdin())
        .map_err(|error| cannot("read", "standard input".as_ref(), &error))?;
    let Some(formatted) = format_or_report("<stdin>", &text) else { return Ok(Verdict::Bad) };
    if only_checks {
        return Ok(Verdict::of(formatted == text));
    }
    lsz_runtime::streams::StandardOutput
        .write_all(formatted.as_bytes())
        .map_err(|error| cannot("write", "to standard output".as_ref(), &error))?;
    Ok(Verdict::Good)
}

fn format_or_report(name: &str, text: &str) -> Option<String> {
    let tell_errors = |errors: Vec<Diagnostic>| {
        let mut sources = Sources::default();
        sources.add(name.to_owned(), text.to_owned(), false);
        report(&errors, &sources);
    };
    format(text).map_err(tell_errors).ok()
}
