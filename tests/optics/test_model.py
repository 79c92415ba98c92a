"""The calibrated models against the nominal one, and which way the camera's terms move."""

import numpy as np
import pytest
from scipy import ndimage

import pkviewer as pk
from pkviewer.engine.phase_kernels import phasor
from pkviewer.optics.model import Block, BlockStep
from tests import reference as ref
from tests.linear_maps import forward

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


@pytest.mark.parametrize("name", BENCHES)
def test_terms_at_their_nominal_values_change_nothing(name):
    fused = nominal(name)
    plain = fused.with_terms(set(fused.terms()) - {"rotation", "distance"}, 1.0)
    x = ref.gaussian(np.random.default_rng(0), fused.shape)
    assert np.allclose(abs(forward(plain, x)), abs(forward(fused, x)), atol=1e-9)
    moved = [x.copy(), x.copy()]
    for model, each in zip((fused, plain), moved, strict=True):
        model.project_block(
            Block(1, 0, x.size), each, lambda span, w: np.multiply(w, abs(w), out=w), BlockStep(1.3, 0.2)
        )
    assert np.allclose(*moved) and not np.allclose(moved[0], x)


def test_a_calibrated_model_between_two_blocks_does_not_disturb_them():
    model, step = nominal("far"), BlockStep()
    x = ref.gaussian(np.random.default_rng(0), model.shape)
    first, second = model.blocks(None)[:2]
    moved = [x.copy(), x.copy()]
    for each, is_interrupted in zip(moved, (False, True), strict=True):
        model.project_block(first, each, lambda span, w: None, step, following=second)
        if is_interrupted:  # as by another colour's run, which shares the nominal model's buffers
            model.with_terms({"gains"}, 1.0).field(2, x)
        model.project_block(second, each, lambda span, w: None, step)
    assert np.allclose(*moved)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex64, 3e-6), (np.complex128, 1e-14)])
def test_the_series_for_a_phasor_reach_their_precision(dtype, tolerance):
    phase = np.linspace(-20, 20, 4001).astype(np.finfo(dtype).dtype)
    assert abs(phasor(phase, np.dtype(dtype)) - np.exp(1j * phase.astype(float))).max() < tolerance


@pytest.mark.parametrize("optics", [pk.FarField(), pk.NearField(532e-9, 2e-6, [1e-5])], ids=["far", "near"])
def test_shifts_and_rotation_move_the_picture_the_way_that_they_say(optics):
    rows, columns = np.indices((65, 65)) - 32
    spot = np.exp(-((rows - 14) ** 2 + columns**2) / 18)
    x = spot if optics.is_near_field else np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(spot)))
    bench = pk.Measurements(np.ones((2, 65, 65)), np.ones((2, 65, 65)), optics=optics).model()

    def centre(**parameters):
        model = bench.with_parameters({name: np.array(each) for name, each in parameters.items()}, 1.0)
        frame = abs(model.grid.in_row_order(forward(model, x.astype(complex)))[0]) ** 2
        return (
            np.array(ndimage.center_of_mass(frame if optics.is_near_field else np.fft.fftshift(frame))) - 32
        )

    assert centre(shifts=[[1.5, -2], [0, 0]]) == pytest.approx([15.5, -2], abs=0.01)
    assert centre(rotation=0.05) == pytest.approx([14, 0.7], abs=0.03)
