"""The transforms of the `signal` module, against numpy.fft."""

import numpy as np

from support import LSZC, TOLERANCE, ProgramTest, benchmark, execute

POWERS_OF_TWO = (64, 128, 256, 512, 1024, 2048, 4096, 16384, 262144)
SMOOTH = (48, 60, 100, 243, 360, 625, 1000, 2310, 44100)
PRIMES = (37, 97, 257, 1009, 10007, 65537)
WITH_LARGE_FACTORS = (2 * 1009, 37 * 37, 31 * 97)
EVERY_KIND = (*range(1, 34), *POWERS_OF_TWO, *SMOOTH, *PRIMES, *WITH_LARGE_FACTORS)

PROGRAMS = {np.complex64: "fft", np.complex128: "fft_f64"}


def applying(function, parameter_type):
    return f"import signal\nlet main (x : {parameter_type}) = signal.{function} x\n"


class Fft(ProgramTest):
    def check(self, program, n, dtype):
        self.assert_computes(program, [self.random(n, dtype)], np.fft.fft, dtype)

    def test_dynamic_sizes(self):
        for dtype, name in PROGRAMS.items():
            program = self.compile(benchmark(name))
            for n in EVERY_KIND:
                with self.subTest(name, n=n):
                    self.check(program, n, dtype)

    def test_every_length_to_1100_and_a_large_prime(self):
        program = self.compile(benchmark("fft_f64"))
        for n in (*range(1, 1101), 1_000_003):
            with self.subTest(n=n):
                x = self.random(n, np.complex128)
                expected = np.fft.fft(x)
                error = np.linalg.norm(self.call(program, [x], threads=1) - expected)
                self.assertLessEqual(error, TOLERANCE[64] * np.linalg.norm(expected))

    def test_every_radix_of_a_pass_and_a_length_beyond_them(self):
        program = self.compile(benchmark("fft"))
        for n in (1536, 2048, 4096, 8 * 1009, 10_000, 8 * 3**6, 48_000, 2**17, 2**22):
            with self.subTest(n=n):
                self.check(program, n, np.complex64)

    def test_pinned_sizes(self):
        # Each size costs a compilation, so there are only a few of each kind.
        sizes = {
            np.complex64: (1, 2, 3, 5, 7, 12, 31, 32, 64, 97, 360, 1000, 1009, 1024, 2018, 16384),
            np.complex128: (1, 13, 60, 1009, 4096, 6000, 131_074, 262144),
        }
        for dtype, name in PROGRAMS.items():
            for n in sizes[dtype]:
                with self.subTest(name, n=n):
                    self.check(self.compile(benchmark(name), n=n), n, dtype)

    def test_strict_code_gives_the_interpreters_bits_whether_pinned_or_not(self):
        source = self.folder / "fft.lsz"
        source.write_text(benchmark("fft"))

        def build(name, *flags):
            done = execute(LSZC, "--strict-fp", *flags, source, "-o", self.folder / name)
            self.assertEqual(done.returncode, 0, done.stderr)
            return self.folder / name

        dynamic = build("dynamic")
        # One length for each method, and for each kind of first and last pass.
        for n in (6, 17, 34, 37, 47, 64, 66, 100, 144, 200):
            with self.subTest(n=n):
                x = self.random(n, np.complex64)
                done = execute(LSZC, "eval", source, "-o", self.output, *self.save(x))
                self.assertEqual(done.returncode, 0, done.stderr)
                expected = np.load(self.output).tobytes()
                for program in (dynamic, build("pinned", "--size", f"n={n}")):
                    self.assertEqual(self.call(program, [x], threads=1).tobytes(), expected)


class OtherTransforms(ProgramTest):
    def check(self, source, formula, dtypes, shapes, pins, pinned_shape):
        """Tries one dynamic executable on every shape, and a pinned one on its own shape."""
        for sizes, tried in (({}, shapes), (pins, [pinned_shape])):
            program = self.compile(source, **sizes)
            for shape in tried:
                with self.subTest(shape=shape, pins=sizes):
                    inputs = [self.random(shape, dtypes[0])]
                    self.assert_computes(program, inputs, formula, dtypes[1])

    def test_ifft(self):
        source, dtypes = applying("ifft", "[n]c128"), (np.complex128, np.complex128)
        self.check(source, np.fft.ifft, dtypes, (1, 2, 7, 60, 1009, 16384), dict(n=360), 360)

    def test_rfft(self):
        source, dtypes = applying("rfft", "[2*h]f32"), (np.float32, np.complex64)
        self.check(source, np.fft.rfft, dtypes, (2, 4, 6, 14, 1000, 2018, 65536), dict(h=512), 1024)

    def test_irfft(self):
        # As in NumPy, the imaginary parts of the first and last bins must not count.
        source, dtypes = applying("irfft", "[h+1]c128"), (np.complex128, np.float64)
        self.check(source, np.fft.irfft, dtypes, (2, 3, 4, 8, 501, 1010, 32769), dict(h=64), 65)

    def test_fft2(self):
        thin = ((1, 1), (1, 8), (7, 1), (8, 1), (1000, 1), (1, 1000), (8, 8), (500, 3), (34, 5))
        shapes, dtypes = (*thin, (97, 2), (12, 37), (480, 20), (256, 128)), (np.complex64,) * 2
        self.check(benchmark("fft2d"), np.fft.fft2, dtypes, shapes, dict(h=48, w=64), (48, 64))

    def test_ifft2(self):
        source, dtypes = applying("ifft2", "[h][w]c128"), (np.complex128,) * 2
        self.check(source, np.fft.ifft2, dtypes, ((1, 1), (5, 6), (64, 97)), dict(h=5, w=6), (5, 6))

    def test_a_batch(self):
        source, dtypes = benchmark("fft_batch"), (np.complex64,) * 2
        shapes = ((1, 1), (3, 1009), (17, 8), (100, 360))
        self.check(source, np.fft.fft, dtypes, shapes, dict(b=19, n=256), (19, 256))
