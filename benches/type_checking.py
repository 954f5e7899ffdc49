"""Times `lszc check` on generated programs, each at one and at ten times its size."""

import argparse
import os
import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

# Ten lines of higher-order code. `@` is the block's number, and `#` that of the one before.
BLOCK = """\
let compose@ f g = fun x -> g (f x)
let twice@ f x = compose# f f x
let each@ f g xs = map_seq (compose@ f g) xs
let total@ f z xs = fold (fun s x -> twice# (fun t -> f t x) s) z xs
val guarded@ : ('a -> 'b & 'e1) -> ('b -> 'c & (not 'e1 or 'e2)) -> [n]'a -> [n]'c & ('e1 and 'e2)
let guarded@ f g xs = each# f g xs
let smooth@ (k : [m]f32) x = map (dot k) (window (guarded@ (twice@ sqrt) abs x))
let logged@ (x : [n]f32) = guarded@ (fun v -> print v; v) (fun v -> v * 2) (smooth@ [1, 2] x)
let pick@ p f g x = if p x then f x else until p (compose@ f g) x
let report@ (x : [n]f32) = foreach print (logged@ x); total@ (+) 0 (map (pick@ is_nan exp log) x)
"""
# A sample counts as work on effects if one of these is anywhere on its stack.
EFFECTS = re.compile(r"boolean::|[Ee]ffect|Formula|solve_statements|formulas_in|impur|[Mm]ention")


def higher_order(lines: int) -> str:
    blocks = [BLOCK.replace("#", str(max(i - 1, 0))) for i in range(lines // 10)]
    return "".join(block.replace("@", str(i)) for i, block in enumerate(blocks))


def literal(elements: int) -> str:
    return f"let table : [_]f32 = [{', '.join(f'{i}.5' for i in range(elements))}]\n"


def definitions(count: int) -> str:
    lines = (f"let f{i + 1} x = reverse (f{i} x)\n" for i in range(count))
    return "let f0 (x : [n]f32) = x\n" + "".join(lines)


def nested_lets(count: int) -> str:
    lines = (f"  let x{i + 1} = x{i} * 2 + 1 in\n" for i in range(count))
    return f"let f x0 =\n{''.join(lines)}  x{count}\n"


def chained_maps(count: int) -> str:
    return "let f x = x\n" + "  |> map (fun v -> v + 1)\n" * count


def shared_values(levels: int) -> str:
    lines = (f"  let x{i + 1} = map2 (+) x{i} x{i} in\n" for i in range(levels))
    return f"let f x0 =\n{''.join(lines)}  x{levels}\n"


def composition(count: int) -> str:
    names = [f"f{i}" for i in range(count)]
    body = "".join(f"compose {name} (" for name in names[:-1]) + names[-1] + ")" * (count - 1)
    return f"let compose f g x = g (f x)\nlet chain {' '.join(names)} = {body}\n"


# The generator, and the smaller of its two sizes.
CASES: dict[str, tuple[Callable[[int], str], int]] = {
    "lines of higher-order code": (higher_order, 10_000),
    "elements of a literal": (literal, 100_000),
    "definitions": (definitions, 10_000),
    "nested lets": (nested_lets, 2_000),
    "chained maps": (chained_maps, 1_000),
    "levels of sharing": (shared_values, 40),
}


def measure(lszc: str, source: Path, text: str, repeats: int) -> tuple[float, float]:
    """Returns the least CPU time in milliseconds, and the peak memory in megabytes."""
    source.write_text(text)
    times = []
    for _ in range(repeats):
        process = subprocess.Popen([lszc, "check", source])
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            raise SystemExit("a generated program does not check")
        times.append(1e3 * (usage.ru_utime + usage.ru_stime))
    return min(times), usage.ru_maxrss / 1024


def share_of_effects(lszc: str, source: Path) -> tuple[int, int]:
    """Returns the number of perf's samples that are in effects, and in inference as a whole."""
    source.write_text(higher_order(100_000))
    data = source.with_name("perf.data")
    record = [
        "perf",
        "record",
        "-q",
        "-e",
        "cpu-clock",
        "-F",
        "1999",
        "--call-graph",
        "dwarf,16384",
    ]
    subprocess.run([*record, "-o", data, lszc, "check", source], check=True)
    script = ["perf", "script", "--no-inline", "-F", "ip,sym", "-i", str(data)]
    stacks = subprocess.run(script, check=True, capture_output=True, text=True).stdout.split("\n\n")
    inference = [stack for stack in stacks if "lszc::infer" in stack and "::syntax::" not in stack]
    return sum(bool(EFFECTS.search(stack)) for stack in inference), len(inference)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lszc", default="target/release/lszc")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--profile", action="store_true", help="ask perf for the share of effects")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "generated.lsz")
        if options.profile:
            effects, inference = share_of_effects(options.lszc, source)
            print(
                f"effects: {effects} of {inference} samples in inference, {effects / inference:.1%}"
            )
            return

        def run(text: str) -> tuple[float, float]:
            return measure(options.lszc, source, text, options.repeats)

        print(f"{'an empty program':<38}{run('')[0]:>8.1f} ms")
        print(f"{'a composition of 64 functions':<38}{run(composition(64))[0]:>8.1f} ms")
        for name, (generate, size) in CASES.items():
            (short, small), (long, large) = run(generate(size)), run(generate(10 * size))
            print(
                f"{f'{size:,} {name}':<38}{short:>8.1f} ms{small:>6.0f} MB   ten times as many:"
                f"{long:>8.1f} ms{large:>6.0f} MB   ratio {long / short:.1f}"
            )


if __name__ == "__main__":
    main()
