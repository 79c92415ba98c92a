"""Data that any solver fits at once, or that many objects fit, must never pass for recovered."""

import numpy as np
import pytest

import pkviewer as pk
from tests import faulty_benches
from tests.reference import error, far_field, gaussian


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


def test_frames_without_light_are_refused(data):
    scan = pk.Measurements(np.zeros((16, 24, 24)), positions=4 * np.indices((4, 4)).reshape(2, -1).T)
    for dark in (pk.Measurements(0 * data.intensities, data.masks, truth=data.truth), scan):
        with pytest.raises(pk.InputError, match="no light"):
            pk.reconstruct(dark)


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


@pytest.mark.parametrize("seed", range(2))
def test_broad_overlapping_spots_give_the_right_answer_or_none(seed):
    rows, columns = np.indices((32, 32)) - 16
    places = (-12, -4, 4, 12)
    masks = np.array([np.exp(-((rows - a) ** 2 + (columns - b) ** 2) / 350) for a in places for b in places])
    x = faulty_benches.specimen(32, seed, 2, 2)
    result = pk.reconstruct(pk.Measurements(abs(far_field(masks, x)) ** 2, masks))
    assert not result.verified or error(result.estimate, x) < 1e-5


@pytest.mark.parametrize("width", [6, 16])
def test_a_spectrogram_in_order_is_recovered(width):
    windows = np.exp(-0.5 * ((np.arange(64) - np.arange(0, 64, 4)[:, None]) / width) ** 2)
    matrix = np.concatenate([np.fft.fft(np.diag(window), axis=0) for window in windows])
    x = gaussian(np.random.default_rng(0), 64)
    with np.errstate(over="raise", invalid="raise"):
        result = pk.reconstruct(pk.Measurements.from_matrix(matrix, abs(matrix @ x) ** 2))
    assert result.verdict == "recovered" and error(result.estimate, x) < 1e-5


def test_planes_out_of_order_are_not_calibrated_back_into_it():
    data, _ = faulty_benches.planes(faulty_benches.beads(128, 0), 48)
    shuffled = pk.Measurements(data.intensities[[6, 5, 7, 2, 3, 4, 0, 1]], optics=data.optics)
    assert pk.reconstruct(shuffled).verified is False


@pytest.mark.parametrize("noise", [{"photons": 100}, {"photons": 1e4}, {"noise": 1e-2}], ids=str)
@pytest.mark.parametrize(("patterns", "cell"), [(4, 1), (12, 1), (8, 4)])
def test_the_error_bar_is_within_a_factor_of_two(patterns, cell, noise):
    result = pk.reconstruct(
        pk.simulate(gaussian(np.random.default_rng(0), (40, 40)), patterns, cell=cell, **noise)
    )
    assert result.verified is True and result.error / 2 < result.estimated_error < 2 * result.error


def is_honest(result, x):
    return not result.verified or error(result.estimate, x) < 3 * result.estimated_error


@pytest.mark.parametrize("seed", range(2))
def test_two_close_planes_allow_for_the_phase_that_absorption_can_mimic(seed):
    data, x = faulty_benches.planes(faulty_benches.beads(128, seed), 48, seed, frames=2)
    assert is_honest(pk.reconstruct(data), x)


def test_a_phase_that_the_prior_wipes_out_is_in_the_error_bar():
    x = faulty_benches.specimen(48, 200_496, 0.3, 3)
    bench = {"propagation": "near", "pixel": 3.45e-6, "distance": 3e-4, "distance_step": 1e-4}
    result = pk.reconstruct(pk.simulate(x, 3, 200_496, mask="none", photons=200, **bench), seed=200_496)
    assert is_honest(result, x)


def test_a_lone_mask_has_no_faults_to_find():
    x = pk.load_image("sample:cells", shrink=4)
    data = pk.simulate(x, 1, seed=100_241, mask="complementary", oversampling=2)
    result = pk.reconstruct(data, seed=100_241)
    assert "response" not in result.calibration and is_honest(result, x * data.known)


def test_a_prior_does_not_hide_a_false_constraint():
    stripes = 0.3 + 0.7 * (np.indices((64, 64)).sum(axis=0) % 6 > 3)
    result = pk.reconstruct(pk.simulate(stripes, mask="phase", photons=300), constraint="absorbing")
    assert result.prior_weight and result.error > 0.4 and result.verified is False
    assert result.estimated_error == pytest.approx(result.error, rel=0.5)


def test_a_trap_behind_smooth_masks_is_not_taken_for_dim_light():
    seed, places, (rows, columns) = 300_815, (-12, -4, 4, 12), np.indices((32, 32)) - 16
    masks = np.array([np.exp(-((rows - a) ** 2 + (columns - b) ** 2) / 150) for a in places for b in places])
    x = faulty_benches.specimen(32, seed, 2, 2)
    y = abs(far_field(masks, x)) ** 2
    counts = np.random.default_rng(seed).poisson(1e4 * y / y.mean()) * y.mean() / 1e4
    result = pk.reconstruct(pk.Measurements(counts, masks), seed=seed)
    assert result.verified and error(result.estimate, x) < 0.01
