"""Plain loops with constant sizes (c/PROGRAM.c), left to clang and OpenMP."""

from collections.abc import Iterator

from entry import Entry, Task, c_entry


def entries(task: Task) -> Iterator[Entry]:
    for source in task.peer_files(f"c/{task.workload.kernel}.c")[:1]:
        for threads in task.thread_counts:
            yield c_entry(task, source, threads, task.workload.sizes, ["-fveclib=libmvec"])
