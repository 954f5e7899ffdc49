//! What compiled lsz programs link.

pub mod math;
pub mod native;

pub mod descriptor;
pub mod executable;
pub mod format;
pub mod signature;
mod value;

pub use executable::{Inputs, Invocation, Runner, Stop};
pub use signature::Signature;
pub use value::{Array, Element, Number};
