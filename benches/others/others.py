"""More kernels of the same families, at odd sizes and in other styles."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import kernels
from spec import Shape, Workload


def restyled(workload: Workload, program: str) -> Workload:
    return replace(workload, program=program, restyles=workload.program)


def own(
    program: str,
    sizes: dict[str, int],
    shapes: list[Shape],
    formula: Callable[..., Any],
    flops: float,
    **more: Any,
) -> Workload:
    """The last shape is the result's."""
    name, inputs = program.replace("_", "-"), tuple(shapes[:-1])
    return Workload(name, program, sizes, inputs, shapes[-1], formula, flops, **more)


def slide(taps: Any, x: Any) -> Any:
    """A valid correlation along the first axis."""
    return sum(tap * x[j : len(x) - len(taps) + 1 + j] for j, tap in enumerate(taps))


def slide2(kernel: Any, x: Any) -> Any:
    """The same along the first two."""
    h = len(x) - len(kernel) + 1
    rows = (slide(taps, x[i : i + h].swapaxes(0, 1)) for i, taps in enumerate(kernel))
    total: Any = sum(rows)
    return total.swapaxes(0, 1)


def energy(xp: Any, pos: Any, mass: Any) -> Any:
    i, j = xp.tril_indices(len(mass), -1)
    return -(mass[i] * mass[j] / xp.linalg.norm(pos[i] - pos[j], axis=1)).sum()


def separable(xp: Any, taps: Any, img: Any) -> Any:
    return slide(taps, slide(taps, img.T).T)


def sobel(xp: Any, img: Any) -> Any:
    wide = xp.pad(img, 1, mode="edge")
    across, down = wide[:, 2:] - wide[:, :-2], wide[2:] - wide[:-2]
    across = across[:-2] + 2 * across[1:-1] + across[2:]
    return xp.hypot(across, down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:])


def layer_norm(xp: Any, x: Any) -> Any:
    return (x - x.mean(axis=1, keepdims=True)) / xp.sqrt(x.var(axis=1, keepdims=True) + 1e-5)


def haversine(xp: Any, lat: Any, lon: Any) -> Any:
    across = xp.cos(lat) * xp.cos(0.9) * xp.sin((lon - 0.2) / 2) ** 2
    return 2 * 6371 * xp.arcsin(xp.sqrt(xp.sin((lat - 0.9) / 2) ** 2 + across))


def tone_curve(xp: Any, x: Any) -> Any:
    return (0.4 * xp.log1p(x)) ** 0.45


def hadamard(xp: Any, x: Any) -> Any:
    rows = x.reshape(1, -1)
    while rows.shape[1] > 1:
        low, high = xp.split(rows, 2, axis=1)
        rows = xp.stack([low + high, low - high], axis=1).reshape(2 * len(rows), -1)
    return rows.reshape(-1)


def peaks(xp: Any, x: Any) -> Any:
    places = xp.flatnonzero((x[1:-1] > x[:-2]) & (x[1:-1] > x[2:])) + 1
    return xp.pad(places, (0, len(x) - 2 - len(places)), constant_values=-1)


def drawdown(xp: Any, x: Any) -> Any:
    return (xp.maximum.accumulate(x) - x).max()


def weighted_histogram(xp: Any, x: Any, weights: Any) -> Any:
    return xp.bincount((x * 64).astype(int).clip(0, 63), weights, minlength=64)


H, W = 1001, 1503
IMAGE = dict(h=H, w=W)
MATRIX = dict(m=H, n=W)

WORKLOADS = [
    restyled(kernels.fir("fir-fold", k=47, n=100003), "fir_fold"),
    restyled(kernels.conv2d("conv2d-3x3", r=3, s=3, h=H, w=W), "conv2d_subscripts"),
    restyled(kernels.conv2d("conv2d-11x11", r=11, s=11, h=301, w=503), "conv2d_subscripts"),
    restyled(kernels.conv2d("conv2d-fold", r=7, s=7, h=H, w=W), "conv2d_fold"),
    restyled(kernels.blur("blur-subscripts", h=H, w=W), "blur_subscripts"),
    restyled(kernels.matmul("matmul-fold", m=301, k=517, n=403), "matmul_fold"),
    restyled(kernels.matmul("matmul-1500", m=1500, k=1500, n=1500), "matmul_fold"),
    restyled(kernels.matmul("matmul-rows", m=301, k=517, n=403), "matmul_rows"),
    restyled(kernels.dot("dot-sum", n=5003), "dot_sum"),
    restyled(kernels.nbody("nbody-subscripts", n=1001), "nbody_subscripts"),
    own(
        "gram",
        dict(m=301, k=517, n=403),
        [(301, 517), (403, 517), (301, 403)],
        lambda xp, a, b: a @ b.T,
        2 * 301 * 517 * 403,
    ),
    own("matvec", MATRIX, [(H, W), (W,), (H,)], lambda xp, a, x: a @ x, 2 * H * W),
    own(
        "decimate",
        dict(k=63, n=25001),
        [(63,), (100063,), (25001,)],
        lambda xp, taps, x: xp.correlate(x, taps, "valid")[::4],
        2 * 63 * 25001,
    ),
    own(
        "fir_complex",
        dict(k=33, n=25001),
        [(33,), (25033,), (25001,)],
        lambda xp, taps, x: xp.correlate(x, taps.conj(), "valid"),
        8 * 33 * 25001,
        dtype="complex64",
    ),
    own("separable", dict(k=9, **IMAGE), [(9,), (H + 8, W + 8), (H, W)], separable, 36 * H * W),
    own("sobel", IMAGE, [(H, W), (H, W)], sobel, 16 * H * W),
    own("colour", IMAGE, [(3, 3), (H, W, 3), (H, W, 3)], lambda xp, m, x: x @ m.T, 15 * H * W),
    own("layer_norm", MATRIX, [(H, W), (H, W)], layer_norm, 6 * H * W),
    own(
        "cumsum", dict(n=100003), [(100003,)] * 2, lambda xp, x: x.cumsum(), 100003, tolerance=1e-4
    ),
    own("haversine", dict(n=50021), [(50021,)] * 3, haversine, 60 * 50021),
    own("tone_curve", dict(n=100003), [(100003,)] * 2, tone_curve, 60 * 100003, value_range=(0, 9)),
    own("column_sums", MATRIX, [(H, W), (W,)], lambda xp, x: x.sum(axis=0), H * W),
    own("transposed", MATRIX, [(H, W), (W, H)], lambda xp, x: x.T, H * W),
    own(
        "fir_interleaved",
        dict(k=25, n=44100, c=2),
        [(25,), (44124, 2), (44100, 2)],
        lambda xp, taps, x: slide(taps, x),
        2 * 25 * 44100 * 2,
    ),
    own(
        "fir_clamped",
        dict(k=15, n=50021),
        [(15,), (50021,), (50021,)],
        lambda xp, taps, x: slide(taps, xp.pad(x, 7, mode="edge")),
        2 * 15 * 50021,
    ),
    own(
        "conv2d_rgb",
        dict(r=5, s=3, h=301, w=451),
        [(5, 3), (305, 453, 3), (301, 451, 3)],
        lambda xp, kernel, x: slide2(kernel, x),
        90 * 301 * 451,
    ),
    own(
        "conv2d_mirror",
        dict(h=375, w=501),
        [(5, 5), (375, 501), (375, 501)],
        lambda xp, kernel, x: slide2(kernel, xp.pad(x, 2, mode="reflect")),
        50 * 375 * 501,
    ),
    own(
        "matmul_batched",
        dict(b=5003, m=3, k=3, n=3),
        [(5003, 3, 3)] * 3,
        lambda xp, a, b: a @ b,
        54 * 5003,
    ),
    own(
        "row_normalise",
        dict(m=H, n=300),
        [(H, 300)] * 2,
        lambda xp, x: x / xp.linalg.norm(x, axis=1, keepdims=True),
        3 * H * 300,
    ),
    own(
        "max_difference",
        dict(n=30011),
        [(30011,), (30011,), ()],
        lambda xp, u, v: xp.abs(u - v).max(),
        3 * 30011,
    ),
    own(
        "cosine",
        dict(n=1537),
        [(1537,), (1537,), ()],
        lambda xp, u, v: u @ v / xp.sqrt((u @ u) * (v @ v)),
        6 * 1537,
        value_range=(0.0, 1.0),
    ),
    own(
        "nbody_energy",
        dict(n=901),
        [(901, 3), (901,), ()],
        energy,
        6 * 901 * 901,
        dtype="float64",
        value_range=(0.0, 1.0),
    ),
    own("hadamard", dict(n=16384), [(16384,)] * 2, hadamard, 14 * 16384),
    own(
        "karatsuba",
        dict(n=512),
        [(512,), (512,), (1024,)],
        lambda xp, a, b: xp.pad(xp.convolve(a, b), (0, 1)),
        2 * 512 * 512,
        dtype="float64",
    ),
    own(
        "peaks",
        dict(n=100003),
        [(100005,), (100003,)],
        peaks,
        2 * 100003,
        dtypes=("float32", "int32"),
        without=("jax",),
    ),
    own(
        "loudest",
        dict(m=301, n=517),
        [(301, 517), (301,)],
        lambda xp, x: xp.abs(x).argmax(axis=1),
        2 * 301 * 517,
        dtypes=("float32", "int64"),
    ),
    own("drawdown", dict(n=100003), [(100003,), ()], drawdown, 3 * 100003, without=("jax",)),
    own(
        "weighted_histogram",
        dict(n=100003),
        [(100003,), (100003,), (64,)],
        weighted_histogram,
        2 * 100003,
        value_range=(0.0, 1.0),
        tolerance=1e-4,
        without=("jax",),
    ),
]
