//! The language server under Neovim, with the set-up that we ship, and the TextMate grammar.

use crate::has;
use lsz_tests::{Scratch, read, root};
use regex_lite::Regex;

#[test]
fn neovim_gets_every_feature() {
    let scratch = Scratch::new();
    scratch.write("lsz.lua", read(&root().join("editors/neovim/lsz.lua")));
    let session = read(&root().join("tests/editor/session.lua"));
    scratch.write("session.lua", &session);
    let command = "XDG_STATE_HOME=$PWD XDG_DATA_HOME=$PWD nvim --headless --clean \
                   -c 'luafile lsz.lua' -c 'luafile session.lua' -c cquit";
    let report = scratch.shell(command).success();
    assert_eq!(report.matches("ok ").count(), session.matches("function cases.").count());
}

#[test]
fn the_server_answers_out_of_turn_and_malformed_requests_with_errors() {
    let scratch = Scratch::new();
    let messages = [
        r#""id":1,"method":"textDocument/hover""#,
        r#""id":2,"method":"initialize","params":{"capabilities":{"general":{"positionEncodings":["utf-8"]}}}"#,
        r#""method":"textDocument/didChange","params":7"#,
        r#""id":3,"method":"textDocument/rename","params":{"textDocument":{"uri":"file:///no.lsz"}}"#,
        r#""id":4,"method":"shutdown""#,
        r#""method":"exit""#,
    ];
    let frame = |fields| {
        let body = format!(r#"{{"jsonrpc":"2.0",{fields}}}"#);
        format!("Content-Length: {}\r\n\r\n{body}", body.len())
    };
    scratch.write("session", messages.map(frame).concat());
    let answers = scratch.shell("lszc lsp < session").success();
    for part in
        ["-32002", r#""positionEncoding":"utf-8""#, "is not open", r#""id":4,"result":null"#]
    {
        has(&answers, part);
    }
    assert_eq!(scratch.shell("lszc lsp").code(), Some(1));
    assert_eq!(scratch.shell("echo nonsense | lszc lsp").code(), Some(2));
}

#[test]
fn the_grammar_and_completion_know_every_keyword() {
    let lexer = read(&root().join("compiler/src/syntax/lexer.rs"));
    let grammar = read(&root().join("editors/vscode/syntaxes/lsz.tmLanguage.json"));
    let completion = read(&root().join("compiler/src/tools/completion.rs"));
    let token = Regex::new(r#"#\[token\("([a-z]+)"\)\]"#).unwrap();
    let keywords: Vec<_> = token.captures_iter(&lexer).map(|found| found[1].to_owned()).collect();
    assert!(keywords.len() >= 19);
    for keyword in keywords {
        assert!(Regex::new(&format!("[(|]{keyword}[|)]")).unwrap().is_match(&grammar), "{keyword}");
        has(&completion, &format!("\"{keyword}\""));
    }
}
