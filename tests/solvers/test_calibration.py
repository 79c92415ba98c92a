"""Auto on benches that other code simulates. tests/benchmarks/calibration.py has them all, at full size."""

import functools

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.engine import detector_kernels, threads
from pkviewer.engine.types import complete
from pkviewer.optics.model import ParameterGradients
from tests import faulty_benches as benches
from tests import reference as ref

pytestmark = pytest.mark.filterwarnings("ignore:The sampling is too coarse")

X = benches.specimen(48, 0)


@functools.cache
def solved(**faults):
    return pk.reconstruct(benches.coded(X, **faults))


def excess(result, **sound):
    return benches.error_at_any_scale(result.estimate, X) / benches.error_at_any_scale(
        solved(**sound).estimate, X
    )


@pytest.mark.parametrize(
    ("fault", "term", "words"),
    [
        ({"scale": 0.88}, "response", "the SLM reaches 2π at level 291"),
        ({"gamma": 1.3}, "response", "its curve bends"),
        ({"unmodulated": 0.04}, "response", "of the light is unmodulated"),
        ({"crosstalk": 0.45}, "crosstalk", "blurs by 0.45 pixel"),
        ({"stray": 0.2}, "background", "stray light adds"),
        ({"flicker": 0.1}, "gains", "brightness varies"),
        ({"jitter": 1.0}, "shifts", "frames move"),
        ({"distance": 2e-3, "distance_scale": 1.03}, "distance", "3.0% longer"),
        ({"distance": 2e-3, "distance_scale": 0.85}, "distance", "15.0% shorter"),
        ({"distance": 2e-3, "jitter": 0.3}, "shifts", "frames move"),
        ({"distance": 2e-3, "degrees": -3.0}, "rotation", "turned by -3.00°"),
    ],
    ids=lambda each: str(each) if isinstance(each, dict) else "",
)
def test_a_fault_is_fitted_away_and_named(fault, term, words):
    result = solved(**fault)
    assert result.verified and excess(result) < 1.3
    assert term in result.calibration and words in result.message


def test_all_the_faults_at_once():
    assert excess(solved(**benches.FAR_FAULTS["all together"])) < 1.5
    assert excess(solved(distance=2e-3, **benches.NEAR_FAULTS["all together"])) < 2


def test_a_dmds_leak_is_its_unmodulated_light():
    result = solved(is_dmd=True, unmodulated=0.01)
    assert result.calibration["response"]["unmodulated"] == pytest.approx([0.1, 0], abs=0.005)
    assert excess(result, is_dmd=True) < 1.3


def test_a_response_is_found_when_higher_levels_mean_less_phase():
    data = benches.coded(X, scale=0.88, crosstalk=0.3)
    mirrored = pk.Measurements(np.roll(data.intensities[:, ::-1, ::-1], 1, (1, 2)), data.masks.conj())
    mirrored.conjugate_masks = True
    assert benches.error_at_any_scale(pk.reconstruct(mirrored).estimate, X.conj()) < 0.009


def test_the_values_are_in_the_benchs_own_units():
    assert solved(stray=0.2).calibration["background"] == pytest.approx(400, rel=0.02)
    assert solved(distance=2e-3, distance_scale=1.03).calibration["distance"] == pytest.approx(
        [2.06e-3] * 12, rel=1e-3
    )
    result = solved(flicker=0.1)
    brightness = result.measurements.intensities.mean(axis=(1, 2))
    assert result.calibration["gains"] == pytest.approx(brightness / brightness.mean(), abs=0.003)
    assert np.std(result.predicted - result.measurements.intensities) < 2000**0.5


@pytest.mark.parametrize("distance", [None, 2e-3])
@pytest.mark.parametrize("photons", [30, 2000, None])
def test_a_sound_bench_is_left_alone(distance, photons):
    result = solved(distance=distance, photons=photons)
    assert result.verified and result.calibration == {} and "calibration" not in result.history.stage


def test_terms_can_be_refused_or_named():
    data = benches.coded(X, scale=0.88, flicker=0.05)
    assert (
        excess(plain := pk.reconstruct(data, calibrate="none", prior="none")) > 10 and plain.calibration == {}
    )
    assert list(pk.reconstruct(data, calibrate=["response"], prior="none").calibration) == ["response"]
    with pytest.raises(pk.InputError, match="cannot tell distance"):
        pk.reconstruct(data, calibrate="distance")
    with pytest.raises(pk.InputError, match="some of gains"):
        pk.reconstruct(data, calibrate=["gain"])


def test_a_blank_frame_has_no_say_in_what_the_others_have_in_common():
    data = benches.coded(X, flicker=0.1, jitter=0.5)
    frames = data.intensities.astype(float)
    frames[0] = np.nan
    found = pk.reconstruct(pk.Measurements(frames, data.masks), calibrate="gains,shifts").calibration
    brightness = frames[1:].mean(axis=(1, 2))
    assert found["gains"] == pytest.approx([1, *brightness / brightness.mean()], abs=0.003)
    assert found["shifts"][0] == [0, 0] and np.mean(found["shifts"], axis=0) == pytest.approx(0, abs=1e-9)
    frames[2:] = np.nan
    with pytest.raises(pk.InputError, match="cannot tell gains"):
        pk.reconstruct(pk.Measurements(frames, data.masks), calibrate="gains")


def test_a_saved_response_holds_for_a_lone_mask():
    data = benches.coded(X, seed=1, frames=1, scale=0.88)
    data.calibration = solved(scale=0.88).calibration
    assert pk.reconstruct(data, max_passes=30).calibration == data.calibration


def test_saved_distances_hold_for_two_planes():
    data, _ = benches.planes(benches.beads(128, 0), 48, frames=2)
    data.calibration = {"distance": [165e-6, 226e-6]}
    assert pk.reconstruct(data).calibration["distance"] == data.calibration["distance"]


def test_a_calibration_lets_fewer_frames_do():
    data = benches.coded(X, seed=1, frames=4, scale=0.88)
    data.calibration = solved(scale=0.88).calibration
    result = pk.reconstruct(data, prior="none")
    assert result.verified and benches.error_at_any_scale(result.estimate, X) < 0.025


def test_planes_that_drift_are_as_good_as_those_that_do_not():
    data, x = benches.planes(benches.beads(160, 0), 80, drift=1)
    result = pk.reconstruct(data)
    assert result.verified and ref.error(result.estimate, x) < 0.04
    assert result.calibration["tilt"] == pytest.approx([0, 2 / 60], abs=1e-3)


def test_a_calibrated_result_is_saved_whole_and_continues(tmp_path):
    result = solved(**benches.FAR_FAULTS["all together"])
    pk.save(tmp_path / "a.h5", result)
    loaded = pk.load(tmp_path / "a.h5")
    assert (loaded.calibration, loaded.message) == (result.calibration, result.message)
    assert np.allclose(loaded.predicted, result.predicted)
    assert excess(pk.reconstruct(loaded)) < 1.5


def test_a_near_fields_slow_phase_is_fitted_before_the_noise_is_called_the_floor():
    """Light spreads over 18 pixels of 256, so a phase takes many passes to cross the object."""
    x = benches.specimen(256, 0)
    errors = [
        benches.error_at_any_scale(pk.reconstruct(benches.coded(x, distance=distance)).estimate, x)
        for distance in (1e-3, None)
    ]
    assert errors[0] < 1.1 * errors[1]


@pytest.mark.parametrize("kind", ["far", "near", "planes"])
def test_threads_that_share_the_frames_give_the_same_gradients(monkeypatch, kind):
    monkeypatch.setattr(threads, "SMALLEST_WORTH_THREADS", 1)
    data = benches.coded(X, frames=5, scale=0.9, distance=2e-3 if kind == "near" else None)
    if kind == "planes":
        data = benches.planes(X, len(X), frames=5)[0]
    (equations,) = complete(data.equations())
    equations, found = equations.with_terms(set(equations.model.terms()) - {"gamma", "blur", "rotation"}), []
    for count in ("1", "2"):
        monkeypatch.setenv("PKVIEWER_THREADS", count)
        sums = ParameterGradients(
            {name: np.zeros_like(value) for name, value in equations.model.parameters.items()}, {}
        )
        on_x = np.empty_like(X)
        complete(equations.back_project(detector_kernels.offset_gradient, X, on_x, gradients=sums))
        found.append([on_x, *sums.values.values(), *(sums.curvature[name] for name in sums.values)])
    assert all(np.allclose(*pair) and np.any(pair[0]) for pair in zip(*found, strict=True))


def test_a_wrong_distance_is_found_beside_other_faults():
    found = 0
    for seed in range(4):
        data = benches.coded(
            benches.specimen(96, seed), seed, distance=2e-3, **benches.NEAR_FAULTS["all together"]
        )
        found += "distance" in pk.reconstruct(data, max_passes=60).calibration
    assert found == 4
