//! The processor features that generated code may use, and whether this processor has them.

/// A set of features: one bit for each of [`NAMES`].
pub type Features = u64;

macro_rules! features {
    ($($llvm:literal = $rust:tt),* $(,)?) => {
        /// As LLVM spells them. Code is compiled for the baseline and some of these, and no other.
        pub const NAMES: &[&str] = &[$($llvm),*];

        pub fn available() -> Features {
            let present: &[bool] = &[$(std::arch::is_x86_feature_detected!($rust)),*];
            present.iter().rev().fold(0, |set, &bit| set << 1 | Features::from(bit))
        }
    };
}

#[cfg(target_arch = "x86_64")]
features! {
    "sse3" = "sse3", "ssse3" = "ssse3", "sse4.1" = "sse4.1", "sse4.2" = "sse4.2",
    "popcnt" = "popcnt", "avx" = "avx", "avx2" = "avx2", "fma" = "fma", "f16c" = "f16c",
    "bmi" = "bmi1", "bmi2" = "bmi2", "lzcnt" = "lzcnt", "movbe" = "movbe",
    "avx512f" = "avx512f", "avx512vl" = "avx512vl", "avx512dq" = "avx512dq",
    "avx512bw" = "avx512bw", "avx512cd" = "avx512cd", "avx512vbmi" = "avx512vbmi",
    "avx512vbmi2" = "avx512vbmi2", "avx512vnni" = "avx512vnni",
}

#[cfg(not(target_arch = "x86_64"))]
features! {}

pub fn names(set: Features) -> impl Iterator<Item = &'static str> {
    (0..NAMES.len()).filter(move |bit| set >> bit & 1 == 1).map(|bit| NAMES[bit])
}

/// What to tell the user, if some of the `required` features are not `available`.
pub(super) fn complaint(required: Features, available: Features) -> Option<String> {
    let missing: Vec<_> = names(required & !available).collect();
    (!missing.is_empty()).then(|| {
        format!(
            "this program was compiled for a processor with {}, which this one lacks; \
             compile it again here, or with `--cpu x86-64`",
            missing.join(", ")
        )
    })
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use super::*;

    #[test]
    fn only_missing_features_are_named() {
        assert_eq!(complaint(0b011, 0b111), None);
        assert!(complaint(0b1110_0001, 0b0010_0001).unwrap().contains("with avx2, fma, which"));
    }
}
