//! The options and subcommands. Their doc comments are the text of `--help`.

use crate::llvm::Target;
use crate::options::OptLevel;
use clap::{Args, Parser, Subcommand, ValueEnum};
use std::ffi::OsString;
use std::path::PathBuf;

/// Compiles an lsz program to a native executable, a C library or a Python module.
#[derive(Parser)]
#[command(name = "lszc", version, arg_required_else_help = true, args_override_self = true)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
#[command(disable_help_subcommand = true)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub build: Build,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Check a program's types
    Check {
        #[command(flatten)]
        flags: Flags,
        /// The program
        file: PathBuf,
    },
    /// Compile a program for the shapes of its arguments, and run it
    #[command(override_usage = "lszc run [OPTIONS] <FILE> [ARG]...")]
    Run(Call),
    /// Run a program in the reference interpreter
    #[command(override_usage = "lszc eval [OPTIONS] <FILE> [ARG]...")]
    Eval(Call),
    #[command(flatten)]
    Tool(crate::tools::Tool),
    #[command(flatten)]
    About(super::about::About),
}

#[derive(Args)]
pub(super) struct Build {
    /// The program
    #[arg(required = true)]
    pub file: Option<PathBuf>,
    /// Where to write the result [default: ./NAME, ./libNAME.so, or standard output for text]
    #[arg(short, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Write this in place of an executable
    #[arg(long, value_name = "KIND")]
    pub emit: Option<Emit>,
    /// Compile only this entry; may be repeated
    #[arg(long = "entry", value_name = "NAME")]
    pub entries: Vec<String>,
    /// Give a shared library this SONAME, not its file's name; '' gives it none
    #[arg(long, value_name = "NAME")]
    pub soname: Option<String>,
    /// Keep the compiled code in the cache of `lszc run`, or take it from there
    #[arg(long)]
    pub cache: bool,
    #[command(flatten)]
    pub flags: Flags,
}

#[derive(Args)]
pub(super) struct Call {
    #[command(flatten)]
    pub flags: Flags,
    /// The program, and then its own options and arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "FILE")]
    pub words: Vec<OsString>,
}

#[derive(Args)]
pub(super) struct Flags {
    /// The optimisation level, from 0 to 3
    #[arg(short = 'O', value_name = "LEVEL", default_value = "2", value_parser = level)]
    pub level: OptLevel,
    /// Pin a size of the entries; may be repeated
    #[arg(long = "size", value_name = "NAME=VALUE", value_parser = pin)]
    pub pins: Vec<(String, i64)>,
    /// Make it an error if a check is left to run time
    #[arg(long)]
    pub deny_runtime_checks: bool,
    /// Take no floating-point freedoms
    #[arg(long)]
    pub strict_fp: bool,
    /// The processor to compile for, such as x86-64 or x86-64-v3 [default: this one]
    #[arg(long, value_name = "NAME")]
    pub cpu: Option<String>,
    /// The kind of machine to compile for, such as aarch64-unknown-linux-gnu [default: this one]
    #[arg(long, value_name = "TRIPLE", value_parser = Target::named)]
    pub target: Option<Target>,
    /// Follow this schedule, as --emit=schedule prints one
    #[arg(long, value_name = "FILE")]
    pub schedule: Option<PathBuf>,
    /// Add line tables, for debuggers and profilers
    #[arg(short = 'g')]
    pub line_tables: bool,
    /// Look for imported modules in this folder too; may be repeated
    #[arg(short = 'I', value_name = "FOLDER")]
    pub folders: Vec<PathBuf>,
    /// The form of errors in the program
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    pub message_format: MessageFormat,
    /// When to colour errors
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    pub color: clap::ColorChoice,
    /// Print the time of each step to standard error
    #[arg(long)]
    pub timings: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, ValueEnum)]
pub(super) enum Emit {
    /// A `val` line for each definition
    Types,
    /// The program with every type, size and coercion explicit
    Core,
    /// The optimised and scheduled program
    Ir,
    /// The checks, buffers and schedule of each entry
    Report,
    /// What was chosen for each loop, to be edited and given to --schedule
    Schedule,
    /// The loops, vectors and addresses that lowering wrote
    Loops,
    /// LLVM IR, before LLVM's passes
    RawLlvmIr,
    /// LLVM IR, after LLVM's passes
    LlvmIr,
    /// Assembly
    Asm,
    /// A shared library, with NAME.h beside it
    Shared,
    /// A static library, with NAME.h beside it
    Static,
    /// An object file that holds its runtime, with NAME.h beside it
    Obj,
    /// A shared library, with NAME.h and the module NAME.py beside it
    Python,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum MessageFormat {
    Human,
    Json,
}

fn level(text: &str) -> Result<OptLevel, &'static str> {
    match text {
        "0" => Ok(OptLevel::O0),
        "1" => Ok(OptLevel::O1),
        "2" => Ok(OptLevel::O2),
        "3" => Ok(OptLevel::O3),
        _ => Err("the levels are -O0, -O1, -O2 and -O3"),
    }
}

fn pin(text: &str) -> Result<(String, i64), String> {
    const MAX: i64 = crate::entry::MAX_ENTRY_SIZE;
    let (name, value) = text
        .split_once('=')
        .filter(|(name, _)| !name.is_empty())
        .ok_or("write a size's name and its value, as in n=1024")?;
    let value = value.parse().ok().filter(|value| (0..=MAX).contains(value));
    Ok((name.to_owned(), value.ok_or(format!("a size is a whole number from 0 to {MAX}"))?))
}
