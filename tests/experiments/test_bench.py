import numpy as np
import pytest
from numpy.testing import assert_allclose

import pkviewer as pk
from tests.experiments.benches import centred, coded, error_of, load, near_frames, prepare

X, MASKS, GREY, Y = coded((24, 24))
LENS = {"wavelength": "500 nm", "mask_pixel": "10 um", "focal_length": "48 mm", "centre": "middle"}
LENS["format_version"] = 2  # which takes the lengths as stated
SPECKLE = 100e-6  # λf / (N · pitch)


def photograph(pixel, side, fields=MASKS * X):
    """The Fourier transform, evaluated at a camera's pixels."""
    frequencies = (np.arange(side) - side // 2) * pixel / (500e-9 * 48e-3)
    rows, columns = (
        np.exp(-2j * np.pi * np.outer(frequencies, np.arange(n) * 10e-6)) for n in fields.shape[1:]
    )
    return abs(rows @ fields @ columns.T) ** 2 / fields[0].size


def behind_lens(folder, pixel, frames, masks=MASKS, **keys):
    return prepare(folder, frames=frames, masks=masks, camera_pixel=f"{pixel} m", **LENS | keys)


@pytest.mark.parametrize("ratio", [1, 2, 3])
def test_a_camera_on_the_grid_is_read_exactly(tmp_path, ratio):
    data = behind_lens(tmp_path, SPECKLE / ratio, photograph(SPECKLE / ratio, 90)).measurements
    assert_allclose(data.intensities, Y, atol=1e-9)
    assert data.valid is None
    assert data.optics.pixel == 10e-6


@pytest.mark.parametrize("ratio", [2.1, 3.7])
def test_a_finer_camera_is_resampled(tmp_path, ratio):
    prepared = behind_lens(tmp_path, SPECKLE / ratio, photograph(SPECKLE / ratio, 101))
    assert np.linalg.norm(prepared.measurements.intensities - Y) < 0.02 * np.linalg.norm(Y)
    assert "100 µm" in prepared.notes[0]
    assert error_of(pk.reconstruct(prepared.measurements).estimate, X) < 0.03


@pytest.mark.parametrize(
    ("ratio", "binning", "side", "keys"),
    [(8, 2, 220, {}), (9, 3, 240, {}), (9, 3, 243, {}), (17.2, 4, 470, {}), (8, 2, 221, {"crop": 202})],
)
def test_binning_behind_a_lens_does_not_tilt_the_phase(tmp_path, ratio, binning, side, keys):
    frames = photograph(SPECKLE / ratio, side)
    data = behind_lens(tmp_path, SPECKLE / ratio, frames, binning=binning, **keys).measurements
    assert error_of(pk.reconstruct(data, max_passes=50).estimate, X) < 0.04


@pytest.mark.parametrize("binning", [2, 3, 4])
@pytest.mark.parametrize("bins", [6, 7])
@pytest.mark.parametrize("centre", ["middle", "corner"])
def test_binned_far_field_frames_stay_symmetric_about_the_axis(tmp_path, binning, bins, centre):
    wave = 2 + np.cos(2 * np.pi * np.fft.fftfreq(bins * binning))
    frame = np.outer(wave, wave)
    frames = centred(frame) if centre == "middle" else frame
    binned = load(tmp_path, frames=frames, centre=centre, binning=binning).intensities[0]
    assert_allclose(binned[1:, 1:], binned[:0:-1, :0:-1])
    assert binned.mean() == pytest.approx(4)


def test_oblong_masks_are_resampled_on_each_axis(tmp_path):
    x, masks, _, y = coded((16, 24))
    data = behind_lens(tmp_path, 30e-6, photograph(30e-6, 100, masks * x), masks).measurements
    assert np.linalg.norm(data.intensities - y) < 0.02 * np.linalg.norm(y)


def test_a_camera_on_an_oversampled_grid_keeps_that_grid(tmp_path):
    data = behind_lens(tmp_path, SPECKLE / 1.5, photograph(SPECKLE / 1.5, 50)).measurements
    assert data.optics.oversampling == 1.5
    assert error_of(pk.reconstruct(data, "kaczmarz").estimate, X) < 1e-7


@pytest.mark.parametrize("ratio", [0.5, 1.3])
def test_a_coarse_camera_is_refused_with_the_pixel_that_would_do(tmp_path, ratio):
    with pytest.raises(pk.InputError, match=r"too coarse.* = 100 µm.*focal length above"):
        behind_lens(tmp_path, SPECKLE / ratio, photograph(SPECKLE / ratio, 50))


def test_resampling_keeps_bad_pixels_and_the_sensors_edge_out_of_the_valid_ones(tmp_path):
    frames = photograph(SPECKLE / 3.7, 80)
    frames[np.random.default_rng(0).random(frames.shape) < 0.01] = 1e6
    data = behind_lens(tmp_path, SPECKLE / 3.7, frames, saturation=1e6).measurements
    assert 0.5 < data.valid.mean() < 0.8
    assert abs(data.intensities - Y)[data.valid].max() < 0.1 * Y.mean()


def test_a_sensor_that_catches_little_of_the_pattern_is_pointed_out(tmp_path):
    assert "covers 25%" in behind_lens(tmp_path, SPECKLE, photograph(SPECKLE, 12)).notes[0]


def test_the_envelope_of_square_cells_is_divided_out(tmp_path):
    fine = centred(abs(np.fft.fft2((MASKS * X).repeat(16, 1).repeat(16, 2))) ** 2)
    data = load(tmp_path, frames=fine, masks=MASKS, centre="middle", crop=24, cell_envelope=True)
    assert_allclose(data.intensities / (16**4 * X.size), Y, rtol=0.01)


def test_near_field_masks_are_laid_on_the_cameras_pixels(tmp_path):
    _, cells, _, _ = coded((10, 10))
    shown = np.pad(cells.repeat(2, 1).repeat(2, 2), ((0, 0), (2, 2), (2, 2)))
    keys = {"wavelength": "750 nm", "refractive_index": 1.5, "camera_pixel": "4 um", "mask_pixel": "8 um"}
    frames = near_frames(shown * X, 5e-4)
    data = load(tmp_path, frames=frames, masks=cells, propagation="near", distances="0.5 mm", **keys)
    assert_allclose(data.masks, shown)
    assert error_of(pk.reconstruct(data).estimate, X * data.known) < 1e-6


STACK = {"mask_kind": "defocus", "wavelength": "500 nm", "camera_pixel": "125 nm", "distance_step": "0.4 um"}


def test_a_beads_stack_is_centred_on_its_spot_and_gives_the_pupil(tmp_path):
    f = np.fft.fftshift(np.fft.fftfreq(32, 125e-9)) * 500e-9
    sine = np.hypot(f[:, None], f)
    pupil = (sine < 0.8) * np.exp(2j * (f[:, None] ** 2 - f**2))
    z = np.arange(-3, 4)[:, None, None] * 0.8
    frames = centred(
        abs(np.fft.fft2(pupil * np.exp(2j * np.pi * z * np.sqrt(1 - sine.clip(max=1) ** 2)))) ** 2
    )
    sensor = np.pad(frames, ((0, 0), (9, 2), (0, 7)))
    sensor[:, 2, 3] = 10 * frames.max()  # a hot pixel
    prepared = prepare(tmp_path, frames=sensor, crop=32, aperture=0.8, **STACK)
    assert prepared.guesses["centre"] == (25, 16)
    assert error_of(pk.reconstruct(prepared.measurements).estimate, pupil) < 1e-5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs aperture"),
        ({"aperture": 1.4}, "refractive_index"),
        ({"aperture": 0.9, "binning": 3}, "λ/2NA"),
    ],
)
def test_a_pupil_that_cannot_be_sampled_is_refused(tmp_path, keys, message):
    with pytest.raises(pk.InputError, match=message):
        load(tmp_path, frames=Y, **STACK, **keys)
