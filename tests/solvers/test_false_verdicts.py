"""Data that any solver fits at once, or that many objects fit, must never pass for recovered."""

import numpy as np
import pytest

import pkviewer as pk
from tests.reference import gaussian


@pytest.fixture
def data():
    return pk.simulate(gaussian(np.random.default_rng(0), (24, 20)), 6)


@pytest.mark.parametrize("factor", [-1, 1e-305])
def test_intensities_that_only_seem_dark_are_refused(data, factor):
    with pytest.raises(pk.InputError):
        pk.reconstruct(pk.Measurements(factor * data.intensities, data.masks))


def test_a_nan_written_in_afterwards_is_refused(data):
    data.intensities[0, 1, 1] = np.nan
    with pytest.raises(pk.InputError, match="nan"):
        pk.reconstruct(data)


def test_dark_frames_of_a_bright_object_are_not_recovered(data):
    assert (
        pk.reconstruct(pk.Measurements(0 * data.intensities, data.masks, truth=data.truth)).verified is False
    )


def test_a_matrix_with_equal_columns_or_separate_parts_determines_nothing():
    rng = np.random.default_rng(0)
    x, matrix = gaussian(rng, 16), gaussian(rng, (160, 16))
    for spoilt in (matrix[:, [0, *range(15)]], np.kron(np.eye(4), matrix[:40, :4])):
        assert pk.reconstruct(pk.Measurements.from_matrix(spoilt, abs(spoilt @ x) ** 2)).verified is False


def test_a_masked_array_leaves_its_masked_pixels_free(data):
    is_bad = np.random.default_rng(1).random(data.intensities.shape) < 0.02
    masked = np.ma.masked_array(np.where(is_bad, 99, data.intensities), is_bad)
    assert pk.reconstruct(pk.Measurements(masked, data.masks, truth=data.truth)).error < 1e-7


def test_rearranged_intensities_are_saved_as_they_are(data, tmp_path):
    data.intensities[:] = np.fft.fftshift(data.intensities, axes=(1, 2))
    pk.save(tmp_path / "a.h5", pk.reconstruct(data, max_passes=2))
    assert np.array_equal(pk.load(tmp_path / "a.h5").measurements.intensities, data.intensities)


def test_continuing_a_finished_run_does_not_spoil_it(data):
    finished = pk.reconstruct(data)
    continued = pk.reconstruct(finished, max_passes=1)
    assert continued.verified and continued.error < finished.error
    with pytest.raises(pk.InputError, match="afresh"):
        pk.reconstruct(finished, start="flat")
