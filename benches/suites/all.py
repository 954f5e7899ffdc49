"""The suites of varied kernels, as one list."""

from pathlib import Path

import spec

WORKLOADS = [
    workload
    for suite in ("classic", "pieces", "hard")
    for workload in spec.load(Path(__file__).with_name(f"{suite}.py"))
]
