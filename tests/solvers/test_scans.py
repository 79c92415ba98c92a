"""Ptychography and Fourier ptychography from end to end, on frames that plain NumPy made."""

import numpy as np
import pytest
from scipy import ndimage

import pkviewer as pk
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings
from tests import scanned_benches as benches
from tests.benchmarks.scoreboard import errors, runs, setups

EXACT, PROBE, POSITIONS, OBJECT = benches.scan()
NOISY = benches.counted(EXACT, 2000)


def error_on_any_grid(estimate, x):
    return errors.on_any_grid(x, 0)(estimate)


def misfit(predicted, measured):
    return np.linalg.norm(np.sqrt(predicted) - np.sqrt(measured)) / np.linalg.norm(np.sqrt(measured))


@pytest.mark.parametrize("optics", [None, benches.NEAR])
def test_exact_frames_and_a_known_probe_give_the_object_in_its_own_units(optics):
    frames = benches.scan(optics=optics)[0]
    result = pk.reconstruct(pk.Measurements(1e6 * frames, 1e3 * PROBE, None, optics, positions=POSITIONS))
    found, truth = result.estimate[result.known], OBJECT[result.known]
    assert np.linalg.norm(
        found * np.exp(1j * np.angle(np.vdot(found, truth))) - truth
    ) < 1e-6 * np.linalg.norm(truth)
    assert result.verified and not result.calibration and np.allclose(result.mask, 1e3 * PROBE[None])


def test_an_unknown_probe_and_wrong_positions_cost_little():
    known = pk.reconstruct(pk.Measurements(NOISY, PROBE, positions=POSITIONS))
    assert known.verified and not known.calibration and len(known.mask) == 1
    stated = POSITIONS + np.random.default_rng(2).normal(0, 1.5, POSITIONS.shape)
    result = pk.reconstruct(pk.Measurements(NOISY, positions=stated))
    error = benches.error(result.estimate, OBJECT)
    assert result.verified and error < 1.5 * benches.error(known.estimate, OBJECT)
    assert error / 3 < result.estimated_error < 3 * error
    assert np.std(result.calibration["positions"] - POSITIONS, axis=0).max() < 0.03


def test_calibrate_none_leaves_the_positions_alone():
    stated = POSITIONS + np.random.default_rng(2).normal(0, 0.5, POSITIONS.shape)
    assert not pk.reconstruct(pk.Measurements(NOISY, PROBE, positions=stated), calibrate="none").calibration


@pytest.mark.parametrize("guess", [PROBE, None])
def test_swapped_axes_are_found_and_told(guess):
    result = pk.reconstruct(pk.Measurements(NOISY, guess, positions=POSITIONS[:, ::-1]))
    assert result.verified and "(column, row)" in result.message
    assert result.estimate.shape == OBJECT.shape and benches.error(result.estimate, OBJECT) < 0.01


def test_modes_are_added_while_they_help():
    modes = np.stack([PROBE, 0.1 * PROBE * (np.arange(32) - 16)[:, None]])
    data = pk.Measurements(benches.scan(modes, photons=2000)[0], PROBE, positions=POSITIONS)
    result = pk.reconstruct(data)
    shares = np.sum(abs(result.mask) ** 2, axis=(1, 2)), np.sum(abs(modes) ** 2, axis=(1, 2))
    assert shares[0] / shares[0].sum() == pytest.approx(shares[1] / shares[1].sum(), abs=0.02)
    assert benches.error(result.estimate, OBJECT) < 0.02
    assert [len(pk.reconstruct(data, modes=count, max_passes=30).mask) for count in (1, 3)] == [1, 3]


def test_flicker_and_stray_light_are_found():
    gains = 1 + 0.1 * np.random.default_rng(3).normal(size=len(EXACT))
    frames = benches.counted(gains[:, None, None] * EXACT + 0.02 * EXACT.mean(), 2000)
    found = pk.reconstruct(pk.Measurements(frames, PROBE, positions=POSITIONS)).calibration
    assert np.std(found["gains"] / gains) < 0.01 and found["background"] == pytest.approx(
        0.02 * EXACT.mean(), rel=0.1
    )


def test_the_prior_helps_in_dim_light():
    data = pk.Measurements(benches.counted(EXACT, 2), PROBE, positions=POSITIONS, truth=OBJECT)
    smooth, plain = pk.reconstruct(data), pk.reconstruct(data, prior="none")
    assert smooth.prior_weight > 0 and smooth.error < min(0.17, plain.error)


def test_blank_frames_are_predicted():
    frames, blank = NOISY.astype(np.float32), [10, 27, 44]
    frames[blank] = np.nan
    result = pk.reconstruct(pk.Measurements(frames, positions=POSITIONS))
    assert result.verified and misfit(result.predicted[blank], EXACT[blank]) < 0.01


@pytest.mark.parametrize("kind", ["far", "near", "leds"])
def test_shuffled_frames_are_not_recovered(kind):
    if kind == "leds":
        (frames, optics, _), positions = benches.led_microscope(), None
    else:
        optics = benches.NEAR if kind == "near" else None
        frames, positions = benches.scan(optics=optics, photons=2000)[0], POSITIONS
    data = pk.Measurements(
        np.random.default_rng(0).permutation(frames), None, None, optics, positions=positions
    )
    result = pk.reconstruct(data)
    assert result.verdict == "not recovered" and np.isfinite(result.estimate).all()


def test_an_led_microscope_finds_its_defocus_and_brightness():
    frames, optics, x = benches.led_microscope(reach=3, defocus=6e-5)
    gains = 1 + 0.15 * np.random.default_rng(3).normal(size=len(frames))
    data = pk.Measurements(benches.counted(gains[:, None, None] * frames, 1e5), optics=optics, truth=x)
    result = pk.reconstruct(data)
    assert result.verified and result.error < 0.02 and result.mask.shape == (1, 32, 32)
    assert result.calibration["distance"][0] == pytest.approx(6e-5, rel=0.03)
    assert np.median(abs(result.calibration["gains"] / gains * gains.mean() - 1)) < 0.02
    assert data.object_pixel * result.estimate.shape[0] == pytest.approx(32 * optics.pixel)


@pytest.mark.parametrize(
    ("method", "passes", "bound"), [("kaczmarz", 60, 0.01), ("er", 200, 0.03), ("wf", 600, 0.1)]
)
def test_the_paper_s_methods_work_from_a_rough_guess(method, passes, bound):
    data = pk.Measurements(EXACT, benches.probe(curvature=0.04), positions=POSITIONS)
    assert misfit(pk.reconstruct(data, method, max_passes=passes).predicted, EXACT) < bound


def test_kaczmarz_passes_single_precision_and_whole_pixels():
    frames, optics, x = benches.led_microscope()
    assert pk.reconstruct(pk.Measurements(frames, optics=optics, truth=x), "kaczmarz").error < 1e-7
    positions = POSITIONS + np.random.default_rng(4).random(POSITIONS.shape)
    frames = benches.scan(positions=positions)[0]
    result = pk.reconstruct(pk.Measurements(frames, PROBE, positions=positions), "kaczmarz", max_passes=150)
    assert misfit(result.predicted, frames) < 0.01


@pytest.mark.parametrize("method", ["raar", "simple-kaczmarz", "twf", "raf"])
def test_a_method_that_cannot_says_so(method):
    with pytest.raises(pk.InputError, match="cannot do ptychography"):
        pk.reconstruct(pk.Measurements(EXACT, positions=POSITIONS), method)


def test_settings_that_do_not_suit_a_scan_are_not_passed_over():
    data = pk.Measurements(EXACT, np.stack([PROBE, 0.1 * PROBE.T]), positions=POSITIONS)
    assert len(pk.reconstruct(data, modes=1, max_passes=2).mask) == 1
    with pytest.raises(pk.InputError, match="cannot tell tilt"):
        pk.reconstruct(data, calibrate="tilt")


def test_a_wide_probe_is_found_from_its_shadows():
    probe, positions = benches.probe(128, 0.015), benches.lattice(5, 6, 20)
    frames = benches.scan(probe, photons=100, positions=positions)[0]
    result = pk.reconstruct(pk.Measurements(frames, positions=positions), "kaczmarz", max_passes=15)
    assert misfit(result.predicted, frames) < 0.07


@pytest.mark.parametrize("settings", [{"mask": "probe", "jitter": 0.7}, {"mask": "leds", "flicker": 0.1}])
def test_a_simulated_scan_is_saved_and_continued(settings, tmp_path):
    data = pk.simulate(benches.specimen((64, 64)), 49, photons=5000, **settings)
    result = pk.reconstruct(data)
    assert result.verified and result.error < 0.03 and result.calibration
    pk.save(tmp_path / "scan.h5", result)
    loaded = pk.load(tmp_path / "scan.h5")
    assert loaded.message == result.message and np.array_equal(loaded.mask, result.mask)
    assert np.allclose(loaded.predicted, result.predicted) and np.array_equal(loaded.known, result.known)
    more = pk.reconstruct(loaded, max_passes=3)
    assert more.passes == result.passes + 3 and more.error < 1.2 * result.error


def test_a_run_can_be_stopped_while_it_looks_for_the_probe(tmp_path):
    run = Run(pk.Measurements(NOISY, positions=POSITIONS), SolverSettings())
    for _ in zip(range(200), run.steps(), strict=False):
        pass
    assert str(run.status()).startswith("Finding the probe")
    result = pk.reconstruct(run.result())
    assert result.verified and benches.error(result.estimate, OBJECT) < 0.01


@pytest.mark.parametrize("kind", ["probe", "leds"])
def test_blank_and_saturated_frames_are_left_out_and_named(kind):
    frames, optics, x = benches.led_microscope() if kind == "leds" else (EXACT, None, OBJECT)
    frames, told = benches.counted(frames, 2000), {"optics": optics} if optics else {"positions": POSITIONS}
    frames[12], frames[3] = np.random.default_rng(0).random((32, 32)) * 1e-4, frames.max()
    result = pk.reconstruct(pk.Measurements(frames, None if optics else PROBE, **told))
    assert "frame 13, blank; frame 4, saturated" in result.message
    assert result.verified and (error_on_any_grid if optics else benches.error)(result.estimate, x) < 0.03


def test_dark_field_frames_with_no_photon_are_kept():
    frames, optics, _ = benches.led_microscope(reach=3)
    frames = benches.counted(frames, 0.2)
    assert not frames.any(axis=(1, 2)).all()
    assert not pk.reconstruct(pk.Measurements(frames, optics=optics), max_passes=1).measurements.blank_frames


def test_a_dark_level_and_a_blur_are_found_with_one_pupil_mode_and_are_used_again():
    frames, optics, x = benches.led_microscope(defocus=-1.2e-4)
    dark, frames = 0.05 * frames.mean(), ndimage.gaussian_filter(frames, (0, 0.5, 0.5), mode="wrap")
    data = pk.Measurements(benches.counted(frames, 2e4) + dark, optics=optics)
    result = pk.reconstruct(data, modes=2)
    found = result.calibration
    assert result.verified and len(result.mask) == 1 and error_on_any_grid(result.estimate, x) < 0.02
    assert [found["background"], found["distance"][0]] == pytest.approx([dark, -1.2e-4], rel=0.03)
    assert found["blur"] == pytest.approx(0.25, rel=0.2)
    data.calibration = found
    again = pk.reconstruct(data, calibrate="none", max_passes=12)
    assert again.calibration.keys() >= {"background", "blur"} and error_on_any_grid(again.estimate, x) < 0.1


def test_the_array_s_height_and_rotation_are_found():
    frames, optics, x = benches.led_microscope()
    sines = np.array(optics.directions) @ [1, 1j] * 1.04 * np.exp(-0.02j)
    stated = pk.LedMicroscope(optics.wavelength, optics.pixel, 0.1, np.c_[sines.real, sines.imag])
    result = pk.reconstruct(pk.Measurements(benches.counted(frames, 2e4), optics=stated))
    found = result.calibration["led_array"]
    assert [found["height"], found["rotation"]] == pytest.approx([1.04, 0.02], abs=0.004)
    assert result.verified and error_on_any_grid(result.estimate, x) < 0.02


def test_the_prior_cannot_move_the_object_s_contrast_into_the_pupil():
    frames, optics, x = benches.led_microscope()
    data = pk.Measurements(benches.counted(frames, 300), optics=optics, truth=x)
    result = pk.reconstruct(data, prior="tv")
    assert result.prior_weight and result.estimate.std() / abs(result.estimate.mean()) == pytest.approx(
        x.std() / abs(x.mean()), rel=0.15
    )


def test_a_near_field_scan_finds_its_distance():
    frames = benches.scan(optics=benches.NEAR, photons=2000)[0]
    stated = pk.NearField(5e-7, 2e-6, [1.8e-4])
    result = pk.reconstruct(pk.Measurements(frames, PROBE, None, stated, positions=POSITIONS))
    assert result.verified and result.calibration["distance"][0] == pytest.approx(2e-4, rel=0.02)
    assert "positions" not in result.calibration


@pytest.mark.parametrize("seed", [41004, 41005, 51054])
def test_an_na_that_puts_an_led_on_the_wrong_side_of_the_pupil_s_edge_is_corrected(seed):
    setup = runs.Case(setups.leds, "lengths", seed).setup("lengths")
    result = pk.reconstruct(setup.measurements(), prior="none")
    assert "imply an NA" in result.message and result.verified and setup.error(result.estimate) < 0.06


def test_positions_do_not_make_up_for_a_near_field_scan_s_wrong_distance():
    setup = runs.Case(setups.ptychography_near, "lengths", 800235).setup("lengths")
    result = pk.reconstruct(setup.measurements())
    assert {"distance", "positions"} <= set(result.calibration) and setup.error(result.estimate) < 0.05
