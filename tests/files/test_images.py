import os
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from pkviewer import memory
from pkviewer.errors import ChoiceNeeded, InputError, TooLarge
from pkviewer.files.arrays import read_array
from pkviewer.files.images import image_shape, load_image, read_image
from pkviewer.jobs.sources import Request, open_source
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings
from tests.files.sample_files import RGB, STACK, WRITERS, noise, png_chunk, write_png

GREY = noise((12, 14))
DEEP = noise((12, 14, 3), np.uint16)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "Übung 光 1.DAT"


def assert_loads(path, expected, **options):
    pixels = load_image(path, **options)
    assert pixels.dtype in (np.float64, np.complex128) and pixels.flags.c_contiguous
    assert pixels.shape == np.shape(expected) == image_shape(path, **options)
    assert_allclose(pixels, expected, rtol=0, atol=1e-15)


@pytest.mark.parametrize("kind", ["PNG", "BMP", "TIFF", "PPM", "WEBP"])
def test_format_is_told_from_content_whatever_the_name(path, kind):
    Image.fromarray(RGB).save(path, kind, lossless=True)
    assert_loads(path, RGB / 255)


@pytest.mark.parametrize("kind", ["PNG", "BMP", "TIFF", "GIF"])
def test_palette_gives_its_colours(path, kind):
    picture = Image.fromarray(RGB).quantize(16)
    picture.save(path, kind)
    assert_loads(path, np.asarray(picture.convert("RGB")) / 255)


@pytest.mark.parametrize("kind", ["PNG", "BMP", "TIFF", "PPM"])
@pytest.mark.parametrize("values", [GREY > 127, np.uint8([[51]])], ids=["one bit", "one pixel"])
def test_smallest_pictures_load(path, kind, values):
    Image.fromarray(values).save(path, kind)
    assert_loads(path, values / (1 if values.dtype == bool else 255))


def test_sixteen_bit_colour_keeps_its_depth(path):
    for content in (imagecodecs.png_encode(DEEP), b"P6 14 12 65535\n" + DEEP.astype(">u2").tobytes()):
        path.write_bytes(content)
        assert_loads(path, DEEP / 65535)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"compression": "lzw", "predictor": True},
        {"tile": (16, 16)},
        {"bigtiff": True},
    ],
    ids=str,
)
def test_tiff_layouts_give_the_same_picture(path, options):
    tifffile.imwrite(path, DEEP, photometric="rgb", **options)
    assert_loads(path, DEEP / 65535)
    tifffile.imwrite(
        path, np.moveaxis(DEEP, 2, 0), photometric="rgb", planarconfig="separate", metadata=None, **options
    )
    assert_loads(path, DEEP / 65535)


@pytest.mark.parametrize("count", [3, 4])
def test_planes_that_tifffile_labelled_as_colour_are_asked_about(path, count):
    stack = noise((count, 12, 14), np.uint16)
    stack[3:] = 65535
    tifffile.imwrite(path, stack, photometric="rgb", planarconfig="separate")
    with pytest.raises(ChoiceNeeded, match="colour or a stack") as asked:
        load_image(path)
    assert [name for name, _ in asked.value.choices] == ["colour", *"1234"[:count]]
    assert_allclose(load_image(path, select="colour"), np.moveaxis(stack[:3], 0, 2) / 65535)
    for plane in range(count):
        assert_allclose(load_image(path, select=str(plane + 1)), stack[plane] / 65535)


def test_every_choice_among_several_doubtful_stacks_opens(path):
    for shape in ((2, 3, 12, 14), (3, 8, 9)):
        tifffile.imwrite(path, noise(shape), photometric="rgb", planarconfig="separate", append=True)
    with pytest.raises(ChoiceNeeded) as asked:
        load_image(path)
    shapes = [load_image(path, select=name).shape for name, _ in asked.value.choices]
    assert shapes == [(12, 14, 3)] * 2 + [(12, 14)] * 6 + [(8, 9, 3)] + [(8, 9)] * 3


def test_twelve_bits_are_scaled_by_their_own_depth(path):
    path.write_bytes(b"P5\n# camera 7\n2 1\n4095\n" + struct.pack(">2H", 4095, 1365))
    assert_loads(path, [[1, 1 / 3]])
    assert_array_equal(read_array(path), [[4095, 1365]])
    tifffile.imwrite(path, np.uint8([[0xFF, 0xF5, 0x55]]), metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["ImageWidth"].overwrite(2)
        tiff.pages[0].tags["BitsPerSample"].overwrite(12)
    assert_loads(path, [[1, 1 / 3]])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P1 3 1\n010\n", [[1, 0, 1]]),
        (b"P2 2 1 10\n5 # half\n10\n", [[0.5, 1]]),
        (b"P3 1 1 4 1 2 4\n", [[[0.25, 0.5, 1]]]),
    ],
)
def test_plain_netpbm(path, content, expected):
    path.write_bytes(content)
    assert_loads(path, expected)


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (np.int16([[-32767, 0, 32767]]), {}, [[-1, 0, 1]]),
        (np.float32([[-2.5, 1000]]), {}, [[-2.5, 1000]]),
        (np.complex64([[1 + 2j, -3j]]), {}, [[1 + 2j, -3j]]),
        (np.uint8([[0, 51]]), {"photometric": "miniswhite"}, [[1, 0.8]]),
        (np.uint8([[[255, 0, 0, 51]]]), {"photometric": "separated"}, [[[0, 0.8, 0.8]]]),
    ],
)
def test_tiff_sample_meanings(path, values, options, expected):
    tifffile.imwrite(path, values, **options)
    assert_loads(path, expected)


def test_cmyk_jpeg_is_not_inverted(path):
    Image.new("CMYK", (8, 8), (255, 0, 0, 0)).save(path, "JPEG", quality=100)
    image = read_image(path)
    assert_allclose(image.pixels[0, 0], [0, 1, 1], atol=0.01)
    assert "CMYK" in image.notes[0]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF"])
def test_exif_orientation_is_applied(path, kind, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(RGB).save(path, kind, exif=exif)
    with Image.open(path) as picture:
        assert_loads(path, np.asarray(ImageOps.exif_transpose(picture)) / 255)


@pytest.mark.parametrize("block", [b"Exif\0\0junk", b"Exif\0\0II*\0\xff\xff\xff\x7f", b"Exif\0\0MM\0*"])
@pytest.mark.parametrize("kind", ["JPEG", "WEBP"])
def test_mangled_exif_is_no_reason_to_refuse(path, kind, block):
    Image.fromarray(RGB).save(path, kind, exif=block)
    assert load_image(path).shape == RGB.shape


def test_raw_file_gives_its_picture_and_not_its_thumbnail(path):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(RGB[:4, :4], subfiletype=1, subifds=1, metadata=None)
        tiff.write(STACK[0], metadata=None)
    assert_loads(path, STACK[0] / 65535)


def test_imagejs_inverted_table_leaves_the_counts_alone(path):
    tifffile.imwrite(path, STACK[0], photometric="miniswhite", metadata=None, description="ImageJ=1.54f\n")
    assert_array_equal(read_array(path), STACK[0])


def test_phone_photograph_with_a_preview_is_one_picture(path):
    Image.fromarray(RGB).save(path, "MPO", save_all=True, append_images=[Image.new("RGB", (4, 4))])
    assert load_image(path).shape == RGB.shape


def test_tiff_thumbnail_is_no_candidate(path):
    tifffile.imwrite(path, GREY[::2, ::2], subfiletype=1)
    tifffile.imwrite(path, GREY, append=True)
    assert_loads(path, GREY / 255)


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "WEBP"])
def test_transparency_is_laid_over_white_with_a_note_and_opaque_alpha_is_dropped(path, kind):
    Image.new("RGBA", (2, 2), (255, 0, 0, 51)).save(path, kind, lossless=True)
    assert_loads(path, np.tile([1, 0.8, 0.8], (2, 2, 1)))
    assert read_image(path).notes == ("Transparent parts were laid over white.",)
    Image.fromarray(RGB).convert("RGBA").save(path, kind, lossless=True)
    assert_loads(path, RGB / 255)
    assert read_image(path).notes == ()


def test_premultiplied_alpha_is_not_multiplied_again(path):
    tifffile.imwrite(path, np.uint8([[[51, 0, 0, 51]]]), photometric="rgb", extrasamples=["assocalpha"])
    assert_loads(path, [[[1, 0.8, 0.8]]])


def test_png_transparent_grey_level(path):
    write_png(path, 2, 1, [bytes([7, 51])], extra=png_chunk(b"tRNS", b"\0\7"))
    assert_loads(path, [[1, 0.2]])


def test_interlaced_png_logs_nothing(path, caplog, capfd):
    write_png(path, 1, 1, [bytes([51])], interlaced=True)
    assert_loads(path, [[0.2]])
    assert not caplog.records and capfd.readouterr().err == ""


def test_grey_saved_as_rgb_is_grey(path):
    Image.fromarray(GREY).convert("RGB").save(path, "PNG")
    assert_array_equal(load_image(path), GREY / 255)


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_three_microscope_planes_are_a_stack_and_their_palette_is_ignored(path, flavour):
    planes = noise((3, 12, 14))
    table = {"colormap": noise((3, 256), np.uint16)} if flavour == "imagej" else {"photometric": "minisblack"}
    tifffile.imwrite(path, planes, metadata={"axes": "CYX"}, **table, **{flavour: True})
    with pytest.raises(ChoiceNeeded, match=r"3 planes of 12 × 14.*--select.*select=") as asked:
        load_image(path)
    for (name, _), plane in zip(asked.value.choices, planes, strict=True):
        assert_loads(path, plane / 255, select=name)
    assert_array_equal(read_array(path), planes)


@pytest.mark.parametrize("name", ["animated.gif", "animated.png", "animated.webp"])
def test_animation_is_a_stack(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_array_equal(load_image(tmp_path / name, select=3), noise((3, 12, 14))[2] / 255)


@pytest.mark.parametrize("plane", [0, -1, 6])
def test_planes_count_from_one(path, plane):
    tifffile.imwrite(path, STACK)
    assert_loads(path, STACK[0] / 65535, select=1)
    with pytest.raises(InputError, match="from 1 to 5"):
        load_image(path, select=plane)


def test_crop_comes_before_shrink(path):
    Image.fromarray(GREY).save(path, "PNG")
    image = read_image(path, crop=(1, 2, 5, 6), shrink=2)
    assert_allclose(image.pixels, GREY[1:5, 2:8].reshape(2, 2, 3, 2).mean(axis=(1, 3)) / 255)
    assert len(image.notes) == 2


def test_shrink_is_seamless_across_bands(path):
    values = noise((901, 700))
    tifffile.imwrite(path, values)
    expected = values[:900, :699].reshape(300, 3, 233, 3).mean(axis=(1, 3)) / 255
    assert_allclose(read_image(path, shrink=3).pixels, expected)


@pytest.mark.parametrize(
    "options",
    [
        {"crop": (0, 0, 13, 2)},
        {"crop": (-1, 0, 2, 2)},
        {"crop": (0, 0, 2.5, 2)},
        {"shrink": 0},
        {"shrink": 13},
    ],
)
def test_impossible_crop_or_shrink_is_refused(path, options):
    Image.fromarray(GREY).save(path, "PNG")
    with pytest.raises(InputError, match=r"crop|shrunk"):
        read_image(path, **options)


def test_nan_is_reported_with_its_place(path):
    tifffile.imwrite(path, np.float32([[1, 2], [np.inf, np.nan]]))
    with pytest.raises(InputError, match="NaN or infinity in 2 of its pixels, first at row 1, column 0"):
        load_image(path)
    assert_array_equal(read_image(path, crop=(0, 0, 1, 2)).pixels, [[1, 2]])


def declare_tiff(path, side):
    tifffile.imwrite(path, GREY, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(side)


def declare_bmp(path, side):
    Image.fromarray(GREY).save(path, "BMP")
    content = path.read_bytes()
    path.write_bytes(content[:18] + struct.pack("<ii", side, side) + content[26:])


def declare_npy(path, side):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "|u1", "fortran_order": False, "shape": (side, side)}
        )


DECLARERS = {
    "png": lambda path, side: write_png(path, side, side, [b"\0"]),
    "pgm": lambda path, side: path.write_bytes(b"P5 %d %d 255\n\0" % (side, side)),
    "tiff": declare_tiff,
    "bmp": declare_bmp,
    "npy": declare_npy,
}


@pytest.mark.parametrize("kind", DECLARERS)
def test_declared_size_is_refused_with_numbers_and_advice(path, kind, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    DECLARERS[kind](path, 100_000)
    assert image_shape(path) == (100_000, 100_000)
    with pytest.raises(TooLarge, match=r"100,000 × 100,000.*scale it down or crop"):
        load_image(path)
    with pytest.raises(TooLarge):
        read_array(path)
    with pytest.raises(TooLarge, match="in another program"):
        open_source(Request(str(path)), SimulationSettings(), SolverSettings())
    DECLARERS[kind](path, 20_000)
    with pytest.raises(TooLarge, match=r"1\.6 GB.*1 GB is free.*in another program"):
        load_image(path)
    DECLARERS[kind](path, 10_000)
    with pytest.raises(TooLarge, match=r"1\.1 GB.*1 GB is free; scale it down or crop it\.$"):
        load_image(path)


def test_shrinking_lets_a_picture_fit(path, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 100 * 10**6)
    Image.new("L", (6000, 4000), 51).save(path, "JPEG")
    with pytest.raises(TooLarge):
        load_image(path)
    assert_allclose(read_image(path, shrink=8).pixels, np.full((500, 750), 0.2))


def test_what_is_no_picture_is_named(tmp_path, path):
    with pytest.raises(InputError, match="does not exist"):
        load_image(path)
    with pytest.raises(InputError, match="is a folder"):
        load_image(tmp_path)
    for content, cause in [
        (b"", "is empty"),
        (bytes(range(256)), "not in a format"),
        (b"Dear all", "no rows"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            load_image(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_pipe_is_refused_instead_of_waited_for(path):
    os.mkfifo(path)
    with pytest.raises(InputError, match="not an ordinary file"):
        load_image(path)


@pytest.mark.parametrize(
    ("tag", "value", "cause"),
    [
        ("BitsPerSample", 24, "24-bit"),
        ("PhotometricInterpretation", 8, "CIELAB"),
        ("Compression", 32766, "NEXT"),
    ],
)
def test_unreadable_tiff_feature_is_named(path, tag, value, cause):
    tifffile.imwrite(path, GREY, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags[tag].overwrite(value)
    with pytest.raises(InputError, match=cause):
        load_image(path)
