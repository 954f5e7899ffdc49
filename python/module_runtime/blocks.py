"""An entry on Dask arrays: a task for each block of the result, which reads only what it needs."""

import bisect
import itertools
import math
import operator
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import as_array, as_size, check_kind
from .cuts import Block, are_independent, cut_size
from .signature import Parameter, Polynomial, Signature

Span = tuple[int, int]


def is_lazy(argument: Any) -> bool:
    # An xarray has the method, but no graph, when it holds a NumPy array.
    return hasattr(argument, "__dask_graph__") and argument.__dask_graph__() is not None


def lazy_argument(parameter: Parameter, argument: Any) -> Any:
    """A size as an integer, and anything else as a Dask array."""
    import dask.array
    from dask.delayed import Delayed

    if isinstance(argument, Delayed):
        raise TypeError(f"{parameter.name} has no known shape; use dask.array.from_delayed")
    if parameter.is_size:
        return as_size(parameter, argument)
    if not is_lazy(argument):
        return dask.array.from_array(as_array(parameter, argument).copy(), chunks=-1)
    array = dask.array.asarray(argument)
    check_kind(parameter, array.dtype)
    if any(math.isnan(length) for length in array.shape):
        raise ValueError(f"the shape of {parameter.name} is unknown; use compute_chunk_sizes()")
    return array


class LazyCall:
    def __init__(
        self, kernel: Any, signature: Signature, arguments: Sequence[Any], threads: int
    ) -> None:
        from dask.base import tokenize

        if not signature.parts:
            raise TypeError("an entry that gives no result takes no Dask array")
        self.kernel, self.signature, self.threads = kernel, signature, threads
        parameters = signature.parameters
        self.arguments = [lazy_argument(*pair) for pair in zip(parameters, arguments)]
        shapes = [(it,) if isinstance(it, int) else it.shape for it in self.arguments]
        self.sizes = signature.solve(shapes)
        self.name = f"{kernel.__name__}-{tokenize(kernel, self.arguments, threads)}"
        self.graph: dict[Any, Any] = {}
        self.cuts: dict[int, list[Block]] = {}
        for size in range(len(self.sizes)):
            is_free = all(are_independent(signature, size, other) for other in self.cuts)
            if signature.sizes[size].obstacle is None and is_free:
                blocks = cut_size(signature, size, self.sizes, self.wishes(size))
                if len(blocks) > 1:
                    self.cuts[size] = blocks

    def wishes(self, size: int) -> list[int]:
        """Where the chunks end, in the argument that has most of them along this size."""
        finest: list[int] = []
        for parameter, argument in zip(self.signature.parameters, self.arguments):
            for length, chunks in zip(parameter.lengths, getattr(argument, "chunks", ())):
                p, _ = length.line(size, self.sizes)
                if p > 0 and len(chunks) > len(finest):
                    finest = [end // p for end in itertools.accumulate(chunks)]
        return finest

    def cut_of(self, length: Polynomial) -> int | None:
        return next((size for size in self.cuts if size in length.sizes), None)

    def result(self) -> Any:
        from dask.array.core import Array as DaskArray
        from dask.base import tokenize
        from dask.highlevelgraph import HighLevelGraph
        from dask.utils import apply

        self.warn_of_large_gathers()
        # As a task of its own, the kernel goes to each worker once.
        kernel = f"kernel-{tokenize(self.kernel)}"
        self.graph[kernel] = self.kernel
        # Dask runs as many blocks at once as there are cores.
        threads = self.threads or (1 if self.cuts else 0)
        inputs = [Input(self, place) for place in range(len(self.arguments))]
        places = list(itertools.product(*(range(len(cut)) for cut in self.cuts.values())))
        for place in places:
            blocks = {size: self.cuts[size][at] for size, at in zip(self.cuts, place)}
            kept = [
                [
                    slice(None) if size is None else blocks[size].kept[number]
                    for size in map(self.cut_of, part.lengths)
                ]
                for number, part in enumerate(self.signature.parts)
            ]
            arguments = [source.read(blocks) for source in inputs]
            run = (operator.attrgetter("_run_block"), kernel)
            self.graph[(self.name, *place)] = (apply, run, [arguments, kept, threads])

        arrays = [argument for argument in self.arguments if is_lazy(argument)]
        shared = HighLevelGraph.from_collections(self.name, self.graph, arrays)
        parts = []
        for number, part in enumerate(self.signature.parts):
            name, cuts = f"part{number}-{self.name}", [self.cut_of(it) for it in part.lengths]
            layer: dict[Any, Any] = {}
            for place in places:
                index = dict(zip(self.cuts, place))
                key = (name, *[0] * part.hidden, *(0 if it is None else index[it] for it in cuts))
                layer[key] = (operator.itemgetter(number), (self.name, *place))
            chunks: list[tuple[float, ...]] = [(math.nan,)] * part.hidden
            for size, whole in zip(cuts, part.shape(self.sizes)):
                slices = [slice(0, whole)]
                if size is not None:
                    slices = [block.kept[number] for block in self.cuts[size]]
                chunks.append(tuple(it.stop - it.start for it in slices))
            graph = HighLevelGraph(
                {**shared.layers, name: layer}, {**shared.dependencies, name: {self.name}}
            )
            meta = np.empty((0,) * len(chunks), part.dtype)
            parts.append(DaskArray(graph, name, tuple(chunks), meta=meta))
        return self.signature.nest(parts)

    def warn_of_large_gathers(self) -> None:
        import dask.config
        from dask.array.core import PerformanceWarning
        from dask.utils import format_bytes, parse_bytes

        limit = parse_bytes(dask.config.get("array.chunk-size"))
        for parameter, argument in zip(self.signature.parameters, self.arguments):
            axes = list(zip(parameter.lengths, getattr(argument, "chunks", ())))
            gathered = [
                axis
                for axis, (length, chunks) in enumerate(axes)
                if len(chunks) > 1 and self.cut_of(length) is None
            ]
            counts = [(sum if at in gathered else max)(it) for at, (_, it) in enumerate(axes)]
            count = math.prod(counts) * parameter.dtype.itemsize
            if gathered and count > limit:
                length = parameter.lengths[gathered[0]]
                sizes = [self.signature.sizes[size] for size in sorted(length.sizes)]
                reasons = [
                    f"; {it.name} is not local: {it.obstacle}" for it in sizes if it.obstacle
                ]
                message = (
                    f"axis {gathered[0]} of {parameter.name}, [{length.text}], is gathered into "
                    f"chunks of {format_bytes(count)}{''.join(reasons)}"
                )
                warnings.warn(message, PerformanceWarning, stacklevel=5)


class Input:
    """Adds the tasks that put together the slices of one argument."""

    def __init__(self, call: LazyCall, place: int) -> None:
        self.call, self.argument = call, call.arguments[place]
        self.parameter = call.signature.parameters[place]
        self.name = f"input{place}-{call.name}"
        chunks = getattr(self.argument, "chunks", ())
        self.starts = [[0, *itertools.accumulate(lengths)] for lengths in chunks]

    def read(self, blocks: dict[int, Block]) -> Any:
        """The key of what this block reads, or a size."""
        spans = []
        for length in self.parameter.lengths:
            size, sizes = self.call.cut_of(length), self.call.sizes
            whole = (0, length.value(sizes))
            spans.append(whole if size is None else blocks[size].span(length, size, sizes))
        if self.parameter.is_size:
            return spans[0][1] - spans[0][0]
        pieces = [self.pieces(axis, span) for axis, span in enumerate(spans)]
        if all(len(along) == 1 for along in pieces):
            return self.nested(pieces, [], is_flat=True)
        key = (self.name, *itertools.chain(*spans))
        if key not in self.call.graph:
            self.call.graph[key] = (np.block, self.nested(pieces, [], is_flat=False))
        return key

    def pieces(self, axis: int, span: Span) -> list[tuple[int, int, int]]:
        """The chunks that hold a span, each with the start and the end of its share."""
        starts, (low, high) = self.starts[axis], span
        chunks = range(bisect.bisect_right(starts, low) - 1, bisect.bisect_left(starts, high))
        shares = [
            (at, max(low - starts[at], 0), min(high, starts[at + 1]) - starts[at]) for at in chunks
        ]
        return [share for share in shares if share[1] < share[2]] or [(0, 0, 0)]

    def nested(
        self,
        pieces: list[list[tuple[int, int, int]]],
        chosen: list[tuple[int, int, int]],
        is_flat: bool,
    ) -> Any:
        from dask.array.chunk import getitem

        if len(chosen) < len(pieces):
            keys = [self.nested(pieces, [*chosen, it], is_flat) for it in pieces[len(chosen)]]
            return keys[0] if is_flat else keys
        chunk = (self.argument.name, *(at for at, _, _ in chosen))
        lengths = [chunks[at] for chunks, (at, _, _) in zip(self.argument.chunks, chosen)]
        if all(high - low == length for (_, low, high), length in zip(chosen, lengths)):
            return chunk
        # Sliced where the chunk is, so that only the overlap travels.
        key = (f"slice-{self.name}", *itertools.chain(*chosen))
        self.call.graph[key] = (getitem, chunk, tuple(slice(low, high) for _, low, high in chosen))
        return key
