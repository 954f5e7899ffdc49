//! Builds the runtime that lszc embeds and links into every program: `runtime.o` in `OUT_DIR`, and
//! `runtime-aarch64.o` for `--target`, which is empty unless the tools for it are installed.
//!
//! A nested cargo makes a static library, always optimised and for the baseline processor. That is
//! then linked into one object with only what its exports need, which keeps lszc small and each
//! program's link short.

use std::env;
use std::error::Error;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const EXPORT_PREFIX: &str = "lsz.";
const CROSS_TRIPLE: &str = "aarch64-unknown-linux-gnu";
/// Names a `rustc` that has the library for that target, if the one that builds lszc has not.
/// Without it, that of `scripts/cross-rustc` is used if it is there.
const CROSS_RUSTC: &str = "LSZ_CROSS_RUSTC";

struct Toolchain {
    triple: String,
    rustc: OsString,
    cc: &'static str,
    objcopy: &'static str,
}

fn main() -> Result<()> {
    for input in ["../runtime/src", "../runtime/Cargo.toml", "../Cargo.toml", "../Cargo.lock"] {
        println!("cargo::rerun-if-changed={input}");
    }
    println!("cargo::rerun-if-env-changed={CROSS_RUSTC}");
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("no OUT_DIR")?);
    // OUT_DIR is TARGET/PROFILE/build/PACKAGE/out. One folder in TARGET serves every profile.
    let target = out.ancestors().nth(4).ok_or("OUT_DIR is not in a target folder")?;
    let (triple, rustc) = (env::var("TARGET")?, env::var_os("RUSTC").ok_or("no RUSTC")?);
    let host = Toolchain { triple, rustc, cc: "cc", objcopy: "objcopy" };
    host.build(&target.join("runtime"), &out.join("runtime.o"))?;

    let unpacked = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../target/cross/rustc");
    let named = env::var_os(CROSS_RUSTC).filter(|rustc| !rustc.is_empty());
    let named = named.or_else(|| unpacked.exists().then(|| unpacked.into()));
    let cross = Toolchain {
        triple: CROSS_TRIPLE.into(),
        rustc: named.clone().unwrap_or(host.rustc),
        cc: "aarch64-linux-gnu-gcc",
        objcopy: "aarch64-linux-gnu-objcopy",
    };
    let object = out.join("runtime-aarch64.o");
    if host.triple != cross.triple && (named.is_some() || cross.is_installed()) {
        cross.build(&target.join("runtime-aarch64"), &object)
    } else {
        Ok(std::fs::write(object, [])?)
    }
}

impl Toolchain {
    fn is_installed(&self) -> bool {
        let mut rustc = Command::new(&self.rustc);
        let printed = rustc.args(["--print", "target-libdir", "--target", &self.triple]).output();
        let folder = printed.map(|it| String::from_utf8_lossy(&it.stdout).trim_end().to_owned());
        folder.is_ok_and(|folder| Path::new(&folder).is_dir())
            && Command::new(self.cc).arg("--version").output().is_ok()
    }

    fn build(&self, target: &Path, object: &Path) -> Result<()> {
        let library = self.build_library(target)?;
        let mut link = Command::new(self.cc);
        link.args(["-r", "-nostdlib", "-Wl,--gc-sections", "-Wl,--strip-debug"]);
        link.args(exports(&library)?.iter().map(|symbol| format!("-Wl,--undefined={symbol}")));
        run(link.arg(&library).arg("-o").arg(object))?;
        // Rust's standard library carries its bitcode, which is of no use here.
        run(Command::new(self.objcopy).args(["-R", ".llvmbc", "-R", ".llvmcmd"]).arg(object))
    }

    fn build_library(&self, target: &Path) -> Result<PathBuf> {
        let mut cargo = Command::new(env::var_os("CARGO").ok_or("no CARGO")?);
        cargo.args(["rustc", "--quiet", "--locked", "--package", "lsz-runtime", "--lib"]);
        cargo.args(["--crate-type", "staticlib", "--profile", "embedded"]);
        cargo.args(["--target", &self.triple]).arg("--target-dir").arg(target);
        cargo.env("RUSTC", &self.rustc);
        // Neither clippy nor the user's `-C target-cpu` may reach the runtime.
        cargo.env("CARGO_ENCODED_RUSTFLAGS", "").env_remove("RUSTC_WORKSPACE_WRAPPER");
        run(&mut cargo)?;
        Ok(target.join(&self.triple).join("embedded/liblsz_runtime.a"))
    }
}

/// The symbols that generated code calls, from the index that starts an archive: a header, a count,
/// an offset for each symbol, and then their names.
fn exports(library: &Path) -> Result<Vec<String>> {
    const HEADER_BYTES: usize = 8 + 60;
    let archive = std::fs::read(library)?;
    let (count, rest) = archive[HEADER_BYTES..].split_first_chunk().ok_or("an empty archive")?;
    let count = u32::from_be_bytes(*count) as usize;
    let names = rest[4 * count..].split(|&byte| byte == 0).take(count).map(String::from_utf8_lossy);
    Ok(names.filter(|name| name.starts_with(EXPORT_PREFIX)).map(Into::into).collect())
}

fn run(command: &mut Command) -> Result<()> {
    match command.status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("{command:?} ended with {status}").into()),
        Err(error) => Err(format!("cannot run {command:?}: {error}").into()),
    }
}
