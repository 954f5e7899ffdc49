use super::access::{accesses, shares_loads_both_ways};
use super::labels::Labels;
use crate::fixture::Fixture;
use crate::ir::Int;

#[test]
fn an_access_knows_how_each_loop_moves_it() {
    let it = Fixture::of(
        "let main (w : [64]f32) (x : [2*n+64]f32) =
           for i < n -> sum (for k < 64 -> w[k] * x[2*i + k :> _])",
    );
    let found = accesses(it.main(), &it.main().body.stmts[it.main().body.stmts.len() - 1]);
    let slopes = |name| {
        let read = found.iter().find(|read| read.array == it.array(name)).unwrap();
        Vec::from_iter(read.loops().map(|each| read.slopes(each.index).unwrap().remove(0)))
    };
    assert_eq!(slopes("w"), [0, 1].map(Int::constant));
    assert_eq!(slopes("x"), [2, 1].map(Int::constant));
}

#[test]
fn loads_are_shared_both_ways_however_the_operands_are_subscripted() {
    let shares = |term: &str| {
        let it = Fixture::of(&format!(
            "let main (a : [n][n]f32) (b : [n][n]f32) =
               for i < n, j < n -> sum (for k < n -> {term})"
        ));
        shares_loads_both_ways(it.main(), it.main().body.stmts.last().unwrap())
    };
    assert!(shares("a[i, k] * b[k, j]"));
    assert!(shares("abs (a[k, i] - b[j, k])"));
    assert!(!shares("a[i, j] * b[k, j]"));
}

#[test]
fn a_label_is_the_path_of_its_loop() {
    let it = Fixture::of("let main (x : [n][n]f32) = (map sum x, map (map exp) x)");
    let (labels, mut found) = (Labels::of(it.main()), Vec::new());
    let mut loops = Vec::new();
    it.main().body.walk(&mut |stmt| loops.extend(stmt.range().map(|_| stmt)));
    found.extend(loops.into_iter().map(|stmt| labels.get(stmt).to_string()));
    found.sort();
    assert_eq!(found, ["1", "1.1", "2", "2.1"]);
}
