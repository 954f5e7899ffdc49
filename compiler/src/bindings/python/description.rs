//! The JSON in a Python module that tells `python/module_runtime` what the library holds.

use super::dtype;
use crate::bindings::c_header::Interface;
use crate::locality::{self, Local, Need, Obstacle, Quantity, Side};
use crate::source::Sources;
use lsz_runtime::Signature;
use lsz_runtime::signature::{Length, Output, Refinement};
use serde_json::{Value, json};
use std::ffi::OsStr;
use std::hash::Hash;
use xxhash_rust::xxh3::Xxh3;

/// The library's description as JSON, escaped so that it can stand in a `'''` string.
pub(super) fn library(
    sources: &Sources,
    interface: &Interface,
    file: &OsStr,
    build_id: &[u8],
    entries: Vec<Value>,
) -> String {
    let mut hash = Xxh3::new();
    sources.files().iter().for_each(|file| file.text.hash(&mut hash));
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let description = json!({
        "file": hex(file.as_encoded_bytes()),
        "build_id": hex(build_id),
        "sources": hex(&hash.digest128().to_le_bytes()),
        "prefix": interface.prefix(),
        "entries": entries,
    });
    description.to_string().replace('\'', "\\u0027")
}

pub(super) struct Entry<'a> {
    /// The entry's and its parameters' names as Python spells them.
    pub name: &'a str,
    pub parameters: &'a [String],
    pub symbol: &'a str,
    pub signature: &'a Signature,
}

impl Entry<'_> {
    pub fn describe(&self, locality: &[Result<Local, Obstacle>], sources: &Sources) -> Value {
        let Signature { sizes, parameters, result, .. } = self.signature;
        let open: Vec<_> = (0..sizes.len()).filter(|&size| sizes[size].pinned.is_none()).collect();
        let mut verdicts = locality.iter();
        let sizes = sizes.iter().map(|size| {
            let verdict = if size.pinned.is_none() { verdicts.next() } else { None };
            let (needs, obstacle) = match verdict {
                None => (None, Some("it is pinned".to_owned())),
                Some(Ok(local)) => (Some(self.needs(local, &open)), None),
                Some(Err(Obstacle { reason, span })) => {
                    let place = span.map(|span| format!(" ({})", sources.position(span)));
                    (None, Some(format!("{reason}{}", place.unwrap_or_default())))
                }
            };
            json!({"name": size.name, "pinned": size.pinned, "needs": needs, "obstacle": obstacle})
        });
        let parameters = parameters.iter().zip(self.parameters).map(|(parameter, name)| {
            let size = match &parameter.refinement {
                Refinement::Size(size) => Some(length(size)),
                _ => None,
            };
            let lengths: Vec<_> = parameter.lengths.iter().map(length).collect();
            let (text, dtype) = (&parameter.text, dtype(parameter.element));
            json!({"name": name, "text": text, "dtype": dtype, "lengths": lengths, "size": size})
        });
        json!({
            "name": self.name,
            "source_name": self.signature.name,
            "symbol": self.symbol,
            "sizes": sizes.collect::<Vec<_>>(),
            "largest_cut": locality::LARGEST_SIZE,
            "parameters": parameters.collect::<Vec<_>>(),
            "result": output(result),
        })
    }

    /// The polynomials that must not be negative where a block is cut. The position is one more
    /// size, after the entry's own.
    fn needs(&self, local: &Local, open: &[usize]) -> Value {
        let factor = |quantity: &Quantity| match *quantity {
            Quantity::Size(place) => open[place],
            Quantity::Position => self.signature.sizes.len(),
        };
        let need = |Need { side, value }: &Need| {
            let terms = value.terms().iter().map(|(monomial, coefficient)| {
                json!([coefficient, monomial.iter().map(factor).collect::<Vec<_>>()])
            });
            json!({"at_start": *side == Side::Start, "terms": terms.collect::<Vec<_>>()})
        };
        local.needs.iter().map(|part| part.iter().map(need).collect::<Value>()).collect()
    }
}

fn length(length: &Length) -> Value {
    let terms = length.terms.iter().map(|term| json!([term.coefficient, term.factors]));
    json!({"text": length.text, "terms": terms.collect::<Vec<_>>()})
}

fn output(result: &Output) -> Value {
    match result {
        Output::Tuple(parts) => parts.iter().map(|it| crate::with_stack(|| output(it))).collect(),
        Output::Part(part) => {
            let lengths: Vec<_> = part.lengths.iter().map(length).collect();
            json!({"dtype": dtype(part.element), "hidden": part.hidden, "lengths": lengths})
        }
    }
}
