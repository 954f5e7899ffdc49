//! Finds the fenced code blocks of a page.

#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    /// Of the opening fence, from 1.
    pub line: usize,
    pub language: String,
    pub text: String,
}

impl Block {
    /// The file that the block stands for, if its first line is a comment that only names one.
    pub fn file_name(&self) -> Option<&str> {
        let first = self.text.lines().next()?;
        let comment = ["--", "//", "/*", "#"].iter().find_map(|open| first.strip_prefix(open))?;
        let name = comment.trim().trim_end_matches("*/").trim();
        let (stem, extension) = name.rsplit_once('.')?;
        let is_word = |word: &str| {
            !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "_-".contains(c))
        };
        (stem.split('/').all(is_word) && is_word(extension)).then_some(name)
    }
}

pub fn blocks(page: &str) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut lines = (1..).zip(page.lines());
    while let Some((line, opening)) = lines.next() {
        let unindented = opening.trim_start();
        let indent = &opening[..opening.len() - unindented.len()];
        let language = unindented.trim_start_matches('`');
        let fence = &unindented[..unindented.len() - language.len()];
        if fence.len() < 3 || language.contains('`') {
            continue;
        }
        let body = lines.by_ref().map(|(_, text)| text).take_while(|text| text.trim() != fence);
        let text =
            body.flat_map(|text| [text.strip_prefix(indent).unwrap_or(text), "\n"]).collect();
        blocks.push(Block { line, language: language.trim().into(), text });
    }
    blocks
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(line: usize, language: &str, text: &str) -> Block {
        Block { line, language: language.into(), text: text.into() }
    }

    #[test]
    fn finds_indented_blocks_and_keeps_inner_fences() {
        let page = "- item\n  ```lsz\n  a\n    b\n  ```\n\n````text\n```c\n```\n````\n";
        assert_eq!(blocks(page), [block(2, "lsz", "a\n  b\n"), block(7, "text", "```c\n```\n")]);
    }

    #[test]
    fn only_a_bare_relative_name_is_a_file_name() {
        let name = |text| block(1, "", text).file_name().map(String::from);
        assert_eq!(name("-- lib/fir.lsz\n").unwrap(), "lib/fir.lsz");
        assert_eq!(name("/* main.c */\n").unwrap(), "main.c");
        for text in ["-- See fir.lsz", "--> run 1.5", "#include <a.h>", "-- Done.", "# /etc/a.py"] {
            assert_eq!(name(text), None, "{text}");
        }
    }
}
