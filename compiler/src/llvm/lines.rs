//! Line tables, for `-g` and for the comments of a listing. Only values have a place in the source,
//! so each instruction takes that of the last value defined before it.

use super::Request;
use crate::source::{Sources, Span};
use inkwell::context::Context;
use inkwell::debug_info::{
    AsDIScope, DICompileUnit, DIFile, DIFlags, DIFlagsConstants, DILocation, DISubprogram,
    DWARFEmissionKind, DWARFSourceLanguage, DebugInfoBuilder, debug_metadata_version,
};
use inkwell::module::{FlagBehavior, Module};
use inkwell::values::FunctionValue;

const DWARF_VERSION: u32 = 4;

pub(super) struct Lines<'c> {
    context: &'c Context,
    sources: &'c Sources,
    builder: DebugInfoBuilder<'c>,
    unit: DICompileUnit<'c>,
    files: Vec<DIFile<'c>>,
}

impl<'c> Lines<'c> {
    pub fn new(context: &'c Context, module: &Module<'c>, request: &Request<'c>) -> Self {
        let Request { source_name: name, sources, line_tables, .. } = *request;
        let versions =
            [("Debug Info Version", debug_metadata_version()), ("Dwarf Version", DWARF_VERSION)];
        // Stripping the line tables from a listing would leave these flags behind.
        for (key, version) in versions.into_iter().filter(|_| line_tables.is_some()) {
            let version = context.i32_type().const_int(version.into(), false);
            module.add_basic_value_flag(key, FlagBehavior::Warning, version);
        }
        let producer = concat!("lszc ", env!("CARGO_PKG_VERSION"));
        // Without a full unit, a debugger gets no names of functions.
        let (language, kind) = (DWARFSourceLanguage::C, DWARFEmissionKind::Full);
        let folder = line_tables.unwrap_or_default();
        let (builder, unit) = module.create_debug_info_builder(
            true, language, name, folder, producer, true, "", 0, "", kind, 0, false, false, "", "",
        );
        let files = sources.files().iter().map(|file| builder.create_file(&file.name, folder));
        Self { context, sources, files: files.collect(), builder, unit }
    }

    /// Describes a function whose code starts at `span`, and gives that place.
    pub fn start(&self, function: FunctionValue<'c>, span: Span) -> DILocation<'c> {
        let name = function.get_name().to_string_lossy();
        let file = self.files[span.file.index()];
        let line = self.sources.file(span.file).line_of(span.start) as u32;
        let ty = self.builder.create_subroutine_type(file, None, &[], DIFlags::ZERO);
        let scope = self.unit.as_debug_info_scope();
        let flags = DIFlags::ZERO;
        let subprogram = (self.builder)
            .create_function(scope, &name, None, file, line, ty, true, true, line, flags, true);
        function.set_subprogram(subprogram);
        self.location(subprogram, span, span)
    }

    /// The debug location of `span`, inside a function whose code starts at `start`.
    pub fn location(&self, function: DISubprogram<'c>, start: Span, span: Span) -> DILocation<'c> {
        let line = self.sources.file(span.file).line_of(span.start) as u32;
        let mut scope = function.as_debug_info_scope();
        if span.file != start.file {
            let file = self.files[span.file.index()];
            scope = self.builder.create_lexical_block(scope, file, line, 0).as_debug_info_scope();
        }
        self.builder.create_debug_location(self.context, line, 0, scope, None)
    }

    pub fn finish(&self) {
        self.builder.finalize();
    }
}
