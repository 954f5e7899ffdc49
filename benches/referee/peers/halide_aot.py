"""Halide, compiled ahead of time from the hand schedules in halide_schedules.py."""

import ctypes
import runpy
from collections.abc import Callable, Iterator
from pathlib import Path

import halide as hl

import build
from entry import Entry, Task, native_entry
from spec import Shape

TARGET = "host-no_asserts-no_bounds_query-no_runtime"


class _Buffer(ctypes.Structure):
    """A halide_buffer_t for dense float32 data in host memory."""

    _fields_ = (
        ("device", ctypes.c_uint64 * 2),
        ("host", ctypes.c_void_p),
        ("flags", ctypes.c_uint64),
        ("type", ctypes.c_uint8 * 4),
        ("rank", ctypes.c_int32),
        ("axes", ctypes.POINTER(ctypes.c_int32)),
        ("padding", ctypes.c_void_p),
    )


# Native code holds the addresses of these.
_descriptors: list[_Buffer] = []


def entries(task: Task) -> Iterator[Entry]:
    for path in task.peer_files("halide_schedules.py"):
        if schedule := runpy.run_path(str(path))["SCHEDULES"].get(task.workload.kernel):
            define, variants = schedule
            for threads in task.thread_counts:
                for knobs in variants:
                    yield _entry(task, path, define, knobs, threads)
            return


def _entry(
    task: Task, source: Path, define: Callable[..., hl.Func], knobs: dict[str, int], threads: int
) -> Entry:
    workload = task.workload
    shapes = (*workload.inputs, workload.output)

    def compile_pipeline(path: Path) -> None:
        inputs = [hl.ImageParam(hl.Float(32), len(shape)) for shape in workload.inputs]
        out = define(*inputs, **workload.sizes, **knobs, parallel=threads > 1)
        for buffer, shape in zip([*inputs, out.output_buffer()], shapes):
            buffer.set_host_alignment(64)
            for axis, (extent, stride) in enumerate(_axes(shape)):
                buffer.dim(axis).set_bounds(0, extent).set_stride(stride)
        out.compile_to_object(str(path), inputs, "pipeline", hl.Target(TARGET))

    key = (source.read_bytes(), workload.sizes, knobs, threads, TARGET)
    pipeline = build.cached(f"{workload.program}.o", key, compile_pipeline)
    runtime = build.cached(
        "halide.o", (), lambda path: hl.compile_standalone_runtime(str(path), hl.Target("host"))
    )
    glue = build.HERE / "peers/glue/halide.c"
    library = build.shared_library(glue, {}, [pipeline, runtime, "-fopenmp"])
    pointers = [_describe(shape, address) for shape, address in zip(shapes, task.arena.pointers)]
    variant = " ".join(f"{name}={value}" for name, value in knobs.items())
    function = ctypes.CDLL(str(library)).pipeline
    return native_entry(variant, threads, function, pointers, task.arena.output)


def _axes(shape: Shape) -> Iterator[tuple[int, int]]:
    """Extents and strides in Halide's order, innermost first."""
    stride = 1
    for extent in reversed(shape):
        yield extent, stride
        stride *= extent


def _describe(shape: Shape, address: int) -> int:
    fields = [field for extent, stride in _axes(shape) for field in (0, extent, stride, 0)]
    axes = (ctypes.c_int32 * len(fields))(*fields)
    _descriptors.append(_Buffer(host=address, type=(2, 32, 1, 0), rank=len(shape), axes=axes))
    return ctypes.addressof(_descriptors[-1])
