//! Parses the `-->` lines by which a program states its own outcome.

use crate::source::FileId;
use crate::syntax::lexer;
use crate::syntax::tree::CommentKind;
use std::ops::Range;

const OPEN_QUOTE: &str = "a quote is not closed";

#[derive(Debug, Default, PartialEq)]
pub(super) struct TestLines {
    /// The line of `--> ok`.
    pub type_checks: Option<usize>,
    /// The line of each `--> error a|b`, and what it expects.
    pub errors: Vec<(usize, Expected)>,
    /// `--> flags …`, which hold for every line of the file.
    pub flags: Vec<String>,
    pub runs: Vec<Run>,
}

/// `--> run ARGUMENTS => EXPECTED`
#[derive(Debug, PartialEq)]
pub(super) struct Run {
    pub line: usize,
    pub arguments: Vec<String>,
    pub expected: Expected,
}

#[derive(Debug, PartialEq)]
pub(super) enum Expected {
    Prints(String),
    /// A failed check: status 1, and a message that contains this text.
    Fails(String),
    /// Bad input: status 2, and a message that contains this text.
    Refused(String),
    /// It does not compile, and the first code is one of these.
    Error(Vec<String>),
}

impl Expected {
    pub fn result(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let (word, rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
        let stop = match word {
            "fails" => Self::Fails,
            "refused" => Self::Refused,
            _ => return Ok(Self::Prints(text.into())),
        };
        match rest.trim_start().strip_prefix('"') {
            Some(quoted) => Ok(stop(quoted.strip_suffix('"').ok_or(OPEN_QUOTE)?.into())),
            None if rest.is_empty() => Ok(stop(String::new())),
            None => Ok(Self::Prints(text.into())),
        }
    }

    pub fn error(codes: &str) -> Self {
        Self::Error(codes.split('|').map(|code| code.trim().into()).collect())
    }
}

pub(super) fn parse(source: &str) -> Result<TestLines, String> {
    let mut lines = TestLines::default();
    for (line, bytes) in comments(source, CommentKind::Test) {
        lines.add(line, &source[bytes]).map_err(|fault| format!("line {line}: {fault}"))?;
    }
    Ok(lines)
}

/// The line of each such comment, and the bytes of its text without the mark and the space around.
pub(super) fn comments(source: &str, kind: CommentKind) -> Vec<(usize, Range<usize>)> {
    let (mut line, mut counted) = (1, 0);
    let all = lexer::lex(source, FileId(0)).1.into_iter().filter(|comment| comment.kind == kind);
    all.map(|comment| {
        let (start, end) = (comment.span.start as usize, comment.span.end as usize);
        line += source[std::mem::replace(&mut counted, start)..start].matches('\n').count();
        let text = source[start + "-->".len()..end].trim_start();
        let start = end - text.len();
        (line, start..start + text.trim_end().len())
    })
    .collect()
}

impl TestLines {
    fn add(&mut self, line: usize, text: &str) -> Result<(), String> {
        let words = |text| shlex::split(text).ok_or(OPEN_QUOTE);
        match text.split_once([' ', '\t']).unwrap_or((text, "")) {
            ("ok", "") => self.type_checks = Some(line),
            ("error", codes) if !codes.is_empty() => {
                self.errors.push((line, Expected::error(codes)));
            }
            ("flags", flags) => self.flags.extend(words(flags)?),
            ("run", rest) => {
                let (arguments, result) = rest.split_once("=>").ok_or("`run` needs a `=>`")?;
                let expected = Expected::result(result)?;
                self.runs.push(Run { line, arguments: words(arguments)?, expected });
            }
            _ => return Err(format!("`{text}` is not `ok`, `error CODE`, `flags …` or `run …`")),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_every_kind_of_line() {
        let source = "--> ok\n--> error a|b\n--> flags --size n=4\n--> run '[1, 2]' -3 => 11\n\
                      --> run => fails\nlet s = \"--> no test\" --> run 7 => refused\n-- nor --> this\n";
        let lines = parse(source).unwrap();
        assert_eq!(lines.type_checks, Some(1));
        assert_eq!(lines.errors, [(2, Expected::Error(vec!["a".into(), "b".into()]))]);
        assert_eq!(lines.flags, ["--size", "n=4"]);
        assert_eq!(lines.runs[0].arguments, ["[1, 2]", "-3"]);
        let runs: Vec<_> = lines.runs.into_iter().map(|run| (run.line, run.expected)).collect();
        let prints = Expected::Prints("11".into());
        let (fails, refused) = (Expected::Fails("".into()), Expected::Refused("".into()));
        assert_eq!(runs, [(4, prints), (5, fails), (6, refused)]);
    }

    #[test]
    fn only_quoted_text_is_part_of_a_message() {
        let result = |text| Expected::result(text).unwrap();
        assert_eq!(result(r#" fails  "a "b" => c" "#), Expected::Fails(r#"a "b" => c"#.into()));
        assert_eq!(result(r#"refused "empty""#), Expected::Refused("empty".into()));
        assert_eq!(result("fails twice"), Expected::Prints("fails twice".into()));
    }

    #[test]
    fn rejects_a_malformed_line_beside_a_good_one() {
        for line in ["rnu 1 => 1", "run 1", "run '1 => 1", "error", "ok then", "run => fails \"a"] {
            let fault = parse(&format!("--> ok\n--> {line}")).unwrap_err();
            assert!(fault.starts_with("line 2: "), "{fault}");
        }
    }
}
