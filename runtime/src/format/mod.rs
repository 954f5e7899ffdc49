//! The file formats of arguments and results. Nothing outside this module knows one from another.
//!
//! A reader converts to the parameter's type as it goes. It never guesses in silence: what a file
//! leaves in doubt is refused, and what is skipped is told in a note.

mod convert;
mod foreign;
mod json;
mod npy;
mod npy_floats;
mod npy_header;
mod picture;
mod progress;
mod table;
pub mod text;
mod wav;
mod wav_header;

pub(crate) use foreign::unknown_ending;
pub use table::Mark;

use crate::value::parse::Parsed;
use crate::value::{Array, Element, NO_MEMORY, ask_for_huge_pages, counted};
use progress::Progress;
use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Npy,
    Csv,
    Tsv,
    Txt,
    Json,
    Wav,
    Png,
}

/// What a parameter and the command line ask of a file.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub element: Element,
    pub rank: usize,
    /// The length of the last axis, if the type gives it as a number.
    pub last_length: Option<usize>,
    /// The names or numbers of a table's columns, with commas between them.
    pub column: Option<&'a str>,
    /// The decimal mark of a table that leaves it in doubt.
    pub decimal: Option<Mark>,
}

impl Request<'_> {
    pub fn new(element: Element, rank: usize) -> Self {
        Self { element, rank, last_length: None, column: None, decimal: None }
    }
}

/// What a file gave.
#[derive(Debug)]
pub struct Loaded {
    pub array: Array,
    /// How many of its lengths the file tells: one with no rows says nothing of their length.
    pub known_axes: usize,
    /// What was skipped or assumed, for the user to see.
    pub notes: Vec<String>,
    pub sampling: Sampling,
}

impl From<Parsed> for Loaded {
    fn from(Parsed { array, known_axes }: Parsed) -> Self {
        Self { array, known_axes, notes: Vec::new(), sampling: Sampling::default() }
    }
}

impl From<Array> for Loaded {
    fn from(array: Array) -> Self {
        Parsed { known_axes: array.shape().len(), array }.into()
    }
}

/// What sounds and pictures that are written take from the first that was read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sampling {
    /// Samples a second.
    pub rate: Option<u32>,
    /// The type that a sound was read as, and the integer type that sets its samples' scale.
    pub sound: Option<(Element, Element)>,
    /// `u8` or `u16`.
    pub picture: Option<Element>,
}

impl Sampling {
    #[must_use]
    pub fn or(self, later: Self) -> Self {
        Self {
            rate: self.rate.or(later.rate),
            sound: self.sound.or(later.sound),
            picture: self.picture.or(later.picture),
        }
    }
}

impl Format {
    pub const ALL: [Self; 7] =
        [Self::Npy, Self::Csv, Self::Tsv, Self::Txt, Self::Json, Self::Wav, Self::Png];

    /// The endings of all formats, for messages.
    pub(crate) const ENDINGS: &str = ".npy, .csv, .tsv, .txt, .json, .wav or .png";

    pub fn ending(self) -> &'static str {
        ["npy", "csv", "tsv", "txt", "json", "wav", "png"][self as usize]
    }

    /// The format that a file's name ends with.
    pub fn of(path: &Path) -> Option<Self> {
        let ending = path.extension()?;
        Self::ALL.into_iter().find(|format| ending.eq_ignore_ascii_case(format.ending()))
    }

    /// The format whose mark these bytes start with.
    pub(crate) fn recognise(bytes: &[u8]) -> Option<Self> {
        if bytes.starts_with(npy_header::MAGIC) {
            Some(Self::Npy)
        } else if bytes.starts_with(picture::MAGIC) {
            Some(Self::Png)
        } else {
            wav_header::has_mark(bytes).then_some(Self::Wav)
        }
    }

    fn is_table(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv | Self::Txt)
    }

    /// Reads a file's contents. Any bytes give an array or a cause, never a panic.
    pub fn read_bytes(self, mut bytes: &[u8], request: &Request) -> Result<Loaded, String> {
        let length = bytes.len() as u64;
        self.read(&mut bytes, Some(length), request, self.ending())
    }

    pub(crate) fn read_file(self, path: &Path, request: &Request) -> Result<Loaded, String> {
        let mut file = File::open(path).map_err(|error| cause(&error))?;
        let metadata = file.metadata().map_err(|error| cause(&error))?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        self.read(&mut file, metadata.is_file().then_some(metadata.len()), request, &name)
    }

    /// Only `.npy` data leaves what follows it in the input. A pipe does not tell its `length`.
    pub(crate) fn read(
        self,
        input: &mut dyn Read,
        length: Option<u64>,
        request: &Request,
        name: &str,
    ) -> Result<Loaded, String> {
        if request.column.is_some() && !self.is_table() {
            return Err("only a .csv, .tsv or .txt file has columns to pick from".to_owned());
        }
        let progress = Progress::new(name);
        let mut input = progress.watch(input, length);
        if self == Self::Npy {
            return npy::read(&mut input, length, request).map(Loaded::from);
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(length.unwrap_or(0) as usize).map_err(|_| NO_MEMORY)?;
        ask_for_huge_pages(bytes.spare_capacity_mut());
        input.read_to_end(&mut bytes).map_err(|error| cause(&error))?;
        match self {
            _ if bytes.is_empty() => Err(EMPTY.to_owned()),
            Self::Wav => wav::read(&bytes, request, &progress),
            Self::Png => picture::read(&bytes, request, &progress),
            Self::Json => json::read(&text::decode(bytes)?, request, &progress),
            _ => {
                let text = text::decode_naming(bytes, request.column.unwrap_or_default())?;
                table::read(&text, self, request, &progress)
            }
        }
    }

    /// Whether this format holds results of a type.
    pub(crate) fn check_type(self, element: Element, rank: usize) -> Result<(), String> {
        let (ranks, holds) = match self {
            Self::Npy | Self::Json => return Ok(()),
            Self::Csv | Self::Tsv | Self::Txt => (0..=2, "a table has at most 2 dimensions"),
            Self::Wav => (1..=2, "a sound is [n] or [n][channels]"),
            Self::Png => (2..=3, "a picture is [h][w] or [h][w][channels]"),
        };
        let is_unfit = element.is_complex() || (self == Self::Wav && element == Element::Bool);
        if !ranks.contains(&rank) {
            let has = counted(rank, "dimension");
            Err(format!("{holds}, and the result has {has}; a .npy file holds any"))
        } else if is_unfit && !self.is_table() {
            let (ending, name) = (self.ending(), element.name());
            Err(format!("a .{ending} file holds real numbers, and the result is of {name}"))
        } else {
            Ok(())
        }
    }

    /// Whether this format holds a result of a type that it takes, by the lengths that are known.
    pub(crate) fn check_shape(
        self,
        element: Element,
        shape: &[Option<usize>],
        sampling: &Sampling,
    ) -> Result<(), String> {
        match self {
            Self::Npy => Ok(()),
            Self::Json => check_text(&shape.iter().map(|it| it.unwrap_or(0)).collect::<Vec<_>>()),
            Self::Csv | Self::Tsv | Self::Txt => table::check_shape(shape),
            Self::Wav => wav::check_shape(element, shape, sampling),
            Self::Png => picture::check_shape(shape),
        }
    }

    /// Writes a whole file, and gives a note if the user should have one.
    pub fn write(
        self,
        array: &Array,
        sampling: &Sampling,
        output: &mut dyn Write,
    ) -> io::Result<Option<String>> {
        let shape: Vec<_> = array.shape().iter().copied().map(Some).collect();
        self.check_type(array.element(), shape.len()).map_err(io::Error::other)?;
        self.check_shape(array.element(), &shape, sampling).map_err(io::Error::other)?;
        let mut output = BufWriter::with_capacity(1 << 16, output);
        let mut note = None;
        match self {
            Self::Npy => npy::write(array, &mut output)?,
            Self::Csv => table::write(array, b',', &mut output)?,
            Self::Tsv => table::write(array, b'\t', &mut output)?,
            Self::Txt => table::write(array, b' ', &mut output)?,
            Self::Json => json::write(array, &mut output)?,
            Self::Wav => note = wav::write(array, sampling, &mut output)?,
            Self::Png => picture::write(array, sampling, &mut output)?,
        }
        output.flush().map(|()| note)
    }
}

/// An array without elements takes no memory, so nothing else bounds its text of `[], [], …`.
pub(crate) fn check_text(shape: &[usize]) -> Result<(), String> {
    const MOST_ROWS: usize = 1 << 32;
    let outer = shape.iter().take_while(|&&length| length > 0);
    let rows = outer.fold(1usize, |rows, &length| rows.saturating_mul(length));
    if rows <= MOST_ROWS || !shape.contains(&0) {
        return Ok(());
    }
    Err("the result has more than 2^32 empty rows, too many for text; use -o FILE.npy".to_owned())
}

const EMPTY: &str = "the file is empty";

/// The system's words for an error, without its number.
pub(crate) fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    match text.split_once(" (os error") {
        Some((words, _)) => words.to_lowercase(),
        None => text,
    }
}
