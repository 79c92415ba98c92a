import numpy as np
from scipy import ndimage

from pkviewer.analysis.ring_correlation import fourier_ring_correlation, registered


def test_a_shift_and_a_ramp_between_two_estimates_cost_them_no_resolution():
    first = 2 + ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(90, 110, 2)) @ [1, 1j], 1, mode="wrap"
    )
    rows, columns = np.indices(first.shape)
    second = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(first), (1.4, -2.3))) * np.exp(0.05j * rows + 1j)
    known = np.hypot(rows - 45, columns - 55) < 44
    assert fourier_ring_correlation(first, second).crossing < 0.15
    rings = fourier_ring_correlation(*registered(first * known, second * known, known), 0.35)
    assert rings.crossing is None and rings.correlation[3:].min() > 0.95
