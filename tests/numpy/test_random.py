"""The `random` module, against Threefry's known answers and SciPy's distributions."""

import numpy as np
from scipy import stats

from library import LENGTHS, ModuleTest

DRAWS = 200_003
# The seeds are fixed, so a test of a distribution gives the same verdict on every run.
SIGNIFICANCE = 1e-3


def joined(low, high):
    return int(np.uint64(high << 32 | low).astype(np.int64))


class Random(ModuleTest):
    ENTRIES = """import random
entry run_bits (seed : int) (i : [n]int) = map (fun i -> int (random_bits seed i)) i
entry run_uniform <n> (seed : int) : ([n]f32, [n]f64) = (uniform seed, uniform seed)
entry run_normal <n> (seed : int) : ([n]f32, [n]f64) = (normal seed, normal seed)
entry run_at (seed : int) (i : int) : (f64, f64) = (uniform_at seed i, normal_at seed i)
entry run_integers <n> (seed : int) (low : int) (high : int) = integers <n> seed low high
entry run_permutation <n> (seed : int) = permutation <n> seed
entry run_streams <n> (seed : int) : [4][n]f64 = for row < 4 -> uniform (fold_in seed row)
"""

    def bits(self, seed, n):
        return self.call("bits", seed, np.arange(n)).astype(np.uint64)

    def test_known_answers(self):
        ones = 0xFFFFFFFF
        for key, counter, answer in (
            ((0, 0), (0, 0), (0x6B200159, 0x99BA4EFE)),
            ((ones, ones), (ones, ones), (0x1CB996FC, 0xBB002BE7)),
            ((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3), (0xC4923A9C, 0x483DF7A0)),
        ):
            self.check("bits", [joined(*key), [joined(*counter)]], [joined(*answer)])

    def test_uniform_numbers_are_the_leading_bits(self):
        for n in LENGTHS:
            single, double = self.call("uniform", n, 5, results=2)
            np.testing.assert_array_equal(single, (self.bits(5, n) >> 40) / 2**24)
            np.testing.assert_array_equal(double, (self.bits(5, n) >> 11) / 2**53)

    def test_distributions(self):
        for name, distribution in (("uniform", "uniform"), ("normal", "norm")):
            for x in self.call(name, DRAWS, 1, results=2):
                with self.subTest(name, dtype=x.dtype):
                    self.assertGreater(stats.kstest(x, distribution).pvalue, SIGNIFICANCE)
                    self.assertGreater(stats.pearsonr(x[1:], x[:-1]).pvalue, SIGNIFICANCE)

    def test_a_number_depends_on_neither_threads_nor_length(self):
        for position, name in enumerate(("uniform", "normal")):
            whole = self.call(name, DRAWS, 2, results=2, threads=1)
            for n, threads in ((DRAWS, 2), (DRAWS, 5), (37, 1), (1, 1), (0, 1)):
                for x, y in zip(self.call(name, n, 2, results=2, threads=threads), whole):
                    np.testing.assert_array_equal(x, y[:n])
            self.assertEqual(self.call("at", 2, 1234, results=2)[position], whole[1][1234])

    def test_integers(self):
        for n, low, high in ((0, 0, 1), (1, 5, 6), (37, -3, 4), (1000, -(2**63), 2**63 - 1)):
            expected = [low + (int(bits) * (high - low) >> 64) for bits in self.bits(3, n)]
            self.check("integers", [n, 3, low, high], expected)
        counts = np.bincount(self.call("integers", DRAWS, 3, 0, 7), minlength=7)
        self.assertGreater(stats.chisquare(counts).pvalue, SIGNIFICANCE)
        self.check_fails("integers", [3, 3, 4, 4], "`low` must be below `high`")

    def test_permutation(self):
        for n in LENGTHS:
            self.check("permutation", [n, 4], np.argsort(self.bits(4, n)))

    def test_streams_are_independent(self):
        streams = np.vstack([self.call("streams", DRAWS, 6), self.bits(6, DRAWS)])
        self.assertLess(np.abs(np.corrcoef(streams) - np.eye(5)).max(), 4 / np.sqrt(DRAWS))
