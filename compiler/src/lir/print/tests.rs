use super::{literal, print};
use crate::lir::Element::*;
use crate::lir::sketch::Sketch;
use crate::lir::{Binary, Constant, ConstantId, Expr, FunctionId, Module, Stmt, Type, verify};

/// A sum over a constant. Abandoned trials have used up `waste` numbers of each kind.
fn sum(waste: usize) -> Module {
    let mut main = Sketch::new("main");
    for _ in 0..waste {
        main.literal(I64, &[7]);
        main.slot(I8, 4);
        main.push(Stmt::Note(0));
    }
    let (end, output) = (main.param(I64, 1), main.param(Pointer, 1));
    main.named("n", end);
    let (start, total, index) = (main.literal(I64, &[0]), main.slot(F32, 1), main.value(I64, 1));
    main.named("i", index);
    let base = main.define(Pointer, 1, Expr::Constant(ConstantId::new(waste)));
    let body = main.block(|main| {
        let address = main.define(Pointer, 1, Expr::Offset { base, index, scale: 4 });
        let term = main.define(F32, 1, Expr::Load { address, mask: None });
        let old = main.define(F32, 1, Expr::Get(total));
        let new = main.define(F32, 1, Expr::Binary(Binary::Add, old, term));
        main.named("x", term);
        main.named("x", new);
        main.push(Stmt::Set(total, new));
    });
    main.push(Stmt::For { index, start, end, trips: 2.0, body });
    let (address, site) = (main.value(Pointer, 1), waste as u32);
    let function = FunctionId::new(waste + 1);
    let fill = vec![Stmt::Call { results: vec![], function, arguments: vec![output] }];
    main.push(Stmt::Table {
        address,
        site,
        keys: vec![end],
        bytes: end,
        may_be_temporary: false,
        fill,
    });

    let mut module = main.module((0..=waste).map(|_| {
        let mut callee = Sketch::new("fill");
        callee.param(Pointer, 1);
        callee
    }));
    let bytes = [0.5f32, -2.0].map(f32::to_le_bytes).concat();
    let constant = |_| Constant { name: "table".into(), bytes: bytes.clone() };
    module.constants = (0..=waste).map(constant).collect();
    module
}

#[test]
fn a_module_reads_as_loops_over_named_values() {
    assert_eq!(verify(&sum(0)), Ok(()));
    insta::assert_snapshot!(print(&sum(0)), @r"
    entry @main(%n: i64, %0: ptr)
      slot $0: f32
      for %i in 0..%n  -- costed at 2 trips
        %1: ptr = &table + %i*4
        %x: f32 = load %1
        %2: f32 = $0
        %x#2: f32 = add %2, %x
        $0 := %x#2
      %3: ptr = table 0(%n) of %n bytes, filled by
        call @fill(%0)

    function @fill(%0: ptr)

    constant &table: [2]f32
      0.5, -2.0
    ");
}

#[test]
fn numbers_that_trials_used_up_do_not_show() {
    assert_eq!(print(&sum(3)), print(&sum(0)));
}

#[test]
fn literals_show_their_type_and_every_bit_that_counts() {
    let show = |element, bits: &[u64]| literal(bits, Type { element, lanes: bits.len() });
    assert_eq!(show(I64, &[u64::MAX]), "-1");
    assert_eq!(show(I8, &[0x1ff, 0xff]), "[-1; 2]i8");
    assert_eq!(show(Bool, &[1, 2]), "[true, false]");
    assert_eq!(show(F64, &[(-0.0f64).to_bits()]), "-0.0f64");
    assert_eq!(show(F32, &[f32::INFINITY.to_bits().into()]), "inf_f32");
    assert_eq!(show(F32, &[0x7fc0_0001]), "nan(0x7fc00001)f32");
}
