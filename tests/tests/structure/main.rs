//! What the optimiser makes of a program, read from `--emit=ir` and `--emit=report`.

mod fft;
mod kernels;
mod lanes;
mod large_programs;
mod listings;
mod optimiser;
mod recursions;
mod schedules;
mod selecting;

use lsz_tests::Scratch;

/// For a fixed processor, so that the machine which runs the tests does not matter.
fn emit(what: &str, flags: &str, source: &str) -> String {
    emit_for(if cfg!(target_arch = "x86_64") { "x86-64-v4" } else { "native" }, what, flags, source)
}

fn emit_for(cpu: &str, what: &str, flags: &str, source: &str) -> String {
    let scratch = Scratch::new();
    scratch.write("prog.lsz", source);
    let command = format!("--emit={what} --cpu {cpu} {flags} prog.lsz");
    let outcome = scratch.lszc(command.split_whitespace());
    assert_eq!(outcome.code(), Some(0), "{}", outcome.stderr);
    outcome.stdout
}

fn lines_with<'a>(text: &'a str, part: &str) -> Vec<&'a str> {
    text.lines().filter(|line| line.contains(part)).collect()
}

fn workspace(flags: &str, source: &str) -> String {
    let report = emit("report", flags, source);
    lines_with(&report, "workspace: ")[0].trim().trim_start_matches("workspace: ").to_owned()
}

/// The IR without the insides of its tables, which run once.
fn per_call(ir: &str) -> String {
    let depth = |line: &str| line.len() - line.trim_start().len();
    let (mut kept, mut table) = (String::new(), None);
    for line in ir.lines() {
        if table.is_some_and(|outer| depth(line) > outer) {
            continue;
        }
        table = line.contains("= table").then(|| depth(line));
        kept += &format!("{line}\n");
    }
    kept
}
