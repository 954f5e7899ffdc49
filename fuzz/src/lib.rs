//! Random programs that hold lszc to its interpreter. `docs/fuzzing.md` describes their use.
//!
//! A program's number decides its text, its inputs and its two builds. The interpreter is linked
//! in, and the compiler under test is any `lszc` binary.

mod build;
mod campaign;
mod generate;
mod inputs;
mod native;
mod program;
mod reference;
mod schedules;
mod shrink;
mod targets;
mod trial;
mod workers;

pub use campaign::{Campaign, Tally};
pub use targets::Target;
