import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy import ndimage

import pkviewer as pk
from pkviewer import memory
from pkviewer.errors import TooLarge
from pkviewer.files import arrays
from tests.experiments.benches import centred, coded, error_of, load, near_frames, prepare

X, MASKS, GREY, Y = coded()
NEAR = {"propagation": "near", "wavelength": "500 nm", "camera_pixel": "4 um"}


def test_dark_flat_and_exposures_are_taken_out(tmp_path):
    rng = np.random.default_rng(0)
    dark, gain, exposures = rng.uniform(5, 9, Y.shape[1:]), rng.uniform(0.5, 2, Y.shape[1:]), np.arange(1, 9)
    frames = Y * gain * exposures[:, None, None] + dark
    darks = np.stack([dark - 1, dark + 1])
    data = load(tmp_path, frames=frames, dark=darks, flat=40 * gain + dark, exposures=exposures.tolist())
    assert_allclose(data.intensities, Y * gain.mean())


def test_counts_below_the_dark_level_are_negative_and_valid(tmp_path):
    data = load(tmp_path, frames=np.array([[98, 103], [100, 150]], np.uint16), dark=100, centre="corner")
    assert data.intensities.tolist() == [[[-2, 3], [0, 50]]]
    assert data.valid is None


def test_equalising_removes_a_drifting_source(tmp_path):
    data = load(tmp_path, frames=Y * np.arange(1, 9)[:, None, None], exposures="equalise")
    assert_allclose(data.intensities, 4.5 * Y)


@pytest.mark.parametrize("binning", [1, 2])
@pytest.mark.parametrize("kind", ["speckle", "pictures"])
def test_equalising_is_not_biased_by_saturation(tmp_path, kind, binning):
    x, _, _, light = coded((96, 96))
    if kind == "pictures":
        smooth = ndimage.gaussian_filter(x.real, 2, mode="wrap")
        light = near_frames(np.exp(3 * smooth), np.arange(8) * 2e-5)
    light /= light.mean()
    exposures = np.array([1, 2, 4, 1, 8, 1, 3, 1])[:, None, None]
    keys = {"binning": binning, "distances": "1 mm", **NEAR}
    whole = load(tmp_path, frames=light, **keys).intensities
    frames = np.minimum(light * exposures, 7)
    frames[:, 5, 5] = 7  # a stuck pixel
    prepared = prepare(tmp_path, frames=frames, saturation=7, exposures="equalise", **keys)
    data = prepared.measurements
    gains = np.sum(data.intensities * data.valid, axis=(1, 2)) / np.sum(whole * data.valid, axis=(1, 2))
    assert_allclose(gains, gains.mean(), rtol=0.02)
    assert "Saturated pixels" in prepared.notes[0]


def test_every_kind_of_bad_pixel_is_left_free(tmp_path):
    frames, expected = centred(Y).copy(), np.ones(Y.shape, bool)
    frames[0, 1, 1], frames[1, 2, 2], frames[2, 3, 3], frames[3, 4, 4] = np.nan, -2, 1e4, np.inf
    expected[[0, 1, 2, 3], [1, 2, 3, 4], [1, 2, 3, 4]] = False
    bad, flat = np.zeros(Y.shape[1:], bool), np.ones(Y.shape[1:])
    bad[5, 6], flat[7, 8] = True, 0
    expected[:, [5, 7, 12, 11, 13, 12, 12], [6, 8, 16, 16, 16, 15, 17]] = False
    Image.fromarray(bad).save(tmp_path / "bad.png")
    keys = {"markers": [-1, -2], "saturation": 1e4, "bad_pixels": "bad.png", "flat": flat, "beam_stop": 1}
    data = load(tmp_path, frames=frames, masks=MASKS, centre="middle", **keys)
    assert np.array_equal(centred(data.valid), expected)
    assert error_of(pk.reconstruct(data, "kaczmarz").estimate, X) < 1e-8


@pytest.mark.parametrize(("largest", "guess"), [(4095, 4095), (65520, 65520), (65535, 65535), (4000, "none")])
def test_a_cameras_full_scale_is_taken_as_saturation(tmp_path, largest, guess):
    frames = np.array([[7, largest], [9, 8]], np.uint16)
    prepared = prepare(tmp_path, frames=frames)
    assert prepared.guesses["saturation"] == guess
    assert (prepared.measurements.valid is None) == (guess == "none")
    assert load(tmp_path, frames=frames, saturation="none").valid is None


@pytest.mark.parametrize("dtype", [np.uint16, np.float32, float])
@pytest.mark.parametrize(("clip", "hot"), [(4094, 0), (4095, 65535), (3800, 60000), (250, 0)])
def test_a_pile_up_at_the_top_is_taken_as_saturation(tmp_path, dtype, clip, hot):
    frames = np.minimum(np.rint(Y * clip / 8), clip).astype(dtype)
    frames[:, 3, 3] = hot
    prepared = prepare(tmp_path, frames=frames, centre="corner")
    assert prepared.guesses["saturation"] == clip
    assert np.array_equal(prepared.measurements.valid, frames < clip)


DIP = 1 - np.exp(-np.sum((np.indices((2, 48, 48))[1:] - 24) ** 2, axis=0) / 80)
UNCLIPPED = {
    "noiseless": Y,
    "rounded": np.rint(1000 * Y),
    "repeated": np.rint(1000 * Y[[0] * 20]),
    "few photons": np.random.default_rng(0).poisson(Y / 4),
    "one zero order": np.rint(abs(np.fft.fft2(np.argsort(GREY.repeat(2, 0)) < 16)) ** 2),
    "plateau": np.rint(1000 * DIP),
    "flat": np.full(Y.shape, 255, np.uint8),
    "binary": GREY // 128 * 255,
}


@pytest.mark.parametrize("name", UNCLIPPED)
def test_frames_that_are_not_clipped_raise_no_alarm(tmp_path, name):
    assert prepare(tmp_path, frames=UNCLIPPED[name]).guesses["saturation"] == "none"


def test_crop_and_binning_keep_the_centre_and_widen_the_pixel(tmp_path):
    frames = Y.copy()
    frames[0, 6, 8] = np.nan
    data = load(tmp_path, frames=frames, centre=[10, 12], crop=8, binning=2, distances="1 mm", **NEAR)
    assert_allclose(data.intensities[1:], Y[1:, 6:14, 8:16].reshape(7, 4, 2, 4, 2).mean(axis=(2, 4)))
    assert np.argwhere(~data.valid).tolist() == [[0, 0, 0]]
    assert data.optics.pixel == 8e-6


def test_what_lies_beyond_the_sensor_is_left_free(tmp_path):
    data = load(tmp_path, frames=centred(Y)[:, 2:], masks=MASKS, centre=[10, 16], crop=[24, 32])
    assert centred(data.valid).all(axis=(0, 2)).tolist() == [False] * 2 + [True] * 22


def test_frames_are_left_out_with_their_masks_and_distances(tmp_path):
    keys = {"distances": "1 mm", "distance_step": "1 mm", "leave_out": [1, 8]}
    data = load(tmp_path, frames=Y, masks=MASKS, **keys, **NEAR)
    assert_allclose(data.intensities, Y[1:7])
    assert_allclose(data.masks, MASKS[1:7])
    assert_allclose(data.optics.distances, np.arange(2, 8) * 1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"masks": MASKS[:7]}, "7 masks in masks.npy for 8 frames in frames.npy"),
        ({"masks": MASKS[:, :20]}, "masks are 20×32 but the frames are 24×32"),
        ({"masks": MASKS, "oversampling": 2}, "need frames of 48×64, but the frames are 24×32"),
        ({"masks": "nowhere.png"}, "masks names .*nowhere.png, which does not exist"),
        ({"masks": MASKS, "mask_kind": "phase"}, "complex numbers"),
        ({"masks": GREY, "mask_cell": 2}, "not uniform"),
        ({"masks": GREY, "mask_cell": 5}, "do not divide"),
        ({"masks": GREY, "mask_crop": 30}, "30×30 but the masks are 24×32"),
        ({"masks": MASKS * np.nan}, "NaN"),
        ({"masks": GREY * 0, "mask_kind": "amplitude"}, "all zeros"),
        ({"masks": MASKS, "focal_length": "1 m"}, "needs camera_pixel"),
        ({"mask_kind": "phase"}, "needs masks"),
        ({"dark": np.ones((5, 5))}, "dark is 5×5 but the frames are 24×32"),
        ({"dark": 1e6}, "no light"),
        ({"flat": np.zeros((24, 32))}, "nowhere brighter"),
        ({"exposures": [1, 2]}, "2 exposures for 8 frames"),
        ({"saturation": -1}, "No pixel is valid"),
        ({"leave_out": [9]}, "frame 9, but there are 8"),
        ({"leave_out": list(range(1, 9))}, "keep at least one"),
        ({"centre": [24, 0]}, "row 24, column 0, but the frames are 24×32"),
        ({"binning": 25}, "cannot be binned"),
        ({"crop": 1_000_000}, "memory"),
        ({"frames": MASKS}, "complex"),
        ({"frames": np.ones(5)}, "stack of pictures"),
        ({"frames": np.ones((2, 4, 5, 6))}, "stack of pictures"),
        (NEAR, "Neither distances nor distance_step"),
        (NEAR | {"distances": ["1 mm", "2 mm"]}, "2 distances for 8 frames"),
    ],
)
def test_what_cannot_be_used_is_named(tmp_path, keys, message):
    with pytest.raises(pk.InputError, match=message):
        load(tmp_path, **{"frames": Y} | keys)


def test_a_container_with_several_arrays_says_how_to_name_one(tmp_path):
    np.savez(tmp_path / "both.npz", y=Y, d=MASKS)
    with pytest.raises(pk.InputError, match=r"for frames, as in both\.npz:y"):
        load(tmp_path, frames="both.npz")


def test_frames_too_large_to_prepare_are_refused_before_they_are_read(tmp_path, monkeypatch):
    frames = np.ones((2, 1000, 1000), np.uint8)
    monkeypatch.setattr(memory, "available_bytes", lambda: 30e6)
    monkeypatch.setattr(arrays, "read_array", lambda *_: pytest.fail("the frames were read"))
    with pytest.raises(TooLarge, match=r"40 MB.*30 MB.*crop or bin"):
        load(tmp_path, frames=frames)
