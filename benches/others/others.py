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


def separable(xp: Any, taps: Any, img: Any) -> Any:
    h, w = (side - len(taps) + 1 for side in img.shape)
    across: Any = sum(tap * img[:, j : j + w] for j, tap in enumerate(taps))
    return sum(tap * across[i : i + h] for i, tap in enumerate(taps))


def sobel(xp: Any, img: Any) -> Any:
    wide = xp.pad(img, 1, mode="edge")
    across, down = wide[:, 2:] - wide[:, :-2], wide[2:] - wide[:-2]
    across = across[:-2] + 2 * across[1:-1] + across[2:]
    return xp.hypot(across, down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:])


def layer_norm(xp: Any, x: Any) -> Any:
    return (x - x.mean(axis=1, keepdims=True)) / xp.sqrt(x.var(axis=1, keepdims=True) + 1e-5)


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
    own("column_sums", MATRIX, [(H, W), (W,)], lambda xp, x: x.sum(axis=0), H * W),
    own("transposed", MATRIX, [(H, W), (W, H)], lambda xp, x: x.T, H * W),
]
