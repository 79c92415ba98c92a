"""Data that any solver fits at once, or that many objects fit, must never pass for recovered."""

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings
from tests import faulty_benches
from tests.benchmarks.scoreboard import runs, setups
from tests.benchmarks.scoreboard.faults import Fault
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


def test_broad_overlapping_spots_give_the_right_answer_or_none():
    rows, columns = np.indices((32, 32)) - 16
    places, verified = (-12, -4, 4, 12), 0
    masks = np.array([np.exp(-((rows - a) ** 2 + (columns - b) ** 2) / 350) for a in places for b in places])
    for seed in range(2):
        x = faulty_benches.specimen(32, seed, 2, 2)
        result = pk.reconstruct(pk.Measurements(abs(far_field(masks, x)) ** 2, masks))
        assert not result.verified or error(result.estimate, x) < 1e-5
        verified += result.verified
    assert verified >= 1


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


def assert_honest(runs, least_verified):
    """Of results and their true objects: none is falsely verified, and enough are verified."""
    verified = [(result, x) for result, x in runs if result.verified]
    assert len(verified) >= least_verified
    for result, x in verified:
        assert error(result.estimate, x) < 3 * result.estimated_error


def test_two_close_planes_allow_for_the_phase_that_absorption_can_mimic():
    fields = [faulty_benches.beads(128, seed) for seed in range(3)]
    fields += [faulty_benches.specimen(128, seed, 0.5) for seed in range(3)]
    setups = [faulty_benches.planes(wide, 48, seed, frames=2) for seed, wide in enumerate(fields)]
    assert_honest([(pk.reconstruct(data), x) for data, x in setups], least_verified=3)


def test_a_phase_that_the_prior_wipes_out_is_in_the_error_bar():
    setup = {"propagation": "near", "pixel": 3.45e-6, "distance": 3e-4, "distance_step": 1e-4}
    objects = [faulty_benches.specimen(48, seed, 0.3, 3) for seed in range(5)]
    simulations = [
        pk.simulate(x, 3, seed, mask="none", photons=200, **setup) for seed, x in enumerate(objects)
    ]
    assert_honest([(pk.reconstruct(data), data.truth) for data in simulations], least_verified=3)


def test_a_lone_mask_has_no_faults_to_find():
    x = pk.load_image("sample:cells", shrink=4)
    simulations = [pk.simulate(x, 1, seed, mask="complementary", oversampling=2) for seed in range(3)]
    runs = [(pk.reconstruct(data), x * data.known) for data in simulations]
    assert not any("response" in result.calibration for result, _ in runs)
    assert_honest(runs, least_verified=1)


@pytest.mark.parametrize(("value", "words"), [(0, "blank"), (1e3, "saturated")])
def test_a_blank_or_saturated_frame_is_left_out_and_named(data, value, words):
    frames = data.intensities.copy()
    frames[2] = value
    result = pk.reconstruct(pk.Measurements(frames, data.masks))
    assert result.verdict == "recovered" and f"Left out: frame 3, {words}" in result.message


def test_a_saved_background_is_dropped_for_frames_that_are_dimmer_than_it():
    x = faulty_benches.specimen(48, 0)
    dim = faulty_benches.coded(x, photons=300, stray=0.05)
    dim.calibration = {"background": 1000.0}
    result = pk.reconstruct(dim)
    assert result.calibration["background"] == pytest.approx(15, rel=0.2) and result.estimated_error > 0.005


def test_ten_more_passes_keep_the_prior_and_spoil_nothing():
    dim = pk.simulate(pk.load_image("sample:cells", shrink=4), patterns=4, photons=5)
    stack, x = faulty_benches.planes(faulty_benches.beads(128, 0), 48)
    for data in (dim, pk.Measurements(stack.intensities, optics=stack.optics, truth=x)):
        first = pk.reconstruct(data)
        more = pk.reconstruct(first, max_passes=10)
        assert more.prior_weight == first.prior_weight > 0 and more.verdict == first.verdict
        assert more.passes > first.passes and more.error < 1.1 * first.error


def test_a_run_that_is_stopped_during_a_trial_holds_the_accepted_fit():
    data = pk.simulate(pk.load_image("sample:cells", shrink=4), patterns=4, photons=5)
    finished, run, weights = pk.reconstruct(data), Run(data, SolverSettings()), []
    for pass_has_ended in run.steps():
        if pass_has_ended and run.status().stage == "prior":
            weights.append((stopped := run.result()).prior_weight)
    # The last weight that was tried is lighter than the one that was kept, and is never shown.
    assert weights[-1] == finished.prior_weight == min(filter(None, weights))
    assert pk.reconstruct(stopped, max_passes=3).error < 1.1 * stopped.error


def test_a_prior_does_not_hide_a_false_constraint():
    stripes = 0.3 + 0.7 * (np.indices((64, 64)).sum(axis=0) % 6 > 3)
    result = pk.reconstruct(pk.simulate(stripes, mask="phase", photons=300), constraint="absorbing")
    assert result.prior_weight and result.error > 0.4 and result.verified is False
    assert result.estimated_error == pytest.approx(result.error, rel=0.5)


def test_a_trap_behind_smooth_masks_is_not_taken_for_dim_light():
    places, (rows, columns), runs = (-12, -4, 4, 12), np.indices((32, 32)) - 16, []
    masks = np.array([np.exp(-((rows - a) ** 2 + (columns - b) ** 2) / 150) for a in places for b in places])
    for seed in range(300_814, 300_817):
        x = faulty_benches.specimen(32, seed, 2, 2)
        y = abs(far_field(masks, x)) ** 2
        counts = np.random.default_rng(seed).poisson(1e4 * y / y.mean()) * y.mean() / 1e4
        runs.append((pk.reconstruct(pk.Measurements(counts, masks), seed=seed), x))
    assert_honest(runs, least_verified=3)


def test_the_noisiest_method_is_never_called_down_to_the_noise():
    x = pk.load_image("sample:cells", shrink=4)
    for patterns in (5, 8):
        result = pk.reconstruct(pk.simulate(x, patterns, photons=1000), "kaczmarz")
        assert result.verdict == "recovered approximately"


def rows_of(make, fault, seeds):
    return [runs.row_of(runs.Case(make, fault, seed)) for seed in seeds]


def assert_rows_honest(rows, least_verified):
    verified = [row for row in rows if row["verified"]]
    assert len(verified) >= least_verified
    assert all(row["error"] < max(0.05, 3 * row["estimated"]) for row in verified)


def test_the_error_bar_counts_the_part_of_a_fault_that_the_fit_absorbed():
    """Of z-stacks whose illumination changes, which no term mends."""
    assert_rows_honest(rows_of(setups.pupil, "illumination", range(5)), least_verified=3)


def test_a_z_stack_finds_its_step():
    for seed in range(4):
        setup = runs.Case(setups.pupil, "lengths", seed).setup("lengths")
        step = Fault("lengths", seed).factor("lengths", 0.02, 0.15)
        result = pk.reconstruct(setup.measurements())
        assert result.calibration["z_step"] == pytest.approx(step, abs=0.01)
        assert f"{'longer' if step > 1 else 'shorter'} than stated" in result.message


def test_a_deep_z_stack_finds_its_step():
    """The outer planes' masks turn by more than π from one pixel to the next."""
    squares = np.hypot(*(np.indices((32, 32)) - 16)) ** 2 / 8**2
    defocus = 2.0 * np.arange(-10, 11)[:, None, None] * squares
    stated, actual = ((squares < 1) * np.exp(1j * step * defocus) for step in (1, 1.06))
    data = pk.Measurements(abs(far_field(actual, faulty_benches.specimen(32, 0, 0.3, 4))) ** 2, stated)
    data.is_z_stack = True
    assert pk.reconstruct(data).calibration["z_step"] == pytest.approx(1.06, abs=1e-3)


def test_a_scan_whose_step_is_some_percent_off_is_mended_or_doubted():
    """The probe and the object absorb it so well that the positions' gradient does not stand out."""
    assert_rows_honest(rows_of(setups.ptychography, "lengths", (44_000, 44_005)), least_verified=1)


def test_gains_and_a_dark_level_do_not_stand_in_for_an_led_camera_s_gamma():
    (row,) = rows_of(setups.leds, "gamma", [44_005])
    assert "gamma" in row["terms"] and row["verified"] and row["error"] < 0.1


def test_pixels_that_only_a_dead_frame_lit_are_unknown():
    rng = np.random.default_rng(0)
    x, masks = gaussian(rng, (32, 32)), rng.integers(2, size=(8, 32, 32)).astype(float)
    frames = abs(far_field(masks, x)) ** 2
    frames[7] = 0
    result = pk.reconstruct(pk.Measurements(frames, masks, truth=x))
    assert (
        np.array_equal(result.known, masks[:7].any(axis=0)) and result.known.sum() < masks.any(axis=0).sum()
    )
    assert result.verdict == "recovered" and result.error < 1e-6 and not result.estimate[~result.known].any()
    assert "of the object's pixels, which are unknown" in result.message
