import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_allclose
from PIL import Image

import pkviewer as pk
from pkviewer.optics.orientation import ORIENTATIONS
from tests.experiments.benches import centred, coded, error_of, load, prepare

X, MASKS, GREY, Y = coded()


def last(stack):
    return np.moveaxis(stack, 0, -1)


def assert_is_the_bench(data):
    assert_allclose(data.intensities, Y)
    assert_allclose(data.masks, MASKS, atol=1e-14)


def test_wirtinger_flows_layout_is_conjugated_unscaled_and_frames_last(tmp_path):
    stored = MASKS.conj()
    intensities = abs(np.fft.fft2(stored.conj() * X)) ** 2
    scipy.io.savemat(tmp_path / "wf.mat", {"Y": last(intensities), "Masks": last(stored), "L": 8})
    data = load(tmp_path, frames="wf.mat:Y", masks="wf.mat:Masks", conjugate_masks=True, unscaled_fft=True)
    assert_is_the_bench(data)


def test_phasepacks_layout_is_unscaled_amplitudes(tmp_path):
    np.savez(tmp_path / "pack.npz", b=abs(np.fft.fft2(MASKS * X)), d=MASKS)
    data = load(tmp_path, frames="pack.npz:b", masks="pack.npz:d", values="amplitude", unscaled_fft=True)
    assert_is_the_bench(data)


def test_prdeeps_layout_is_unitary_amplitudes_with_frames_last(tmp_path):
    with h5py.File(tmp_path / "deep.h5", "w") as file:
        file["run/y"], file["run/d"] = last(np.sqrt(Y)), last(MASKS)
    assert_is_the_bench(load(tmp_path, frames="deep.h5:run/y", masks="deep.h5:/run/d", values="amplitude"))


@pytest.mark.parametrize("frames", ["stack.tif", "shots", "shots/shot*.tif"])
def test_a_cameras_counts_and_an_slms_pictures_need_no_settings(tmp_path, frames):
    x, _, grey, y = coded(count=11)
    counts = np.rint(3000 * centred(y) / y.mean()).astype(np.uint16)
    tifffile.imwrite(tmp_path / "stack.tif", counts)
    for name in ("shots", "slm"):
        (tmp_path / name).mkdir()
    for index in range(11):
        tifffile.imwrite(tmp_path / f"shots/shot{index + 1}.tif", counts[index])
        Image.fromarray(grey[index]).save(tmp_path / f"slm/{index + 1}.png")
    prepared = prepare(tmp_path, frames=frames, masks="slm")
    assert prepared.guesses == {
        "frame_axis": "first", "saturation": "none", "centre": "middle", "mask_kind": "phase", "two_pi": 256,
    }  # fmt: skip
    assert np.array_equal(centred(prepared.measurements.intensities), counts)
    assert error_of(pk.reconstruct(prepared.measurements, "kaczmarz").estimate, x) < 0.01


@pytest.mark.parametrize(
    ("shape", "axis"),
    [((4, 8, 9), "first"), ((8, 9, 4), "last"), ((20, 8, 8), "first"), ((8, 8, 20), "last")],
)
def test_the_frame_axis_is_guessed(tmp_path, shape, axis):
    assert prepare(tmp_path, frames=np.ones(shape)).guesses["frame_axis"] == axis


@pytest.mark.parametrize("centre", ["corner", "middle"])
@pytest.mark.parametrize("dtype", [float, np.uint32])
def test_the_centring_is_guessed_from_where_the_light_is(tmp_path, centre, dtype):
    y = abs(np.fft.fft2(GREY > 127)) ** 2
    prepared = prepare(tmp_path, frames=(centred(y) if centre == "middle" else y).astype(dtype))
    assert prepared.guesses["centre"] == centre
    assert_allclose(prepared.measurements.intensities, y, atol=1)


MOUNTINGS = {
    "as-stored": lambda a: a,
    "turn-left": lambda a: np.rot90(a, -1, (1, 2)),
    "turn-180": lambda a: np.rot90(a, 2, (1, 2)),
    "turn-right": lambda a: np.rot90(a, 1, (1, 2)),
    "flip-left-right": lambda a: a[:, :, ::-1],
    "flip-up-down": lambda a: a[:, ::-1],
    "transpose": lambda a: a.swapaxes(1, 2),
    "transpose-180": lambda a: np.rot90(a.swapaxes(1, 2), 2, (1, 2)),
}


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_each_orientation_is_undone_about_the_middle_or_a_stated_centre(tmp_path, orientation):
    mount, keys = MOUNTINGS[orientation], {"masks": MASKS, "orientation": orientation}
    assert_is_the_bench(load(tmp_path, frames=mount(centred(Y)), centre="middle", **keys))
    sensor = mount(np.pad(centred(Y), ((0, 0), (3, 8), (1, 6))))
    centre = np.argwhere(sensor[0] == Y[0, 0, 0])[0].tolist()
    assert_is_the_bench(load(tmp_path, frames=sensor, centre=centre, crop=[24, 32], **keys))


def test_a_colour_cameras_brightest_channel_is_used(tmp_path):
    colour = Y[..., None] * [0.1, 1, 0.2]
    assert_is_the_bench(load(tmp_path, frames=colour, masks=MASKS))
    assert_allclose(load(tmp_path, frames=colour, colour="blue").intensities, 0.2 * Y)


@pytest.mark.parametrize(
    ("stored", "keys", "expected"),
    [
        (GREY, {"two_pi": 200, "conjugate_masks": True}, np.exp(-2j * np.pi * GREY / 200)),
        (np.angle(MASKS), {"mask_kind": "phase"}, MASKS),
        (GREY.astype(np.uint16) * 4, {}, MASKS),
        (np.angle(MASKS), {}, MASKS),
        (GREY / 128 * np.pi, {}, MASKS),
        (GREY // 64 * np.pi / 2, {}, 1j ** (GREY // 64)),
        (GREY // 128 * np.pi, {}, np.where(GREY > 127, -1, 1)),
        (GREY / 255, {}, GREY / 255),
        (GREY // 64 * 2 - 3.0, {}, GREY // 64 * 2 - 3.0),
        (X.real.clip(-3, 3), {}, X.real.clip(-3, 3)[None].repeat(8, 0)),
        (GREY.astype(int), {}, MASKS),
        (GREY > 127, {}, GREY > 127),
        (GREY // 128 * 255, {}, GREY > 127),
        (GREY // 128 * 128, {}, np.where(GREY > 127, -1, 1)),
        (np.where(GREY > 127, -1, 1), {}, np.where(GREY > 127, -1, 1)),
        (GREY, {"mask_kind": "amplitude"}, GREY / 255),
        (GREY, {"mask_amplitudes": GREY}, MASKS * GREY / 255),
        (MASKS[0], {}, MASKS[[0] * 8]),
        (
            np.pad(GREY.repeat(3, 1).repeat(3, 2), ((0, 0), (5, 5), (2, 2))),
            {"mask_cell": 3, "mask_crop": [72, 96]},
            MASKS,
        ),
    ],
)
def test_stored_masks_become_transmissions(tmp_path, stored, keys, expected):
    assert_allclose(load(tmp_path, frames=Y, masks=stored, **keys).masks, expected, atol=1e-14)
