"""Measures the time and memory of compiling large programs, at one and ten times their size."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import combinations_with_replacement, islice
from pathlib import Path

ROW = "{:<14}{:>11}{:>9}{:>8}{:>13}{:>9}{:>8}"
CPU_SECONDS = 300
MEMORY_BYTES = 8 << 30


def repeat(count: int, line: Callable[[int], str]) -> str:
    return "".join(f"{line(i)}\n" for i in range(count))


def literal(count: int) -> str:
    elements = repeat(count, lambda i: f"{i * 7919 % 10007}.5,")
    return f"let table : [_]f32 = [{elements}]\nlet main (i : int) = table[wrap i]"


def definitions(count: int) -> str:
    """Each is used by the next."""
    rest = repeat(count, lambda i: f"let f{i + 1} x = f{i} x * x + {i}")
    return f"let f0 (x : f32) = x\n{rest}let main x = f{count} x"


def maps(count: int) -> str:
    chain = repeat(count, lambda i: f"|> map (fun v -> v * v + {i})")
    return f"let main (x : [n]f32) = x\n{chain}"


def stencils(count: int) -> str:
    """Each stage is stored."""
    step = "let step x = for i, j -> x[i][j] + x[clip (i + 1)][j] * x[i][clip (j - 1)]\n"
    chain = repeat(count, lambda i: f"|> step |> map (map (fun v -> v + {i}))")
    return f"{step}let main (x : [h][w]f32) = x\n{chain}"


def branches(count: int) -> str:
    chain = repeat(count, lambda i: f"if c == {i * 7919 % 10007} then x * {i} else")
    return f"let main (c : int) (x : f32) =\n{chain}x"


def entries(count: int) -> str:
    return repeat(count, lambda i: f"entry f{i} (x : [n]f32) = map (fun v -> v + {i}) x")


def lets(count: int) -> str:
    chain = repeat(count, lambda i: f"let x{i + 1} = x{i} * x{i // 2} + {i} in")
    return f"let main (x0 : int) =\n{chain}x{count}"


def shared_arrays(count: int) -> str:
    """Each is used twice by the next."""
    chain = repeat(count, lambda i: f"let x{i + 1} = map2 (+) x{i} (reverse x{i}) in")
    return f"let main (x0 : [n]f32) =\n{chain}x{count}"


def shared_views(count: int) -> str:
    def choice(i: int) -> str:
        return f"let x{i + 1} = for i -> if c > {i} then x{i}[i] else (reverse x{i})[i] in"

    return f"let main (c : int) (x0 : [n]f32) =\n{repeat(count, choice)}x{count}"


def shared_calls(count: int) -> str:
    rest = repeat(count, lambda i: f"let f{i + 1} x = f{i} (f{i} x)")
    return f"let f0 (x : f32) = x * x + 1\n{rest}let main (x : [n]f32) = map f{count} x"


def static_size(count: int) -> str:
    head = f"let main (taps : [{count}]f32) (x : [{100 * count}]f32)"
    return f"{head} = scan (+) 0 (map (dot taps) (window x))"


def filters(count: int) -> str:
    """Each has other taps, so that no two share their code."""
    borders = ["clamp", "zero", "mirror"]
    chain = repeat(
        count, lambda i: f"|> filter2 {borders[i % 3]} [[1, 2, 3], [4, {i}.5, 6], [7, 8, 9]]"
    )
    return f"import image\nlet main (x : [h][w]f32) = x\n{chain}"


def convolutions(count: int) -> str:
    """Each is a stage that the next reads by strips."""
    chain = repeat(count, lambda i: f"|> convolve [1, 2, {i}.5, 4, 5]")
    return f"import signal\nlet main (x : [n]f32) = x\n{chain}"


def pads(count: int) -> str:
    chain = repeat(count, lambda i: f"|> pad <1> <2> {i}")
    return f"let main (x : [n]f32) = x\n{chain}"


def concatenation(count: int) -> str:
    return f"let main (x : [n]f32) = sum ({' ++ '.join(['x'] * count)})"


def lengths(count: int) -> str:
    """Each array has its own length, so a subscript is a long sum."""
    arrays = repeat(count, lambda i: f"(x{i} : [n{i}]f32)")
    return f"let main {arrays} = {' ++ '.join(f'x{i}' for i in range(count))}"


def polynomial(count: int) -> str:
    """The size has so many terms."""
    powers = islice(combinations_with_replacement("abcdef", 8), count)
    terms = " + ".join(f"{i + 2}*{'*'.join(factors)}" for i, factors in enumerate(powers))
    return f"let main <a> <b> <c> <d> <e> <f> = int <{terms}>"


def conditions(count: int) -> str:
    chain = repeat(count, lambda i: f"x * {i + 2} == y + {i * i} ||")
    return f"let main (x : int) (y : int) =\n{chain}false"


@dataclass(frozen=True)
class Case:
    program: Callable[[int], str]
    size: int


CASES = {
    "literal": Case(literal, 100_000),
    "definitions": Case(definitions, 10_000),
    "maps": Case(maps, 1000),
    "stencils": Case(stencils, 20),
    "branches": Case(branches, 200),
    "entries": Case(entries, 50),
    "lets": Case(lets, 2000),
    "shared-arrays": Case(shared_arrays, 40),
    "shared-views": Case(shared_views, 40),
    "shared-calls": Case(shared_calls, 40),
    "static-size": Case(static_size, 100_000),
    "filters": Case(filters, 4),
    "convolutions": Case(convolutions, 20),
    "pads": Case(pads, 30),
    "concatenation": Case(concatenation, 100),
    "lengths": Case(lengths, 16),
    "polynomial": Case(polynomial, 100),
    "conditions": Case(conditions, 200),
}


def set_caps() -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))


def measure(lszc: Path, source: Path) -> tuple[float, float] | None:
    """Gives the processor's seconds and the peak megabytes, linking included, if it compiles."""
    command: list[str | Path] = [lszc, "-O2", source, "-o", source.with_suffix("")]
    _, status, usage = os.wait4(subprocess.Popen(command, preexec_fn=set_caps).pid, 0)
    return None if status else (usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lszc", metavar="PATH", type=Path, required=True, help="the compiler")
    parser.add_argument("--only", metavar="GLOB", default="*", help="cases, by name")
    args = parser.parse_args()
    cases = {name: case for name, case in CASES.items() if fnmatchcase(name, args.only)}
    if not cases:
        parser.error(f"--only: '{args.only}' matches none of {' '.join(CASES)}")

    print(ROW.format("case", "size", "seconds", "MB", "size", "seconds", "MB"))
    status = 0
    with tempfile.TemporaryDirectory(prefix="lsz-scaling-") as folder:
        source = Path(folder, "large.lsz")
        for name, case in cases.items():
            cells = []
            for size in (case.size, 10 * case.size):
                source.write_text(case.program(size))
                cost = measure(args.lszc.absolute(), source)
                status |= cost is None
                figures = ["failed", ""] if cost is None else [f"{cost[0]:.2f}", f"{cost[1]:.0f}"]
                cells += [f"{size:,}", *figures]
            print(ROW.format(name, *cells), flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
