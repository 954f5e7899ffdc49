//! The kinds of machine that code can be generated for.

use inkwell::targets::InitializationConfig;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    X86_64,
    Aarch64,
}

impl Target {
    pub const HOST: Self = if cfg!(target_arch = "aarch64") { Self::Aarch64 } else { Self::X86_64 };

    /// Takes a triple with or without its vendor, as Rust and Debian write them.
    pub fn named(triple: &str) -> Result<Self, String> {
        // The features of x86-64 are known only to a runtime that is built for it.
        let mut known = vec![Self::HOST, Self::Aarch64];
        known.dedup();
        let is_named = |target: &&Self| {
            [target.triple(), &target.triple().replace("-unknown", "")].contains(&triple)
        };
        known.iter().find(is_named).copied().ok_or_else(|| {
            let triples: Vec<_> = known.iter().map(|target| target.triple()).collect();
            format!("the targets are {}", triples.join(" and "))
        })
    }

    pub fn triple(self) -> &'static str {
        match self {
            Self::X86_64 => "x86_64-unknown-linux-gnu",
            Self::Aarch64 => "aarch64-unknown-linux-gnu",
        }
    }

    /// LLVM's name for what every processor of this kind can do.
    pub(super) fn baseline(self) -> &'static str {
        match self {
            Self::X86_64 => "x86-64",
            Self::Aarch64 => "generic",
        }
    }

    pub(super) fn initialise(self) {
        let config = InitializationConfig::default();
        match self {
            Self::X86_64 => inkwell::targets::Target::initialize_x86(&config),
            Self::Aarch64 => inkwell::targets::Target::initialize_aarch64(&config),
        }
    }
}
