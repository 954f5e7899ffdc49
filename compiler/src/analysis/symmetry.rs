//! Whether the element of a square matrix is the same with its two indexes swapped.
//!
//! Both forms are numbered by value, with the operands of a commuting operation in order. Equal
//! numbers mean equal bits, but for the payload of a NaN.

use crate::ir::{Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::Prim;
use rustc_hash::{FxHashMap, FxHashSet};

/// `inner` is a `build` in the body of `outer`, after the statements `before`.
pub fn is_symmetric(function: &Function, outer: &Stmt, before: &[Stmt], inner: &Stmt) -> bool {
    let indexes = [outer, inner].map(|build| build.regions[0].params[0]);
    let mut numbering = Numbering::default();
    // An unsigned difference wraps, and is its own magnitude.
    outer.walk(&mut |stmt| {
        let is_unsigned = |var: &&Var| {
            function.ty(**var).scalar.is_integer() && !function.ty(**var).scalar.is_signed()
        };
        numbering.unsigned.extend(stmt.results.iter().filter(is_unsigned));
    });
    let [straight, swapped] = [[0, 1], [1, 0]].map(|order| {
        for (index, position) in indexes.into_iter().zip(order) {
            let number = numbering.number(Key::Parameter { depth: 0, position });
            numbering.vars.insert(index, number);
        }
        before.iter().for_each(|stmt| numbering.stmt(stmt, 1));
        numbering.body(&inner.regions[0], 1)
    });
    straight == swapped && !outer.any(&mut |stmt| stmt.op == Op::Loop)
}

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Value {
    Int(crate::poly::Poly<usize>),
    Other(usize),
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Outside(Operand),
    Parameter {
        depth: usize,
        position: usize,
    },
    /// The operands include what its regions yield.
    Result {
        op: Op,
        operands: Vec<Value>,
        position: usize,
    },
    /// A difference whose sign does not matter.
    Distance([Value; 2]),
}

#[derive(Default)]
struct Numbering {
    numbers: FxHashMap<Key, usize>,
    vars: FxHashMap<Var, usize>,
    unsigned: FxHashSet<Var>,
    /// For the number of a difference of real numbers, that of its magnitude.
    distances: FxHashMap<usize, usize>,
}

impl Numbering {
    fn number(&mut self, key: Key) -> usize {
        let next = self.numbers.len();
        *self.numbers.entry(key).or_insert(next)
    }

    fn var(&mut self, var: Var) -> usize {
        self.vars.get(&var).copied().unwrap_or_else(|| self.number(Key::Outside(Operand::Var(var))))
    }

    fn value(&mut self, operand: &Operand) -> Value {
        match operand {
            Operand::Int(poly) => {
                Value::Int(Int::substitute(poly, |var| crate::poly::Poly::var(self.var(var))))
            }
            Operand::Var(var) => Value::Other(self.var(*var)),
            Operand::Const(_) => Value::Other(self.number(Key::Outside(operand.clone()))),
        }
    }

    fn body(&mut self, region: &Region, depth: usize) -> Vec<Value> {
        region.stmts.iter().for_each(|stmt| crate::with_stack(|| self.stmt(stmt, depth)));
        region.results.iter().map(|result| self.value(result)).collect()
    }

    fn stmt(&mut self, stmt: &Stmt, depth: usize) {
        let mut operands: Vec<_> = stmt.args.iter().map(|arg| self.value(arg)).collect();
        for region in &stmt.regions {
            for (position, &param) in region.params.iter().enumerate() {
                let number = self.number(Key::Parameter { depth, position });
                self.vars.insert(param, number);
            }
            operands.extend(self.body(region, depth + 1));
        }
        let is_even = match (&stmt.op, &operands[..]) {
            (Op::Prim(Prim::Abs), _) => !self.unsigned.contains(&stmt.results[0]),
            (Op::Prim(Prim::Mul), [a, b]) => a == b,
            (Op::Prim(Prim::Power), [_, Value::Int(exponent)]) => exponent.as_constant() == Some(2),
            _ => false,
        };
        for operand in operands.iter_mut().filter(|_| is_even) {
            if let Value::Other(number) = operand {
                *number = self.distances.get(number).copied().unwrap_or(*number);
            }
        }
        if matches!(
            stmt.op,
            Op::Prim(Prim::Add | Prim::Mul | Prim::And | Prim::Or | Prim::Eq | Prim::Ne)
        ) {
            operands.sort();
        }
        for (position, &result) in stmt.results.iter().enumerate() {
            let key = Key::Result { op: stmt.op.clone(), operands: operands.clone(), position };
            let number = self.number(key);
            self.vars.insert(result, number);
            if let (Op::Prim(Prim::Sub), [a, b]) = (&stmt.op, &operands[..]) {
                let distance = self.number(Key::Distance([a.min(b).clone(), a.max(b).clone()]));
                self.distances.insert(number, distance);
            }
        }
    }
}
