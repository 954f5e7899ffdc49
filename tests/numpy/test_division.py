"""Vectors of integers are divided exactly, at the limits of their types and of floats."""

import unittest

import numpy as np

from library import ModuleTest

TYPES = {
    f"{kind}{bits}": np.dtype(f"{kind}{bits // 8}") for kind in "iu" for bits in (8, 16, 32, 64)
}
ENTRY = "entry run_T (x : [n]T) (y : [n]T) = (map2 (/) x y, map2 (%) x y)\n"


class Division(ModuleTest):
    ENTRIES = "".join(ENTRY.replace("T", name) for name in TYPES)

    def test_every_pair_near_a_power_of_two(self):
        for name, dtype in TYPES.items():
            near = {sign * (2**k + d) for k in range(65) for d in (-1, 0, 1) for sign in (-1, 1)}
            fitting = [v for v in near if np.iinfo(dtype).min <= v <= np.iinfo(dtype).max]
            values = np.array(sorted(fitting), dtype)
            x, y = (
                part.ravel() for part in np.meshgrid(values, values[values != 0], indexing="ij")
            )
            with self.subTest(name), np.errstate(over="ignore"):
                quotient, remainder = self.call(name, x, y, results=2)
                np.testing.assert_array_equal(quotient, x // y)
                np.testing.assert_array_equal(remainder, x % y)


if __name__ == "__main__":
    unittest.main()
