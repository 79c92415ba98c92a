import numpy as np
import pytest

import pkviewer as pk
from pkviewer.engine import detector_kernels
from pkviewer.engine.types import complete
from pkviewer.optics.camera.frames import CameraFrames
from pkviewer.optics.camera.geometry import Geometry, rotation
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.models.camera import CameraModel

SHAPE = (9, 12)
SETUPS = {
    "lens": (pk.FarField(), Geometry(31 * rotation(0.3)[::-1], np.array([11.3, 9.6]))),
    "no lens": (pk.NearField(5e-7, 8e-6, [4e-4]), Geometry(1.4 * rotation(0.3), np.array([11.3, 9.6]), 4e-4)),
}


def setup(name, rng):
    optics, geometry = SETUPS[name]
    data = pk.Measurements(np.ones((2, *SHAPE)), np.exp(7j * rng.random((2, *SHAPE))), optics=optics)
    envelope = (1, 1, 0, 0) if geometry.is_far else (0, 0, 0, 0)
    data.camera = CameraFrames(rng.random((2, 20, 10), np.float32), (1, 0), (1, 2), geometry, envelope)
    return data, 1 + 0.3 * (rng.normal(size=SHAPE) + 1j * rng.normal(size=SHAPE))


def test_behind_a_lens_a_pixel_collects_the_pattern_over_its_area():
    data, x = setup("lens", np.random.default_rng(0))
    points = np.stack(np.meshgrid(np.arange(0.55, 20.5, 0.1), np.arange(-0.45, 19.5, 0.1), indexing="ij"), -1)
    frequencies = data.camera.geometry.points(points)
    waves = np.exp(-2j * np.pi * frequencies @ np.indices(SHAPE).reshape(2, -1))
    pattern = abs(waves @ (data.masks[0] * x).ravel()) ** 2 / x.size
    expected = pattern.reshape(20, 10, 10, 20).mean(axis=(1, 3)) * np.sinc(data.camera.points).prod(-1) ** 2
    predicted = abs(CameraModel.of(data.setup, data.camera).field(0, x)) ** 2
    assert np.linalg.norm(predicted - expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", SETUPS)
def test_the_gradients_agree_with_differences_of_the_loss(name):
    rng = np.random.default_rng(1)
    data, x = setup(name, rng)
    equations = complete(data.equations(on_camera=True))[0].with_terms({"response", "gains"})
    parameters, by_x = equations.model.parameters, np.empty_like(x)
    by_name = {key: np.zeros_like(value) for key, value in parameters.items() if key != "camera.offset"}

    def loss(out=None, gradients=None):
        return complete(
            equations.back_project(detector_kernels.offset_gradient, x, out, 0.1, gradients=gradients)
        ).loss

    loss(by_x, ParameterGradients(by_name))
    for key, value, gradient in [("x", x, by_x), *((key, parameters[key], by_name[key]) for key in by_name)]:
        step = gradient / abs(gradient).max() * (1e-7 if key == "camera.distance" else 3e-3)
        value += step
        after = loss()
        value -= 2 * step
        before = loss()
        value += step
        assert (after - before) / 4 == pytest.approx(np.vdot(gradient, step).real, rel=0.02), key
