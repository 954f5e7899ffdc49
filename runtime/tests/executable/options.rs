//! The options, and what `-o` leaves behind.

use crate::{identity, inputs};
use lsz_runtime::signature::Output;
use lsz_runtime::{Array, Element, Inputs, Invocation, Signature, Stop, executable};
use std::fs;
use std::path::Path;

fn prepare<'a>(signatures: &'a [Signature], words: &[&str]) -> Result<Invocation<'a>, Stop> {
    executable::prepare("prog", signatures, words.iter().map(Into::into))
}

fn named(name: &str) -> Signature {
    Signature { name: name.to_owned(), ..identity(Element::I64, 0) }
}

fn with_two_results() -> Signature {
    let one = named("main");
    Signature { result: Output::Tuple(vec![one.result.clone(); 2]), ..one }
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries.map(|e| e.unwrap().file_name().display().to_string()).collect();
    names.sort();
    names
}

#[test]
fn the_entry_is_the_named_one_or_main_or_the_only_one() {
    let all = [named("f"), named("g"), named("main")];
    let entry = |signatures, words| prepare(signatures, words).map(|call| call.entry).ok();
    assert_eq!(entry(&all, &["1"]), Some(2));
    assert_eq!(entry(&all, &["-1", "--entry=g"]), Some(1));
    assert_eq!(entry(&all, &["--entry", "h", "1"]), None);
    assert_eq!(entry(&all[..1], &["1"]), Some(0));
    assert_eq!(entry(&all[..2], &["1"]), None);
}

#[test]
fn options_are_checked() {
    let main = [named("main")];
    assert_eq!(prepare(&main, &["--threads", "3", "--", "-5"]).unwrap().threads, 3);
    for many in ["1025", "4096", "5000000000"] {
        assert_eq!(prepare(&main, &["--threads", many, "1"]).unwrap().threads, 1024);
    }
    for (words, cause) in [
        (&["1", "--threads"][..], "--threads needs a value"),
        (&["--threads", "-1", "1"], "--threads is `-1`"),
        (&["--fast", "1"], "unknown option `--fast`"),
        (&["1", "2"], "main takes 1 argument (x), but 2 were given"),
    ] {
        let message = inputs(&main[0], words).unwrap_err();
        assert!(message.starts_with(cause), "{message}");
    }
    let Err(Stop::Help(help)) = prepare(&main, &["--help"]) else { panic!("no help") };
    assert!(help.contains("main : a type\n  Does it.\n"), "{help}");
}

#[test]
fn a_wrong_output_is_refused_before_the_work() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name).display().to_string();
    fs::create_dir(path("folder.npy")).unwrap();
    for (second, cause) in [
        ("b.mat", "the name must end in .npy, .csv, .tsv, .txt, .json, .wav or .png"),
        ("missing/b.npy", "no such file or directory"),
        ("folder.npy", "is a directory"),
        ("./a.npy", "an earlier -o names the same file"),
    ] {
        let words = ["-o", &path("a.npy"), "-o", &path(second), "1"];
        let message = inputs(&with_two_results(), &words).unwrap_err();
        assert!(message.ends_with(cause), "{message}");
    }
    let message = inputs(&with_two_results(), &["-o", &path("a.npy"), "1"]).unwrap_err();
    assert_eq!(message, "the result of main has 2 parts, so it takes 2 -o, not 1");
    assert_eq!(names_in(folder.path()), ["folder.npy"]);
}

#[test]
fn outputs_appear_all_or_none() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name).display().to_string();
    fs::write(path("a.npy"), "earlier").unwrap();
    let signatures = [with_two_results()];
    let call = prepare(&signatures, &["-o", &path("a.npy"), "-o", &path("b.npy"), "1"]).unwrap();

    let mut fail = |_: &Inputs, _: &mut [Array]| Err(Stop::Failed("no".to_owned()));
    assert_eq!(call.run(&mut fail), Err(Stop::Failed("no".to_owned())));
    assert_eq!(names_in(folder.path()), ["a.npy"]);

    // The second name is taken while the entry runs.
    let mut obstruct = |_: &Inputs, _: &mut [Array]| {
        fs::create_dir(path("b.npy")).unwrap();
        Ok(())
    };
    assert!(matches!(call.run(&mut obstruct), Err(Stop::Refused(_))));
    assert_eq!(fs::read(path("a.npy")).unwrap(), b"earlier");
    assert_eq!(names_in(folder.path()), ["a.npy", "b.npy"]);
}

#[test]
fn an_output_is_written_through_a_link() {
    let folder = tempfile::tempdir().unwrap();
    let link = folder.path().join("link.npy");
    std::os::unix::fs::symlink("real.npy", &link).unwrap();
    let signatures = [named("main")];
    for _ in 0..2 {
        let call = prepare(&signatures, &["-o", link.to_str().unwrap(), "1"]).unwrap();
        call.run(&mut |_: &Inputs, _: &mut [Array]| Ok(())).unwrap();
        assert!(link.is_symlink());
        assert_eq!(names_in(folder.path()), ["link.npy", "real.npy"]);
    }
}
