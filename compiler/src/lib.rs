//! The lsz compiler. `docs/architecture.md` describes its stages.
//!
//! Nothing here is a public interface: users rely on the `lszc` command alone.

pub mod analysis;
pub mod bindings;
pub mod cli;
pub mod diagnostic;
pub mod directives;
pub mod driver;
pub mod elaborate;
pub mod entry;
#[cfg(test)]
mod fixture;
pub mod infer;
pub mod interpret;
pub mod ir;
pub mod lir;
pub mod llvm;
pub mod locality;
pub mod lower;
pub mod memory;
pub mod optimise;
pub mod options;
pub mod pipeline;
pub mod plan;
pub mod poly;
pub mod report;
pub mod restructure;
pub mod scalar;
pub mod source;
pub mod stdlib;
pub mod syntax;
pub mod tools;
pub mod tuning;
pub mod typed;

/// Runs one level of a recursion whose depth the user's program decides.
pub(crate) fn with_stack<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(256 << 10, 8 << 20, level)
}

/// Declares a `u32` that indexes a table.
macro_rules! id {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(crate) use id;
