import csv
import dataclasses
from xml.etree import ElementTree

import imagecodecs
import numpy as np
import pytest
import tifffile
from scipy.io import loadmat

import pkviewer as pk
from pkviewer.results.exports import EXPORTS, check_suffix, export, write_png

SHAPE = (12, 17)


def recovered(image, **settings):
    return pk.reconstruct(pk.simulate(image, patterns=10, **settings), "kaczmarz")


def without_truth(result):
    data = result.measurements
    return pk.reconstruct(pk.Measurements(data.intensities, data.masks), "kaczmarz")


def read_png(path):
    return imagecodecs.png_decode(path.read_bytes())


@pytest.fixture(scope="module")
def field():
    rng = np.random.default_rng(0)
    image = rng.uniform(0.5, 1, SHAPE) * np.exp(1j * rng.uniform(-3, 3, SHAPE))
    return recovered(image, optics=pk.FarField(pixel=3.8e-6))


@pytest.fixture(scope="module")
def colour():
    return recovered(np.random.default_rng(1).random((*SHAPE, 3)))


@pytest.fixture(scope="module")
def partly_lit(field):
    masks = field.measurements.masks
    masks[:, :4] = 0
    intensities = np.abs(np.fft.fft2(masks * field.measurements.truth, norm="ortho")) ** 2
    intensities[0, 1, 2] = np.nan
    return pk.reconstruct(pk.Measurements(intensities, masks), "er", max_passes=3)


@pytest.fixture(scope="module")
def vector():
    rng = np.random.default_rng(2)
    matrix, x = rng.normal(size=(60, 8)), rng.normal(size=8)
    return pk.reconstruct(pk.Measurements.from_matrix(matrix, (matrix @ x) ** 2, truth=x), "er")


@pytest.mark.parametrize("shape", [SHAPE, (*SHAPE, 3)])
@pytest.mark.parametrize("brightest", [255, 200, 9])
def test_an_8_bit_picture_comes_back_with_exactly_its_values(tmp_path, shape, brightest):
    picture = np.random.default_rng(0).integers(0, brightest, shape, endpoint=True).astype(np.uint8)
    result = recovered(picture / 255)
    for each in (result, without_truth(result)):
        export(tmp_path / "x.png", each)
        assert np.array_equal(read_png(tmp_path / "x.png"), picture)


@pytest.mark.parametrize("shape", [SHAPE, (*SHAPE, 3)])
def test_dim_counts_come_back_exactly_at_16_bits_and_visibly_at_8(tmp_path, shape):
    counts = np.random.default_rng(0).integers(0, 4096, shape).astype(np.uint16)
    result = recovered(counts / 65535)
    EXPORTS["png16"].write(tmp_path / "deep.png", result)
    assert np.array_equal(read_png(tmp_path / "deep.png"), counts)
    export(tmp_path / "x.png", result)
    assert read_png(tmp_path / "x.png").max() == 255


def test_a_png_takes_a_part_and_levels(tmp_path, field):
    write_png(tmp_path / "x.png", field, "phase", (-4, 4), bits=16)
    assert np.allclose(read_png(tmp_path / "x.png") / 65535 * 8 - 4, np.angle(field.estimate), atol=1e-4)
    write_png(tmp_path / "x.png", field, "phase")
    assert read_png(tmp_path / "x.png").shape == (*SHAPE, 3)


def test_a_tiff_holds_amplitude_phase_and_the_pixel_size(tmp_path, field):
    export(tmp_path / "x.TIF", field)
    with tifffile.TiffFile(tmp_path / "x.TIF") as file:
        amplitude, phase = file.asarray()
        assert file.imagej_metadata["unit"] == "um"
        assert file.imagej_metadata["Labels"] == ["amplitude", "phase"]
        assert file.pages[0].resolution == pytest.approx((1 / 3.8, 1 / 3.8))
    assert amplitude.dtype == np.float32
    assert np.allclose(amplitude * np.exp(1j * phase), field.estimate, atol=1e-6)


def test_colours_are_a_tiffs_channels(tmp_path, colour):
    EXPORTS["amplitude"].write(tmp_path / "x.tif", colour)
    with tifffile.TiffFile(tmp_path / "x.tif") as file:
        assert file.series[0].axes == "CYX"
        assert np.allclose(np.moveaxis(file.asarray(), 0, 2), colour.measurements.truth, atol=1e-6)


def test_unknown_pixels_are_zero_in_a_tiff_and_named_in_a_mat_file(tmp_path, partly_lit):
    export(tmp_path / "x.tif", partly_lit)
    stack = tifffile.imread(tmp_path / "x.tif")
    assert not stack[:, :4].any() and stack[:, 4:].all()
    export(tmp_path / "x.mat", partly_lit)
    assert np.array_equal(loadmat(tmp_path / "x.mat")["known"], partly_lit.known)


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_an_amplitude_that_a_tiff_cannot_hold_is_refused(tmp_path, field, scale):
    with pytest.raises(pk.InputError, match=r"export \.npy"):
        export(tmp_path / "x.tif", dataclasses.replace(field, estimate=field.estimate * scale))


@pytest.mark.parametrize("name", ["x.npy", "x.mat"])
def test_the_field_is_exact_and_opens_again(tmp_path, field, name):
    export(tmp_path / name, field)
    select = "field" if name == "x.mat" else None
    assert np.array_equal(pk.load_image(tmp_path / name, select=select), field.estimate)


def test_measurements_keep_their_masks_and_valid_pixels(tmp_path, partly_lit):
    data = partly_lit.measurements
    export(tmp_path / "x.npz", partly_lit)
    EXPORTS["measurements"].write(tmp_path / "x.mat", partly_lit)
    with np.load(tmp_path / "x.npz") as arrays:
        for name in ("intensities", "masks", "valid"):
            assert np.array_equal(arrays[name], getattr(data, name))
            assert np.array_equal(loadmat(tmp_path / "x.mat")[name][..., 3], getattr(data, name)[3])


def test_measurements_keep_their_optics(tmp_path):
    optics = pk.NearField(532e-9, 4e-6, [1e-4, 2e-4], padding=3)
    data = pk.simulate(np.ones(SHAPE), mask="none", optics=optics)
    export(tmp_path / "x.npz", pk.reconstruct(data, "er", max_passes=1))
    with np.load(tmp_path / "x.npz") as arrays:
        assert arrays["propagation"] == "near" and "masks" not in arrays
        assert pk.NearField(*(arrays[name].tolist() for name in vars(optics))) == optics


def test_curves_have_a_row_for_each_pass_of_each_channel(tmp_path, colour, partly_lit):
    def rows_of(result):
        export(tmp_path / "x.csv", result)
        return list(csv.DictReader((tmp_path / "x.csv").read_text("utf-8-sig").splitlines()))

    green = [float(row["error"]) for row in rows_of(colour) if row["channel"] == "G"]
    assert green == pytest.approx(colour.channels[1].history["error"], rel=1e-5, abs=0)
    assert [(row["passes"], row["error"]) for row in rows_of(partly_lit)] == [("1", ""), ("2", ""), ("3", "")]


def test_a_name_in_a_figure_stays_text(tmp_path, field):
    name = r"$\frac{a$ <b>& 細胞.png".replace("\\", "^")
    export(tmp_path / "x.svg", dataclasses.replace(field, source=f"folder/{name}"))
    texts = list(ElementTree.parse(tmp_path / "x.svg").getroot().itertext())
    assert name in texts and "x (µm)" in texts


@pytest.mark.parametrize(("kind", "name", "magic"), [
    ("colour", "x.pdf", b"%PDF"), ("partly_lit", "x.png", b"\x89PNG"), ("vector", "x.svg", b"<?xml"),
])  # fmt: skip
def test_every_kind_of_result_has_a_figure(tmp_path, request, kind, name, magic):
    EXPORTS["figure"].write(tmp_path / name, request.getfixturevalue(kind))
    assert (tmp_path / name).read_bytes().startswith(magic)


@pytest.mark.parametrize("key", [key for key in EXPORTS if key not in ("figure", "mask", "positions")])
def test_every_export_takes_a_matrixs_result_and_names_a_missing_folder(tmp_path, vector, key):
    for suffix in EXPORTS[key].suffixes:
        EXPORTS[key].write(tmp_path / f"x{suffix}", vector)
        with pytest.raises(pk.InputError, match="does not exist"):
            EXPORTS[key].write(tmp_path / "gone" / f"x{suffix}", vector)
    assert {path.suffix for path in tmp_path.iterdir() if path.stat().st_size} == set(EXPORTS[key].suffixes)


@pytest.mark.parametrize("name", ["x.jpg", "x"])
def test_an_unknown_suffix_is_refused_with_the_known_ones(name):
    with pytest.raises(pk.InputError, match=r"\.png, \.tif"):
        check_suffix(name)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".tif", ".png", ".csv"])
def test_a_disk_that_fills_at_any_point_is_named_and_leaves_the_older_file(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    result, path = recovered(np.random.default_rng(0).random((64, 66))), tmp_path / f"a{suffix}"
    export(path, result)
    older, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in (len(older) // 2, len(older) - 1):
        with pytest.raises(pk.InputError, match="the disk is full"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            try:
                export(path, result)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert path.read_bytes() == older and list(tmp_path.iterdir()) == [path]
