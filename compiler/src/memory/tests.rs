use super::{Buffers, MemoryPlan};
use crate::fixture::Fixture;

fn with_buffers<T>(source: &str, ask: impl FnOnce(&Fixture, &Buffers) -> T) -> T {
    let it = Fixture::of(source);
    ask(&it, MemoryPlan::of(&it.program).buffers(it.program.entries[0].function))
}

#[test]
fn an_update_takes_the_memory_of_a_dead_array_only() {
    let consumes = |result: &str| {
        let source = format!(
            "let main (x : [n]f32) (i : [n]) =
               let sums = scan (+) 0 x in
               let changed = update sums i 0 in
               {result}"
        );
        with_buffers(&source, |it, buffers| {
            buffers.ownership.consumed.contains(&(it.array("changed"), it.array("sums")))
        })
    };
    assert!(consumes("changed"));
    assert!(!consumes("(changed, sums)"));
}

#[test]
fn a_stage_has_the_band_of_rows_that_its_reader_needs() {
    let source = "let main (x : [2*h+4][w]f32) =
                    let costly = map (map exp) x in
                    for i < h, j < w -> costly[2*i + 1 :> _, j] + costly[2*i + 2 :> _, j] + costly[2*i + 4 :> _, j]";
    with_buffers(source, |it, buffers| {
        let [stage] = &Vec::from_iter(buffers.stages.values().flatten())[..] else { panic!() };
        assert_eq!(stage.stmt.results, [it.array("costly")]);
        let band = &stage.band;
        assert_eq!((band.slope, &band.low, &band.high), (2, &1.into(), &4.into()));
    });
}

#[test]
fn an_array_that_is_read_backwards_or_returned_is_no_stage() {
    for reader in [
        "for i < h, j < w -> costly[h - 1 - i :> _, j] + costly[i :> _, j]",
        "(costly, for i < h, j < w -> costly[i :> _, j] + costly[i + 1 :> _, j])",
    ] {
        let source =
            format!("let main (x : [h+1][w]f32) = let costly = map (map exp) x in {reader}");
        assert!(with_buffers(&source, |_, buffers| buffers.staged.is_empty()), "{reader}");
    }
}
