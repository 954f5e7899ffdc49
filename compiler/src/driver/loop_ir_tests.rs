//! Tests code generation and the runtime against the loop IR's contract, with functions written by
//! hand.
//!
//! Each is compiled, linked and loaded for the baseline at `-O0` and for this processor at `-O2`.

use super::link::{Artifact, Loaded, link};
use crate::lir::Element::{self, *};
use crate::lir::{
    Binary, Block, Compare, Conversion, Expr, Failure, Function, FunctionId, Module, Stmt, Type,
    Value, ValueInfo,
};
use crate::llvm::{self, Cpu, Exports, Format, Request};
use crate::options::OptLevel;
use std::ffi::{CStr, c_char, c_void};

/// Writes a function of an `I64` and two pointers.
struct Writer(Function);

const N: Value = Value(0);
const INPUT: Value = Value(1);
const OUTPUT: Value = Value(2);

impl Writer {
    fn new() -> Self {
        let mut writer = Self(Function { name: "main".into(), ..Function::default() });
        writer.0.params = [I64, Pointer, Pointer].map(|element| writer.value(element, 1)).into();
        writer
    }

    fn value(&mut self, element: Element, lanes: usize) -> Value {
        self.0.values.push(ValueInfo { ty: Type { element, lanes }, name: None, span: None });
        Value::new(self.0.values.len() - 1)
    }

    fn push(&mut self, stmt: Stmt) {
        self.0.body.push(stmt);
    }

    fn define(&mut self, element: Element, lanes: usize, expr: Expr) -> Value {
        let value = self.value(element, lanes);
        self.push(Stmt::Let(value, expr));
        value
    }

    fn literal(&mut self, element: Element, lanes: &[u64]) -> Value {
        self.define(element, lanes.len(), Expr::Literal(lanes.into()))
    }

    fn block(&mut self, fill: impl FnOnce(&mut Self)) -> Block {
        let outer = std::mem::take(&mut self.0.body);
        fill(self);
        std::mem::replace(&mut self.0.body, outer)
    }

    fn word_at(&mut self, base: Value, index: Value) -> Value {
        self.define(Pointer, 1, Expr::Offset { base, index, scale: 8 })
    }

    fn load(&mut self, element: Element, lanes: usize, address: Value) -> Value {
        self.define(element, lanes, Expr::Load { address, mask: None })
    }

    fn output(&mut self, word: u64, value: Value) {
        let word = self.literal(I64, &[word]);
        let address = self.word_at(OUTPUT, word);
        self.push(Stmt::Store { address, value, mask: None });
    }

    fn when(&mut self, test: Expr, then: impl FnOnce(&mut Self)) {
        let (condition, then) = (self.define(Bool, 1, test), self.block(then));
        self.push(Stmt::If { condition, then, otherwise: Vec::new() });
    }

    fn parallel(&mut self, count: Value, each: impl FnOnce(&mut Self, Value)) {
        let work = self.literal(F64, &[1e9f64.to_bits()]);
        let [start, end, index] = [(); 3].map(|()| self.value(I64, 1));
        let body = self.block(|writer| each(writer, index));
        let body = vec![Stmt::For { index, start, end, trips: 8.0, body }];
        self.push(Stmt::Parallel { count, work, start, end, trips: 8.0, body });
    }

    fn test(self, check: impl Fn(&Context)) {
        let module =
            Module { functions: vec![self.0], entries: vec![FunctionId(0)], ..Module::default() };
        let symbols = &["new", "release", "message", "entry"].map(String::from);
        let baseline = Cpu::named("x86-64").unwrap_or_else(|_| Cpu::host());
        for (cpu, level, threads) in [(&baseline, OptLevel::O0, 1), (&Cpu::host(), OptLevel::O2, 3)]
        {
            let exports = Exports::Library { symbols };
            let request = Request {
                source_name: "test",
                cpu,
                level,
                exports,
                format: Format::Object,
                sources: &Default::default(),
                line_tables: None,
            };
            let objects = llvm::generate(&module, &request, &mut Vec::new()).unwrap();
            let library = Loaded::new(
                &link(&objects, Artifact::Shared { symbols, soname: None }, cpu.target()).unwrap(),
            )
            .unwrap();
            let addresses = symbols.each_ref().map(|symbol| library.symbol(symbol).unwrap());
            // SAFETY: the symbols have these types, in this order.
            let functions: Functions = unsafe { std::mem::transmute(addresses) };
            let context = Context { handle: (functions.new)(threads), functions };
            check(&context);
            (context.functions.free)(context.handle);
        }
    }
}

#[repr(C)]
struct Functions {
    new: extern "C" fn(i32) -> *mut c_void,
    free: extern "C" fn(*mut c_void),
    error: extern "C" fn(*mut c_void) -> *const c_char,
    entry: extern "C" fn(*mut c_void, i64, *const c_void, *mut i64) -> i32,
}

struct Context {
    handle: *mut c_void,
    functions: Functions,
}

// SAFETY: a context may move between threads, and the tests use it from one at a time.
unsafe impl Sync for Context {}

impl Context {
    /// Calls the entry with an output of `words` words, each initially -1. Returns them, or the
    /// failure's message.
    fn call<T>(&self, n: i64, input: &[T], words: usize) -> Result<Vec<i64>, String> {
        let mut output = vec![-1; words];
        match (self.functions.entry)(self.handle, n, input.as_ptr().cast(), output.as_mut_ptr()) {
            0 => Ok(output),
            // SAFETY: it gives a C string.
            _ => Err(unsafe { CStr::from_ptr((self.functions.error)(self.handle)) }
                .to_string_lossy()
                .into()),
        }
    }
}

#[test]
fn floats_become_integers_by_saturation() {
    const FLOATS: [f32; 13] = [
        f32::NAN,
        f32::INFINITY,
        f32::NEG_INFINITY,
        -0.9,
        127.9,
        128.0,
        -128.9,
        255.5,
        256.0,
        2147483648.0,
        -2147483648.0,
        1e19,
        -1e19,
    ];
    type Reference = fn(f32) -> i64;
    let targets: [(Element, Conversion, Reference); 6] = [
        (I8, Conversion::Signed, |x| (x as i8).into()),
        (I8, Conversion::Unsigned, |x| (x as u8).into()),
        (I32, Conversion::Signed, |x| (x as i32).into()),
        (I32, Conversion::Unsigned, |x| (x as u32).into()),
        (I64, Conversion::Signed, |x| x as i64),
        (I64, Conversion::Unsigned, |x| x as u64 as i64),
    ];
    let (mut writer, lanes) = (Writer::new(), FLOATS.len());
    let floats = writer.load(F32, lanes, INPUT);
    for (index, &(element, how, _)) in targets.iter().enumerate() {
        let narrow = writer.define(element, lanes, Expr::Convert(how, floats));
        let wide = writer.define(I64, lanes, Expr::Convert(how, narrow));
        writer.output((index * lanes) as u64, wide);
    }
    let expected: Vec<_> = targets.iter().flat_map(|target| FLOATS.map(target.2)).collect();
    writer.test(|context| assert_eq!(context.call(0, &FLOATS, expected.len()).unwrap(), expected));
}

#[test]
fn lanes_that_are_off_touch_no_memory() {
    let mut writer = Writer::new();
    let lanes = writer.literal(I64, &[0, 1, 2, 3]);
    let limits = writer.define(I64, 4, Expr::Shuffle(N, N, vec![0; 4]));
    let on = writer.define(Bool, 4, Expr::Compare(Compare::Lt, lanes, limits));
    let off = writer.define(Bool, 4, Expr::Compare(Compare::Le, limits, lanes));
    let mask = Some(on);
    let loaded = writer.define(I64, 4, Expr::Load { address: INPUT, mask });
    writer.push(Stmt::Store { address: OUTPUT, value: loaded, mask });
    let offsets = writer.literal(I64, &[2, 0, 1, 1 << 50]);
    let gathered = writer.define(I64, 4, Expr::Gather { base: INPUT, offsets, mask });
    writer.output(4, gathered);
    let offsets = writer.literal(I32, &[8, 9, 8, 10]);
    writer.push(Stmt::Scatter { base: OUTPUT, offsets, value: loaded, mask });
    writer.when(Expr::Any(off), |writer| {
        let first = writer.define(I64, 1, Expr::FirstLane(off));
        let lane = writer.define(I64, 1, Expr::Extract(lanes, first));
        writer.output(11, lane);
    });
    writer.test(|context| {
        let output = context.call(3, &[5i64, 6, 7], 12).unwrap();
        assert_eq!(output, [5, 6, 7, -1, 7, 5, 6, 0, 7, 6, -1, 3]);
    });
}

/// Threads race to fill, in parallel, a table that copies the input, and each reads one element
/// through scratch memory. The fill fails on a 0.
#[test]
fn a_table_is_filled_once_for_its_keys_unless_the_fill_fails() {
    let mut writer = Writer::new();
    let (zero, eight) = (writer.literal(I64, &[0]), writer.literal(I64, &[8]));
    let bytes = writer.define(I64, 1, Expr::Binary(Binary::Mul, N, eight));
    writer.parallel(N, |writer, index| {
        let address = writer.value(Pointer, 1);
        let fill = writer.block(|writer| {
            writer.parallel(N, |writer, index| {
                let (from, address) =
                    (writer.word_at(INPUT, index), writer.word_at(address, index));
                let value = writer.load(I64, 1, from);
                writer.when(Expr::Compare(Compare::Eq, value, zero), |writer| {
                    let message = "element {} of {} is 0".into();
                    writer.push(Stmt::Fail {
                        kind: Failure::Check,
                        message,
                        values: vec![index, N],
                    });
                });
                writer.push(Stmt::Store { address, value, mask: None });
            });
        });
        writer.push(Stmt::Table {
            address,
            site: 5,
            keys: vec![N],
            bytes,
            fill,
            may_be_temporary: false,
        });
        let mark = writer.define(I64, 1, Expr::Mark);
        let scratch = writer.define(Pointer, 1, Expr::Allocate(bytes));
        writer.push(Stmt::Move { to: scratch, from: address, bytes });
        let (from, to) = (writer.word_at(scratch, index), writer.word_at(OUTPUT, index));
        writer.push(Stmt::Move { to, from, bytes: eight });
        writer.push(Stmt::Release(mark));
    });
    writer.test(|context| {
        assert_eq!(context.call(3, &[1i64, 0, 3], 3).unwrap_err(), "element 1 of 3 is 0");
        assert_eq!(context.call(3, &[1i64, 2, 3], 3).unwrap(), [1, 2, 3]);
        assert_eq!(context.call(2, &[8i64, 9], 2).unwrap(), [8, 9]);
        assert_eq!(context.call(3, &[0i64, 0, 0], 3).unwrap(), [1, 2, 3]);
        assert_eq!(context.call(0, &[0i64], 1).unwrap(), [-1]);
    });
}

#[test]
fn exhausted_memory_is_a_failure() {
    let mut writer = Writer::new();
    let address = writer.define(Pointer, 1, Expr::Allocate(N));
    let word = writer.define(I64, 1, Expr::Convert(Conversion::Bits, address));
    writer.output(0, word);
    writer.test(|context| {
        for bytes in [1 << 50, -1] {
            assert!(context.call(bytes, &[()], 1).unwrap_err().starts_with("out of memory"));
        }
        assert_eq!(context.call(100, &[()], 1).unwrap()[0] % 64, 0);
    });
}

#[test]
fn exhausted_stack_is_a_failure_on_any_thread() {
    let mut writer = Writer::new();
    writer.0.is_recursive = true;
    let (zero, one) = (writer.literal(I64, &[0]), writer.literal(I64, &[1]));
    writer.when(Expr::Compare(Compare::Lt, zero, N), |writer| {
        let buffer = writer.define(Pointer, 1, Expr::Stack(4096));
        let less = writer.define(I64, 1, Expr::Binary(Binary::Sub, N, one));
        writer.push(Stmt::Store { address: buffer, value: N, mask: None });
        let arguments = vec![less, buffer, OUTPUT];
        writer.push(Stmt::Call { results: Vec::new(), function: FunctionId(0), arguments });
        let callers = writer.load(I64, 1, INPUT);
        writer.output(0, callers);
    });
    writer.test(|context| {
        for bytes in [2 << 20, 128 << 10] {
            let calls = || {
                assert!(context.call(1 << 40, &[7i64], 1).unwrap_err().starts_with("out of stack"));
                assert_eq!(context.call(5, &[7i64], 1).unwrap(), [7]);
            };
            std::thread::scope(|scope| {
                std::thread::Builder::new().stack_size(bytes).spawn_scoped(scope, calls).unwrap();
            });
        }
    });
}
