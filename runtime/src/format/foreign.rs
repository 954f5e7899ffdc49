//! Names the kinds of file that are not read, and the way from each to one that is.

use super::Format;
use std::path::Path;

const SAVE_AS_CSV: &str = "save the sheet as .csv";
const SAVE_AS_PNG: &str = "save it as .png";
const SAVE_AS_WAV: &str = "convert it to .wav, as sox and ffmpeg do";

struct Kind {
    name: &'static str,
    marks: &'static [&'static [u8]],
    endings: &'static [&'static str],
    advice: &'static str,
}

const fn kind(
    name: &'static str,
    marks: &'static [&'static [u8]],
    endings: &'static [&'static str],
    advice: &'static str,
) -> Kind {
    Kind { name, marks, endings, advice }
}

const KINDS: &[Kind] = &[
    kind("a zip archive (.xlsx, .ods or .npz)", &[b"PK\x03\x04"], &[], "save it as .csv or .npy"),
    kind("a workbook", &[b"\xd0\xcf\x11\xe0"], &["xls", "xlsx", "ods"], SAVE_AS_CSV),
    kind("an archive of arrays", &[], &["npz"], "numpy.save writes one array as .npy"),
    kind("a MATLAB file", &[], &["mat"], "writematrix writes a .csv"),
    kind("a compressed file", &[b"\x1f\x8b"], &["gz", "zip"], "unpack it first"),
    kind("a JPEG picture", &[b"\xff\xd8\xff"], &["jpg", "jpeg"], SAVE_AS_PNG),
    kind("a TIFF picture", &[b"II*\0", b"MM\0*"], &["tif", "tiff"], SAVE_AS_PNG),
    kind("a picture", &[b"GIF87a", b"GIF89a"], &["gif", "bmp", "webp", "heic"], SAVE_AS_PNG),
    kind("an MP3 sound", &[b"ID3\x03", b"ID3\x04", b"\xff\xfb"], &["mp3"], SAVE_AS_WAV),
    kind("a FLAC sound", &[b"fLaC"], &["flac"], SAVE_AS_WAV),
    kind("a sound", &[b"OggS\0", b"FORM\0"], &["ogg", "opus", "m4a", "aiff", "aif"], SAVE_AS_WAV),
];

/// What the first bytes say that a file is, with advice.
pub(super) fn identify(bytes: &[u8]) -> Option<String> {
    if let Some(format) = Format::recognise(bytes) {
        return Some(format!("it is a .{} file; give its name that ending", format.ending()));
    }
    let kind = KINDS.iter().find(|kind| kind.marks.iter().any(|mark| bytes.starts_with(mark)))?;
    Some(format!("it is {}; {}", kind.name, kind.advice))
}

/// The complaint about a file that is not what its name says.
pub(super) fn mistaken(bytes: &[u8], wanted: &str) -> String {
    let truth = identify(bytes).map(|truth| format!(": {truth}")).unwrap_or_default();
    format!("this is not {wanted}{truth}")
}

pub(crate) fn unknown_ending(path: &Path) -> String {
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let ending = ending.split(':').next().unwrap_or_default();
    let kind = KINDS.iter().find(|kind| kind.endings.contains(&ending));
    let advice = kind.map(|kind| format!("; {}", kind.advice)).unwrap_or_default();
    format!("cannot read {}: a file must end in {}{advice}", path.display(), Format::ENDINGS)
}
