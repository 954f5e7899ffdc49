//! What the user's flags and the target ask of code generation.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum OptLevel {
    /// Loops as written, with every check.
    O0,
    /// Simplified and fused, on one lane of one thread.
    O1,
    /// Also vectorised, tiled and threaded.
    O2,
    /// As `O2`, with LLVM's slower passes.
    O3,
}

/// All that the back end knows of a processor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Machine {
    pub vector_bytes: usize,
    pub vector_registers: usize,
    pub has_fma: bool,
    /// Whether one instruction rounds a vector to whole numbers.
    pub has_rounding: bool,
}

impl Machine {
    /// The bits to which it estimates `1 / sqrt x`, if one step of Newton's method is then enough.
    pub fn root_estimate_bits(self) -> Option<u32> {
        match self.vector_bytes {
            64 => Some(14),
            32 => Some(12),
            _ => None,
        }
    }

    /// Whether it converts vectors between floats and 64-bit integers, as AVX-512 and ARM do.
    pub fn converts_words(self) -> bool {
        self.vector_registers == 32
    }

    /// Whether it multiplies pairs of 16-bit lanes and adds them into so many of 32, as AVX2 does.
    pub fn multiplies_pairs(self, lanes: usize) -> bool {
        self.has_fma && self.vector_bytes >= 32 && 4 * lanes == self.vector_bytes
    }

    /// Whether a store with a mask is as fast as one without, as with AVX-512.
    pub fn has_cheap_masks(self) -> bool {
        self.vector_bytes == 64
    }

    /// Whether it can compress a vector of so many bytes: AVX-512 can, and AVX2 by a permutation.
    pub fn compresses(self, bytes: usize) -> bool {
        self.vector_bytes >= 32 && self.has_fma && (16..=self.vector_bytes).contains(&bytes)
    }

    /// Whether it multiplies so many bytes of floats by powers of two at once, as AVX-512 does.
    pub fn has_scaling(self, bytes: usize) -> bool {
        self.vector_bytes == 64 && bytes == 64
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Options {
    pub level: OptLevel,
    pub strict_fp: bool,
    pub deny_runtime_checks: bool,
    /// Whether the code counts the bytes that it stores, for `LSZ_DEBUG=growth`.
    pub counts_stores: bool,
    pub machine: Machine,
}
