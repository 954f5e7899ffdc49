//! The pages that `lszc doc` writes.

use crate::{has, lszc};
use lsz_tests::{Scratch, files_under, read};
use regex_lite::Regex;

const MODULE: &str = r#"-- About <b>shapes</b>.
import index

-- First part ----

--| A row.
type row <n> = [n]f32

let twice = 1

--| Uses `reverse`, `index.größe'` and its own `window`; n*k + m*k <script>alert(1)</script>
--| [click](javascript:alert(2)) ![picture](picture.png"onerror=alert(3))
--|
--| <img src=x onerror=alert(4)>
--| >>> twice [1] < "<i>"
--| [1, 1]
let twice window = window ++ reverse window -- </pre>

val first : row <n> -> f32
entry first x = x[0]
"#;

fn site() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("shapes.lsz", MODULE);
    scratch.write("index.lsz", "let größe' = 1");
    lszc(&scratch, "doc shapes.lsz -o out", 0);
    scratch
}

#[test]
fn a_page_has_signatures_and_comments_but_none_of_their_markup() {
    let page = read(&site().path("out/shapes.html"));
    let text = Regex::new("<[^>]*>").unwrap().replace_all(&page, "");
    for part in
        ["val twice : [n]'a -&gt; [2*n]'a", "About &lt;b&gt;", "n*k + m*k &lt;script&gt;", "A row."]
    {
        has(&text, part);
    }
    for part in
        ["<script>", "<img", "<b>", "<i>", "javascript:", "\"onerror", "prelude.html#window"]
    {
        assert!(!page.contains(part), "{part} in {page}");
    }
    for part in [
        "<h2>First part</h2>",
        "prelude.html#reverse",
        "index-2.html#gr",
        "shapes.html#type.row\">row</a> &lt;",
    ] {
        has(&page, part);
    }
    assert_eq!(page.matches("<section").count(), 3);
}

#[test]
fn every_link_and_search_result_leads_somewhere() {
    let scratch = site();
    let link =
        Regex::new(r#"(?:href=|src=|"address":)"([^"\\#]+\.(?:html|css|js))#?([^"]*)""#).unwrap();
    let mut files = files_under(&scratch.path("out"), "html");
    files.push(scratch.path("out/search.js"));
    let texts: Vec<String> = files.iter().map(|file| read(file)).collect();
    let links = texts.iter().flat_map(|text| link.captures_iter(text));
    let links: std::collections::BTreeSet<_> = links.map(|found| found.extract().1).collect();
    assert!(links.len() > 100);
    for [file, anchor] in links {
        let anchor = anchor.replace("gr%C3%B6%C3%9Fe%27", "größe'");
        let page = read(&scratch.path("out").join(file));
        assert!(anchor.is_empty() || page.contains(&format!("id=\"{anchor}\"")), "{file}#{anchor}");
    }
}

#[test]
fn only_its_own_files_are_written_over_and_only_for_a_sound_module() {
    let scratch = site();
    lszc(&scratch, "doc shapes.lsz -o out", 0);
    let own = scratch.write("mine/index.html", "mine");
    has(&lszc(&scratch, "doc shapes.lsz -o mine", 2).stderr, "did not write mine/index.html");
    assert_eq!(read(&own), "mine");
    scratch.write("index.lsz", "let a = b");
    has(&lszc(&scratch, "doc shapes.lsz -o new", 1).stderr, "lsz::unbound");
    assert!(!scratch.path("new").exists());
}

#[test]
fn the_comments_of_a_val_and_of_its_let_are_both_shown() {
    let scratch = Scratch::new();
    scratch.write("two.lsz", "let a = 1\n--| Of the val.\nval f : int\n--| Of the let.\nlet f = 1");
    lszc(&scratch, "doc --markdown two.lsz -o out", 0);
    has(&read(&scratch.path("out/two.md")), "Of the val.\n\nOf the let.");
}
