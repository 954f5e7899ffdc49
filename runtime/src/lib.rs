//! What compiled lsz programs link.

pub mod native;

pub mod descriptor;
pub mod executable;
pub mod format;
pub mod interrupt;
pub mod signature;
pub mod staging;
pub mod streams;
mod value;

pub use executable::{Inputs, Invocation, Runner, Stop};
pub use signature::Signature;
pub use value::{Array, Element, Number};
