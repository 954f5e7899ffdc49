//! The cache of `lszc run`: what it is keyed by, and that nothing depends on it.

use lsz_tests::Scratch;

fn with_program() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("factor.lsz", "let factor = 2\n");
    scratch.write("prog.lsz", "import factor\nlet main (x : [n]int) = factor * sum x\n");
    scratch
}

/// Asserts what `lszc run` prints, and says whether it had to link.
#[track_caller]
fn compiles(scratch: &Scratch, call: &str, printed: &str) -> bool {
    let outcome = scratch.shell(&format!("lszc run --timings {call}"));
    let has_linked = outcome.stderr.lines().any(|line| line.ends_with(" link"));
    assert_eq!(outcome.success().trim_end(), printed);
    has_linked
}

#[test]
fn only_a_change_of_shape_option_or_source_compiles_again() {
    let scratch = with_program();
    assert!(compiles(&scratch, "prog.lsz [1,2]", "6"));
    assert!(!compiles(&scratch, "prog.lsz [3,4] --threads 1", "14"));
    assert!(compiles(&scratch, "prog.lsz [1,2,3]", "12"));
    assert!(compiles(&scratch, "-O1 prog.lsz [1,2]", "6"));
    assert!(compiles(&scratch, "--strict-fp prog.lsz [1,2]", "6"));
    assert!(!compiles(&scratch, "prog.lsz [1,2]", "6"));
    scratch.write("factor.lsz", "let factor = 3\n");
    assert!(compiles(&scratch, "prog.lsz [1,2]", "9"));
}

#[test]
fn an_import_counts_by_its_text_and_not_by_its_time() {
    let scratch = with_program();
    scratch.shell("mkdir far && mv factor.lsz far && touch -r far/factor.lsz then").success();
    assert!(compiles(&scratch, "-I far prog.lsz [1,2]", "6"));
    scratch.shell("sed -i s/2/5/ far/factor.lsz && touch -r then far/factor.lsz").success();
    assert!(compiles(&scratch, "-I far prog.lsz [1,2]", "15"));
    scratch.write("factor.lsz", "let factor = 7\n");
    assert!(compiles(&scratch, "-I far prog.lsz [1,2]", "21"));
}

#[test]
fn entries_of_one_type_are_kept_apart() {
    let scratch = Scratch::new();
    scratch.write("prog.lsz", "entry up (x : int) = x + 1\nentry down (x : int) = x - 1\n");
    assert!(compiles(&scratch, "prog.lsz --entry up 5", "6"));
    assert!(compiles(&scratch, "prog.lsz --entry down 5", "4"));
}

#[test]
fn a_damaged_program_is_replaced() {
    let scratch = with_program();
    assert!(compiles(&scratch, "prog.lsz [1,2]", "6"));
    for damage in [
        "truncate -s 0 $file",
        "truncate -s 9000 $file",
        "echo junk | dd of=$file bs=1 seek=9000 conv=notrunc",
    ] {
        scratch.shell(&format!("file=$(echo $XDG_CACHE_HOME/lszc/*); {damage}")).success();
        assert!(compiles(&scratch, "prog.lsz [1,2]", "6"), "{damage}");
    }
    assert!(!compiles(&scratch, "prog.lsz [1,2]", "6"));
    scratch.shell("file=$(echo $XDG_CACHE_HOME/lszc/*); rm $file; mkdir $file").success();
    assert!(compiles(&scratch, "prog.lsz [1,2]", "6"));
}

#[test]
fn runs_at_once_leave_one_good_program() {
    let scratch = with_program();
    let script = "for i in 1 2 3 4; do lszc run prog.lsz [1,2] & done; wait; ls -A $XDG_CACHE_HOME/lszc | wc -l";
    assert_eq!(scratch.shell(script).success(), "6\n6\n6\n6\n1\n");
    assert!(!compiles(&scratch, "prog.lsz [1,2]", "6"));
}

#[test]
fn it_runs_with_no_place_for_a_cache() {
    let scratch = with_program();
    // Not even root can make a folder inside a file.
    for home in ["HOME=$PWD/prog.lsz", "-u HOME"] {
        let script = format!("env -u XDG_CACHE_HOME {home} lszc run prog.lsz [1,2]");
        assert_eq!(scratch.shell(&script).success(), "6\n");
    }
}

#[test]
fn it_runs_with_a_home_that_is_read_only() {
    let scratch = with_program();
    // Root may write anywhere, until it gives up that right.
    let script = r#"mkdir -p home/.cache/lszc && chmod -R a-w home
        [ $(id -u) = 0 ] && limited="setpriv --bounding-set -dac_override"
        env -u XDG_CACHE_HOME HOME=$PWD/home $limited lszc run prog.lsz [1,2]
        find home -type f; chmod -R u+w home"#;
    assert_eq!(scratch.shell(script).success(), "6\n");
}
