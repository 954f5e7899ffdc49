//! Errors about channels: a step out of turn, an endpoint used twice or never, and a leak.

use super::{Clash, Site, also};
use crate::diagnostic::{Code, Diagnostic};
use crate::infer::Checker;
use crate::infer::channels::{Count, Demand, Flow, MODULE, Protocol};
use crate::infer::store::{Node, Ty};
use crate::source::Span;
use crate::typed::{Action, Side, SizeVar, TypeVar, Weight, print};
use rustc_hash::{FxHashMap, FxHashSet};

/// A weight that exceeds what its context allows. `capture` is where a function captures an
/// endpoint.
pub(in crate::infer) enum Violation {
    Linear {
        ty: Ty,
        demand: Demand,
        capture: Option<Span>,
    },
    Unbounded {
        ty: Ty,
        span: Span,
        capture: Option<Span>,
    },
    NotFinite {
        side: Side<Ty>,
        span: Span,
    },
    TooHeavy {
        flow: Flow,
        found: Weight<Ty>,
        limit: Weight<Ty>,
        written: Option<Span>,
        capture: Option<Span>,
    },
}

const REBIND: &str =
    "each operation gives the endpoint back at its next step: `let c = send x c in …`";

pub(super) fn array_of_endpoints(span: Span) -> Diagnostic {
    Diagnostic::new(Code::TypeMismatch, "an array cannot hold endpoints")
        .label(span, "this would make one an element")
        .help("keep a few in a tuple, or one in each call of a recursion")
}

impl Checker<'_> {
    pub(in crate::infer) fn report_missing_channels(&mut self, span: Span) {
        let name = self.program.names.get_or_intern_static(MODULE);
        if !self.state.notes.unbound.insert(name) || self.file.has_broken_import {
            self.faults += 1;
            return;
        }
        let message = format!("{} belongs to channels", self.quote_or(span, "this type"));
        let error = Diagnostic::new(Code::Unbound, message).label(span, "not in scope");
        self.report(error.help(format!("add `import {MODULE}`")));
    }

    /// Renames a weight's variables, and drops its constant floor if the variables already imply
    /// it.
    pub(in crate::infer) fn simplest(
        &self,
        weight: &Weight<Ty>,
        variable: impl Fn(Ty) -> Option<TypeVar>,
    ) -> Weight<TypeVar> {
        let (mut terms, mut implied) = (Vec::new(), None);
        for &((var, is_dual), offset) in &weight.terms {
            if let Some(renamed) = variable(var) {
                terms.push(((renamed, is_dual), offset));
                implied =
                    implied.max((offset > 0 || self.store.is_endpoint(var)).then_some(offset));
            }
        }
        terms.sort_unstable();
        Weight { floor: weight.floor.filter(|_| weight.floor > implied), terms }
    }

    fn show_weight(&self, weight: &Weight<Ty>) -> String {
        print::weight(&self.simplest(weight, |var| Some(TypeVar(var.0))), self)
    }

    /// Whether nothing, not even a name, is known of an endpoint's protocol.
    pub(super) fn is_any_protocol(&self, ty: Ty) -> bool {
        match self.store[self.store.head(ty).0].node {
            Node::Rigid(rigid) => rigid.name.is_none(),
            ref node => matches!(node, Node::Open),
        }
    }

    fn first_action(&self, ty: Ty) -> Option<(Action, Ty)> {
        let (head, is_dual) = self.store.head(ty);
        let Node::Endpoint(Protocol::Step(action, [first, _])) = self.store[head].node else {
            return None;
        };
        Some((action.dual_if(is_dual), first))
    }

    /// What a protocol does next, as a verb.
    fn next_step(&mut self, ty: Ty) -> String {
        match self.first_action(ty) {
            Some((Action { is_choice: true, is_output }, _)) => {
                if is_output { "choose `left` or `right`" } else { "`offer` a choice" }.to_owned()
            }
            Some((Action { is_output, .. }, message)) => {
                format!("{} {}", if is_output { "send" } else { "receive" }, self.describe(message))
            }
            None if matches!(self.store.node(self.store.head(ty).0), Node::Endpoint(_)) => {
                "close".to_owned()
            }
            None => format!("follow `{}`", self.show(ty)),
        }
    }

    pub(super) fn wrong_step(&mut self, site: Site, clash: Clash) -> Diagnostic {
        if let Some((ty, demand)) = self.reused_endpoint(site.span) {
            return self.misuse(ty, demand);
        }
        let (due, done) = (self.next_step(clash.found), self.next_step(clash.expected));
        let (subject, required_by) =
            (self.quote_or(site.span, "this endpoint"), self.required_by(site));
        let is_next = self.store.head(clash.found) == self.store.head(site.found);
        let when = if is_next { "next" } else { "later" };
        let message = format!("{subject} must {due} {when}, but {required_by} needs it to {done}");
        let mut error = self.two_sides(Code::Protocol, message, site);
        let (step, is_dual) = self.store.head(clash.found);
        if let (Some(cause), Node::Endpoint(_)) = (self.store[step].cause, &self.store[step].node) {
            let whose = if is_dual { "the other end's" } else { "that" };
            also(&mut error, cause, format!("{whose} step is here"));
        }
        error.help(match is_dual {
            true => {
                "the two ends mirror each other: one sends where the other receives, one \
                     chooses where the other offers, and both close"
            }
            false => {
                "an endpoint takes the same steps on every path: choose with `left` or `right` \
                 before paths that differ, and loop with `let rec`"
            }
        })
    }

    /// Two protocols agree on a step, but not on the type of its message.
    pub(super) fn wrong_message(&mut self, site: Site, clash: Clash) -> Diagnostic {
        let (found, expected) = (self.describe(clash.found), self.describe(clash.expected));
        let (subject, required_by) =
            (self.quote_or(site.span, "this endpoint"), self.required_by(site));
        let message =
            format!("{subject} carries {found}, but {required_by} needs it to carry {expected}");
        let mut error = self.two_sides(Code::Protocol, message, site);
        self.label_cause(&mut error, site, clash.found);
        error.help("a message has exactly one type, for its sender and for its receiver")
    }

    pub(super) fn escaping_size(&mut self, site: Site, var: SizeVar) -> Diagnostic {
        let name = self.show_size(&crate::typed::Size::var(var));
        let message = format!("the size `{name}` is used outside its scope");
        let mut error = Diagnostic::new(Code::Escape, message)
            .label(site.span, format!("this ties `{name}` to a protocol from outside its scope"))
            .help("send `hide x`, whose length travels with it");
        also(&mut error, self.store.sizes[var].span, format!("`{name}` exists only from here"));
        error
    }

    /// `arguments` maps each name that is applied to the span of its first argument.
    pub(in crate::infer) fn report_violations(
        &mut self,
        mut violations: Vec<Violation>,
        arguments: &FxHashMap<Span, Span>,
    ) {
        // An unbounded message is a violation for both its sender and its receiver. Blame the
        // sender.
        let blame = |violation: &Violation| {
            let Violation::Unbounded { span, .. } = violation else { return None };
            let user = self.sources.text(*span);
            Some((user.ends_with("send"), !user.ends_with("receive")))
        };
        let most = violations.iter().map(blame).max().flatten();
        violations.retain(|violation| blame(violation).is_none_or(|own| Some(own) == most));
        let mut places = FxHashSet::default();
        for violation in violations {
            let (mut error, capture) = match violation {
                Violation::Linear { ty, demand, capture } => (self.misuse(ty, demand), capture),
                Violation::Unbounded { ty, span, capture } => {
                    (self.leak(ty, span, arguments.get(&span).copied()), capture)
                }
                Violation::NotFinite { side, span } => (self.not_finite(side, span), None),
                Violation::TooHeavy { flow, found, limit, written, capture } => {
                    (self.too_heavy(flow, [&found, &limit], written), capture)
                }
            };
            if let Some(capture) = capture {
                let held = self.quote_or(capture, "this");
                also(&mut error, capture, format!("the function holds {held}"));
            }
            if places.insert(error.labels[0].span) {
                self.report(error);
            }
        }
    }

    fn misuse(&mut self, ty: Ty, demand: Demand) -> Diagnostic {
        let is_endpoint = self.store.is_endpoint(ty);
        let nature = match self.store.node(ty) {
            _ if is_endpoint => "is an endpoint",
            Node::Rigid(_) => "may hold an endpoint",
            _ => "holds an endpoint",
        };
        let finish = match self.store.node(ty) {
            _ if is_endpoint && self.is_any_protocol(ty) => "`close` it, or pass it on".to_owned(),
            _ if is_endpoint => format!("its protocol says to {} next", self.next_step(ty)),
            Node::Function(..) => "call it, or give it to `fork` or `send`".to_owned(),
            _ => "use each endpoint up to its `close`, or pass it on".to_owned(),
        };
        let error = |message: String| Diagnostic::new(Code::Linear, message);
        let (binder, count) = match demand {
            Demand::Used { binder, count } => (binder, count),
            Demand::Dropped(span) => {
                return error(format!("{} {nature}, but is dropped", self.quote_or(span, "this")))
                    .label(span, format!("this is {}", self.describe(ty)))
                    .help(format!("give it a name with `let`: {finish}"));
            }
            Demand::Ordinary(span) | Demand::Finite(span) => {
                let (name, found) = (self.quote_or(span, "this"), self.describe(ty));
                return error(format!("{name} could copy or drop a value that {nature}"))
                    .label(span, format!("an ordinary type variable of this would be {found}"))
                    .help(
                        "take a tuple apart with `let (x, c) = …`, and loop with `let rec`; \
                         a `val` of your own allows endpoints with `where 'a : any`",
                    );
            }
        };
        let name = self.quote_or(binder, "this");
        match count {
            Count::Twice([first, second]) => error(format!("{name} {nature}, but is used twice"))
                .label(second, "used again here")
                .label(first, "used up here")
                .help(if is_endpoint {
                    REBIND
                } else {
                    "what holds an endpoint is used exactly once"
                }),
            Count::InOneBranch([used, other]) => {
                error(format!("{name} {nature}, but only one branch uses it"))
                    .label(other, format!("this drops {name}"))
                    .label(used, "used here")
                    .help(format!("use it in both: {finish}"))
            }
            Count::InLoop([used, _]) => error(format!("{name} {nature}, but a `for` uses it"))
                .label(used, "used once for each element")
                .help("loop with `let rec`, and pass the endpoint along"),
            Count::Never | Count::Once(_) => error(format!("{name} {nature}, but is never used"))
                .label(binder, format!("this is {}", self.describe(ty)))
                .help(finish),
        }
    }

    fn leak(&mut self, ty: Ty, user: Span, argument: Option<Span>) -> Diagnostic {
        let sent = argument.filter(|_| self.sources.text(user).ends_with("send"));
        let subject = match sent {
            Some(sent) => format!("the message {}", self.quote_or(sent, "here")),
            None => format!("a message of {}", self.quote_or(user, "this function")),
        };
        let is_function = self.state.channels.adjustable.contains(&ty);
        let heavy = if is_function { "a function".to_owned() } else { self.describe(ty) };
        Diagnostic::new(Code::Leak, format!("{subject} could hold its own channel"))
            .label(sent.unwrap_or(user), format!("{heavy} has no finite weight"))
            .help(
                "an endpoint that waits in its own queue can never be reached or freed; \
                 send it over a channel whose messages it cannot itself receive",
            )
    }

    fn not_finite(&mut self, (var, is_dual): Side<Ty>, user: Span) -> Diagnostic {
        let side = self.store.oriented(var, is_dual);
        let name = self.show(side);
        let message = format!("a message may hold a `{name}`, which could hold its own channel");
        let mut error = Diagnostic::new(Code::Leak, message)
            .label(user, "this needs a message of finite weight")
            .help(format!("end the `val` with `where {name} : fin`"));
        if let Some(at) = self.store[var].cause {
            also(&mut error, at, "this stands for a type of any weight".to_owned());
        }
        error
    }

    fn too_heavy(
        &mut self,
        flow: Flow,
        [found, limit]: [&Weight<Ty>; 2],
        written: Option<Span>,
    ) -> Diagnostic {
        let (weight, allowed) = (self.show_weight(found), self.show_weight(limit));
        let is_linear = *limit != Weight::default();
        let subject = if flow.is_capture { "a function" } else { "this function" };
        let required_by = flow
            .required_by
            .filter(|_| written.is_none())
            .and_then(|required_by| self.quote(required_by));
        let mut error = match is_linear {
            true => Diagnostic::new(
                Code::Leak,
                format!("{subject} has the weight `{weight}`, but its type allows `{allowed}`"),
            ),
            false => Diagnostic::new(
                Code::Linear,
                format!(
                    "{subject} holds an endpoint, but {} allows any number of calls",
                    required_by.as_deref().unwrap_or("its type")
                ),
            ),
        };
        let label = if flow.is_capture { "it holds this" } else { "this must be called once" };
        error = error.label(flow.span, label);
        if let Some(at) = written.or(flow.required_by) {
            let text = if is_linear {
                format!("this allows `{allowed}`")
            } else {
                "this takes it to hold none".to_owned()
            };
            also(&mut error, at, text);
        }
        error.help(match required_by.as_deref() {
            Some("`offer`") => {
                "write both functions of `offer` in place, as `(fun c -> …)`".to_owned()
            }
            Some(_) => format!(
                "loop with `let rec`, and pass the endpoint along; \
                 a `val` of your own allows such a function with `->{{'w}}` or `->{weight}`"
            ),
            None => format!("write the weight after the arrow: `->{weight}`"),
        })
    }
}
