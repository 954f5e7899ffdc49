"""A recent OpenBLAS, from the scipy-openblas32 package."""

import sysconfig
from collections.abc import Iterator
from pathlib import Path

from entry import Entry, Task, c_entry


def entries(task: Task) -> Iterator[Entry]:
    folder = Path(sysconfig.get_path("platlib")) / "scipy_openblas32/lib"
    renames = [f"-Dcblas_{name}=scipy_cblas_{name}" for name in ("sgemm", "sdot")]
    flags = [*renames, f"-L{folder}", f"-Wl,-rpath,{folder}", "-lscipy_openblas"]
    for source in task.peer_files(f"blas/{task.workload.kernel}.c")[:1]:
        yield c_entry(task, source, task.threads, task.workload.sizes, flags)
