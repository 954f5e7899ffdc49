//! Links generated code with the embedded runtime, through the system's C tools, and loads it.

use super::toolchain::{self, Tool};
use super::{Error, Result, bad_temporary_folder, temporary_folder};
use crate::llvm::Target;
use lsz_runtime::interrupt::Deferral;
use std::ffi::{CStr, CString, c_void};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::{FromRawFd, IntoRawFd};
use std::ptr::NonNull;

/// The kinds of linked file. A library exports exactly the given symbols.
#[derive(Clone, Copy, Hash)]
pub(crate) enum Artifact<'a> {
    Executable,
    Shared { symbols: &'a [String], soname: Option<&'a str> },
    Static(&'a [String]),
    Object(&'a [String]),
}

const RUNTIME: &str = "runtime.o";
const FINAL_LINK: [&str; 6] = [
    "-static-libgcc",
    "-pthread",
    "-Wl,--gc-sections,--as-needed,-z,noexecstack,-z,relro,-z,now",
    "-Wl,--build-id=sha1",
    "-lm",
    "-ldl",
];
/// Section groups (COMDAT) are dissolved. Otherwise, in a program with two libraries, the linker
/// would keep only one library's groups, whose local symbols the other cannot refer to.
const PARTIAL_LINK: [&str; 3] =
    ["-r", "-nostdlib", "-Wl,--gc-sections,--force-group-allocation,-z,noexecstack,@roots"];

/// The partial link keeps the undefined symbols that discarded code referred to, and they are no
/// longer weak, which would break a Rust program. So they are stripped. The names of Rust's
/// functions and of ours stay, for profilers.
const TRIM_SYMBOLS: [&str; 7] = [
    "--keep-global-symbols=exports",
    "--keep-symbols=exports",
    "--wildcard",
    "--strip-unneeded-symbol=!_R*",
    "--strip-unneeded-symbol=!_ZN*",
    "--strip-unneeded-symbol=!*.*",
    "--strip-unneeded-symbol=*",
];

/// The bytes of the linked file, which needs only the C library.
pub(crate) fn link(objects: &[Vec<u8>], artifact: Artifact, target: Target) -> Result<Vec<u8>> {
    let complain = |error: io::Error| Error::Usage(bad_temporary_folder(&error));
    // Dropped after the folder, so that an interrupted link does not leave it behind.
    let _signals = Deferral::start();
    let folder = temporary_folder().map_err(Error::Usage)?;
    let write =
        |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).map_err(complain);
    let list = |symbols: &[String], before: &str, after: &str| -> String {
        symbols.iter().map(|symbol| format!("{before}{symbol}{after}")).collect()
    };
    let run = |tool: Tool, words: &[&[&str]]| tool.run(target, folder.path(), &words.concat());
    let names: Vec<_> = (0..objects.len()).map(|part| format!("program{part}.o")).collect();
    names.iter().zip(objects).try_for_each(|(name, object)| write(name, object))?;
    write(RUNTIME, toolchain::runtime(target)?)?;
    let inputs: Vec<_> = names.iter().map(String::as_str).chain([RUNTIME]).collect();

    match artifact {
        Artifact::Executable => {
            let link = |linker: &[&str]| {
                run(Tool::Compiler, &[&inputs, &FINAL_LINK, linker, &["-pie", "-o", "linked"]])
            };
            // gold links the runtime in about half the time, but not every system has it.
            if target != Target::X86_64 || link(&["-fuse-ld=gold"]).is_err() {
                link(&[])?;
            }
        }
        Artifact::Shared { symbols, soname } => {
            let globals = list(symbols, "\"", "\"; ");
            write("exports", format!("{{ global: {globals} local: *; }};").as_bytes())?;
            let shared = ["-shared", "-Wl,--version-script=exports,--no-undefined", "-o", "linked"];
            // Not by `-Wl`, which would split the name at a comma.
            let naming = soname.map(|name| format!("-soname={name}"));
            let naming: Vec<_> = naming.iter().flat_map(|word| ["-Xlinker", word]).collect();
            run(Tool::Compiler, &[&inputs, &FINAL_LINK, &shared, &naming])?;
        }
        Artifact::Static(symbols) | Artifact::Object(symbols) => {
            write("roots", list(symbols, "--undefined=", "\n").as_bytes())?;
            write("exports", list(symbols, "", "\n").as_bytes())?;
            run(Tool::Compiler, &[&inputs, &PARTIAL_LINK, &["-o", "joined.o"]])?;
            let is_archive = matches!(artifact, Artifact::Static(_));
            let member = if is_archive { "lsz.o" } else { "linked" };
            run(Tool::Objcopy, &[&TRIM_SYMBOLS, &["joined.o", member]])?;
            if is_archive {
                run(Tool::Archiver, &[&["rcsD", "linked", member]])?;
            }
        }
    }
    fs::read(folder.path().join("linked")).map_err(complain)
}

/// A shared library's build id: the linker's hash of it, which survives `strip`.
pub(crate) fn build_id(library: &[u8]) -> Result<&[u8]> {
    // An ELF note starts with the lengths of its name and its contents, its type, and its name.
    const NOTE: &[u8] = b"\x04\0\0\0\x14\0\0\0\x03\0\0\0GNU\0";
    const SHA1_BYTES: usize = 20;
    let found = library.windows(NOTE.len() + SHA1_BYTES).find_map(|it| it.strip_prefix(NOTE));
    found.ok_or_else(|| Error::Usage("the linker gave the library no build id".into()))
}

/// Whether libc defines this symbol. A library that defined it too would override libc's, in the
/// runtime and in the caller.
pub(crate) fn is_in_c_library(name: &str) -> bool {
    // SAFETY: the name is a C string, and nothing is loaded that is not there already.
    let library =
        unsafe { libc::dlopen(c"libc.so.6".as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD) };
    NonNull::new(library).is_some_and(|library| Loaded(library).symbol(name).is_ok())
}

/// A shared library that is loaded into this process, and never unloaded.
pub(crate) struct Loaded(NonNull<c_void>);

impl Loaded {
    /// Loads it from memory, which needs no folder that is both writable and executable.
    pub fn new(library: &[u8]) -> Result<Self> {
        // Keep the descriptor open: if its number were reused, the loader would take the same path
        // for the same library.
        let descriptor = memory_file(library).map_err(cannot_load)?.into_raw_fd();
        let path = CString::new(format!("/proc/self/fd/{descriptor}")).map_err(cannot_load)?;
        // SAFETY: the path is a C string, and our libraries run nothing of note when loaded.
        found(unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_LOCAL) }).map(Self)
    }

    pub fn symbol(&self, name: &str) -> Result<NonNull<c_void>> {
        let name = CString::new(name).map_err(cannot_load)?;
        // SAFETY: the library is open, and the name is a C string.
        found(unsafe { libc::dlsym(self.0.as_ptr(), name.as_ptr()) })
    }
}

fn memory_file(bytes: &[u8]) -> io::Result<File> {
    // SAFETY: the name is a C string, and a new descriptor is ours alone.
    let mut file = unsafe {
        match libc::memfd_create(c"lsz".as_ptr(), libc::MFD_CLOEXEC) {
            -1 => return Err(io::Error::last_os_error()),
            descriptor => File::from_raw_fd(descriptor),
        }
    };
    file.write_all(bytes)?;
    Ok(file)
}

fn found(address: *mut c_void) -> Result<NonNull<c_void>> {
    // SAFETY: after a failure, `dlerror` gives a C string.
    let cause = || unsafe { CStr::from_ptr(libc::dlerror()) }.to_string_lossy();
    NonNull::new(address).ok_or_else(|| cannot_load(cause()))
}

fn cannot_load(cause: impl std::fmt::Display) -> Error {
    Error::Usage(format!("cannot load the compiled program: {cause}"))
}
