//! `lszc completions`: clap's scripts, with hints that clap cannot derive from the options.

use super::arguments::Cli;
use crate::llvm::Cpu;
use clap::builder::PossibleValuesParser;
use clap::{Arg, Command, CommandFactory, ValueHint};
use clap_complete::Shell;
use std::any::TypeId;
use std::path::PathBuf;

/// The `--cpu` values to complete, if this host supports them. Specific models are too many to
/// list.
const PROCESSORS: [&str; 6] =
    ["native", "generic", "x86-64", "x86-64-v2", "x86-64-v3", "x86-64-v4"];

/// Bash cuts `--emit=sha` into three words, of which clap's function looks at the last two.
const BASH_EQUALS: &str = r#"
_lszc_with_equals() {
    local word=$2 previous=$3
    if [[ $previous == = ]]; then
        previous=${COMP_WORDS[COMP_CWORD-2]}
    elif [[ $word == = ]]; then
        word=
    fi
    _lszc "$1" "$word" "$previous"
}
"#;

pub(super) fn write(shell: Shell, script: &mut Vec<u8>) {
    clap_complete::generate(shell, &mut with_hints(Cli::command()), "lszc", script);
    if shell == Shell::Bash {
        let own = String::from_utf8_lossy(script).replace("-F _lszc ", "-F _lszc_with_equals ");
        *script = (own + BASH_EQUALS).into_bytes();
    }
}

fn with_hints(command: Command) -> Command {
    command.mut_args(with_hint).mut_subcommands(with_hints)
}

/// Without a hint, any value is completed as a file.
fn with_hint(option: Arg) -> Arg {
    let is_path = option.get_value_parser().type_id() == TypeId::of::<PathBuf>();
    if option.get_id() == "cpu" {
        let known = PROCESSORS.into_iter().filter(|name| Cpu::named(name).is_ok());
        option.value_parser(PossibleValuesParser::new(known))
    } else if is_path || option.is_positional() || !option.get_action().takes_values() {
        option
    } else {
        option.value_hint(ValueHint::Other)
    }
}
