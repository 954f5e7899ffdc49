"""Entries on Dask arrays. The values are small whole numbers, so sums are exact in any order."""

import os
import pickle
import unittest
from unittest import mock

import dask
import dask.array as da
import numpy as np
from common import lsz
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

SOURCE = """
import image
import signal
entry fir (taps : [k]f32) (x : [n+k-1]f32) = map (dot taps) (window x)
entry conv (kernel : [r][s]f32) (x : [h+r-1][w+s-1]f32) = correlate2 kernel x
entry spectra (x : [b][16]c64) = map fft x
entry share (x : [n]int) = map (fun v -> 100 / v) x
"""

# Each entry, the shapes of its arguments, and the sizes along which it is local.
PATTERNS = [
    (
        "(a : [m][k]int) (b : [k][n]int) = map (fun r -> map (dot r) (transpose b)) a",
        "9x5 5x8",
        "mn",
    ),
    ("(x : [h][w]int) = transpose x", "7x9", "hw"),
    ("(x : [h][w]int) = map (scan (+) 0) x", "7x9", "h"),
    ("(x : [h][w]int) = map sort x", "7x9", "h"),
    ("(x : [h][w]int) = (map sum x, map reverse x)", "7x9", "h"),
    ("(x : [h][w]int) = flatten x", "7x9", "h"),
    ("(x : [3*n]int) = map sum (split <3> x)", "33", "n"),
    ("(x : [3*n+2]int) = map sum (pack <3> x : [n][5]int)", "35", "n"),
    ("(x : [n]int) = flatten (map (fun v -> [v, -v]) x)", "20", "n"),
    ("(x : [n+2]int) (y : [n]int) = (map2 (+) (drop <2> x) y, x)", "22 20", "n"),
    ("(x : [n]int) = map sum (window <4> (pad <1> <2> 9 x))", "30", "n"),
    ("(x : [n]int) = for i < n -> x[clip <n> (i - 2)] - 2 * x[clip <n> (i + 3)]", "30", "n"),
    ("(taps : [k]int) (x : [n]int) = convolve_same taps x", "6 30", "n"),
    ("(taps : [k]int) (x : [n]int) = convolve_full taps x", "6 30", "n"),
    ("(x : [h][w]int) = laplace clamp x", "11x12", "hw"),
    ("(k : [r][s]int) (x : [h][w]int) = filter2 mirror k x", "3x4 11x12", "hw"),
    ("(x : [h][w]int) = laplace reflect (laplace mirror x)", "13x14", "hw"),
    ("(k : [r]int) (x : [h][w]int) = separable_filter reflect k k x", "5 13x14", "hw"),
    ("(x : [h][w]int) = laplace (fun n i -> i % max 1 n) x", "7x9", ""),
    ("(x : [n]int) = for i < n -> if i < 2 then x[clip <n> (n - 1)] else x[i]", "20", ""),
    ("(x : [n]int) = reverse x", "20", ""),
    ("(x : [n]int) = rotate 3 x", "20", ""),
    ("(x : [n]int) = scan (+) 0 x", "20", ""),
    ("(x : [n]int) = mapi (fun i v -> i + v) x", "20", ""),
    ("(x : [n]int) = map (fun v -> v + n) x", "20", ""),
    ("(x : [n]int) = map (fun v -> v - sum x) x", "20", ""),
    ("(x : [n]int) = for i < n -> x[wrap <n> x[i]]", "20", ""),
    ("(x : [n][n]int) = transpose x", "8x8", ""),
    ("(x : [n]int) = concat x x", "20", ""),
    ("(x : [n]int) = sum x", "20", ""),
    ("(x : [n]int) = filter (fun v -> v > 0) x", "20", ""),
]

generator = np.random.default_rng(1)


def setUpModule():
    global kernels
    kernels = lsz.compile(SOURCE)


def whole_numbers(*shape, dtype=np.float32):
    return generator.integers(-9, 10, shape).astype(dtype)


def unevenly(array):
    """In chunks of random lengths, some of them empty."""
    cuts = [sorted(generator.integers(0, length + 1, 4)) for length in array.shape]
    chunks = [np.diff([0, *at, length]).tolist() for at, length in zip(cuts, array.shape)]
    return da.from_array(array, tuple(map(tuple, chunks)))


class Blocks(unittest.TestCase):
    def setUp(self):
        self.enterContext(dask.config.set(scheduler="synchronous"))

    def test_any_chunks_give_the_result_of_one_call(self):
        entries = (f"entry e{at} {text}\n" for at, (text, _, _) in enumerate(PATTERNS))
        module = lsz.compile(f"import image\nimport signal\n{''.join(entries)}", flags=["-O1"])
        for at, (text, shapes, local) in enumerate(PATTERNS):
            entry = getattr(module, f"e{at}")
            with self.subTest(text):
                sizes = {size.name for size in entry._signature.sizes}
                self.assertEqual(sizes - entry.obstacles.keys(), set(local), entry.obstacles)
                for _ in range(6):
                    lengths = (map(int, shape.split("x")) for shape in shapes.split())
                    arrays = [whole_numbers(*shape, dtype=np.int64) for shape in lengths]
                    [actual] = dask.compute(entry(*map(unevenly, arrays)))
                    np.testing.assert_equal(actual, entry(*arrays))

    def test_a_block_reads_only_its_own_chunk_and_the_overlap(self):
        read = []

        def record(chunk, block_id):
            read.append(block_id[0])
            return chunk

        taps, x = whole_numbers(5), whole_numbers(1000)
        y = kernels.fir(taps, da.from_array(x, 100).map_blocks(record, meta=x[:0]))
        self.assertEqual((read, y.dtype, y.chunks), ([], np.float32, ((100,) * 9 + (96,),)))
        assert_array_equal(y.blocks[3].compute(), kernels.fir(taps, x)[300:400])
        self.assertEqual(sorted(read), [3, 4])

    def test_a_large_gather_gives_its_reason(self):
        self.enterContext(dask.config.set({"array.chunk-size": "1kiB"}))
        with self.assertWarnsRegex(da.PerformanceWarning, "k is not local: it combines all"):
            kernels.fir(da.ones(1000, chunks=10), da.ones(1000, chunks=-1))

    def test_a_wrong_shape_is_refused_at_once(self):
        with self.assertRaisesRegex(ValueError, "needs at least 8"):
            kernels.fir(whole_numbers(9), da.ones(5, chunks=2))
        with self.assertRaisesRegex(TypeError, "taps has no known shape"):
            kernels.fir(dask.delayed([1]), da.ones(5, chunks=2))


class Cluster(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        with mock.patch.dict(os.environ, PATH="/nowhere", LSZC="/nowhere"):
            cluster = LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            )
        cls.client = cls.enterClassContext(Client(cls.enterClassContext(cluster)))

    def test_a_filter_with_chunks_shorter_than_its_overlap(self):
        taps, x = whole_numbers(31), whole_numbers(5000)
        y = kernels.fir(taps, da.from_array(x, ((2000, 3, 1, 10, 2966, 20),)))
        self.assertGreater(y.npartitions, 2)
        assert_array_equal(y.compute(), kernels.fir(taps, x), strict=True)
        assert_array_equal(y.compute(), np.correlate(x, taps))

    def test_a_convolution_is_cut_along_both_axes(self):
        kernel, x = whole_numbers(5, 3), whole_numbers(90, 70)
        y = kernels.conv(kernel, da.from_array(x, ((40, 2, 48), (1, 30, 39))))
        self.assertEqual(y.numblocks, (3, 3))
        assert_array_equal(y.compute(), kernels.conv(kernel, x), strict=True)

    def test_each_transform_gathers_its_own_row(self):
        x = whole_numbers(50, 16, dtype=np.complex64)
        y = kernels.spectra(da.from_array(x, (20, 5)))
        self.assertEqual(y.chunks, ((20, 20, 10), (16,)))
        assert_array_equal(y.compute(), kernels.spectra(x), strict=True)

    def test_a_failed_check_reaches_the_client(self):
        with self.assertRaisesRegex(lsz.CheckError, "zero"):
            kernels.share(da.arange(10, chunks=5)).compute()

    def test_an_entry_can_be_submitted(self):
        copy = pickle.loads(pickle.dumps(kernels.share))
        self.assertEqual(self.client.submit(copy, [4]).result().tolist(), [25])
