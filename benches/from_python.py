"""Times a call from Python, and filters an array that is larger than its Dask workers' memory."""

import argparse
import ctypes
import resource
import subprocess
import tempfile
import time
import timeit
from pathlib import Path
from typing import Any

import numpy as np

import lsz

FIR = Path(__file__).with_name("programs") / "fir.lsz"
EMPTY = "int empty(void *ctx, long k, long n, void *taps, void *x, void *out) { return 0; }"
WORKERS = 2
WORKER_BYTES = 500 << 20
CHUNK_LENGTH = 1 << 22


def empty_function() -> Any:
    """It has as many parameters as the filter's C function, declared as ctypes recommends."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["cc", "-O2", "-shared", "-fPIC", "-xc", "-", "-o", f"{folder}/empty.so"]
        subprocess.run(command, input=EMPTY, text=True, check=True)
        empty = ctypes.CDLL(f"{folder}/empty.so").empty
    empty.argtypes = [ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 3]
    return empty


def time_calls(fir: Any) -> None:
    taps, x, y = (np.ones(length, np.float32) for length in (3, 10, 8))
    names = {"fir": fir, "empty": empty_function(), "taps": taps, "x": x, "y": y}
    calls = ["empty(1, 3, 8, 1, 1, 1)", "fir(taps, x)", "fir(taps, x, out=y)"]
    timers = [timeit.Timer(call, globals=names) for call in calls]
    # By turns, so that a busy moment does not fall on one alone.
    best = np.min([[timer.timeit(1000) / 1000 for timer in timers] for _ in range(300)], axis=0)
    for call, seconds in zip(calls, best):
        print(f"{call:<26}{seconds * 1e9:6.0f} ns  {seconds / best[0]:.1f} times the empty call")


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss << 10


def filter_large(fir: Any, gibibytes: int) -> None:
    import dask.array as da
    from distributed import Client, LocalCluster

    taps = np.arange(1, 65, dtype=np.float32)
    cluster = LocalCluster(
        n_workers=WORKERS,
        threads_per_worker=1,
        memory_limit=WORKER_BYTES,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )
    with cluster, Client(cluster) as client:
        x = (da.arange(gibibytes << 28, chunks=CHUNK_LENGTH, dtype=np.int32) % 7).astype(np.float32)
        started = time.perf_counter()
        total = fir(taps, x).sum(dtype=np.float64).compute()
        seconds = time.perf_counter() - started
        peak = max(client.run(peak_bytes).values())

    # The result repeats as the signal does, and all its sums are exact.
    period = np.correlate(np.arange(len(taps) + 6) % 7, taps)
    periods, rest = divmod(len(x) - len(taps) + 1, 7)
    if total != (expected := periods * period.sum() + period[:rest].sum()):
        raise SystemExit(f"the filtered array sums to {total}, not {expected}")
    print(
        f"filtered {gibibytes} GiB in {seconds:.1f} s on {WORKERS} workers "
        f"of {WORKER_BYTES >> 20} MiB, which each used at most {peak >> 20} MiB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gibibytes", type=int, choices=range(8), default=4, help="0 skips Dask")
    gibibytes = parser.parse_args().gibibytes
    fir = lsz.load(FIR).main
    time_calls(fir)
    if gibibytes:
        filter_large(fir, gibibytes)


if __name__ == "__main__":
    main()
