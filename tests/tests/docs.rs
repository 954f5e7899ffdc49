//! Runs the examples of `README.md` and `docs/`, by the rules of `docs/contributing.md`.

use std::path::Path;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Failed, Trial};
use lsz_tests::markdown::{self, Block};
use lsz_tests::{Scratch, files_under, program, read, root, transcript};

/// What an `sh` block may call besides `make`. These change the machine, so no test runs them.
const SET_UP_COMMANDS: [&str; 7] = ["apt-get", "cargo", "cd", "export", "git", "pip", "sudo"];

fn main() -> ExitCode {
    let mut pages = files_under(&root().join("docs"), "md");
    pages.push(root().join("README.md"));
    let trials = pages.iter().flat_map(|page| trials(page)).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn trials(page: &Path) -> Vec<Trial> {
    let name = page.strip_prefix(root()).unwrap_or(page).display();
    let blocks = markdown::blocks(&read(page));
    let mut trials = Vec::new();
    for (index, block) in blocks.iter().enumerate() {
        let name = format!("{name}:{}", block.line);
        let (earlier, block) = (blocks[..index].to_vec(), block.clone());
        trials.push(match block.language.as_str() {
            "lsz" => Trial::test(name, move || check_program(&earlier, &block)),
            "sh" => Trial::test(name, move || check_set_up(&block)),
            "c" | "python" => {
                let later = blocks[index..].to_vec();
                Trial::test(name, move || check_is_used(&block, &later))
            }
            _ => continue,
        });
    }
    if blocks.iter().any(|block| block.language == "console") {
        trials.push(Trial::test(format!("{name}:console"), move || replay_page(&blocks)));
    }
    trials
}

fn write_if_named(scratch: &Scratch, block: &Block) {
    if let Some(name) = block.file_name() {
        scratch.write(name, &block.text);
    }
}

fn check_program(earlier: &[Block], block: &Block) -> Result<(), Failed> {
    let scratch = Scratch::new();
    earlier.iter().for_each(|block| write_if_named(&scratch, block));
    let source = scratch.write(block.file_name().unwrap_or("example.lsz"), &block.text);
    Ok(program::check(&scratch, &source)?)
}

fn replay_page(blocks: &[Block]) -> Result<(), Failed> {
    let scratch = Scratch::new();
    for example in files_under(&root().join("examples"), "lsz") {
        let name = example.strip_prefix(root())?.to_string_lossy();
        if blocks.iter().any(|block| block.text.contains(&*name)) {
            scratch.write(&name, read(&example));
        }
    }
    for block in blocks {
        write_if_named(&scratch, block);
        if block.language == "console" {
            transcript::replay(&scratch, &block.text)
                .map_err(|fault| format!("in the block at line {}:\n{fault}", block.line))?;
        }
    }
    Ok(())
}

fn check_is_used(block: &Block, later: &[Block]) -> Result<(), Failed> {
    let name =
        block.file_name().ok_or("name a file on the first line, or mark the block `text`")?;
    if later.iter().any(|block| block.language == "console" && block.text.contains(name)) {
        return Ok(());
    }
    Err(format!("no later `console` block uses {name}").into())
}

fn check_set_up(block: &Block) -> Result<(), Failed> {
    let makefile = read(&root().join("Makefile"));
    let is_target = |name: &str| makefile.lines().any(|line| line.starts_with(&format!("{name}:")));
    for command in block.text.lines().flat_map(|line| line.split("&&")) {
        let words = shlex::split(command).ok_or("a quote is not closed")?;
        // Options and variable settings name neither a command nor a target.
        let mut words = words.iter().filter(|word| !word.starts_with('-') && !word.contains('='));
        match words.next().map(String::as_str) {
            Some("make") => {
                if let Some(unknown) = words.find(|word| !is_target(word)) {
                    return Err(format!("the Makefile has no target `{unknown}`").into());
                }
            }
            Some(other) if !SET_UP_COMMANDS.contains(&other) => {
                return Err(format!("`{other}` belongs in a `console` block, which is run").into());
            }
            _ => {}
        }
    }
    Ok(())
}
