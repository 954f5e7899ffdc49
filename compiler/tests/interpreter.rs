//! What the interpreter promises of memory, held to a count of the bytes that it allocates.

use lsz_runtime::{Array, Element, Inputs, Runner};
use lszc::entry::{Purpose, entries};
use lszc::source::Sources;
use lszc::{infer, interpret, stdlib};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static ALLOCATED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request is passed on unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size());
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The bytes that a run of `main <n> : int` allocates in all, for each of these sizes.
fn allocated<const N: usize>(text: &str, sizes: [i64; N]) -> [usize; N] {
    let mut sources = Sources::default();
    let root = sources.add("test.lsz".to_owned(), text.to_owned(), false);
    let mut load = |sources: &mut Sources, _, module: &str| {
        Ok(sources.add(module.to_owned(), stdlib::source(module).unwrap().to_owned(), true))
    };
    let program = infer::check(&mut sources, root, &mut load).unwrap();
    let entries = entries(&program, &[], Purpose::Executable).unwrap();
    sizes.map(|n| {
        let inputs = Inputs { sizes: vec![n], arguments: Vec::new() };
        let mut outputs = [Array::zeroed(Element::I64, Vec::new()).unwrap()];
        let before = ALLOCATED.get();
        interpret::runner(&program, &sources, &entries[0]).call(&inputs, &mut outputs).unwrap();
        ALLOCATED.get() - before
    })
}

/// Copying at each step would take 16 times as much for 4 times the size.
fn is_linear(text: &str) -> bool {
    let [fixed, small, large] = allocated(text, [1, 1000, 4000]);
    large - fixed < 6 * (small - fixed)
}

#[test]
fn updates_of_a_dead_array_are_in_place() {
    for body in [
        "histogram <n> (iota <n>)",
        "fold (fun a i -> update a i (a[i] + 1)) ones (iota <n>)",
        "fold (fun a i -> if i % 2 == 0 then update a i 0 else a) ones (iota <n>)",
        "fold (fun a i -> let set v = update a i v in set 2) ones (iota <n>)",
        "fold (fun a i -> let b = a in if i >= 0 then update a i 0 else b) ones (iota <n>)",
        "snd (fold (fun (k, a) i -> (k + 1, update a i k)) (0, ones) (iota <n>))",
        "let rec go i a = if i == n then a else go (i + 1) (update a (i :> _) i) in go 0 ones",
        "let [m] kept = filter (fun v -> v > 0) ones in [sum kept]",
    ] {
        let text = format!("let main <n> = let ones = replicate <n> (int 1) in sum ({body})");
        assert!(is_linear(&text), "{body}");
    }
}

#[test]
fn an_update_of_a_live_array_copies_it() {
    let text = "let main <n> = let a = map int (iota <n>) in sum (for i < n -> (update a i 0)[i])";
    assert!(!is_linear(text));
}

#[test]
fn a_table_at_top_level_is_computed_once() {
    let [few, many] = allocated(
        "let table = map int (iota <10000>)\nlet main <n> = sum (for _ < n -> table[7])",
        [1, 100],
    );
    let table = 10_000 * size_of::<i64>();
    assert!(many - few < table, "{few} bytes, then {many}");
}

#[test]
fn tail_calls_keep_no_frames() {
    let text = "let rec even i = if i == 0 then 1 else odd (i - 1)
                and odd i = if i == 0 then 0 else let j = i - 1 in even j
                let main <n> : int = even n";
    let [few, many] = allocated(text, [10, 10_000]);
    assert_eq!(few, many);
}
