"""Intel MKL: DFTI and BLAS, on the same OpenMP runtime as the other peers."""

import sys
from collections.abc import Iterator
from pathlib import Path

import build
from entry import Entry, Task, c_entry
from peers import transforms


def entries(task: Task) -> Iterator[Entry]:
    workload = task.workload
    folder = Path(sys.prefix) / "lib"
    layers = ("intel_lp64", "intel_thread" if task.threads > 1 else "sequential", "core")
    flags = [
        *(str(next(folder.glob(f"libmkl_{layer}.so.*"))) for layer in layers),
        f"-Wl,-rpath,{folder}",
        *(["-fopenmp", "-latomic"] if task.threads > 1 else []),
    ]
    if workload.fft_rank:
        for threads in task.thread_counts:
            source = build.HERE / "peers/glue/dfti.c"
            yield c_entry(task, source, threads, transforms.defines(workload), flags)
    for source in task.peer_files(f"blas/{workload.kernel}.c")[:1]:
        yield c_entry(task, source, task.threads, workload.sizes, flags)
