"""Filters in one and two dimensions, against NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from support import ProgramTest, benchmark


def correlate(taps, x):
    return np.correlate(x, taps, "valid")


def convolve(taps, x):
    return np.convolve(x, taps, "valid")


def correlate2(kernel, image):
    return np.einsum("hwrs,rs->hw", sliding_window_view(image, kernel.shape), kernel)


class FilterTest(ProgramTest):
    def samples(self, *shape):
        # Positive terms: a short result whose sums cancel has no useful relative error.
        return np.abs(self.random(shape, np.float32))


class Fir(FilterTest):
    def check(self, program, k, n, formula=correlate):
        inputs = [self.samples(k), self.samples(n + k - 1)]
        self.assert_computes(program, inputs, formula, np.float32)

    def test_dynamic_sizes(self):
        program = self.compile(benchmark("fir"))
        # Lengths on both sides of each vector and tile width, and enough work for threads.
        for k in (1, 2, 7, 16, 31, 255):
            for n in (1, 2, 7, 15, 16, 17, 63, 64, 65, 127, 129, 1000, 1009, 65536, 100003):
                with self.subTest(k=k, n=n):
                    self.check(program, k, n)

    def test_pinned_sizes(self):
        for k, n in ((1, 1), (3, 7), (16, 16), (17, 129), (31, 65536), (64, 1009), (255, 100003)):
            with self.subTest(k=k, n=n):
                self.check(self.compile(benchmark("fir"), k=k, n=n), k, n)

    def test_only_the_taps_pinned(self):
        program = self.compile(benchmark("fir"), k=31)
        for n in (1, 17, 1009, 100003):
            with self.subTest(n=n):
                self.check(program, 31, n)

    def test_no_outputs(self):
        inputs = [self.samples(4), self.samples(3)]
        self.assertEqual(self.call(self.compile(benchmark("fir")), inputs, threads=2).shape, (0,))

    def test_the_library(self):
        for name, formula in (("correlate", correlate), ("convolve", convolve)):
            source = f"import signal\nlet main (taps : [k]f32) (x : [n+k-1]f32) = {name} taps x\n"
            program = self.compile(source)
            for k, n in ((1, 1), (4, 17), (31, 65537)):
                with self.subTest(name, k=k, n=n):
                    self.check(program, k, n, formula)


class Convolution2d(FilterTest):
    SIZES = ((1, 1, 1, 1), (3, 3, 1, 17), (3, 3, 17, 1), (2, 7, 13, 67), (5, 5, 270, 481))
    LIBRARY = """import image
let main (kernel : [r][s]f32) (img : [h+r-1][w+s-1]f32) : [h][w]f32 = correlate2 kernel img
"""

    def check(self, program, r, s, h, w):
        inputs = [self.samples(r, s), self.samples(h + r - 1, w + s - 1)]
        self.assert_computes(program, inputs, correlate2, np.float32)

    def test_dynamic_sizes(self):
        for name, source in (("benchmark", benchmark("conv2d")), ("library", self.LIBRARY)):
            program = self.compile(source)
            for sizes in self.SIZES:
                with self.subTest(name, sizes=sizes):
                    self.check(program, *sizes)

    def test_pinned_sizes(self):
        for r, s, h, w in self.SIZES:
            with self.subTest(r=r, s=s, h=h, w=w):
                self.check(self.compile(benchmark("conv2d"), r=r, s=s, h=h, w=w), r, s, h, w)
