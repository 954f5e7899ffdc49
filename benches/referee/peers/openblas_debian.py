"""Debian's OpenBLAS."""

from collections.abc import Iterator

from entry import Entry, Task, c_entry


def entries(task: Task) -> Iterator[Entry]:
    for source in task.peer_files(f"blas/{task.workload.kernel}.c")[:1]:
        yield c_entry(task, source, task.threads, task.workload.sizes, ["-lopenblas"])
