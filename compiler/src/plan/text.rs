//! A schedule as text, which `docs/schedules.md` describes.
//!
//! ```text
//! lsz schedule 1
//! function main
//!   1.1 panel within 1x6: tile 16x4, threads no    -- a comment
//! ```

use super::schedule::{Entry, Origin, Schedule, Warning};
use crate::directives::{Directive, Merge, Part, Place, Threads, Tiling};
use crate::source::Sources;
use std::rc::Rc;

const HEADING: &str = "lsz schedule";
const VERSION: u32 = 1;
/// The comments start in this column, if the line leaves room.
const COMMENT_COLUMN: usize = 56;

const PARTS: [(&str, Part); 4] = [
    ("merged", Part::Merged),
    ("blocks", Part::Blocks),
    ("panel", Part::Panel),
    ("last-panel", Part::LastPanel),
];
const THREADS: [(&str, Threads); 4] = [
    ("no", Threads::No),
    ("yes", Threads::Yes),
    ("and-calls", Threads::AndCalls),
    ("and-loops", Threads::AndLoops),
];
const MERGES: [(&str, Merge); 3] =
    [("no", Merge::No), ("yes", Merge::Yes), ("when-short", Merge::WhenShort)];
const SWITCHES: [(&str, bool); 2] = [("no", false), ("yes", true)];

/// Every word that some directive takes.
pub(super) fn words() -> Vec<&'static str> {
    [&SWITCHES.map(|it| it.0)[..], &THREADS.map(|it| it.0), &MERGES.map(|it| it.0)].concat()
}

fn word<T: PartialEq>(words: &[(&'static str, T)], value: T) -> &'static str {
    words.iter().find(|(_, each)| *each == value).map_or("", |(word, _)| word)
}

fn meaning<T: Copy>(words: &[(&str, T)], text: &str) -> Result<T, String> {
    let found = words.iter().find(|(word, _)| *word == text).map(|&(_, value)| value);
    found.ok_or_else(|| {
        format!(
            "it takes one of {}",
            Vec::from_iter(words.iter().map(|(word, _)| *word)).join(", ")
        )
    })
}

pub(super) fn directive(directive: Directive) -> String {
    let size = |size: Option<usize>| size.map_or("no".to_owned(), |size| size.to_string());
    match directive {
        Directive::Tile(Tiling { lanes, copies }) => format!("tile {lanes}x{copies}"),
        Directive::Threads(threads) => format!("threads {}", word(&THREADS, threads)),
        Directive::Unroll(is_on) => format!("unroll {}", word(&SWITCHES, is_on)),
        Directive::Inline(is_on) => format!("inline {}", word(&SWITCHES, is_on)),
        Directive::Strips(rows) => format!("strips {}", size(rows)),
        Directive::Panels(columns) => format!("panels {}", size(columns)),
        Directive::Bands(columns) => format!("bands {}", size(columns)),
        Directive::Merge(merge) => format!("merge {}", word(&MERGES, merge)),
        Directive::Rows(is_on) => format!("rows {}", word(&SWITCHES, is_on)),
        Directive::Slide(is_on) => format!("slide {}", word(&SWITCHES, is_on)),
        Directive::Jam(is_on) => format!("jam {}", word(&SWITCHES, is_on)),
        Directive::Split(rounds) => format!("split {}", size(rounds)),
        Directive::Stream(is_on) => format!("stream {}", word(&SWITCHES, is_on)),
        Directive::Pack(is_on) => format!("pack {}", word(&SWITCHES, is_on)),
    }
}

pub(super) fn parse_directive(text: &str) -> Result<Directive, String> {
    let (name, value) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    let value = value.trim();
    let switch = || meaning(&SWITCHES, value);
    let size = || match value {
        "no" => Ok(None),
        _ => value.parse().map(Some).map_err(|_| "it takes a number, or no".to_owned()),
    };
    Ok(match name {
        "tile" => Directive::Tile(parse_tiling(value)?),
        "threads" => Directive::Threads(meaning(&THREADS, value)?),
        "unroll" => Directive::Unroll(switch()?),
        "inline" => Directive::Inline(switch()?),
        "strips" => Directive::Strips(size()?),
        "panels" => Directive::Panels(size()?),
        "bands" => Directive::Bands(size()?),
        "merge" => Directive::Merge(meaning(&MERGES, value)?),
        "rows" => Directive::Rows(switch()?),
        "slide" => Directive::Slide(switch()?),
        "jam" => Directive::Jam(switch()?),
        "split" => Directive::Split(size()?),
        "stream" => Directive::Stream(switch()?),
        "pack" => Directive::Pack(switch()?),
        _ => {
            let known = "tile, threads, unroll, inline, strips, panels, bands, merge, rows, slide, jam, pack, split and stream";
            return Err(format!("the directives are {known}"));
        }
    })
}

fn parse_tiling(text: &str) -> Result<Tiling, String> {
    let numbers = text.split_once('x').and_then(|(a, b)| a.parse().ok().zip(b.parse().ok()));
    let (lanes, copies) = numbers.ok_or("a tile is its lanes and its copies, as in 8x4")?;
    Ok(Tiling { lanes, copies })
}

pub(super) fn place(place: &Place) -> String {
    let Place { label, part, piece, within, is_cold, reads_registers, .. } = place;
    let words = [
        Some(label.to_string()),
        (*part != Part::Whole).then(|| word(&PARTS, *part).to_owned()),
        (*piece != 1).then(|| format!("piece {piece}")),
        (*within != Tiling::SINGLE).then(|| format!("within {}x{}", within.lanes, within.copies)),
        is_cold.then(|| "rare".to_owned()),
        reads_registers.then(|| "in-registers".to_owned()),
    ];
    Vec::from_iter(words.into_iter().flatten()).join(" ")
}

fn parse_place(function: Rc<str>, text: &str) -> Result<Place, String> {
    let mut words = text.split_whitespace();
    let mut place = Place::of_whole(function, words.next().ok_or("it names no loop")?.into());
    while let Some(word) = words.next() {
        match word {
            "piece" => {
                place.piece =
                    words.next().and_then(|n| n.parse().ok()).ok_or("`piece` takes a number")?
            }
            "within" => place.within = parse_tiling(words.next().unwrap_or_default())?,
            "rare" => place.is_cold = true,
            "in-registers" => place.reads_registers = true,
            _ => {
                place.part =
                    meaning(&PARTS, word).map_err(|_| format!("`{word}` says nothing of a loop"))?
            }
        }
    }
    Ok(place)
}

impl Schedule {
    /// Each function's loops stand together, and each loop's directives on one line.
    pub fn print(&self, sources: &Sources) -> String {
        let mut functions =
            indexmap::IndexMap::<&str, indexmap::IndexMap<&Place, Vec<&Entry>>>::new();
        for entry in &self.entries {
            functions
                .entry(&entry.place.function)
                .or_default()
                .entry(&entry.place)
                .or_default()
                .push(entry);
        }
        let mut text = format!("{HEADING} {VERSION}\n");
        for (function, loops) in functions {
            text += &format!("\nfunction {function}\n");
            for (at, entries) in loops {
                let directives =
                    Vec::from_iter(entries.iter().map(|entry| directive(entry.directive)));
                let line = format!("  {}: {}", place(at), directives.join(", "));
                text += &match entries[0].origin {
                    Origin::Loop(Some(span)) => {
                        format!("{line:COMMENT_COLUMN$}  -- {}\n", sources.excerpt(span))
                    }
                    _ => line + "\n",
                };
            }
        }
        text
    }

    /// Whether a text is meant as a schedule, of any version.
    pub fn is_one(text: &str) -> bool {
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        lines.find(|line| !line.starts_with("--")).is_some_and(|line| line.starts_with(HEADING))
    }

    /// What can be read of a schedule, and why the rest cannot.
    pub fn parse(text: &str) -> (Self, Vec<Warning>) {
        let uncommented =
            text.lines().map(|line| line.split("--").next().unwrap_or_default().trim());
        let mut lines = (1..).zip(uncommented).filter(|(_, line)| !line.is_empty());
        let (line, heading) = lines.next().unwrap_or((1, ""));
        let heading = Vec::from_iter(heading.split_whitespace()).join(" ");
        let problem = match heading.strip_prefix(HEADING).map(|version| version.trim().parse()) {
            Some(Ok(VERSION)) => None,
            Some(Ok(other)) => {
                Some(format!("it is of version {other}, and this lszc reads version {VERSION}"))
            }
            _ => Some(format!("it does not start with `{HEADING} {VERSION}`")),
        };
        if let Some(problem) = problem {
            let message = format!("the whole schedule is skipped: {problem}");
            return (Self::default(), vec![Warning { line, message }]);
        }
        let (mut entries, mut warnings, mut function) = (Vec::new(), Vec::new(), None::<Rc<str>>);
        for (line, text) in lines {
            let mut skip = |what: &str, reason: String| {
                warnings.push(Warning { line, message: format!("`{what}` is skipped: {reason}") })
            };
            let words: Vec<_> = text.split_whitespace().collect();
            if let ["function", name @ ..] = &words[..] {
                function = Some(name.join(" ").into());
                continue;
            }
            // This may be a misspelt `function`, whose loops must not go to the one before.
            function = function.filter(|_| text.contains(':') || parse_directive(text).is_ok());
            let parts = text
                .rsplit_once(':')
                .ok_or("a line is a loop, a colon and its directives".to_owned());
            let place = parts.and_then(|(place, directives)| {
                let function = function
                    .clone()
                    .ok_or("no `function` line that can be read comes before it")?;
                Ok((parse_place(function, place)?, directives))
            });
            let Ok((place, directives)) = place.map_err(|reason| skip(text, reason)) else {
                continue;
            };
            for each in directives.split(',').map(str::trim).filter(|each| !each.is_empty()) {
                match parse_directive(each) {
                    Ok(directive) => entries.push(Entry {
                        place: place.clone(),
                        directive,
                        origin: Origin::Line(line),
                    }),
                    Err(reason) => skip(each, reason),
                }
            }
        }
        (Self { entries }, warnings)
    }
}
