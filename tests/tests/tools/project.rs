//! What `make tidy` writes in this project is up to date.

use lsz_tests::{Scratch, files_under, lszc, read, root, run};
use std::collections::BTreeMap;
use std::path::Path;

#[test]
fn the_library_and_the_examples_are_formatted() {
    let mut command = Scratch::new().command(lszc());
    let outcome = run(command.current_dir(root()).args(["fmt", "--check", "stdlib", "examples"]));
    assert_eq!(outcome.code(), Some(0), "run `make tidy`: {outcome}");
}

#[test]
fn the_library_reference_is_not_stale() {
    let scratch = Scratch::new();
    let mut command = scratch.command(lszc());
    run(command.args(["doc", "--markdown", "-o", "new"]).arg(root().join("stdlib"))).success();
    let pages = |folder: &Path| -> BTreeMap<_, _> {
        let files = files_under(folder, "md");
        files.iter().map(|path| (path.file_name().unwrap().to_owned(), read(path))).collect()
    };
    let (old, new) = (pages(&root().join("docs/reference")), pages(&scratch.path("new")));
    let stale = old.keys().chain(new.keys()).find(|&name| old.get(name) != new.get(name));
    assert_eq!(stale, None, "a page of docs/reference is stale: run `make tidy`");
}

#[test]
fn a_users_own_stdlib_folder_is_not_the_library() {
    let scratch = Scratch::new();
    scratch.write("stdlib/base.lsz", "let seven : int = 7");
    scratch
        .write("stdlib/stats.lsz", "import base\n--| Mine.\n--| >>> mode\n--| 7\nlet mode = seven");
    scratch.write("app.lsz", "import stats\nlet average (x : [n]f32) = mean x");
    crate::lszc(&scratch, "test --modes eval stdlib/stats.lsz", 0);
    crate::lszc(&scratch, "doc --markdown stdlib/stats.lsz app.lsz -o out", 0);
    crate::has(&read(&scratch.path("out/stats.md")), "Mine.");
    crate::has(&read(&scratch.path("out/stats-2.md")), "corrcoef");

    let uri = format!("file://{}", scratch.path("stdlib/stats.lsz").display());
    let open = format!(
        r#""method":"textDocument/didOpen","params":{{"textDocument":{{"uri":"{uri}","version":1,"text":"import base\nlet mode = seven"}}}}"#
    );
    let hover = format!(
        r#""id":2,"method":"textDocument/hover","params":{{"textDocument":{{"uri":"{uri}"}},"position":{{"line":1,"character":12}}}}"#
    );
    let start = r#""id":1,"method":"initialize","params":{"capabilities":{}}"#;
    let messages = [start, &open, &hover, r#""id":3,"method":"shutdown""#, r#""method":"exit""#];
    let bodies = messages.map(|fields| format!(r#"{{"jsonrpc":"2.0",{fields}}}"#));
    let frames = bodies.map(|body| format!("Content-Length: {}\r\n\r\n{body}", body.len()));
    scratch.write("session", frames.concat());
    crate::has(&scratch.shell("lszc lsp < session").success(), "seven : int");
}
