//! The values on standard input, one after another: text, `.npy` data, or a last sound or picture.

use crate::format::{self, Format, Loaded, Request, cause};
use crate::value::parse;
use std::io::{self, BufRead, Read};

#[derive(Default)]
pub(super) struct Stream {
    /// The rest of the input, buffered from the first value that is not `.npy` data. Earlier values
    /// are read straight into their arrays, so that they are in memory only once.
    held: Option<Vec<u8>>,
    used: usize,
}

impl Stream {
    /// Reads the next value, or returns `None` at the end of the input.
    pub fn next(&mut self, request: &Request) -> Result<Option<Loaded>, String> {
        if self.held.is_none() {
            let mut input = io::stdin().lock();
            if input.fill_buf().map_err(|error| cause(&error))?.first() == Some(&0x93) {
                return Format::Npy.read(&mut input, None, request, "standard input").map(Some);
            }
        }
        let mut rest = self.rest().map_err(|error| cause(&error))?;
        let (before, loaded) = match Format::recognise(rest) {
            _ if rest.is_empty() => return Ok(None),
            Some(format) => {
                let before = rest.len();
                (before, format.read(&mut rest, Some(before as u64), request, "standard input")?)
            }
            None => (rest.len(), parse::next(&mut rest, request.element, request.rank)?.into()),
        };
        let taken = before - rest.len();
        self.used += taken;
        Ok(Some(loaded))
    }

    /// The first token of any input that no parameter consumed, in quotes.
    pub fn leftover(&mut self) -> Result<Option<String>, String> {
        let complain = |error| format!("cannot read standard input: {}", cause(&error));
        let rest = self.rest().map_err(complain)?;
        Ok((!rest.is_empty()).then(|| parse::quote_token(rest)))
    }

    /// The unread input, without leading whitespace.
    fn rest(&mut self) -> io::Result<&[u8]> {
        let held = match &mut self.held {
            Some(held) => held,
            unread => {
                let mut bytes = Vec::new();
                io::stdin().read_to_end(&mut bytes)?;
                if format::text::has_byte_order_mark(&bytes) {
                    bytes = format::text::decode(bytes).map_err(io::Error::other)?.into_bytes();
                }
                unread.insert(bytes)
            }
        };
        let rest = held[self.used..].trim_ascii_start();
        self.used = held.len() - rest.len();
        Ok(rest)
    }
}
