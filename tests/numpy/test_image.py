"""The `image` module, against scipy.ndimage."""

import itertools

import numpy as np
from scipy import ndimage

from library import ModuleTest

SHAPES = ((0, 3), (3, 0), (1, 1), (2, 5), (17, 35), (131, 257))
# By the number that the entries take: SciPy's name, and NumPy's.
BORDERS = (("constant",) * 2, ("nearest", "edge"), ("mirror", "reflect"), ("reflect", "symmetric"))


class Image(ModuleTest):
    ENTRIES = """import image
let border (b : int) n i =
  if b == 0 then zero n i else if b == 1 then clamp n i else if b == 2 then mirror n i
  else reflect n i
entry run_pad2 b <r> <s> (x : [h][w]f32) = pad2 <r> <s> (border b) x
entry run_filter2 b (kernel : [r][s]f32) (x : [h][w]f32) = filter2 (border b) kernel x
entry run_separable b (u : [r]f32) (v : [s]f32) (x : [h][w]f32) = separable_filter (border b) u v x
entry run_gaussian b (sigma : f64) (x : [h][w]f64) = gaussian_filter (border b) sigma x
entry run_uniform b <k> (x : [h][w]f32) = uniform_filter <k> (border b) x
entry run_sobel b (x : [h][w]f32) = sobel (border b) x
entry run_laplace b (x : [h][w]f32) = laplace (border b) x
entry run_gradient (x : [h][w]f32) = gradient x
entry run_erosion b <k> (x : [h][w]u8) = grey_erosion <k> (border b) x
entry run_dilation b <k> (x : [h][w]u8) = grey_dilation <k> (border b) x
entry run_median b <k> (x : [h][w]f32) = median_filter <k> (border b) x
entry run_pool <k> (x : [h*k][w*k]f32) = (max_pool <k> x, avg_pool <k> x)
entry run_resize <r> <s> (x : [h][w]f32) = resize <r> <s> x
entry run_rgb2gray (x : [h][w][3]f32) = rgb2gray x
"""

    def pixels(self, *shape):
        return self.random(*shape, dtype=np.float32)

    def images(self, shapes=SHAPES):
        """Each border's number and SciPy's name for it, with an image of each shape."""
        for (border, names), shape in itertools.product(enumerate(BORDERS), shapes):
            yield border, names[0], self.pixels(*shape)

    def test_borders(self):
        for border, _, x in self.images(SHAPES[2:]):
            for r, s in ((0, 1), (7, 12)):
                expected = np.pad(x, ((r, r), (s, s)), BORDERS[border][1])
                self.check("pad2", [border, r, s, x], expected)
        self.check("pad2", [1, 1, 1, self.pixels(0, 2)], np.zeros((2, 4)))

    def test_kernels(self):
        for border, mode, x in self.images():
            for r, s in ((1, 1), (4, 7)):
                kernel, u, v = self.pixels(r, s), self.pixels(r), self.pixels(s)
                expected = ndimage.correlate(x, kernel, mode=mode)
                self.check("filter2", [border, kernel, x], expected, r * s, scale=1)
                expected = ndimage.correlate(x, np.outer(u, v), mode=mode)
                self.check("separable", [border, u, v, x], expected, r * s, scale=1)

    def test_blurs(self):
        for border, mode, x in self.images():
            for sigma, k in ((0.0, 1), (1.3, 6)):
                expected = ndimage.gaussian_filter(x.astype(np.float64), sigma, mode=mode)
                self.check("gaussian", [border, sigma, x], expected, 8 * sigma, scale=1)
                expected = ndimage.uniform_filter(x, k, mode=mode)
                self.check("uniform", [border, k, x], expected, k, scale=1)
        self.check_fails("gaussian", [0, -1.0, x], "`sigma` must not be negative")

    def test_derivatives(self):
        for border, mode, x in self.images():
            expected = tuple(ndimage.sobel(x, axis, mode=mode) for axis in (0, 1))
            self.check("sobel", [border, x], expected, scale=4)
            self.check("laplace", [border, x], ndimage.laplace(x, mode=mode), scale=4)
        for x in (self.pixels(*shape) for shape in ((2, 2), *SHAPES[3:])):
            self.check("gradient", [x], tuple(np.gradient(x)))
        self.check_fails("gradient", [self.pixels(1, 5)], "h > 1")

    def test_morphology(self):
        for border, mode, x in self.images():
            x = (127 * x + 128).astype(np.uint8)
            for k in (3, 4):
                self.check("erosion", [border, k, x], ndimage.grey_erosion(x, k, mode=mode))
                self.check("dilation", [border, k, x], ndimage.grey_dilation(x, k, mode=mode))

    def test_median(self):
        for border, mode, x in self.images():
            # Rounding makes ties. The widest square takes the other algorithm.
            x = np.round(20 * x)
            for k in (1, 3, 4, 17) if x.shape == (17, 35) else (3,):
                self.check("median", [border, k, x], ndimage.median_filter(x, k, mode=mode))
        for k in (3, 17):
            self.check("median", [1, k, np.float32([[1, np.nan]])], np.full((1, 2), np.nan))

    def test_pooling(self):
        for (h, w), k in itertools.product(SHAPES, (1, 2, 3)):
            x = self.pixels(h * k, w * k)
            blocks = x.reshape(h, k, w, k)
            self.check("pool", [k, x], (blocks.max((1, 3)), blocks.mean((1, 3))), k, scale=1)

    def test_resize(self):
        for (h, w), (r, s) in itertools.product(SHAPES[2:], repeat=2):
            x = self.pixels(h, w)
            expected = ndimage.zoom(x, (r / h, s / w), order=1, mode="nearest", grid_mode=True)
            self.check("resize", [r, s, x], expected, scale=1)
        self.check("resize", [0, 2, x], np.zeros((0, 2)))

    def test_resize_keeps_infinities(self):
        x = np.float32([[1, np.inf, 2]])
        self.check("resize", [1, 3, x], x)
        self.check("resize", [2, 6, x], [[1, *[np.inf] * 4, 2]] * 2)

    def test_rgb2gray(self):
        for shape in SHAPES:
            x = self.pixels(*shape, 3)
            self.check("rgb2gray", [x], x @ [0.2125, 0.7154, 0.0721], scale=1)
