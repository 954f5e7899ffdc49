"""The module of `--emit=python`."""

import array
import inspect
import os
import pickle
import pickletools
import sys
import tempfile
import threading
import time
import tracemalloc
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import FIR, LSZC, execute, lsz, python
from numpy.testing import assert_array_equal

SOURCE = f"""
--| Correlates a "signal" with \\taps.
{FIR}
entry halves (x : [2*h]int) = (take <h> x, (sum x, drop <h> x))
entry scalars <k> () (flip : bool) (a : i8) (b : u64) (z : c64) = (!flip, int a + k, b, z * z)
entry positive (x : [n]f64) = filter (fun v -> v > 0.0) x
entry flip (x : [h][w]u8) = transpose x
entry share (x : [n]int) = map (fun v -> 100 / v) x
entry pick (x : [n]int) (i : [n]) = x[i]
entry mirror (x : [n]f32) = reverse x
entry spin (rounds : int) = iterate rounds (fun v -> v * v + 1) rounds
entry nothing (x : int) = ()
entry count <n> = iota <n>
entry square <n> = for i < n, j < n -> i + j
"""


def setUpModule():
    global kernels
    kernels = lsz.compile(SOURCE)


def ramp(length):
    return (np.arange(length) % 101).astype(np.float32)


class Arguments(unittest.TestCase):
    def test_any_array_like_gives_a_numpy_array(self):
        x = np.float32([1, 2, 4])
        unaligned = np.frombuffer(b"\0" + x.tobytes(), np.float32, offset=1)
        strided = np.repeat(x, 2)[::2]
        for same in x, [1, 2, 4], array.array("f", x), x.astype(">f8"), unaligned, strided:
            assert_array_equal(kernels.main((1, 10), same), np.float32([21, 42]), strict=True)
        assert_array_equal(kernels.main(x=x, taps=[1]), x)
        assert_array_equal(kernels.main([1, 1], [7]), np.float32([]), strict=True)
        image = np.arange(6, dtype=np.uint8).reshape(2, 3)
        assert_array_equal(kernels.flip(image.T), image, strict=True)

    def test_results_keep_their_tuples_and_types(self):
        left, (total, right) = kernels.halves(range(4))
        self.assertEqual((left.tolist(), total, right.tolist()), ([0, 1], 6, [2, 3]))
        results = kernels.scalars(100, True, -3, 2**64 - 1, 1 + 2j)
        self.assertEqual(results, (False, 97, 2**64 - 1, -3 + 4j))
        self.assertEqual(list(map(type, results)), [np.bool_, np.int64, np.uint64, np.complex64])
        self.assertIsNone(kernels.nothing(1))

    def test_a_result_of_unknown_length_outlasts_the_next_call(self):
        first, second = kernels.positive([1, -2, 3]), kernels.positive([5])
        self.assertEqual((first.tolist(), second.tolist()), ([1, 3], [5]))

    def test_nothing_is_copied(self):
        taps, x, out = ramp(1), ramp(1 << 20), ramp(1 << 20)
        x.flags.writeable = False
        tracemalloc.start()
        self.addCleanup(tracemalloc.stop)
        self.assertIs(kernels.main(taps + 2, x, out=out), out)
        self.assertLess(tracemalloc.get_traced_memory()[1], x.nbytes // 10)
        assert_array_equal(out, 2 * x)

    def test_out_may_be_strided_or_an_argument(self):
        x, wide = ramp(1000), np.zeros(2000, np.float32)
        kernels.mirror(x, out=wide[::2])
        kernels.mirror(x, out=x)
        assert_array_equal([x, wide[::2], wide[1::2]], [ramp(1000)[::-1]] * 2 + [0 * x])
        right = np.zeros(2, np.int64)
        self.assertIs(kernels.halves([1, 2, 3, 4], out=(None, None, right))[1][1], right)
        self.assertEqual(right.tolist(), [3, 4])

    def test_two_parts_cannot_have_one_out(self):
        room = np.zeros(4, np.int64)
        with self.assertRaisesRegex(ValueError, "share memory"):
            kernels.halves([1, 2, 3, 4], out=(room[:2], None, room[1:3]))
        kernels.halves([1, 2, 3, 4], out=(room[::2], None, room[1::2]))
        self.assertEqual(room.tolist(), [1, 3, 2, 4])

    def test_a_repeated_call_is_as_careful_as_the_first(self):
        k, frozen = kernels, np.frombuffer(bytes(4000), np.float32)
        for _ in range(2):
            for start in 0, 1, 1000, 1999, 2000:
                room = ramp(3000)
                out = room[start : start + 1000]
                self.assertIs(k.mirror(room[1000:2000], out=out), out)
                assert_array_equal(out, ramp(3000)[1000:2000][::-1])
            x = ramp(2000)[::2]
            assert_array_equal(k.mirror(x), x[::-1], strict=True)
            assert_array_equal(k.mirror(x.astype(np.int32)), x[::-1], strict=True)
            self.assertRaisesRegex(ValueError, "read-only", k.mirror, ramp(1000), out=frozen)
            self.assertRaisesRegex(ValueError, "the result has", k.mirror, ramp(1000), out=ramp(9))
            self.assertRaises(TypeError, k.mirror, ramp(1000), out=np.zeros(1000, np.int32))
            np.testing.assert_equal(k.halves(np.arange(2)), ([0], (1, [1])))
            self.assertEqual(repr(k.pick(np.arange(5), 3)), repr(np.int64(3)))
            self.assertRaises(TypeError, k.pick, np.arange(5), 0.5)
            self.assertRaises(lsz.CheckError, k.share, np.arange(2))
            self.assertEqual(k.scalars(1, True, 2, 3, np.array(1j, np.complex64)), (0, 3, 3, -1))
            self.assertIsNone(k.nothing(1))

    def test_a_wrong_call_says_why(self):
        k, frozen = kernels, np.broadcast_to(np.float32(0), (1,))
        for call, error, words in [
            (lambda: k.halves([1, 2, 3]), ValueError, "x has 3 elements, but [2*h] needs an even"),
            (lambda: k.main([1] * 4, [1]), ValueError, "needs at least 3, as k = 4 (from taps)"),
            (lambda: k.main([[1]], [1]), ValueError, "(1, 1), but [k]f32 needs 1 axis"),
            (lambda: k.main([1j], [1]), TypeError, "taps holds complex128"),
            (lambda: k.main(None, [1]), TypeError, "taps holds object"),
            (lambda: k.share([0.5]), TypeError, "x holds float64"),
            (lambda: k.flip([[256]]), ValueError, "256, which does not fit uint8"),
            (lambda: k.scalars(1, True, 128, 0, 0), ValueError, "128, which does not fit int8"),
            (lambda: k.scalars(-1, True, 0, 0, 0), ValueError, "k is -1"),
            (lambda: k.pick([1], 1), ValueError, "1"),
            (lambda: k.main([1]), TypeError, "main(taps, x)"),
            (lambda: k.mirror([1], out=np.zeros(1)), TypeError, "float32, not float64"),
            (lambda: k.mirror([1], out=ramp(2)), ValueError, "the result has (1,)"),
            (lambda: k.mirror([1], out=frozen), ValueError, "read-only"),
            (lambda: k.mirror([1], threads=-1), ValueError, "threads is -1"),
            (lambda: k.share([1, 0]), lsz.CheckError, "<stdin>:9:"),
            (lambda: k.count(1 << 55), MemoryError, "allocate"),
            (lambda: k.square(1 << 31), MemoryError, "more bytes than can be addressed"),
        ]:
            with self.subTest(words), self.assertRaises(error) as caught:
                call()
            self.assertIn(words, str(caught.exception))
        self.assertEqual(k.share([4]).tolist(), [25])

    def test_an_entry_has_hints_and_a_docstring(self):
        self.assertTrue(kernels.main.__doc__.startswith('Correlates a "signal" with \\taps.'))
        self.assertIn("[k]f32 -> ", kernels.main.__doc__)
        signature = inspect.signature(kernels.main)
        self.assertEqual(list(signature.parameters), ["taps", "x", "out", "threads"])
        self.assertEqual(signature.return_annotation, "NDArray[numpy.float32]")


class Concurrency(unittest.TestCase):
    def test_threads_call_at_once(self):
        x = ramp(200_000)

        def work(scale):
            for _ in range(10):
                assert_array_equal(kernels.main([scale, 0], x), scale * x[:-1])
                self.assertRaises(lsz.CheckError, kernels.share, [0])

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(8)))

    def test_python_runs_during_a_call(self):
        # With this interval, the other thread yields only where it gives up the lock itself.
        self.addCleanup(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(1000)
        kernels.spin(1)
        thread = threading.Thread(target=kernels.spin, args=[300_000_000])
        thread.start()
        time.sleep(0)
        self.assertTrue(thread.is_alive())
        thread.join()

    def test_few_contexts_wait_after_a_sweep_of_thread_counts(self):
        def threads():
            return len(os.listdir("/proc/self/task"))

        x, before = ramp(1 << 20), threads()
        for count in range(16, 0, -1):
            kernels.main([1, 1], x, threads=count)
        self.assertLess(threads() - before, 16)

    def test_any_number_of_threads_may_be_asked_for(self):
        for count in (1025, 1 << 32):
            self.assertEqual(kernels.main([1, 1], [1, 2, 3], threads=count).tolist(), [3, 5])

    def test_a_vast_empty_array_takes_no_time(self):
        module = lsz.compile("let main (x : [h][w]f32) = map (map (fun v -> v + 1)) x")
        self.assertEqual(module.main(np.empty((10**15, 0))).shape, (10**15, 0))

    def test_a_forked_child_can_call(self):
        x = ramp(1 << 20)
        kernels.main([1, 1], x, threads=2)
        if (child := os.fork()) == 0:
            try:
                os._exit(7 * np.array_equal(kernels.main([1, 1], x, threads=2), x[1:] + x[:-1]))
            finally:
                os._exit(1)
        self.assertEqual(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), 7)


class Files(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="lsz-test-")))

    def emit(self, name, source, *flags):
        (self.folder / name).write_text(source)
        execute(LSZC, "--emit=python", *flags, "--", name, cwd=self.folder)

    def test_the_module_needs_only_numpy_and_satisfies_a_type_checker(self):
        self.emit("fir.lsz", FIR, "--size", "k=2")
        script = "import fir; print(fir.main([1, 1], [1, 2, 3]))"
        self.assertEqual(python(script, self.folder), "[3. 5.]\n")
        (self.folder / "use.py").write_text("import fir\nreveal_type(fir.main([1], [1]))\n")
        verdict = execute(sys.executable, "-m", "mypy", "--strict", "use.py", cwd=self.folder)
        self.assertRegex(verdict, r"ndarray\[.*(float32|32Bit)")

    def test_a_pickle_holds_all_that_a_call_needs(self):
        (self.folder / "kernel").write_bytes(pickle.dumps(kernels.main))
        script = "import pickle; print(pickle.load(open('kernel', 'rb'))([1, 1], [1, 2, 3]))"
        self.assertEqual(python(script, self.folder), "[3. 5.]\n")

    def test_a_pickle_names_no_code_that_a_later_release_could_move(self):
        steps = pickletools.genops(pickle.dumps(kernels.main, protocol=3))
        self.assertEqual({name for op, name, _ in steps if op.name == "GLOBAL"}, {"builtins eval"})

    def test_the_names_that_older_pickles_look_up_remain(self):
        error = pickle.loads(b"c_lsz\nCheckError\n(Vfailed\ntR.")
        self.assertIsInstance(error, kernels.CheckError)
        copy = pickle.loads(pickle.dumps(kernels.main))
        self.assertIs(sys.modules["_lsz"].revived[copy._library.token].entries["main"], copy)

    def test_odd_names_are_only_names(self):
        source = '''--| Ends """ or \'\'\' early\\
            entry lambda (out : int) (x' : int) (class : int) = out + x' * class
            entry numpy (self : [n]int) = 6 / sum self'''
        self.emit("2 a'''\"\\{x}.lsz", source)
        script = """if True:
            import _2_a______x_ as m
            print(m.lambda_(1, x_=2, class_=3), m.numpy_(self=[2]))
            try: m.numpy_([0])
            except m.CheckError as error: print(error)"""
        self.assertRegex(python(script, self.folder), r"^7 3\n.*\{x\}\.lsz:3:")

    def test_names_are_spelt_as_python_reads_them(self):
        micro, mu = "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"
        self.emit(f"{micro}.lsz", f"entry {micro}law ({micro} : int) ({mu} : int) = {micro} - {mu}")
        script = f"import {micro}; print({micro}.{micro}law({micro}=5, {mu}_=2))"
        self.assertEqual(python(script, self.folder), "3\n")

    def test_a_library_of_another_build_and_a_users_module_are_refused(self):
        self.emit("fir.lsz", FIR)
        execute(LSZC, "--emit=shared", "--size", "k=2", "fir.lsz", cwd=self.folder)
        with self.assertRaisesRegex(AssertionError, "ImportError: .* different builds"):
            python("import fir", self.folder)
        (self.folder / "fir.py").write_text("mine = 1\n")
        with self.assertRaisesRegex(AssertionError, "fir.py exists, and lszc did not write it"):
            self.emit("fir.lsz", FIR)
