"""Times the benchmark programs with pinned and dynamic sizes, on one thread and on all."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

sys.path.insert(0, str(Path(__file__).with_name("referee")))

from spec import Workload
from workloads import WORKLOADS

PROGRAMS = Path(__file__).with_name("programs")
SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0}
ROW = "{:<14}{:<9}"
CELL = "{:>14}{:>9}"


class Failure(Exception):
    pass


def execute(*command: object) -> str:
    """Returns all that the command printed."""
    words = [str(word) for word in command]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise Failure(f"{Path(words[0]).name} ended with status {done.returncode}\n{done.stderr}")
    return done.stdout + done.stderr


def best_seconds(report: str) -> float:
    """Reads the shortest time in what `--bench` printed."""
    found = re.search(r"bench: best ([\d.]+) ns", report)
    if not found:
        raise Failure(f"no time in: {report}")
    return float(found[1]) * SECONDS["ns"]


def show_seconds(seconds: float) -> str:
    unit = next((unit for unit, size in SECONDS.items() if seconds < 1000 * size), "s")
    return f"{seconds / SECONDS[unit]:.1f} {unit}"


def random_inputs(workload: Workload) -> Iterator[NDArray[Any]]:
    generator = np.random.default_rng(1)
    is_complex = np.dtype(workload.dtype).kind == "c"
    for shape in workload.inputs:
        real, imaginary = generator.uniform(*workload.value_range, (2, *shape))
        yield (real + 1j * imaginary if is_complex else real).astype(workload.dtype)


def measure(
    lszc: Path, workload: Workload, pin: bool, thread_counts: list[int], folder: Path
) -> Iterator[float]:
    """Yields the time for each thread count, once its result is seen to be right."""
    program, result = folder / "program", folder / "result.npy"
    pins = [f"--size={name}={size}" for name, size in workload.sizes.items() if pin]
    execute(lszc, "-O2", *pins, PROGRAMS / f"{workload.program}.lsz", "-o", program)

    inputs = list(random_inputs(workload))
    paths = [folder / f"input{index}.npy" for index in range(len(inputs))]
    for path, array in zip(paths, inputs):
        np.save(path, array)
    expected = workload.formula(np, *(x.astype(np.result_type(x, np.float64)) for x in inputs))

    for threads in thread_counts:
        result.unlink(missing_ok=True)
        report = execute(program, "--bench", "--threads", threads, "-o", result, *paths)
        error = np.linalg.norm(np.load(result) - expected) / np.linalg.norm(expected)
        if not error <= workload.tolerance:
            raise Failure(f"the result is wrong: its relative error is {error:.1e}")
        yield best_seconds(report)


def parse_arguments() -> tuple[Path, list[Workload]]:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--lszc", metavar="PATH", type=Path, required=True, help="the compiler")
    add("--only", metavar="GLOB,GLOB", default="fir*,conv*,blur,fft*", help="workloads, by name")
    args = parser.parse_args()
    if not args.lszc.is_file():
        parser.error(f"--lszc: no file {args.lszc}")
    globs = args.only.split(",")
    for glob in globs:
        if not any(fnmatchcase(w.name, glob) for w in WORKLOADS):
            parser.error(f"--only: '{glob}' matches none of {' '.join(w.name for w in WORKLOADS)}")
    chosen = [w for w in WORKLOADS if any(fnmatchcase(w.name, glob) for glob in globs)]
    return args.lszc.absolute(), chosen


def main() -> int:
    lszc, workloads = parse_arguments()
    thread_counts = sorted({1, len(os.sched_getaffinity(0))})
    titles = [f"{count} thread{'s' if count > 1 else ''}" for count in thread_counts]
    print(ROW.format("workload", "sizes"), *(CELL.format(t, "GFLOP/s") for t in titles), sep="")

    status = 0
    with tempfile.TemporaryDirectory(prefix="lsz-bench-") as folder:
        for workload in workloads:
            for pin in (True, False):
                row = ROW.format(workload.name, "pinned" if pin else "dynamic")
                try:
                    for seconds in measure(lszc, workload, pin, thread_counts, Path(folder)):
                        rate = workload.flops / seconds / 1e9
                        row += CELL.format(show_seconds(seconds), f"{rate:.1f}")
                except Failure as failure:
                    row += f"  failed: {failure}"
                    status = 1
                print(row, flush=True)
    print("Each time is that of the fastest call. An FFT counts as 5 n log2 n operations.")
    return status


if __name__ == "__main__":
    sys.exit(main())
