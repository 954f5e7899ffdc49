//! Errors about sizes, with the algebra worked out.

use super::{Reason, SizeClash, also};
use crate::diagnostic::{Code, Diagnostic};
use crate::infer::Checker;
use crate::infer::scope::{Meaning, Namespace};
use crate::infer::sizes::{Equation, content};
use crate::infer::store::{Node, Ty};
use crate::source::Span;
use crate::typed::{Name, Size, SizeVar};

impl Checker<'_> {
    pub(super) fn is_size_name(&self, name: Name) -> bool {
        matches!(self.scope.get(Namespace::Term, name), Some(Meaning::Size(_)))
    }

    fn sides(&mut self, clash: SizeClash) -> [Size; 2] {
        [clash.found, clash.expected].map(|ty| self.store.size_of(ty).unwrap_or_default())
    }

    fn is_known(&self, size: &Size) -> bool {
        self.store.sizes.flexible_in(size).is_empty()
    }

    /// Describes a size: "9", "`n+1`", or, if it has unknowns, what is certain of it: "a multiple
    /// of 2".
    fn amount(&mut self, size: &Size) -> String {
        let unknowns = self.store.sizes.flexible_in(size);
        let is_unknown =
            |monomial: &[SizeVar], _| monomial.iter().any(|var| unknowns.contains(var));
        let (varying, mut offset) = size.partition(is_unknown);
        let factor = match unknowns[..] {
            [] => return self.quote_size(size),
            [only] if let Some((factor, _)) = varying.linear_in(only) => factor,
            _ => Size::constant(i64::try_from(content(&varying)).unwrap_or(1)),
        };
        let factor = match factor.as_constant().map(i64::saturating_abs) {
            Some(0 | 1) => return self.quote_size(size),
            Some(step) => {
                let constant = offset.constant_term();
                offset = offset - constant + constant.rem_euclid(step);
                Size::constant(step)
            }
            None => factor,
        };
        let multiple = format!("a multiple of {}", self.quote_size(&factor));
        if offset.is_zero() {
            multiple
        } else {
            format!("{} more than {multiple}", self.quote_size(&offset))
        }
    }

    fn size_message(&mut self, clash: SizeClash) -> String {
        let site = clash.site;
        let [found_size, expected_size] = self.sides(clash);
        let (found, expected) = (self.amount(&found_size), self.amount(&expected_size));
        let elements =
            |amount: &str| format!("{amount} element{}", if amount == "1" { "" } else { "s" });
        let part = self.store.find(clash.found);
        let is_whole = part == self.store.find(site.found);
        let is_row = matches!(self.store.node(site.found), Node::Array(_, row) if self.store.find(*row) == part);
        match (self.store.node(part), site.reason) {
            (Node::Index(_), Reason::Index(array)) => format!(
                "{} is an index below {found}, but {} has {}",
                self.quote_or(site.span, "this"),
                self.quote_or(array, "the array"),
                elements(&expected)
            ),
            (Node::Array(..), _) if is_whole => {
                self.contrast(site, &format!("has {}", elements(&found)), &expected)
            }
            (Node::Array(..), _) if is_row => self.contrast(
                site,
                &format!("has rows of {}", elements(&found)),
                &format!("rows of {expected}"),
            ),
            (Node::Index(_), _) if is_whole => self.contrast(
                site,
                &format!("is an index below {found}"),
                &format!("one below {expected}"),
            ),
            (Node::SizeValue(_), _) if is_whole => {
                self.contrast(site, &format!("is the size {found}"), &expected)
            }
            _ => self.contrast(site, &format!("has the size {found} in its type"), &expected),
        }
    }

    /// Labels the expressions that solved the variables of a size.
    fn label_solutions(&mut self, error: &mut Diagnostic, clash: SizeClash) {
        let (Node::Array(size, _) | Node::Index(size) | Node::SizeValue(size)) =
            self.store.node(clash.expected).clone()
        else {
            return;
        };
        let site = clash.site.span;
        let is_elsewhere = |at: &Span| at.end <= site.start || site.end <= at.start;
        let is_in_callee = |at: &Span| match clash.site.reason {
            Reason::Argument(call) => {
                call.with_sizes.start <= at.start && at.end <= call.with_sizes.end
            }
            _ => false,
        };
        for var in size.vars().take(3) {
            let at =
                self.store.sizes[var].solved_at.filter(is_elsewhere).filter(|at| !is_in_callee(at));
            if let Some(at) = at {
                let value = self.quote_size(&Size::var(var));
                also(error, at, format!("the size {value} comes from here"));
            }
        }
        if let Some(cause) = self.store[clash.expected].cause.filter(is_elsewhere) {
            let value = self.quote_size(&size);
            also(error, cause, format!("the size {value} comes from here"));
        }
    }

    pub(super) fn size_mismatch(&mut self, clash: SizeClash) -> Diagnostic {
        self.telling_apart(clash.site, |this| this.word_size_mismatch(clash))
    }

    fn word_size_mismatch(&mut self, clash: SizeClash) -> Diagnostic {
        let [found, expected] = self.sides(clash);
        let are_known = self.is_known(&found) && self.is_known(&expected);
        let recursion = self.recursion_behind(clash.site, &[found.clone(), expected.clone()]);
        if let (Some(recursion), false) = (recursion, are_known) {
            return self.changing_recursion(clash.site, recursion);
        }
        let message = self.size_message(clash);
        let mut error =
            self.about_sizes(|this| this.two_sides(Code::SizeMismatch, message, clash.site));
        self.label_solutions(&mut error, clash);
        error.help = Some(match recursion {
            Some((_, id)) => self.recursion_fix(id),
            None if are_known => self.difference_fix(clash, &found, &expected),
            None => self.divisibility_fix(clash, &found, &expected),
        });
        self.explain_hidden_import(&mut error, &(&found - &expected));
        error
    }

    fn difference_fix(&mut self, clash: SizeClash, found: &Size, expected: &Size) -> String {
        let mut gap = found - expected;
        let is_longer = gap.terms().first().is_some_and(|term| term.1 > 0);
        if !is_longer {
            gap = -&gap;
        }
        let differ = format!("these differ by {}", self.quote_size(&gap));
        let site = clash.site;
        let (text, atom) = (self.excerpt(site.span).to_owned(), self.atom(site.span));
        let is_whole = self.store.find(clash.found) == self.store.find(site.found)
            && !matches!(site.reason, Reason::Pattern(_));
        let (target, gap_text) = (self.show_size(expected), self.show_size(&gap));
        let is_declared = matches!(site.reason, Reason::Annotation(_) | Reason::Signature(_));
        let are_names = [found, expected].iter().all(|size| {
            size.as_var().is_some_and(|var| !self.state.notes.local_sizes.contains(&var))
        });
        // If so, one length exceeds the other for all sizes, or for all but the smallest.
        let is_ordered = gap.terms().iter().all(|term| term.1 > 0 || term.0.is_empty());
        let outer = self.store.size_of(site.found);
        let row = match *self.store.node(site.found) {
            Node::Array(_, row) if matches!(self.store.node(row), Node::Array(..)) => {
                self.store.size_of(row)
            }
            _ => None,
        };
        let is_transposed = row.is_some() && [outer, row].contains(&Some(expected.clone()));
        let fix = match self.store.node(clash.found) {
            _ if matches!(site.reason, Reason::Element(_)) => {
                "all rows of an array have one length".to_owned()
            }
            _ if site.is_part
                && let Reason::Argument(call) = site.reason
                && let name @ ("fold" | "iterate" | "until") = self.sources.text(call.name) =>
            {
                format!(
                    "the state of `{name}` keeps its length; \
                     `scan` and `map_fold` collect a value from each step"
                )
            }
            _ if is_transposed => {
                format!("its other dimension fits, so `transpose {atom}` may be meant")
            }
            Node::Index(_) if is_whole => {
                format!("an index fits only its own range, so check it: `{text} :> _`")
            }
            Node::Array(..) if is_whole && is_declared && is_ordered => {
                format!("if the code is right, the type should say `[{}]`", self.show_size(found))
            }
            Node::Array(..) if matches!(site.reason, Reason::Branch(_)) => {
                "both branches have one type; `hide` lets their lengths differ".to_owned()
            }
            Node::Array(..) if is_whole && is_ordered && is_longer => {
                format!("`take <{target}> {atom}` or `drop <{gap_text}> {atom}` shortens it")
            }
            Node::Array(..) if is_whole && is_ordered => {
                format!("`pad <0> <{gap_text}> 0 {atom}` lengthens it")
            }
            Node::Array(..) if is_whole && are_names => format!(
                "if they are always equal, give them one name; or check at run time: `({text} :> [{target}]_)`"
            ),
            Node::Array(..) if is_whole => {
                format!("if they are equal when this runs, check that: `({text} :> [{target}]_)`")
            }
            _ if are_names => "if they are always equal, give them one name".to_owned(),
            _ => return differ,
        };
        format!("{differ}; {fix}")
    }

    fn divisibility_fix(&mut self, clash: SizeClash, found: &Size, expected: &Size) -> String {
        let (known, form) =
            if self.is_known(found) { (found, expected) } else { (expected, found) };
        let (known_text, form_text) = (self.show_size(known), self.show_size(form));
        let unknowns = self.store.sizes.flexible_in(form);
        let step =
            unknowns.first().and_then(|&var| form.linear_in(var)).filter(|_| unknowns.len() == 1);
        let constants =
            step.and_then(|(p, q)| Some((p.as_constant()?, (known - &q).as_constant()?)));
        match (constants, known.as_constant()) {
            (Some((step @ 2.., excess)), Some(length)) => {
                let below = i128::from(length) - i128::from(excess.rem_euclid(step));
                format!("the nearest sizes that fit are {below} and {}", below + i128::from(step))
            }
            _ if matches!(clash.site.reason, Reason::Coercion(_)) && self.is_known(found) => {
                let unknown = unknowns.first().map(|&var| self.show_size(&Size::var(var)));
                format!(
                    "nothing fixes the `_`, and no polynomial makes `{known_text} = {form_text}`. \
                     Compute it first, with `let size {0} = … in`, and write `{0}` in its place",
                    unknown.unwrap_or_default()
                )
            }
            _ if known.as_var().is_some() && self.is_known(found) => format!(
                "not every `{known_text}` has that form. Write `{form_text}` in place of `{known_text}` \
                 in the head, or name the quotient with `let size` and coerce {} with `:>`",
                self.quote_or(clash.site.span, "the array")
            ),
            _ => format!("no whole numbers make `{known_text} = {form_text}` hold for every size"),
        }
    }

    pub(in crate::infer) fn report_failed_equation(&mut self, equation: &Equation<SizeClash>) {
        let Some(var) = equation.split_by else {
            let error = self.size_mismatch(equation.reason);
            return self.report(error);
        };
        let site = equation.reason.site;
        let (name, found) = (self.show_size(&Size::var(var)), self.describe(site.found));
        let is_result = matches!(site.reason, Reason::Inferred | Reason::Branch(_));
        let help = match (self.state.notes.local_sizes.contains(&var), is_result) {
            (true, true) => format!(
                "hide the length with `hide {}`, or coerce to a size that is known outside",
                self.atom(site.span)
            ),
            (true, false) => format!(
                "what comes from outside has a size of its own; coerce it inside: `x :> [{name}]_`"
            ),
            (false, _) => format!(
                "`{name}` stands for any size; name it in the enclosing head instead, or write `_`"
            ),
        };
        let label = match is_result {
            true => format!("this is {found}, and leaves the scope of `{name}`"),
            false => format!("this ties `{name}` to a size from outside its scope"),
        };
        let mut error =
            Diagnostic::new(Code::Escape, format!("the size `{name}` is used outside its scope"))
                .label(site.span, label)
                .help(help);
        also(&mut error, self.store.sizes[var].span, format!("`{name}` exists only from here"));
        self.report(error);
    }

    pub(in crate::infer) fn report_unsolved(&mut self, equation: &Equation<SizeClash>) {
        let [found, expected] = self.sides(equation.reason);
        let (left, right) = (self.show_size(&expected), self.show_size(&found));
        let unknowns = self.store.sizes.flexible_in(&equation.zero);
        let names: Vec<_> = unknowns.iter().map(|&var| self.quote_size(&Size::var(var))).collect();
        let message = format!("cannot tell {} from `{left} = {right}`", names.join(" and "));
        let site = equation.reason.site;
        let error = self.about_sizes(|this| this.two_sides(Code::SizeUnsolved, message, site));
        let fix = unknowns.iter().find_map(|&var| {
            let origin = self.origin(var);
            self.size_argument(self.store.sizes[origin].span)
        });
        let fix = fix.unwrap_or_else(|| "annotate a parameter or the result".to_owned());
        self.report(error.help(format!("sizes are never guessed, so {fix}")));
    }

    /// Among the variables that equal the unsolved `var`, finds one from a function that takes a
    /// size argument.
    fn origin(&mut self, var: SizeVar) -> SizeVar {
        let mut all = (0..self.store.sizes.count()).map(SizeVar::new);
        let is_origin = |&other: &SizeVar| {
            self.store.sizes.resolve(&Size::var(other)).as_var() == Some(var)
                && self.size_argument(self.store.sizes[other].span).is_some()
        };
        all.rfind(is_origin).unwrap_or(var)
    }

    /// How to pass a size to the function named at `span`, if it takes one.
    fn size_argument(&self, span: Span) -> Option<String> {
        let text = self.sources.text(span);
        let Meaning::Definition(id) =
            self.scope.get(Namespace::Term, self.program.names.get(text)?)?
        else {
            return None;
        };
        let rest = self.sources.file(span.file).text[span.end as usize..].trim_start();
        if rest.starts_with('<') && !rest.starts_with("<_") {
            return None;
        }
        let position = self.facts[id.index()].optional.iter().position(|&is_size| is_size)?;
        Some(format!("pass one, as in `{text} {}<2>`", "… ".repeat(position)))
    }

    pub(in crate::infer) fn report_ambiguous_size(&mut self, var: SizeVar) {
        let var = self.origin(var);
        let span = self.store.sizes[var].span;
        let message = match (self.store.sizes[var].name, self.quote(span)) {
            (Some(name), Some(callee)) => {
                format!("nothing fixes the size `{}` of {callee}", self.name(name))
            }
            _ => "nothing fixes this size".to_owned(),
        };
        let fix = self.size_argument(span).unwrap_or_else(|| {
            "write one in a range, as in `for i < n`, or in an annotation, as in `(x : [n]f32)`"
                .to_owned()
        });
        let error = Diagnostic::new(Code::SizeUnconstrained, message)
            .label(span, "any size would do here")
            .help(format!("the result may depend on the size, so {fix}"));
        self.report(error);
    }

    pub(in crate::infer) fn report_ambiguous_size_of_group(&mut self, var: SizeVar, span: Span) {
        let name = self.quote_size(&Size::var(var));
        let error =
            Diagnostic::new(Code::SizeUnconstrained, format!("nothing fixes the size {name} here"))
                .label(span, "this has a size of another definition of the recursive group")
                .help("give the definitions of the group a `val` each");
        self.report(error);
    }

    pub(in crate::infer) fn report_absent_size(&mut self, var: SizeVar, definition: Span, ty: Ty) {
        let (name, ty) = (self.show_size(&Size::var(var)), self.show(ty));
        let message = format!(
            "the size `{name}` is not in the type of {}",
            self.quote_or(definition, "its definition")
        );
        let error = Diagnostic::new(Code::SizeUnconstrained, message)
            .label(self.store.sizes[var].span, "so no call could fix it")
            .label(definition, format!("this is `{ty}`"))
            .help(format!("add a parameter `<{name}>`"));
        self.report(error);
    }

    pub(in crate::infer) fn report_unfixed_size(&mut self, var: SizeVar, definition: Span, ty: Ty) {
        let (ty, name) = (self.about_sizes(|this| this.show(ty)), self.show_size(&Size::var(var)));
        let message = format!(
            "the type of {} does not fix its size `{name}`",
            self.quote_or(definition, "this")
        );
        let origin = self.origin(var);
        let span = self.store.sizes[origin].span;
        let fix =
            self.size_argument(span).unwrap_or_else(|| "name the sizes in the head".to_owned());
        let mut error = Diagnostic::new(Code::SizeUnconstrained, message)
            .label(span, format!("`{name}` comes from here"))
            .help(format!("several sizes give the same type but different results, so {fix}"));
        also(&mut error, definition, format!("this is `{ty}`"));
        self.report(error);
    }
}
