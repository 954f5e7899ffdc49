//! Orders the multiply-adds of an outer product, `c[i][j] += a[i] * b[j]`, as in the register tile
//! of a matrix product.

use super::{Block, Expr, Stmt};
use rustc_hash::FxHashMap;

/// The body reordered so that the longer of `a` and `b` varies slowest, or `None` if it is not an
/// outer product with unequal sides. Only the shorter side must then stay in registers.
pub fn by_short_rows(body: &Block) -> Option<Block> {
    let factors = |stmt: &Stmt| match *stmt {
        Stmt::Let(_, Expr::Fma(a, b, _)) => Some([a, b]),
        _ => None,
    };
    let (table, after) = body.split_at(body.iter().rposition(|stmt| factors(stmt).is_some())? + 1);
    let mut ranks = [(); 2].map(|()| FxHashMap::default());
    for pair in table.iter().filter_map(factors) {
        for (side, value) in ranks.iter_mut().zip(pair) {
            let next = side.len();
            side.entry(value).or_insert(next);
        }
    }
    let sums: Vec<_> = table
        .iter()
        .filter_map(|stmt| match *stmt {
            Stmt::Let(value, Expr::Fma(..)) => Some(value),
            _ => None,
        })
        .collect();
    let [left, right] = ranks.each_ref().map(FxHashMap::len);
    (left * right == sums.len() && left != right && left.min(right) > 1).then_some(())?;
    let mut are_independent = true;
    for stmt in table {
        are_independent &= matches!(stmt, Stmt::Let(..) | Stmt::Note(_));
        stmt.each_operand(&mut |operand| are_independent &= !sums.contains(&operand));
    }
    are_independent.then(|| {
        let (mut table, longer) = (table.to_vec(), usize::from(right > left));
        table.sort_by_key(|stmt| factors(stmt).map(|pair| ranks[longer][&pair[longer]]));
        [&table, after].concat()
    })
}
