"""Derives the coefficients in compiler/src/scalar/elementary/. Needs `pip install mpmath`.

Usage: fit_recipes.py [TABLE…]

Each fit minimises the greatest relative error of the whole function, by Lawson's reweighted least
squares. The coefficients are then rounded one at a time, and the later ones make up for each.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpmath import mp

mp.dps = 90
POINTS = 160
ROUNDS = 24


@dataclass
class Fit:
    """`target` as a polynomial or a quotient of two, from 0 to `end`."""

    target: Callable[[Any], Any]
    # The function's relative error for each unit of error in the target.
    weight: Callable[[Any], Any]
    end: float
    # The coefficients above and below the line. A leading 1 below it is not counted.
    above: int
    below: int = 0


def odd_tail(function: Any, end: float, count: int) -> Fit:
    """P in `function x = x + x z P(z)`, where z is x²."""
    return Fit(
        lambda z: (function(mp.sqrt(z)) / mp.sqrt(z) - 1) / z,
        lambda z: z * mp.sqrt(z) / function(mp.sqrt(z)),
        end**2,
        count,
    )


def near_erf(split: float, count: int) -> Fit:
    """P in `erf x = x + x P(x²)`, up to the split."""
    return Fit(
        lambda z: mp.erf(mp.sqrt(z)) / mp.sqrt(z) - 1,
        lambda z: mp.sqrt(z) / mp.erf(mp.sqrt(z)),
        split**2,
        count,
    )


def far_erf(split: float, end: float, power: int, count: int) -> Fit:
    """P in `erf x = 1 - P(x - split)^power`."""
    return Fit(
        lambda t: mp.root(mp.erfc(split + t), power),
        lambda t: power * mp.root(mp.erfc(split + t), power) ** (power - 1),
        end - split,
        count,
    )


def tangent(above: int, below: int) -> Fit:
    """P and Q in `tan x = x P(x²) / Q(x²)`, up to π/4."""
    return Fit(
        lambda z: mp.tan(mp.sqrt(z)) / mp.sqrt(z),
        lambda z: mp.sqrt(z) / mp.tan(mp.sqrt(z)),
        0.617,
        above,
        below,
    )


def log_tail(count: int) -> Fit:
    """P in `2 atanh s = 2s + s z (2/3 + z P(z))`, where z is s²."""
    return Fit(
        lambda z: ((2 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 2) / z - mp.mpf(2) / 3) / z,
        lambda z: z * z / 2,
        0.0295,
        count,
    )


# For f32, then for f64.
FITS = {
    "ASIN": (odd_tail(mp.asin, 0.5, 5), odd_tail(mp.asin, 0.5, 12)),
    "ATAN": (odd_tail(mp.atan, 1, 8), odd_tail(mp.atan, 1, 20)),
    "NEAR_ERF": (near_erf(1, 6), near_erf(1.25, 13)),
    "FAR_ERF": (far_erf(1, 4, 8, 7), far_erf(1.25, 6, 16, 15)),
    "TAN": (tangent(2, 2), tangent(4, 4)),
    "LOG_TAIL": (log_tail(3), log_tail(7)),
}


def solve(gram: Any, fixed: list[Any]) -> list[Any]:
    """Least squares for the coefficients after `fixed`. The last column is the right-hand side."""
    free = range(len(fixed), len(gram) - 1)
    left = mp.matrix([[gram[i][j] for j in free] for i in free])
    right = [gram[i][-1] - mp.fdot(gram[i], fixed) for i in free]
    return [*fixed, *mp.lu_solve(left, right)]


def derive(fit: Fit, bits: int) -> tuple[list[Any], list[Any], Any]:
    """The numerator, the denominator, and the greatest relative error."""
    above, below, end = fit.above, fit.below, fit.end
    points = [end * mp.sin(mp.pi * (k + 1) / (2 * POINTS)) ** 2 for k in range(POINTS)]
    targets, weights = [*map(fit.target, points)], [*map(fit.weight, points)]
    # The error is (P - target Q) / Q, which is linear if the divisor is the last round's Q.
    rows = [
        [x**k for k in range(above)] + [-y * x ** (k + 1) for k in range(below)] + [y]
        for x, y in zip(points, targets)
    ]

    def judge(all: list[Any]) -> tuple[list[Any], list[Any]]:
        divisors = [mp.polyval([*reversed(all[above:]), 1], x) for x in points]
        scales = [weight / divisor for weight, divisor in zip(weights, divisors)]
        return scales, [abs(s * (mp.fdot(row, all) - row[-1])) for s, row in zip(scales, rows)]

    scales, shares = weights, [mp.mpf(1)] * POINTS
    for step in range(ROUNDS):
        factors = [scale * mp.sqrt(share) for scale, share in zip(scales, shares)]
        columns = [[f * value for f, value in zip(factors, column)] for column in zip(*rows)]
        gram = [[mp.fdot(a, b) for b in columns] for a in columns]
        scales, errors = judge(solve(gram, []))
        if step >= ROUNDS // 3:
            total = mp.fdot(shares, errors)
            shares = [share * error / total for share, error in zip(shares, errors)]
    fixed: list[Any] = []
    while len(fixed) < above + below:
        exact = solve(gram, fixed)[len(fixed)]
        fixed.append(mp.fadd(exact, 0, prec=bits))
    return fixed[:above], [mp.mpf(1), *fixed[above:]], max(judge(fixed)[1])


def main() -> None:
    for name in sys.argv[1:] or FITS:
        for fit, bits, digits in zip(FITS[name], (24, 53), (".9g", "")):
            *parts, error = derive(fit, bits)
            print(f"{name}, {bits} bits: errs by 2^{mp.nstr(mp.log(error, 2), 4)}")
            for part in parts[: 2 if fit.below else 1]:
                print(f"    &[{', '.join(format(float(value), digits) for value in part)}],")


if __name__ == "__main__":
    main()
