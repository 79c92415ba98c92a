"""The files in version_2 stand for those that people have kept. Never write them again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pkviewer as pk
from tests import scanned_benches


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("version_2"), tmp_path / "bench")


def test_planes_named_by_distance_open_with_their_calibration(folder):
    frames = np.random.default_rng(0).poisson(100, (3, 16, 16))
    frames[:, 2, 3] = -1
    (folder / "planes").mkdir()
    for name, frame in zip(("-100um", "100um", "0.2mm"), frames, strict=True):
        np.save(folder / "planes" / f"z_{name}.npy", frame)
    data = pk.load_measurements(folder / "planes.toml")
    assert_array_equal(data.valid, frames >= 0)
    assert_array_equal(data.intensities[data.valid], frames[frames >= 0])
    assert_allclose(data.optics.distances, [-100e-6, 100e-6, 200e-6])
    assert_allclose(data.calibration["distance"], [-102e-6, 102e-6, 204e-6])
    assert data.calibration["tilt"] == [0.001, -0.002]


def test_a_scan_opens_with_its_positions_in_pixels(folder):
    frames, _, positions, _ = scanned_benches.scan()
    np.save(folder / "frames.npy", frames)
    np.save(folder / "positions.npy", 100 * positions[:, ::-1])  # a pixel is 500 nm · 64 mm / 320 µm
    data = pk.load_measurements(folder / "scan.toml")
    assert_allclose(data.intensities, frames)
    assert_allclose(data.positions - data.positions[0], positions - positions[0], atol=1e-9)
