//! Reads protocols, weights and qualifiers into the store, from annotations and from schemes.

use super::Protocol;
use crate::diagnostic::{Code, Diagnostic};
use crate::infer::Checker;
use crate::infer::class::Kinds;
use crate::infer::instance::Arguments;
use crate::infer::store::{Node, Ty};
use crate::source::Span;
use crate::syntax::tree::{self, Ident};
use crate::typed::{Action, ChannelType, Name, Scheme, Weight};

impl Checker<'_> {
    /// Records a use of channel syntax at `span`. Reports an error and returns false if this file
    /// does not import channels.
    fn uses_channels(&mut self, span: Span) -> bool {
        self.state.channels.is_used |= self.file.has_channels;
        if !self.file.has_channels {
            self.report_missing_channels(span);
        }
        self.file.has_channels
    }

    fn add_protocol(&mut self, protocol: Protocol, cause: Option<Span>) -> Ty {
        let ty = self.store.add(Node::Endpoint(protocol));
        self.store[ty].cause = cause;
        ty
    }

    fn endpoint(&mut self, written: &tree::Type) -> Ty {
        let ty = self.annotation(written);
        self.in_class(ty, Kinds::ENDPOINT, written.span)
    }

    pub(in crate::infer) fn step(
        &mut self,
        action: Action,
        parts: [&tree::Type; 2],
        at: Span,
    ) -> Ty {
        if !self.uses_channels(at) {
            return self.error_type();
        }
        let first =
            if action.is_choice { self.endpoint(parts[0]) } else { self.annotation(parts[0]) };
        let parts = [first, self.endpoint(parts[1])];
        self.add_protocol(Protocol::Step(action, parts), Some(at))
    }

    /// Reads the protocol `end` or `dual S`. These are not keywords, so they parse as named types.
    pub(in crate::infer) fn named_protocol(
        &mut self,
        name: Ident,
        arguments: &[&tree::Type],
        span: Span,
    ) -> Ty {
        if !self.uses_channels(span) {
            return self.error_type();
        }
        let protocol = match (self.name(name.name) == "end", arguments) {
            (true, []) => Protocol::End,
            (false, [inner]) => Protocol::Dual(self.endpoint(inner)),
            (is_end, _) => {
                self.report_type_arity(name, usize::from(!is_end), arguments, span);
                return self.error_type();
            }
        };
        self.add_protocol(protocol, Some(span))
    }

    pub(in crate::infer) fn recursion(&mut self, name: Ident, body: &tree::Type, span: Span) -> Ty {
        if !self.uses_channels(span) {
            return self.error_type();
        }
        let whole = self.add_protocol(Protocol::End, None);
        self.state.channels.named_recursions.push((name.name, whole));
        let mut body = self.endpoint(body);
        self.state.channels.named_recursions.pop();
        if self.store.head(body).0 == whole {
            let error = Diagnostic::new(Code::Protocol, "this protocol never takes a step")
                .label(span, "it only names itself")
                .help("a message or a choice comes before the variable, as in `rec 'p. !int.'p`");
            self.report(error);
            body = self.error_type();
        }
        self.store[whole].node = Node::Link(body);
        whole
    }

    /// The protocol that an enclosing `rec` binds to this name.
    pub(in crate::infer) fn recursion_named(&self, name: Name) -> Option<Ty> {
        let enclosing = &self.state.channels.named_recursions;
        enclosing.iter().rfind(|bound| bound.0 == name).map(|bound| bound.1)
    }

    /// Gives `function` the weight that is written in its braces. `{_}` leaves the weight to
    /// inference.
    pub(in crate::infer) fn set_written_weight(&mut self, function: Ty, written: tree::Weight) {
        if !self.uses_channels(written.span) {
            return;
        }
        let Some(terms) = written.terms else {
            self.state.blanks += 1;
            self.state.channels.declared.remove(&function);
            return;
        };
        let mut weight = Weight::default();
        for term in terms {
            let Some((variable, is_dual)) = term.variable else {
                weight.floor = weight.floor.max(Some(term.offset));
                continue;
            };
            if self.recursion_named(variable.name).is_some() {
                let error = Diagnostic::new(Code::Leak, "a weight cannot name its own protocol")
                    .label(variable.span, "a `rec` binds this")
                    .help("write a number, or a variable of the signature");
                self.report(error);
            }
            let var = self.linear_variable(variable, is_dual);
            weight.terms.push(((var, is_dual), term.offset));
        }
        self.declare_arrow(function, Some(written.span));
        self.declare_weight(function, weight);
    }

    fn linear_variable(&mut self, variable: Ident, is_endpoint: bool) -> Ty {
        let var = self.type_variable(variable);
        self.state.channels.qualifiers.entry(var).or_default().may_be_linear = true;
        if is_endpoint { self.in_class(var, Kinds::ENDPOINT, variable.span) } else { var }
    }

    /// Applies `where 'a : class`, if the class is one of those for channels.
    pub(in crate::infer) fn qualifier(
        &mut self,
        variable: Ident,
        is_dual: bool,
        class: Ident,
    ) -> bool {
        let (is_endpoint, is_finite) = match self.name(class.name) {
            "any" => (is_dual, false),
            "fin" => (is_dual, true),
            "endpoint" => (true, false),
            _ => return false,
        };
        if self.uses_channels(class.span) {
            let var = self.linear_variable(variable, is_endpoint);
            let qualifier = self.state.channels.qualifiers.entry(var).or_default();
            qualifier.is_finite[usize::from(is_dual)] |= is_finite;
        }
        true
    }

    pub(in crate::infer) fn import_channel(
        &mut self,
        ty: &ChannelType,
        scheme: &Scheme,
        arguments: &Arguments,
    ) -> Ty {
        let part = |checker: &mut Self, part| {
            crate::with_stack(|| checker.import_type(part, scheme, arguments))
        };
        let protocol = match ty {
            ChannelType::End | ChannelType::Endpoint => Protocol::End,
            ChannelType::Step(action, parts) => {
                Protocol::Step(*action, parts.each_ref().map(|each| part(self, each)))
            }
            ChannelType::Dual(inner) => Protocol::Dual(part(self, inner)),
            ChannelType::RecVar(number) => return self.state.channels.numbered_recursions[*number],
            ChannelType::Rec(number, body) => {
                let whole = self.add_protocol(Protocol::End, None);
                let enclosing = &mut self.state.channels.numbered_recursions;
                enclosing.truncate(*number);
                enclosing.resize(number + 1, whole);
                self.store[whole].node = Node::Link(part(self, body));
                return whole;
            }
            ChannelType::Weighted(weight, function) => {
                let argument = |&((var, is_dual), offset)| {
                    ((arguments.type_for(var, scheme), is_dual), offset)
                };
                let terms = weight.terms.iter().map(argument).collect();
                let function = part(self, function);
                self.declare_weight(function, Weight { floor: weight.floor, terms });
                return function;
            }
        };
        self.add_protocol(protocol, self.state.channels.origin)
    }
}
