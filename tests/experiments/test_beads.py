import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pkviewer as pk
from tests.experiments.benches import centred, prepare

OPTICS = {
    "mask_kind": "defocus", "wavelength": "500 nm", "camera_pixel": "125 nm", "distance_step": "250 nm",
    "aperture": 0.8,
}  # fmt: skip


def bead(background):
    """Nine planes of 128², about row 70 and column 58."""
    f = np.fft.fftfreq(128, 125e-9) * 500e-9
    sines = np.hypot(f[:, None], f)
    phases = np.arange(-4, 5)[:, None, None] * np.pi * np.sqrt(1 - sines.clip(max=1) ** 2)
    light = np.roll(centred(abs(np.fft.fft2((sines < 0.8) * np.exp(1j * phases))) ** 2), (6, -6), (1, 2))
    return np.random.default_rng(0).poisson(background + 2e4 * light / light.max()).astype(np.uint16)


def test_a_beads_crop_and_dark_level_are_guessed(tmp_path):
    prepared = prepare(tmp_path, frames=bead(200), **OPTICS)
    assert prepared.guesses["dark"] == pytest.approx(200 + 200**0.5 / 2, abs=2) and prepared.guesses[
        "centre"
    ] == (70, 58)
    data = prepared.measurements
    assert data.is_z_stack and data.wavelength == 500e-9
    assert data.intensities.shape[1:] == prepared.guesses["crop"] < (64, 64)
    assert_allclose(data.intensities.sum(axis=(1, 2)), bead(0).sum(axis=(1, 2)), rtol=0.15)
    assert pk.reconstruct(data).verified


def test_with_no_background_the_frame_is_kept(tmp_path):
    assert not {"crop", "dark"} & prepare(tmp_path, frames=bead(0), **OPTICS).guesses.keys()


def test_a_file_of_version_1_keeps_its_whole_frame_and_its_counts(tmp_path):
    np.save(tmp_path / "frames.npy", frames := bead(200))
    data = pk.load_measurements(shutil.copy(Path(__file__).with_name("experiment_version_1.toml"), tmp_path))
    assert_array_equal(data.intensities, np.roll(frames, (-70, -58), (1, 2)))
