//! Correct programs still run under `LSZ_DEBUG`.

use lsz_tests::Scratch;

#[test]
fn more_live_buffers_than_a_process_has_areas() {
    let scratch = Scratch::new();
    scratch.write(
        "p.lsz",
        "let compose (c : int) = iterate c (fun f -> fun (v : int) -> f v + 1) (fun (v : int) -> v)
         let main <n> = sum (for i < n -> compose (i % 2) 0)",
    );
    let outcome = scratch.shell("lszc -O0 p.lsz && LSZ_DEBUG=guard-pages ./p 40000");
    assert_eq!(outcome.success(), "20000\n");
}
