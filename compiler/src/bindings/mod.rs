//! The text that lets other languages call a compiled library: a C header and a Python module.

pub(crate) mod c_header;
pub(crate) mod python;
