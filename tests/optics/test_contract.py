"""What each model promises, with each of its terms: an adjoint, gradients, and a calibration's round trip."""

import json

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.optics.calibration import calibration_of, carried_over
from pkviewer.optics.camera.frames import CameraFrames
from pkviewer.optics.camera.geometry import Geometry, rotation
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.models.camera import CameraModel
from pkviewer.optics.terms.table import TERMS
from tests import reference as ref
from tests import scanned_benches
from tests.linear_maps import adjoint, forward

NEAR = pk.NearField(532e-9, 2e-6, [3e-5, 5e-5, 8e-5], padding=2)
NONLINEAR = {"background", "blur", "gamma"}
SIZES = {"distance": 1e-6, "positions": 1.0, "led_array.offset": 0.005, "camera.distance": 1e-6}
# The camera's pixels are read in single precision.
CAMERAS = {"lens", "no lens"}
HELD = {"gamma.pivot", "camera.offset"}


def patterns(optics, masks, is_z_stack=False):
    data = pk.Measurements(np.ones((3, *optics.frame_shape((10, 13)))), masks, optics=optics)
    data.is_z_stack = is_z_stack
    return data


def scan(rng, optics, modes):
    positions = scanned_benches.lattice(2, 3, 3) + rng.random((6, 2))
    return pk.Measurements(
        np.ones((6, 9, 12)), ref.gaussian(rng, (modes, 9, 12)), None, optics, positions=positions
    )


def leds(rng):
    optics = pk.LedMicroscope(5e-7, 1.5e-6, 0.1, rng.uniform(-0.08, 0.08, (5, 2)))
    return pk.Measurements(np.ones((5, 15, 18)), optics=optics)


def camera(rng, optics, matrix, distance=None):
    geometry, envelope = (
        Geometry(matrix, np.array([11.3, 9.6]), distance),
        (0,) * 4 if distance else (1, 1, 0, 0),
    )
    data = patterns(optics, np.exp(7j * rng.random((3, 10, 13))))
    data.camera = CameraFrames(np.ones((3, 20, 10), np.float32), (1, 0), (1, 2), geometry, envelope)
    return data


SETUPS = {
    "matrix": lambda rng: pk.Measurements.from_matrix(ref.gaussian(rng, (20, 6)), np.ones(20)),
    "far": lambda rng: patterns(pk.FarField(), ref.octonary(rng, (3, 10, 13))),
    "oversampled": lambda rng: patterns(pk.FarField(1.5), np.exp(7j * rng.random((3, 10, 13)))),
    "near": lambda rng: patterns(NEAR, ref.octonary(rng, (3, 10, 13))),
    "planes": lambda rng: patterns(NEAR, None),
    "pupil": lambda rng: patterns(pk.FarField(), np.exp(1j * rng.random((3, 10, 13))), is_z_stack=True),
    "ptychography": lambda rng: scan(rng, None, 1),
    "near ptychography": lambda rng: scan(rng, scanned_benches.NEAR, 1),
    "mixed states": lambda rng: scan(rng, scanned_benches.NEAR, 2),
    "leds": leds,
    "lens": lambda rng: camera(rng, pk.FarField(), 31 * rotation(0.3)[::-1]),
    "no lens": lambda rng: camera(rng, pk.NearField(5e-7, 8e-6, [4e-4]), 1.4 * rotation(0.3), 4e-4),
}


def nominal(name):
    data = SETUPS[name](np.random.default_rng(0))
    return CameraModel.of(data.setup, data.camera) if data.camera else data.model()


CASES = {
    f"{name}: {', '.join(terms) or 'nominal'}": (name, terms)
    for name in SETUPS
    for offered in [tuple(nominal(name).terms())]
    for terms in [(), *((term,) for term in offered), offered]
}


def cases(is_wanted=lambda name, terms: True):
    chosen = {label: case for label, case in CASES.items() if is_wanted(*case)}
    return pytest.mark.parametrize(("name", "terms"), chosen.values(), ids=chosen)


def disturbed(name, terms):
    rng, model = np.random.default_rng(1), nominal(name).with_terms(terms, 2.0)
    for parameter, value in model.parameters.items():
        value += (
            SIZES.get(parameter, 0.02) * rng.random(value.shape) * (value != 0 if parameter == "mask" else 1)
        )
    return model, ref.gaussian(rng, model.shape), rng


def test_every_term_is_in_some_case():
    assert {term for _, terms in CASES.values() for term in terms} >= TERMS.keys()


@cases(lambda name, terms: name not in {"mixed states", *CAMERAS})
def test_the_adjoint(name, terms):
    """Where fields add as intensities the model is not linear, and the gradient for x tests its adjoint."""
    model, x, rng = disturbed(name, set(terms) - NONLINEAR)
    z = ref.gaussian(rng, model.grid.detector_shape)
    assert np.vdot(z, forward(model, x)) == pytest.approx(np.vdot(adjoint(model, z), x))


@cases()
def test_every_gradient_is_that_of_finite_differences(name, terms):
    model, x, rng = disturbed(name, terms)
    targets, on_x = rng.random(model.grid.detector_shape), np.zeros_like(x)
    gradients = ParameterGradients({key: np.zeros_like(value) for key, value in model.parameters.items()}, {})
    for frame, b in enumerate(targets):
        model.forward_adjoint(
            frame, x, lambda span, w, b=b: np.multiply(w, 1 - b[span] / abs(w), out=w), on_x, gradients
        )
    reach, tolerance = (0.01, 0.02) if name in CAMERAS else (1e-5, 1e-4)
    for key, value in {**model.parameters, "x": x}.items():
        gradient = gradients.values.get(key, on_x)
        # A parameter moves along its own step, which must lead downhill.
        direction = model.parameter_step(key, gradient, gradients.curvature[key]) if key != "x" else gradient
        if key in HELD:
            continue
        direction = direction * reach * SIZES.get(key, 0.02) / abs(direction).max()
        losses = []
        for step in (1, -2):
            value += step * direction
            losses.append(np.sum((abs(forward(model, x)) - targets) ** 2))
        value += direction
        assert losses[0] > losses[1], key
        assert (losses[0] - losses[1]) / 4 == pytest.approx(
            np.vdot(gradient, direction).real, rel=tolerance
        ), key


@cases(lambda name, terms: terms)
def test_stored_parameters_and_a_saved_calibration_give_the_same_frames(name, terms):
    model, x, _ = disturbed(name, terms)
    stored, frames = model.stored_parameters(x), abs(forward(model, x))
    assert not np.allclose(abs(forward(nominal(name), x)), frames)
    assert np.allclose(abs(forward(nominal(name).with_parameters(stored, 2.0), x)), frames)
    if all(term in TERMS and TERMS[term].is_reusable for term in terms):
        saved = carried_over(json.loads(json.dumps(calibration_of(stored))))
        assert np.allclose(abs(forward(nominal(name).with_parameters(saved, 2.0), x)), frames)
