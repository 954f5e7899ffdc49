//! Errors about different sizes that have the same name, as when a head shadows an imported size.

use super::{Site, also};
use crate::diagnostic::Diagnostic;
use crate::infer::Checker;
use crate::typed::{Size, SizeVar};
use std::collections::BTreeSet;

impl Checker<'_> {
    /// The named sizes of a site's two types, in the order in which they were bound.
    fn named_sizes(&mut self, site: Site) -> BTreeSet<SizeVar> {
        let parts = [site.found, site.expected].map(|ty| self.store.parts(ty)).concat();
        let sizes: Vec<_> = parts.iter().filter_map(|part| self.store.size_of(part.0)).collect();
        let is_named =
            |&var: &SizeVar| self.store.sizes[var].is_rigid && self.store.sizes[var].name.is_some();
        sizes.iter().flat_map(Size::vars).filter(is_named).collect()
    }

    /// Builds an error with `word`, adding a prime to each size whose name an earlier size also
    /// has.
    pub(super) fn telling_apart(
        &mut self,
        site: Site,
        word: impl FnOnce(&mut Self) -> Diagnostic,
    ) -> Diagnostic {
        let vars = self.named_sizes(site);
        let mut taken: Vec<_> = vars.iter().map(|&var| self.show_size(&Size::var(var))).collect();
        let mut renamed = Vec::new();
        for (position, &var) in vars.iter().enumerate() {
            let name = taken[position].clone();
            let Some((&first, _)) = vars.range(..var).zip(&taken).find(|pair| *pair.1 == name)
            else {
                continue;
            };
            let mut primed = name.clone();
            while taken.contains(&primed) {
                primed.push('\'');
            }
            taken.push(primed.clone());
            self.state.notes.size_names.insert(var, primed.clone());
            renamed.push((first, var, name, primed));
        }
        let mut error = word(self);
        for (first, var, name, primed) in renamed {
            also(&mut error, self.store.sizes[first].span, format!("`{name}` is bound here"));
            let text = format!("this is another `{name}`, shown as `{primed}`");
            also(&mut error, self.store.sizes[var].span, text);
            let rest = error.help.unwrap_or_default();
            error.help = Some(format!(
                "two sizes are named `{name}`; rename the later one to `{primed}`\n{rest}"
            ));
            self.state.notes.size_names.insert(var, name);
        }
        error
    }

    /// Explains a clash in which a head's own size may have been meant as the imported one.
    pub(super) fn explain_hidden_import(&mut self, error: &mut Diagnostic, difference: &Size) {
        let hidden = difference.vars().find_map(|var| {
            let own = self.store.sizes[var].span;
            Some((own, *self.state.notes.hidden_imports.get(&own)?))
        });
        let Some((own, imported)) = hidden else { return };
        let name = self.sources.text(own);
        also(error, own, format!("this binds a new `{name}`, which stands for any size"));
        also(error, imported, format!("it hides this `{name}`"));
        let fix = format!(
            "to use the imported `{name}` in a head, write `let size {name} = {name}` above"
        );
        error.help =
            Some(error.help.take().map_or(fix.clone(), |own| format!("{fix}\notherwise: {own}")));
    }
}
