"""One large matrix product, written in six ways. Each should run as fast as the others."""

from collections.abc import Callable
from typing import Any

from spec import Shape, Workload

N = 2048
SQUARE = (N, N)


def product(program: str, inputs: tuple[Shape, ...], formula: Callable[..., Any]) -> Workload:
    name = program.replace("_", "-")
    return Workload(name, program, dict(n=N), inputs, SQUARE, formula, 2 * N**3, fmas=N**3)


WORKLOADS = [
    product("product_subscripts", (SQUARE, SQUARE), lambda xp, a, b: a @ b),
    product("product_dots", (SQUARE, SQUARE), lambda xp, a, b: a @ b),
    product("product_split", (SQUARE, (N * N,)), lambda xp, a, b: a @ b.reshape(SQUARE)),
    product("product_wider", (SQUARE, (N, N + 3)), lambda xp, a, b: a @ b[:, :N]),
    product("scaled_product", ((N,), SQUARE, SQUARE), lambda xp, s, a, b: 2 * s[:, None] * (a @ b)),
    product("product_transposed", (SQUARE, SQUARE), lambda xp, a, b: a.T @ b),
]
