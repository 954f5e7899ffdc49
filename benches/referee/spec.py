"""What a workload is, and how a list of them is loaded."""

import runpy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Workload:
    name: str
    program: str
    # In the order in which the entry's head first names them.
    sizes: dict[str, int]
    inputs: tuple[Shape, ...]
    output: Shape
    # The meaning of the program: formula(xp, *inputs), where xp is numpy or jax.numpy.
    formula: Callable[..., Any]
    # Nominal operation count, used only to print GFLOP/s.
    flops: float
    dtype: str = "float32"
    # Bound on the relative L2 error against the formula in double precision.
    tolerance: float = 1e-5
    # Inputs are uniform in this range.
    value_range: tuple[float, float] = (-1.0, 1.0)
    # Multiply-adds the direct algorithm cannot avoid. 0 leaves memory as the only limit;
    # None says that no simple machine limit applies.
    fmas: int | None = None
    # For Fourier transforms, how many trailing axes are transformed.
    fft_rank: int = 0
    # What an XLA user would write, where that differs from the formula: xla(lax, *inputs).
    xla: Callable[..., Any] | None = None
    # Another program with the same meaning, whose peers serve this one too.
    restyles: str | None = None
    # The types of the inputs and then of the output, where they are not all dtype.
    dtypes: tuple[str, ...] | None = None
    # Makes the inputs, where they are not uniform: draw(numpy's generator).
    draw: Callable[[Any], Sequence[Any]] | None = None
    # The peers that cannot run this formula.
    without: tuple[str, ...] = ()

    @property
    def kernel(self) -> str:
        return self.restyles or self.program


def load(path: Path) -> list[Workload]:
    """Returns the WORKLOADS list of a Python file."""
    return list(runpy.run_path(str(path))["WORKLOADS"])
