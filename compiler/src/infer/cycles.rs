//! Finds a recursive value that needs itself in order to be computed.
//!
//! A definition without parameters is pure, and is computed anew where it is used. So if its own
//! computation reaches a use of it at the same sizes, that use reaches another, without end. These
//! may well return, and are left alone:
//!
//! - a use at other sizes;
//! - a use inside a function, if the value could hold that function;
//! - a use of another definition of the group, which leads back only under a condition.

use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::typed::{DefId, Expr, ExprKind, Program, Size, Type};
use petgraph::graph::DiGraph;
use rustc_hash::FxHashSet;

/// Reports each such value. Expects a program without other errors.
pub(super) fn find(program: &Program) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    for group in recursive_groups(program) {
        for &value in &group {
            let definition = program.definition(value);
            let is_data = !matches!(definition.body.ty, Type::Function(..) | Type::Var(_));
            if definition.params.is_empty() && is_data {
                let search = Search { program, group: &group, value };
                errors.extend(search.endless_use().map(|at| search.error(at)));
            }
        }
    }
    errors
}

/// The sets of definitions that use or enclose each other.
fn recursive_groups(program: &Program) -> Vec<FxHashSet<DefId>> {
    let mut edges = Vec::new();
    for (from, definition) in (0u32..).zip(&program.definitions) {
        let mut pending = vec![&definition.body];
        while let Some(expr) = pending.pop() {
            match &expr.kind {
                ExprKind::Use { definition, .. } => edges.push((from, definition.0)),
                ExprKind::Define { definitions, .. } => {
                    edges.extend(definitions.iter().map(|inner| (from, inner.0)));
                }
                _ => {}
            }
            pending.extend(expr.kind.children());
        }
    }
    let graph = DiGraph::<(), ()>::from_edges(edges);
    let groups = petgraph::algo::kosaraju_scc(&graph).into_iter();
    let cyclic = groups.filter(|group| group.len() > 1 || graph.contains_edge(group[0], group[0]));
    cyclic.map(|group| group.iter().map(|node| DefId::new(node.index())).collect()).collect()
}

/// How much of a body is searched.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    /// What runs whatever the conditions are.
    Unconditional,
    /// The branches too.
    Branches,
    /// Also the bodies of local functions.
    Functions,
}

/// A use that runs the body of its definition.
struct Call {
    definition: DefId,
    sizes: Vec<Size>,
    span: Span,
}

struct Search<'a> {
    program: &'a Program,
    group: &'a FxHashSet<DefId>,
    value: DefId,
}

impl Search<'_> {
    /// The first use in the value's body that could never return.
    fn endless_use(&self) -> Option<Call> {
        let body = &self.program.definition(self.value).body;
        let reach = if holds_function(&body.ty) { Reach::Branches } else { Reach::Functions };
        self.calls(body, reach).into_iter().find(|call| self.leads_back(call))
    }

    fn leads_back(&self, first: &Call) -> bool {
        let mut seen = FxHashSet::default();
        let mut pending = vec![(first.definition, first.sizes.clone())];
        while let Some((id, sizes)) = pending.pop() {
            let definition = self.program.definition(id);
            let own = &definition.scheme.sizes;
            if id == self.value {
                if sizes.iter().map(Size::as_var).eq(own.iter().copied().map(Some)) {
                    return true;
                }
            } else if seen.insert(id) {
                let value_of = |var| match own.iter().position(|&own| own == var) {
                    Some(position) => sizes[position].clone(),
                    None => Size::var(var),
                };
                for call in self.calls(&definition.body, Reach::Unconditional) {
                    let sizes = call.sizes.iter().map(|size| size.checked_substitute(value_of));
                    pending.extend(sizes.collect::<Option<_>>().map(|all| (call.definition, all)));
                }
            }
        }
        false
    }

    /// The calls in `body` of the group's definitions, in source order.
    fn calls(&self, body: &Expr, reach: Reach) -> Vec<Call> {
        let mut calls = Vec::new();
        // Each expression comes with the number of arguments that it is applied to.
        let mut pending = vec![(body, 0)];
        while let Some((expr, arguments)) = pending.pop() {
            match &expr.kind {
                &ExprKind::Use { definition, ref sizes, .. } => {
                    let is_run = arguments >= self.program.definition(definition).params.len();
                    if (is_run || reach == Reach::Functions) && self.group.contains(&definition) {
                        calls.push(Call { definition, sizes: sizes.clone(), span: expr.span });
                    }
                }
                ExprKind::Apply { function, argument } => {
                    pending.extend([(&**function, arguments + 1), (&**argument, 0)]);
                }
                ExprKind::If { condition, .. } if reach == Reach::Unconditional => {
                    pending.push((condition, 0));
                }
                ExprKind::Lambda { .. } if reach != Reach::Functions => {}
                ExprKind::Define { definitions, body } if reach == Reach::Functions => {
                    let inner = definitions.iter().map(|&id| &self.program.definition(id).body);
                    pending.extend(inner.chain([&**body]).map(|body| (body, 0)));
                }
                other => pending.extend(other.children().into_iter().map(|child| (child, 0))),
            }
        }
        calls.sort_by_key(|call| call.span.start);
        calls
    }

    fn error(&self, at: Call) -> Diagnostic {
        let definition = self.program.definition(self.value);
        let name = self.program.name(definition.name);
        let text = match at.definition == self.value {
            true => format!("this computes all of `{name}` again"),
            false => format!("this leads back to `{name}`"),
        };
        let help = match definition.body.ty {
            Type::Array(..) | Type::Hidden { .. } => {
                "an array is built whole before it is read; to make each element from earlier ones, \
                 use `scan` or `map_fold`"
            }
            _ => "to go from one value to the next, use `iterate`, `fold` or a recursive function",
        };
        Diagnostic::new(Code::Cycle, format!("`{name}` needs its own value"))
            .label(at.span, text)
            .label(definition.span, "this is no function")
            .help(help)
    }
}

fn holds_function(ty: &Type) -> bool {
    match ty {
        Type::Function(..) => true,
        Type::Tuple(parts) => parts.iter().any(holds_function),
        Type::Array(_, element) | Type::Hidden { element, .. } => holds_function(element),
        _ => false,
    }
}
