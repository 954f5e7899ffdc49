//! The standard library's source, which is part of the compiler's binary.

/// The name and text of each module. Users cannot import one whose name starts with `_`.
pub const MODULES: &[(&str, &str)] = &[
    ("prelude", include_str!("../../stdlib/prelude.lsz")),
    ("signal", include_str!("../../stdlib/signal.lsz")),
    ("linalg", include_str!("../../stdlib/linalg.lsz")),
    ("image", include_str!("../../stdlib/image.lsz")),
    ("stats", include_str!("../../stdlib/stats.lsz")),
    ("random", include_str!("../../stdlib/random.lsz")),
    ("channel", include_str!("../../stdlib/channel.lsz")),
    ("_fourier", include_str!("../../stdlib/_fourier.lsz")),
    ("_lengths", include_str!("../../stdlib/_lengths.lsz")),
    ("_factor", include_str!("../../stdlib/_factor.lsz")),
    ("_select", include_str!("../../stdlib/_select.lsz")),
];

/// The text of a module of the standard library.
pub fn source(module: &str) -> Option<&'static str> {
    MODULES.iter().find(|(name, _)| *name == module).map(|(_, text)| *text)
}
