"""Kernels at sizes that reach the scheduler's strips, panels and blocks, against NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from support import ROOT, ProgramTest


def other(name):
    return (ROOT / "benches/others/programs" / f"{name}.lsz").read_text()


def separable(taps, image):
    across = sliding_window_view(image, len(taps), axis=1) @ taps
    return sliding_window_view(across, len(taps), axis=0) @ taps


def layer_norm(x):
    return (x - x.mean(axis=1, keepdims=True)) / np.sqrt(x.var(axis=1, keepdims=True) + 1e-5)


class Schedules(ProgramTest):
    def check(self, source, formula, shapes_of, all_sizes):
        """With dynamic sizes, and pinned to the last of them."""
        dynamic = self.compile(source)
        pinned = self.compile(source, **all_sizes[-1])
        for program, sizes in [*((dynamic, each) for each in all_sizes), (pinned, all_sizes[-1])]:
            with self.subTest(pinned=program is pinned, **sizes):
                inputs = [np.abs(self.random(shape, np.float32)) for shape in shapes_of(**sizes)]
                self.assert_computes(program, inputs, formula, np.float32)

    def test_strips(self):
        sizes = [(1, 1, 1), (3, 24, 17), (40, 25, 9), (5, 700, 33), (9, 203, 1101)]
        self.check(
            other("separable"),
            separable,
            lambda k, h, w: [(k,), (h + k - 1, w + k - 1)],
            [dict(k=k, h=h, w=w) for k, h, w in sizes],
        )

    def test_panels(self):
        sizes = [(1, 1, 1), (7, 3, 65), (2, 1100, 130), (131, 257, 203)]
        sizes = [dict(m=m, k=k, n=n) for m, k, n in sizes]
        for name in ("matmul_fold", "matmul_rows"):
            self.check(other(name), np.matmul, lambda m, k, n: [(m, k), (k, n)], sizes)
        self.check(other("gram"), lambda a, b: a @ b.T, lambda m, k, n: [(m, k), (n, k)], sizes)

    def test_a_window_read_in_order(self):
        self.check(
            other("fir_fold"),
            lambda taps, x: np.correlate(x, taps, "valid"),
            lambda k, n: [(k,), (n + k - 1,)],
            [dict(k=k, n=n) for k, n in [(1, 1), (7, 200), (16, 129), (100, 1000), (47, 10007)]],
        )

    def test_rows_with_several_passes(self):
        sizes = [dict(m=1, n=2), dict(m=3, n=17), dict(m=101, n=1503)]
        self.check(other("layer_norm"), layer_norm, lambda m, n: [(m, n)], sizes)

    def test_channels_as_one_axis(self):
        sizes = [(1, 1, 1), (5, 70, 40), (3, 2, 7), (9, 20001, 3)]
        for body in (
            "for i < n, ch < c -> sum (for j < k -> taps[j] * x[i + j :> _, ch])",
            "transpose (map (fun line -> map (dot taps) (window line)) (transpose x))",
        ):
            self.check(
                f"let main (taps : [k]f32) (x : [n+k-1][c]f32) : [n][c]f32 = {body}",
                lambda taps, x: sliding_window_view(x, len(taps), axis=0) @ taps,
                lambda k, n, c: [(k,), (n + k - 1, c)],
                [dict(k=k, n=n, c=c) for k, n, c in sizes],
            )

    def test_rows_in_lanes(self):
        sizes = [(1, 1, 1, 1), (5, 2, 1, 3), (19, 16, 16, 16), (9, 4, 17, 2), (1003, 3, 3, 3)]
        self.check(
            "import linalg\nlet main (x : [b][m][k]f32) (y : [b][k][n]f32) = map2 matmul x y",
            np.matmul,
            lambda b, m, k, n: [(b, m, k), (b, k, n)],
            [dict(b=b, m=m, k=k, n=n) for b, m, k, n in sizes],
        )
        self.check(
            "let main (x : [m][n]f32) = map (fold (+) 0) x",
            lambda x: x.sum(axis=1),
            lambda m, n: [(m, n)],
            [dict(m=m, n=n) for m, n in [(1, 1), (7, 3), (16, 64), (37, 101)]],
        )

    def test_bands_of_columns(self):
        source = (
            "import signal\n"
            "let main (x : [h][w]c64) = transpose (map fft (transpose (map (map conj) x)))"
        )
        sizes = [dict(h=h, w=w) for h, w in [(3, 3000), (2000, 3), (200, 69), (64, 259), (256, 66)]]
        dynamic = self.compile(source)
        programs = [(dynamic, each) for each in sizes]
        for program, each in programs + [(self.compile(source, **e), e) for e in sizes[-2:]]:
            with self.subTest(pinned=program is not dynamic, **each):
                x = self.random((each["h"], each["w"]), np.complex64)
                self.assert_computes(program, [x], lambda x: np.fft.fft(x.conj(), axis=0), x.dtype)

    def test_a_scan_by_blocks_keeps_the_order_of_its_operator(self):
        # Composing affine maps is associative, but does not commute.
        program = self.compile(
            "let main (a : [n]int) (b : [n]int) =\n"
            "  map snd (scan (fun (p, q) (r, s) -> (p * r, q * r + s)) (1, 0) (zip a b))"
        )
        for n in (1, 7, 131071, 131072, 400003):
            a = self.generator.choice([-1, 1], n)
            b = self.generator.integers(-9, 9, n)
            signs = np.cumprod(a)
            for threads in (1, 2):
                with self.subTest(n=n, threads=threads):
                    expected = signs * np.cumsum(b * signs)
                    np.testing.assert_array_equal(self.call(program, [a, b], threads), expected)
