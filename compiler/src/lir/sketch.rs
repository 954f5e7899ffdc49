//! Writes small functions of the loop IR for unit tests. Nothing is checked or shared.

use super::{
    Block, Element, Expr, Function, FunctionId, Module, Slot, Stmt, Type, Value, ValueInfo,
};

pub struct Sketch(pub Function);

impl Sketch {
    pub fn new(name: &str) -> Self {
        Self(Function { name: name.into(), ..Function::default() })
    }

    /// A value that nothing defines yet.
    pub fn value(&mut self, element: Element, lanes: usize) -> Value {
        self.0.values.push(ValueInfo { ty: Type { element, lanes }, name: None, span: None });
        Value::new(self.0.values.len() - 1)
    }

    pub fn named(&mut self, name: &str, value: Value) -> Value {
        self.0.values[value.index()].name = Some(name.into());
        value
    }

    pub fn param(&mut self, element: Element, lanes: usize) -> Value {
        let param = self.value(element, lanes);
        self.0.params.push(param);
        param
    }

    pub fn slot(&mut self, element: Element, lanes: usize) -> Slot {
        self.0.slots.push(Type { element, lanes });
        Slot::new(self.0.slots.len() - 1)
    }

    pub fn push(&mut self, stmt: Stmt) {
        self.0.body.push(stmt);
    }

    pub fn define(&mut self, element: Element, lanes: usize, expr: Expr) -> Value {
        let value = self.value(element, lanes);
        self.push(Stmt::Let(value, expr));
        value
    }

    pub fn literal(&mut self, element: Element, lanes: &[u64]) -> Value {
        self.define(element, lanes.len(), Expr::Literal(lanes.into()))
    }

    pub fn block(&mut self, fill: impl FnOnce(&mut Self)) -> Block {
        let outer = std::mem::take(&mut self.0.body);
        fill(self);
        std::mem::replace(&mut self.0.body, outer)
    }

    /// A module with this function first, as its entry.
    pub fn module(self, others: impl IntoIterator<Item = Self>) -> Module {
        let functions = [self].into_iter().chain(others).map(|sketch| sketch.0).collect();
        Module { functions, entries: vec![FunctionId(0)], ..Module::default() }
    }
}
