import numpy as np
import pytest

import pkviewer as pk
from tests import reference as ref
from tests.linear_maps import adjoint, forward, inverse

FRAMES = 3
DISTANCES = [1e-5, -2e-5, 3.5e-5]
# Light of 532 nm cannot carry all the detail that these pixels hold.
EVANESCENT = pk.NearField(532e-9, 0.25e-6, DISTANCES, padding=2)
OPTICS = {
    "far": pk.FarField(),
    "oversampled": pk.FarField(2),
    "oversampled by a fraction": pk.FarField(1.4),
    "near": pk.NearField(532e-9, 2e-6, DISTANCES),
    "near, padded": pk.NearField(532e-9, 2e-6, DISTANCES, padding=3),
}
MASKS = {
    "octonary": ref.octonary,
    "of many values": lambda rng, shape: 40 * ref.gaussian(rng, shape),
    "with zeros": lambda rng, shape: np.maximum(rng.random(shape) < 0.4, np.arange(shape[2]) == 0),
}
PRECISIONS = [(np.complex128, 1e-12), (np.complex64, 1e-5)]


def gap(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def expected_fields(masks, x, optics):
    if isinstance(optics, pk.NearField):
        return ref.near_field(masks, x, optics.wavelength, optics.pixel, optics.distances, optics.padding)
    return ref.far_field(masks, x, optics.frame_shape(x.shape))


def check_patterns(shape, optics, make_masks, dtype, tolerance):
    rng = np.random.default_rng(0)
    masks, x = make_masks(rng, (FRAMES, *shape)), ref.gaussian(rng, shape)
    data = pk.Measurements(np.ones((FRAMES, *optics.frame_shape(shape))), masks, optics=optics)
    model = data.model()
    on_grid = model.grid.embed(x).astype(dtype)

    fields = forward(model, on_grid)
    assert fields.dtype == dtype
    assert gap(model.grid.in_row_order(fields) * model.scale, expected_fields(masks, x, optics)) < tolerance

    z = ref.gaussian(rng, fields.shape).astype(dtype)
    mismatch = np.vdot(z, fields.astype(complex)) - np.vdot(adjoint(model, z), on_grid.astype(complex))
    assert abs(mismatch) < tolerance * np.linalg.norm(z) * np.linalg.norm(fields) / z.size**0.5
    return model, fields, on_grid


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("masks", MASKS)
@pytest.mark.parametrize("optics", OPTICS)
def test_patterns_have_the_right_forward_adjoint_and_inverse(optics, masks, dtype, tolerance):
    for shape in [(1, 1), (1, 31), (17, 1), (7, 13), (16, 24)]:
        model, fields, x = check_patterns(shape, OPTICS[optics], MASKS[masks], dtype, tolerance)
        assert gap(inverse(model, fields), x * model.lit) < tolerance


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("optics", ["far", "near, padded"])
def test_strips_and_threads_join_up(monkeypatch, optics, threads, dtype, tolerance):
    monkeypatch.setenv("PKVIEWER_THREADS", str(threads))
    model, fields, x = check_patterns((251, 331), OPTICS[optics], ref.octonary, dtype, tolerance)
    assert gap(inverse(model, fields), x) < tolerance
    assert len(model.forward_adjoint(0, x, lambda span, lines: span, None)) >= max(2, threads)


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
def test_evanescent_waves_are_dropped(dtype, tolerance):
    model, fields, x = check_patterns((13, 18), EVANESCENT, ref.octonary, dtype, tolerance)
    assert np.linalg.norm(fields) ** 2 < 0.8 * FRAMES * np.linalg.norm(x) ** 2
    assert np.isfinite(inverse(model, fields)).all()


def test_without_masks_the_inverse_returns_the_propagating_band():
    data = pk.Measurements(np.ones((FRAMES, 9, 12)), optics=EVANESCENT)
    model = data.model()
    x = ref.gaussian(np.random.default_rng(0), model.shape)
    band = ref.near_field(np.ones((1, 1, 1)), x, EVANESCENT.wavelength, EVANESCENT.pixel, [0])[0]
    assert gap(band, x) > 0.3
    assert gap(inverse(model, forward(model, x)), band) < 1e-12


@pytest.mark.parametrize("masks", MASKS)
@pytest.mark.parametrize("optics", OPTICS)
def test_the_inverse_is_the_least_squares_solution(optics, masks):
    model, fields, _ = check_patterns((4, 5), OPTICS[optics], MASKS[masks], complex, 1e-12)
    matrix = ref.matrix_of(lambda x: forward(model, x.astype(complex)), model.shape)
    z = ref.gaussian(np.random.default_rng(1), fields.shape)
    assert gap(inverse(model, z).ravel(), np.linalg.pinv(matrix, 1e-10) @ z.ravel()) < 1e-10


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("shape", [(37, 11), (5, 11), (1, 1)])
def test_a_matrix_has_the_right_forward_adjoint_and_inverse(shape, real, dtype, tolerance):
    rng = np.random.default_rng(0)
    matrix = 1e3 * ref.gaussian(rng, shape, real)
    model = pk.Measurements.from_matrix(matrix, np.ones(shape[0])).model()
    scaled = matrix / model.scale
    x, z = ref.gaussian(rng, shape[1]).astype(dtype), ref.gaussian(rng, (1, shape[0], 1)).astype(dtype)
    assert gap(forward(model, x).ravel(), scaled @ x) < tolerance
    assert gap(adjoint(model, z), scaled.conj().T @ z.ravel()) < tolerance
    assert gap(inverse(model, z), np.linalg.pinv(scaled) @ z.ravel()) < tolerance


def test_a_gaussian_beam_spreads_and_lags_as_theory_says():
    wavelength, pixel, waist = 532e-9, 2e-6, 16e-6
    rayleigh = np.pi * waist**2 / wavelength
    y, x = (np.mgrid[:96, :96] - 48) * pixel
    beam = np.exp(-(x**2 + y**2) / waist**2)
    centre = pk.NearField(wavelength, pixel, [0]).refocused(beam, rayleigh)[48, 48]
    assert centre == pytest.approx(np.exp(2j * np.pi * rayleigh / wavelength) / (1 + 1j), abs=1e-3)
