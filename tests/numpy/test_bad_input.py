"""Bad input gets status 2 and a message that names the argument, and leaves no output."""

import numpy as np

from support import ProgramTest, benchmark, execute


class BadInput(ProgramTest):
    def setUp(self):
        super().setUp()
        self.taps, self.x = self.random(4, np.float32), self.random(19, np.float32)

    def assert_refused(self, program, paths, argument):
        before = set(self.folder.iterdir())
        done = execute(program, "-o", self.output, *paths)
        self.assertEqual((done.returncode, done.stdout), (2, ""), done.stderr)
        self.assertRegex(done.stderr.replace(str(self.folder), ""), rf"\b{argument}\b")
        self.assertNotIn("lsz::", done.stderr)
        self.assertEqual(set(self.folder.iterdir()), before)

    def test_a_wrong_shape_or_type(self):
        program = self.compile(benchmark("fir"))
        cases = {
            "shorter than the taps": (self.taps, self.x[:2], "x"),
            "a matrix": (self.taps, self.x.reshape(1, 19), "x"),
            "a scalar": (np.float32(1), self.x, "taps"),
            "complex for real": (self.taps, self.random(19, np.complex64), "x"),
            "text": (np.array(["a", "b"]), self.x, "taps"),
            "objects": (self.taps, np.array([None] * 19), "x"),
        }
        for name, (taps, x, argument) in cases.items():
            with self.subTest(name):
                self.assert_refused(program, self.save(taps, x), argument)

    def test_a_shape_other_than_the_pinned_one(self):
        program = self.compile(benchmark("fir"), k=4, n=16)
        self.assert_refused(program, self.save(self.taps, self.x[:18]), "x")
        self.assert_refused(program, self.save(self.taps[:3], self.x), "taps")
        program = self.compile(benchmark("fft"), n=8)
        self.assert_refused(program, self.save(self.random(9, np.complex64)), "x")

    def test_a_length_that_the_size_cannot_have(self):
        program = self.compile("let main (x : [2*h]f32) = map sum (split <2> x)\n")
        self.assert_refused(program, self.save(self.x), "x")

    def test_a_damaged_or_missing_file(self):
        program = self.compile(benchmark("fir"))
        taps, x = self.save(self.taps, self.x)
        whole = x.read_bytes()
        damaged = {
            "empty": b"",
            "not .npy": b"1, 2, 3, 4, 5\n",
            "cut in the header": whole[:30],
            "cut in the data": whole[:-5],
            "a shape far beyond the data": whole.replace(
                b"(19,), }" + b" " * 13, b"(%d,), }" % 10**14
            ),
        }
        for name, contents in damaged.items():
            with self.subTest(name):
                x.write_bytes(contents)
                self.assert_refused(program, [taps, x], "x")
        with self.subTest("missing"):
            x.unlink()
            self.assert_refused(program, [taps, x], "x")

    def test_an_earlier_output_is_kept(self):
        program = self.compile(benchmark("fir"))
        self.output.write_bytes(b"earlier")
        self.assert_refused(program, self.save(self.taps, self.x[:2]), "x")
        self.assertEqual(self.output.read_bytes(), b"earlier")
