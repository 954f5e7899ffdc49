//! Says why a directive of the given schedule was never asked for, and what was.

use super::schedule::{Entry, Warning};
use super::text;
use indexmap::IndexSet;

/// A longer list would bury the warning.
const MOST_LISTED: usize = 4;

/// `asked` has the directives that were used. A function that is missing gets one warning in all.
pub fn explain(unused: &[&Entry], asked: &[Entry]) -> Vec<Warning> {
    let (mut warnings, mut missing) = (Vec::new(), IndexSet::new());
    for entry in unused {
        let place = &entry.place;
        let in_function =
            Vec::from_iter(asked.iter().filter(|it| it.place.function == place.function));
        let of_loop = Vec::from_iter(in_function.iter().filter(|it| it.place.label == place.label));
        let here = Vec::from_iter(of_loop.iter().filter(|it| it.place == *place));
        let reason = if !here.is_empty() {
            let directives = listed(here.iter().map(|it| text::directive(it.directive)));
            format!("this loop has no such choice, and has {directives}")
        } else if !of_loop.is_empty() {
            format!(
                "the loop is only written as {}",
                listed(of_loop.iter().map(|it| text::place(&it.place)))
            )
        } else if !in_function.is_empty() {
            "its function has no such loop with a choice to make".to_owned()
        } else {
            let line = entry.line().filter(|_| missing.insert(&place.function));
            warnings.extend(
                line.map(|line| Warning { line, message: no_function(&place.function, asked) }),
            );
            continue;
        };
        warnings.extend(entry.skipped(&reason));
    }
    warnings
}

fn no_function(name: &str, asked: &[Entry]) -> String {
    let definition = |name: &str| name.split(['.', '#', ' ']).next().map(str::to_owned);
    let names = asked.iter().map(|it| it.place.function.to_string());
    let reason = match listed(names.filter(|other| definition(other) == definition(name))) {
        others if others.is_empty() => {
            "no such function has a choice to make; most need -O2".to_owned()
        }
        others => format!("this build has {others} instead"),
    };
    format!("the lines of `{name}` are skipped: {reason}")
}

fn listed(items: impl Iterator<Item = String>) -> String {
    let items = IndexSet::<_>::from_iter(items);
    let shown = Vec::from_iter(items.iter().take(MOST_LISTED).map(|item| format!("`{item}`")));
    shown.join(", ") + if items.len() > MOST_LISTED { ", …" } else { "" }
}
