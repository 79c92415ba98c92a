"""Stored experiments of format 3, and a calibration of format 2. Never write them again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pkviewer as pk
from tests.slm_setups import Setup


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("version_3"), tmp_path / "setup")


def test_a_series_opens_with_its_gamma_reference_and_magnification(folder):
    frames = np.random.default_rng(0).integers(100, 200, (4, 2, 8, 8), np.uint8)
    np.save(folder / "frames.npy", frames[:3].reshape(6, 8, 8))
    np.save(folder / "empty.npy", frames[3])
    series, light = pk.load_series(folder / "lapse.toml"), 255 * (frames / 255) ** 2
    assert (len(series), series.interval, series[2].object_pixel) == (3, 30, pytest.approx(2e-6))
    assert_allclose(series[2].intensities, light[2] / light[3] * light[3].mean(), rtol=1e-5)


def test_a_modulators_setup_opens_with_its_saved_camera(folder):
    kept = (folder / "setup.toml").read_bytes()
    Setup(cells=(16, 16), cell=2, sampling=2.4).varied(1).write(folder).write_bytes(kept)
    data = pk.load_measurements(folder / "setup.toml")
    assert data.calibration.keys() >= {"response", "background"}
    assert data.calibration["background"] == pytest.approx(-8.5589, rel=1e-4)
    assert_allclose(data.camera.geometry.offset, [27.988027, 18.028028], rtol=1e-6)
