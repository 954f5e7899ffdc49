"""Compiles lsz programs with lszc, and calls their entries on NumPy and Dask arrays.

>>> import lsz
>>> kernels = lsz.compile("let main (x : [n]f32) = sum x")
>>> float(kernels.main([1, 2, 3]))
6.0
"""

import os
import sys
import types
from collections.abc import Iterable, Mapping
from pathlib import Path

from ._compiler import CompileError, Program
from ._specialise import Specialiser

__all__ = ["CheckError", "CompileError", "compile", "load"]

# The modules that lszc writes find this class in the same place, and work without this package.
CheckError: type[RuntimeError] = vars(
    sys.modules.setdefault("_lsz", types.ModuleType("_lsz"))
).setdefault(
    "CheckError",
    type("CheckError", (RuntimeError,), {"__module__": "_lsz", "__doc__": "An entry failed."}),
)


def load(
    path: str | os.PathLike[str],
    *,
    specialise: bool | Iterable[str] = False,
    sizes: Mapping[str, int] | None = None,
    flags: Iterable[str] = (),
) -> types.ModuleType:
    """Compiles a file, or finds it in lszc's cache. Gives a module with a function for each entry.

    specialise: compile again for each new shape, with all sizes pinned, or those that are named.
    sizes: sizes to pin for good, as `--size` does.
    flags: more of lszc's options, such as `["--cpu", "x86-64-v3"]`.
    """
    if not Path(path).is_file():
        raise FileNotFoundError(f"there is no file {os.fspath(path)}")
    return _build(Program(os.fspath(path), None, _options(flags)), specialise, sizes)


def compile(
    source: str,
    *,
    specialise: bool | Iterable[str] = False,
    sizes: Mapping[str, int] | None = None,
    flags: Iterable[str] = (),
) -> types.ModuleType:
    """As `load`, for a program's text. Its imports are looked for in the current folder."""
    return _build(Program("/dev/stdin", source, _options(flags)), specialise, sizes)


def _options(flags: Iterable[str]) -> list[str]:
    if isinstance(flags, str):
        raise TypeError("flags is a list of strings, one for each word")
    return list(flags)


def _build(
    program: Program, specialise: bool | Iterable[str], sizes: Mapping[str, int] | None
) -> types.ModuleType:
    module = program.build(sizes or {})
    if specialise:
        names = [specialise] if isinstance(specialise, str) else specialise
        Specialiser(program, module, sizes or {}, None if isinstance(names, bool) else set(names))
    return module
