//! What an installed lszc brings with it.

use lsz_tests::{Scratch, root, run};

#[test]
fn the_debian_package_runs_its_own_demo() {
    let scratch = Scratch::new();
    let mut package = scratch.command(root().join("scripts/package"));
    run(package.arg(lsz_tests::lszc()).arg(".")).success();
    let script = "set -e; dpkg -x lszc_*.deb root; dpkg -f lszc_*.deb Depends; find root -type f
        root/usr/share/doc/lszc/examples/demo root/usr/bin/lszc empty";
    let printed = scratch.shell(script).success();
    for words in ["libllvm19", "man1/lszc.1.gz", "_lszc", "lsz/__init__.py", "calls is"] {
        assert!(printed.contains(words), "no {words} in {printed}");
    }
}

/// Or else `cargo install --git URL` asks which package is meant.
#[test]
fn lszc_is_the_only_binary_that_cargo_can_install() {
    let mut cargo = std::process::Command::new(env!("CARGO"));
    cargo.args(["metadata", "--no-deps", "--offline", "--format-version=1"]).current_dir(root());
    assert_eq!(run(&mut cargo).success().matches(r#""kind":["bin"]"#).count(), 1);
}

#[test]
fn bash_completes_options_and_their_values() {
    let script = r#"source <(lszc completions bash)
        function=$(complete -p lszc | sed 's/.*-F //; s/ .*//'); touch name.lsz
        offer() { COMP_WORDS=(lszc "$@"); COMP_CWORD=$#; $function lszc "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[*]}"; }
        offer --stri; offer --emit py; offer run --tim
        offer --emit = sha; offer --color =; offer run --cpu na; offer --size n; offer -o n"#;
    assert_eq!(
        Scratch::new().shell(script).success(),
        "--strict-fp\npython\n--timings\nshared\nauto always never\nnative\nn\nname.lsz\n"
    );
}

#[test]
fn the_manual_and_the_licences_are_in_the_binary() {
    let scratch = Scratch::new();
    let manual = scratch.lszc(["man"]).success();
    for words in [".TH lszc 1", r"\-\-emit", r#".SS "lszc test""#, r"\-\-modes", "LSZ_THREADS"] {
        assert!(manual.contains(words), "no {words} in {manual}");
    }
    let of_eval = manual.split(".SS ").find(|part| part.starts_with("\"lszc eval")).unwrap();
    assert!(of_eval.contains(r"\-\-size"), "{of_eval}");
    let licences = scratch.lszc(["licence"]).success();
    assert!(licences.contains("MIT License") && licences.contains("Apache License"));
}
