"""The `lsz` package: `load`, `compile` and specialisation."""

import contextlib
import doctest
import os
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

from common import FIR, LSZC, ROOT, execute, lsz, python


class Package(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="lsz-test-")))
        self.source, self.log = self.folder / "fir.lsz", self.folder / "log"
        self.source.write_text(FIR)
        # Records each call of lszc, and the steps that it took.
        spy = self.folder / "lszc"
        spy.write_text(
            f'#!/bin/sh\necho "$*" >>"{self.log}"\nexec "{LSZC}" --timings "$@" 2>>"{self.log}"\n'
        )
        spy.chmod(0o755)
        self.spying = mock.patch.dict(os.environ, LSZC=str(spy))

    def test_the_cache_serves_until_the_source_changes(self):
        with self.spying:
            old, again = lsz.load(self.source), lsz.load(self.source)
            self.assertEqual(self.log.read_text().count(" link\n"), 1)
            self.source.write_text(FIR.replace("dot taps", "dot (map abs taps)"))
            new = lsz.load(self.source)
        self.assertEqual([it.main([-2], [3])[0] for it in (old, again, new)], [-6, -6, 6])

    def test_each_new_shape_is_compiled_once(self):
        with self.spying:
            fir = lsz.load(self.source, specialise=["k"])
        for taps, x in ([1, 1], [1, 2, 3]), ([2, 1], [1, 2]), ([1], [5]):
            self.assertEqual(fir.main(taps, x)[0], sum(a * b for a, b in zip(taps, x)))
        pins = [word for word in self.log.read_text().split() if word.startswith("--size")]
        self.assertEqual(pins, ["--size=k=2", "--size=k=1"])

    def test_specialised_code_fails_as_the_general_code_does(self):
        source = "let main <k> (x : [n]int) = assert (k < n) (k + sum x)"
        main = lsz.compile(source, specialise=True).main
        self.assertEqual(main(1, [2, 3]), 6)
        self.assertRaises(lsz.CheckError, main, 2, [2, 3])

    def test_a_module_keeps_its_meaning_when_the_source_changes(self):
        fir = lsz.load(self.source, specialise=True)
        self.source.write_text(FIR.replace("dot taps", "dot (map abs taps)"))
        with self.assertWarnsRegex(RuntimeWarning, "source has changed"):
            self.assertEqual(fir.main([-2], [3])[0], -6)

    def test_mistakes_are_explained(self):
        with self.assertRaisesRegex(lsz.CompileError, "(?s)lsz::unbound.*<stdin>:1:22"):
            lsz.compile("let main (x : int) = y")
        with self.assertRaisesRegex(ValueError, r"needs 3, as k = 3 \(pinned\)"):
            lsz.load(self.source, sizes={"k": 3}).main([1], [1, 2, 3])
        with self.assertRaisesRegex(ValueError, "the sizes are k, n"):
            lsz.load(self.source, specialise=["m"])
        with mock.patch.dict(os.environ, LSZC="/nowhere"):
            self.assertRaisesRegex(FileNotFoundError, "install lszc", lsz.load, self.source)

    def test_a_text_imports_from_the_current_folder(self):
        with contextlib.chdir(self.folder):
            module = lsz.compile("import fir\nentry twice (x : [n]f32) = fir.main [2] x")
        self.assertEqual(module.twice([3]).tolist(), [6])

    def test_its_docstring_is_true(self):
        self.assertEqual(tuple(doctest.testmod(lsz)), (0, 3))

    def test_pip_installs_it(self):
        options = "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target=."
        execute(sys.executable, "-m", "pip", "install", *options, ROOT, cwd=self.folder)
        script = "import lsz; print(lsz.load('fir.lsz').main([2], [3]))"
        printed = python(script, self.folder, PATH=f"{LSZC.parent}:{os.environ['PATH']}")
        self.assertEqual(printed, "[6.]\n")
