//! The same reference as Markdown, to be read in a repository.

use super::model::{Module, summary};
use super::{MARK, Page};
use crate::tools::outline::markdown;

pub(super) fn pages(modules: &[Module]) -> Vec<Page> {
    let row = |module: &Module| {
        let about = markdown(&summary(&module.introduction)).replace('|', "\\|");
        format!("| [`{}`]({}.md) | {about} |\n", module.name, module.page)
    };
    let rows: String = modules.iter().map(row).collect();
    let front = format!("# Modules\n\n| module | about |\n|---|---|\n{rows}");
    let pages = modules.iter().map(|module| (&*module.page, module_page(module)));
    let mark = |(name, text)| (format!("{name}.md"), format!("<!-- {MARK} -->\n{text}"));
    [("index", front)].into_iter().chain(pages).map(mark).collect()
}

fn module_page(module: &Module) -> String {
    let mut blocks = vec![format!("# `{}`", module.name), markdown(&module.introduction)];
    for entry in &module.entries {
        blocks.extend(entry.section.iter().map(|title| format!("## {}", markdown(title))));
        blocks.push(format!("### `{}`", entry.item.head.as_ref().unwrap_or(&entry.item.name)));
        blocks.push(format!("```text\n{}\n```", entry.signature));
        blocks.extend(entry.item.doc.as_deref().map(markdown));
    }
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n\n") + "\n"
}
