//! libFuzzer on the target that `LSZ_FUZZ_TARGET` names. `fuzz/coverage` builds and runs it.

#![no_main]

use clap::ValueEnum;
use lsz_fuzz::Target;
use std::sync::LazyLock;

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let name = std::env::var("LSZ_FUZZ_TARGET").unwrap_or_default();
    Target::from_str(&name, false).expect("LSZ_FUZZ_TARGET is source, text or binary")
});

/// Into the corpus, which is the first argument that is no option.
fn write_seeds() {
    let corpus = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    let Some(corpus) = corpus.filter(|name| std::path::Path::new(name).is_dir()) else { return };
    for (number, seed) in TARGET.seeds().iter().enumerate() {
        std::fs::write(format!("{corpus}/seed-{number}"), seed).expect("a writable corpus");
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |bytes: &[u8]| {
    TARGET.run(bytes);
});
