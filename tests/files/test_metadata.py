import struct

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, PngImagePlugin

from pkviewer.files.arrays import load_array
from pkviewer.files.formats.curves import linear
from pkviewer.files.units import joules_in, metres_in
from tests.files.sample_files import RGB, STACK

SRGB_PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def grey_profile(*table):
    curve = b"curv" + bytes(4) + struct.pack(f">I{len(table)}H", len(table), *table)
    return bytes(128) + struct.pack(">I4sII", 1, b"kTRC", 144, len(curve)) + curve


def chunks(**contents):
    info = PngImagePlugin.PngInfo()
    for kind, content in contents.items():
        info.add(kind.encode(), content)
    return {"pnginfo": info}


def exif(tags):
    block = Image.Exif()
    block[0x8769] = tags
    return {"exif": block.tobytes()}


@pytest.mark.parametrize(
    ("suffix", "options", "gamma"),
    [
        ("png", {}, None),
        ("png", chunks(gAMA=(45455).to_bytes(4)), 2.2),
        ("png", chunks(gAMA=(100000).to_bytes(4)), None),
        ("png", chunks(gAMA=(45455).to_bytes(4), sRGB=b"\0"), "srgb"),
        ("png", {"icc_profile": grey_profile(461)}, 1.8),
        ("png", {"icc_profile": grey_profile()}, None),
        ("png", {"icc_profile": grey_profile(*np.uint16(65535 * np.linspace(0, 1, 99) ** 2.4))}, 2.4),
        ("png", {"icc_profile": b"mangled"}, None),
        *((suffix, {"icc_profile": SRGB_PROFILE}, "srgb") for suffix in ("png", "jpg", "tif", "webp")),
        ("jpg", exif({0xA001: 1}), "srgb"),
        ("jpg", exif({0xA001: 65535, 0xA500: 2.2}), 2.2),
    ],
)
def test_a_declared_transfer_curve_is_found(tmp_path, suffix, options, gamma):
    Image.fromarray(RGB).save(path := tmp_path / f"a.{suffix}", **options)
    assert load_array(path).metadata.gamma == gamma


def test_the_standard_curves_give_their_published_values():
    assert_allclose(linear(np.array([0.02, 0.5, 1]), "srgb"), [0.001548, 0.214041, 1], rtol=1e-4)
    assert_allclose(linear(np.array([0.045, 0.409, 1]), "bt709"), [0.01, 0.18, 1], rtol=1e-3)


OME = {
    "axes": "ZYX",
    "PhysicalSizeX": 0.5,
    "PhysicalSizeY": 250,
    "PhysicalSizeYUnit": "nm",
    "PhysicalSizeZ": 2,
}


@pytest.mark.parametrize(
    ("options", "lengths"),
    [
        ({"ome": True, "metadata": OME}, (5e-7, 2.5e-7, 2e-6)),
        *(
            (
                {"imagej": True, "resolution": (2, 4), "metadata": {"unit": unit, "spacing": 2}},
                (5e-7, 2.5e-7, 2e-6),
            )
            for unit in ("micron", "um", "\\u00B5m")
        ),
        ({"imagej": True, "resolution": (72, 72), "metadata": {"unit": "inch"}}, (None,) * 3),
        ({"resolution": (300, 300), "resolutionunit": "centimeter"}, (None,) * 3),
    ],
)
def test_a_tiffs_spacing_is_found(tmp_path, options, lengths):
    tifffile.imwrite(tmp_path / "a.tif", STACK, **options)
    assert load_array(tmp_path / "a.tif").metadata[1:4] == lengths


def test_a_fits_files_pixel_is_found(tmp_path):
    fits.writeto(tmp_path / "a.fits", STACK, fits.Header({"XPIXSZ": 3.76}))
    assert load_array(tmp_path / "a.fits").metadata.pixel_width == pytest.approx(3.76e-6)


def test_imagejs_signed_counts_lose_their_offset_and_other_functions_are_named(tmp_path):
    counts, path = STACK.view(np.int16), tmp_path / "a.tif"
    stored = np.uint16(counts.astype(int) + 32768)
    tifffile.imwrite(path, stored, imagej=True, metadata={"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0})
    assert_array_equal(load_array(path).values, counts, strict=True)
    tifffile.imwrite(path, stored, imagej=True, metadata={"axes": "ZYX", "cf": 0, "c0": -50, "c1": 0.5})
    assert_array_equal(load_array(path).values, stored)
    assert "calibration function was not applied" in load_array(path).notes[0]


@pytest.mark.parametrize(
    ("convert", "spellings", "value"),
    [
        (metres_in, ["m", "M", "metre", "Meters"], 1),
        (metres_in, ["mm", "MM", "millimetre", "milli meters", "[mm]"], 1e-3),
        (metres_in, ["um", "µm", "μm", "micron", "Microns", "micrometer", "micro-metres", "mum"], 1e-6),
        (metres_in, ["A", "Å", "Angstrom", "angstroms", "Ångström", "Ang"], 1e-10),
        (metres_in, ["", "inch", "counts", "rpm", "deg"], None),
        (joules_in, ["keV", "KEV", "kiloelectronvolt"], 1.602176634e-16),
        (joules_in, ["J", "joules"], 1),
        (joules_in, ["nm", "rev"], None),
    ],
)
def test_a_unit_is_known_in_any_ordinary_spelling(convert, spellings, value):
    assert [convert(each) for each in spellings] == [value and pytest.approx(value, 1e-9, 0)] * len(spellings)
