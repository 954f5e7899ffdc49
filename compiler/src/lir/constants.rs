//! Finds the element type of each constant, which is stored as bytes, from the loads that read it.
//!
//! Only text for people depends on the answer, so a constant that is never loaded can stay bytes.

use super::{Constant, ConstantId, Element, Expr, FunctionId, Module, Slot, Stmt, Value, walk};
use rustc_hash::FxHashMap;

/// Something in a function that can hold an address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Value(FunctionId, Value),
    Slot(FunctionId, Slot),
}

/// For each constant, the element of the nearest load that its address flows to, or else `I8`.
pub fn constant_elements(module: &Module) -> Vec<Element> {
    let mut flows = Flows::default();
    for (index, function) in module.functions.iter().enumerate() {
        walk(&function.body, &mut |stmt| flows.record(module, FunctionId::new(index), stmt));
    }
    let element = |(index, constant): (usize, &Constant)| {
        let fits = |element: &Element| constant.bytes.len().is_multiple_of(element.bytes());
        flows.nearest_access(ConstantId::new(index)).filter(fits).unwrap_or(Element::I8)
    };
    module.constants.iter().enumerate().map(element).collect()
}

impl Constant {
    /// The bits of each element.
    pub fn elements(&self, element: Element) -> impl Iterator<Item = u64> {
        let little_endian =
            |bytes: &[u8]| bytes.iter().rfold(0, |high, &byte| high << 8 | u64::from(byte));
        self.bytes.chunks(element.bytes()).map(little_endian)
    }
}

#[derive(Default)]
struct Flows {
    starts: FxHashMap<ConstantId, Vec<Holder>>,
    edges: FxHashMap<Holder, Vec<Holder>>,
    accesses: FxHashMap<Holder, Element>,
}

impl Flows {
    fn record(&mut self, module: &Module, id: FunctionId, stmt: &Stmt) {
        let here = |value| Holder::Value(id, value);
        let mut flow = |from, to| self.edges.entry(from).or_default().push(to);
        match *stmt {
            Stmt::Let(value, Expr::Constant(constant)) => {
                self.starts.entry(constant).or_default().push(here(value));
            }
            Stmt::Let(value, Expr::Offset { base, .. }) => flow(here(base), here(value)),
            Stmt::Let(value, Expr::Select(_, a, b)) => {
                [a, b].into_iter().for_each(|from| flow(here(from), here(value)));
            }
            Stmt::Let(value, Expr::Get(slot)) => flow(Holder::Slot(id, slot), here(value)),
            Stmt::Set(slot, value) => flow(here(value), Holder::Slot(id, slot)),
            Stmt::Move { to, from, .. } => flow(here(from), here(to)),
            Stmt::Call { function, ref arguments, .. } => {
                let params = &module.functions[function.index()].params;
                for (&argument, &param) in arguments.iter().zip(params) {
                    flow(here(argument), Holder::Value(function, param));
                }
            }
            Stmt::Let(
                value,
                Expr::Load { address, .. }
                | Expr::Reload(address, _)
                | Expr::Gather { base: address, .. },
            ) => {
                let element = module.functions[id.index()].type_of(value).element;
                self.accesses.entry(here(address)).or_insert(element);
            }
            _ => {}
        }
    }

    fn nearest_access(&self, constant: ConstantId) -> Option<Element> {
        let mut queue: std::collections::VecDeque<_> = self.starts.get(&constant)?.clone().into();
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(holder) = queue.pop_front() {
            if let Some(&element) = self.accesses.get(&holder) {
                return Some(element);
            }
            queue.extend(
                self.edges.get(&holder).into_iter().flatten().filter(|&&to| seen.insert(to)),
            );
        }
        None
    }
}
