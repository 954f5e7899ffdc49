//! The REPL, in a real terminal and through a pipe.

use crate::has;
use lsz_tests::{Scratch, run};
use std::time::{Duration, Instant};

/// A tmux server of its own, whose one window runs the REPL again whenever it ends.
struct Terminal(Scratch);

impl Terminal {
    fn open() -> Self {
        let terminal = Self(Scratch::new());
        let script =
            "trap : INT; for _ in 1 2; do XDG_STATE_HOME=$PWD \"$0\" repl; echo status $?; done";
        let lszc = lsz_tests::lszc().to_str().unwrap();
        terminal.tmux(&["new-session", "-d", "-x", "120", "-y", "200", "sh", "-c", script, lszc]);
        terminal.expect(":help lists the commands\nlsz>");
        terminal
    }

    fn tmux(&self, words: &[&str]) -> String {
        let options = ["-u", "-f", "/dev/null", "-S", "socket"];
        run(self.0.command("tmux").env_remove("TMUX").args(options).args(words)).success()
    }

    /// Presses keys, or types what names no key, and waits until the screen ends in `last`.
    #[track_caller]
    fn press(&self, keys: &[&str], last: &str) {
        self.tmux(&[&["send-keys", "--"], keys].concat());
        self.expect(last);
    }

    #[track_caller]
    fn expect(&self, last: &str) {
        let started = Instant::now();
        loop {
            let screen = self.tmux(&["capture-pane", "-p"]);
            if screen.trim_end().ends_with(last) {
                return;
            }
            assert!(started.elapsed().as_secs() < 120, "no `{last}` at the end of:\n{screen}");
            std::thread::sleep(Duration::from_millis(50));
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        run(self.0.command("tmux").args(["-S", "socket", "kill-server"]));
    }
}

#[test]
fn a_terminal_has_completion_history_and_interruption() {
    let terminal = Terminal::open();
    terminal.press(&["let verdoppelt (größe : [n]int) =", "Enter"], "=\n...>");
    terminal.press(&["größe ++ grö", "Tab"], "größe ++ größe");
    terminal.press(&["Enter"], "val verdoppelt : [n]int -> [2*n]int\nlsz>");
    terminal.press(&["verd", "Tab"], "lsz> verdoppelt");
    terminal.press(&[" [1, 2]", "Enter"], "[1, 2, 1, 2] : [4]int\nlsz>");

    let endless = "print 7; until (fun x -> x < 0) (fun x -> x) 0";
    terminal.press(&[endless, "Enter"], "0\n7");
    terminal.press(&["C-c"], "error: interrupted\nlsz>");
    terminal.press(&["(1 +", "Enter"], "...>");
    terminal.press(&["C-c"], "lsz>");
    terminal.press(&["iota <2000> |> verdoppelt", "Enter"], ", … : [4000]int\nlsz>");

    terminal.tmux(&["set-buffer", "let s : int = 1\nlet t x =\n  x\n  + s\nt 1"]);
    terminal.tmux(&["paste-buffer", "-p"]);
    terminal.press(&["Enter"], "val s : int = 1\nval t : int -> int\n2 : int\nlsz>");

    terminal.0.write("long name.lsz", "let answer : int = 42");
    terminal.press(&[":lo", "Tab", " lon", "Tab", "Enter"], "val answer : int\nlsz>");
    terminal.press(&["answer", "Enter"], "42 : int\nlsz>");
    terminal.press(&["C-d"], ":help lists the commands\nlsz>");
    has(&terminal.tmux(&["capture-pane", "-p"]), "status 0");
    terminal.press(&["Up"], "commands\nlsz> answer");
}

fn session(scratch: &Scratch, input: &str) -> String {
    scratch.write("input", input);
    scratch.shell("lszc repl < input 2>&1").success()
}

#[test]
fn values_come_with_their_types() {
    let pairs = [
        ("window <2> [1.5, 2, 3]", "[[1.5, 2.0], [2.0, 3.0]] : [2][2]f64"),
        ("let x = 2 in (x, filter (fun v -> v > x) [1, 3])", "(2, [3]) : (int, [?]int)"),
        ("let a = [1u8,\n2]", "val a : [2]u8 = [1, 2]"),
        ("val f : [n]u8 -> <n>\nlet f x = n", "val f : [n]u8 -> <n>"),
        (":{\nlet g x =\n  f x\n  + 1\n:}", "val g : [n]u8 -> int"),
        ("g a", "3 : int"),
        ("print \"a\"; \"b\"", "a\n\"b\" : string"),
        ("foreach print a", "1\n2"),
        ("reverse", "<fun> : [n]'a -> [n]'a"),
        (":type a ++ a", "a ++ a : [4]u8"),
        (":t replicate", "replicate : <n> -> 'a -> [n]'a"),
        ("import channel\nfork (fun () -> print 1; print 2); [7, 8]", "1\n2\n[7, 8] : [2]int"),
        ("fork (fun () -> print \"alone\")", "alone"),
        ("import linalg\nlinalg.trace [[a[1]]]", "2 : u8"),
    ];
    let input: String = pairs.iter().flat_map(|(input, _)| [input, "\n"]).collect();
    let expected: String = pairs.iter().flat_map(|(_, output)| [output, "\n"]).collect();
    assert_eq!(session(&Scratch::new(), &(input + ":quit\n1\n")), expected);
}

#[test]
fn an_error_points_into_its_input_and_leaves_nothing_behind() {
    let scratch = Scratch::new();
    scratch.write("lib/helper.lsz", "let zero = 0");
    scratch.write("lib/file.lsz", "import helper\nlet check (x : int) = assert (x > zero) x");
    let pairs = [
        ("let kept : int = 1", "val kept"),
        ("let kept = nothing", "<input>:1:12"),
        ("let kept = assert false 2", "assert"),
        ("1 + ]", "<input>:1:5"),
        ("y = 3", "expected the end of the expression, but found `=`"),
        ("(1 +\n", "<input>:1:4"),
        ("import channel\nopen ()", "this value holds an endpoint"),
        ("iota", "nothing fixes the sizes"),
        (":load missing.lsz", "cannot read missing.lsz"),
        (":nonsense", "there is no command"),
        (":load lib/file.lsz\ncheck 0", "lib/file.lsz:2:23"),
        ("kept", "\n1 : int\n"),
        (":reset\nkept", "lsz::unbound"),
        (":help", ":reload"),
    ];
    let output = session(&scratch, &pairs.map(|(input, _)| input).join("\n"));
    let mut rest = &output[..];
    for (input, part) in pairs {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("{input}:\n{output}")).1;
    }
    assert!(["it'", "<repl>", "prelude.print"].iter().all(|own| !output.contains(own)), "{output}");
}
