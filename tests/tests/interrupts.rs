//! An output that is interrupted leaves the old file, and nothing beside it.

use lsz_tests::Scratch;

/// Sends `$SIGNAL` after the first byte that goes to a file in `out/`. With `$PLAIN`, the file
/// system has no nameless files, as NFS has none.
const SHIM: &str = r#"
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

int open64(const char *path, int flags, ...) {
    if (*getenv("PLAIN") && (flags & O_TMPFILE) == O_TMPFILE) return errno = EOPNOTSUPP, -1;
    return syscall(SYS_openat, AT_FDCWD, path, flags, 0666);
}

ssize_t write(int descriptor, const void *bytes, size_t count) {
    char link[32], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    int is_output = readlink(link, path, sizeof path - 1) > 0 && strstr(path, "/out/");
    ssize_t written = syscall(SYS_write, descriptor, bytes, is_output ? 1 : count);
    /* To this thread, which could else finish the file while another takes the signal. */
    if (is_output) raise(atoi(getenv("SIGNAL")));
    return written;
}
"#;

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("shim.c", SHIM);
    scratch.write("p.lsz", "let main <n> = iota <n>");
    scratch.write("out/old.npy", "let  old = 1\n");
    scratch.shell("cc -shared -fPIC shim.c -o shim.so && lszc -O0 p.lsz").success();
    scratch
}

#[test]
fn a_signal_ends_the_process_and_leaves_no_partial_file() {
    let scratch = scratch();
    let commands = ["./p 9 -o", "lszc eval p.lsz 9 -o", "lszc --emit=types p.lsz -o", "lszc fmt"];
    for command in commands {
        for (plain, signal) in [("", 9), ("", 15), ("yes", 15), ("yes", 2)] {
            let script = format!(
                "env --default-signal PLAIN={plain} SIGNAL={signal} LD_PRELOAD=$PWD/shim.so \
                 {command} out/old.npy; echo $?; ls -A out; cat out/old.npy"
            );
            let expected = format!("{}\nold.npy\nlet  old = 1\n", 128 + signal);
            assert_eq!(scratch.shell(&script).stdout, expected, "{script}");
        }
    }
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let script = "trap '' HUP; PLAIN=yes SIGNAL=1 LD_PRELOAD=$PWD/shim.so ./p 3 -o out/new.json
                  ls -A out; cat out/new.json";
    assert_eq!(scratch().shell(script).success(), "new.json\nold.npy\n[0, 1, 2]\n");
}
