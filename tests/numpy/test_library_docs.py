"""Every public name of the library has a doc example, and a place in docs/library.md."""

import re
import unittest

from support import ROOT

DECLARATION = re.compile(r"((?:^--\|.*\n)*)^(?:val|let(?: rec)?(?! size )) ([a-z]\w*)", re.M)


def public_names():
    """Each module and name, with the doc comment of the name's first declaration."""
    names = {}
    for path in sorted((ROOT / "stdlib").glob("[!_]*.lsz")):
        for doc, name in DECLARATION.findall(path.read_text()):
            names.setdefault((path.stem, name), doc)
    return names


class LibraryDocs(unittest.TestCase):
    def setUp(self):
        self.names = public_names()
        self.assertIn(("signal", "fft"), self.names)

    def test_each_name_has_an_example_that_uses_it(self):
        lacking = [
            f"{module}.{name}"
            for (module, name), doc in self.names.items()
            if not re.search(rf">>>.*\b{name}\b", doc)
        ]
        self.assertEqual(lacking, [])

    def test_the_manual_lists_each_name(self):
        words = set(re.findall(r"\w+", (ROOT / "docs/library.md").read_text()))
        self.assertEqual([name for _, name in self.names if name not in words], [])
