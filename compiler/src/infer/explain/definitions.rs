//! Errors about signatures, variables, elements and literals.

use super::{Site, also, count};
use crate::diagnostic::{Code, Diagnostic};
use crate::infer::Checker;
use crate::infer::class::Kinds;
use crate::infer::scope::{Meaning, Namespace, Sort};
use crate::infer::store::{Node, Ty};
use crate::scalar::ScalarType;
use crate::source::Span;
use crate::syntax::tree::{self, Ident};

impl Checker<'_> {
    fn label_variable(&self, error: &mut Diagnostic, var: Ty, text: String) {
        if let Some(at) = self.store[self.store.find(var)].cause {
            also(error, at, text);
        }
    }

    /// For a `val`'s variable that the definition needs to be one specific type: adds a label for
    /// it, and returns the help text.
    pub(super) fn too_general(&mut self, error: &mut Diagnostic, var: Ty) -> String {
        let name = self.show(var);
        self.label_variable(error, var, format!("`{name}` stands for any type"));
        format!(
            "the signature promises more than the definition gives: write the type in place of `{name}`"
        )
    }

    pub(super) fn missing_class(&mut self, site: Site, var: Ty, kinds: Kinds) -> Diagnostic {
        let name = self.show(var);
        let own =
            if let Node::Rigid(rigid) = self.store.node(var) { rigid.kinds } else { Kinds::ANY };
        let class =
            own.meet(kinds).unwrap_or(kinds).class().map_or("endpoint", |class| class.name());
        let message =
            format!("`{name}` must be {}, but the signature does not say so", kinds.describe());
        let mut error = self.two_sides(Code::Signature, message, site);
        let allows = own
            .class()
            .map_or("any type".to_owned(), |class| format!("any `{}` type", class.name()));
        self.label_variable(&mut error, var, format!("`{name}` stands for {allows}"));
        error.help(format!("end the `val` with `where {name} : {class}`"))
    }

    pub(super) fn escaping_variable(&mut self, site: Site, var: Ty) -> Diagnostic {
        let name = self.show(var);
        let mut error = Diagnostic::new(
            Code::Escape,
            format!("the type `{name}` is used outside its definition"),
        )
        .label(site.span, format!("this ties `{name}` to a type from outside"))
        .help(format!(
            "`{name}` stands for any type; name it in the enclosing head instead, or write `_`"
        ));
        self.label_variable(&mut error, var, format!("`{name}` exists only from here"));
        error
    }

    pub(in crate::infer) fn report_element(&mut self, ty: Ty, span: Span) {
        if self.store.is_endpoint(ty) {
            return self.report(super::channels::array_of_endpoints(span));
        }
        let (what, help) = match self.store.node(ty) {
            Node::Hidden(..) => (
                "`[?]` arrays",
                "all rows have one length; only `[?][?]`, which `hide2` gives, hides two lengths",
            ),
            _ => ("functions", "a call may lack an argument, or a `fun` have a parameter too many"),
        };
        let label = format!("this would make {} an element", self.describe(ty));
        let error = Diagnostic::new(Code::TypeMismatch, format!("an array cannot hold {what}"));
        self.report(error.label(span, label).help(help));
    }

    pub(in crate::infer) fn report_unfit_literal(&mut self, ty: ScalarType, span: Span) {
        let bits = 8 * ty.bytes() as u32;
        let range = match ty.part() {
            ScalarType::F32 => format!("up to {:e} in magnitude", f32::MAX),
            ScalarType::F64 => format!("up to {:e} in magnitude", f64::MAX),
            _ if ty.is_signed() => {
                format!("from {} to {}", -(1i128 << (bits - 1)), (1i128 << (bits - 1)) - 1)
            }
            _ => format!("from 0 to {}", (1i128 << bits) - 1),
        };
        let name = ty.name();
        let message = format!("{} does not fit `{name}`", self.quote_or(span, "this number"));
        let error =
            Diagnostic::new(Code::TypeMismatch, message).label(span, format!("this is `{name}`"));
        self.report(error.help(format!("`{name}` holds numbers {range}")));
    }

    pub(in crate::infer) fn report_extra_parameter(
        &mut self,
        definition: &tree::Definition,
        arrows: usize,
        val: Span,
    ) {
        let has = count(definition.params.len(), "parameter");
        let message = format!(
            "`{}` has {has}, but its signature has {arrows}",
            self.name(definition.name.name)
        );
        let error = Diagnostic::new(Code::Signature, message)
            .label(definition.name.span, format!("this has {has}"))
            .label(val, format!("this has {}", count(arrows, "arrow")))
            .help("each parameter has its own arrow, as in `a -> b -> c`; `(a, b) -> c` takes one pair");
        self.report(error);
    }

    pub(in crate::infer) fn report_partial_signature(&mut self, span: Span, ty: Ty) {
        let message = "a `_` in the signature depends on what this recursive call changes";
        let error = Diagnostic::new(Code::Signature, message)
            .label(span, "this is used at other sizes or types")
            .help(format!("write the `val` in full: `{}`", self.show(ty)));
        self.report(error);
    }

    pub(in crate::infer) fn report_early_effect(
        &mut self,
        definition: &tree::Definition,
        taken: usize,
        val: Span,
    ) {
        let name = self.name(definition.name.name);
        let given = count(taken, "argument");
        let error = Diagnostic::new(
            Code::Effect,
            format!("`{name}` is pure until it has all its arguments"),
        )
        .label(val, format!("this has an effect after {given}"))
        .label(
            definition.name.span,
            format!("this has {}", count(definition.params.len(), "parameter")),
        )
        .help("only the last arrow has the body's effect: `a -> b ~> c`");
        self.report(error);
    }

    pub(in crate::infer) fn report_type_arity(
        &mut self,
        name: Ident,
        arity: usize,
        given: &[&tree::Type],
        span: Span,
    ) {
        let text = self.name(name.name);
        let message = format!(
            "the type `{text}` takes {}, but gets {}",
            count(arity, "argument"),
            given.len()
        );
        let mut error = Diagnostic::new(Code::TypeMismatch, message).label(span, "in this type");
        error.help = match given.first().map(|first| first.kind) {
            Some(tree::TypeKind::Index(_) | tree::TypeKind::Array(..)) if arity == 0 => {
                Some(format!("an array's length comes before its element: `[n]{text}`"))
            }
            None if text == "complex" => Some("write `c64`, `c128` or `(complex 'r)`".to_owned()),
            _ if let Some(Meaning::Alias(alias)) = self.scope.get(Namespace::Type, name.name) => {
                let argument = |sort: &Sort| match sort {
                    Sort::Size => " <n>",
                    Sort::Type => " 'a",
                    Sort::Effect => " 'e",
                };
                let usage =
                    text.to_owned() + &alias.params.iter().map(argument).collect::<String>();
                let before = &self.sources.file(span.file).text[..span.start as usize];
                Some(match before.trim_end().ends_with(']') {
                    true => format!("as an array's element, it is written `({usage})`"),
                    false => format!("it is written as in `{usage}`"),
                })
            }
            _ => None,
        };
        self.report(error);
    }
}
