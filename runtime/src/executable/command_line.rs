//! Parses an executable's command line into options and arguments.
//!
//! Options may stand anywhere before a `--`. A negative number is an argument.

use super::bench::MEASURING;
use crate::format::Mark;
use crate::native::MOST_THREADS;
use crate::signature::Signature;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Default)]
pub(super) struct CommandLine {
    pub entry: Option<OsString>,
    pub outputs: Vec<PathBuf>,
    threads: Option<OsString>,
    pub rate: Option<u32>,
    pub decimal: Option<Mark>,
    /// How long to time the entry for.
    pub bench: Option<Duration>,
    pub wants_help: bool,
    pub arguments: Vec<OsString>,
}

impl CommandLine {
    pub fn parse(words: impl IntoIterator<Item = OsString>) -> Result<Self, String> {
        let mut line = Self::default();
        let mut words = words.into_iter();
        while let Some(word) = words.next() {
            if !is_option(word.as_bytes()) {
                line.arguments.push(word);
                continue;
            }
            let mut halves = word.as_bytes().splitn(2, |&byte| byte == b'=');
            let name = String::from_utf8_lossy(halves.next().unwrap_or_default());
            let attached = halves.next().map(|value| OsStr::from_bytes(value).to_owned());
            let is_bare = attached.is_none();
            let value = || attached.or_else(|| words.next()).ok_or(format!("{name} needs a value"));
            match &*name {
                "--entry" => line.entry = Some(value()?),
                "-o" => line.outputs.push(value()?.into()),
                "--threads" => line.threads = Some(value()?),
                "--rate" => line.rate = Some(rate(&value()?)?),
                "--decimal" => line.decimal = Some(decimal_mark(&value()?)?),
                "--bench" if is_bare => line.bench = Some(MEASURING),
                "--bench" => line.bench = Some(milliseconds(&value()?)?),
                "--help" | "-h" if is_bare => line.wants_help = true,
                "--" if is_bare => line.arguments.extend(words.by_ref()),
                _ => {
                    return Err(format!(
                        "unknown option `{}`; the options are --entry, -o, --rate, --decimal, \
                         --threads, --bench and --help",
                        word.display()
                    ));
                }
            }
        }
        Ok(line)
    }

    /// The entry that `--entry` names, or else `main`, or else the only one.
    pub fn entry_among(&self, signatures: &[Signature]) -> Result<usize, String> {
        let wanted = self.entry.as_deref().unwrap_or("main".as_ref());
        let names: Vec<&str> = signatures.iter().map(|signature| &*signature.name).collect();
        match (names.iter().position(|&name| wanted == name), &self.entry) {
            (Some(entry), _) => Ok(entry),
            (None, None) if names.len() == 1 => Ok(0),
            (None, None) => Err(format!("choose an entry with --entry: {}", names.join(", "))),
            (None, Some(name)) => Err(format!(
                "there is no entry `{}`; this program has {}",
                name.display(),
                names.join(", ")
            )),
        }
    }

    /// The number of threads, or 0 for all cores.
    pub fn threads(&self) -> Result<usize, String> {
        let (source, text) = match (&self.threads, std::env::var_os("LSZ_THREADS")) {
            (Some(text), _) => ("--threads", text.clone()),
            (None, Some(text)) if !text.is_empty() => ("LSZ_THREADS", text),
            _ => return Ok(0),
        };
        let count = text.to_str().and_then(|text| text.parse::<usize>().ok());
        count.map(|count| count.min(MOST_THREADS)).ok_or_else(|| {
            format!(
                "{source} is `{}`, but must be a number of threads, or 0 for all cores",
                text.display()
            )
        })
    }
}

fn rate(text: &OsStr) -> Result<u32, String> {
    let rate = text.to_str().and_then(|text| text.parse().ok()).filter(|&rate| rate > 0);
    rate.ok_or_else(|| {
        format!("--rate is `{}`, but must be samples a second, such as 44100", text.display())
    })
}

fn milliseconds(text: &OsStr) -> Result<Duration, String> {
    let count = text.to_str().and_then(|text| text.parse().ok());
    count.map(Duration::from_millis).ok_or_else(|| {
        format!("--bench is `{}`, but must be milliseconds, such as 500", text.display())
    })
}

fn decimal_mark(text: &OsStr) -> Result<Mark, String> {
    match text.as_bytes() {
        b"point" => Ok(Mark::Point),
        b"comma" => Ok(Mark::Comma),
        _ => Err(format!("--decimal is `{}`, but must be `point` or `comma`", text.display())),
    }
}

fn is_option(word: &[u8]) -> bool {
    match word {
        [b'-'] | [b'-', b'0'..=b'9' | b'.', ..] => false,
        [b'-', rest @ ..] => !rest.get(..3).is_some_and(|start| {
            start.eq_ignore_ascii_case(b"inf") || start.eq_ignore_ascii_case(b"nan")
        }),
        _ => false,
    }
}
