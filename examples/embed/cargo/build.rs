use std::env;
use std::process::Command;

const SOURCE: &str = "../fir.lsz";

fn main() {
    let out = env::var("OUT_DIR").expect("cargo sets it");
    let target = env::var("TARGET").expect("cargo sets it");
    let mut lszc = Command::new("lszc");
    lszc.args(["--emit=static", "--target", &target, SOURCE, "-o", &format!("{out}/libfir.a")]);
    assert!(lszc.status().expect("lszc should be on PATH").success());

    println!("cargo::rerun-if-changed={SOURCE}");
    println!("cargo::rustc-link-search=native={out}");
    println!("cargo::rustc-link-lib=static=fir");
}
