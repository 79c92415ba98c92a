"""The plain path: each part's adjoint and gradient, and the fused strips against the whole chain."""

import numpy as np
import pytest
from scipy import ndimage

import pkviewer as pk
from pkviewer.optics.model import Block, ParameterGradients, Step
from pkviewer.optics.terms.table import TERMS
from tests import reference as ref
from tests.linear_maps import adjoint, forward

SHAPE, FRAMES = (10, 13), 3
NEAR = pk.NearField(532e-9, 2e-6, [3e-5, 5e-5, 8e-5], padding=2)
BENCHES = {
    "far": (pk.FarField(), ref.octonary),
    "oversampled": (pk.FarField(1.5), lambda rng, shape: np.exp(7j * rng.random(shape))),
    "near": (NEAR, ref.octonary),
    "planes": (NEAR, lambda rng, shape: None),
}


def nominal(name):
    optics, masks = BENCHES[name]
    frames = np.ones((FRAMES, *optics.frame_shape(SHAPE)))
    return pk.Measurements(frames, masks(np.random.default_rng(0), (FRAMES, *SHAPE)), optics=optics).model()


def disturbed(name, terms):
    rng, model = np.random.default_rng(1), nominal(name)
    model = model.with_terms([term for term in model.terms() if term in terms], 2.0)
    for parameter, value in model.parameters.items():
        value += size_of(parameter) * rng.random(value.shape)
    return model, ref.gaussian(rng, model.shape), rng


def size_of(parameter):
    return 1e-6 if parameter == "distance" else 0.02


@pytest.mark.parametrize("name", BENCHES)
def test_the_fused_strips_agree_with_the_plain_chain(name):
    fused = nominal(name)
    plain = fused.with_terms(set(fused.terms()) - {"rotation", "distance"}, 1.0)
    x = ref.gaussian(np.random.default_rng(0), fused.shape)
    assert np.allclose(abs(forward(plain, x)), abs(forward(fused, x)), atol=1e-9)
    moved = [x.copy(), x.copy()]
    for model, each in zip((fused, plain), moved, strict=True):
        model.project_block(
            Block(1, 0, x.size), each, lambda span, w: np.multiply(w, abs(w), out=w), Step(1.3, 0.2)
        )
    assert np.allclose(*moved) and not np.allclose(moved[0], x)


@pytest.mark.parametrize("name", BENCHES)
@pytest.mark.parametrize(
    "terms", [*([term] for term in TERMS if term != "background"), set(TERMS) - {"background"}]
)
def test_each_linear_part_has_its_adjoint(name, terms):
    model, x, rng = disturbed(name, terms)
    z = ref.gaussian(rng, model.detector_shape)
    assert np.vdot(z, forward(model, x)) == pytest.approx(np.vdot(adjoint(model, z), x))


@pytest.mark.parametrize("name", BENCHES)
def test_every_gradient_is_that_of_finite_differences(name):
    model, x, rng = disturbed(name, TERMS)
    targets = rng.random(model.detector_shape)
    gradients = ParameterGradients(
        {parameter: np.zeros_like(value) for parameter, value in model.parameters.items()}, {}
    )
    on_x = np.zeros_like(x)
    for frame, b in enumerate(targets):
        model.forward_adjoint(
            frame, x, lambda span, w, b=b: np.multiply(w, 1 - b / abs(w), out=w), on_x, gradients
        )
    for parameter, value in {**model.parameters, "x": x}.items():
        direction = 1e-5 * size_of(parameter) * ref.gaussian(rng, value.shape, real=parameter != "x")
        losses = []
        for step in (1, -2):
            value += step * direction
            losses.append(np.sum((abs(forward(model, x)) - targets) ** 2))
        value += direction
        expected = 2 * np.vdot(gradients.values.get(parameter, on_x), direction).real
        assert (losses[0] - losses[1]) / 2 == pytest.approx(expected, rel=1e-4), parameter


@pytest.mark.parametrize("optics", [pk.FarField(), pk.NearField(532e-9, 2e-6, [1e-5])], ids=["far", "near"])
def test_shifts_and_rotation_move_the_picture_the_way_that_they_say(optics):
    rows, columns = np.indices((65, 65)) - 32
    spot = np.exp(-((rows - 14) ** 2 + columns**2) / 18)
    x = spot if optics.is_near_field else np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(spot)))
    bench = pk.Measurements(np.ones((2, 65, 65)), np.ones((2, 65, 65)), optics=optics).model()

    def centre(**parameters):
        model = bench.with_parameters({name: np.array(each) for name, each in parameters.items()}, 1.0)
        frame = abs(model.in_row_order(forward(model, x.astype(complex)))[0]) ** 2
        return (
            np.array(ndimage.center_of_mass(frame if optics.is_near_field else np.fft.fftshift(frame))) - 32
        )

    assert centre(shifts=[[1.5, -2], [0, 0]]) == pytest.approx([15.5, -2], abs=0.01)
    assert centre(rotation=0.05) == pytest.approx([14, 0.7], abs=0.03)
