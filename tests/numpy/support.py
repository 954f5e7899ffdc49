"""Compiles programs at -O2 and calls them on NumPy arrays, through .npy files."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
LSZC = ROOT / os.environ.get("LSZC", "target/release/lszc")
TIMEOUT_SECONDS = 300

# Bounds on the relative L2 error against NumPy in double precision, by the bits of one float.
TOLERANCE = {32: 2e-6, 64: 1e-14}


def execute(*command):
    return subprocess.run(
        [str(word) for word in command],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="replace",
        timeout=TIMEOUT_SECONDS,
        check=False,
    )


def benchmark(name):
    """The source of a program in benches/programs."""
    return (ROOT / "benches/programs" / f"{name}.lsz").read_text()


def widen(array):
    return array.astype(np.result_type(array, np.float64))


class ProgramTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="lsz-test-")))
        self.output = self.folder / "result.npy"
        self.generator = np.random.default_rng(1)

    def random(self, shape, dtype):
        real, imaginary = (self.generator.uniform(-1, 1, shape) for _ in range(2))
        return (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real).astype(dtype)

    def compile(self, source, *flags, **sizes):
        """Returns the executable, with the given sizes pinned."""
        program = Path(tempfile.mkdtemp(dir=self.folder)) / "program"
        program.with_suffix(".lsz").write_text(source)
        pins = [word for name, size in sizes.items() for word in ("--size", f"{name}={size}")]
        done = execute(LSZC, "-O2", *flags, *pins, program.with_suffix(".lsz"), "-o", program)
        self.assertEqual(done.returncode, 0, done.stderr)
        return program

    def save(self, *arrays):
        # No file is named after a parameter, so a message that names one did not just echo a path.
        paths = [self.folder / f"input{index}.npy" for index in range(len(arrays))]
        for path, array in zip(paths, arrays):
            np.save(path, array)
        return paths

    def call(self, program, inputs, threads):
        self.output.unlink(missing_ok=True)
        done = execute(program, "--threads", threads, "-o", self.output, *self.save(*inputs))
        self.assertEqual(done.returncode, 0, done.stderr)
        return np.load(self.output)

    def assert_computes(self, program, inputs, formula, dtype):
        """The result is that of the formula, and has the same bits on one thread and on two."""
        expected = formula(*map(widen, inputs))
        actual = self.call(program, inputs, threads=1)
        self.assertEqual((actual.dtype, actual.shape), (np.dtype(dtype), expected.shape))
        bound = TOLERANCE[np.finfo(dtype).bits] * np.linalg.norm(expected)
        error = np.linalg.norm(actual - expected)
        self.assertLessEqual(error, bound, f"\nexpected {expected}\nactual   {actual}")
        threaded = self.call(program, inputs, threads=2)
        self.assertTrue(actual.tobytes() == threaded.tobytes(), "two threads gave other bits")
