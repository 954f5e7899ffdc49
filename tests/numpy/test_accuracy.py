"""Vectorised elementary functions are within 4 ulp over their whole range, and division exact."""

import numpy as np

from support import ProgramTest


def erf(x):
    """From a series whose terms are all positive, since no library has it in long doubles."""
    clipped = np.clip(x, -6.5, 6.5)
    total = np.ones_like(x)
    for k in range(150, 0, -1):
        total = 1 + total * clipped * clipped / (k + 0.5)
    return clipped * total * np.exp(-clipped * clipped) / np.sqrt(np.arctan(x.dtype.type(1)))


UNARY = {
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "(fun v -> rsqrt (abs v + 0.25))": lambda x: 1 / np.sqrt(abs(x) + 0.25),
    "erf": erf,
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "log2", "log10")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh")},
    **{
        # Given one exponent for all, NumPy takes a root too, which differs at -0 and -inf.
        f"(fun v -> pow v ({power}))": lambda x, power=power: np.power(x, np.full_like(x, power))
        for power in (-3, -2.5, -1.5, -1, -0.5, 0.5, 1.5, 2, 2.25, 2.5, 3, 5)
    },
}
BINARY = {"atan2": np.atan2, "hypot": np.hypot, "pow": np.power}
COUNT = 60_000


class Accuracy(ProgramTest):
    def any_floats(self, dtype):
        x = np.frombuffer(self.generator.bytes(COUNT * np.dtype(dtype).itemsize), dtype)
        return np.where(np.isnan(x), 0, x)

    def special(self, dtype):
        info = np.finfo(dtype)
        ends = [info.smallest_subnormal, info.smallest_normal, info.max, 1 / info.eps]
        x = np.array([0, 0.5, 1, 1.25, 2, 3, 3e6, np.log(info.max), np.inf, *ends], dtype)
        x = np.concatenate([x, np.nextafter(x, dtype(0)), np.nextafter(x, dtype(np.inf))])
        return np.concatenate([x, -x, [np.nan]], dtype=dtype)

    def singles(self, dtype):
        ranges = [self.generator.uniform(-reach, reach, COUNT) for reach in (1, 1.7, 6, 110, 750)]
        near_one = 1 - 0.5 ** self.generator.uniform(0, 54, COUNT // 10)
        turns = np.floor(2 ** self.generator.uniform(0, 30, COUNT // 2)) * np.pi / 2
        # Of all doubles, this is the nearest to a multiple of π/2.
        hardest = [6381956970095103 * 2.0**797]
        parts = [self.any_floats(dtype), *ranges, near_one, -near_one, turns, hardest]
        return np.concatenate([*parts, self.special(dtype)], dtype=dtype)

    def pairs(self, dtype):
        def uniform(low, high):
            return self.generator.uniform(low, high, COUNT)

        # These powers reach from underflow to overflow, whatever the base.
        reach = 1.2 * np.log(np.finfo(dtype).max)
        bases = [uniform(0.5, 2), 1 + uniform(-1, 1) ** 9, abs(self.any_floats(dtype))]
        pairs = [
            (self.any_floats(dtype), self.any_floats(dtype)),
            (uniform(-1, 1), uniform(-1, 1)),
            (uniform(0, 3), uniform(-60, 60)),
            (uniform(-9, 9), np.round(uniform(-40, 40))),
            (self.any_floats(dtype),) * 2,
            *((x, uniform(-reach, reach) / np.log(x)) for x in bases),
            [grid.ravel() for grid in np.meshgrid(self.special(dtype), self.special(dtype))],
        ]
        return [np.concatenate(side, dtype=dtype) for side in zip(*pairs)]

    def assert_within_4_ulp(self, actual, exact):
        rounded = exact.astype(actual.dtype)
        usual, is_number = np.isfinite(rounded), ~np.isnan(rounded)
        np.testing.assert_array_equal(actual[~usual], rounded[~usual])
        np.testing.assert_array_equal(np.signbit(actual[is_number]), np.signbit(exact[is_number]))
        ulp = np.spacing(np.minimum(np.abs(rounded[usual]), np.finfo(actual.dtype).max * 0.75))
        self.assertLessEqual(np.max(np.abs(actual[usual] - exact[usual]) / ulp), 4)

    @np.errstate(all="ignore")
    def check(self, name, dtype, wider):
        for functions, inputs, call in (
            (UNARY, [self.singles(dtype)], "map {} x"),
            (BINARY, self.pairs(dtype), "map2 {} x y"),
        ):
            rows = ", ".join(map(call.format, functions))
            source = f"let main (x : [n]{name}) {'y' * (len(inputs) - 1)} = [{rows}]"
            # Only the first fuses multiply-adds. The second has the interpreter's bits.
            builds = {flags: self.compile(source, *flags) for flags in ((), ("--strict-fp",))}
            results = {flags: self.call(built, inputs, 1) for flags, built in builds.items()}
            for row, (function, formula) in enumerate(functions.items()):
                exact = formula(*(x.astype(wider) for x in inputs))
                for flags, actual in results.items():
                    with self.subTest(function, flags=flags):
                        self.assert_within_4_ulp(actual[row], exact)

    def test_single_precision(self):
        self.check("f32", np.float32, np.float64)

    def test_double_precision(self):
        self.check("f64", np.float64, np.longdouble)

    def test_a_root_in_a_tile_of_two_vectors(self):
        x = np.arange(1, 129, dtype=np.float32)
        for lanes in (8, 16, 32):
            schedule = self.folder / "wide.schedule"
            schedule.write_text(f"lsz schedule 1\nfunction main\n  1: tile {lanes}x1\n")
            program = self.compile("let main (x : [n]f32) = map rsqrt x", "--schedule", schedule)
            self.assert_within_4_ulp(self.call(program, [x], 1), 1 / np.sqrt(x.astype(np.float64)))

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
