//! Text to tree. The parser always gives a tree, with its errors beside it.
//!
//! It knows nothing of scopes or types, and keeps parentheses, comments and every position, so
//! that the text can be written out again from the tree.

mod decode;
pub(crate) mod lexer;
mod literal;
mod parser;
pub mod tree;

pub use decode::{Undecodable, decode};
pub use parser::{MAX_NESTING, parse};
