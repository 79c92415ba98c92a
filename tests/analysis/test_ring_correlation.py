import numpy as np
import pytest

from pkviewer.analysis.ring_correlation import fourier_ring_correlation
from pkviewer.errors import InputError


def speckle(seed, shape=(96, 161)):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def test_a_field_agrees_with_itself_whatever_its_scale_and_global_phase():
    rings = fourier_ring_correlation(speckle(0), speckle(0) * 1e-200 * np.exp(2j))
    assert np.allclose(rings.correlation, 1)
    assert rings.frequencies[[0, -1]].tolist() == [1 / 96, 0.5]
    assert rings.crossing is None


@pytest.mark.parametrize("shape", [(96, 161), (161, 96), (127, 127)])
def test_the_crossing_is_where_the_shared_detail_ends(shape):
    band = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1])) < 0.2
    shared = 5 * np.fft.ifft2(np.fft.fft2(speckle(0, shape)) * band)
    rings = fourier_ring_correlation(shared + speckle(1, shape), 1j * (shared + speckle(2, shape)))
    assert rings.crossing == pytest.approx(0.2, abs=0.025)


def test_the_threshold_is_half_a_bit():
    # The first ring of a square has 8 samples.
    assert fourier_ring_correlation(np.eye(64), np.eye(64)).threshold[0] == pytest.approx(0.5772, abs=1e-4)


def test_a_shared_edge_is_not_taken_for_resolution():
    slope = np.linspace(0, 200, 161)
    assert fourier_ring_correlation(slope + speckle(1), slope + speckle(2)).crossing < 0.15


@pytest.mark.parametrize("other", [speckle(1), np.zeros((96, 161))])
def test_unrelated_or_black_fields_resolve_nothing(other):
    assert fourier_ring_correlation(speckle(0), other).crossing == 0


def test_unequal_shapes_are_named():
    with pytest.raises(InputError, match=r"\(8, 8\) and \(8, 9\)"):
        fourier_ring_correlation(np.ones((8, 8)), np.ones((8, 9)))
