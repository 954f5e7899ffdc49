//! The executables' command line, driven with signatures that are written out here.

mod npy;
mod options;
mod sizes;
mod values;

use lsz_runtime::signature::{Length, Output, Parameter, Part, Refinement, Size, Term};
use lsz_runtime::{Element, Inputs, Signature, Stop, executable};

/// The sizes that [`length`] knows.
const SIZES: [&str; 2] = ["n", "k"];

/// Reads a sum of products, such as `n*k-k+1`.
fn length(text: &str) -> Length {
    let term = |term: &str| {
        let (sign, term) = term.strip_prefix('-').map_or((1, term), |rest| (-1, rest));
        let size = |factor| SIZES.iter().position(|&name| name == factor);
        let numbers = term.split('*').filter_map(|factor| factor.parse::<i64>().ok());
        Term {
            coefficient: sign * numbers.product::<i64>(),
            factors: term.split('*').filter_map(size).collect(),
        }
    };
    Length { text: text.to_owned(), terms: text.replace('-', "+-").split('+').map(term).collect() }
}

fn parameter(name: &str, lengths: &[&str], element: Element) -> Parameter {
    let axes: String = lengths.iter().map(|length| format!("[{length}]")).collect();
    Parameter {
        name: name.to_owned(),
        text: axes + element.name(),
        element,
        lengths: lengths.iter().map(|text| length(text)).collect(),
        refinement: Refinement::None,
    }
}

/// An entry `main` with the first `sizes` of [`SIZES`], and no result.
fn signature(sizes: usize, parameters: Vec<Parameter>) -> Signature {
    let size = |name: &&str| Size { name: name.to_string(), pinned: None };
    Signature {
        name: "main".to_owned(),
        doc: "Does it.".to_owned(),
        text: "a type".to_owned(),
        sizes: SIZES[..sizes].iter().map(size).collect(),
        parameters,
        result: Output::Tuple(Vec::new()),
    }
}

/// An entry that takes and gives one array of this rank, which is at most 2.
fn identity(element: Element, rank: usize) -> Signature {
    let x = parameter("x", &SIZES[..rank], element);
    let result = Output::Part(Part { element, hidden: 0, lengths: x.lengths.clone() });
    Signature { result, ..signature(rank, vec![x]) }
}

/// The inputs that a command line gives, or why it is refused.
fn inputs(signature: &Signature, words: &[&str]) -> Result<Inputs, String> {
    let words = words.iter().map(Into::into);
    match executable::prepare("prog", std::slice::from_ref(signature), words) {
        Ok(invocation) => Ok(invocation.inputs),
        Err(Stop::Refused(message)) => Err(message),
        Err(other) => panic!("{other:?}"),
    }
}

/// An argument as it prints, or the cause of its refusal.
fn reread(word: &str, element: Element, rank: usize) -> Result<String, String> {
    match inputs(&identity(element, rank), &[word]) {
        Ok(inputs) => Ok(inputs.arguments[0].to_string()),
        Err(message) => {
            assert!(message.starts_with("argument 1 (x : "), "{message}");
            Err(message.split_once(": ").unwrap().1.split_once(": ").unwrap().1.to_owned())
        }
    }
}

#[test]
fn a_signature_survives_encoding() {
    let index = Refinement::Index(length("n*k-k+1"));
    let size = Refinement::Size(length("k"));
    let mut signature = identity(Element::C64, 2).with_sizes(&[7]);
    for refinement in [index, size] {
        signature.parameters.push(Parameter { refinement, ..parameter("é", &[], Element::I64) });
    }
    signature.result = Output::Tuple(vec![Output::Tuple(vec![]), signature.result]);
    let bytes = signature.encode();
    assert_eq!(Signature::decode(&bytes), Some(signature));
    assert!((0..bytes.len()).all(|end| Signature::decode(&bytes[..end]).is_none()));
}
