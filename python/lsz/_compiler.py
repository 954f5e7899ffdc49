"""Runs lszc, and imports what it writes."""

import os
import shutil
import subprocess
import tempfile
import types
from collections.abc import Mapping
from pathlib import Path


class CompileError(Exception):
    """lszc refused a program or its options. The message is what it printed."""

    __module__ = "lsz"


def find_lszc() -> str:
    named = os.environ.get("LSZC")
    # A notebook's kernel often has a shorter PATH than the shell that installed lszc.
    from_cargo = os.path.expanduser("~/.cargo/bin/lszc")
    found = shutil.which(named) if named else shutil.which("lszc") or shutil.which(from_cargo)
    if found is None:
        problem = f"LSZC is {named}, which is no program" if named else "lszc is not on PATH"
        raise FileNotFoundError(f"{problem}; install lszc, or set LSZC to its path")
    return os.path.abspath(found)


class Program:
    """All that is needed to compile a program again, wherever the process has moved by then."""

    def __init__(self, path: str, text: str | None, flags: list[str]) -> None:
        self.path, self.text, self.flags = path, text, flags
        self.lszc, self.folder = find_lszc(), os.getcwd()

    def build(self, sizes: Mapping[str, int], entry: str | None = None) -> types.ModuleType:
        options = [f"--size={name}={value}" for name, value in sizes.items()]
        options += [] if entry is None else [f"--entry={entry}"]
        with tempfile.TemporaryDirectory(prefix="lsz-") as folder:
            output = ["--emit=python", "--cache", "-o", f"{folder}/lsz-kernels.so"]
            done = subprocess.run(
                [self.lszc, *self.flags, *options, *output, "--", self.path],
                input=self.text or "",
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                cwd=self.folder,
                check=False,
            )
            if done.returncode != 0:
                raise CompileError(done.stderr.rstrip() or f"lszc ended with {done.returncode}")
            [file] = Path(folder).glob("*.py")
            module = types.ModuleType(file.stem)
            module.__file__ = str(file)
            exec(compile(file.read_bytes(), file, "exec"), vars(module))
        module.__file__ = None
        return module
