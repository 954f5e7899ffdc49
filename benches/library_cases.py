"""The library's main functions, each with its counterpart in NumPy or SciPy and an input."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import fft, linalg, ndimage, signal

Array = NDArray[Any]


@dataclass(frozen=True)
class Case:
    name: str
    """The module and the function."""
    size: str
    entry: str
    """The parameters and the body of an entry, whose sizes are all dynamic."""
    peer: Callable[..., Any]
    inputs: tuple[Array | int, ...]
    bound: float | None = 1.0
    """How many times the peer's time it may take."""
    is_same: bool = True
    """Whether the peer gives the same numbers."""


GENERATOR = np.random.default_rng(1)
FACTORISATION, SORTING = 2.0, None


def noise(*shape: int, dtype: DTypeLike = np.float64) -> Array:
    return GENERATOR.uniform(-1, 1, shape).astype(dtype)


def signal_cases() -> list[Case]:
    x, z = noise(2**18), noise(2**18) + 1j * noise(2**18)
    hann, frames = signal.get_window("hann", 512), dict(nperseg=512, noverlap=256)

    def case(name: str, size: str, entry: str, peer: Callable[..., Any], *inputs: Any) -> Case:
        return Case(f"signal.{name}", f"2^18 f64{size}", entry, peer, inputs)

    def transform(name: str, peer: Callable[..., Any], parameter: str, data: Array) -> Case:
        return case(name, "", f"(x : {parameter}) = {name} x", peer, data)

    def convolution(name: str, taps: int, peer: Callable[..., Any]) -> Case:
        entry = f"(taps : [k]f64) (x : [n]f64) = {name} taps x"
        return case(name, f", {taps} taps", entry, peer, noise(taps), x)

    def recursive(order: int) -> list[Case]:
        size, (b, a) = f", order {order}", signal.butter(order, 0.4)
        direct = "(b : [p]f64) (a : [q]f64) (x : [n]f64) = lfilter b a x"
        cascade = "(sections : [s][6]f64) (x : [n]f64) = sosfilt sections x"
        sections = signal.butter(order, 0.4, output="sos")
        return [
            case("lfilter", size, direct, signal.lfilter, b, a, x),
            case("sosfilt", size, cascade, signal.sosfilt, sections, x),
        ]

    def resampling(up: int, down: int) -> Case:
        entry = "<up> <down> (x : [n*down]f64) = resample_poly <up> <down> x"
        data = x[: len(x) // down * down]

        def peer(up: int, down: int, x: Array) -> Any:
            return signal.resample_poly(x, up, down)

        return case("resample_poly", f", {up}/{down}", entry, peer, up, down, data)

    def framed(name: str, rate: str, peer: Callable[[Array], Any]) -> Case:
        entry = f"<hop> (w : [2*h]f64) (x : [f*hop-hop+2*h]f64) = {name} <hop> {rate} w x"
        return case(name, ", frames of 512", entry, lambda hop, w, x: peer(x), 256, hann, x)

    return [
        transform("fft", fft.fft, "[n]c128", z),
        transform("rfft", fft.rfft, "[2*h]f64", x),
        transform("dct", fft.dct, "[n]f64", x),
        transform("hilbert", signal.hilbert, "[n]f64", x),
        convolution("convolve_same", 63, lambda taps, x: signal.convolve(x, taps, "same")),
        convolution("fftconvolve", 4095, signal.fftconvolve),
        *recursive(2),
        *recursive(8),
        *recursive(20),
        resampling(1, 4),
        resampling(160, 147),
        framed("stft", "", lambda x: signal.stft(x, 1, hann, boundary=None, **frames)[2].T),
        framed("spectrogram", "1", lambda x: signal.spectrogram(x, 1, hann, **frames)[2].T),
        framed("welch", "1", lambda x: signal.welch(x, 1, hann, **frames)[1]),
    ]


def linalg_cases() -> list[Case]:
    n = 512
    a, b, small = noise(n, n), noise(n), noise(32, 32)
    definite = a @ a.T / n + np.identity(n)
    matrix, vector = "(a : [n][n]f64)", "(b : [n]f64)"

    def plain(name: str, size: str, head: str, peer: Callable[..., Any], *inputs: Array) -> Case:
        entry = f"{head} = {name} {' '.join('ab'[: len(inputs)])}"
        return Case(f"linalg.{name}", size, entry, peer, inputs)

    def factoring(name: str, peer: Callable[..., Any], *inputs: Array) -> Case:
        head = " ".join((matrix, vector)[: len(inputs)])
        case = plain(name, "512² f64", head, peer, *inputs)
        return Case(case.name, case.size, case.entry, peer, inputs, FACTORISATION)

    # SciPy's search for NaN is no part of LAPACK's time.
    unchecked = dict(check_finite=False)
    return [
        plain("matmul", "512² f64", f"{matrix} (b : [n][n]f64)", np.matmul, a, definite),
        plain("matvec", "512² f64", f"{matrix} {vector}", np.matmul, a, b),
        plain("kron", "32² f64", f"{matrix} (b : [m][m]f64)", np.kron, small, small),
        plain("norm", "2^18 f64", "(a : [n]f64)", np.linalg.norm, a.ravel()),
        factoring(
            "solve_upper",
            lambda a, b: linalg.solve_triangular(a, b, **unchecked),
            np.triu(definite),
            b,
        ),
        factoring("cholesky", lambda a: linalg.cholesky(a, lower=True, **unchecked), definite),
        factoring("lu", lambda a: linalg.lu(a, p_indices=True, **unchecked), a),
        factoring("det", lambda a: linalg.det(a, **unchecked), a / 8),
        factoring("solve", lambda a, b: linalg.solve(a, b, assume_a="gen", **unchecked), a, b),
        factoring("inv", lambda a: linalg.inv(a, **unchecked), a),
        factoring("qr", lambda a: linalg.qr(a, mode="economic", **unchecked), a),
        factoring("lstsq", lambda a, b: linalg.lapack.dgels(a, b, lwork=64 * n)[1], a, b),
    ]


def image_cases() -> list[Case]:
    x, kernel = noise(1024, 1024, dtype=np.float32), noise(5, 5, dtype=np.float32)
    image, colour = "(x : [h][w]f32)", noise(1024, 1024, 3, dtype=np.float32)

    def case(name: str, size: str, entry: str, peer: Callable[..., Any], *inputs: Any) -> Case:
        return Case(f"image.{name}", f"1024² f32{size}", entry, peer, inputs)

    def square(name: str, k: int) -> Case:
        entry, peer = f"<k> {image} = {name} <k> reflect x", getattr(ndimage, name)
        return case(name, f", {k}×{k}", entry, lambda k, x: peer(x, k), k, x)

    return [
        case(
            "filter2",
            ", 5×5",
            f"{image} (kernel : [r][s]f32) = filter2 reflect kernel x",
            ndimage.correlate,
            x,
            kernel,
        ),
        case(
            "gaussian_filter",
            ", σ = 2",
            f"{image} (sigma : f32) = gaussian_filter reflect sigma x",
            ndimage.gaussian_filter,
            x,
            2,
        ),
        square("uniform_filter", 9),
        square("median_filter", 3),
        square("median_filter", 7),
        square("grey_erosion", 5),
        case(
            "sobel",
            "",
            f"{image} = sobel reflect x",
            lambda x: (ndimage.sobel(x, 0), ndimage.sobel(x, 1)),
            x,
        ),
        case("gradient", "", f"{image} = gradient x", lambda x: tuple(np.gradient(x)), x),
        case(
            "max_pool",
            ", 2×2",
            "<k> (x : [h*k][w*k]f32) = max_pool <k> x",
            lambda k, x: x.reshape(512, k, 512, k).max(1).max(2),
            2,
            x,
        ),
        case(
            "resize",
            " to 1536²",
            f"<r> {image} = resize <r> <r> x",
            lambda r, x: ndimage.zoom(x, r / 1024, order=1, mode="nearest", grid_mode=True),
            1536,
            x,
        ),
        case(
            "rgb2gray",
            "",
            "(x : [h][w][3]f32) = rgb2gray x",
            lambda x: x @ np.array([0.2125, 0.7154, 0.0721], np.float32),
            colour,
        ),
    ]


def stats_cases() -> list[Case]:
    x, rows = noise(2**20), noise(64, 2**14)

    def case(name: str, peer: Callable[..., Any], bound: float | None = 1.0) -> Case:
        return Case(name, "2^20 f64", f"(x : [n]f64) = {name} x", peer, (x,), bound)

    return [
        case("stats.mean", np.mean),
        case("stats.var", np.var),
        Case("stats.cov", "64 × 2^14 f64", "(x : [m][n]f64) = cov x", np.cov, (rows,)),
        case("stats.median", np.median, SORTING),
        case("prelude.sort", np.sort, SORTING),
        case("prelude.argsort", lambda x: np.argsort(x, kind="stable"), SORTING),
    ]


def random_cases() -> list[Case]:
    def case(name: str, body: str, peer: Callable[[int], Any]) -> Case:
        entry = f"<n> (seed : int) {body}"
        return Case(f"random.{name}", "2^20", entry, lambda n, _: peer(n), (2**20, 1), 1.0, False)

    return [
        case("uniform", ": [n]f64 = uniform seed", GENERATOR.random),
        case("normal", ": [n]f64 = normal seed", GENERATOR.standard_normal),
        case("integers", "= integers <n> seed 0 1000", lambda n: GENERATOR.integers(0, 1000, n)),
    ]


def all_cases() -> list[Case]:
    return signal_cases() + linalg_cases() + image_cases() + stats_cases() + random_cases()
