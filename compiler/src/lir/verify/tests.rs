use super::verify;
use crate::lir::Element::*;
use crate::lir::sketch::Sketch;
use crate::lir::{
    Binary, Block, ChannelCall, Compare, ConstantId, Conversion, Element, Expr, Failure,
    FunctionId, HeapCall, Module, Slot, Stmt, Unary, Value,
};
use crate::scalar::ScalarType;

// The values that `written` starts with.
const N: Value = Value(0);
const P: Value = Value(1);
const WORK: Value = Value(2);
const FLAG: Value = Value(3);
const FLOATS: Value = Value(4);
const MASK_OF_2: Value = Value(5);
/// Takes an `I64` and gives it back.
const CALLEE: FunctionId = FunctionId(1);

fn written(write: impl FnOnce(&mut Sketch)) -> Module {
    let (mut main, mut callee) = (Sketch::new("main"), Sketch::new("callee"));
    for element in [I64, Pointer, F64] {
        main.param(element, 1);
    }
    for (element, lanes) in [(Bool, 1), (F32, 4), (Bool, 2)] {
        main.literal(element, &vec![0; lanes]);
    }
    write(&mut main);
    callee.0.results = vec![callee.param(I64, 1)];
    main.module([callee])
}

#[track_caller]
fn refuses(fault: &str, write: impl FnOnce(&mut Sketch)) {
    let found = verify(&written(write)).expect_err(fault);
    assert!(found.contains(fault), "`{found}` does not say `{fault}`");
}

#[track_caller]
fn refuses_stmt(fault: &str, stmt: Stmt) {
    refuses(fault, |main| main.push(stmt));
}

#[track_caller]
fn refuses_expr(fault: &str, element: Element, lanes: usize, expr: Expr) {
    refuses(fault, |main| _ = main.define(element, lanes, expr));
}

fn when(then: Block) -> Stmt {
    Stmt::If { condition: FLAG, then, otherwise: Vec::new() }
}

fn parallel(main: &mut Sketch, body: Block) {
    let [start, end] = [(); 2].map(|()| main.value(I64, 1));
    main.push(Stmt::Parallel { count: N, work: WORK, start, end, trips: 1.0, body });
}

fn call(function: FunctionId, arguments: &[Value], results: &[Value]) -> Stmt {
    Stmt::Call { results: results.into(), function, arguments: arguments.into() }
}

#[test]
fn a_well_formed_module_passes() {
    let module = written(|main| {
        let (slot, result) = (main.slot(I64, 1), main.value(I64, 1));
        main.push(call(CALLEE, &[N], &[result]));
        parallel(main, vec![Stmt::Set(slot, result)]);
        main.push(when(vec![
            Stmt::Rare,
            Stmt::Store { address: P, value: FLOATS, mask: Some(FLAG) },
        ]));
    });
    assert_eq!(verify(&module), Ok(()));
}

#[test]
fn what_is_named_exists() {
    refuses_stmt("Value(9) does not exist", Stmt::Let(Value(9), Expr::Mark));
    refuses_stmt("Slot(0) does not exist", Stmt::Set(Slot(0), N));
    refuses_stmt("FunctionId(2) does not exist", call(FunctionId(2), &[], &[]));
    refuses_expr("constant does not exist", Pointer, 1, Expr::Constant(ConstantId(0)));
}

#[test]
fn a_value_is_defined_once() {
    refuses_stmt("defined twice", Stmt::Let(N, Expr::Mark));
    refuses("defined twice", |main| {
        let block = main.block(|main| _ = main.literal(I64, &[1]));
        main.push(Stmt::If { condition: FLAG, then: block.clone(), otherwise: block });
    });
}

#[test]
fn a_value_is_used_after_its_definition_and_inside_its_block() {
    refuses_expr("not visible", I64, 1, Expr::Unary(Unary::Neg, Value(6)));
    refuses("not visible", |main| {
        let inner = main.value(I64, 1);
        main.push(when(vec![Stmt::Let(inner, Expr::Mark)]));
        main.push(Stmt::Release(inner));
    });
    refuses("not visible", |main| {
        let index = main.value(I64, 1);
        main.push(Stmt::For { index, start: N, end: N, trips: 1.0, body: Vec::new() });
        main.0.results.push(index);
    });
}

#[test]
fn a_type_has_lanes_and_a_pointer_has_one() {
    refuses_expr("i8x0 is not a type", I8, 0, Expr::Literal(Vec::new()));
    refuses_expr("ptrx2 is not a type", Pointer, 2, Expr::Literal(vec![0, 0]));
}

#[test]
fn elements_and_lanes_agree() {
    refuses_expr("i64 should be i64x2", I64, 2, Expr::Literal(vec![0]));
    refuses_expr("f64 should be i64", I64, 1, Expr::Binary(Binary::Add, N, WORK));
    refuses_expr("f32x8 should be f32x4", F32, 8, Expr::Binary(Binary::Add, FLOATS, FLOATS));
    refuses_expr("i64 should be bool", I64, 1, Expr::Binary(Binary::AddOverflows, N, N));
    refuses_expr("bool should be boolx4", Bool, 1, Expr::Compare(Compare::Lt, FLOATS, FLOATS));
    refuses_expr("f32x4 should be boolx4", Bool, 1, Expr::Any(FLOATS));
    refuses_expr("f32x4 should be boolx4", I64, 1, Expr::CountLanes(FLOATS));
    refuses_expr("boolx2 should be boolx4", F32, 4, Expr::Compress(FLOATS, MASK_OF_2));
    refuses_expr("i64 should be ptr", Pointer, 1, Expr::Offset { base: N, index: N, scale: 1 });
    refuses_stmt("i64 should be bool", Stmt::Repeat { body: Vec::new(), again: N });
    refuses_stmt(
        "i64 should be i32",
        Stmt::Print { ty: ScalarType::U32, value: N, to_stderr: false },
    );
}

#[test]
fn an_operation_takes_only_its_own_elements() {
    refuses_expr("does not take", I64, 1, Expr::Unary(Unary::Sqrt, N));
    refuses_expr("does not take", F64, 1, Expr::Binary(Binary::Min, WORK, WORK));
    refuses_expr("does not take", I64, 1, Expr::Fma(N, N, N));
    refuses_expr("not unsigned", Bool, 1, Expr::Compare(Compare::LtUnsigned, WORK, WORK));
}

#[test]
fn shuffles_and_conversions_make_up_no_bits() {
    refuses_expr("lane that does not exist", F32, 1, Expr::Shuffle(FLOATS, FLOATS, vec![8]));
    refuses_expr("cannot become", I32, 1, Expr::Convert(Conversion::Bits, N));
    refuses_expr("cannot become", F64, 1, Expr::Convert(Conversion::Bits, P));
    refuses_expr("cannot become", I32, 2, Expr::Convert(Conversion::Signed, FLOATS));
}

#[test]
fn masks_and_offsets_fit_their_data() {
    let mask = Some(MASK_OF_2);
    refuses_expr("not a mask", F32, 4, Expr::Load { address: P, mask });
    refuses_expr("not a mask", I64, 1, Expr::Select(N, N, N));
    refuses_stmt("not a mask", Stmt::Store { address: P, value: FLOATS, mask });
    refuses_expr("not offsets", F32, 4, Expr::Gather { base: P, offsets: FLOATS, mask: None });
    refuses_stmt("loaded or stored", Stmt::Store { address: P, value: FLAG, mask: None });
}

#[test]
fn a_slot_keeps_its_type_and_stays_on_one_side_of_a_parallel_loop() {
    refuses("f64 should be i64", |main| {
        let slot = main.slot(I64, 1);
        main.push(Stmt::Set(slot, WORK));
    });
    refuses("both in a parallel body and outside", |main| {
        let slot = main.slot(I64, 1);
        parallel(main, vec![Stmt::Set(slot, N)]);
        main.define(I64, 1, Expr::Get(slot));
    });
}

#[test]
fn a_call_matches_its_callee() {
    refuses_stmt("ptr should be i64", call(CALLEE, &[P], &[]));
    refuses_stmt("0 values should be 1", call(CALLEE, &[N], &[]));
    refuses("ptr should be i64", |main| {
        let result = main.value(Pointer, 1);
        main.push(Stmt::Channel { result, call: ChannelCall::Fork(CALLEE), arguments: vec![P] });
    });
    refuses("1 values should be 2", |main| {
        let result = main.value(Pointer, 1);
        main.push(Stmt::Heap { result, call: HeapCall::Share, arguments: vec![P] });
    });
}

#[test]
fn recursion_is_marked() {
    let mut module = written(|main| main.push(call(FunctionId(0), &[N, P, WORK], &[])));
    assert_eq!(verify(&module), Err("`main` recurses, and is not marked so".into()));
    module.functions[0].is_recursive = true;
    assert_eq!(verify(&module), Ok(()));
}

#[test]
fn an_entry_fits_the_c_interface() {
    refuses("an entry has results", |main| main.0.results.push(N));
    refuses("C cannot pass", |main| _ = main.param(Bool, 1));
}

#[test]
fn marks_messages_and_hints_are_in_their_places() {
    refuses_stmt("not a `Mark`", Stmt::Release(N));
    let (kind, message) = (Failure::Check, "no room".into());
    refuses_stmt("has no `{}`", Stmt::Fail { kind, message, values: vec![N] });
    refuses_stmt("does not open", when(vec![Stmt::Note(0), Stmt::Rare]));
}
