//! Reads an entry's arguments, from the command line, files or standard input, and checks them.

use super::command_line::CommandLine;
use super::note;
use super::stream::Stream;
use crate::format::{self, Format, Loaded, Request, Sampling};
use crate::signature::{Length, Observation, Parameter, Refinement, Signature, Solution};
use crate::value::parse::{self, Parsed};
use crate::value::{Array, Number, counted};
use std::ffi::{OsStr, OsString};
use std::io::{IsTerminal, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// What an entry is called with.
#[derive(Debug)]
pub struct Inputs {
    /// The value of each of the signature's sizes, pinned ones included.
    pub sizes: Vec<i64>,
    /// One for each parameter but `()` and `<k>`. A scalar has rank 0. Indexes are in range, and
    /// a `bool` is 0 or 1. Lengths below an empty axis may be 0 in place of the true ones.
    pub arguments: Vec<Array>,
}

/// Reads the arguments. Also returns the sampling of the sounds and pictures among them, which the
/// results inherit.
pub(super) fn read(
    signature: &Signature,
    line: &CommandLine,
) -> Result<(Inputs, Sampling), String> {
    let parameters = &signature.parameters;
    let dashes = vec![OsString::from("-"); parameters.len()];
    let words = if line.arguments.is_empty() { &dashes } else { &line.arguments };
    if words.len() != parameters.len() {
        let verb = if words.len() == 1 { "was" } else { "were" };
        return Err(format!("{}, but {} {verb} given", takes(signature), words.len()));
    }
    let uses_stream = words.iter().any(|word| word == "-");
    if uses_stream && std::io::stdin().is_terminal() {
        let prompt = "reading from standard input until Ctrl-D (see --help)";
        let _ = writeln!(std::io::stderr(), "{}; {prompt}", takes(signature));
    }
    let (mut stream, mut sampling, mut values) = (Stream::default(), Sampling::default(), vec![]);
    for (index, (parameter, word)) in parameters.iter().zip(words).enumerate() {
        let Parameter { name, text, .. } = parameter;
        let request = request(parameter, line);
        let (loaded, source) = if word == "-" {
            let Some(loaded) = stream.next(&request).transpose() else {
                let takes = takes(signature);
                return Err(format!("{takes}, but standard input has no value for {name}"));
            };
            (loaded, "standard input".to_owned())
        } else if let Some((format, path, column)) = named_file(word) {
            let request = Request { column: column.as_deref(), ..request };
            (format.read_file(path, &request), path.display().to_string())
        } else {
            (from_word(word, parameter).map(Loaded::from), String::new())
        };
        let loaded = loaded.map_err(|cause| {
            let comma = if source.is_empty() { "" } else { ", " };
            format!("argument {} ({name} : {text}){comma}{source}: {cause}", index + 1)
        })?;
        loaded.notes.iter().for_each(|text| note(&source, text));
        if let Some((first, this)) = sampling.rate.zip(loaded.sampling.rate)
            && first != this
        {
            note(&source, &format!("its rate is {this} Hz, and the first sound's is {first} Hz"));
        }
        sampling = sampling.or(loaded.sampling);
        values.push(Parsed { array: loaded.array, known_axes: loaded.known_axes });
    }
    if uses_stream && let Some(extra) = stream.leftover()? {
        return Err(format!("{}, but standard input goes on with {extra}", takes(signature)));
    }
    Ok((check(signature, values)?, sampling))
}

fn request<'a>(parameter: &Parameter, line: &CommandLine) -> Request<'a> {
    let is_constant = |length: &&Length| length.terms.iter().all(|term| term.factors.is_empty());
    let last = parameter.lengths.last().filter(is_constant);
    Request {
        last_length: last.and_then(|length| length.evaluate(&[])?.try_into().ok()),
        decimal: line.decimal,
        ..Request::new(parameter.element, parameter.lengths.len())
    }
}

/// `main takes 2 arguments (taps, x)`.
fn takes(signature: &Signature) -> String {
    let names: Vec<&str> = signature.parameters.iter().map(|parameter| &*parameter.name).collect();
    let name = &signature.name;
    match names.len() {
        0 => format!("{name} takes no arguments"),
        count => format!("{name} takes {} ({})", counted(count, "argument"), names.join(", ")),
    }
}

/// The file that a word names, and the column after its colon: `data.csv:voltage`.
fn named_file(word: &OsStr) -> Option<(Format, &Path, Option<String>)> {
    let bytes = word.as_bytes();
    let colons = (0..bytes.len()).filter(|&at| bytes[at] == b':');
    let readings: Vec<_> = (colons.chain([bytes.len()]))
        .filter_map(|end| {
            let path = Path::new(OsStr::from_bytes(&bytes[..end]));
            let column = bytes.get(end + 1..).map(|name| String::from_utf8_lossy(name).into());
            Some((Format::of(path)?, path, column))
        })
        .collect();
    // The file's or the column's name may contain a colon too, so prefer the longest path that
    // exists.
    let existing = readings.iter().rposition(|(_, path, _)| path.exists());
    readings.into_iter().nth(existing.unwrap_or(0))
}

fn from_word(word: &OsStr, parameter: &Parameter) -> Result<Parsed, String> {
    let path = Path::new(word);
    parse::whole(word.as_bytes(), parameter.element, parameter.lengths.len())
        .map_err(|cause| if is_meant_as_file(path) { format::unknown_ending(path) } else { cause })
}

fn is_meant_as_file(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default().as_bytes();
    let starts_as_word = ending.get(..2).is_some_and(|two| two.iter().all(u8::is_ascii_alphabetic));
    path.exists() || (starts_as_word && !path.as_os_str().as_bytes().starts_with(b"["))
}

/// Finds the sizes, and checks every length and index against them.
fn check(signature: &Signature, values: Vec<Parsed>) -> Result<Inputs, String> {
    let mut seen = Vec::new();
    for (parameter, Parsed { array, known_axes }) in signature.parameters.iter().zip(&values) {
        let name = &*parameter.name;
        for (axis, length) in parameter.lengths.iter().enumerate() {
            let value = (axis < *known_axes).then(|| array.shape()[axis] as i64);
            let axis = Some((axis, parameter.lengths.len()));
            seen.push(Observation { parameter: name, length, axis, value });
        }
        if let Refinement::Size(length) = &parameter.refinement {
            let value = Some(integer_at(array, 0));
            seen.push(Observation { parameter: name, length, axis: None, value });
        }
    }
    let solution = Solution::find(signature, &seen)?;
    let mut arguments = Vec::new();
    for (parameter, Parsed { array, .. }) in signature.parameters.iter().zip(values) {
        match &parameter.refinement {
            Refinement::None => {}
            Refinement::Index(bound) => check_indexes(&parameter.name, &array, bound, &solution)?,
            Refinement::Size(_) => continue,
        }
        arguments.push(array);
    }
    Ok(Inputs { sizes: solution.values(), arguments })
}

fn check_indexes(
    name: &str,
    array: &Array,
    bound: &Length,
    sizes: &Solution,
) -> Result<(), String> {
    let (text, because) = (&bound.text, sizes.because(bound));
    let end = bound
        .evaluate(&sizes.values())
        .ok_or_else(|| format!("the range [{text}] of {name} does not fit an int{because}"))?;
    let Some(position) = (0..array.count()).find(|&at| !(0..end).contains(&integer_at(array, at)))
    else {
        return Ok(());
    };
    let place = match array.shape() {
        [] => name.to_owned(),
        _ => format!("{} of {name}", array.place(position)),
    };
    let range = match end {
        1.. => format!("an index of [{text}] goes from 0 to {}", end - 1),
        _ => format!("[{text}] has no index"),
    };
    Err(format!("{place} is {}, but {range}{because}", array.get(position)))
}

fn integer_at(array: &Array, position: usize) -> i64 {
    match array.get(position) {
        Number::Integer(value) => value as i64,
        other => unreachable!("sizes and indexes are read as integers, not as {other}"),
    }
}
