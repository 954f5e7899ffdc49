"""Small kernels that larger programs are made of."""

import math
from typing import Any

from spec import Workload


def spmv(m: int, n: int, per_row: int) -> Workload:
    z = m * per_row

    def draw(rng: Any) -> tuple[Any, ...]:
        starts = [0, *rng.multinomial(z, [1 / m] * m).cumsum()]
        return starts, rng.integers(n, size=z), rng.random(z), rng.random(n)

    def formula(xp: Any, starts: Any, columns: Any, values: Any, x: Any) -> Any:
        from scipy.sparse import csr_array

        return csr_array((values, columns, starts), shape=(m, n)) @ x

    inputs = ((m + 1,), (z,), (z,), (n,))
    dtypes = ("int32", "int32", "float32", "float32", "float32")
    sizes = dict(m=m, z=z, n=n)
    return Workload(
        "spmv",
        "spmv",
        sizes,
        inputs,
        (m,),
        formula,
        2 * z,
        dtypes=dtypes,
        draw=draw,
        without=("jax",),
    )


def compact(n: int) -> Workload:
    def formula(xp: Any, x: Any) -> Any:
        kept = xp.compress(x > 0, x)
        return xp.pad(kept, (0, n - len(kept)))

    return Workload("compact", "compact", dict(n=n), ((n,),), (n,), formula, n, without=("jax",))


def histogram(n: int) -> Workload:
    return Workload(
        "histogram",
        "histogram",
        dict(n=n),
        ((n,),),
        (256,),
        lambda xp, x: xp.bincount(x, minlength=256),
        n,
        dtypes=("uint8", "int64"),
        draw=lambda rng: [rng.integers(256, size=n)],
        without=("jax",),
    )


def argmax(n: int) -> Workload:
    dtypes = ("float32", "int64")
    return Workload(
        "argmax", "argmax", dict(n=n), ((n,),), (), lambda xp, x: x.argmax(), n, dtypes=dtypes
    )


def gelu(n: int) -> Workload:
    def formula(xp: Any, x: Any) -> Any:
        from scipy.special import erf

        return 0.5 * x * (1 + erf(x * math.sqrt(0.5)))

    def xla(lax: Any, x: Any) -> Any:
        return 0.5 * x * (1 + lax.erf(x * math.sqrt(0.5)))

    return Workload(
        "gelu", "gelu", dict(n=n), ((n,),), (n,), formula, 20 * n, value_range=(-4, 4), xla=xla
    )


def fm_demod(n: int) -> Workload:
    def formula(xp: Any, z: Any) -> Any:
        return xp.angle(z[1:] * z[:-1].conj())

    def draw(rng: Any) -> tuple[Any, ...]:
        return (rng.uniform(0.5, 1, n + 1) * math.e ** (1j * rng.uniform(-3, 3, n + 1).cumsum()),)

    dtypes = ("complex64", "float32")
    return Workload(
        "fm-demod",
        "fm_demod",
        dict(n=n),
        ((n + 1,),),
        (n,),
        formula,
        30 * n,
        dtypes=dtypes,
        draw=draw,
    )


def scaled_product(n: int) -> Workload:
    def formula(xp: Any, scales: Any, a: Any, b: Any) -> Any:
        return 2 * scales[:, None] * (a @ b)

    inputs = ((n,), (n, n), (n, n))
    return Workload(
        "scaled-product", "scaled_product", dict(n=n), inputs, (n, n), formula, 2 * n**3, fmas=n**3
    )


def padded_conv(c: int, o: int, n: int) -> Workload:
    def formula(xp: Any, weights: Any, x: Any) -> Any:
        wide = xp.pad(x, ((1, 1), (1, 1), (0, 0)))
        taps = [(p, q) for p in range(3) for q in range(3)]
        patches = xp.concatenate([wide[p : p + n, q : q + n] for p, q in taps], axis=2)
        return (patches.reshape(n * n, 9 * c) @ weights.reshape(9 * c, o)).reshape(n, n, o)

    def xla(lax: Any, weights: Any, x: Any) -> Any:
        layout = ("NHWC", "HWIO", "NHWC")
        return lax.conv_general_dilated(x[None], weights, (1, 1), "SAME", None, None, layout)[0]

    inputs = ((3, 3, c, o), (n, n, c))
    sizes = dict(c=c, o=o, n=n)
    flops = 18 * n * n * c * o
    return Workload("padded-conv", "padded_conv", sizes, inputs, (n, n, o), formula, flops, xla=xla)


WORKLOADS = [
    spmv(m=50000, n=50000, per_row=20),
    compact(n=1000000),
    histogram(n=4000000),
    argmax(n=1000000),
    gelu(n=200000),
    fm_demod(n=200000),
    scaled_product(n=1536),
    padded_conv(c=256, o=256, n=14),
]
