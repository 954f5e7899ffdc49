//! A program compiles alike however an editor saved it.

use lsz_tests::Scratch;

const MODULE: &str = "-- Größe, ±1\nlet twice x = 2 * x\n";
const PROGRAM: &str = "\
--> run 4 => 9
import m
--| Café au lait.
let main (x : int) =
    let y = m.twice x in   -- “doubled”
    y + 1
";

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

fn windows_1252(text: &str) -> Vec<u8> {
    let byte = |c| match c {
        '“' => 0x93,
        '”' => 0x94,
        _ => c as u8,
    };
    text.chars().map(byte).collect()
}

type Rewrite = fn(&str) -> Vec<u8>;

const WAYS: [(&str, Rewrite); 9] = [
    ("a byte-order mark", |text| format!("\u{feff}{text}").into()),
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("tabs", |text| text.replace("    ", "\t").into()),
    ("Ctrl-Z", |text| format!("{text}\x1a").into()),
    ("UTF-16", |text| utf16(&format!("\u{feff}{text}").replace('\n', "\r\n"), u16::to_le_bytes)),
    ("UTF-16, big end first", |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes)),
    ("UTF-16 without a mark", |text| utf16(text, u16::to_le_bytes)),
    ("Windows-1252", windows_1252),
];

#[test]
fn programs_modules_and_test_lines_are_decoded() {
    for (name, save) in WAYS {
        let scratch = Scratch::new();
        scratch.write("m.lsz", save(MODULE));
        scratch.write("prog.lsz", save(PROGRAM));
        let help = scratch.lszc(["eval", "prog.lsz", "--help"]).success();
        assert!(help.contains("  Café au lait.\n"), "{name}: {help}");
        assert_eq!(scratch.lszc(["eval", "prog.lsz", "4"]).success(), "9\n", "{name}");

        scratch.write("prog.lsz", save(&PROGRAM.replace("y + 1", "z + 1")));
        let outcome = scratch.lszc(["check", "prog.lsz"]);
        assert!(outcome.stderr.contains("prog.lsz:6:"), "{name}: {outcome}");

        scratch.write("prog.lsz", save("--> error unbound\n-- é\nlet main = 1\n"));
        assert_eq!(scratch.lszc(["test", "prog.lsz"]).code(), Some(1), "{name}");
    }
}

#[test]
fn a_string_in_a_code_page_is_refused_at_its_place() {
    let scratch = Scratch::new();
    // In Windows-1251 this byte is another letter, so only a comment may have it.
    scratch.write(
        "prog.lsz",
        b"let a = \"\xc3\xa9\"\r\nlet b = \"\" -- \xe9\r\nlet c = \"--\xe9\"\r\n",
    );
    let outcome = scratch.lszc(["check", "prog.lsz"]);
    assert_eq!(outcome.code(), Some(1));
    for words in ["lsz::syntax", "prog.lsz:3:12", "save the file as UTF-8"] {
        assert!(outcome.stderr.contains(words), "{outcome}");
    }
}

#[test]
fn a_file_that_is_no_text_is_named_for_what_it_is() {
    let scratch = Scratch::new();
    scratch.write("m.lsz", b"\x89PNG\r\n\x1a\n\0\0");
    scratch.write("prog.lsz", "import m\n");
    for (file, code) in [("m.lsz", "lsz::syntax"), ("prog.lsz", "lsz::import")] {
        let outcome = scratch.lszc(["check", file]);
        assert_eq!(outcome.code(), Some(1));
        assert!(outcome.stderr.contains(code), "{outcome}");
        assert!(outcome.stderr.contains("it is a .png file"), "{outcome}");
    }
}
