"""A laboratory's folder, as a whole."""

from pathlib import PureWindowsPath

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import pkviewer as pk
from pkviewer.experiments import document, experiment_inputs, suggest
from pkviewer.experiments.document import read_experiment, write_experiment
from tests.experiments.benches import centred, coded, describe, load, prepare

NEAR = {"propagation": "near", "wavelength": "500 nm", "camera_pixel": "4 um"}
FRAMES = np.random.default_rng(0).integers(100, 900, (5, 8, 10), np.uint16)
HEIGHTS = (-100, -20, 0, 20, 50)


def write(folder, names, frames=FRAMES):
    (folder / "run").mkdir(exist_ok=True)
    for name, frame in zip(names, frames, strict=False):
        Image.fromarray(frame).save(folder / "run" / name)


@pytest.fixture
def planes(tmp_path):
    write(tmp_path, [f"z_{z}um.tif" for z in HEIGHTS])
    return tmp_path


def test_lengths_in_the_names_are_the_distances_and_the_order_is_shown(planes):
    prepared = prepare(planes, frames="run", leave_out=[2], **NEAR)
    assert_array_equal(prepared.measurements.intensities, FRAMES[[0, 2, 3, 4]])
    assert prepared.measurements.optics.distances == (-100e-6, 0, 20e-6, 50e-6)
    assert prepared.frame_names == ("z_-100um.tif", "z_0um.tif", "z_20um.tif", "z_50um.tif")
    said = " ".join(prepared.measurements.notes)
    assert "z_-100um.tif, z_-20um.tif, z_0um.tif" in said and "names: distances -100 µm" in said
    assert suggest(planes / "run").propagation == "near"


def test_names_that_are_not_used_as_distances_are_mentioned(planes):
    assert "spaced otherwise" in prepare(planes, frames="run", distance_step="20 um", **NEAR).notes[1]
    assert "-100 µm to 50 µm" in prepare(planes, frames="run").notes[1]


@pytest.mark.parametrize("listed", [HEIGHTS, (0, 20, 50, -20, -100)])
def test_distances_typed_in_either_order_stay_with_their_frames(planes, listed):
    data = load(planes, frames="run", distances=[f"{z} um" for z in listed], format_version=1, **NEAR)
    assert_array_equal(data.intensities, FRAMES[[HEIGHTS.index(z) for z in listed]])
    assert_allclose(data.optics.distances, np.multiply(listed, 1e-6))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("closed.tif", {"dark": "run/closed.tif"}),
        ("a0.tif", {"dark": "run/a0*"}),
        ("dark.tif", {"dark": "run"}),
        ("dark.tif", {"dark": 7}),
        ("0.tif", {"dark": "run/0.tif", "leave_out": [1], "format_version": 1}),
    ],
)
def test_a_dark_file_among_the_frames_is_no_frame(tmp_path, name, keys):
    write(tmp_path, [f"a{n + 1}.tif" for n in range(5)])
    write(tmp_path, [name], np.full_like(FRAMES, 7))
    assert_array_equal(
        load(tmp_path, frames="run", distance_step="1 um", **NEAR, **keys).intensities, FRAMES - 7
    )


@pytest.mark.parametrize(
    ("frames", "masks", "stem"),
    [("run", "run", ""), ("run", "run/*.png", ""), ("run/*.tif", "run", "p"), ("run", "run", "mask")],
)
def test_tiff_frames_beside_png_masks(tmp_path, frames, masks, stem):
    _, transmissions, grey, y = coded()
    write(tmp_path, [f"{n}.tif" for n in range(8)], np.uint16(100 * centred(y)))
    write(tmp_path, [f"{stem}{n}.png" for n in range(8)], grey)
    data = load(tmp_path, frames=frames, masks=masks, centre="middle")
    assert_array_equal(data.intensities, np.uint16(100 * y))
    assert_allclose(data.masks, transmissions, atol=1e-14)


def test_a_variable_is_read_from_each_file_of_a_pattern(tmp_path):
    for number, frame in enumerate(FRAMES):
        scipy.io.savemat(tmp_path / f"shot{number}.mat", {"I": frame, "background": frame // 9})
    with pytest.raises(pk.InputError, match=r"shot\*\.mat:I"):
        load(tmp_path, frames="shot*.mat")
    experiment = read_experiment(describe(tmp_path, frames="shot*.mat:I", centre="corner"))
    write_experiment(tmp_path / "again.toml", experiment)
    assert_array_equal(pk.load_measurements(tmp_path / "again.toml").intensities, FRAMES)


@pytest.mark.parametrize("frames", ["stack.tif", "run"])
def test_one_channel_of_a_hyperstack_is_used(tmp_path, frames):
    both = np.stack([FRAMES // 2, FRAMES], axis=1)
    tifffile.imwrite(tmp_path / "stack.tif", both, imagej=True, metadata={"axes": "ZCYX"})
    write(tmp_path, [f"img_z{z}_c{c}.tif" for z in range(5) for c in (0, 1)], both.reshape(10, 8, 10))
    keys = {"frames": frames, "centre": "corner"}
    prepared = prepare(tmp_path, **keys)
    assert_array_equal(prepared.measurements.intensities, FRAMES)
    assert prepared.guesses["channel"] == 2 and "holds 2 channels" in " ".join(prepared.notes)
    assert_array_equal(load(tmp_path, channel=1, **keys).intensities, FRAMES // 2)
    assert load(tmp_path, channel="all", **keys).frame_count == 10
    with pytest.raises(pk.InputError, match="declares 2"):
        load(tmp_path, channel=3, **keys)


@pytest.mark.parametrize(
    ("dtype", "marker"),
    [
        ("i4", -1),
        ("i2", -2),
        ("f8", -1),
        ("u4", 2**32 - 1),
        ("u4", 2**32 - 2),
        ("f4", 2**32 - 1),
        ("u2", 65534),
    ],
)
@pytest.mark.parametrize("count", [1, 5])
def test_a_detectors_markers_are_left_free_with_a_note(tmp_path, dtype, marker, count):
    frames, gap = FRAMES[:count].astype(dtype), np.arange(80).reshape(8, 10) % 7 == 0
    frames[:, gap] = marker
    prepared = prepare(tmp_path, frames=frames, centre="corner")
    assert_array_equal(prepared.measurements.valid, [~gap] * count)
    assert prepared.notes[0].startswith("12 pixels hold")
    assert load(tmp_path, frames=frames, markers="none", saturation="none").valid is None


@pytest.mark.parametrize("count", [1, 2, 4])
def test_noise_about_a_subtracted_dark_level_is_no_marker(tmp_path, count):
    frames = np.random.default_rng(0).normal(0, 2, (count, 64, 64)).round().astype(int)
    assert load(tmp_path, frames=frames, saturation="none").valid is None


def test_a_blank_frame_hides_no_marker_and_does_not_stop_equalising(tmp_path):
    frames = FRAMES * np.reshape([np.nan, 1, 2, 3, 4], (5, 1, 1))
    frames[1:, 2, 3] = -1
    data = load(tmp_path, frames=frames, centre="corner", exposures="equalise")
    assert data.blank_frames == {0} and not data.valid[:, 2, 3].any()
    assert np.ptp(data.intensities[1:].mean(axis=(1, 2))) < 1e-9


def test_a_readers_notes_are_kept_and_the_limit_on_frames_holds(tmp_path):
    np.savetxt(tmp_path / "m.csv", FRAMES[0], "%d", ",", header="Bench 2", comments="")
    assert "taken as a title" in prepare(tmp_path, frames="m.csv").notes[0]
    with pytest.raises(pk.InputError, match="limit of 100,000 frames"):
        load(tmp_path, frames=np.ones((100_001, 2, 2), np.uint8))


def test_files_that_a_master_links_to_are_inputs(tmp_path):
    with h5py.File(tmp_path / "part.h5", "w") as part, h5py.File(tmp_path / "master.h5", "w") as master:
        part["data"], master["entry/data/data_000001"] = FRAMES, h5py.ExternalLink("part.h5", "data")
    inputs = experiment_inputs(describe(tmp_path, frames="master.h5"))
    assert [path.name for path in inputs] == ["experiment.toml", "master.h5", "part.h5"]
    assert_array_equal(load(tmp_path, frames=".", centre="corner").intensities, FRAMES)


def test_a_datasets_path_keeps_its_slashes_on_windows():
    text = document._absolute("raw/scan.h5:entry/data", PureWindowsPath("C:/lab"))
    assert text == "C:\\lab\\raw\\scan.h5:entry/data"


@pytest.mark.parametrize(
    ("content", "message"),
    [(b'frames = "a"\nunscaled_fft = True', "true or false"), ('frames = "数据"'.encode("gbk"), "UTF-8")],
)
def test_a_message_names_the_cause(tmp_path, content, message):
    (tmp_path / "e.toml").write_bytes(content)
    with pytest.raises(pk.InputError, match=message):
        pk.load_measurements(tmp_path / "e.toml")


def test_transposed_frames_are_named_and_grey_levels_in_doubles_are_read(tmp_path):
    _, masks, grey, y = coded()
    with pytest.raises(pk.InputError, match='orientation = "transpose"'):
        load(tmp_path, frames=y.swapaxes(1, 2), masks=masks)
    assert_allclose(load(tmp_path, frames=y, masks=grey.astype(float)).masks, masks, atol=1e-14)
