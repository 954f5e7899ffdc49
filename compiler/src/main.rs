//! The `lszc` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    lsz_runtime::native::on_large_stack(lszc::cli::main).into()
}
