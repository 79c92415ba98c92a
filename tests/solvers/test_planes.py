"""Auto on holograms and defocus stacks that other code simulates."""

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.engine.types import complete
from pkviewer.solvers.auto import crop
from tests import faulty_benches as benches
from tests.faulty_benches import error_at_any_scale

pytestmark = pytest.mark.filterwarnings("ignore:The sampling is too coarse")

DISTANCES = [30e-6, 80e-6, 150e-6, 300e-6]
ROWS, COLUMNS = np.indices((160, 160)) - 40
INSIDE = (slice(40, -40),) * 2
CELLS = [(22, 24, 11, 0.8), (54, 56, 13, 1.0), (60, 20, 8, 0.6)]


def cells(radians, ratio=0.0, moved=0):
    domes = (
        height * np.maximum(1 - ((ROWS - row) ** 2 + (COLUMNS - column - moved) ** 2) / radius**2, 0) ** 1.5
        for row, column, radius, height in CELLS
    )
    return np.exp((1j - ratio) * radians * sum(domes))


def recorded(wide, distances=DISTANCES, photons=3000, seed=0):
    frames = [abs(benches.propagated(wide, z, 1e-6)[INSIDE]) ** 2 for z in distances]
    return np.random.default_rng(seed).poisson(photons * np.array(frames)) / photons


def solved(frames, distances=DISTANCES, **settings):
    optics = pk.NearField(benches.WAVELENGTH, 1e-6, distances)
    return pk.reconstruct(pk.Measurements(frames, optics=optics), **settings)


def phase_of(result):
    phase = np.angle(result.estimate / result.estimate.mean())
    return phase - np.median(phase)


@pytest.mark.parametrize(("radians", "ratio"), [(0.7, 0.0), (1.5, 0.0), (1.5, 0.08)])
def test_one_hologram_of_transparent_cells_gives_their_heights(radians, ratio):
    frames = recorded(cells(radians, ratio), [150e-6])
    phase = phase_of(solved(frames, [150e-6], constraint="transparent", absorption_ratio=ratio))
    for row, column, _, height in CELLS:
        assert phase[row, column] == pytest.approx(radians * height, rel=0.1)


def test_masks_take_the_transparent_constraint_too():
    x = cells(1.5, 0.05)[INSIDE][::2, ::2]
    for method in ("auto", "kaczmarz"):
        result = pk.reconstruct(pk.simulate(x, 6), method, constraint="transparent", absorption_ratio=0.05)
        assert result.verified and result.error < 1e-5


def test_an_absorbing_specimen_is_not_verified_as_transparent():
    result = solved(recorded(cells(1.0, 0.6)), constraint="transparent")
    assert result.verified is False and "without the constraint" in result.message


def test_the_prior_does_not_shrink_volumes():
    x = cells(1.4)
    true_phase = np.angle(x[INSIDE])
    assert phase_of(solved(recorded(x)))[true_phase > 0].sum() == pytest.approx(true_phase.sum(), rel=0.05)


@pytest.mark.parametrize(
    ("camera", "term", "value"),
    [
        (lambda y: y + 0.25, "background", 0.25),
        (lambda y: y**0.45, "gamma", 0.45),
        (lambda y: y * np.reshape([1.6, 0.4, 1, 1], (4, 1, 1)), "gains", [1.6, 0.4, 1, 1]),
    ],
    ids=["dark level", "gamma", "exposures"],
)
def test_a_cameras_fault_is_found(camera, term, value):
    x = cells(3.0)
    result = solved(camera(recorded(x)))
    found = result.calibration[term]
    assert (found["exponent"] if term == "gamma" else found) == pytest.approx(value, rel=0.15)
    assert result.verified and error_at_any_scale(result.estimate, x[INSIDE]) < 0.06


def test_a_gamma_that_is_only_suspected_is_named_and_counted_in_the_error_bar():
    x = cells(1.2)
    result = solved(recorded(x) ** 0.45)
    assert "gamma" in result.message or "dark level" in result.message
    assert error_at_any_scale(result.estimate, x[INSIDE]) < 3 * result.estimated_error


@pytest.mark.parametrize("wave", [20, 28])
def test_the_slow_phase_of_an_empty_beam_is_kept(wave):
    rows, columns = np.indices((208, 208))
    beam = np.exp(0.3j * np.sin(columns / wave) + 0.2j * np.cos(rows / 17))
    result = solved(recorded(beam))
    error = error_at_any_scale(result.estimate, beam[INSIDE])
    assert (
        result.verified and error < 0.7 * np.angle(beam[INSIDE]).std() and error < 2 * result.estimated_error
    )


def test_a_weak_specimen_is_verified_and_reports_no_faults():
    for radians in (0.0, 0.15):
        result = solved(recorded(cells(radians), photons=500))
        assert result.verdict == "recovered down to the noise" and result.calibration == {}


def test_a_crop_chooses_as_well_as_the_whole_frames(monkeypatch):
    x = cells(1.4)
    frames = recorded(x) * np.reshape([1.2, 0.8, 1, 1], (4, 1, 1))
    whole = solved(frames)
    monkeypatch.setattr(crop, "_SIDE", 32)
    monkeypatch.setattr(crop, "_LEAST_SAVING", 1)
    short = DISTANCES[:3]
    optics = pk.NearField(benches.WAVELENGTH, 1e-6, short)
    assert crop.Crop.of(complete(pk.Measurements(frames[:3], optics=optics).equations())[0]) is not None
    cropped = solved(frames[:3], short)
    assert cropped.verified and list(cropped.calibration) == list(whole.calibration) == ["gains"]
    assert error_at_any_scale(cropped.estimate, x[INSIDE]) < min(0.03, 3 * cropped.estimated_error)


def test_holograms_of_several_moments_are_not_merged_into_a_success():
    frames = np.concatenate([recorded(cells(1.2, moved=2 * t), [150e-6], seed=t) for t in range(5)])
    result = solved(frames, [150e-6])
    assert not result.success and "time series" in result.message


def test_one_odd_repeat_is_left_out_and_named():
    frames = np.concatenate([recorded(cells(1.2, moved=6 * (t == 2)), [150e-6], seed=t) for t in range(5)])
    result = solved(frames, [150e-6], max_passes=5)
    assert result.measurements.blank_frames == {2} and "frame 3, unlike the repeats" in result.message


@pytest.mark.parametrize("exponent", [0.6, 1.0, 1.8])
def test_a_gamma_that_is_asked_for_is_not_set_by_the_prior(exponent):
    result = solved(recorded(cells(3.0)) ** exponent, calibrate="gamma")
    assert result.calibration["gamma"]["exponent"] == pytest.approx(exponent, rel=0.15)


def test_blank_frames_are_left_out_even_if_they_are_the_most():
    frames = recorded(cells(1.2))
    frames[:3] = 0
    result = solved(frames, max_passes=5)
    assert result.measurements.blank_frames == {0, 1, 2} and not result.verified


def test_a_start_of_zeros_is_a_plane_wave():
    frames = recorded(cells(1.2))
    from_zeros = solved(frames, start=np.zeros((80, 80)), max_passes=12)
    assert from_zeros.residual == pytest.approx(solved(frames, max_passes=12).residual, rel=0.01)


def test_a_transparent_object_that_absorbs_is_continued_from_where_it_was():
    result = solved(recorded(cells(4.0, 0.3)), constraint="transparent", absorption_ratio=0.3)
    assert pk.reconstruct(result, max_passes=1).residual < 1.05 * result.residual


def test_an_object_with_opaque_parts_is_continued_from_where_it_was():
    x = cells(1.0) * (np.hypot(ROWS - 40, COLUMNS - 40) > 8) * (np.hypot(ROWS - 40, COLUMNS - 60) > 5)
    result = solved(recorded(x))
    for passes in (1, 10):
        continued = pk.reconstruct(result, max_passes=passes)
        assert continued.verified and error_at_any_scale(continued.estimate, x[INSIDE]) < 0.02


@pytest.mark.parametrize(("width", "curvature"), [(150, 0), (300, -0.002), (600, 0.002)])
def test_a_beam_that_does_not_fill_the_frames_is_recovered(width, curvature):
    beam = np.exp((1j * curvature - 1 / width) * ((ROWS - 40) ** 2 + (COLUMNS - 40) ** 2))
    result = solved(recorded(beam))
    error = error_at_any_scale(result.estimate, beam[INSIDE])
    assert result.verified and error < min(0.12, 3 * result.estimated_error)


def test_true_vortices_are_not_verified_as_a_wrong_distance():
    places = [(ROWS - 40.3) + 1j * (COLUMNS - column) for column in (39.6, 59.6)]
    pair = np.prod(np.tanh(np.abs(places) / 3), axis=0) * np.exp(1j * np.angle(places[0] / places[1]))
    result = solved(recorded(pair))
    assert "distance" not in result.calibration and result.verified is False


def test_a_curved_beam_is_not_verified_as_a_flat_one_with_unequal_exposures():
    squares, results = (ROWS - 40) ** 2 + (COLUMNS - 40) ** 2, []
    for width, curvature in ((4000, 2e-4), (8000, 5e-4), (8000, -5e-4), (np.inf, 1e-3)):
        beam = np.exp((1j * curvature - 1 / width) * squares)
        results.append(result := solved(recorded(beam)))
        error = error_at_any_scale(result.estimate, beam[INSIDE])
        assert not result.verified or error < 3 * result.estimated_error
    assert results[0].verified and "focus_distance" in results[-1].message


def test_a_specimen_tells_unequal_exposures_from_a_curved_beam():
    result = solved(recorded(cells(1.0)) * np.reshape([1.3, 1.1, 1.0, 0.7], (4, 1, 1)))
    assert result.verified and error_at_any_scale(result.estimate, cells(1.0)[INSIDE]) < 0.05
