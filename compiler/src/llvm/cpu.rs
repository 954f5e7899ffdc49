//! The processor that code is generated for.
//!
//! A processor is the architecture's baseline, a set of features that the runtime can detect, and
//! a name to tune for. Code therefore uses exactly the features that it checks for when it starts.

use super::Target;
use crate::options::Machine;
use inkwell::targets::TargetMachine;
use lsz_runtime::native::cpu::{self, Features, NAMES};

/// Each row's processors, by LLVM's names, have its features and those of the rows above it.
const X86_GENERATIONS: &[(&str, &str)] = &[
    ("x86-64", ""),
    ("x86-64-v2 nehalem westmere silvermont goldmont tremont", "sse3 ssse3 sse4.1 sse4.2 popcnt"),
    ("sandybridge ivybridge", "avx"),
    (
        "x86-64-v3 haswell broadwell skylake alderlake raptorlake meteorlake arrowlake \
             lunarlake sierraforest znver1 znver2 znver3",
        "avx2 fma f16c bmi bmi2 lzcnt movbe",
    ),
    ("x86-64-v4 skylake-avx512", "avx512f avx512vl avx512dq avx512bw avx512cd"),
    ("cascadelake cooperlake", "avx512vnni"),
    (
        "icelake-client icelake-server tigerlake rocketlake sapphirerapids emeraldrapids \
             graniterapids znver4 znver5",
        "avx512vbmi avx512vbmi2",
    ),
];

/// Every listed ARM processor has NEON, and generated code uses nothing beyond it.
const ARM_GENERATIONS: &[(&str, &str)] = &[(
    "generic cortex-a53 cortex-a55 cortex-a72 cortex-a76 cortex-a78 neoverse-n1 neoverse-n2 \
     neoverse-v1 neoverse-v2 apple-m1",
    "",
)];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Cpu {
    target: Target,
    name: String,
    features: Features,
}

impl Cpu {
    /// This machine's processor. Its features are detected, so they are right even if LLVM does not
    /// know its name.
    pub fn host() -> Self {
        let name = TargetMachine::get_host_cpu_name().to_string();
        Self { target: Target::HOST, name, features: cpu::available() }
    }

    /// Looks up a processor by name. The default is this machine's, or the baseline when
    /// cross-compiling.
    pub fn new(target: Target, name: Option<&str>) -> Result<Self, String> {
        let is_host = target == Target::HOST;
        let name = name.unwrap_or(if is_host { "native" } else { target.baseline() });
        if name == "native" && is_host {
            return Ok(Self::host());
        }
        let generations = match target {
            Target::X86_64 => X86_GENERATIONS,
            Target::Aarch64 => ARM_GENERATIONS,
        };
        let mut features = 0;
        for (processors, added) in generations {
            features |= added.split_whitespace().map(bit).sum::<Features>();
            if processors.split_whitespace().any(|known| known == name) {
                return Ok(Self { target, name: name.to_owned(), features });
            }
        }
        let listed = generations.iter().flat_map(|row| row.0.split_whitespace());
        let known: Vec<_> = is_host.then_some("native").into_iter().chain(listed).collect();
        Err(format!("the known processors for {} are {}", target.triple(), known.join(", ")))
    }

    pub fn named(name: &str) -> Result<Self, String> {
        Self::new(Target::HOST, Some(name))
    }

    pub fn target(&self) -> Target {
        self.target
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn has(&self, feature: &str) -> bool {
        self.features & bit(feature) != 0
    }

    pub fn machine(&self) -> Machine {
        let has = |feature| self.has(feature);
        let (vector_bytes, vector_registers) = match () {
            _ if self.target == Target::Aarch64 => (16, 32),
            _ if has("avx512vl") && has("avx512bw") && has("avx512dq") => (64, 32),
            _ if has("avx") => (32, 16),
            _ => (16, 16),
        };
        Machine {
            vector_bytes,
            vector_registers,
            has_fma: has("fma") || self.target == Target::Aarch64,
            has_rounding: has("sse4.1") || self.target == Target::Aarch64,
        }
    }

    pub(super) fn features(&self) -> Features {
        self.features
    }

    /// The attributes of a function that may use all of this processor.
    pub(super) fn attributes(&self) -> [(&'static str, String); 4] {
        let mut features: Vec<_> =
            cpu::names(self.features).map(|name| format!("+{name}")).collect();
        if self.features & bit("avx512f") != 0 {
            features.push("+evex512".into());
        }
        // For the names `x86-64-vN` LLVM tunes for old processors, while `generic` tunes for
        // today's.
        let tuning = if self.name.starts_with("x86-64") { "generic" } else { &self.name };
        // Without these two, LLVM splits 512-bit vectors on many processors.
        let vector_bits = (8 * self.machine().vector_bytes).to_string();
        [
            ("target-features", features.join(",")),
            ("tune-cpu", tuning.to_owned()),
            ("prefer-vector-width", vector_bits.clone()),
            ("min-legal-vector-width", vector_bits),
        ]
    }
}

fn bit(feature: &str) -> Features {
    NAMES.iter().position(|&name| name == feature).map_or(0, |position| 1 << position)
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use super::*;

    #[test]
    fn the_levels_give_their_vector_widths() {
        let machine = |name| Cpu::named(name).unwrap().machine();
        let levels = ["x86-64", "x86-64-v2", "x86-64-v3", "x86-64-v4"].map(machine);
        assert_eq!(levels.map(|machine| machine.vector_bytes), [16, 16, 32, 64]);
        assert_eq!(levels.map(|machine| machine.has_fma), [false, false, true, true]);
    }

    #[test]
    fn the_generations_name_exactly_the_features_that_the_runtime_detects() {
        let mut listed: Vec<_> =
            X86_GENERATIONS.iter().flat_map(|row| row.1.split_whitespace()).collect();
        let mut detected = NAMES.to_vec();
        listed.sort_unstable();
        detected.sort_unstable();
        assert_eq!(listed, detected);
    }
}
