"""`auto` at small sizes. tests/benchmarks/reach.py and the scoreboard measure the same at full size."""

import itertools

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.solvers.auto import vortices
from tests.benchmarks.planes import specimen
from tests.faulty_benches import error_at_any_scale


def gaussian(side=48):
    rng = np.random.default_rng(side)
    return rng.normal(size=(side, side)) + 1j * rng.normal(size=(side, side))


def picture(side=48):
    rows, columns = np.indices((side, side)) / side
    return 0.2 + 0.5 * (np.hypot(rows - 0.4, columns - 0.5) < 0.3) + 0.3 * np.sin(9 * rows * columns) ** 2


def error(result, x):
    overlap = np.vdot(result.estimate, x)
    return np.linalg.norm(result.estimate * overlap / abs(overlap) - x) / np.linalg.norm(x)


def blind(x, *arguments, **settings):
    """Only what a laboratory would have: no true object, no word of the noise, and an unknown gain."""
    data = pk.simulate(x, *arguments, **settings)
    return pk.Measurements(data.intensities * 49, data.masks, data.valid, data.optics)


def stages(result):
    return [name for name, _ in itertools.groupby(result.history.stage)]


@pytest.mark.parametrize("x", [picture(), gaussian()], ids=["picture", "gaussian"])
@pytest.mark.parametrize(
    ("patterns", "mask"),
    [(8, "octonary"), (4, "octonary"), (3, "octonary"), (4, "phase"), (4, "sign"), (4, "complementary")],
)
def test_few_patterns_of_any_kind_are_enough(x, patterns, mask):
    result = pk.reconstruct(blind(x, patterns, mask=mask))
    assert result.verdict == "recovered" and error(result, 7 * x) < 1e-7


def test_two_patterns_are_enough_for_a_nonnegative_object():
    result = pk.reconstruct(blind(picture(), 2), constraint="nonnegative")
    assert result.verdict == "recovered" and error(result, 7 * picture()) < 1e-7


def test_it_changes_tack_only_when_it_is_stuck():
    assert stages(pk.reconstruct(blind(gaussian(), 8))) == ["kaczmarz"]
    assert stages(pk.reconstruct(blind(gaussian(), 3)))[:3] == ["kaczmarz", "search", "kaczmarz"]


def test_it_needs_fewer_passes_than_the_papers_kaczmarz():
    data = blind(gaussian(), 8)
    assert pk.reconstruct(data).passes < 0.85 * pk.reconstruct(data, "kaczmarz", start="random").passes


def test_the_finish_suits_the_noise_without_being_told_its_kind():
    x = gaussian(96)
    additive, shot = pk.reconstruct(blind(x, 12, noise=1e-3)), pk.reconstruct(blind(x, 8, photons=100))
    assert error(additive, 7 * x) < 0.6e-3
    assert error(shot, 7 * x) * np.sqrt(100 * 8) < 1.25
    for result in (additive, shot):
        assert result.verdict == "recovered down to the noise" and result.passes < 80


@pytest.mark.parametrize("noise", [0, 1e-2])
@pytest.mark.parametrize("patterns", [1, 2])
def test_one_or_two_patterns_without_a_constraint_or_a_prior_are_never_recovered(patterns, noise):
    result = pk.reconstruct(blind(picture(), patterns, noise=noise), prior="none")
    assert result.verified is False and "more patterns or a constraint" in result.message


def test_repeating_two_masks_does_not_pass_for_more_patterns():
    result = pk.reconstruct(blind(gaussian(), 2, photons=1e4).select([0, 1] * 4))
    assert result.verified is False


def test_masks_that_differ_only_by_a_factor_determine_nothing():
    assert pk.reconstruct(blind(picture(), 8, cell=48)).verified is False


def test_shuffled_frames_are_not_recovered():
    coded = blind(picture(), 8)
    planes = blind(
        np.exp(2j * picture()),
        8,
        mask="none",
        propagation="near",
        distance=1e-4,
        distance_step=1e-4,
        photons=1e3,
    )
    assert pk.reconstruct(planes).verified
    for data in (coded, planes):
        shuffled = pk.Measurements(data.intensities[[5, 2, 7, 0, 6, 1, 3, 4]], data.masks, optics=data.optics)
        assert pk.reconstruct(shuffled).verified is False


def test_a_false_constraint_is_not_mistaken_for_noise():
    x = np.exp(2j * (picture(64) > 0.7)) * (1 + (picture(64) < 0.7))
    result = pk.reconstruct(blind(x, 8), constraint="real")
    assert result.channels[0].correlation > 0.5 and result.verified is False


def test_a_run_cut_short_is_not_called_recovered():
    result = pk.reconstruct(blind(gaussian(), 8), max_passes=7)
    assert (result.outcome, result.passes, result.verified) == ("limit", 7, False)


def test_the_verdict_makes_no_use_of_the_true_object():
    data = pk.simulate(picture(), 8)
    result = pk.reconstruct(pk.Measurements(data.intensities, data.masks, truth=gaussian()))
    assert result.verified and result.error > 0.5


def test_withheld_measurements_are_used_in_the_end():
    data = blind(gaussian(), 8, photons=100)
    fitted = pk.reconstruct(data)
    polished = pk.reconstruct(data, "er", start=fitted.estimate, max_passes=30)
    assert error(fitted, polished.estimate) < 0.1 * error(fitted, 7 * gaussian())


def test_a_matrix_is_solved_and_checked_too():
    rng = np.random.default_rng(0)
    matrix, x = rng.normal(size=(500, 100)) + 1j * rng.normal(size=(500, 100)), gaussian(10).ravel()
    result = pk.reconstruct(pk.Measurements.from_matrix(matrix, abs(matrix @ x) ** 2))
    assert result.verified and error(result, x) < 1e-7


def test_a_false_constraint_is_caught_where_its_misfit_is_evenly_spread():
    x = 1 + 0.3j * gaussian().real
    assert pk.reconstruct(blind(x, 8), constraint="real").verified is False
    assert pk.reconstruct(blind(x.real * picture(), 8, photons=100), constraint="real").verified


def test_a_symmetric_pattern_counts_for_half():
    assert (
        pk.reconstruct(
            blind(picture(), 2, mask="sign", cell=8), constraint="nonnegative", max_passes=300, prior="none"
        ).verified
        is False
    )


def test_read_noise_in_the_near_field_is_noise():
    near = {"propagation": "near", "distance": 3e-4, "distance_step": 2e-4}
    assert pk.reconstruct(blind(picture(64) ** 3, 8, noise=1e-3, **near)).verified


PLANES = {"mask": "none", "propagation": "near", "pixel": 3.45e-6, "distance": 3e-4, "distance_step": 1e-4}


@pytest.mark.parametrize(("photons", "bound"), [(None, 1e-5), (2000, 0.1)])
def test_a_thick_specimen_is_not_left_with_false_vortices(photons, bound):
    x = specimen(64, radians=3, seed=6)
    data = blind(x, 8, photons=photons, **PLANES)
    assert error(pk.reconstruct(data, "kaczmarz", max_passes=100), 7 * x) > 0.5, "it no longer sets the trap"
    result = pk.reconstruct(data)
    assert result.verified and error(result, 7 * x) < bound


def test_true_vortices_are_counted_and_a_smooth_phase_survives_their_removal():
    rows, columns = np.indices((32, 40))
    smooth = picture(40)[:32] * np.exp(4j * np.sin(2 * np.pi * rows / 32) * np.cos(2 * np.pi * columns / 40))
    assert vortices.count(smooth) == 0 and np.allclose(vortices.removed(smooth), smooth)
    place = columns + 1j * rows
    pair = smooth * (place - (17.5 + 15.5j)) * np.conj(place - (22.5 + 15.5j))
    assert vortices.count(pair) == 2 and vortices.count(vortices.removed(pair)) == 0


def test_a_frame_that_does_not_belong_is_named():
    data = blind(gaussian(), 8, photons=1000)
    assert pk.reconstruct(data).message == "recovered down to the noise, error about 1%"
    frames = data.intensities.copy()
    frames[3] = frames[4]
    assert "Frame 4 fits far worse" in pk.reconstruct(pk.Measurements(frames, data.masks)).message


def test_the_advice_suits_the_cause():
    simulated, measured = pk.simulate(gaussian(), 8), blind(gaussian(), 8)
    advice = pk.reconstruct(simulated, constraint="real").message.split(". ")[0]
    assert advice.endswith("more patterns or no constraint")
    assert "try a lower tolerance" in pk.reconstruct(simulated, "kaczmarz", tolerance=1e-2).message
    reversed_frames = pk.Measurements(measured.intensities[::-1], measured.masks)
    assert "the frames' order" in pk.reconstruct(reversed_frames).message


def test_a_false_minimum_that_passes_for_noise_is_challenged_from_another_start():
    """Wide windows leave a short-time Fourier transform a near twin."""
    places = np.arange(64)
    windows = np.exp(-0.5 * ((places - places[::4, None]) / 16) ** 2)
    rows = np.concatenate([np.fft.fft(np.diag(window), axis=0) for window in windows])
    verified = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(64, 2)) @ [1, 1j]
        y = abs(rows @ x) ** 2
        result = pk.reconstruct(pk.Measurements.from_matrix(rows, rng.poisson(1e4 * y / y.mean())), seed=seed)
        verified += result.verified
        assert not result.verified or error_at_any_scale(result.estimate, x) < 0.1
    assert verified >= 6


@pytest.mark.parametrize("seed", range(3))
def test_a_dark_level_behind_a_small_matrix_is_not_taken_for_a_gamma(seed):
    rng = np.random.default_rng(seed)
    rows, x = rng.normal(size=(400, 24, 2)) @ [1, 1j], rng.normal(size=(24, 2)) @ [1, 1j]
    y = abs(rows @ x) ** 2
    y += y.mean() * (0.3 + 0.003 * rng.normal(size=y.shape))
    result = pk.reconstruct(pk.Measurements.from_matrix(rows, y))
    assert "background" in result.calibration and error_at_any_scale(result.estimate, x) < 0.01
