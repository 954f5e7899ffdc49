"""The `signal` module, against NumPy and SciPy. The FFT itself is in test_fft.py."""

import itertools

import numpy as np
import scipy.fft
from scipy import signal

from library import LENGTHS, ModuleTest


class Signal(ModuleTest):
    ENTRIES = """import signal
entry run_shifts (x : [n]int) = (fftshift x, ifftshift x)
entry run_fftfreq <n> (d : f64) = fftfreq <n> d
entry run_rfftfreq <h> (d : f64) = rfftfreq <2*h> d
entry run_dct (x : [n]f64) = (dct x, idct x)
entry run_hilbert (x : [n]f64) = hilbert x
entry run_convolve (taps : [k]f32) (x : [n]f32) = (convolve_full taps x, convolve_same taps x)
entry run_fftconvolve (taps : [k]f64) (x : [n]f64) = fftconvolve taps x
entry run_windows <n> (beta : f64) : ([n]f64, [n]f64, [n]f64, [n]f64, [n]f32) =
  (hann, hamming, blackman, kaiser beta, periodic hann)
entry run_sinc (x : [n]f64) = map sinc x
entry run_firwin <n> (cutoff : f64) = firwin <n> cutoff
entry run_firwin_bands (weights : [n]f64) (bands : [b][2]f64) = firwin_bands weights bands
entry run_lfilter (b : [p]f64) (a : [q]f64) (x : [n]f64) = lfilter b a x
entry run_lfilter_block (b : [m+1]f64) a state (x : [n]f64) = lfilter_block b a state x
entry run_sosfilt (sections : [s][6]f32) (x : [n]f32) = sosfilt sections x
entry run_sosfilt_block (sections : [s][6]f64) state (x : [n]f64) = sosfilt_block sections state x
entry run_resample_any <up> <down> (x : [n]f64) = resample_poly_any <up> <down> x
entry run_frames_any <hop> rate (weights : [2*h]f64) (x : [n]f64) =
  (stft_any <hop> weights x, spectrogram_any <hop> rate weights x)
entry run_resample <up> <down> (x : [n*down]f32) = resample_poly <up> <down> x
entry run_frames <hop> (rate : f64) (weights : [2*h]f64) (x : [f*hop-hop+2*h]f64) =
  (stft <hop> weights x, spectrogram <hop> rate weights x)
entry run_welch <hop> (rate : f64) (weights : [2*h]f64) (x : [n]f64) = welch <hop> rate weights x
"""

    def test_frequencies(self):
        for n in LENGTHS:
            x = np.arange(n)
            self.check("shifts", [x], (np.fft.fftshift(x), np.fft.ifftshift(x)))
            self.check("fftfreq", [n, 0.3], np.fft.fftfreq(n, 0.3) if n else [])
            self.check("rfftfreq", [n + 1, 0.3], np.fft.rfftfreq(2 * n + 2, 0.3))

    def test_transforms(self):
        for n in (*range(1, 12), *LENGTHS[4:], 4096):
            x, steps = self.random(n), np.log2(n) + 1
            self.check("dct", [x], (scipy.fft.dct(x), scipy.fft.idct(x)), steps)
            self.check("hilbert", [x], signal.hilbert(x), steps)
        self.check("dct", [self.random(0)], ([], []))
        self.check("hilbert", [self.random(0)], [])

    def test_convolution(self):
        for k, n in itertools.product((1, 2, 7, 64), LENGTHS):
            taps, x = self.random(k, dtype=np.float32), self.random(n, dtype=np.float32)
            wide = x.astype(np.float64)
            full = np.convolve(wide, taps) if n else np.zeros(k - 1)
            same = signal.convolve(wide, taps, "same", "direct") if n else []
            self.check("convolve", [taps, x], (full, same), k, scale=1)
            self.check("fftconvolve", [taps, x], full, np.log2(n + k) + 1, scale=1)
        self.check_fails("convolve", [taps[:0], x], "k > 0")

    def test_fftconvolve_by_blocks(self):
        for k, n in ((1, 4096), (1, 4097), (64, 10007), (256, 4097), (300, 4801), (999, 40000)):
            taps, x = self.random(k), self.random(n)
            self.check("fftconvolve", [taps, x], np.convolve(x, taps), np.log2(n + k), scale=1)

    def test_windows(self):
        windows = signal.windows
        for n, beta in itertools.product(LENGTHS, (0.0, 8.6)):
            expected = [f(n) for f in (windows.hann, windows.hamming, windows.blackman)]
            periodic = windows.hann(n, sym=False)
            self.check("windows", [n, beta], (*expected, windows.kaiser(n, beta), periodic), 9, 1)

    def test_sinc(self):
        for n in LENGTHS:
            x = np.round(40 * self.random(n)) / 4
            self.check("sinc", [x], np.sinc(x), scale=1)

    def test_firwin(self):
        for n in (1, 2, 3, 16, 37, 1001):
            self.check("firwin", [n, 0.3], signal.firwin(n, 0.3), n)
        self.check("firwin", [0, 0.3], [])
        for bands, pass_zero in (([[0.4, 1]], 0), ([[0.2, 0.5]], 0), ([[0, 0.2], [0.5, 1]], 1)):
            edges = [edge for edge in np.ravel(bands) if 0 < edge < 1]
            expected = signal.firwin(37, edges, window="blackman", pass_zero=bool(pass_zero))
            self.check("firwin_bands", [np.blackman(37), bands], expected, 37)
        self.check_fails("firwin", [5, 1000.0], "the frequencies must ascend between 0 and 1")
        self.check_fails("firwin_bands", [np.ones(4), [[0.5, 1]]], "an even number of taps")

    def stable_denominator(self, order):
        return np.append(2, self.random(order) / max(order, 1))

    def test_lfilter(self):
        for (p, q), n in itertools.product(((1, 1), (5, 1), (1, 2), (5, 3), (2, 12)), LENGTHS):
            b, a, x = self.random(p), self.stable_denominator(q - 1), self.random(n)
            self.check("lfilter", [b, a, x], signal.lfilter(b, a, x) if n else [], p + q, scale=1)
        self.check_fails("lfilter", [b, [0.0, 1.0], x], "`a[0]` must not be 0")

    def test_lfilter_carries_its_state(self):
        for order in (0, 1, 2, 3, 4, 7, 8, 9, 40):
            b, a, state = self.random(order + 1), self.stable_denominator(order), self.random(order)
            for x in (self.random(1), self.random(1001)):
                y, after = signal.lfilter(b, a, x, zi=state)
                self.check("lfilter_block", [b, a, state, x], (after, y), order, scale=1)
            self.check("lfilter_block", [b, a, state, x[:0]], (state, []))

    def test_sosfilt(self):
        for order, n in itertools.product((1, 4, 6, 14), LENGTHS[1:]):
            sections = signal.butter(order, 0.4, output="sos").astype(np.float32)
            x, state = self.random(n, dtype=np.float32), self.random(len(sections), 2)
            wide = sections.astype(np.float64)
            self.check("sosfilt", [sections, x], signal.sosfilt(wide, x), order**2, scale=1)
            y, after = signal.sosfilt(wide, x, zi=state)
            self.check("sosfilt_block", [wide, state, x], (after, y), order**2, scale=1)
        self.check("sosfilt_block", [sections, state, x[:0]], (state, []))
        self.check("sosfilt", [sections[:0], x], x)
        self.check_fails("sosfilt", [2 * sections, x], "element 3 of each section must be 1")

    def test_resampling(self):
        ratios = ((1, 1), (3, 3), (2, 1), (1, 3), (3, 2), (4, 6), (160, 147))
        for (up, down), n in itertools.product(ratios, (0, 1, 37, 301)):
            x = self.random(n * down, dtype=np.float32)
            expected = signal.resample_poly(x.astype(np.float64), up, down) if n else []
            self.check("resample", [up, down, x], expected, 20 * down / min(up, down), scale=1)

    def test_spectra_over_time(self):
        for k, hop, frames in ((2, 1, 1), (6, 6, 3), (74, 5, 37), (256, 128, 401)):
            weights, x = signal.get_window("hamming", k), self.random((frames - 1) * hop + k) + 1
            options = dict(fs=8.0, window=weights, nperseg=k, noverlap=k - hop)
            stft = signal.stft(x, boundary=None, **options)[2].T
            power = signal.spectrogram(x, **options)[2].T
            self.check("frames", [hop, 8.0, weights, x], (stft, power), k)
            x = np.append(x, self.random(hop - 1))
            self.check("welch", [hop, 8.0, weights, x], signal.welch(x, **options)[1], k + frames)
        self.check("frames", [2, 8.0, np.ones(4), np.ones(2)], (np.zeros((0, 3)),) * 2)
        self.check_fails("welch", [2, 8.0, np.ones(4), np.ones(3)], "n >= 2*h")

    def test_resampling_of_any_length(self):
        ratios = ((3, 3), (2, 1), (4, 6), (160, 441), (16000, 44100))
        for (up, down), x in itertools.product(ratios, map(self.random, LENGTHS)):
            expected = signal.resample_poly(x, up, down) if len(x) else []
            self.check("resample_any", [up, down, x], expected, 60, scale=1)

    def test_spectra_of_any_length(self):
        for k, hop, n in ((2, 1, 2), (6, 6, 19), (6, 4, 14), (74, 5, 1000), (256, 128, 100003)):
            weights, x = signal.get_window("hamming", k), self.random(n) + 1
            options = dict(fs=8.0, window=weights, nperseg=k, noverlap=k - hop)
            stft = signal.stft(x, boundary=None, **options)[2].T
            power = signal.spectrogram(x, **options)[2].T
            self.check("frames_any", [hop, 8.0, weights, x], (stft, power), k)
        for x in (np.ones(0), np.ones(1)):
            expected = (np.fft.rfft(np.pad(x, (0, 4 - len(x))))[None] / 4, np.zeros((0, 3)))
            self.check("frames_any", [2, 8.0, np.ones(4), x], expected)
