//! Keeps the complex states of a `loop` as their real and imaginary parts.
//!
//! A vector of complex numbers interleaves the parts, as memory does, and each product shuffles them.
//! A loop that reads and writes no complex array has no need of that. Each operation becomes those
//! that define it, so this changes no rounding but for the choice of fused products.

use crate::ir::builder::Builder;
use crate::ir::{Function, Op, Operand, Region, Stmt, Type, Var};
use crate::scalar::Prim;

pub fn split_states(function: Function, has_changed: &mut bool) -> Function {
    function.with_body_changed(|function, body| region(function, body, has_changed))
}

fn region(function: &mut Function, body: &mut Region, has_changed: &mut bool) {
    for mut stmt in std::mem::take(&mut body.stmts) {
        let inner = stmt.regions.iter_mut();
        crate::with_stack(|| inner.for_each(|each| region(function, each, has_changed)));
        let touches_memory = |each: &Stmt| {
            let operands = each.args.iter().cloned().chain(function.operands(&each.results));
            operands
                .map(|it| function.type_of(&it))
                .any(|ty| ty.is_array() && ty.scalar.is_complex())
        };
        if stmt.op == Op::Loop
            && stmt.args.iter().any(|first| function.type_of(first).scalar.is_complex())
            && !stmt.any(&mut { touches_memory })
        {
            let mut new = Builder::new(function, stmt.span);
            stmt.args = parts_of_all(&mut new, &stmt.args);
            split_body(&mut new, &mut stmt.regions[0]);
            body.stmts.append(&mut new.stmts);
            *has_changed = true;
        }
        body.stmts.push(stmt);
    }
}

fn parts(new: &mut Builder, number: &Operand) -> [Operand; 2] {
    [Prim::Re, Prim::Im].map(|part| new.prim(part, vec![number.clone()]))
}

fn parts_of_all(new: &mut Builder, operands: &[Operand]) -> Vec<Operand> {
    let each = |operand: &Operand| match new.function.type_of(operand).scalar.is_complex() {
        true => parts(new, operand).to_vec(),
        false => vec![operand.clone()],
    };
    operands.iter().flat_map(each).collect()
}

fn join(new: &mut Builder, number: Var, parts: [Operand; 2]) {
    new.stmts.push(Stmt::new(vec![number], Op::Prim(Prim::Complex), parts.to_vec(), new.span));
}

fn split_body(new: &mut Builder, body: &mut Region) {
    let mut joins = Builder::new(new.function, new.span);
    for state in std::mem::take(&mut body.params) {
        let scalar = joins.function.ty(state).scalar;
        if scalar.is_complex() {
            let parts = [(); 2].map(|()| joins.function.fresh(Type::scalar(scalar.part()), None));
            body.params.extend(parts);
            join(&mut joins, state, parts.map(Operand::Var));
        } else {
            body.params.push(state);
        }
    }
    body.stmts.splice(0..0, joins.stmts);
    expand(new.function, body, new.span);
}

/// Writes each operation on the parts of its operands. `simplify` then takes the parts of a number
/// that was just put together from where it got them.
fn expand(function: &mut Function, region: &mut Region, span: crate::source::Span) {
    let mut new = Builder::new(function, span);
    for mut stmt in std::mem::take(&mut region.stmts) {
        new.span = stmt.span;
        if let Some(parts) = by_parts(&mut new, &stmt) {
            join(&mut new, stmt.results[0], parts);
            continue;
        }
        let sides = stmt.regions.iter_mut().filter(|_| stmt.op == Op::If);
        crate::with_stack(|| sides.for_each(|side| expand(new.function, side, span)));
        new.stmts.push(stmt);
    }
    if region.continues {
        region.results = parts_of_all(&mut new, &region.results);
    }
    region.stmts = new.stmts;
}

fn by_parts(new: &mut Builder, stmt: &Stmt) -> Option<[Operand; 2]> {
    let Op::Prim(prim) = stmt.op else { return None };
    new.function.ty(stmt.results[0]).scalar.is_complex().then_some(())?;
    let product = |new: &mut Builder, a: &Operand, b: &Operand| {
        let ([ar, ai], [br, bi]) = (parts(new, a), parts(new, b));
        let [rr, ii, ir, ri] = [(&ar, &br), (&ai, &bi), (&ai, &br), (&ar, &bi)]
            .map(|(a, b)| new.prim(Prim::Mul, vec![a.clone(), b.clone()]));
        [new.prim(Prim::Sub, vec![rr, ii]), new.prim(Prim::Add, vec![ir, ri])]
    };
    Some(match (prim, &stmt.args[..]) {
        (Prim::Add | Prim::Sub | Prim::Difference, [a, b]) => {
            let ([ar, ai], [br, bi]) = (parts(new, a), parts(new, b));
            let prim = if prim == Prim::Add { prim } else { Prim::Sub };
            [new.prim(prim, vec![ar, br]), new.prim(prim, vec![ai, bi])]
        }
        (Prim::Mul, [a, b]) => product(new, a, b),
        (Prim::Power, [a, Operand::Int(exponent)]) if exponent.as_constant() == Some(2) => {
            product(new, a, a)
        }
        (Prim::Scale, [by, a]) => {
            parts(new, a).map(|part| new.prim(Prim::Mul, vec![by.clone(), part]))
        }
        (Prim::Conj, [a]) => {
            let [re, im] = parts(new, a);
            [re, new.prim(Prim::Neg, vec![im])]
        }
        _ => return None,
    })
}
