"""Runs the commands at the top of each program in examples/, and checks what they make."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import scipy.io.wavfile
import scipy.special
from PIL import Image
from scipy import ndimage, signal

from support import LSZC, ROOT, TIMEOUT_SECONDS, ProgramTest

# A picture has 8 bits.
ROUNDING = 0.51 / 255


class Examples(ProgramTest):
    def shell(self, command):
        path = f"{LSZC.parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", "-c", command],
            cwd=self.folder,
            env={**os.environ, "PATH": path, "XDG_CACHE_HOME": str(self.folder / "cache")},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=TIMEOUT_SECONDS,
        )
        self.assertEqual(done.returncode, 0, f"{command}\n{done.stderr}")
        return done.stdout

    def run_commands(self, name):
        """Returns what each command printed."""
        source = ROOT / "examples" / f"{name}.lsz"
        shutil.copy(source, self.folder)
        return [self.shell(line) for line in re.findall(r"^--   \$ (.*)", source.read_text(), re.M)]

    def picture(self, name):
        with Image.open(self.folder / name) as image:
            return np.asarray(image) / 255

    def assert_shows(self, name, expected, slack=0):
        np.testing.assert_allclose(self.picture(name), expected, rtol=0, atol=ROUNDING + slack)

    def test_spectrogram(self):
        self.run_commands("spectrogram")
        rate, sound = scipy.io.wavfile.read(self.folder / "chirp.wav")
        self.assertEqual((rate, len(sound)), (8000, 32000))
        power = signal.spectrogram(sound.astype(np.float64), 1, "hann", 512, 512 - 64)[2]
        decibels = 10 * np.log10(np.maximum(power / power.max(), 1e-8))
        # The faintest shade has 1e-4 of the loudest amplitude, so f32 leaves it three digits.
        self.assert_shows("spectrogram.png", 1 + decibels[::-1] / 80, slack=1e-3)

    def assert_shows_edges_of(self, grey):
        blurred = ndimage.gaussian_filter(grey, 1.5)
        steepness = np.hypot(ndimage.sobel(blurred, 0), ndimage.sobel(blurred, 1))
        self.assert_shows("edges.png", steepness / steepness.max())

    def test_edges(self):
        self.run_commands("edges")
        weights = [0.2125, 0.7154, 0.0721]
        self.assert_shows_edges_of(self.picture("disc.png") @ weights)
        noise = Image.fromarray(self.generator.integers(0, 256, (9, 11, 4), np.uint8))
        for mode in ("L", "LA", "RGBA"):
            noise.convert(mode).save(self.folder / "noise.png")
            self.shell("lszc run edges.lsz 1.5 noise.png -o edges.png")
            rgba = np.asarray(noise.convert(mode).convert("RGBA")) / 255
            self.assert_shows_edges_of(rgba[..., :3] @ weights * rgba[..., 3])

    def test_kalman(self):
        _, report, printed = self.run_commands("kalman")
        self.assertIn("run-time checks: none", report)
        self.assertRegex(report, r"workspace: \d+ bytes")
        # The textbook's filter, which takes both coordinates at once.
        motion, sensors = np.eye(4) + np.eye(4, k=2), np.eye(2, 4)
        push = np.vstack([np.eye(2) / 2, np.eye(2)])
        x, p, expected = np.zeros(4), 50 * np.eye(4), []
        for position in ([1.1, 2.0], [1.9, 4.1], [3.0, 5.9], [4.1, 8.0]):
            x, p = motion @ x, motion @ p @ motion.T + 0.01 * push @ push.T
            gain = p @ sensors.T @ np.linalg.inv(sensors @ p @ sensors.T + 0.2 * np.eye(2))
            x, p = x + gain @ (position - sensors @ x), p - gain @ sensors @ p
            expected.append(x)
        np.testing.assert_allclose(json.loads(printed), expected, rtol=1e-12)

    def test_network(self):
        types, _, printed = self.run_commands("network")
        self.assertIn("val features : [28][28]f32 -> [16][5][5]f32", types)
        draws = "import random\nlet main () : [3][4000]f32 = for i < 3 -> normal (i + 1)"
        weights = 0.1 * self.call(self.compile(draws), [], threads=1).astype(np.float64)
        x = np.load(self.folder / "digit.npy")[None]
        for row, shape in zip(weights, ((8, 1, 5, 5), (16, 8, 3, 3))):
            filters = row[: np.prod(shape)].reshape(shape)
            x = np.maximum(0, [signal.correlate(x, each, "valid")[0] for each in filters])
            x = x.reshape(len(x), x.shape[1] // 2, 2, -1, 2).max((2, 4))
        expected = scipy.special.softmax(weights[2].reshape(10, -1) @ x.ravel())
        np.testing.assert_allclose(json.loads(printed), expected, rtol=1e-5)

    def test_cholesky(self):
        (printed,) = self.run_commands("cholesky")
        expected = np.linalg.cholesky([[4, 12, -16], [12, 37, -43], [-16, -43, 98]])
        np.testing.assert_allclose(json.loads(printed), expected, rtol=1e-14)

    def test_heat(self):
        self.run_commands("heat")
        plate = self.picture("start.png")
        for _ in range(500):
            plate += 0.2 * ndimage.laplace(plate, mode="constant")
        self.assert_shows("later.png", plate)

    def test_mandelbrot(self):
        self.run_commands("mandelbrot")
        # Every eighth row and column is enough to know the picture by.
        y, x = np.ogrid[:600:8, :800:8]
        c = 0.004 * (x - 399.5) - 0.6 + 0.004j * (y - 299.5)
        z, steps = np.zeros_like(c), np.zeros(c.shape)
        for _ in range(200):
            inside = np.abs(z) <= 2
            z[inside] = z[inside] ** 2 + c[inside]
            steps += inside
        error = self.picture("mandelbrot.png")[::8, ::8] - np.sqrt(steps % 200 / 200)
        # On the boundary an orbit is chaotic, and one rounding can change its fate.
        self.assertLess(np.mean(np.abs(error) > ROUNDING), 1e-3)

    def test_filter_bank(self):
        (printed,) = self.run_commands("filter_bank")
        time = np.arange(200 * 2048) / 16000
        sound = np.sin(2 * np.pi * 1000 * time) + 0.5 * np.sin(2 * np.pi * 4000 * time)
        powers = []
        for angle in 2 * np.pi * np.array([250, 1000, 2000, 4000]) / 16000:
            width = np.sin(angle) / 16
            poles = [1 + width, -2 * np.cos(angle), 1 - width]
            powers.append(np.mean(signal.lfilter([width, 0, -width], poles, sound) ** 2))
        np.testing.assert_allclose(json.loads(printed), powers, rtol=1e-4)
