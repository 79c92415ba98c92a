import numpy as np

import pkviewer as pk
from pkviewer.optics.camera.frames import CameraFrames
from pkviewer.optics.camera.geometry import Geometry, rotation
from pkviewer.optics.models.camera import CameraModel

SHAPE = (9, 12)


def test_behind_a_lens_a_pixel_collects_the_pattern_over_its_area():
    rng, geometry = np.random.default_rng(0), Geometry(31 * rotation(0.3)[::-1], np.array([11.3, 9.6]))
    data = pk.Measurements(np.ones((2, *SHAPE)), np.exp(7j * rng.random((2, *SHAPE))))
    data.camera = CameraFrames(np.ones((2, 20, 10), np.float32), (1, 0), (1, 2), geometry, (1, 1, 0, 0))
    x = 1 + 0.3 * (rng.normal(size=SHAPE) + 1j * rng.normal(size=SHAPE))
    points = np.stack(np.meshgrid(np.arange(0.55, 20.5, 0.1), np.arange(-0.45, 19.5, 0.1), indexing="ij"), -1)
    frequencies = data.camera.geometry.points(points)
    waves = np.exp(-2j * np.pi * frequencies @ np.indices(SHAPE).reshape(2, -1))
    pattern = abs(waves @ (data.masks[0] * x).ravel()) ** 2 / x.size
    expected = pattern.reshape(20, 10, 10, 20).mean(axis=(1, 3)) * np.sinc(data.camera.points).prod(-1) ** 2
    predicted = abs(CameraModel.of(data.setup, data.camera).field(0, x)) ** 2
    assert np.linalg.norm(predicted - expected) < 0.01 * np.linalg.norm(expected)
