//! What coverage-guided fuzzing feeds with bytes. No bytes may make a target panic or hang.

use crate::reference::check;
use lsz_runtime::format::{Format, Mark, Request, Sampling, text};
use lsz_runtime::{Array, Element};
use lszc::entry::{self, Purpose};
use lszc::options::{Machine, OptLevel, Options};
use lszc::source::Sources;
use lszc::{diagnostic, pipeline, typed::print};

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Target {
    /// The parser, the formatter and the checker, and every pass short of LLVM for what checks
    Source,
    /// Values, tables and JSON
    Text,
    /// `.npy`, `.wav` and `.png`
    Binary,
}

/// `None` is the notation of values.
const TEXT: &[Option<Format>] =
    &[None, Some(Format::Csv), Some(Format::Tsv), Some(Format::Txt), Some(Format::Json)];
const BINARY: &[Option<Format>] = &[Some(Format::Npy), Some(Format::Wav), Some(Format::Png)];

impl Target {
    /// Whether the bytes were accepted.
    pub fn run(self, bytes: &[u8]) -> bool {
        match self {
            Self::Source => compile(bytes).is_some(),
            Self::Text => read(TEXT, bytes).is_some(),
            Self::Binary => read(BINARY, bytes).is_some(),
        }
    }

    /// Good inputs to start from. Those of `Source` are the programs among the tests.
    pub fn seeds(self) -> Vec<Vec<u8>> {
        let formats = match self {
            Self::Source => return Vec::new(),
            Self::Text => TEXT,
            Self::Binary => BINARY,
        };
        let mut seeds = Vec::new();
        for (at, format) in formats.iter().enumerate() {
            for (kind, &element) in Element::ALL.iter().enumerate() {
                for rank in 1..=3 {
                    let array = Array::zeroed(element, vec![3; rank]).expect("a small array");
                    let mut seed = vec![at as u8, kind as u8, rank as u8, 0];
                    match format {
                        None => seed.extend(crate::inputs::text(&array).bytes()),
                        Some(format) if format.write(&array, &SAMPLING, &mut seed).is_ok() => {}
                        Some(_) => continue,
                    }
                    seeds.push(seed);
                }
            }
        }
        seeds
    }
}

const SAMPLING: Sampling = Sampling { rate: Some(8000), sound: None, picture: None };

fn compile(bytes: &[u8]) -> Option<()> {
    let mut sources = Sources::default();
    let text = text::decode(bytes.to_vec()).ok()?;
    drop(lszc::tools::fmt::format(&text));
    let outcome = check(&mut sources, text).and_then(|program| {
        drop((print::signatures(&program), print::core(&program)));
        let entries = entry::entries(&program, &[], Purpose::Executable)?;
        let machine =
            Machine { vector_bytes: 32, vector_registers: 16, has_fma: true, has_rounding: true };
        let options = Options {
            level: OptLevel::O2,
            strict_fp: false,
            deny_runtime_checks: false,
            counts_stores: false,
            machine,
        };
        pipeline::compile(
            &program,
            &sources,
            &entries,
            &options,
            &Default::default(),
            &mut Vec::new(),
        )
    });
    let render = |error| {
        drop((diagnostic::render(error, &sources, false), diagnostic::render_json(error, &sources)))
    };
    outcome.as_ref().err().into_iter().flatten().for_each(render);
    outcome.ok().map(drop)
}

/// The first four bytes choose the format, the element type, the rank and the options.
fn read(formats: &[Option<Format>], bytes: &[u8]) -> Option<()> {
    let (head, contents) = bytes.split_first_chunk::<4>()?;
    let [format, element, rank, options] = head.map(usize::from);
    let request = Request {
        last_length: [None, Some(1), Some(3), Some(4)][options % 4],
        column: [None, None, Some("2"), Some("a")][options / 4 % 4],
        decimal: [None, None, Some(Mark::Point), Some(Mark::Comma)][options / 16 % 4],
        ..Request::new(Element::ALL[element % Element::ALL.len()], rank % 4)
    };
    let array = match formats[format % formats.len()] {
        Some(format) => format.read_bytes(contents, &request).ok()?.array,
        None => Array::parse(contents, request.element, request.rank).ok()?,
    };
    assert_eq!((array.element(), array.shape().len()), (request.element, request.rank));
    Some(())
}
