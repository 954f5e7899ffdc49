"""Draws the referee's records as an SVG chart, and prints them as a Markdown table."""

import argparse
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from pathlib import Path

from bench import show_seconds

COLOURS = ("#1f6fb2", "#e08a1e", "#8a8a8a")
TICKS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 30, 100, 1000)
LEFT, RIGHT, TOP, BAR, GAP = 110, 680, 60, 7, 8


@dataclass(frozen=True)
class Row:
    seconds: float
    compile_seconds: float
    peer: str
    ratio: float


@dataclass(frozen=True)
class Run:
    label: str
    rows: dict[str, Row]
    geomean: float


def load(label: str, path: str) -> Run:
    record = json.loads(Path(path).read_text())
    rows = {
        row["workload"]: Row(
            row["scores"]["lszc"]["seconds"]["best"],
            row["compile_seconds"],
            row["best_peer"],
            row["ratio"],
        )
        for row in record["workloads"]
    }
    return Run(label, rows, record["geomean"])


def axis(runs: list[Run]) -> list[float]:
    """The ticks that span every ratio, and at least 0.5 to 2."""
    ratios = [0.5, 2, *(row.ratio for run in runs for row in run.rows.values())]
    low = max((tick for tick in TICKS if tick <= min(ratios)), default=TICKS[0])
    high = min((tick for tick in TICKS if tick >= max(ratios)), default=TICKS[-1])
    return [tick for tick in TICKS if low <= tick <= high]


def position(ratio: float, ticks: list[float]) -> float:
    """On a logarithmic axis, so that twice as fast and twice as slow are equally long."""
    share = math.log(ratio / ticks[0]) / math.log(ticks[-1] / ticks[0])
    return round(LEFT + (RIGHT - LEFT) * min(max(share, 0), 1), 1)


def text(x: float, y: float, anchor: str, words: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>'


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x}" y="{y}" width="{width:.1f}" height="{height}" fill="{colour}"/>'


def chart(runs: list[Run]) -> Iterator[str]:
    ticks = axis(runs)
    pitch, tie = BAR * len(runs) + GAP, position(1, ticks)
    bottom = TOP + pitch * len(runs[0].rows)
    width, height = RIGHT + 20, bottom + 25
    yield (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"'
        ' font-family="sans-serif" font-size="12">'
    )
    yield box(0, 0, width, height, "white")
    yield text(LEFT, 18, "start", "The fastest peer's time over lsz's: to the right of 1, lsz wins")
    for tick in ticks:
        x = position(tick, ticks)
        yield box(x, TOP - GAP, 1, bottom - TOP + GAP, "#ddd" if tick != 1 else "#000")
        yield text(x, bottom + 15, "middle", f"{tick:g}")
    for column, (run, colour) in enumerate(zip(runs, COLOURS, strict=False)):
        yield box(LEFT + 150 * column, 30, 10, 10, colour)
        yield text(LEFT + 150 * column + 15, 39, "start", run.label)
        for line, name in enumerate(runs[0].rows):
            end, y = position(run.rows[name].ratio, ticks), TOP + pitch * line + BAR * column
            yield box(min(tie, end), y, abs(end - tie), BAR - 1, colour)
    for line, name in enumerate(runs[0].rows):
        yield text(LEFT - 8, TOP + pitch * line + pitch // 2, "end", name)
    yield "</svg>"


def table(runs: list[Run]) -> Iterator[list[str]]:
    """The times and the peer are the first run's."""
    yield ["workload", "lsz", "fastest peer", *(run.label for run in runs)]
    yield ["---"] * (3 + len(runs))
    for name, row in runs[0].rows.items():
        ratios = (f"{run.rows[name].ratio:.2f}" for run in runs)
        yield [name, show_seconds(row.seconds), row.peer, *ratios]
    yield ["geometric mean", "", "", *(f"{run.geomean:.2f}" for run in runs)]
    longest = (max(row.compile_seconds for row in run.rows.values()) for run in runs)
    yield ["longest compilation", "", "", *(f"{seconds:.1f} s" for seconds in longest)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", metavar="SVG", type=Path, required=True)
    parser.add_argument("--run", nargs=2, metavar=("LABEL", "JSON"), action="append", required=True)
    args = parser.parse_args()
    if len(args.run) > len(COLOURS):
        parser.error(f"a chart holds at most {len(COLOURS)} runs")
    runs = [load(label, path) for label, path in args.run]
    args.o.write_text("\n".join(chart(runs)) + "\n")
    for cells in table(runs):
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
