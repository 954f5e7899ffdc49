"""Vectorised elementary functions are within 4 ulp over their whole range, and division exact."""

import numpy as np

from support import ProgramTest

FUNCTIONS = {
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "(fun v -> rsqrt (abs v + 0.25))": lambda x: 1 / np.sqrt(abs(x) + 0.25),
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    **{
        # Given one exponent for all, NumPy takes a root too, which differs at -0 and -inf.
        f"(fun v -> pow v ({power}))": lambda x, power=power: np.power(x, np.full_like(x, power))
        for power in (-3, -2.5, -1.5, -1, -0.5, 0.5, 1.5, 2, 2.5, 3)
    },
}


class Accuracy(ProgramTest):
    def check(self, name, dtype, bits):
        any_bits = self.generator.integers(0, np.iinfo(bits).max, 300_000, dtype=bits).view(dtype)
        ranges = [np.linspace(-reach, reach, 300_001) for reach in (4, 110, 750)]
        special = [0.0, -0.0, np.inf, -np.inf, np.nan, np.finfo(dtype).smallest_subnormal]
        x = np.concatenate([any_bits[~np.isnan(any_bits)], *ranges, special], dtype=dtype)
        rows = ", ".join(f"map {function} x" for function in FUNCTIONS)
        results = self.call(self.compile(f"let main (x : [n]{name}) = [{rows}]"), [x], threads=1)
        for (function, formula), actual in zip(FUNCTIONS.items(), results):
            with self.subTest(function), np.errstate(all="ignore"):
                exact = formula(x.astype(np.float64 if dtype == np.float32 else np.longdouble))
                rounded = exact.astype(dtype)
                usual = np.isfinite(rounded)
                np.testing.assert_array_equal(actual[~usual], rounded[~usual])
                ulp = np.spacing(np.abs(rounded[usual]))
                self.assertLessEqual(np.max(np.abs(actual[usual] - exact[usual]) / ulp), 4)

    def test_single_precision(self):
        self.check("f32", np.float32, np.uint32)

    def test_double_precision(self):
        self.check("f64", np.float64, np.uint64)

    def test_division_by_a_constant_rounds_as_any_other(self):
        divisors = (3, 5, 6, 9, 255, 65535)
        rows = ", ".join(f"map (fun v -> v / {divisor}) x" for divisor in divisors)
        for name, dtype, bits in (("f32", np.float32, np.uint32), ("f64", np.float64, np.uint64)):
            any_bits = self.generator.integers(0, np.iinfo(bits).max, 300_000, dtype=bits)
            tiny = np.arange(200_000, dtype=bits).view(dtype)
            ends = np.array([np.inf, np.finfo(dtype).max], dtype)
            x = np.concatenate([ends, -ends, tiny, -tiny, any_bits.view(dtype)])
            x = x[~np.isnan(x)]
            program = self.compile(f"let main (x : [n]{name}) = [{rows}]")
            for divisor, actual in zip(divisors, self.call(program, [x], threads=1)):
                with self.subTest(name, divisor=divisor):
                    expected = x / dtype(divisor)
                    np.testing.assert_array_equal(actual.view(bits), expected.view(bits))
