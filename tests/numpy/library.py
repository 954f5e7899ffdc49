"""Builds all the functions of one module into one executable, and holds them to NumPy or SciPy."""

import tempfile
import unittest
from pathlib import Path

import numpy as np

from support import LSZC, execute

# No length, one, odd ones, ones on both sides of a vector's width, and enough for threads.
LENGTHS = (0, 1, 2, 3, 16, 37, 1000, 100003)


def tolerance(dtype, length):
    """For a result whose rounding errors add up like a random walk of `length` steps."""
    return 8 * np.finfo(dtype).eps * np.sqrt(max(length, 1))


class ModuleTest(unittest.TestCase):
    """`ENTRIES` is a program with an entry `run_NAME` for each function NAME under test."""

    ENTRIES = ""
    FLAGS: tuple[str, ...] = ()

    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="lsz-test-")))
        cls.program = cls.folder / "program"
        source = cls.program.with_suffix(".lsz")
        source.write_text(cls.ENTRIES)
        done = execute(LSZC, "-O2", *cls.FLAGS, source, "-o", cls.program)
        if done.returncode:
            raise AssertionError(done.stderr)

    def setUp(self):
        self.generator = np.random.default_rng(1)

    def random(self, *shape, dtype=np.float64):
        real, imaginary = self.generator.uniform(-1, 1, (2, *shape))
        return (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real).astype(dtype)

    def start(self, name, arguments, *options):
        words = []
        for index, argument in enumerate(arguments):
            if isinstance(argument, int | float):
                words.append(argument)
            else:
                words.append(self.folder / f"input{index}.npy")
                np.save(words[-1], argument)
        return execute(self.program, "--entry", f"run_{name}", *options, *words)

    def call(self, name, *arguments, results=1, threads=2):
        paths = [self.folder / f"result{index}.npy" for index in range(results)]
        outputs = [word for path in paths for word in ("-o", path)]
        done = self.start(name, arguments, "--threads", threads, *outputs)
        self.assertEqual(done.returncode, 0, done.stderr)
        arrays = tuple(np.load(path) for path in paths)
        return arrays if results > 1 else arrays[0]

    def assert_near(self, actual, expected, length, scale=0):
        """No element is off by more than the tolerance, relative to the largest or to `scale`."""
        expected = np.asarray(expected)
        self.assertEqual(actual.shape, expected.shape)
        if actual.dtype.kind in "fc":
            largest = np.abs(expected[np.isfinite(expected)]).max(initial=scale)
            bound = tolerance(actual.dtype, length) * largest
            np.testing.assert_allclose(actual, expected, rtol=0, atol=bound)
        else:
            np.testing.assert_array_equal(actual, expected)

    def check(self, name, arguments, expected, length=1, scale=0):
        """`length` is the number of terms that go into an element of the result."""
        with self.subTest(name, shapes=[np.shape(argument) or argument for argument in arguments]):
            parts = expected if isinstance(expected, tuple) else (expected,)
            actual = self.call(name, *arguments, results=len(parts))
            for got, wanted in zip(actual if len(parts) > 1 else (actual,), parts):
                self.assert_near(got, wanted, length, scale)

    def check_fails(self, name, arguments, message):
        with self.subTest(name, fails=message):
            done = self.start(name, arguments)
            self.assertEqual(done.returncode, 1, done.stdout + done.stderr)
            self.assertIn(message, done.stderr)
