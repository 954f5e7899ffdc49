"""The prelude, against NumPy and SciPy."""

import numpy as np
import scipy.special
from numpy.lib.stride_tricks import sliding_window_view

from library import LENGTHS, ModuleTest


def of_one(name, position):
    return lambda *arguments: getattr(np, name)(arguments[position])


# Each is applied to `a`, which lies between 0 and 1, and `b`, between -1 and 1.
ELEMENTWISE = {
    "min a b": np.minimum,
    "max a b": np.maximum,
    "atan2 a b": np.arctan2,
    "hypot a b": np.hypot,
    "pow a b": np.power,
    "abs b": lambda a, b: np.abs(b),
    "floor (9 * b)": lambda a, b: np.floor(9 * b),
    "ceil (9 * b)": lambda a, b: np.ceil(9 * b),
    "round (floor (9 * b) / 2)": lambda a, b: np.round(np.floor(9 * b) / 2),
    "rsqrt a": lambda a, b: 1 / np.sqrt(a),
    "erf b": lambda a, b: scipy.special.erf(b),
    **{f"{name} a": of_one(name, 0) for name in ("sqrt", "log", "log2", "log10")},
    **{f"{name} b": of_one(name, 1) for name in ("exp", "expm1", "log1p", "tanh")},
    **{f"{name} b": of_one(name, 1) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
}


class Prelude(ModuleTest):
    ENTRIES = f"""
entry run_elementwise (x : [n]f64) y = map2 (fun a b -> [{", ".join(ELEMENTWISE)}]) x y
entry run_hyperbolic (x : [n]f64) = (map sinh x, map cosh x)
entry run_hyperbolic32 (x : [n]f32) = (map sinh x, map cosh x)
entry run_update_slice (x : [n]int) offset (part : [k]int) = update_slice x offset part
entry run_complex (z : [n]c128) =
  (map (fun z -> [re z, im z, mag z, mag2 z, arg z]) z,
   map (fun z -> [conj z, cis (re z), scale 3 z, complex (im z) pi]) z)
entry run_bits (x : [n]i32) y =
  map2 (fun a b -> [band a b, bor a b, bxor a b, bnot a, shl a (b % 32), shr a (b % 32)]) x y
entry run_casts (x : [n]int) =
  map (fun v -> [int (i8 v), int (i16 v), int (i32 v), int (u8 v), int (u16 v), int (u32 v)]) x
entry run_encodings (x : [n]f64) =
  (map f64_bits x, map (fun v -> f32_bits (f32 v)) x, map is_nan x,
   map (fun v -> f64_of_bits (f64_bits v) - f64 (f32_of_bits (f32_bits (f32 v)))) x)
entry run_rearrange <k> (x : [n]int) =
  (length x, iota <n>, replicate <n> 7, reverse x, concat x x, pad <1> <2> 9 x, rotate (-5) x,
   take <k> x, drop <k> x)
entry run_rows (a : [n][k]int) (x : [n*k]int) = (transpose a, flatten a, split <k> x)
entry run_runs <k> <d> (x : [n*d-d+k]int) = (window <k> x, (pack <d> x : [n][k]_))
entry run_sample <d> (x : [n*d-d+1]int) = sample <d> x
entry run_totals (x : [n]f64) =
  (sum x, product x, dot x x, scan (+) 0 x, all (fun v -> v < 1.009) x, any (fun v -> v > 1) x)
entry run_extremes (x : [n]f64) = (maximum x, minimum x, argmax x, argmin x)
entry run_filter (x : [n]int) = filter (fun v -> v > 0) x
entry run_places <n> (x : [m]int) =
  (map (clip <n>) x, histogram (map (wrap <n>) x), scatter (replicate <n> 0) (map wrap x) x,
   scatter_with max (replicate <n> 0) (map wrap x) x)
entry run_sort (x : [n]f64) = (sort x, argsort x)
entry run_linspace <n> (first : f64) (last : f64) = linspace <n> first last
"""

    def integers(self, *shape, most=99):
        return self.generator.integers(-most, most, shape)

    def test_floats(self):
        for n in LENGTHS:
            a, b = np.abs(self.random(n)), self.random(n)
            actual = self.call("elementwise", a, b)
            for column, (source, formula) in zip(actual.T, ELEMENTWISE.items(), strict=True):
                # The language allows 4 ulp, and NumPy may be off by as much.
                np.testing.assert_allclose(column, formula(a, b), 8 * 2**-52, err_msg=source)

    def test_hyperbolic_functions_are_accurate_until_they_overflow(self):
        for name, dtype, top in (("hyperbolic", "f8", 710.47), ("hyperbolic32", "f4", 89.41)):
            ranges = [scale * self.random(20000) for scale in (1e-20, 0.1, 3, top)]
            x = np.concatenate([*ranges, [top, -top]]).astype(dtype)
            for actual, formula in zip(self.call(name, x, results=2), (np.sinh, np.cosh)):
                np.testing.assert_array_max_ulp(actual, formula(x.astype("g")).astype(dtype), 4)
            x = np.array([-0.0, 1000, -np.inf, np.nan], dtype)
            sinh, cosh = self.call(name, x, results=2)
            np.testing.assert_array_equal(sinh, [0, np.inf, -np.inf, np.nan])
            np.testing.assert_array_equal(cosh, [1, np.inf, np.inf, np.nan])
            self.assertTrue(np.signbit(sinh[0]))

    def test_a_slice_that_does_not_fit_is_told_by_its_offset(self):
        x, part = [1, 2, 3], [7, 8]
        self.check("update_slice", [x, 1, part], [1, 7, 8])
        self.check_fails("update_slice", [x, 2, part], "offset <= array_length-part_length")
        self.check_fails("update_slice", [x, -1, part], "offset >= 0")

    def test_complex_numbers(self):
        for z in (self.random(n, dtype=np.complex128) for n in LENGTHS):
            reals = [z.real, z.imag, np.abs(z), np.abs(z) ** 2, np.angle(z)]
            others = [z.conj(), np.exp(1j * z.real), 3 * z, z.imag + 1j * np.pi]
            self.check("complex", [z], (np.transpose(reals), np.transpose(others)))

    def test_bits(self):
        for n in LENGTHS:
            a, b = self.integers(2, n, most=2**31).astype(np.int32)
            bits = [a & b, a | b, a ^ b, ~a, a << b % 32, a >> b % 32]
            self.check("bits", [a, b], np.transpose(bits))
            x, types = self.integers(n, most=2**62), ("i1", "i2", "i4", "u1", "u2", "u4")
            self.check("casts", [x], np.transpose([x.astype(name) for name in types]))
            y = self.random(n)
            y[1::5] = np.nan
            short = y.astype(np.float32)
            self.check("encodings", [y], (y.view("u8"), short.view("u4"), np.isnan(y), y - short))

    def test_shapes(self):
        for n in LENGTHS:
            x, k = self.integers(n), n // 3
            made = (n, np.arange(n), np.full(n, 7), x[::-1], np.tile(x, 2))
            moved = (np.pad(x, (1, 2), constant_values=9), np.roll(x, 5), x[:k], x[k:])
            self.check("rearrange", [k, x], made + moved)
            for a in (self.integers(n, 3), self.integers(1, n)):
                self.check("rows", [a, a.ravel()], (a.T, a.ravel(), a))
            x = self.integers(3 * n + 2)
            if n:
                windows = sliding_window_view(x, 5)
                self.check("runs", [5, 3, x], (windows, windows[::3]))
            self.check("sample", [3, x[:-1]], x[:-1:3])
        self.check("runs", [3, 1, x[:2]], (np.zeros((0, 3)),) * 2)
        self.check("sample", [1, x[:0]], [])

    def test_reductions(self):
        for n in LENGTHS:
            x = 1 + self.random(n) / 100
            totals = (x.sum(), x.prod(), x @ x, x.cumsum(), (x < 1.009).all(), (x > 1).any())
            self.check("totals", [x], totals, n)
            for y in (np.round(x, 3), np.insert(x, n // 2, np.nan))[n == 0 :]:
                self.check("extremes", [y], (y.max(), y.min(), y.argmax(), y.argmin()))
        self.check_fails("extremes", [x[:0]], "n > 0")

    def test_selecting_and_placing(self):
        for x in map(self.integers, LENGTHS):
            self.check("filter", [x], x[x > 0])
            last, largest = np.zeros((2, 7), int)
            np.put(last, x, x, mode="wrap")
            np.maximum.at(largest, x % 7, x)
            counts = np.bincount(x % 7, minlength=7)
            self.check("places", [7, x], (x.clip(0, 6), counts, last, largest))

    def test_sorting(self):
        for n in LENGTHS:
            x = np.round(10 * self.random(n))
            x[x == 3] = np.nan
            self.check("sort", [x], (np.sort(x), np.argsort(x, kind="stable")))

    def test_linspace(self):
        for n in LENGTHS:
            self.check("linspace", [n, 0.1, -7.0], np.linspace(0.1, -7, n))
        self.assertEqual(self.call("linspace", 50, 0.0, 1.0)[-1], 1)
