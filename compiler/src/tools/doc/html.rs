//! The static site. It loads nothing from elsewhere, and works from a `file:` address.

use super::model::{Entry, Module, Target, summary};
use super::{MARK, Page};
use crate::source::FileId;
use crate::syntax::lexer::{self, Kind, Token};
use crate::tools::outline::{self, Sort};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use pulldown_cmark::{CowStr, Event, HeadingLevel, Options, Parser, Tag, TagEnd};
use rustc_hash::FxHashMap;
use serde_json::json;

pub(super) fn pages(modules: &[Module]) -> Vec<Page> {
    let site = Site::new(modules);
    let script = |text: &str| format!("/* {MARK} */\n{text}");
    let mut pages = vec![
        ("index.html".to_owned(), site.front_page()),
        ("style.css".to_owned(), script(include_str!("style.css"))),
        ("search.js".to_owned(), script(&(site.search_index() + include_str!("search.js")))),
    ];
    pages.extend(modules.iter().map(|it| (format!("{}.html", it.page), site.module_page(it))));
    pages
}

struct Site<'a> {
    modules: &'a [Module],
    /// The URL of each module and definition that has a page or an anchor.
    addresses: FxHashMap<Target, String>,
}

impl<'a> Site<'a> {
    fn new(modules: &'a [Module]) -> Self {
        let mut addresses = FxHashMap::default();
        for module in modules {
            for anchor in module.entries.iter().map(|entry| &*entry.anchor).chain([""]) {
                addresses.insert((module.identity.clone(), anchor.into()), address(module, anchor));
            }
        }
        Self { modules, addresses }
    }

    fn frame(&self, title: &str, contents: &str, body: &str) -> String {
        let link =
            |it: &Module| format!("<a href=\"{}\">{}</a>\n", address(it, ""), escape(&it.name));
        let (title, modules) = (escape(title), self.modules.iter().map(link).collect::<String>());
        format!(
            r#"<!DOCTYPE html>
<!-- {MARK} -->
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="stylesheet" href="style.css">
<script src="search.js" defer></script>
</head>
<body>
<nav>
<input id="search" type="search" aria-label="Search" placeholder="Search (press /)" autocomplete="off">
<h2><a href="index.html">Modules</a></h2>
{modules}<div class="contents">
{contents}</div>
</nav>
<main id="results" aria-live="polite" hidden></main>
<main id="page">
<h1>{title}</h1>
{body}</main>
</body>
</html>
"#
        )
    }

    fn front_page(&self) -> String {
        let row = |module: &Module| {
            let (address, name) = (address(module, ""), escape(&module.name));
            let about = self.prose(module, None, &summary(&module.introduction));
            format!("<dt><a href=\"{address}\">{name}</a></dt>\n<dd>{about}</dd>\n")
        };
        let list = |is_library: bool| {
            let modules = self.modules.iter().filter(|module| module.is_library == is_library);
            format!("<dl>\n{}</dl>\n", modules.map(row).collect::<String>())
        };
        self.frame("Modules", "", &[list(false), list(true)].join("<h2>Standard library</h2>\n"))
    }

    fn module_page(&self, module: &Module) -> String {
        let (mut contents, mut body) =
            (String::new(), self.prose(module, None, &module.introduction));
        for (index, entry) in module.entries.iter().enumerate() {
            let title = entry.section.as_deref().map(escape);
            body.extend(title.iter().map(|title| format!("<h2>{title}</h2>\n")));
            let title = title.or((index == 0).then(|| escape(&module.name)));
            contents.extend(title.map(|title| format!("<h2>{title}</h2>\n")));
            let (address, name) = (address(module, &entry.anchor), escape(&entry.item.name));
            contents += &format!("<a href=\"{address}\">{name}</a>\n");
            body += &self.entry(module, entry);
        }
        self.frame(&module.name, &contents, &body)
    }

    fn entry(&self, module: &Module, entry: &Entry) -> String {
        let Entry { item, anchor, signature, .. } = entry;
        let own = (module.identity.clone(), anchor.clone());
        let mut is_first = true;
        let signature = self.code(signature, |name, _| match name == item.name && is_first {
            true => std::mem::take(&mut is_first).then_some(&own),
            false => module.scope.get(&format!("type.{name}")),
        });
        let badge =
            if item.sort == Sort::Entry { "<span class=\"badge\">entry</span>" } else { "" };
        let mut html = format!("<section id=\"{}\">\n", escape(anchor));
        html += &format!("<h3>{badge}<code>{signature}</code></h3>\n");
        html += &self.prose(module, Some(entry), item.doc.as_deref().unwrap_or_default());
        if let Some(((text, links), head)) = entry.source.as_ref().zip(item.head.as_ref()) {
            let (head, code) = (escape(head), self.code(text, |_, end| links.get(&end)));
            html += &format!(
                "<details><summary>Source of <code>{head}</code></summary>\
                 <pre><code>{code}</code></pre></details>\n"
            );
        }
        html + "</section>\n"
    }

    /// Renders a doc comment's Markdown. HTML in it is escaped, and a name in backquotes links to
    /// its definition.
    fn prose(&self, module: &Module, entry: Option<&Entry>, doc: &str) -> String {
        let head = entry.and_then(|entry| entry.item.head.as_deref()).unwrap_or_default();
        let is_own =
            |name: &str| head.split([' ', '(', ')', '<', '>', ',']).any(|word| word == name);
        let meaning = |name: &str, _| {
            let found = module.scope.get(name).or(module.scope.get(&format!("type.{name}")));
            found.filter(|_| !is_own(name))
        };
        let safe =
            |address: CowStr<'_>| if is_safe(&address) { address.into_static() } else { "".into() };
        let (text, mut links) = (outline::markdown(doc), 0);
        let events = Parser::new_ext(&text, Options::ENABLE_TABLES).map(|event| match event {
            Event::Html(text) | Event::InlineHtml(text) => Event::Text(text),
            Event::Start(Tag::HtmlBlock) => Event::Start(Tag::Paragraph),
            Event::End(TagEnd::HtmlBlock) => Event::End(TagEnd::Paragraph),
            Event::Start(Tag::Heading { .. }) => Event::Start(Tag::Heading {
                level: HeadingLevel::H4,
                id: None,
                classes: Vec::new(),
                attrs: Vec::new(),
            }),
            Event::End(TagEnd::Heading(_)) => Event::End(TagEnd::Heading(HeadingLevel::H4)),
            Event::Start(
                Tag::Link { link_type, dest_url, title, id }
                | Tag::Image { link_type, dest_url, title, id },
            ) => {
                links += 1;
                Event::Start(Tag::Link { link_type, dest_url: safe(dest_url), title, id })
            }
            Event::End(TagEnd::Link | TagEnd::Image) => {
                links -= 1;
                Event::End(TagEnd::Link)
            }
            Event::Code(text) if links == 0 => {
                Event::InlineHtml(format!("<code>{}</code>", self.code(&text, meaning)).into())
            }
            other => other,
        });
        let mut html = String::new();
        pulldown_cmark::html::push_html(&mut html, events);
        html
    }

    /// Renders highlighted code. `meaning` gets each name and the byte where it ends, and returns
    /// its link target.
    fn code<'t>(
        &self,
        text: &str,
        mut meaning: impl FnMut(&str, usize) -> Option<&'t Target>,
    ) -> String {
        let (tokens, comments) = lexer::lex(text, FileId(0));
        let comments = comments.iter().map(|it| Token { kind: Kind::Comment, span: it.span });
        let mut tokens: Vec<Token> = tokens.into_iter().chain(comments).collect();
        tokens.sort_by_key(|token| token.span);
        let (mut html, mut at) = (String::new(), 0);
        for (index, Token { kind, span }) in tokens.iter().enumerate() {
            let (start, end) = (span.start as usize, span.end as usize);
            html += &escape(&text[std::mem::replace(&mut at, end)..start]);
            let word = escape(&text[start..end]);
            let class = match kind {
                Kind::Name => {
                    let qualified_from = match tokens[..index] {
                        [.., module, Token { kind: Kind::Dot, .. }] => module.span.start as usize,
                        _ => start,
                    };
                    let target = meaning(&text[qualified_from..end], end);
                    html += &match target.and_then(|target| self.addresses.get(target)) {
                        Some(address) => format!("<a href=\"{address}\">{word}</a>"),
                        None => word,
                    };
                    continue;
                }
                Kind::Comment => "comment",
                Kind::Number | Kind::String | Kind::True | Kind::False => "literal",
                Kind::Variable => "variable",
                _ if text[start..end].starts_with(|c: char| c.is_ascii_alphabetic()) => "keyword",
                _ => {
                    html += &word;
                    continue;
                }
            };
            html += &format!("<span class=\"{class}\">{word}</span>");
        }
        html + &escape(&text[at..])
    }

    fn search_index(&self) -> String {
        let mut rows = String::new();
        for module in self.modules {
            for Entry { item, anchor, signature, .. } in &module.entries {
                let doc = item.doc.as_deref().unwrap_or_default();
                let row = json!({
                    "name": item.name,
                    "module": module.name,
                    "address": address(module, anchor),
                    "signature": signature.trim_start_matches("val "),
                    "summary": summary(doc).replace('`', ""),
                    "doc": doc,
                });
                rows += &format!("{row},\n");
            }
        }
        format!("const ITEMS = [\n{rows}];\n\n")
    }
}

fn address(module: &Module, anchor: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'.').remove(b'-');
    let [page, fragment] = [&module.page, anchor].map(|text| utf8_percent_encode(text, ESCAPED));
    if anchor.is_empty() { format!("{page}.html") } else { format!("{page}.html#{fragment}") }
}

/// Whether following a link runs no script.
fn is_safe(address: &str) -> bool {
    let scheme = address.split_once(':').map(|(scheme, _)| scheme.to_ascii_lowercase());
    scheme.is_none_or(|scheme| ["http", "https", "mailto"].contains(&&*scheme))
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
