//! Times channels beside `crossbeam-channel`, and measures a pipeline's speed and memory.

use lsz_tests::{Scratch, root, run};
use std::process::Stdio;
use std::time::Instant;

const ROUNDS: u32 = 200_000;
const BLOCKS: &str = "65536 400";
/// Rivals take turns so many times, and each counts with its median.
const TURNS: usize = 5;

fn main() {
    let scratch = Scratch::new();
    for (source, name) in
        [("benches/channels.lsz", "channels"), ("examples/filter_bank.lsz", "bank")]
    {
        scratch.lszc([root().join(source), "-o".into(), name.into()]).success();
    }
    let bounce = |elements: usize| seconds(&scratch, &format!("bounce {elements} {ROUNDS}"));
    let trips = medians([&|| bounce(1), &|| bounce(1 << 20), &crossbeam]);
    let [small, large, peer] = trips.map(|seconds| 1e9 * seconds / f64::from(ROUNDS));
    println!("round trip, crossbeam-channel  {peer:8.0} ns");
    println!("round trip, 4 bytes            {small:8.0} ns   {:.2} of that", small / peer);
    println!("round trip, 4 MB               {large:8.0} ns   {:.2} of that", large / small);

    let stages = |entry| seconds(&scratch, &format!("{entry} {BLOCKS}"));
    let [one, two] =
        medians([&|| stages("one_thread"), &|| stages("two_threads")]).map(|s| 1e3 * s);
    println!("two equal stages, one thread   {one:8.0} ms");
    println!("two equal stages, two threads  {two:8.0} ms   {:.2} times as fast", one / two);

    for blocks in [10_000, 100_000] {
        println!(
            "filter bank, {blocks:6} blocks     {:8} kB at most",
            peak_kilobytes(&scratch, blocks)
        );
    }
}

fn medians<const N: usize>(rivals: [&dyn Fn() -> f64; N]) -> [f64; N] {
    let turns = [(); TURNS].map(|()| rivals.map(|rival| rival()));
    std::array::from_fn(|rival| {
        let mut times = turns.map(|turn| turn[rival]);
        times.sort_by(f64::total_cmp);
        times[TURNS / 2]
    })
}

/// The time of a whole process, whose pool has no threads.
fn seconds(scratch: &Scratch, entry_and_arguments: &str) -> f64 {
    let mut command = scratch.command(scratch.path("channels"));
    command.args(["--threads", "1", "--entry"]).args(entry_and_arguments.split(' '));
    let started = Instant::now();
    run(&mut command).success();
    started.elapsed().as_secs_f64()
}

fn crossbeam() -> f64 {
    let [(ask, asked), (answer, answered)] =
        [(); 2].map(|()| crossbeam_channel::unbounded::<u32>());
    let started = Instant::now();
    let echo = std::thread::spawn(move || asked.iter().try_for_each(|value| answer.send(value)));
    for round in 0..ROUNDS {
        ask.send(round).unwrap();
        assert_eq!(answered.recv(), Ok(round));
    }
    drop(ask);
    echo.join().unwrap().unwrap();
    started.elapsed().as_secs_f64()
}

/// Polled, as the kernel's figure for a child that has ended includes its parent's memory.
fn peak_kilobytes(scratch: &Scratch, blocks: usize) -> u64 {
    let mut command = scratch.command(scratch.path("bank"));
    let mut child = command.arg(blocks.to_string()).stdout(Stdio::null()).spawn().unwrap();
    let (status, mut peak) = (format!("/proc/{}/status", child.id()), 0);
    while child.try_wait().unwrap().is_none() {
        let text = std::fs::read_to_string(&status).unwrap_or_default();
        let field = text.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        peak =
            field.and_then(|field| field.split_whitespace().next()?.parse().ok()).unwrap_or(peak);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    assert!(child.wait().unwrap().success());
    peak
}
