"""The `linalg` module, against NumPy and SciPy."""

import itertools

import numpy as np
import scipy.linalg

from library import LENGTHS, ModuleTest

# On both sides of the narrow block's width, and enough for several levels of recursion.
ORDERS = (0, 1, 2, 3, 16, 17, 33, 100, 401)
TALL = (*((n, n) for n in ORDERS), (3, 0), (5, 1), (40, 17), (1001, 70))


class Linalg(ModuleTest):
    ENTRIES = """import linalg
entry run_parts (a : [n][n]int) =
  (diag (diagonal a), (identity : [n][n]int), linalg.trace a, tril a, triu a)
entry run_products (a : [m][k]f32) (b : [k][n]f32) (x : [k]f32) = (matmul a b, matvec a x)
entry run_outer (x : [m]f64) (y : [n]f64) = outer x y
entry run_kron (a : [m][n]f64) (b : [p][q]f64) = kron a b
entry run_norms (x : [n]f64) = (norm x, norm1 x, norm_inf x)
entry run_norm_fro (a : [m][n]f32) = norm_fro a
entry run_solve_lower (a : [n][n]f64) b = solve_lower a b
entry run_solve_upper (a : [n][n]f64) b = solve_upper a b
entry run_cholesky (a : [n][n]f32) = cholesky a
entry run_cho_solve (l : [n][n]f64) b = cho_solve l b
entry run_lu (a : [m][n]f64) = lu a
entry run_det (a : [n][n]f64) = det a
entry run_det32 (a : [n][n]f32) = det a
entry run_solve (a : [n][n]f64) b = solve a b
entry run_solve_matrix (a : [n][n]f64) (b : [n][k]f64) = solve_matrix a b
entry run_inv (a : [n][n]f64) = inv a
entry run_qr (a : [m][n]f64) = qr a
entry run_lstsq (a : [m][n]f64) b = lstsq a b
entry run_lstsq32 (a : [m][n]f32) b = lstsq a b
"""

    def conditioned(self, m, n):
        """A dense matrix with singular values from 1/2 to 2, so that errors are not amplified."""
        left, right = np.linalg.qr(self.random(m, n)).Q, np.linalg.qr(self.random(n, n)).Q
        return left * 2 ** self.random(n) @ right

    def positive_definite(self, n):
        a = self.conditioned(n, n)
        return a @ a.T

    def test_parts(self):
        for n in ORDERS:
            a = self.generator.integers(-9, 9, (n, n))
            expected = (np.diag(np.diag(a)), np.identity(n), np.trace(a), np.tril(a), np.triu(a))
            self.check("parts", [a], expected)

    def test_products(self):
        for m, k, n in ((0, 2, 3), (2, 0, 3), (1, 1, 1), (3, 5, 7), (131, 257, 67)):
            a, b, x = (self.random(*shape, dtype=np.float32) for shape in ((m, k), (k, n), (k,)))
            wide = a.astype(np.float64)
            self.check("products", [a, b, x], (wide @ b, wide @ x), k, scale=1)

    def test_outer_products(self):
        for m, n, p, q in ((0, 2, 3, 1), (2, 3, 1, 0), (1, 1, 1, 1), (3, 5, 7, 2), (9, 13, 31, 37)):
            a, b = self.random(m, n), self.random(p, q)
            self.check("kron", [a, b], np.kron(a, b))
            self.check("outer", [a.ravel(), b.ravel()], np.outer(a, b))

    def test_norms(self):
        for n in LENGTHS:
            x = self.random(n)
            norms = [np.linalg.norm(x, order) for order in (2, 1, np.inf)]
            for unit in (1, 1e200, 1e-200):
                self.check("norms", [unit * x], tuple(unit * norm for norm in norms), n)
        for special in (0, np.inf, np.nan):
            self.check("norms", [[0.0, special]], (special,) * 3)
        for shape in TALL:
            a = self.random(*shape, dtype=np.float32)
            self.check("norm_fro", [a], np.linalg.norm(a.astype(np.float64)), a.size)

    def test_triangular_systems(self):
        for n in ORDERS:
            low, b = np.linalg.cholesky(self.positive_definite(n)), self.random(n)
            # The other triangle must not be read.
            a = low + np.triu(np.full((n, n), np.nan), 1)
            self.check("solve_lower", [a, b], scipy.linalg.solve_triangular(low, b, lower=True), n)
            self.check("solve_upper", [a.T, b], scipy.linalg.solve_triangular(low.T, b), n)
            self.check("cho_solve", [a, b], scipy.linalg.cho_solve((low, True), b), n)

    def test_cholesky(self):
        for n in ORDERS:
            a = self.positive_definite(n).astype(np.float32)
            unread = np.triu(np.full_like(a, np.nan), 1)
            self.check("cholesky", [a + unread], np.linalg.cholesky(a.astype(np.float64)), n)
        a[-1, -1] = 0
        self.check_fails("cholesky", [a], "the matrix is not positive definite")

    def test_lu(self):
        singular = self.random(40, 40)
        singular[:, 20] = 0
        for a in (*(self.random(*shape) for shape in TALL if shape[1]), singular):
            # Each step of the elimination can add to the errors of all that follow.
            self.check("lu", [a], scipy.linalg.lu(a, p_indices=True), a.size * a.shape[1])
        self.check("lu", [np.zeros((2, 0))], ([0, 1], np.zeros((2, 0)), np.zeros((0, 0))))

    def test_square_systems(self):
        for n in ORDERS:
            a, b = self.conditioned(n, n), self.random(n, 3)
            self.check("det", [a], np.linalg.det(a), n * n)
            self.check("solve", [a, b[:, 0]], np.linalg.solve(a, b[:, 0]), n * n)
            self.check("solve_matrix", [a, b], np.linalg.solve(a, b), n * n)
            self.check("inv", [a], np.linalg.inv(a), n * n)

    def test_a_determinant_overflows_only_if_its_value_does(self):
        for name, pivots, expected in (
            ("det32", np.float32([2**13, 2**-13] * 80), 1.0),
            ("det32", np.float32([2**-100] * 20 + [2**100] * 20), 1.0),
            ("det", [1e250, -1e250, 1e-250, 1e-250], -1.0),
            ("det", [2.0**-1074, 2.0**-1074, 2.0**1023, 2.0**1023], 2.0**-102),
            ("det", [1e300] * 5 + [0], 0.0),
            ("det", [1e200, 1e100], 1e300),
            ("det", [1e-200, 1e-200], 0.0),
            ("det", [1e200, -1e200], -np.inf),
        ):
            self.check(name, [np.diag(pivots)], expected)

    def test_singular_matrices(self):
        for n in (1, 3, 40):
            a, b = self.random(n, n), self.random(n)
            a[:, n // 2] = 0
            self.check("det", [a], 0.0)
            self.check_fails("inv", [a], "the matrix is singular")
            for name in ("solve", "solve_lower", "solve_upper", "lstsq"):
                self.check_fails(name, [a, b], "the matrix is singular")

    def test_qr(self):
        triangular = np.triu(self.random(40, 40))
        for a in (*(self.conditioned(*shape) for shape in TALL), triangular, np.zeros((3, 2))):
            self.check("qr", [a], tuple(np.linalg.qr(a)), a.size)
        self.check_fails("qr", [self.random(2, 3)], "m >= n")

    def test_least_squares(self):
        for m, n in TALL:
            a, b = self.conditioned(m, n), self.random(m)
            self.check("lstsq", [a, b], np.linalg.lstsq(a, b)[0], m * n)
        a[:, 50] = a[:, 3] / 3 + a[:, 7]
        self.check_fails("lstsq", [a, b], "its columns are not independent")

    def test_dependent_columns_are_found_in_any_order(self):
        for m, (name, dtype) in itertools.product((4, 1000), (("lstsq", "f8"), ("lstsq32", "f4"))):
            x, y = 10000 + self.generator.integers(-9, 9, (2, m))
            for columns in itertools.permutations((x, y, x - y)):
                arguments = [np.transpose(columns).astype(dtype), self.random(m, dtype=dtype)]
                self.check_fails(name, arguments, "its columns are not independent")

    def test_ill_conditioned_fits_are_solved(self):
        t = np.linspace(0, 1, 20000)
        for name, a in (
            ("lstsq", np.vander(t, 15)),
            ("lstsq", np.vander(np.arange(2000.0, 2021), 5)),
            ("lstsq", self.conditioned(9, 3) * [1e-200, 1, 1e200]),
            ("lstsq32", np.vander(t, 6).astype(np.float32)),
        ):
            b = (a / np.abs(a).max(0)).sum(1)
            fitted = a.astype(np.float64) @ self.call(name, a, b)
            self.assert_near(fitted.astype(a.dtype), b, a.size)
        self.check("lstsq", [[[1, np.nan], [1, 2], [1, 3]], np.ones(3)], [np.nan] * 2)
