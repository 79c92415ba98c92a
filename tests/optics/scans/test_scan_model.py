"""The fused model of a scan, against plain NumPy."""

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.engine.types import complete
from pkviewer.optics.model import Block, BlockStep
from pkviewer.optics.scans.blanks import filled_in
from pkviewer.optics.scans.window import Window
from tests import scanned_benches as benches
from tests.linear_maps import forward

RNG = np.random.default_rng(0)
OPTICS = [None, benches.NEAR]


def noise(*shape):
    return RNG.normal(size=shape) + 1j * RNG.normal(size=shape)


def small(optics, modes, offsets=0.0):
    """Frames that are neither square nor even."""
    mask, positions = noise(modes, 9, 12), benches.lattice(2, 3, 3) + offsets * RNG.random((6, 2))
    data = pk.Measurements(RNG.random((6, 9, 12)), mask, None, optics, positions=positions)
    return data, complete(data.equations())[0]


def magnitudes(model, x):
    return np.abs(forward(model, np.ascontiguousarray(x)))


@pytest.mark.parametrize("optics", OPTICS)
@pytest.mark.parametrize("modes", [1, 3])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex128, 1e-12), (np.complex64, 1e-5)])
def test_the_frames_are_those_of_plain_numpy(optics, modes, dtype, tolerance):
    data, equations = small(optics, modes)
    x, model = noise(*data.object_shape), equations.model
    found = (model.scale * magnitudes(model, model.grid.embed(x).astype(dtype))) ** 2
    expected = benches.frames_of(x, data.masks, data.positions, optics)
    assert np.abs(found - expected).max() < tolerance * expected.max()


def test_an_led_microscope_is_a_tilted_wave_through_a_pupil():
    frames, optics, x = benches.led_microscope()
    data = pk.Measurements(frames, optics=optics, truth=x)
    model, x = data.model(), data.truth
    assert np.allclose((model.scale * magnitudes(model, model.grid.embed(x))) ** 2, frames)
    assert np.allclose(model.grid.crop(model.grid.embed(x)), x)


def test_a_window_between_pixels_is_the_shifted_object():
    x, window = benches.specimen((40, 50)), Window((16, 20), np.dtype(complex))
    for position in (7.5, 9.25), (8.0, 10.9), (11.01, 6.0):
        window.move_to(*position)
        assert np.std(window.values(x) - benches.window(x, position, (16, 20))) < 0.005


@pytest.mark.parametrize("modes", [1, 2])
def test_a_block_update_is_epie(modes):
    data, equations = small(None, modes)
    model = equations.model.changed({"mask"})
    x, d = noise(*model.shape), model.mask.copy()
    top, left = (data.positions[4] - model.layout.origin).astype(int)
    expected, inside = x.copy(), (slice(top, top + 9), slice(left, left + 12))
    w = np.fft.fft2(d * x[inside], norm="ortho")
    ratio = np.sqrt(equations.gain * data.intensities[4] / np.sum(abs(w) ** 2, axis=0))
    e, dose = np.fft.ifft2(ratio * w - w, norm="ortho"), np.sum(abs(d) ** 2, axis=0)
    expected[inside] += 0.8 * np.sum(d.conj() * e, axis=0) / (0.7 * dose + 0.3 * dose.max())
    d += 0.3 * 0.8 * x[inside].conj() * e / np.max(abs(x[inside]) ** 2)
    equations.under(model).project(Block(4, 0, 9 * 12), x, BlockStep(0.8, 0.3))
    assert np.allclose(x, expected) and np.allclose(model.mask, d)


def test_a_blank_frame_follows_the_stage_s_scale_and_drift_but_not_its_jitter():
    nominal, is_measured = benches.lattice(10, 10).astype(float), np.arange(100) % 10 != 3
    errors = 0.02 * nominal[:, ::-1] + np.sin(np.arange(100) / 6)[:, None]
    assert np.abs(filled_in(errors * is_measured[:, None], nominal, is_measured) - errors).max() < 0.1
    jitter = RNG.normal(size=(100, 2)) * is_measured[:, None]
    assert np.std(filled_in(jitter, nominal, is_measured)[~is_measured]) < 0.4
