//! The memory of arrays: on the stack, in the task's frames, on the heap, or in read-only data.

use super::{Code, POINTER, Placed, Structured, Tile};
use crate::lir::{self, Binary, Compare, Expr, HeapCall, Value};
use crate::scalar::{Scalar, ScalarType};
use crate::schedule::value::{Addr, Array, Copies, Registers, Val};
use std::rc::Rc;

/// The largest buffer that goes on the machine's stack.
const LARGEST_ON_STACK: u64 = 8 << 10;

impl Code {
    /// The size of an array, or the largest number if that overflows.
    pub fn bytes(&mut self, unit: usize, dims: &[Addr]) -> Value {
        let known = dims.iter().filter_map(Addr::as_constant);
        let known = known.fold(unit as u64, |bytes, dim| bytes.saturating_mul(dim as u64));
        let known = self.constant(known as i64);
        dims.iter().filter(|dim| dim.as_constant().is_none()).fold(known, |bytes, dim| {
            let dim = self.int(dim);
            self.binary(Binary::MulSaturating, bytes, dim)
        })
    }

    /// A new array for each of `lanes` lanes, with the lanes innermost.
    fn allocate_for(&mut self, scalar: ScalarType, dims: Vec<Addr>, lanes: usize) -> Array {
        let bytes = self.bytes(scalar.bytes() * lanes, &dims);
        let expr = match self.definition(bytes) {
            Some(Expr::Literal(bits))
                if bits[0] <= LARGEST_ON_STACK.min(self.stack_left as u64) =>
            {
                let bytes = bits[0] as usize;
                self.stack_left -= bytes;
                Expr::Stack(bytes)
            }
            _ => Expr::Allocate(bytes),
        };
        let base = self.emit(POINTER, expr);
        let offset = if lanes == 1 { Addr::default() } else { Addr::var(self.lane(lanes)) };
        Array { offset, ..Array::dense(scalar, base, dims, lanes) }.owned()
    }

    /// A new array for every lane and copy of the tile.
    pub fn allocate(&mut self, scalar: ScalarType, dims: &[Addr]) -> Copies<Array> {
        (0..self.tile.copies)
            .map(|_| self.allocate_for(scalar, dims.to_vec(), self.tile.lanes))
            .collect()
    }

    pub fn registers(&self, scalar: ScalarType, dims: Vec<usize>, values: Vec<Val>) -> Val {
        Val::Registers(Rc::new(Registers { scalar, dims, values, depth: self.depth() }))
    }

    /// An array as memory. One in registers is stored once, in the block that defines it.
    pub fn in_memory(&mut self, val: &Val) -> Array {
        let registers = match val {
            Val::Array(array) => return (**array).clone(),
            Val::Registers(registers) => registers,
            other => unreachable!("{other:?} is used as an array"),
        };
        let inner = self.suspend(registers.depth);
        let is_this =
            |key: &Placed| matches!(key, Placed::Spill(known) if Rc::ptr_eq(known, registers));
        let known =
            self.current().placed.iter().rfind(|(key, _)| is_this(key)).map(|(_, a)| a.clone());
        let array = known.unwrap_or_else(|| {
            let array = self.spill(registers, self.lanes(val));
            self.current().placed.push((Placed::Spill(registers.clone()), array.clone()));
            array
        });
        self.resume(inner);
        array
    }

    fn spill(&mut self, registers: &Registers, lanes: usize) -> Array {
        let dims: Vec<_> = registers.dims.iter().map(|&dim| Addr::constant(dim as i64)).collect();
        if let Some(contents) = registers.values.iter().map(Val::as_constant).collect() {
            return Array::dense(registers.scalar, self.read_only("literal", contents), dims, 1);
        }
        let array = Array { is_owned: false, ..self.allocate_for(registers.scalar, dims, lanes) };
        self.in_tile(Tile { lanes, ..Tile::scalar(false) }, |this| {
            this.store_all(&array, &registers.values)
        });
        array
    }

    pub fn store_all(&mut self, to: &Array, values: &[Val]) {
        match (to.dims.len(), to.merged()) {
            (1, _) => self.store_run(to, &Addr::default(), values),
            (_, Some(flat)) => self.store_all(&flat, values),
            (_, None) => {
                let rows = to.dims[0].as_constant().unwrap_or(1).max(1) as usize;
                for (row, k) in values.chunks((values.len() / rows).max(1)).zip(0..) {
                    self.store_all(&to.row(&k.into()), row);
                }
            }
        }
    }

    pub fn subscript(&mut self, array: &Val, subscripts: &[Addr]) -> Val {
        if let Val::Registers(registers) = array
            && let Some(range) = registers.range(subscripts)
        {
            let (dims, values) = (&registers.dims[subscripts.len()..], &registers.values[range]);
            return match dims {
                [] => values[0].clone(),
                _ => self.registers(registers.scalar, dims.to_vec(), values.to_vec()),
            };
        }
        let array = self.in_memory(array);
        if let Some(channel) = self.load_channel(&array, subscripts) {
            return channel;
        }
        let selected = array.at(subscripts);
        if selected.dims.is_empty() { self.load(&selected) } else { selected.into() }
    }

    /// Whether an array has these strides, wherever it has more than one element to stride over.
    pub fn has_strides(&mut self, array: &Array, strides: &[Addr]) -> Value {
        let pairs = array.strides.iter().zip(strides).zip(&array.dims);
        let pairs = pairs.filter(|(_, length)| length.as_constant() != Some(1));
        self.all_equal(pairs.map(|((own, wanted), _)| [own.clone(), wanted.clone()]).collect())
    }

    /// A `Bool`, which is a literal if the answer is plain from the polynomials.
    pub fn all_equal(&mut self, mut pairs: Vec<[Addr; 2]>) -> Value {
        pairs.retain(|[a, b]| a != b);
        let differ = pairs.iter().any(|[a, b]| (a - b).as_constant().is_some());
        let mut all = self.filled(super::BOOL, u64::from(!differ));
        for [a, b] in pairs.iter().filter(|_| !differ) {
            let (a, b) = (self.int(a), self.int(b));
            let is_equal = self.compare(Compare::Eq, a, b);
            all = self.binary(Binary::And, all, is_equal);
        }
        all
    }

    pub fn heap(&mut self, call: HeapCall, arguments: &[Value]) -> Value {
        self.current().allocates |= !matches!(call, HeapCall::Retain | HeapCall::RetainClosure);
        let result = self.value(POINTER);
        self.push(lir::Stmt::Heap { result, call, arguments: arguments.to_vec() });
        result
    }

    /// The address of read-only data.
    pub fn read_only(&mut self, name: &str, contents: Vec<Scalar>) -> Value {
        let id = self.output.borrow_mut().constant(name, contents);
        self.emit(POINTER, Expr::Constant(id))
    }
}
