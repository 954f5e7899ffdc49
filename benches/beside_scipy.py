"""Times the standard library beside NumPy and SciPy, on one thread and with dynamic sizes."""

import os

# The BLAS reads this when NumPy loads it.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import sys
import tempfile
import time
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from bench import Failure, best_seconds, execute, show_seconds
from library_cases import Case, all_cases, noise

PEER_SECONDS = 0.2
# The two sides take turns, so that a slow spell of the machine does not fall on one alone.
# A case that misses its bound gets more turns, as such a spell can last for seconds.
TURNS, MOST_TURNS = 3, 20
PRIME, POWER_OF_TWO, PRIME_BOUND = 1_000_003, 2**20, 10


def build(lszc: Path, case: Case, folder: Path, built: dict[str, Path]) -> Path:
    if case.entry not in built:
        program = folder / f"program{len(built)}"
        source = program.with_suffix(".lsz")
        source.write_text(f"import {case.name.partition('.')[0]}\nlet main {case.entry}\n")
        execute(lszc, "-O2", source, "-o", program)
        built[case.entry] = program
    return built[case.entry]


def time_peer(case: Case) -> float:
    times: list[float] = []
    while len(times) < 3 or sum(times) < PEER_SECONDS:
        start = time.perf_counter()
        case.peer(*case.inputs)
        times.append(time.perf_counter() - start)
    return min(times)


def time_program(program: Path, case: Case) -> float:
    """The time of the fastest call, once the results are seen to be the peer's."""
    arguments: list[object] = []
    for index, value in enumerate(case.inputs):
        path = program.with_name(f"input{index}.npy")
        np.save(path, value)
        arguments.append(value if isinstance(value, int) else path)
    expected = case.peer(*case.inputs)
    parts = expected if isinstance(expected, tuple) else (expected,)
    paths = [program.with_name(f"result{index}.npy") for index in range(len(parts))]
    outputs = [word for path in paths for word in ("-o", path)]
    report = execute(program, "--bench", "--threads", 1, *outputs, *arguments)
    for path, part in zip(paths, parts):
        result = np.load(path)
        if result.shape != np.shape(part):
            raise Failure(f"the result has the shape {result.shape}, not {np.shape(part)}")
        error = np.abs(result - part).max() / np.abs(part).max()
        if case.is_same and not error <= (1e-5 if result.dtype == np.float32 else 1e-8):
            raise Failure(f"the result is wrong: its relative error is {error:.1e}")
    return best_seconds(report)


def compare(program: Path, case: Case) -> bool:
    """Prints a row of the table, and says whether the case keeps to its bound."""
    own = peer = float("inf")
    for turn in range(1, MOST_TURNS + 1):
        own, peer = min(own, time_program(program, case)), min(peer, time_peer(case))
        holds = case.bound is None or own <= case.bound * peer
        if holds and turn >= TURNS:
            break
    ratio = f"{own / peer:.2f}" + ("" if holds else f", over {case.bound:g}")
    cells = (f"`{case.name}`", case.size, show_seconds(own), show_seconds(peer), ratio)
    print("|", " | ".join(cells), "|", flush=True)
    return holds


def compare_prime_length(program: Path, fft: Case) -> bool:
    lengths = (PRIME, POWER_OF_TWO)
    cases = [Case(fft.name, "", fft.entry, fft.peer, (noise(n) + 0j,)) for n in lengths]
    turns = [[time_program(program, case) for case in cases] for _ in range(TURNS)]
    prime, power = (min(turn[side] for turn in turns) for side in (0, 1))
    times = f"{show_seconds(prime)} at {PRIME:,} and {show_seconds(power)} at 2^20"
    print(f"\n`signal.fft` takes {times}: a ratio of {prime / power:.1f}.")
    return prime <= PRIME_BOUND * power


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lszc", metavar="PATH", type=Path, required=True, help="the compiler")
    parser.add_argument("--only", metavar="GLOB,GLOB", default="*", help="such as 'linalg.*'")
    args = parser.parse_args()
    globs = args.only.split(",")
    cases = [case for case in all_cases() if any(fnmatchcase(case.name, glob) for glob in globs)]
    if not cases:
        parser.error(f"--only: '{args.only}' matches no function")

    print("| function | input | lsz | NumPy or SciPy | ratio |\n|---|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory(prefix="lsz-bench-") as folder:
        built: dict[str, Path] = {}
        try:
            runs = [(build(args.lszc.absolute(), c, Path(folder), built), c) for c in cases]
            verdicts = [compare(*run) for run in runs]
            verdicts += [compare_prime_length(*run) for run in runs if run[1].name == "signal.fft"]
        except (Failure, OSError) as failure:
            print(f"failed: {failure}", file=sys.stderr)
            return 1
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
