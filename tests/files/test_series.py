from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from pkviewer.errors import ChoiceNeeded, InputError
from pkviewer.files.arrays import stack_files
from pkviewer.files.naming import lengths_in, parse_names
from pkviewer.files.series import find_series
from pkviewer.solvers.settings import METHOD_TITLES
from tests.files.sample_files import RGB, STACK, write_hdf5


def series_of(folder, names, *arguments):
    for name in names:
        (folder / name).write_text("1 2\n")
    return [file.name for file in find_series(folder, *arguments).files]


def stacked(folder, pattern=None, variable=None):
    return stack_files(find_series(folder, pattern).files, variable).values


@pytest.mark.parametrize(
    "order",
    [
        "z_-200um z_-20um z_0um z_20um z_100um",
        "z-200um z-20um z0um z20um z100um",
        "z-2 z-1 z+0 z+1 z+2",
        "z--2 z--1 z-0 z-1 z-10",
        "-1.5 -0.25 0 0.25 0.5 10",
        "z=−3 z=−1 z=2",
        "z\N{EN DASH}10um z\N{EN DASH}5um z0um z5um",
        "d_-30 d_-20 d_-10",
        "z0.25mm z0.5mm z1mm z1.25mm",
        "z0,25mm z0,5mm z1mm",
        "z0p25 z0p5 z1p0",
        "z_-.5mm z_-.25mm z_.25mm z_.5mm z_1mm",
        "z0_25mm z0_5mm z1mm",
        "z_m20um z_m5um z_0um z_p5um z_p20um",
        "minus2 minus1 plus0 plus1",
        "z500nm z1um z1.5µm z1mm",
        "z5e-06 z1e-05 z2.5e-05",
        "shot-2 shot-10 shot-11",
        "shot shot-1 shot-2",
        "run-1-2 run-1-10 run-2-1",
        "scan1.2 scan1.9 scan1.10 scan1.11",
        "a_2024-01-31 a_2024-02-01 a_2024-10-05",
        "2024-01-05_09-59-59 2024-01-05_10-00-01",
        "t_10.9.58 t_10.10.2 t_11.0.0",
        "31.01.2024 01.02.2024",
        "2024-01-05_z-10 2024-01-05_z-5 2024-01-05_z5",
        "t1700000000000000001 t1700000000000000002 t1700000000000000010",
        "img1_25mm img2_5mm img3_10mm",
        "cam2p1 cam2p2 cam2p9 cam2p10",
    ],
)
def test_files_are_in_the_order_of_their_values(tmp_path, order):
    names = [f"{stem}.tif" for stem in order.split()]
    assert series_of(tmp_path, names) == names


@pytest.mark.parametrize(
    ("stems", "lengths"),
    [
        ("z_-100um z_0um z_20um", (-100e-6, 0, 20e-6)),
        ("532nm_z0 532nm_z1.5mm", (0, 1.5e-3)),
        ("a0_z09um a0_z10um", (9e-6, 10e-6)),
        ("z0_25mm z0_50mm z1_00mm", (0.25e-3, 0.5e-3, 1e-3)),
        ("img1_25mm img2_5mm", (25e-3, 5e-3)),
        ("t10ms t20ms", ()),
        ("x1um_y2um x2um_y3um", ()),
        ("shot0 shot1", ()),
    ],
)
def test_lengths_are_read_from_names(stems, lengths):
    assert lengths_in(parse_names([Path(f"{stem}.tif") for stem in stems.split()])) == lengths


@pytest.mark.parametrize(
    ("frames", "others"),
    [
        ("f1.png F2.TIF f3.png f10.png", "Thumbs.db .DS_Store ._f1.png log.csv settings.mat"),
        ("shot1.tif shot2.tif", "dark.tif Flat_01.tif FlatField.tif shot_bg.tif mask1.png mask2.png"),
        ("darkfield1.tif darkfield2.tif", "notes.txt"),
        ("bg_removed1.tif bg_removed2.tif bg_removed3.tif", "dark.tif flat.tif"),
        ("f1.tif f2.tif", "dark1.tif dark2.tif dark3.tif"),
        ("z1.npy z2.npy", "preview.png"),
        ("I1.prn I2.prn", "LICENSE"),
        ("f1-auto.tif f2-auto.tif", "dark.tif"),
        ("f1.tif f2.tif", "bench.toml bench-auto-map.tif"),
        *(("a.npz", f"a-{each}.h5 a-{each}-run2.h5 a-{each}-map-figure.png") for each in METHOD_TITLES),
    ],
)
def test_what_is_no_frame_is_left_out(tmp_path, frames, others):
    assert series_of(tmp_path, f"{frames} {others}".split()) == frames.split()


def test_two_kinds_of_file_are_asked_about(tmp_path):
    with pytest.raises(InputError, match="No pictures"):
        find_series(tmp_path)
    with pytest.raises(ChoiceNeeded, match=r"\*\.png \(2 files\), \*\.tif"):
        series_of(tmp_path, ["1.tif", "2.tif", "1.png", "2.png"])
    assert series_of(tmp_path, ["a.xyz"], "*.xyz") == ["a.xyz"]
    with pytest.raises(InputError, match=r"matches 'b\*'; it holds 1\.png"):
        find_series(tmp_path, "b*")


WRITERS = {
    ".csv": lambda path, frame: np.savetxt(path, frame, delimiter=","),
    ".dat": lambda path, frame: np.savetxt(path, frame, header="Camera and its settings\n" * 900),
    ".prn": np.savetxt,
    ".mat": lambda path, frame: scipy.io.savemat(path, {"I": frame, "gain": 2}),
    ".h5": lambda path, frame: write_hdf5(path, I=frame[None]),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_folder_of_any_format_is_stacked(tmp_path, suffix):
    for number, frame in enumerate(STACK, start=8):
        WRITERS[suffix](tmp_path / f"f{number}{suffix}", frame)
    assert_array_equal(stacked(tmp_path), STACK)
    assert_array_equal(stacked(tmp_path, f"f1*{suffix}"), STACK[2:])


def test_files_that_hold_stacks_are_joined(tmp_path):
    for number, part in enumerate([STACK[:2], STACK[2:4]]):
        tifffile.imwrite(tmp_path / f"{number}.tif", part)
        scipy.io.savemat(tmp_path / f"{number}.mat", {"I": np.moveaxis(part, 0, 2), "other": part})
    assert_array_equal(stacked(tmp_path), STACK[:4], strict=True)
    assert_array_equal(stacked(tmp_path, "*.mat", "I"), STACK[:4], strict=True)


def test_a_folder_is_grey_only_if_every_frame_is(tmp_path):
    Image.new("RGB", (14, 12), (7, 7, 7)).save(tmp_path / "1.bmp")
    assert_array_equal(stacked(tmp_path), np.full((1, 12, 14), 7))
    Image.fromarray(RGB).save(tmp_path / "2.bmp")
    assert_array_equal(stacked(tmp_path), np.stack([np.full_like(RGB, 7), RGB]))


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (STACK[0, :5], r"b.png is 5 × 14, but a.png is 12 × 14"),
        (RGB[..., 0], r"b.png holds uint8.*a.png holds uint16"),
    ],
)
def test_unequal_frames_name_both_files(tmp_path, odd, message):
    Image.fromarray(STACK[0]).save(tmp_path / "a.png")
    Image.fromarray(odd).save(tmp_path / "b.png")
    with pytest.raises(InputError, match=message):
        stacked(tmp_path)
