//! The formatter's style, and that it keeps the tree and the comments of any program.

mod random;

use lszc::source::FileId;
use lszc::tools::fmt::format;
use regex_lite::Regex;
use std::path::Path;
use std::sync::LazyLock;

/// The tree without its positions, and the comments; `None` after a syntax error.
fn meaning(text: &str) -> Option<(String, Vec<&str>)> {
    static SPAN: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"^ \{[^}]*\}").unwrap());
    let (arena, mut names) = Default::default();
    let (module, errors) = lszc::syntax::parse(text, FileId(0), &arena, &mut names);
    let tree = format!("{:?}", module.declarations);
    let mut tree: String = tree.split("Span").map(|piece| SPAN.replace(piece, "")).collect();
    tree.extend(names.strings());
    let spans = module.comments.iter().map(|comment| comment.span);
    let comments = spans.map(|span| text[span.start as usize..span.end as usize].trim_end());
    errors.is_empty().then(|| (tree, comments.collect()))
}

/// Tells whether the text parsed.
fn holds_for(text: &str) -> bool {
    let Some(before) = meaning(text) else {
        assert!(format(text).is_err(), "{text}");
        return false;
    };
    let once = format(text).unwrap();
    assert!(meaning(&once) == Some(before), "the meaning changed:\n{text}\n====\n{once}");
    assert_eq!(format(&once).unwrap(), once, "not idempotent on:\n{text}");
    assert!(once.lines().all(|line| line == line.trim_end()), "a line ends in a space:\n{once}");
    true
}

fn count_under(folder: &Path) -> usize {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let count = |path: std::path::PathBuf| match path.file_name().unwrap().to_string_lossy() {
        name if name == "target" || name.starts_with('.') => 0,
        _ if path.is_dir() => count_under(&path),
        name if name.ends_with(".lsz") => {
            usize::from(std::fs::read_to_string(&path).is_ok_and(|text| holds_for(&text)))
        }
        _ => 0,
    };
    paths.map(count).sum()
}

#[test]
fn every_file_of_the_project_keeps_its_meaning() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    assert!(lsz_runtime::native::on_large_stack(|| count_under(root)) > 100);
}

#[test]
fn random_programs_keep_their_meaning() {
    let count = std::env::var("PROPTEST_CASES").map_or(500, |cases| cases.parse().unwrap());
    let parsed = (0..count).filter(|&seed| holds_for(&random::program(seed))).count() as u64;
    assert!(parsed > count / 2, "only {parsed} of {count} programs parse");
}

#[test]
fn the_style_does_not_depend_on_how_the_text_was_laid_out() {
    let style = include_str!("style.lsz");
    assert_eq!(format(style).unwrap(), style);
    // Only declarations, blank lines and comments keep their line ends.
    let mut squeezed = String::new();
    for line in style.lines() {
        let continues = line.starts_with(' ') && !line.trim_start().starts_with("--");
        let is_open = squeezed.lines().last().is_some_and(|last| !last.contains("--"));
        squeezed += if continues && is_open && !squeezed.ends_with('\n') { " \t " } else { "\n" };
        squeezed += line.trim_start();
    }
    assert_eq!(format(&squeezed).unwrap(), style);
}

#[test]
fn spaces_are_put_right() {
    for (text, formatted) in [
        ("let f<n>=for i<n + 1,j->a[ i,j ]+-1", "let f <n> = for i < n+1, j -> a[i, j] + -1\n"),
        ("let f x:<n>= - - x", "let f x : <n> = - -x\n"),
        (
            "val f:[n - -1] [ k ] 'a->( ) where n>=k + 1",
            "val f : [n- -1][k]'a -> () where n >= k+1\n",
        ),
        ("\u{feff}\n\nlet a=1\r\n\r\n\r\nlet b=m . x  ", "let a = 1\n\nlet b = m.x\n"),
        ("let a=1 --é  \r\nlet b=\"  \"", "let a = 1 --é\r\nlet b = \"  \"\r\n"),
        (
            "val f:rec 's .? { ! [n] f32 . 's|end }~> { 'a + 1,dual 's }( ) where dual 's:fin",
            "val f : rec 's. ?{![n]f32.'s | end} ~>{'a+1, dual 's} () where dual 's : fin\n",
        ),
        (" -- alone", "-- alone\n"),
        (" \n", ""),
    ] {
        assert_eq!(format(text).unwrap(), formatted);
    }
}

#[test]
fn deep_nesting_gives_text_of_a_proportionate_length() {
    let depth = 5000;
    for (open, close) in [("f (", ")"), ("[", "]"), ("let x = 1 in ", ""), ("x + ", "")] {
        let text = format!("let a = {}1{}", open.repeat(depth), close.repeat(depth));
        let formatted = format(&text).unwrap();
        assert!(formatted.len() < 150 * depth && format(&formatted).unwrap() == formatted);
    }
}
