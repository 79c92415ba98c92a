"""What a scan takes in, and what it refuses."""

import pickle

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.optics.scans.alignment import aligned_error
from tests import scanned_benches as benches

FRAMES, PROBE, POSITIONS, OBJECT = benches.scan()
ONE_FAR_OFF = np.vstack([POSITIONS[:-1], [1e6, 1e6]])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"positions": POSITIONS[1:]}, "55 positions for 56 frames"),
        ({"positions": POSITIONS.T}, r"shape \(2, 56\)"),
        ({"positions": POSITIONS * np.nan}, "NaN"),
        ({"positions": POSITIONS * 0}, "all the same"),
        ({"positions": POSITIONS * 1e-8}, "wrong unit"),
        ({"positions": POSITIONS * 0.02}, "wrong unit"),
        ({"positions": POSITIONS * 10}, "more than the probe's width, so the frames do not overlap"),
        ({"positions": POSITIONS * 1e7, "masks": None}, "do not overlap.*unit"),
        ({"positions": ONE_FAR_OFF}, "huge object.*position 56"),
        ({"masks": PROBE[1:]}, r"probe has shape \(31, 32\)"),
        ({"masks": np.ones((56, 32, 32))}, "one probe"),
        ({"masks": PROBE * 0}, "all zeros"),
        ({"intensities": np.ones((56, 32, 32, 3))}, "one colour"),
        ({"intensities": FRAMES * np.nan}, "No pixel is valid"),
        ({"intensities": -FRAMES}, "No intensity is positive"),
        ({"optics": pk.FarField(2)}, "no padding or oversampling"),
        ({"truth": OBJECT[1:]}, "true object"),
    ],
)
def test_a_bad_scan_is_refused_with_its_cause(changes, words):
    with pytest.raises(pk.InputError, match=words):
        pk.Measurements(**{"intensities": FRAMES, "masks": PROBE, "positions": POSITIONS} | changes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda fields: {"directions": fields["directions"][1:]}, "24 LEDs for 25 frames"),
        (lambda fields: {"directions": np.degrees(fields["directions"])}, "sines"),
        (lambda fields: {"directions": np.multiply(fields["directions"], 1e-3)}, "same direction"),
        (lambda fields: {"aperture": 0.02}, "do not overlap"),
        (lambda fields: {"pixel": 6.5e-6}, "divided by the magnification"),
    ],
)
def test_a_bad_microscope_is_refused_with_its_cause(change, words):
    frames, optics, _ = benches.led_microscope()
    with pytest.raises(pk.InputError, match=words):
        pk.Measurements(frames, optics=pk.LedMicroscope(**vars(optics) | change(vars(optics))))


@pytest.mark.parametrize("dtype", [np.uint16, np.int32, np.float32])
def test_frames_are_kept_in_their_own_memory(dtype):
    frames = (100 * FRAMES).astype(dtype)
    frames[3] = np.nan if dtype is np.float32 else 0
    data = pk.Measurements(frames, positions=POSITIONS)
    assert np.shares_memory(data.intensities, frames) and data.intensities.dtype == dtype


def test_a_few_bad_pixels_are_left_free_without_changing_the_user_s_array():
    frames = FRAMES.copy()
    frames[2, 3, 4] = np.inf
    data = pk.Measurements(frames, positions=POSITIONS)
    assert np.argwhere(~data.valid).tolist() == [[2, 3, 4]] and np.isinf(frames[2, 3, 4])


def test_positions_count_from_any_origin():
    data = pk.Measurements(FRAMES, PROBE, positions=POSITIONS - 1000.3, truth=OBJECT)
    assert data.object_shape == OBJECT.shape and data.known[20:-20, 20:-20].all() and not data.known[0, 0]
    assert np.array_equal(
        pickle.loads(pickle.dumps(data)).select([0, 1, 9]).positions, data.positions[[0, 1, 9]]
    )


def test_the_error_ignores_only_a_shift_a_ramp_and_a_scale():
    truth, known = benches.specimen((64, 64), blur=2), np.pad(np.ones((40, 40), bool), 12)
    disguised = 3j * benches.window(truth, (-2.4, 3.3), truth.shape) * np.exp(0.05j * np.arange(64))
    assert aligned_error(disguised, truth, known) < 3e-3
    noise = np.random.default_rng(0).normal(0, 0.1, truth.shape)
    assert aligned_error(disguised * (1 + noise), truth, known) == pytest.approx(0.1, rel=0.1)
