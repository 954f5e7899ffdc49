"""lsz reads what NumPy, SciPy, Pillow and Python write, and they read what lsz writes."""

import json
import os
import pty
import subprocess
import tempfile
import time
import unittest
import wave
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.io import wavfile

from support import LSZC, execute

PROGRAM = """
entry vector (x : [n]f64) = x
entry matrix (x : [n][k]f64) = x
entry cube (x : [n][k][l]f64) = x
entry singles (x : [n][k]f32) = x
entry integers (x : [n][k]int) = x
entry complexes (x : [n][k]c128) = x
entry two (a : [n]f64) (b : [k]f64) = (a, b)
entry noisy (x : [n]f64) = print "working"; x
"""


class Formats(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="lsz-test-")))
        cls.source, cls.program = folder / "copy.lsz", folder / "copy"
        cls.source.write_text(PROGRAM)
        done = execute(LSZC, "-O0", cls.source, "-o", cls.program)
        assert done.returncode == 0, done.stderr

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="lsz-test-")))
        self.generator = np.random.default_rng(1)

    def copy(self, entry, source, name="out.npy", *options):
        done = execute(self.program, "--entry", entry, source, "-o", self.folder / name, *options)
        self.assertEqual((done.returncode, done.stdout), (0, ""), done.stderr)
        return self.folder / name

    def assert_reads(self, entry, source, expected):
        np.testing.assert_array_equal(np.load(self.copy(entry, source)), expected, strict=True)

    def saved(self, array):
        np.save(self.folder / "in.npy", array)
        return self.folder / "in.npy"

    def test_npy_of_every_dtype_version_and_order(self):
        path = self.folder / "IN.NPY"
        for number, code in enumerate("?bBhHiIlLefdgFDG"):
            for order, arrange in [("<", np.asfortranarray), (">", np.ascontiguousarray)]:
                array = arrange(np.arange(24).reshape(2, 3, 4).astype(order + code))
                with self.subTest(array.dtype.str), path.open("wb") as file:
                    np.lib.format.write_array(file, array, version=(number % 3 + 1, 0))
                    file.flush()
                    self.assert_reads("cube", path, array.real.astype(float))

    def test_npy_that_is_converted_in_many_pieces(self):
        array = np.asfortranarray(self.generator.normal(size=(301, 103)))
        self.assert_reads("singles", self.saved(array), array.astype(np.float32))
        array[300, 100] = 1e300
        done = execute(self.program, "--entry", "singles", self.saved(array))
        self.assertEqual(done.returncode, 2)
        self.assertIn("element [300, 100] is 1e300", done.stderr)

    def test_what_savetxt_and_json_write(self):
        reals = self.generator.normal(size=(5, 3)) * [1e-300, 1, 1e300]
        reals[1] = [np.nan, np.inf, -np.inf]
        integers = self.generator.integers(-(10**9), 10**9, (5, 3))
        path = self.folder / "in.txt"
        for entry, array in [
            ("matrix", reals),
            ("vector", reals[:, 1]),
            ("integers", integers),
            ("complexes", integers + 1j * integers[::-1]),
        ]:
            for delimiter in " ,;\t":
                with self.subTest(entry=entry, delimiter=delimiter):
                    np.savetxt(path, array, delimiter=delimiter, header="a b c", footer="end")
                    self.assert_reads(entry, path, array)
        path = self.folder / "in.json"
        path.write_text(json.dumps(reals.tolist(), indent=2))
        self.assert_reads("matrix", path, reals)

    def test_loadtxt_and_json_read_the_same_bits(self):
        reals = self.generator.normal(size=(9, 3)) * [1e-30, 1, 1e30]
        reals[1] = [-0.0, np.inf, np.nan]
        for entry, array in [
            ("matrix", reals),
            ("singles", reals.astype(np.float32)),
            ("integers", self.generator.integers(-(2**62), 2**62, (4, 2))),
            ("complexes", reals[2:] + 1j * reals[:1:-1]),
        ]:
            for name, delimiter in [("out.csv", ","), ("out.tsv", "\t"), ("out.txt", None)]:
                with self.subTest(entry=entry, name=name):
                    path = self.copy(entry, self.saved(array), name)
                    again = np.loadtxt(path, dtype=array.dtype, delimiter=delimiter)
                    self.assertEqual((again.shape, again.tobytes()), (array.shape, array.tobytes()))
            with self.subTest(entry=entry, name="out.json"):
                rows = json.loads(self.copy(entry, self.saved(array), "out.json").read_text())
                self.assertEqual(np.array(rows).astype(array.dtype).tobytes(), array.tobytes())

    def test_sounds_of_scipy_and_wave(self):
        path = self.folder / "in.wav"
        for dtype, silence, scale in [("u1", 128, 128), ("i2", 0, 2**15), ("i4", 0, 2**31)]:
            limits = np.iinfo(dtype)
            samples = self.generator.integers(limits.min, limits.max, (9001, 2), dtype)
            wavfile.write(path, 22050, samples)
            self.assert_reads("matrix", path, (samples.astype(float) - silence) / scale)
            rate, again = wavfile.read(self.copy("integers", path, "out.wav"))
            self.assertEqual(rate, 22050)
            np.testing.assert_array_equal(again, samples, strict=True)
        with wave.open(str(path), "wb") as file:
            file.setparams((1, 3, 8000, 0, "NONE", ""))
            file.writeframes(self.generator.bytes(33))
        self.assert_reads("vector", path, wavfile.read(path)[1] / 2**31)

    def test_float_sounds_and_their_rate(self):
        path = self.folder / "in.wav"
        for entry, dtype in [("singles", np.float32), ("matrix", np.float64)]:
            samples = self.generator.uniform(-1, 1, (7, 3)).astype(dtype)
            wavfile.write(path, 48000, samples)
            for options, expected in [((), 48000), (("--rate", 8000), 8000)]:
                rate, again = wavfile.read(self.copy(entry, path, "out.wav", *options))
                self.assertEqual(rate, expected)
                np.testing.assert_array_equal(again, samples, strict=True)

    def test_pictures_of_pillow(self):
        path = self.folder / "in.png"
        colours = Image.fromarray(self.generator.integers(0, 256, (5, 7, 4), np.uint8))
        deep = Image.fromarray(self.generator.integers(0, 65536, (5, 7), np.uint16))
        pictures = [(colours.convert(mode), mode, 255) for mode in ["L", "LA", "RGB", "RGBA"]]
        pictures += [(colours.convert("1"), "L", 255), (deep, "I;16", 65535)]
        pictures += [(colours.convert("RGB").quantize(9), "RGB", 255)]
        for picture, mode, white in pictures:
            with self.subTest(picture.mode):
                picture.save(path)
                levels = np.asarray(picture.convert(mode))
                entry = "matrix" if levels.ndim == 2 else "cube"
                self.assert_reads(entry, path, levels / white)
                with Image.open(self.copy(entry, path, "out.png")) as again:
                    np.testing.assert_array_equal(np.asarray(again), levels, strict=True)

    def test_an_output_may_be_an_input(self):
        path = self.folder / "data.csv"
        path.write_text("t,Voltage\n0,1.5\n1,2.5\n")
        self.copy("vector", f"{path}:voltage", "data.csv")
        self.assertEqual(path.read_text(), "1.5\n2.5\n")
        self.assertEqual(list(self.folder.iterdir()), [path])

    def test_eval_and_run_have_the_same_readers(self):
        path = self.folder / "data.csv"
        path.write_text("t;v\n0;1,5\n", encoding="utf-16")
        for command in [[self.program], [LSZC, "eval", self.source], [LSZC, "run", self.source]]:
            done = execute("env", f"XDG_CACHE_HOME={self.folder}", *command, "--entry=matrix", path)
            self.assertEqual(done.stdout, "[[0.0, 1.5]]\n")
            self.assertEqual(done.stderr, f"note: {path}: skipped the header on line 1: `t;v`\n")

    def test_the_first_sound_gives_the_rate(self):
        a, b = self.folder / "a.wav", self.folder / "b.wav"
        wavfile.write(a, 8000, np.zeros(2))
        wavfile.write(b, 16000, np.ones(3))
        done = execute(self.program, "--entry", "two", a, b, "-o", b, "-o", a)
        self.assertIn("its rate is 16000 Hz", done.stderr)
        self.assertEqual(
            [(r, len(x)) for r, x in map(wavfile.read, [a, b])], [(8000, 3), (8000, 2)]
        )

    def test_a_wrong_output_is_refused_before_the_work(self):
        self.assertIn("working", execute(self.program, "--entry", "noisy", "[1]").stdout)
        for name, cause in [("a.wav", "--rate"), ("a.png", "[h][w]"), ("no/a.csv", "no such")]:
            done = execute(self.program, "--entry", "noisy", "[1]", "-o", self.folder / name)
            self.assertEqual((done.returncode, done.stdout), (2, ""))
            self.assertIn(cause, done.stderr)
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_a_long_read_shows_progress_on_a_terminal_only(self):
        path = self.folder / "slow.csv"
        os.mkfifo(path)
        for open_pair, is_shown in [(pty.openpty, True), (os.pipe, False)]:
            screen, errors = open_pair()
            command = [self.program, "--entry", "vector", path, "-o", self.folder / "out.npy"]
            with subprocess.Popen(command, stderr=errors) as process, path.open("w") as pipe:
                # The first write ends only once the reader is under way.
                for pause in (0.6, 0):
                    pipe.write("1.25\n" * 300_000)
                    time.sleep(pause)
            self.assertEqual(process.returncode, 0)
            os.write(errors, b"$")
            shown = b""
            while not shown.endswith(b"$"):
                shown += os.read(screen, 1 << 16)
            os.close(screen)
            os.close(errors)
            self.assertEqual(b"reading slow.csv: 2 MB" in shown, is_shown, shown)
