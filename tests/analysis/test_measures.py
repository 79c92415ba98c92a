import numpy as np
import pytest

from pkviewer.analysis.measures import fourier_ring_correlation, line_profile
from pkviewer.errors import InputError

PLANE = np.add.outer(10 * np.arange(8), np.arange(12))


def speckle(seed, shape=(96, 161)):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("factor", [1, 1j, np.array([1, 2, 3])])
def test_a_profile_interpolates_integer_complex_and_colour_pictures(factor):
    distances, values = line_profile(np.multiply.outer(PLANE, factor), (1, 2), (4, 6))
    assert np.allclose(distances, np.arange(6))
    assert np.allclose(values, np.multiply.outer(np.linspace(12, 46, 6), factor))


def test_a_profile_has_no_values_outside_the_picture():
    assert np.array_equal(line_profile(PLANE, (0, 10), (0, 12)).values, [10, 11, np.nan], equal_nan=True)


def test_a_profile_of_no_length_is_one_value():
    assert line_profile(PLANE, (2, 3), (2, 3)).values.tolist() == [23]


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
