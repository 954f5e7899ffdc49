"""Turns Python's values into those of the C interface, and makes room for results."""

import ctypes
import functools
import math
import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .signature import Parameter, Shape

Array = NDArray[Any]

# NumPy's flags for row-major and for aligned as the element.
READY = 0x101
# Vector code is faster on whole cache lines, which repays aligning a result from this size.
LEAST_ALIGNED_BYTES = 1 << 16
CACHE_LINE = 64

# For each kind of element, the kinds that it is made from without losing more than precision.
SOURCE_KINDS = {"b": "b", "i": "biu", "u": "biu", "f": "biuf", "c": "biufc"}


def choose_address_of() -> Callable[[Array], ctypes.c_void_p]:
    """`array.ctypes` costs more than all the rest of a call, so the pointer is read as NumPy's C
    macro reads it: from right after the object's header."""
    read, header = ctypes.c_void_p.from_address, object.__basicsize__
    probe = np.empty(1)
    if sys.implementation.name == "cpython" and read(id(probe) + header).value == probe.ctypes.data:
        return lambda array: read(id(array) + header)
    return lambda array: ctypes.c_void_p(array.ctypes.data)


address_of = choose_address_of()


def check_kind(parameter: Parameter, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in SOURCE_KINDS[parameter.dtype.kind]:
        raise TypeError(f"{parameter.name} holds {dtype}, but its type is {parameter.text}")


def check_range(parameter: Parameter, *values: int) -> None:
    limits = np.iinfo(parameter.dtype)
    for value in values:
        if not limits.min <= value <= limits.max:
            raise ValueError(f"{parameter.name} holds {value}, which does not fit {limits.dtype}")


def as_array(parameter: Parameter, argument: Any) -> Array:
    """Copies only what has another type or is not contiguous."""
    is_plain = type(argument) is np.ndarray and argument.dtype is parameter.dtype
    if is_plain and argument.flags.num & READY == READY:
        ready: Array = argument
        return ready
    if isinstance(argument, np.ma.MaskedArray):
        raise TypeError(f"{parameter.name} is a masked array; fill it first")
    array = np.asarray(argument)
    if array.dtype != parameter.dtype and array.size:
        if array.dtype.kind in "fO" and not hasattr(argument, "dtype"):
            array = exact_integers(parameter, argument, array)
        if array.dtype != parameter.dtype:
            check_kind(parameter, array.dtype)
        if parameter.dtype.kind in "iu" and not np.can_cast(array.dtype, parameter.dtype):
            check_range(parameter, int(array.min()), int(array.max()))
    elif not array.size:
        return np.empty(array.shape, parameter.dtype)
    return np.require(array, parameter.dtype, ["C", "A"])


def exact_integers(parameter: Parameter, argument: Any, guess: Array) -> Array:
    """NumPy takes Python's integers for floats or objects once one is beyond `int64`."""
    if guess.dtype.kind == "f" and parameter.dtype.kind not in "iu":
        return guess
    values = np.array(argument, dtype=object)
    if parameter.dtype.kind == "b" or not all(isinstance(value, int) for value in values.flat):
        return guess
    if parameter.dtype.kind in "iu":
        check_range(parameter, min(values.flat), max(values.flat))
    return values.astype(parameter.dtype)


def as_size(parameter: Parameter, argument: Any) -> int:
    try:
        return operator.index(argument)
    except TypeError:
        raise TypeError(f"{parameter.name} is a size, so it must be an integer") from None


def to_scalar(parameter: Parameter) -> Callable[[Any], Any]:
    """Gives the function that makes a C value of an argument."""
    kind = parameter.dtype.kind
    c_type: Any = np.ctypeslib.as_ctypes_type(parameter.dtype)
    usual = {"b": bool, "f": float}.get(kind, int)
    least, most = (0, 1)
    if usual is int:
        least, most = np.iinfo(parameter.dtype).min, np.iinfo(parameter.dtype).max

    def convert(argument: Any) -> Any:
        if type(argument) is usual and (usual is float or least <= argument <= most):
            return c_type(argument)
        array = as_array(parameter, argument)
        if array.ndim:
            shape, text = array.shape, parameter.text
            raise ValueError(f"{parameter.name} has the shape {shape}, but {text} is one value")
        return c_type(array.item())

    return convert


def allocator(shape: Shape, dtype: np.dtype[Any]) -> Callable[[], Array]:
    count = math.prod(shape) * dtype.itemsize
    if count < LEAST_ALIGNED_BYTES:
        return functools.partial(np.empty, shape, dtype)

    def aligned() -> Array:
        # NumPy would call this a `ValueError`.
        if count > sys.maxsize - CACHE_LINE:
            raise MemoryError(f"a result of the shape {shape} has more bytes than can be addressed")
        room = np.empty(count + CACHE_LINE, np.uint8)
        return np.ndarray(shape, dtype, room, -(address_of(room).value or 0) % CACHE_LINE)

    return aligned


def refuse_overlap(outs: Sequence[Any]) -> None:
    """One part of the result would overwrite another."""
    given = [out for out in outs if isinstance(out, np.ndarray)]
    if any(np.shares_memory(a, b) for k, a in enumerate(given) for b in given[:k]):
        raise ValueError("two arrays of out share memory")


def can_receive(out: Any, shape: Shape, dtype: np.dtype[Any], others: Sequence[Array]) -> bool:
    """Whether the entry may write straight into `out`. If not, the result is copied there."""
    if not isinstance(out, np.ndarray) or out.dtype != dtype:
        found = out.dtype if isinstance(out, np.ndarray) else type(out).__name__
        raise TypeError(f"out must be an array of {dtype}, not {found}")
    if out.shape != shape:
        raise ValueError(f"out has the shape {out.shape}, but the result has {shape}")
    flags = out.flags
    if not flags.writeable:
        raise ValueError("out is read-only")
    for other in others:
        if np.may_share_memory(out, other):
            return False
    return flags.num & READY == READY
