//! The `entry` errors: what is allowed in an ordinary definition but not in an entry.

use super::{Entry, Purpose};
use crate::diagnostic::{Code, Diagnostic};
use crate::typed::{Program, Type, print};

/// The type and the functions that every library has besides its entries.
const RESERVED_NAMES: [&str; 4] = ["context", "error", "context_new", "context_free"];

/// An error's message, label and help.
type Fault = [String; 3];

impl Entry {
    pub(super) fn faults(&self, program: &Program, purpose: Purpose) -> Vec<Diagnostic> {
        let mut faults = self.type_faults();
        if faults.is_empty() {
            faults.extend(self.unfixed_sizes(program));
        }
        if purpose == Purpose::Library {
            if faults.is_empty() {
                faults.extend(self.unnamed_sizes(program));
            }
            faults.extend(self.name_fault());
        }
        let span = program.definition(self.definition).span;
        let error = |[message, label, help]: Fault| {
            Diagnostic::new(Code::Entry, message).label(span, label).help(help)
        };
        faults.into_iter().map(error).collect()
    }

    fn type_faults(&self) -> Vec<Fault> {
        let mut faults = Vec::new();
        for param in &self.params {
            if !self.takes_argument(param) || self.parameter(param).is_some() {
                continue;
            }
            let mend = match (&param.ty, self.peel(&param.ty).1) {
                (Type::Tuple(_), _) => "; make each part a parameter of its own",
                (_, Type::Tuple(_)) => "; take an array for each part, and `zip` them",
                (_, Type::Hidden { .. }) => {
                    "; name the length, as in `[n]`, and the input fixes it"
                }
                _ => "",
            };
            faults.push([
                format!("the entry `{}` cannot take `{}` from outside", self.name, param.name),
                format!("its parameter `{}` has type `{}`", param.name, self.type_text(&param.ty)),
                format!("an entry takes numbers, booleans, indexes and arrays of those{mend}"),
            ]);
        }
        if let Err(part) = self.output(&self.result) {
            let visible = if let Type::Hidden { element, .. } = part { element } else { part };
            let help = match self.peel(visible).1 {
                Type::Tuple(_) => {
                    "give a tuple of arrays; `unzip` makes one from an array of pairs"
                }
                Type::Scalar(_) => "`print` writes a string",
                Type::Channel(_) => "an endpoint must be closed before its entry ends",
                _ => "an entry gives numbers, booleans, indexes, arrays of those, and tuples",
            };
            let part = self.type_text(part);
            faults.push([
                format!("the entry `{}` cannot give a value of type `{part}`", self.name),
                format!("its result has type `{}`", self.type_text(&self.result)),
                help.to_owned(),
            ]);
        }
        faults
    }

    fn unfixed_sizes(&self, program: &Program) -> Option<Fault> {
        let signature = self.signature(program);
        let unfixed = signature.unfixed_sizes();
        let last = &self.sizes[*unfixed.last()?];
        let names: Vec<String> =
            unfixed.iter().map(|&size| format!("`{}`", self.sizes[size].name)).collect();
        let name = &last.name;
        let help = match program.size_name(last.var) {
            Some(_) => format!("add a parameter `<{name}>`, or pin it with `--size {name}=…`"),
            None => format!(
                "write the sizes in the head or in `val {} : {}`; then add a parameter `<{name}>`, \
                 or pin it with `--size {name}=…`",
                self.name, signature.text
            ),
        };
        Some([
            format!("the arguments of `{}` do not fix {}", self.name, names.join(" and ")),
            format!("this has type `{}`", signature.text),
            help,
        ])
    }

    fn unnamed_sizes(&self, program: &Program) -> Option<Fault> {
        self.sizes.iter().any(|size| program.size_name(size.var).is_none()).then(|| {
            [
                format!("the C interface needs a name for every size of `{}`", self.name),
                "some of its sizes are inferred, so they have no order".to_owned(),
                format!("put this before it: {}", print::signature(program, self.definition)),
            ]
        })
    }

    fn name_fault(&self) -> Option<Fault> {
        RESERVED_NAMES.contains(&self.name.as_str()).then(|| {
            let message = format!("a library's entry cannot be named `{}`", self.name);
            [message, "every library already uses this name".to_owned(), "rename it".to_owned()]
        })
    }
}
