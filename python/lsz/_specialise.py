"""Compiles an entry again for the sizes that it is called with."""

import functools
import types
import warnings
from collections.abc import Mapping
from typing import Any

from ._compiler import CompileError, Program

MOST_VERSIONS = 64


class Specialiser:
    """Attaches itself to the entries of a module, which ask it once for each new shape."""

    def __init__(
        self,
        program: Program,
        module: types.ModuleType,
        pinned: Mapping[str, int],
        names: set[str] | None,
    ) -> None:
        self.program, self.pinned, self.names = program, dict(pinned), names
        self.version = functools.lru_cache(MOST_VERSIONS)(self.compile_version)
        entries = module._library.entries.values()
        known = {size.name for entry in entries for size in entry._signature.sizes}
        if unknown := sorted((names or set()) - known):
            sizes = ", ".join(sorted(known)) or "none"
            raise ValueError(f"no entry has a size {unknown[0]}; the sizes are {sizes}")
        for entry in entries:
            entry._specialise = self.choose

    def choose(self, entry: Any, sizes: dict[str, int]) -> Any:
        pins = tuple(pin for pin in sizes.items() if self.names is None or pin[0] in self.names)
        return self.version(entry, pins) if pins else entry

    def compile_version(self, entry: Any, pins: tuple[tuple[str, int], ...]) -> Any:
        """Falls back on the code for any size, which gives the same results and failures."""
        try:
            library = self.program.build({**self.pinned, **dict(pins)}, entry._source_name)._library
        except (CompileError, OSError) as error:
            # At these sizes a check must fail, and the call is about to say so.
            if "lsz::check" not in str(error):
                warn(entry, str(error))
            return entry
        if library.sources != entry._library.sources:
            warn(entry, "its source has changed since it was loaded")
            return entry
        [version] = library.entries.values()
        return version


def warn(entry: Any, reason: str) -> None:
    warnings.warn(f"{entry.__name__} is not specialised: {reason}", RuntimeWarning, stacklevel=7)
