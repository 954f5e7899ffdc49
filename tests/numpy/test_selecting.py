"""Selections, appends, slices, tallies and sorts, at the ends of their vectors and blocks."""

import unittest
from pathlib import Path

import numpy as np

from library import ModuleTest

LENGTHS = (1, 2, 15, 16, 17, 33, 96, 97, 129, 1025, 16385, 65537, 300_007)
TYPES = dict(f32=np.float32, f64=np.float64, i8=np.int8, u16=np.uint16, i32=np.int32, u64=np.uint64)

FOR_EACH_TYPE = """
entry run_extremes_T (x : [n]T) = (argmax x, argmin x)
entry run_filter_T (x : [n]T) = filter (fun v -> v > 3) x
entry run_sort_T (x : [n]T) = (sort x, argsort x)
"""

OWN = """
let indexed x = mapi (fun i v -> (int i, v)) x
entry run_pairs (x : [n]i32) =
  let last (i, a) (j, b) = if b >= a then (j, b) else (i, a) in
  let first (i, a) (j, b) = if a > b then (i, a) else if b > a then (j, b) else (min i j, a) in
  ( fst (reduce last (-1, -1000) (indexed x)),
    fst (reduce first (n, -1000) (indexed x)),
    reduce (fun a b -> if abs b > abs a then b else a) 0 x,
    fst (foldi (fun j (i, a) b -> if b < a then (int j, b) else (i, a)) (-1, -5) x) )
entry run_number (x : [n]u64) =
  snd (reduce (fun (a, b) (c, d) -> (a * c, b * c + d)) (1, 0) (map (fun v -> (3, v)) x))
entry run_rows (x : [m][n]f32) = map argmax x
entry run_partition (x : [n]f32) =
  let place i (l, low, h, high) v =
    if v < 0 then (l + 1, update low (l :> _) (int i), h, high)
    else (l, low, h + 1, update high (h :> _) v)
  in
  foldi place (0, replicate <n> (-1), 2, replicate <n+2> 7) x
entry run_overwriting (x : [n]f32) =
  let place (c, out) v = (c + (if v < 0 then 1 else 0), update out (c :> _) v) in
  snd (fold place (0, replicate <n> 7) x)
entry run_slices (x : [n]i32) =
  let add j out v = let at = 2 * (n - 1 - j) :> [2*n] in update out at (out[at] + v) in
  let mark j out v = if v > 0 then update out j 0 else out in
  (update_slice (replicate <n+5> 1) 3 x, foldi add (x ++ x :> [2*n]i32) x, foldi mark x x)
entry run_tallies (x : [n]i32) =
  let bins = map (fun v -> clip <9> (int (v * v / 8))) x in
  ( histogram bins,
    scatter_with (+) (replicate 1) bins x,
    scatter_with (+) (replicate 0) bins (map f64 x) )
entry run_nested_tallies (x : [l][m][n]i32) =
  histogram <9> (map (fun v -> clip (int (v * v / 8))) (flatten (flatten x)))
"""


class Selecting(ModuleTest):
    ENTRIES = "".join(FOR_EACH_TYPE.replace("T", name) for name in TYPES) + OWN

    def data(self, n, dtype):
        """With many ties."""
        return self.generator.integers(-9, 10, n).astype(dtype)

    def wide_data(self, n, dtype):
        """Any bits, and among floats both zeros and NaNs of every kind."""
        x = self.generator.integers(256, size=n * np.dtype(dtype).itemsize, dtype=np.uint8)
        x = x.view(dtype)
        for value in (0.0, -0.0, np.inf, -np.inf) if x.dtype.kind == "f" else ():
            x[self.generator.integers(n, size=n // 8)] = value
        return x

    def same(self, name, x, *expected):
        for threads in (1, 2) if x.size > 10_000 else (1,):
            with self.subTest(name, shape=x.shape, threads=threads):
                actual = self.call(name, x, results=len(expected), threads=threads)
                for got, wanted in zip(actual if len(expected) > 1 else (actual,), expected):
                    np.testing.assert_array_equal(got, wanted)
                    self.assertTrue(got.tobytes() == np.asarray(wanted, got.dtype).tobytes())

    def test_the_library(self):
        for name, dtype in TYPES.items():
            for n in LENGTHS:
                for x in (self.data(n, dtype), self.wide_data(n, dtype)):
                    order = np.argsort(x, kind="stable")
                    self.same(f"extremes_{name}", x, x.argmax(), x.argmin())
                    self.same(f"filter_{name}", x, x[x > 3])
                    self.same(f"sort_{name}", x, x[order], order)

    def test_an_extreme_at_either_end(self):
        for n in LENGTHS:
            self.same("extremes_f32", np.arange(n, dtype=np.float32), n - 1, 0)
            self.same("extremes_i8", np.zeros(n, np.int8), 0, 0)

    def test_sorting_what_is_in_order_but_for_one_element(self):
        for n in LENGTHS:
            for shift in (-1, 0, 1):
                x = np.roll(np.arange(n, dtype=np.int32), shift)
                self.same("sort_i32", x, np.arange(n), np.argsort(x))

    def test_operators_that_do_not_commute(self):
        for n in LENGTHS:
            x = self.data(n, np.int32)
            least = x.argmin() if x.min() < -5 else -1
            self.same("pairs", x, n - 1 - x[::-1].argmax(), x.argmax(), x[abs(x).argmax()], least)
            digits = self.wide_data(n, np.uint64)
            powers = np.append(np.full(n - 1, 3, np.uint64).cumprod()[::-1], np.uint64(1))
            self.same("number", digits, (digits * powers).sum())

    def test_rows(self):
        for shape in ((1, 1), (37, 3), (37, 17), (5, 1000)):
            x = self.data(shape, np.float32)
            self.same("rows", x, x.argmax(axis=1))

    def test_the_histogram_of_a_volume(self):
        for shape in ((0, 4, 5), (3, 0, 5), (3, 4, 0), (2, 3, 5), (701, 31, 17), (3, 2, 150_001)):
            x = self.data(shape, np.int32)
            counts = np.bincount(np.minimum(x * x // 8, 8).ravel(), minlength=9)
            self.same("nested_tallies", x, counts)

    def test_appends(self):
        for n in LENGTHS:
            x = self.data(n, np.float32)
            low, high = np.flatnonzero(x < 0), x[x >= 0]
            lows = np.pad(low, (0, len(high)), constant_values=-1)
            highs = np.pad(high, (2, len(low)), constant_values=7)
            self.same("partition", x, len(low), lows, len(high) + 2, highs)
            kept = np.append(x[:-1][x[:-1] < 0], x[-1])
            self.same("overwriting", x, np.pad(kept, (0, n - len(kept)), constant_values=7))

    def test_slices(self):
        for n in LENGTHS:
            x = self.data(n, np.int32)
            added = np.tile(x, 2)
            added[::2] += x[::-1]
            self.same("slices", x, np.pad(x, (3, 2), constant_values=1), added, np.minimum(x, 0))

    def test_tallies(self):
        for n in LENGTHS:
            x = self.data(n, np.int32)
            bins = np.minimum(x * x // 8, 8)
            sums = np.bincount(bins, x, 9)
            self.same("tallies", x, np.bincount(bins, minlength=9), sums + 1, sums)


@unittest.skipUnless(" avx2 " in Path("/proc/cpuinfo").read_text(), "it needs AVX2")
class SelectingWithAvx2(Selecting):
    FLAGS = ("--cpu", "x86-64-v3")
