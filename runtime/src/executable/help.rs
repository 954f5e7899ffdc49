//! The text of an executable's `--help`.

use crate::format::Format;
use crate::signature::Signature;

pub(super) fn text(command: &str, signatures: &[Signature]) -> String {
    let entries: String = signatures.iter().map(describe).collect();
    let endings = Format::ENDINGS;
    format!(
        "\
Usage: {command} [--entry NAME] [-o FILE]... [--threads N] [--bench] ARG...

{entries}\
An argument is a value (3, -1.5, true, 1+2i, [[1,2],[3,4]]), a file, or - for standard input.
With no arguments, values are read in order from standard input.
A file is {endings}. data.csv:NAME,NAME picks a table's columns.

Options:
  --entry NAME   the entry to run; main by default
  -o FILE        write the result to a file; one -o for each part of a tuple
  --rate N       the sample rate of a .wav result; that of the first .wav argument by default
  --decimal M    point or comma: the decimal mark of a table that leaves it in doubt
  --threads N    how many threads to use; LSZ_THREADS or all cores by default
  --bench        time the entry alone, and print its times in place of its result
  --bench=MS     the same, for MS milliseconds rather than 500
  -h, --help     show this text
"
    )
}

fn describe(signature: &Signature) -> String {
    let mut text = format!("{} : {}\n", signature.name, signature.text);
    for line in signature.doc.lines() {
        text += format!("  {line}").trim_end();
        text.push('\n');
    }
    for (index, parameter) in signature.parameters.iter().enumerate() {
        text += &format!("  argument {}: {} : {}\n", index + 1, parameter.name, parameter.text);
    }
    for size in &signature.sizes {
        if let Some(value) = size.pinned {
            text += &format!("  pinned: {} = {value}\n", size.name);
        }
    }
    text + "\n"
}
