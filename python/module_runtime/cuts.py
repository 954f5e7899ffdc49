"""Cuts a call along one size into smaller calls, by the facts that the compiler has proved.

A block that starts at `s` and has the size `m` gets, of each axis of length `p*size + q`, the
`p*m + q` elements from `p*s` on. It gives the like slice of the result.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from .signature import Polynomial, Signature


class Block(NamedTuple):
    start: int
    size: int
    # For each part of the result, what to keep of the block's own.
    kept: list[slice]

    def span(self, length: Polynomial, size: int, sizes: Sequence[int]) -> tuple[int, int]:
        p, q = length.line(size, sizes)
        return p * self.start, p * (self.start + self.size) + q


def all_lengths(signature: Signature) -> list[Polynomial]:
    of_arguments = [length for parameter in signature.parameters for length in parameter.lengths]
    return of_arguments + [length for part in signature.parts for length in part.lengths]


def are_independent(signature: Signature, one: int, other: int) -> bool:
    """Whether the blocks along each size are the same for every block along the other."""
    if any({one, other} <= length.sizes for length in all_lengths(signature)):
        return False
    return not any(
        stranger in need.sizes
        for size, stranger in ((one, other), (other, one))
        for needs in signature.sizes[size].needs
        for _, need in needs
    )


def cut_size(
    signature: Signature, size: int, sizes: Sequence[int], wishes: Sequence[int]
) -> list[Block]:
    """Blocks that start at those of the wished values that leave room for one."""
    whole = sizes[size]
    lines = [length.line(size, sizes) for length in all_lengths(signature) if size in length.sizes]
    # An axis such as [n-2] needs a block that much larger than what it gives.
    extra = max((-(q // p) for p, q in lines if p > 0 and q < 0), default=0)
    results = [
        next(length.line(size, sizes) for length in part.lengths if size in length.sizes)
        for part in signature.parts
    ]
    points = sorted({point for point in wishes if 0 < point < whole - extra})
    if any(p <= 0 for p, _ in results) or max(sizes) >= signature.largest_cut:
        points = []

    def block(first: int, last: int) -> Block:
        before = after = 0
        while True:
            start, end = max(first - before, 0), min(last + extra + after, whole)
            kept = [
                slice(p * (first - start), p * (last - start) + (q if last == whole else 0))
                for p, q in results
            ]
            own = [*sizes[:size], end - start, *sizes[size + 1 :]]
            unmet = {
                at_start
                for needs, wanted in zip(signature.sizes[size].needs, kept)
                for at_start, need in needs
                if (start > 0 if at_start else end < whole)
                and min(need.value([*own, at]) for at in (wanted.start, wanted.stop - 1)) < 0
            }
            if not unmet:
                return Block(start, end - start, kept)
            before = max(2 * before, 1) if True in unmet else before
            after = max(2 * after, 1) if False in unmet else after

    return [block(first, last) for first, last in itertools.pairwise([0, *points, whole])]
