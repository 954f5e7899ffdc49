"""Times the loading of numbers from files, by an lsz executable and by NumPy."""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The entries do no work to speak of, but their result needs the file's last number.
PROGRAM = """
entry doubles (x : [n+1][k+1]f64) = x[n][k]
entry singles (x : [n+1][k+1]f32) = x[n][k]
entry integers (x : [n+1][k+1]int) = x[n][k]
"""
ROW = "{:<22}{:>9}{:>11}{:>11}{:>7}{:>13}"


@dataclass
class Case:
    name: str
    ending: str
    entry: str
    save: Callable[[Path], object]
    load: Callable[[Path], NDArray[Any]]


def table(name: str, entry: str, array: NDArray[Any], fmt: str, delimiter: str = ",") -> Case:
    return Case(
        name,
        "csv",
        entry,
        lambda path: np.savetxt(path, array, fmt, delimiter),
        lambda path: np.loadtxt(path, array.dtype, delimiter=delimiter.strip() or None, ndmin=2),
    )


def cases(count: int) -> Iterator[Case]:
    generator = np.random.default_rng(1)
    reals = generator.normal(size=(count // 10, 10))
    integers = generator.integers(0, 1000, (count // 2, 2))
    yield Case("npy", "npy", "doubles", lambda path: np.save(path, reals), np.load)
    yield Case("npy-to-f32", "npy", "singles", lambda path: np.save(path, reals), np.load)
    yield table("csv-10-columns", "doubles", reals, "%.6f")
    yield table("csv-1-column", "doubles", reals.reshape(-1, 1), "%.6f")
    yield table("csv-1-row", "doubles", reals.reshape(1, -1), "%.6f")
    yield table("csv-integers", "integers", integers, "%d")
    yield table("csv-semicolons", "doubles", reals, "%.6f", ";")
    yield table("savetxt-default", "doubles", reals, "%.18e", " ")
    yield Case(
        "json",
        "json",
        "doubles",
        lambda path: path.write_text(json.dumps(reals.tolist())),
        lambda path: np.array(json.loads(path.read_text())),
    )


def timed(action: Callable[[], float]) -> tuple[float, float]:
    """The time, and the result."""
    start = time.perf_counter()
    result = action()
    return time.perf_counter() - start, result


def peak_megabytes(command: list[str]) -> float:
    """Read while `--bench` keeps the program alive: what `wait` reports counts our own pages."""
    with subprocess.Popen([*command, "--bench"], stderr=subprocess.DEVNULL) as process:
        peak = 0
        while process.poll() is None:
            for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                if line.startswith("VmHWM:"):
                    peak = int(line.split()[1])
            time.sleep(0.05)
    return peak * 1024 / 1e6


def measure(program: Path, case: Case, path: Path, runs: int) -> str:
    command = [str(program), "--threads", "1", "--entry", case.entry, str(path)]
    actions: list[Callable[[], float]] = [
        lambda: float(subprocess.check_output(command)),
        lambda: float(case.load(path)[-1, -1]),
    ]
    # They take turns, so that a busy moment slows both.
    rounds = [list(map(timed, actions)) for _ in range(runs)]
    (ours, found), (theirs, expected) = map(min, zip(*rounds))
    if not np.isclose(found, expected):
        raise SystemExit(f"{case.name}: the last number is {expected}, but lsz read {found}")
    size, peak = path.stat().st_size / 1e6, peak_megabytes(command)
    times = [f"{1000 * seconds:.1f} ms" for seconds in (ours, theirs)]
    return ROW.format(case.name, f"{size:.0f} MB", *times, f"{ours / theirs:.2f}", f"{peak:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--lszc", metavar="PATH", type=Path, required=True, help="the compiler")
    add("--count", type=int, default=10_000_000, help="numbers in each file")
    add("--runs", type=int, default=5, help="the best of this many counts")
    add("--only", metavar="GLOB", default="*", help="cases, by name")
    add("--keep", metavar="FOLDER", type=Path, help="keep the files here, and use them again")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="lsz-bench-") as folder:
        program = Path(folder) / "load"
        program.with_suffix(".lsz").write_text(PROGRAM)
        subprocess.run([args.lszc, program.with_suffix(".lsz"), "-o", program], check=True)
        print(ROW.format("file", "size", "lsz", "NumPy", "ratio", "lsz's peak"))
        for case in cases(args.count):
            if fnmatchcase(case.name, args.only):
                path = (args.keep or Path(folder)) / f"{case.name}-{args.count}.{case.ending}"
                if not path.exists():
                    case.save(path)
                print(measure(program, case, path, args.runs), flush=True)
                if not args.keep:
                    path.unlink()


if __name__ == "__main__":
    main()
