import dataclasses

import numpy as np
import pytest

import pkviewer as pk
from tests import reference as ref

METHODS = ["kaczmarz", "simple-kaczmarz", "er", "wf", "raar"]
FIELD = ref.gaussian(np.random.default_rng(0), (12, 12))


def measured(data):
    return pk.Measurements(data.intensities, data.masks)


@pytest.fixture(scope="module")
def colour():
    return pk.reconstruct(pk.simulate(np.ones((2, 2, 3))), "er", max_passes=1)


def with_endings(result, *endings):
    channels = [
        dataclasses.replace(channel, outcome=pk.Outcome(outcome), verified=verified)
        for channel, (outcome, verified) in zip(result.channels, endings, strict=True)
    ]
    return dataclasses.replace(result, channels=tuple(channels))


@pytest.mark.parametrize(
    ("outcome", "verified", "verdict", "success"),
    [
        ("converged", True, "recovered", True),
        ("stalled", True, "recovered down to the noise", True),
        ("limit", True, "recovered down to the noise (still improving)", True),
        *[(outcome, False, "not recovered", False) for outcome in ("converged", "stalled", "limit")],
        ("converged", None, "fits the data; not checked", True),
        *[(outcome, None, "did not converge; not checked", False) for outcome in ("stalled", "limit")],
        *[(word, check, word, False) for word in ("diverged", "stopped") for check in (True, False, None)],
    ],
)
def test_what_people_are_told(colour, outcome, verified, verdict, success):
    result = with_endings(colour, ("converged", True), (outcome, verified), ("converged", True))
    assert (result.outcome, result.verified, result.verdict, result.success) == (
        outcome,
        verified,
        verdict,
        success,
    )
    assert ("try" in result.message) == (not success and outcome != "stopped")


@pytest.mark.parametrize("method", METHODS)
def test_one_pattern_is_never_recovered(method):
    data = pk.simulate(FIELD, 1)
    for each in (data, measured(data)):
        for start in (None, FIELD):
            result = pk.reconstruct(each, method, start=start, max_passes=20)
            assert result.verified is False and not result.success


def test_one_pattern_is_fitted_exactly_by_the_wrong_picture():
    result = pk.reconstruct(pk.simulate(FIELD, 1), "kaczmarz")
    assert (result.outcome, result.verdict) == ("converged", "not recovered")
    assert result.error > 0.5


@pytest.mark.parametrize(
    "settings",
    [{"mask": "none", "oversampling": 2}, {"mask": "complementary", "patterns": 2, "oversampling": 2}],
)
def test_measurements_with_a_symmetry_are_never_recovered(settings):
    assert pk.reconstruct(pk.simulate(FIELD, **settings), "er", start=FIELD).verified is False


def test_without_a_true_object_a_fit_is_not_checked():
    data = measured(pk.simulate(FIELD))
    result = pk.reconstruct(data, "kaczmarz")
    assert (result.outcome, result.verified, result.error) == ("converged", None, None)
    assert np.isnan(result.history["error"]).all()
    assert pk.reconstruct(data, "kaczmarz", max_passes=2).verdict == "did not converge; not checked"


def test_a_loose_tolerance_is_not_recovery():
    result = pk.reconstruct(pk.simulate(FIELD), "kaczmarz", tolerance=1e-2)
    assert (result.outcome, result.verified) == ("converged", False)


@pytest.mark.parametrize("noise", [{"noise": 0.1}, {"photons": 3}])
def test_noise_does_not_excuse_a_wrong_picture(noise):
    result = pk.reconstruct(pk.simulate(FIELD, 3, **noise), "er", start="random", max_passes=50)
    assert result.error > 0.5 and result.verified is False


@pytest.mark.parametrize(("method", "tolerance"), [("kaczmarz", 1e-9), ("er", 1e-10), ("wf", 1e-10)])
def test_a_run_ends_at_the_first_pass_below_the_papers_tolerance(method, tolerance):
    residuals = pk.reconstruct(pk.simulate(FIELD, 12), method).history["residual"]
    assert residuals[-1] < tolerance <= residuals[:-1].min()


@pytest.mark.parametrize(("method", "passes"), [("kaczmarz", 500), ("er", 2500)])
def test_without_the_stall_rule_a_noisy_run_reaches_the_papers_limit(method, passes):
    result = pk.reconstruct(pk.simulate(FIELD[:4, :4], 4, noise=0.01), method, stop_on_stall=False)
    assert (result.outcome, result.passes) == ("limit", passes)


@pytest.mark.parametrize("noise", [{"noise": 1e-3}, {"photons": 100}], ids=str)
@pytest.mark.parametrize(
    ("method", "settings", "passes"),
    [
        ("kaczmarz", {}, 60),
        ("kaczmarz", {"order": "random"}, 150),
        ("simple-kaczmarz", {}, 100),
        ("er", {}, 150),
        ("wf", {}, 400),
        ("raar", {}, 1000),
    ],
    ids=str,
)
def test_a_noisy_run_stops_once_it_no_longer_improves(method, settings, passes, noise):
    result = pk.reconstruct(pk.simulate(FIELD, 12, **noise), method, max_passes=passes, **settings)
    assert result.verified and result.outcome == "stalled"


@pytest.mark.parametrize(("method", "words"), [("kaczmarz", "approximately"), ("er", "down to the noise")])
def test_a_method_that_stops_well_above_the_noise_floor_says_so(method, words):
    result = pk.reconstruct(pk.simulate(FIELD, 12, photons=100), method)
    assert result.verdict == f"recovered {words}" and result.success


@pytest.mark.parametrize("seed", range(3))
def test_the_long_plateau_of_four_patterns_is_not_a_stall(seed):
    data = pk.simulate(np.random.default_rng(seed).random((64, 64)), 4, seed)
    result = pk.reconstruct(data, "kaczmarz", start="random", seed=seed)
    assert result.history["error"][40] > 0.8
    assert result.verdict == "recovered"


@pytest.mark.parametrize("scale", [1e-3, 1e-30, 1e100])
def test_diverging_wirtinger_flow_says_so_and_keeps_a_finite_estimate(scale):
    result = pk.reconstruct(pk.simulate(FIELD), "wf", start=scale * FIELD[::-1])
    assert result.outcome == "diverged" and "try" in result.message
    assert result.passes < 100 and np.isfinite(result.estimate).all()


def test_a_dark_channel_leaves_the_error_bar_to_the_others():
    image = np.random.default_rng(0).random((24, 24, 3)) * [1, 1, 0]
    result = pk.reconstruct(pk.simulate(image, photons=1000))
    assert result.estimated_error == pytest.approx(result.error, rel=0.3) and "error about" in result.message


def test_a_scan_that_runs_out_of_passes_is_advised_more_overlap():
    data = pk.simulate(np.exp(1j * np.random.default_rng(0).normal(size=(32, 32))), 16, mask="probe")
    assert "try more overlap" in pk.reconstruct(data, "er", max_passes=1).message
