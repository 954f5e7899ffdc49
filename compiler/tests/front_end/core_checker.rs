//! The core checker refuses a core that has been damaged.

use crate::check;
use lszc::scalar::ScalarType;
use lszc::typed::{Definition, Effect, ExprKind, LocalId, Size, Type, verify};

/// The rule that breaks when the last definition of a sound program is changed.
fn broken_rule(text: &str, damage: impl FnOnce(&mut Definition)) -> &'static str {
    let mut program = check(text).program();
    verify(&program).unwrap();
    let last = program.top_level.last().unwrap().index();
    damage(&mut program.definitions[last]);
    verify(&program).unwrap_err().rule
}

#[test]
fn a_wrong_size_argument() {
    let rule = broken_rule("let f : [2]int -> [2]int = reverse", |definition| {
        let ExprKind::Use { sizes, .. } = &mut definition.body.kind else { panic!() };
        sizes[0] = Size::constant(3);
    });
    assert_eq!(rule, "an expression has the type it carries");
}

#[test]
fn a_refinement_for_a_variable_with_a_class() {
    let rule = broken_rule("let f : [2]int -> int = sum", |definition| {
        let ExprKind::Use { types, .. } = &mut definition.body.kind else { panic!() };
        types[0] = Type::Index(Size::constant(2));
    });
    assert_eq!(rule, "arguments suit their scheme");
}

#[test]
fn an_int_as_a_subscript() {
    let rule = broken_rule("let f (a : [n]f32) i = a[i]", |definition| {
        let ExprKind::Subscript { index, .. } = &mut definition.body.kind else { panic!() };
        index.ty = Type::Scalar(ScalarType::I64);
    });
    assert_eq!(rule, "a value fits its place");
}

#[test]
fn a_hidden_effect() {
    let rule = broken_rule("let f (x : int) = print x", |definition| {
        let Type::Function(.., effect) = &mut definition.scheme.ty else { panic!() };
        *effect = Effect::Pure;
    });
    assert_eq!(rule, "a definition has its body's effect");
}

#[test]
fn variables_out_of_scope() {
    let rule = broken_rule("let f (x : [n]int) = x", |definition| definition.scheme.sizes.clear());
    assert_eq!(rule, "a head is well formed");
    let rule = broken_rule("let f (x : int) = x", |definition| {
        definition.body.kind = ExprKind::Local(LocalId(0));
    });
    assert_eq!(rule, "a local is in scope");
}
