//! Saves formatted text in the encoding that its file had, so that comments keep their letters.

use encoding_rs::WINDOWS_1252;

type Encoder = fn(&str) -> Vec<u8>;

const ENCODERS: [Encoder; 4] = [
    |text| text.into(),
    |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    // Windows-1252 maps every byte to a character, so text in any code page round-trips.
    |text| WINDOWS_1252.encode(text).0.into_owned(),
];

/// Encodes `new` in the encoding by which `bytes` decodes to `old`. `None` if that could corrupt a
/// comment.
pub(super) fn like(bytes: &[u8], old: &str, new: &str) -> Option<Vec<u8>> {
    // In some code pages, what looks like a no-break space is half of a letter.
    let spaces = |text: &str| text.matches('\u{a0}').count();
    if str::from_utf8(bytes).is_err() && !bytes.contains(&0) && spaces(old) != spaces(new) {
        return None;
    }
    let ways = ENCODERS.into_iter().flat_map(|encode| [(encode, ""), (encode, "\u{feff}")]);
    let mut ways = ways.map(|(encode, mark)| move |text: &str| encode(&format!("{mark}{text}")));
    match ways.find(|encode| encode(old) == bytes) {
        Some(encode) => Some(encode(new)),
        // Decoding changed only the line ends.
        None => (str::from_utf8(bytes).is_ok() && !bytes.contains(&0)).then(|| new.into()),
    }
}
