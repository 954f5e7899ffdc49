//! The shape of the library's transforms.

use super::{emit, lines_with, per_call, workspace};

const FFT: &str = "import signal\nlet main (x : [n]c64) = fft x";

#[test]
fn the_fft_at_1024_is_a_few_instances_that_compute_no_sine() {
    let ir = emit("ir", "--size n=1024", FFT);
    let functions: Vec<_> = ir.lines().filter(|line| line.starts_with("fun ")).collect();
    assert!((2..=8).contains(&functions.len()), "{functions:?}");
    assert!(ir.contains("fun fft.n=32("), "{functions:?}");
    assert!(ir.contains("sin(") && ir.contains("cos("), "{ir}");
    let each_call = per_call(&ir);
    assert!(!each_call.contains("sin(") && !each_call.contains("cos("), "{each_call}");
    assert!(!each_call.contains("check"), "{each_call}");
    assert_eq!(workspace("--size n=1024", FFT), "0 bytes");
}

#[test]
fn the_fft_of_a_prime_after_a_smooth_number_needs_no_longer_transform() {
    let ir = emit("ir", "--size n=1009", FFT);
    assert!(ir.contains("n=1008") && !ir.contains("2048"), "{ir}");
    assert!(!per_call(&ir).contains("check"), "{ir}");
}

#[test]
fn transforms_of_long_columns_go_by_bands_and_need_no_second_array() {
    let source = "import signal
        let main (x : [n][n]c64) = transpose (map fft (transpose (map fft (transpose x))))";
    let flags = "--size n=2048";
    assert_eq!(lines_with(&emit("ir", flags, source), "in copied bands").len(), 2);
    let each_thread = workspace(flags, source).trim_end_matches("*threads bytes").parse::<u64>();
    assert!(each_thread.unwrap() < 2 << 20);
}

#[test]
fn the_passes_of_an_fft_take_turns_in_one_buffer_and_the_result() {
    let fft2 = "import signal\nlet main (x : [h][w]c64) = fft2 x";
    for (flags, source) in [("--size n=262144", FFT), ("--size h=512 --size w=512", fft2)] {
        let report = emit("report", flags, source);
        assert!(!report.contains("bands"), "{report}");
        assert!(workspace(flags, source).ends_with("2101248 bytes"), "{report}");
    }
}

#[test]
fn a_large_prime_is_padded_to_a_smooth_length_below_the_next_power_of_two() {
    let ir = emit("ir", "--size n=10007", FFT);
    assert!(ir.contains("n=20480") && !ir.contains("32768"), "{ir}");
}

#[test]
fn a_dynamic_fft_loops_over_passes_and_never_calls_itself() {
    let ir = emit("ir", "", FFT);
    assert_eq!(lines_with(&ir, "call fft(").len(), 1, "{ir}");
    let each_call = per_call(&ir);
    assert!(each_call.contains("= loop") && !each_call.contains("sin("), "{each_call}");
}

#[test]
fn a_batch_asks_for_its_next_row_only_if_it_is_large() {
    let batch = "import signal\nlet main (x : [b][1024]c64) = map fft x";
    assert!(emit("llvm-ir", "--size b=256", batch).contains("llvm.prefetch"));
    assert!(!emit("llvm-ir", "--size b=2", batch).contains("llvm.prefetch"));
}

#[test]
fn a_batch_of_dynamic_length_takes_one_row_at_a_time_but_its_columns_in_lanes() {
    let batch = |body| format!("import signal\nlet main (x : [b][n]c64) = {body}");
    let rows = emit("report", "", &batch("map fft x"));
    assert!(rows.contains("it calls a large function on rows of dynamic length"), "{rows}");
    let columns = emit("llvm-ir", "", &batch("transpose (map fft (transpose x))"));
    assert!(columns.contains("fft.lanes="));
}
