"""Two more kernels for each cause of a loss in the other suites, to show whether a cure is general.

They are written as a new user would write them, at odd sizes. The last two are for `--unpinned`.
"""

import math
from typing import Any

from spec import Workload

POSITIVE = (0.0, 1.0)
INNER = (slice(1, -1),) * 2
# JAX cannot assign to a slice, and neither library has a fast form of a recurrence.
ASSIGNS = ("jax",)
RECURS = ("numpy", "jax")


def _around(a: Any) -> Any:
    """The sum of the four neighbours of each inner point."""
    return a[:-2, 1:-1] + a[2:, 1:-1] + a[1:-1, :-2] + a[1:-1, 2:]


def _separable(weights: list[float], img: Any) -> Any:
    h, w = (length - len(weights) + 1 for length in img.shape)
    down: Any = sum(weight * img[p : p + h] for p, weight in enumerate(weights))
    return sum(weight * down[:, q : q + w] for q, weight in enumerate(weights))


def causal_conv(n: int) -> Workload:
    def formula(xp: Any, impulse: Any, x: Any) -> Any:
        return xp.convolve(impulse, x)[:n]

    return Workload("causal-conv", "causal_conv", dict(n=n), ((n,), (n,)), (n,), formula, n * n)


def syrk_lower(n: int, m: int) -> Workload:
    def formula(xp: Any, a: Any) -> Any:
        return xp.tril(a @ a.T)

    sizes = dict(n=n, m=m)
    return Workload("syrk-lower", "syrk_lower", sizes, ((n, m),), (n, n), formula, n * n * m)


def unsharp(h: int, w: int) -> Workload:
    def formula(xp: Any, rgb: Any) -> Any:
        grey = 0.299 * rgb[0] + 0.587 * rgb[1] + 0.114 * rgb[2]
        return 2.5 * grey[2:-2, 2:-2] - 1.5 * _separable([0.06, 0.24, 0.4, 0.24, 0.06], grey)

    inputs = ((3, h + 4, w + 4),)
    sizes = dict(h=h, w=w)
    return Workload("unsharp", "unsharp", sizes, inputs, (h, w), formula, 26 * h * w, fmas=0)


def contingency(m: int, n: int) -> Workload:
    def formula(xp: Any, counts: Any) -> Any:
        p = counts / counts.sum()
        return p - xp.outer(p.sum(axis=1), p.sum(axis=0))

    return Workload(
        "contingency",
        "contingency",
        dict(m=m, n=n),
        ((m, n),),
        (m, n),
        formula,
        6 * m * n,
        tolerance=1e-4,
        value_range=POSITIVE,
        fmas=0,
    )


def wave2d(t: int, h: int, w: int) -> Workload:
    def formula(xp: Any, u: Any) -> Any:
        before, now = u.copy(), u.copy()
        for _ in range(t):
            before[INNER] = 1.2 * now[INNER] - before[INNER] + 0.2 * _around(now)
            before, now = now, before
        return now

    sizes, grid = dict(t=t, h=h, w=w), (h, w)
    flops = 9 * t * h * w
    return Workload("wave-2d", "wave2d", sizes, (grid,), grid, formula, flops, without=ASSIGNS)


def fdtd1d(t: int, n: int) -> Workload:
    def formula(xp: Any, e: Any, h: Any) -> Any:
        e, h = e.copy(), h.copy()
        for _ in range(t):
            h[:-1] += 0.5 * xp.diff(e)
            e[1:] += 0.5 * xp.diff(h)
        return e

    sizes, inputs = dict(t=t, n=n), ((n,), (n,))
    return Workload("fdtd-1d", "fdtd1d", sizes, inputs, (n,), formula, 6 * t * n, without=ASSIGNS)


def covariance(n: int, m: int) -> Workload:
    def formula(xp: Any, data: Any) -> Any:
        centred = data - data.mean(axis=0)
        return centred.T @ centred / (n - 1)

    sizes = dict(n=n, m=m)
    return Workload("covariance", "covariance", sizes, ((n, m),), (m, m), formula, n * m * m)


def distances(n: int, d: int) -> Workload:
    def formula(xp: Any, points: Any) -> Any:
        squares = (points * points).sum(axis=1)
        return squares[:, None] + squares - 2 * (points @ points.T)

    sizes = dict(n=n, d=d)
    return Workload("distances", "distances", sizes, ((n, d),), (n, n), formula, 1.5 * n * n * d)


def sor(t: int, h: int, w: int) -> Workload:
    def formula(xp: Any, start: Any, source: Any) -> Any:
        u, f = start.tolist(), source.tolist()
        for i in list(range(1, h - 1)) * t:
            for j in range(1, w - 1):
                around = u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1]
                u[i][j] += 1.5 * ((around - f[i][j]) / 4 - u[i][j])
        return u

    sizes, grid = dict(t=t, h=h, w=w), (h, w)
    return Workload("sor", "sor", sizes, (grid, grid), grid, formula, 8 * t * h * w, without=RECURS)


def dtw(m: int, n: int) -> Workload:
    def formula(xp: Any, x: Any, y: Any) -> Any:
        table = [[0.0] + [math.inf] * n]
        for costs in abs(x[:, None] - y).tolist():
            above, row = table[-1], [math.inf]
            for j, cost in enumerate(costs):
                row.append(cost + min(row[j], above[j], above[j + 1]))
            table.append(row)
        return xp.array(table)[1:, 1:]

    sizes, inputs = dict(m=m, n=n), ((m,), (n,))
    return Workload("dtw", "dtw", sizes, inputs, (m, n), formula, 5 * m * n, without=RECURS)


def jacobi2d(t: int, h: int, w: int) -> Workload:
    def formula(xp: Any, start: Any) -> Any:
        a = start.copy()
        for _ in range(t):
            a[INNER] = 0.2 * (a[INNER] + _around(a))
        return a

    sizes, grid = dict(t=t, h=h, w=w), (h, w)
    flops = 5 * t * h * w
    return Workload("jacobi-2d", "jacobi2d", sizes, (grid,), grid, formula, flops, without=ASSIGNS)


def diffusion1d(t: int, n: int) -> Workload:
    def formula(xp: Any, start: Any) -> Any:
        u = start.copy()
        for _ in range(t):
            u[2:-2] += 0.02 * (16 * (u[1:-3] + u[3:-1]) - u[:-4] - u[4:] - 30 * u[2:-2])
        return u

    return Workload(
        "diffusion-1d",
        "diffusion1d",
        dict(t=t, n=n),
        ((n,),),
        (n,),
        formula,
        8 * t * n,
        tolerance=2e-4,
        without=ASSIGNS,
    )


def box_mean(k: int, h: int, w: int) -> Workload:
    def formula(xp: Any, img: Any) -> Any:
        return _separable([1 / k] * k, img)

    sizes, inputs = dict(k=k, h=h, w=w), ((h + k - 1, w + k - 1),)
    return Workload("box-mean", "box_mean", sizes, inputs, (h, w), formula, 2 * k * h * w, fmas=0)


def binomial(h: int, w: int) -> Workload:
    def formula(xp: Any, img: Any) -> Any:
        return _separable([math.comb(4, p) / 16 for p in range(5)], img)

    sizes, inputs = dict(h=h, w=w), ((h + 4, w + 4),)
    return Workload("binomial", "binomial", sizes, inputs, (h, w), formula, 13 * h * w, fmas=0)


def julia(h: int, w: int, limit: int) -> Workload:
    def formula(xp: Any, c: Any, limits: Any) -> Any:
        z = 3 * xp.arange(w) / w - 1.5 + 1j * (2 * xp.arange(h)[:, None] / h - 1)
        count = xp.zeros((h, w), "int32")
        for _ in range(limits[0]):
            inside = abs(z) <= 2
            z, count = xp.where(inside, z * z + complex(*c), z), count + inside
        return count

    # Rounding changes the counts of a few points near the edge of the set.
    return Workload(
        "julia",
        "julia",
        dict(h=h, w=w),
        ((2,), (1,)),
        (h, w),
        formula,
        2 * limit * h * w,
        tolerance=3e-2,
        dtypes=("float32", "int64", "int32"),
        draw=lambda rng: [rng.uniform(-0.005, 0.005, 2) + (-0.12, 0.75), [limit]],
        without=("jax",),
    )


def tone_curve(k: int, n: int) -> Workload:
    def formula(xp: Any, curve: Any, x: Any) -> Any:
        return curve[xp.clip((k * x.astype("float32")).astype("int32"), 0, k - 1)]

    sizes, inputs, wide = dict(k=k, n=n), ((k,), (n,)), (-0.1, 1.1)
    return Workload("tone-curve", "tone_curve", sizes, inputs, (n,), formula, n, value_range=wide)


def planar_conv(o: int, c: int, h: int, w: int) -> Workload:
    def formula(xp: Any, weights: Any, x: Any) -> Any:
        wide = xp.pad(x, ((0, 0), (1, 1), (1, 1)))
        patches = xp.stack([wide[:, p : p + h, q : q + w] for p in range(3) for q in range(3)], 1)
        return (weights.reshape(o, 9 * c) @ patches.reshape(9 * c, h * w)).reshape(o, h, w)

    sizes, inputs = dict(o=o, c=c, h=h, w=w), ((o, c, 3, 3), (c, h, w))
    fmas = 9 * o * c * h * w
    return Workload(
        "planar-conv", "planar_conv", sizes, inputs, (o, h, w), formula, 2 * fmas, fmas=fmas
    )


def strided_conv(c: int, o: int, h: int, w: int) -> Workload:
    def formula(xp: Any, weights: Any, x: Any) -> Any:
        wide = xp.pad(x, ((1, 1), (1, 1), (0, 0)))
        taps = [wide[p : p + 2 * h : 2, q : q + 2 * w : 2] for p in range(3) for q in range(3)]
        patches = xp.concatenate(taps, axis=2).reshape(h * w, 9 * c)
        return (patches @ weights.reshape(9 * c, o)).reshape(h, w, o)

    sizes, inputs = dict(c=c, o=o, h=h, w=w), ((3, 3, c, o), (2 * h, 2 * w, c))
    fmas = 9 * o * c * h * w
    return Workload(
        "strided-conv", "strided_conv", sizes, inputs, (h, w, o), formula, 2 * fmas, fmas=fmas
    )


def fir_i16(k: int, n: int) -> Workload:
    return Workload(
        "fir-i16",
        "fir_i16",
        dict(k=k, n=n),
        ((k,), (n + k - 1,)),
        (n,),
        lambda xp, taps, x: xp.correlate(x.astype("int32"), taps.astype("int32")),
        2 * k * n,
        tolerance=0,
        dtypes=("int16", "int16", "int32"),
        draw=lambda rng: [rng.integers(-999, 999, k), rng.integers(-32768, 32768, n + k - 1)],
        without=("jax",),
    )


def dense_i8(m: int, k: int, n: int) -> Workload:
    return Workload(
        "dense-i8",
        "dense_i8",
        dict(m=m, k=k, n=n),
        ((m, k), (n, k)),
        (m, n),
        lambda xp, x, weights: x.astype("int32") @ weights.astype("int32").T,
        2 * m * k * n,
        tolerance=0,
        dtypes=("uint8", "int8", "int32"),
        draw=lambda rng: [rng.integers(256, size=(m, k)), rng.integers(-128, 128, (n, k))],
    )


def haar(h: int, w: int) -> Workload:
    def formula(xp: Any, img: Any) -> Any:
        even, odd = img[:, ::2], img[:, 1::2]
        return 0.5 * xp.concatenate([even + odd, even - odd], axis=1)

    image = (h, 2 * w)
    return Workload("haar", "haar", dict(h=h, w=w), (image,), image, formula, 4 * h * w, fmas=0)


def running_moments(n: int) -> Workload:
    return Workload(
        "running-moments",
        "running_moments",
        dict(n=n),
        ((n,),),
        (2 * n,),
        lambda xp, x: xp.concatenate([x.cumsum(), (x * x).cumsum()]),
        3 * n,
        dtype="float64",
        fmas=0,
    )


def tiny_products(b: int, n: int) -> Workload:
    def formula(xp: Any, x: Any, y: Any) -> Any:
        return x @ y

    sizes, batch = dict(b=b, n=n), (b, n, n)
    flops = 2 * b * n**3
    return Workload("tiny-products", "tiny_products", sizes, (batch,) * 2, batch, formula, flops)


def unit_rows(n: int, d: int) -> Workload:
    def formula(xp: Any, rows: Any) -> Any:
        return rows / xp.linalg.norm(rows, axis=1, keepdims=True)

    sizes = dict(n=n, d=d)
    return Workload("unit-rows", "unit_rows", sizes, ((n, d),), (n, d), formula, 3 * n * d, fmas=0)


WORKLOADS = [
    # A test of indexes bounds a sum or a result.
    causal_conv(n=4001),
    syrk_lower(n=301, m=203),
    # A cheap, large intermediate has several readers.
    unsharp(h=701, w=1003),
    contingency(m=901, n=1103),
    # The states of a loop could be updated in place.
    wave2d(t=41, h=251, w=403),
    fdtd1d(t=61, n=90001),
    # The result is symmetric.
    covariance(n=403, m=211),
    distances(n=451, d=67),
    # A sequential loop has border tests, and a part with no recurrence.
    sor(t=3, h=201, w=303),
    dtw(m=451, n=603),
    # Neighbours are read again at each time step.
    jacobi2d(t=9, h=1021, w=1031),
    diffusion1d(t=1501, n=3001),
    # Windows overlap, and weights repeat.
    box_mean(k=11, h=501, w=703),
    binomial(h=751, w=903),
    # Counters and subscripts have 64 bits, among floats of 32.
    julia(h=151, w=203, limit=100),
    tone_curve(k=1021, n=700001),
    # A contraction has a border and many channels.
    planar_conv(o=37, c=35, h=27, w=29),
    strided_conv(c=19, o=45, h=31, w=33),
    # Narrow integers are summed in i32.
    fir_i16(k=63, n=200003),
    dense_i8(m=231, k=517, n=127),
    # The halves of `++` are computed.
    haar(h=1501, w=503),
    running_moments(n=300007),
    # Rows are short.
    tiny_products(b=30011, n=3),
    unit_rows(n=70001, d=7),
]
