//! Sizes that clash because a recursion without a `val` cannot change them.

use super::{Reason, Site, also};
use crate::diagnostic::{Code, Diagnostic};
use crate::infer::Checker;
use crate::source::Span;
use crate::typed::{DefId, Size, SizeVar};

impl Checker<'_> {
    pub(in crate::infer) fn note_recursion(&mut self, callee: Option<DefId>, call: Span) {
        if let Some(id) = callee
            && let Some(draft) = self.state.drafts.get(&id)
            && !draft.is_generalised
            && draft.sizes.is_empty()
        {
            self.state.notes.recursive_calls.push((call, id));
        }
    }

    /// The recursive call at which a clash occurs, or which solved one of the clashing sizes.
    pub(super) fn recursion_behind(&mut self, site: Site, sizes: &[Size]) -> Option<(Span, DefId)> {
        let calls = self.state.notes.recursive_calls.clone();
        let is_at = |&&(call, id): &&(Span, DefId)| matches!(site.reason, Reason::Argument(own) if own.definition == Some(id) && call.contains(own.name));
        if let Some(&found) = calls.iter().find(is_at) {
            return Some(found);
        }
        let clashing: Vec<_> = sizes.iter().flat_map(Size::vars).collect();
        (0..self.store.sizes.count()).map(SizeVar::new).find_map(|var| {
            let at = self.store.sizes[var].solved_at?;
            let call = calls.iter().find(|(call, _)| call.contains(at))?;
            let value = self.store.sizes.resolve(&Size::var(var));
            value.vars().any(|var| clashing.contains(&var)).then_some(*call)
        })
    }

    pub(super) fn recursion_fix(&self, id: DefId) -> String {
        let name = self.name(self.program.definition(id).name);
        let place = match self.state.notes.top_level.contains(&id) {
            true => "above",
            false => "above; only a top-level definition can have one",
        };
        format!(
            "a recursive call has the caller's own sizes, unless there is a `val {name} : …` {place}"
        )
    }

    /// The error for a clash between unnamed sizes. A message cannot name them, so it blames the
    /// recursive call.
    pub(super) fn changing_recursion(&self, site: Site, (call, id): (Span, DefId)) -> Diagnostic {
        let name = self.name(self.program.definition(id).name);
        let message = format!("`{name}` calls itself at another size, which needs a signature");
        let mut error = Diagnostic::new(Code::SizeMismatch, message)
            .label(call, "this call cannot change a size");
        also(&mut error, site.span, format!("so this does not fit {}", self.required_by(site)));
        error.help(self.recursion_fix(id))
    }
}
