//! Finds the `lszc` under test.
//!
//! Cargo builds a package's binary only for that package's own tests, so we ask for it here.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

/// `$LSZC` if it is set; otherwise `lszc` in the running test's profile, brought up to date.
pub fn lszc() -> &'static Path {
    static FOUND: OnceLock<Result<PathBuf, String>> = OnceLock::new();
    let found = FOUND.get_or_init(|| match env::var_os("LSZC") {
        Some(given) => {
            let path = crate::root().join(given);
            if path.is_file() { Ok(path) } else { Err(format!("LSZC: no file {}", path.display())) }
        }
        None => build(),
    });
    found.as_deref().unwrap_or_else(|reason| panic!("{reason}"))
}

fn build() -> Result<PathBuf, String> {
    // A test runs as TARGET/PROFILE/deps/NAME.
    let test = env::current_exe().map_err(|e| e.to_string())?;
    let misplaced = || format!("{} is not in a target folder; set LSZC", test.display());
    let folder = test.ancestors().nth(2).ok_or_else(misplaced)?;
    let (target, name) = folder.parent().zip(folder.file_name()).ok_or_else(misplaced)?;
    let profile = if name == "debug" { "dev".as_ref() } else { name };

    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--package", "lszc", "--bin", "lszc"]);
    cargo.arg("--profile").arg(profile).arg("--target-dir").arg(target);
    // Build scripts watch these, so passing on the test's own would rebuild them every time.
    for (variable, _) in env::vars_os() {
        let name = variable.to_string_lossy();
        if name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(&variable);
        }
    }
    let built = cargo.current_dir(crate::root()).output().map_err(|e| format!("cargo: {e}"))?;
    if !built.status.success() {
        return Err(format!("lszc does not build:\n{}", String::from_utf8_lossy(&built.stderr)));
    }
    Ok(folder.join("lszc"))
}
