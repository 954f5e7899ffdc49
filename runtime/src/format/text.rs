//! Decodes text as editors and spreadsheets save it: UTF-8, UTF-16 or a Windows code page.
//!
//! Nothing in a file tells its code page. Digits, separators and lsz's syntax are the same in all
//! of them, so the choice shows only in comments and in the names of columns.

use super::foreign;
use encoding_rs::{self as pages, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

static CODE_PAGES: [&Encoding; 15] = [
    &pages::WINDOWS_1252_INIT,
    &pages::WINDOWS_1250_INIT,
    &pages::WINDOWS_1251_INIT,
    &pages::WINDOWS_1253_INIT,
    &pages::WINDOWS_1254_INIT,
    &pages::WINDOWS_1255_INIT,
    &pages::WINDOWS_1256_INIT,
    &pages::WINDOWS_1257_INIT,
    &pages::WINDOWS_1258_INIT,
    &pages::WINDOWS_874_INIT,
    &pages::SHIFT_JIS_INIT,
    &pages::GBK_INIT,
    &pages::BIG5_INIT,
    &pages::EUC_KR_INIT,
    &pages::MACINTOSH_INIT,
];

/// How much of a file's start is searched for a name.
const HEAD_BYTES: usize = 1 << 16;

/// The text without its byte-order mark. A line that is not UTF-8 is taken as Windows-1252.
pub fn decode(bytes: Vec<u8>) -> Result<String, String> {
    decode_naming(bytes, "")
}

/// Like [`decode`], but in the code page that makes `name` appear near the start.
pub(super) fn decode_naming(mut bytes: Vec<u8>, name: &str) -> Result<String, String> {
    if let Some(truth) = foreign::identify(&bytes) {
        return Err(format!("this is not text: {truth}"));
    }
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err("this is UTF-32 text; save it as UTF-8".to_owned());
    }
    let (encoding, mark_bytes) = Encoding::for_bom(&bytes).unwrap_or((unmarked(&bytes), 0));
    bytes.drain(..mark_bytes);
    let mut text = if encoding == UTF_8 {
        String::from_utf8(bytes).unwrap_or_else(|error| in_code_page(error.as_bytes(), name))
    } else {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        text.ok_or("its UTF-16 text is damaged or cut short")?.into_owned()
    };
    if let Some(at) = text.find('\0') {
        let line = line_at(&text, at);
        return Err(format!("this is not text: line {line} has a zero byte"));
    }
    // DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    Ok(text)
}

pub(crate) fn has_byte_order_mark(bytes: &[u8]) -> bool {
    Encoding::for_bom(bytes).is_some()
}

/// The number of the line that holds an offset, with any kind of line end.
pub(super) fn line_at(text: &str, offset: usize) -> usize {
    let before = &text.as_bytes()[..offset];
    let ends = before.iter().filter(|byte| b"\r\n".contains(byte)).count();
    1 + ends - before.windows(2).filter(|pair| pair == b"\r\n").count()
}

/// In UTF-16, every other byte of ASCII text is zero.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let pairs = bytes[..bytes.len().min(1024)].as_chunks::<2>().0;
    let is_mostly_zero = |at: usize| {
        2 * pairs.iter().filter(|pair| pair[at] == 0 && pair[1 - at] != 0).count() > pairs.len()
    };
    match (is_mostly_zero(0), is_mostly_zero(1)) {
        (true, _) => UTF_16BE,
        (_, true) => UTF_16LE,
        _ => UTF_8,
    }
}

fn in_code_page(bytes: &[u8], name: &str) -> String {
    let (head, name) = (&bytes[..bytes.len().min(HEAD_BYTES)], name.to_lowercase());
    let shows_name = |page: &&'static Encoding| {
        let head = page.decode_without_bom_handling(head).0.to_lowercase();
        name.split(',').all(|part| head.contains(part.trim()))
    };
    let page = CODE_PAGES.into_iter().find(shows_name).unwrap_or(WINDOWS_1252);
    if page != WINDOWS_1252 {
        return page.decode_without_bom_handling(bytes).0.into_owned();
    }
    // A file that two editors have saved may have lines of each kind.
    let mut text = String::with_capacity(bytes.len());
    for line in bytes.split_inclusive(|byte| b"\r\n".contains(byte)) {
        match str::from_utf8(line) {
            Ok(line) => text += line,
            Err(_) => text += &page.decode_without_bom_handling(line).0,
        }
    }
    text
}
