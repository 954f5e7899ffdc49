"""The `stats` module, against NumPy."""

import warnings

import numpy as np

from library import LENGTHS, ModuleTest


class Stats(ModuleTest):
    ENTRIES = """import stats
entry run_moments (x : [n]f64) = (mean x, var x, std x, sample_var x, sample_std x)
entry run_var32 (x : [n]f32) = var x
entry run_cov (x : [m][n]f64) = (cov x, corrcoef x)
entry run_median (x : [n]f64) = median x
entry run_quantile (q : f64) (x : [n]f64) = quantile q x
"""

    def setUp(self):
        super().setUp()
        # NumPy warns of the NaN that it gives for too few elements.
        self.enterContext(warnings.catch_warnings(action="ignore", category=RuntimeWarning))

    def test_moments(self):
        for n in LENGTHS:
            x = self.random(n) + 2
            expected = (x.mean(), x.var(), x.std(), x.var(ddof=1), x.std(ddof=1))
            self.check("moments", [x], expected, n)

    def test_a_large_mean_costs_the_variance_no_accuracy(self):
        x = (self.random(100003) + 1e6).astype(np.float32)
        self.check("var32", [x], x.astype(np.float64).var())

    def test_covariance(self):
        for m, n in ((0, 5), (2, 0), (2, 1), (1, 2), (3, 7), (37, 1001)):
            x = self.random(m, n) + 2
            self.check("cov", [x], tuple(f(x).reshape(m, m) for f in (np.cov, np.corrcoef)), n)

    def test_median(self):
        for n in LENGTHS:
            x = self.random(n)
            for data in (x, np.sort(x), np.round(2 * x), np.append(x, np.nan)):
                self.check("median", [data], np.median(data), scale=1)
        self.check("median", [np.array([1, np.inf, np.inf, -np.inf])], np.inf)

    def test_quantile(self):
        for n in LENGTHS[1:]:
            x = self.random(n)
            for q in (0.0, 0.1, 0.75, 1.0):
                self.check("quantile", [q, x], np.quantile(x, q), scale=1)
        self.check_fails("quantile", [1.5, x], "a quantile must be from 0 to 1")
