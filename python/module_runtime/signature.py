"""What an entry takes and gives, and how its sizes follow from the shapes of its arguments."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

Json = Any
Shape = tuple[int, ...]

LARGEST_SIZE = 1 << 56


class Polynomial:
    """In an entry's sizes. A term is a coefficient, and the places of the sizes it multiplies."""

    def __init__(self, description: Json) -> None:
        self.text: str = description.get("text", "")
        self.terms: list[tuple[int, list[int]]] = description["terms"]
        self.sizes = {size for _, factors in self.terms for size in factors}

    def value(self, sizes: Sequence[int]) -> int:
        return sum(c * math.prod(sizes[size] for size in factors) for c, factors in self.terms)

    def is_linear_in(self, size: int) -> bool:
        return all(factors.count(size) <= 1 for _, factors in self.terms)

    def line(self, size: int, sizes: Sequence[int]) -> tuple[int, int]:
        """The p and q for which this is `p*size + q`."""
        q, after = (self.value([*sizes[:size], at, *sizes[size + 1 :]]) for at in (0, 1))
        return after - q, q


class Size:
    def __init__(self, description: Json) -> None:
        self.name: str = description["name"]
        self.pinned: int | None = description["pinned"]
        # Why the entry cannot be computed in blocks along this size. If it can: for each part of
        # the result, what must not be negative in a block that is cut at its start, or its end.
        self.obstacle: str | None = description["obstacle"]
        parts = description["needs"] or []
        self.needs = [[(need["at_start"], Polynomial(need)) for need in part] for part in parts]


class Parameter:
    def __init__(self, description: Json) -> None:
        self.name: str = description["name"]
        self.text: str = description["text"]
        self.dtype: np.dtype[Any] = np.dtype(getattr(np, description["dtype"]))
        self.is_size = description["size"] is not None
        # A size counts as an array of that length.
        lengths = [description["size"]] if self.is_size else description["lengths"]
        self.lengths = [Polynomial(length) for length in lengths]
        self.is_by_value = not self.lengths and self.dtype.kind != "c"


class Part:
    """A scalar or an array in a result. Its first `hidden` axes are `[?]`."""

    def __init__(self, description: Json) -> None:
        self.dtype: np.dtype[Any] = np.dtype(getattr(np, description["dtype"]))
        self.hidden: int = description["hidden"]
        self.lengths = [Polynomial(length) for length in description["lengths"]]

    def shape(self, sizes: Sequence[int]) -> Shape:
        # With a negative length the entry fails a check, and so says where it comes from.
        return tuple(max(length.value(sizes), 0) for length in self.lengths)


class Observation(NamedTuple):
    """What an argument tells of one length in its parameter's type."""

    parameter: Parameter
    axis: int
    length: Polynomial
    value: int

    def fact(self) -> str:
        name, rank = self.parameter.name, len(self.parameter.lengths)
        if self.parameter.is_size:
            return f"{name} is {self.value}, but <{self.length.text}>"
        noun = ("row", "column")[self.axis] if rank == 2 else "element"
        where = f" along axis {self.axis}" if rank > 2 else ""
        count = f"{self.value} {noun}{'' if self.value == 1 else 's'}"
        return f"{name} has {count}{where}, but [{self.length.text}]"


class Signature:
    def __init__(self, description: Json) -> None:
        self.sizes = [Size(size) for size in description["sizes"]]
        self.parameters = [Parameter(parameter) for parameter in description["parameters"]]
        self.result: Json = description["result"]
        self.parts = [Part(part) for part in leaves(self.result)]
        self.largest_cut: int = description["largest_cut"]

    def nest(self, parts: Sequence[Any]) -> Any:
        """The parts in the tuples of the result's type, with None for `()`."""
        remaining = iter(parts)

        def fill(result: Json) -> Any:
            return tuple(map(fill, result)) or None if isinstance(result, list) else next(remaining)

        return fill(self.result)

    def solve(self, shapes: Sequence[Shape]) -> list[int]:
        """All the sizes, by the same rule and with the same words as in an executable."""
        seen: list[Observation] = []
        for parameter, shape in zip(self.parameters, shapes):
            if len(shape) != len(parameter.lengths):
                raise ValueError(
                    f"{parameter.name} has the shape {shape}, but {parameter.text} needs "
                    f"{len(parameter.lengths)} {'axis' if len(parameter.lengths) == 1 else 'axes'}"
                )
            for axis, (length, value) in enumerate(zip(parameter.lengths, shape)):
                seen.append(Observation(parameter, axis, length, value))
        solution = Solution(self.sizes)
        while any(solution.fix(observation) for observation in seen):
            pass
        for observation in seen:
            solution.verify(observation)
        return solution.values


def leaves(result: Json) -> Iterator[Json]:
    if isinstance(result, list):
        for part in result:
            yield from leaves(part)
    else:
        yield result


class Solution:
    """The sizes that are known, each with where it came from."""

    def __init__(self, sizes: list[Size]) -> None:
        self.names = [size.name for size in sizes]
        self.values = [size.pinned or 0 for size in sizes]
        self.origins = {at: "pinned" for at, size in enumerate(sizes) if size.pinned is not None}

    def fix(self, seen: Observation) -> bool:
        unknown = seen.length.sizes - self.origins.keys()
        if len(unknown) != 1 or not seen.length.is_linear_in(size := unknown.pop()):
            return False
        p, q = seen.length.line(size, self.values)
        if p == 0:
            return False
        value, remainder = divmod(seen.value - q, p)
        if value < 0:
            raise self.refusal(seen, f"needs at {'least' if p > 0 else 'most'} {q}")
        if remainder:
            raise self.refusal(seen, f"needs {residue_class(q % abs(p), abs(p))}")
        if value > LARGEST_SIZE:
            raise self.refusal(seen, f"then makes {self.names[size]} over 2^56")
        self.values[size], self.origins[size] = value, f"from {seen.parameter.name}"
        return True

    def verify(self, seen: Observation) -> None:
        if unknown := seen.length.sizes - self.origins.keys():
            raise self.refusal(seen, f"does not fix {self.names[min(unknown)]}")
        if (needed := seen.length.value(self.values)) != seen.value:
            raise self.refusal(seen, f"needs {needed}")

    def refusal(self, seen: Observation, demand: str) -> ValueError:
        known = sorted(seen.length.sizes & self.origins.keys())
        reasons = [f"{self.names[at]} = {self.values[at]} ({self.origins[at]})" for at in known]
        because = f", as {' and '.join(reasons)}" if reasons else ""
        return ValueError(f"{seen.fact()} {demand}{because}")


def residue_class(remainder: int, modulus: int) -> str:
    if modulus == 2:
        return "an odd number" if remainder else "an even number"
    return f"{f'{remainder} more than ' if remainder else ''}a multiple of {modulus}"
