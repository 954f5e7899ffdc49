//! The care that `lszc fmt` takes of files. The compiler's own tests have its style.

use crate::{has, lszc};
use lsz_tests::{Scratch, read};

#[test]
fn check_names_what_would_change_and_changes_nothing() {
    let scratch = Scratch::new();
    let (untidy, _) = (scratch.write("a/b.lsz", "let a=1"), scratch.write("c.lsz", "let a = 1\n"));
    assert_eq!(lszc(&scratch, "fmt --check .", 1).stdout, "a/b.lsz is not formatted\n");
    assert_eq!(read(&untidy), "let a=1");
    lszc(&scratch, "fmt .", 0);
    lszc(&scratch, "fmt --check .", 0);
    assert_eq!(scratch.shell("echo 'let a=1' | lszc fmt -").success(), read(&untidy));
}

#[test]
fn a_file_that_cannot_be_formatted_stays_as_it_is_and_stops_no_other() {
    let scratch = Scratch::new();
    let broken = scratch.write("a.lsz", "let a=1\nlet b=(");
    let binary = scratch.write("b.lsz", b"let a=1 -- \xff\n-- \xc3\xa9");
    let (locked, good) = (scratch.write("c.lsz", "let a=1"), scratch.write("d.lsz", "let a=1"));
    scratch.shell("chmod a-w c.lsz").success();
    has(&lszc(&scratch, "fmt a.lsz", 1).stderr, "a.lsz:2:7");
    let told = lszc(&scratch, "fmt .", 2).stderr;
    has(&told, "cannot keep the encoding of b.lsz");
    has(&told, "c.lsz: it is read-only");
    assert_eq!(
        [broken, locked, good].map(|it| read(&it)),
        ["let a=1\nlet b=(", "let a=1", "let a = 1\n"]
    );
    assert_eq!(std::fs::read(binary).unwrap(), b"let a=1 -- \xff\n-- \xc3\xa9");
}

#[test]
fn a_file_keeps_its_encoding_and_every_tool_reads_it() {
    let utf_16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let scratch = Scratch::new();
    for (old, new) in [
        (utf_16("\u{feff}let a=1 -- 名\r\n"), utf_16("\u{feff}let a = 1 -- 名\r\n")),
        ("\u{feff}let a=1 -- é".into(), "\u{feff}let a = 1 -- é\n".into()),
        (b"let a=1 -- \xc4\xe0\x81".into(), b"let a = 1 -- \xc4\xe0\x81\n".into()),
        ("-- Old Mac.\rlet a=1\r".into(), "-- Old Mac.\nlet a = 1\n".into()),
    ] {
        let path = scratch.write("a.lsz", old);
        lszc(&scratch, "doc a.lsz", 0);
        has(&scratch.shell("echo a + 1 | lszc repl a.lsz").success(), "2 : int");
        lszc(&scratch, "fmt a.lsz", 0);
        assert_eq!(std::fs::read(path).unwrap(), new);
    }
}

#[test]
fn links_and_permissions_survive() {
    let script = "echo 'let a=1' | tee a.lsz > b.lsz; chmod 640 a.lsz; ln -s a.lsz soft; ln b.lsz hard
                  lszc fmt soft hard && cat a.lsz b.lsz && stat -c %a a.lsz && readlink soft && ls -A";
    let expected = "let a = 1\nlet a = 1\n640\na.lsz\na.lsz\nb.lsz\nhard\nsoft\n";
    assert_eq!(Scratch::new().shell(script).success(), expected);
}
