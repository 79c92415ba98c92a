import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, PngImagePlugin
from scipy.ndimage import gaussian_filter

import pkviewer as pk
from pkviewer.optics.bad_frames import screen
from tests.experiments.benches import centred, coded, load, near_frames, prepare

RNG = np.random.default_rng(0)
FIELD = np.exp(4j * gaussian_filter(RNG.normal(size=(64, 64)), 2, mode="wrap"))
PLANES = near_frames(FIELD, 300e-6 * np.arange(5))
PLANES /= PLANES.max()
OPTICS = {"propagation": "near", "wavelength": "500 nm", "saturation": "none"}
NEAR = {**OPTICS, "camera_pixel": "4 um", "distance_step": "300 um"}


def encoded(light):
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def save_as_srgb(folder, values):
    tags = PngImagePlugin.PngInfo()
    tags.add(b"sRGB", b"\0")
    (folder / "run").mkdir()
    for number, frame in enumerate(values):
        Image.fromarray(np.uint8(np.rint(255 * frame))).save(folder / f"run/{number}.png", pnginfo=tags)
    return "run"


def said(data):
    return " ".join(data.notes)


@pytest.mark.parametrize(
    ("stored", "keys", "white"),
    [
        (PLANES ** (1 / 2.2), {"gamma": 2.2}, 1),
        (np.uint16(np.rint(4095 * encoded(PLANES))), {"gamma": "sRGB"}, 4095),
        (encoded(0.9 * PLANES + 0.1), {"gamma": "srgb", "dark": float(encoded(0.1))}, 0.9),
    ],
)
def test_a_typed_gamma_is_undone_before_the_dark_level(tmp_path, stored, keys, white):
    assert_allclose(load(tmp_path, frames=stored, **NEAR, **keys).intensities / white, PLANES, atol=5e-4)


@pytest.mark.parametrize(
    ("values", "words"), [(encoded(PLANES), "is undone; the power"), (PLANES, "shows linear counts")]
)
def test_the_power_in_each_plane_tells_whether_a_declared_curve_is_true(tmp_path, values, words):
    data = load(tmp_path, frames=save_as_srgb(tmp_path, values), **NEAR)
    assert_allclose(data.intensities / 255, PLANES, atol=0.006)
    assert words in said(data)


def test_a_declared_curve_is_honoured_where_a_drifting_source_hides_it(tmp_path):
    light = PLANES * np.reshape([1, 0.8, 0.95, 0.7, 0.9], (5, 1, 1))
    frames = save_as_srgb(tmp_path, encoded(light))
    assert_allclose((data := load(tmp_path, frames=frames, **NEAR)).intensities / 255, light, atol=0.006)
    assert "cannot confirm" in said(data)
    for keys in ({"gamma": 1}, {"format_version": 2}):
        stored = load(tmp_path, frames=frames, **NEAR, **keys).intensities
        assert_array_equal(stored, np.rint(255 * encoded(light)))


@pytest.mark.parametrize(("curve", "gamma"), [(encoded, "srgb"), (np.copy, 1)])
def test_the_contrast_of_speckle_shows_a_false_declaration(tmp_path, curve, gamma):
    _, _, grey, light = coded()
    light = light * RNG.uniform(0.8, 1, (8, 1, 1)) / light.max()
    prepared = prepare(tmp_path, frames=save_as_srgb(tmp_path, curve(light)), masks=grey, centre="corner")
    assert prepared.guesses["gamma"] == gamma


@pytest.mark.parametrize("cell", [[[0.1, 1], [1, 0.2]], [[0.3, 0.08], [1, 0.3]], [[1, 0.5], [0.5, 1]]])
def test_a_bayer_mosaic_is_divided_out(tmp_path, cell):
    raw = np.uint16(np.rint(20000 * PLANES * np.tile(cell, (32, 32))) + 100)
    data = load(tmp_path, frames=raw, dark=100, **NEAR)
    assert_allclose(data.intensities / 20000, PLANES, atol=0.01)
    assert "Bayer mosaic" in said(data)
    for keys in ({"mosaic": "none"}, {"format_version": 2}):
        assert_array_equal(load(tmp_path, frames=raw, **NEAR, **keys).intensities, raw)


def test_speckle_is_no_mosaic_and_has_no_colour(tmp_path):
    _, _, grey, light = coded((16, 16), 2)
    keys = {"frames": RNG.poisson(centred(light)), "masks": grey, "centre": "middle"}
    assert "mosaic" not in prepare(tmp_path, **keys).guesses
    assert "colour has no effect" in said(load(tmp_path, **keys, colour="green"))
    with pytest.raises(pk.InputError, match="colour has no effect"):
        load(tmp_path, **keys, colour="green", format_version=3)


def test_a_stacks_own_spacing_is_offered_and_compared(tmp_path):
    spacing = {"axes": "ZYX", "unit": "um", "spacing": 300}
    tifffile.imwrite(
        tmp_path / "a.tif", np.float32(PLANES), imagej=True, resolution=(0.25, 0.25), metadata=spacing
    )
    data = load(tmp_path, frames="a.tif", **OPTICS)
    assert_allclose([data.optics.pixel, *data.optics.distances], [4e-6, *300e-6 * np.arange(5)])
    assert "Read from a.tif: camera pixel 4 µm; distance step 300 µm." in data.notes
    assert "states" not in said(load(tmp_path, frames="a.tif", **NEAR))
    data = load(tmp_path, frames="a.tif", **OPTICS, camera_pixel="5 um", distance_step="200 um")
    assert data.optics.pixel == 5e-6
    assert "states camera pixel 4 µm, but camera pixel 5 µm" in said(data) and "z step of 300 µm" in said(
        data
    )


def test_an_older_file_that_took_imagejs_offset_for_a_dark_level_keeps_its_meaning(tmp_path):
    counts, signed = np.rint(1000 * PLANES), {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite(tmp_path / "a.tif", np.uint16(counts + 32768), imagej=True, metadata=signed)
    for keys in ({}, {"dark": 32768}, {"dark": 32768, "format_version": 2}):
        assert_array_equal(load(tmp_path, frames="a.tif", **NEAR, **keys).intensities, counts)


def repeated(odd=None):
    frames = RNG.poisson(500 * np.repeat(PLANES[1:3], 4, axis=0) * RNG.uniform(0.8, 1.2, (8, 1, 1)))
    frames[5] = frames[5] if odd is None else odd(frames[5])
    return {**OPTICS, "camera_pixel": "4 um", "frames": frames, "distances": ["300 um"] * 4 + ["600 um"] * 4}


@pytest.mark.parametrize(
    "odd", [lambda frame: np.roll(frame, 5, 0), lambda frame: frame * (np.arange(64) < 50), np.ones_like]
)
def test_a_frame_unlike_its_repeats_is_left_out_and_named(tmp_path, odd):
    prepared = prepare(tmp_path, **repeated(odd))
    assert prepared.kept == (0, 1, 2, 3, 4, 6, 7) and "unlike their repeats: frame 6" in prepared.notes[0]
    assert_allclose(prepared.measurements.optics.distances, [300e-6] * 4 + [600e-6] * 3)
    for keys in ({"leave_out": "none"}, {"format_version": 2}):
        assert load(tmp_path, **repeated(odd), **keys).frame_count == 8


def test_a_run_keeps_an_unlike_repeat_that_the_import_was_told_to_keep(tmp_path):
    keys = repeated(lambda frame: np.roll(frame, 5, 0))
    assert not screen(load(tmp_path, **keys, leave_out="none")).data.blank_frames
    assert screen(load(tmp_path, **keys, format_version=2)).data.blank_frames == {5}


def test_repeats_that_differ_by_noise_and_gain_are_kept_and_several_moments_are_named(tmp_path):
    assert not prepare(tmp_path, **repeated()).notes
    moments = np.array([np.roll(PLANES[2], 9 * step, 1) for step in range(4)])
    assert "different moments" in said(
        load(tmp_path, **repeated() | {"frames": moments, "distances": "1 mm"})
    )


def test_a_repeated_mask_makes_repeats(tmp_path):
    _, _, grey, light = coded(count=3)
    frames = RNG.poisson(1000 * np.repeat(light, 3, axis=0))
    frames[3] = frames[2]  # the modulator had not yet changed
    prepared = prepare(tmp_path, frames=frames, masks=np.repeat(grey, 3, axis=0), centre="corner")
    assert prepared.guesses["leave_out"] == (4,)
    assert "a higher mask value delays the light more" in said(prepared.measurements)


def test_the_medium_and_the_sign_are_named_as_assumptions(tmp_path):
    sign, medium = prepare(tmp_path, frames=PLANES, **NEAR).findings["Assumed"]
    assert "phase's sign" in sign and "refractive_index" in medium
    assert prepare(tmp_path, frames=PLANES, **NEAR, refractive_index=1.33).findings["Assumed"] == [sign]
