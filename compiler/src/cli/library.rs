//! `--emit=shared`, `static`, `obj` and `python`: a library, and the files that go beside it.

use super::arguments::{Build, Emit};
use super::output::{self, EXECUTABLE, Output, PLAIN};
use super::session::Session;
use crate::bindings::c_header::{self, Interface};
use crate::bindings::python;
use crate::driver::link::{self, Artifact};
use crate::driver::{Error, Result, shown};
use crate::entry::Purpose;
use crate::llvm::{Exports, Format};
use crate::locality;
use crate::typed::Program;
use std::ffi::{OsStr, OsString};
use std::path::Path;

pub(super) fn build(
    session: &mut Session,
    program: &Program,
    stem: &OsStr,
    request: &Build,
) -> Result<()> {
    let entries = session.chosen_entries(program, Purpose::Library, &request.entries)?;
    let interface = Interface::new(program, stem, &entries)?;
    let symbols = interface.symbols();
    let around_stem = |before: &str, after: &str| -> OsString {
        [before.as_ref(), stem, after.as_ref()].into_iter().collect()
    };
    let shared_name = around_stem("lib", ".so");
    let file_name = request.output.as_deref().map_or(Some(&*shared_name), Path::file_name);
    let soname = request.soname.as_deref().or(file_name.and_then(OsStr::to_str));
    let soname = soname.filter(|soname| !soname.is_empty());
    let (artifact, default_name, mode) = match request.emit {
        Some(Emit::Static) => (Artifact::Static(&symbols), around_stem("lib", ".a"), PLAIN),
        Some(Emit::Obj) => (Artifact::Object(&symbols), around_stem("", ".o"), PLAIN),
        _ => (Artifact::Shared { symbols: &symbols, soname }, shared_name.clone(), EXECUTABLE),
    };
    let name = request.output.as_deref().unwrap_or(default_name.as_ref());
    let library = Output::new(name, &session.modules)?;
    let beside = |noun, file_name: OsString, mark| {
        // If the library goes to a device such as `/dev/null`, write no file beside it.
        let path = library.file().map(|_| name.with_file_name(file_name));
        path.map(|path| companion(session, noun, &path, mark, &library)).transpose()
    };
    let header = beside("header", around_stem("", ".h"), c_header::GENERATED_MARK)?;
    let mut module = None;
    if request.emit == Some(Emit::Python) {
        let module_name = importable_name(&interface, name)?;
        module = beside("module", format!("{module_name}.py").into(), python::GENERATED_MARK)?;
    }

    let key = (artifact, &request.entries);
    let linked = session.cached(request.cache, key, |session| {
        let compiled = session.compile(program, &entries)?;
        let exports = Exports::Library { symbols: &symbols };
        let objects = session.generate(&compiled, exports, Format::Object)?;
        session.link(&objects, artifact)
    })?;
    let mut files = vec![(&library, &linked[..], mode)];
    let header_text = interface.header();
    files.extend(header.iter().map(|header| (header, header_text.as_bytes(), PLAIN)));
    let module_text;
    if let Some(module) = &module {
        let file = name.file_name().unwrap_or_default();
        let build_id = link::build_id(&linked)?;
        module_text = session.cached(request.cache, (key, file, build_id), |session| {
            let localities = session.timed("find local sizes", |session| {
                locality::analyse(program, &session.sources, &entries, session.options())
            })?;
            Ok(python::module(&session.sources, &interface, &localities, file, build_id))
        })?;
        files.push((module, &module_text, PLAIN));
    }
    output::write_all(&files)
}

/// The Python module's name, unless `import` would find the library itself under that name.
fn importable_name(interface: &Interface, library: &Path) -> Result<String> {
    let name = python::module_name(interface);
    if library.file_name().is_some_and(|file| *file == *format!("{name}.so")) {
        return Err(Error::Usage(format!(
            "Python would import {} in place of {name}.py; choose another name with -o",
            shown(library)
        )));
    }
    Ok(name)
}

/// The output for a header or Python module beside the library. The user does not choose its name,
/// so this refuses to overwrite a file that lszc did not write.
fn companion(
    session: &Session,
    noun: &str,
    name: &Path,
    mark: &str,
    library: &Output,
) -> Result<Output> {
    let output = Output::new(name, &session.modules)?;
    let existing = output.file().and_then(|file| std::fs::read(file).ok()).unwrap_or_default();
    let problem = if output.file() == library.file() {
        "is also the name of the library; choose another with -o"
    } else if !existing.is_empty() && !existing.starts_with(mark.as_bytes()) {
        "exists, and lszc did not write it; move it, or choose another folder with -o"
    } else {
        return Ok(output);
    };
    Err(Error::Usage(format!("the {noun} {} {problem}", shown(name))))
}
