"""Loads a library, and calls its entries."""

import collections
import contextlib
import ctypes
import functools
import hashlib
import inspect
import json
import os
import sys
import types
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .arrays import (
    Array,
    address_of,
    allocator,
    as_array,
    as_size,
    can_receive,
    refuse_overlap,
    to_scalar,
)
from .blocks import LazyCall, is_lazy
from .shortcut import UNUSUAL, no_shortcut, write_shortcut
from .signature import Json, Part, Shape, Signature

BAD_INPUT = 2
MOST_THREADS = 1024
MOST_PLANS = 256
# A context holds threads and memory. So many wait for each of the last few values of `threads`.
MOST_IDLE = 2 * (os.cpu_count() or 1)
MOST_THREAD_COUNTS = 3

# What all modules in a process share, so that one `except` serves for them all, also for an
# exception that was pickled on a worker.
SHARED = vars(sys.modules.setdefault("_lsz", types.ModuleType("_lsz")))
CheckError: type[RuntimeError] = SHARED.setdefault(
    "CheckError",
    type("CheckError", (RuntimeError,), {"__module__": "_lsz", "__doc__": "An entry failed."}),
)

# Unpickles a library, in a process that may never have seen this code.
REVIVE = (
    "getattr(__import__('sys').modules.get('_lsz'), 'revived', {}).get(token)"
    " or exec(compile(SOURCE, '<lsz>', 'exec')) or revive_library(description, image)"
)


def open_library(module_file: str, description: str) -> "Library":
    facts = json.loads(description)
    folder = os.path.dirname(os.path.abspath(module_file))
    path = os.path.join(folder, os.fsdecode(bytes.fromhex(facts["file"])))
    try:
        with open(path, "rb") as file:
            image = file.read()
    except OSError as error:
        raise ImportError(f"{module_file} needs {path}: {error.strerror}") from None
    if bytes.fromhex(facts["build_id"]) not in image:
        raise ImportError(f"{path} and {module_file} are from different builds; build them again")
    return Library(description, image, load_file(path) or load_image(image))


def revive_library(description: str, image: bytes) -> "Library":
    library = Library(description, image, None)
    known: Library = SHARED.setdefault("revived", {}).setdefault(library.token, library)
    return known


def load_file(path: str) -> ctypes.CDLL | None:
    """Profilers can name the code only in a file. But for a path that is loaded already, the
    loader would give what was there before."""
    try:
        ctypes.CDLL(path, os.RTLD_NOLOAD)
    except OSError:
        try:
            return ctypes.CDLL(path)
        except OSError:
            pass
    return None


def load_image(image: bytes) -> ctypes.CDLL:
    # The descriptor stays open, as the loader takes equal paths for one library.
    descriptor = os.memfd_create("lsz")
    with open(descriptor, "wb", closefd=False) as file:
        file.write(image)
    return ctypes.CDLL(f"/proc/self/fd/{descriptor}")


class Library:
    """The code, and the contexts that no call is using, by their number of threads."""

    def __init__(self, description: str, image: bytes, code: ctypes.CDLL | None) -> None:
        facts = json.loads(description)
        self.description, self.image, self.code = description, image, code
        self.prefix: str = facts["prefix"]
        self.sources: str = facts["sources"]
        self.entries = {entry["name"]: Entry(self, entry) for entry in facts["entries"]}
        self.idle: dict[int, list[ctypes.c_void_p]] = collections.defaultdict(list)
        self.thread_counts: list[int] = []
        # A context's threads do not survive a fork, so the child makes contexts of its own.
        os.register_at_fork(after_in_child=self.idle.clear)

    @functools.cached_property
    def token(self) -> str:
        return hashlib.sha256((globals()["SOURCE"] + self.description).encode()).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"description": self.description, "image": self.image, "token": self.token}
        return eval, (REVIVE, {"__name__": "lsz", "SOURCE": globals()["SOURCE"], **state})

    def function(self, symbol: str, result: Any) -> Any:
        # A scheduler unpickles a library, but never calls it.
        self.code = self.code or load_image(self.image)
        function = self.code[symbol]
        function.restype = result
        return function

    @functools.cached_property
    def free(self) -> Any:
        free = self.function(f"{self.prefix}_context_free", None)
        weakref.finalize(self, free_contexts, free, self.idle, []).atexit = False
        return free

    def new_context(self, threads: int) -> ctypes.c_void_p:
        name, count = "threads", str(threads)
        if threads == 0:
            name, count = "LSZ_THREADS", os.environ.get("LSZ_THREADS") or "0"
        if not count.isdecimal():
            raise ValueError(f"{name} is {count}, but must be 0 or more")
        count = str(min(int(count), MOST_THREADS))
        others = [other for other in self.thread_counts if other != threads]
        self.thread_counts = [*others, threads][-MOST_THREAD_COUNTS:]
        free_contexts(self.free, self.idle, self.thread_counts)
        address = self.function(f"{self.prefix}_context_new", ctypes.c_void_p)(int(count))
        if not address:
            raise MemoryError("cannot start the lsz runtime")
        return ctypes.c_void_p(address)

    def failure(self, context: ctypes.c_void_p, status: int) -> Exception:
        message = self.function(f"{self.prefix}_error", ctypes.c_char_p)(context)
        return (ValueError if status == BAD_INPUT else CheckError)(message.decode(errors="replace"))


def free_contexts(free: Any, idle: dict[int, list[ctypes.c_void_p]], kept: list[int]) -> None:
    """The lists stay, as a running call will put its context back in one."""
    for threads, contexts in idle.copy().items():
        # Another thread may take the last.
        with contextlib.suppress(IndexError):
            while threads not in kept:
                free(contexts.pop())


class Plan:
    """All about a call that depends only on the shapes of its arguments."""

    def __init__(self, entry: "Entry", sizes: list[int]) -> None:
        signature, self.library = entry._signature, entry._library
        # Without `argtypes` ctypes converts nothing, which halves the cost of a call.
        self.function = self.library.function(entry._symbol, ctypes.c_int)
        pairs = zip(signature.sizes, sizes)
        self.sizes = [ctypes.c_int64(value) for size, value in pairs if size.pinned is None]
        self.parts = [(part, part.shape(sizes)) for part in signature.parts]
        self.allocators = [allocator(shape, part.dtype) for part, shape in self.parts]
        self.shape = self.parts[0][1] if self.parts else None

    def run(self, threads: int, words: Sequence[Any], results: "Results | None" = None) -> Any:
        """Collects the results before another call can have the context, which may own some."""
        idle = self.library.idle[threads]
        try:
            context = idle.pop()
        except IndexError:
            context = None
        context = context or self.library.new_context(threads)
        try:
            if status := self.function(context, *self.sizes, *words):
                raise self.library.failure(context, status)
            return results and results.collect()
        finally:
            if len(idle) < MOST_IDLE:
                idle.append(context)
            else:
                self.library.free(context)


class Results:
    """The room for the parts of one call's result."""

    def __init__(self, plan: Plan, out: Any, arguments: list[Array], words: list[Any]) -> None:
        self.parts = plan.parts
        self.outs = [None] * len(plan.parts) if out is None else out
        if out is not None and not isinstance(out, tuple):
            self.outs = [out]
        if len(self.outs) != len(plan.parts):
            raise ValueError(f"out must be a tuple of {len(plan.parts)}, one for each part")
        refuse_overlap(self.outs)
        self.rooms: list[Any] = []
        for (part, shape), allocate, wanted in zip(plan.parts, plan.allocators, self.outs):
            room: Any
            if part.hidden:
                if wanted is not None:
                    raise ValueError("out must be None for a result whose length is not known")
                room = [ctypes.c_void_p(), *(ctypes.c_int64() for _ in range(part.hidden))]
                words += map(ctypes.byref, room)
            else:
                fits = wanted is not None and can_receive(wanted, shape, part.dtype, arguments)
                room = wanted if fits else allocate()
                arguments.append(room)
                words.append(address_of(room))
            self.rooms.append(room)

    def collect(self) -> list[Any]:
        values = []
        for (part, shape), room, wanted in zip(self.parts, self.rooms, self.outs):
            if part.hidden:
                values.append(copy_hidden(part, shape, room))
            elif wanted is None:
                values.append(room if shape else room[()])
            else:
                if wanted is not room:
                    wanted[...] = room
                values.append(wanted)
        return values


def copy_hidden(part: Part, shape: Shape, room: list[Any]) -> Array:
    address, *lengths = room
    array = np.empty((*(length.value for length in lengths), *shape), part.dtype)
    if array.size:
        ctypes.memmove(address_of(array), address, array.nbytes)
    return array


class Entry:
    """A compiled function. Unlike a function of Python's, it pickles with its code."""

    def __init__(self, library: Library, description: Json) -> None:
        self.__name__: str = description["name"]
        self._library, self._symbol = library, description["symbol"]
        self._source_name: str = description["source_name"]
        self._signature = Signature(description)
        sizes = self._signature.sizes
        self.obstacles = {size.name: size.obstacle for size in sizes if size.obstacle}
        self._plans: dict[tuple[Shape, ...], Plan] = {}
        # Set by the `lsz` package: gives an entry that is compiled for these sizes.
        self._specialise: Callable[[Entry, dict[str, int]], Entry] | None = None
        self._shortcut: Callable[..., Any] = no_shortcut
        parameters = self._signature.parameters
        self._converters = [to_scalar(it) if it.is_by_value else None for it in parameters]

    def __call__(self, /, *arguments: Any, out: Any = None, threads: int = 0, **named: Any) -> Any:
        if named or len(arguments) != len(self._converters):
            arguments = self._bind(arguments, named)
        result = self._shortcut(arguments, out, threads)
        return self._call(arguments, out, threads) if result is UNUSUAL else result

    def _call(self, arguments: tuple[Any, ...], out: Any, threads: int) -> Any:
        if any(map(is_lazy, arguments)):
            if out is not None:
                raise TypeError("a call on Dask arrays takes no out")
            return LazyCall(self, self._signature, arguments, threads).result()
        shapes: list[Shape] = []
        arrays, words = [], []
        for argument, parameter, convert in zip(
            arguments, self._signature.parameters, self._converters
        ):
            if convert is not None:
                shapes.append(())
                words.append(convert(argument))
            elif parameter.is_size:
                shapes.append((as_size(parameter, argument),))
            else:
                arrays.append(array := as_array(parameter, argument))
                shapes.append(array.shape)
                words.append(address_of(array))
        plan = self._plans.get(tuple(shapes)) or self._plan(tuple(shapes))
        results = Results(plan, out, arrays, words)
        return self._signature.nest(plan.run(threads, words, results))

    def _bind(self, arguments: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, ...]:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        parameters = [inspect.Parameter(it.name, kind) for it in self._signature.parameters]
        try:
            return inspect.Signature(parameters).bind(*arguments, **named).args
        except TypeError as error:
            names = ", ".join(parameter.name for parameter in parameters)
            raise TypeError(f"{self.__name__}({names}): {error}") from None

    def _plan(self, shapes: tuple[Shape, ...]) -> Plan:
        entry, sizes = self, self._signature.solve(shapes)
        if self._specialise is not None:
            pairs = zip(self._signature.sizes, sizes)
            entry = self._specialise(self, {it.name: n for it, n in pairs if it.pinned is None})
        if len(self._plans) >= MOST_PLANS:
            self._plans.clear()
        if self._shortcut is no_shortcut:
            self._shortcut = write_shortcut(self._signature, self._plans)
        plan = self._plans[shapes] = Plan(entry, sizes)
        return plan

    def _run_block(self, arguments: Sequence[Any], kept: list[list[slice]], threads: int) -> Any:
        parts: list[Any] = [np.asarray(it) for it in flatten(self(*arguments, threads=threads))]
        return [part[(..., *slices)] for part, slices in zip(parts, kept)]

    def resemble(self, function: Callable[..., Any]) -> "Entry":
        """Takes a function's docstring and signature."""
        functools.update_wrapper(self, function)
        return self

    def __get__(self, instance: object, owner: type | None = None) -> "Entry":
        # With this, `help` and `inspect` treat an entry as a function.
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return eval, ("library.entries[name]", {"library": self._library, "name": self.__name__})

    def __dask_tokenize__(self) -> tuple[str, str]:
        return self._library.token, self.__name__

    def __repr__(self) -> str:
        return f"<lsz entry {self._library.prefix}.{self.__name__}>"


def flatten(result: Any) -> list[Any]:
    if result is None or isinstance(result, tuple):
        return [leaf for part in result or () for leaf in flatten(part)]
    return [result]
