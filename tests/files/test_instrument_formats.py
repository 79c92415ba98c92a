import re
import struct
import sys
from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from imagecodecs import jpeg8_encode
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from pkviewer.errors import InputError
from pkviewer.files.arrays import load_array, read_array
from pkviewer.files.images import load_image
from tests.files.sample_files import STACK, noise, write_spe


def write_video(path, frames, codec, stored, given):
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, rate=10)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:3], stored
        for frame in [*(av.VideoFrame.from_ndarray(frame, format=given) for frame in frames), None]:
            container.mux(stream.encode(frame))


WRITERS = {
    "2.spe": lambda path: write_spe(path, STACK),
    "3.spe": lambda path: write_spe(path, STACK, stamp=bytes(range(16))),
    "cube.fits": lambda path: fits.writeto(path, STACK),
    "packed.fits": lambda path: fits.CompImageHDU(STACK).writeto(path),
    "deep.mkv": lambda path: write_video(path, STACK, "ffv1", "gray16le", "gray16le"),
    "deep.avi": lambda path: write_video(path, STACK, "ffv1", "gray16le", "gray16le"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_sixteen_bit_counts_are_exact_whatever_the_files_name(tmp_path, name):
    WRITERS[name](tmp_path / name)
    path = (tmp_path / name).rename(tmp_path / "frames")
    assert_array_equal(read_array(path), STACK, strict=True)
    assert_array_equal(load_image(path, select=3), STACK[2] / 65535)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_within_its_frames_is_refused(tmp_path, name, capfd):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes().rstrip(b"\0")[:-700])
    with pytest.raises(InputError, match="damaged"):
        read_array(path)
    assert capfd.readouterr().err == ""


def test_a_lossy_video_says_so(tmp_path):
    frames = np.repeat(np.uint8([40, 120, 200]), 32 * 32).reshape(3, 32, 32)
    write_video(tmp_path / "a.mp4", frames, "mpeg4", "yuv420p", "gray")
    loaded = load_array(tmp_path / "a.mp4")
    assert_allclose(loaded.values, frames, atol=3)
    assert "mpeg4" in loaded.notes[0]


@pytest.mark.parametrize(("name", "module"), [("cube.fits", "astropy.io.fits"), ("deep.avi", "av")])
def test_without_the_extra_its_install_command_is_named(tmp_path, monkeypatch, name, module):
    WRITERS[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=re.escape(f'"{sys.executable}" -m pip install astropy av')):
        read_array(tmp_path / name)


@pytest.mark.parametrize(
    ("options", "axes"),
    [({"imagej": True}, "ZCYX"), ({"ome": True}, "CZYX"), ({"ome": True}, "TCYX"), ({}, "CZYX")],
)
def test_a_hyperstacks_planes_know_their_channels(tmp_path, options, axes):
    stack = noise((2, 5, 6, 7) if axes[0] == "C" else (5, 2, 6, 7))
    tifffile.imwrite(tmp_path / "a.tif", stack, metadata={"axes": axes}, **options)
    loaded = load_array(tmp_path / "a.tif")
    assert_array_equal(loaded.values[np.equal(loaded.channels, 2)], stack.take(1, axes.index("C")))


def write_grey_video(path, frames, codec="ffv1", form="gray", times=None, matrix=None):
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, rate=10)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:], form
        for counts, time in zip(frames, times or range(len(frames)), strict=True):
            frame = av.VideoFrame(stream.width, stream.height, form)
            padded = np.zeros((stream.height, frame.planes[0].line_size // counts.itemsize), counts.dtype)
            padded[:, : stream.width] = counts
            frame.planes[0].update(padded.tobytes())
            frame.pts, frame.time_base = time, Fraction(1, 10)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    if matrix:  # in the track's header, which follows the movie's
        content = path.read_bytes()
        place = content.index(b"tkhd") + 44
        a, b, c, d = (65536 * each for each in matrix)
        path.write_bytes(content[:place] + struct.pack(">5i", a, b, 0, c, d) + content[place + 20 :])


@pytest.mark.parametrize("bits", [10, 12])
def test_video_of_ten_or_twelve_bits_is_exact(tmp_path, bits):
    counts = noise((3, 12, 14), np.uint16, 2**bits - 1)
    write_grey_video(path := tmp_path / "a.mkv", counts, form=f"gray{bits}le")
    assert_array_equal(read_array(path), counts, strict=True)
    assert load_array(path).white == 2**bits - 1


@pytest.mark.parametrize(("name", "codec"), [("a.mov", "png"), ("a.avi", "rawvideo"), ("a.mkv", "ffv1")])
def test_a_dropped_frame_is_named_and_the_rest_are_read(tmp_path, name, codec):
    counts = noise((6, 12, 16))
    write_grey_video(tmp_path / name, counts, codec, times=(0, 1, 2, 5, 6, 7))
    loaded = load_array(tmp_path / name)
    assert_array_equal(loaded.values, counts)
    assert "gap after frame 3, and 2 dropped" in loaded.notes[0]


@pytest.mark.parametrize(
    ("matrix", "shown"),
    [
        ((0, 1, -1, 0), lambda a: np.rot90(a, -1, (1, 2))),  # a phone held upright
        ((0, -1, 1, 0), lambda a: np.rot90(a, 1, (1, 2))),
        ((-1, 0, 0, -1), lambda a: a[:, ::-1, ::-1]),
        ((-1, 0, 0, 1), lambda a: a[:, :, ::-1]),
    ],
)
def test_a_video_is_turned_as_it_declares(tmp_path, matrix, shown):
    counts = noise((3, 12, 16))
    write_grey_video(tmp_path / "a.mov", counts, "png", matrix=matrix)
    loaded = load_array(tmp_path / "a.mov")
    assert_array_equal(loaded.values, shown(counts))
    assert_array_equal(loaded.metadata.undo.apply(loaded.values), counts)


@pytest.mark.parametrize(("code", "dtype"), {0: "f4", 1: "i4", 2: "i2", 5: "f8", 6: "u1", 8: "u4"}.items())
def test_every_type_of_spe_is_read(tmp_path, code, dtype):
    write_spe(tmp_path / "a.spe", counts := noise((3, 5, 7)).astype(dtype), code=code)
    assert_array_equal(read_array(tmp_path / "a.spe"), counts, strict=True)


def unknown_codec(path):
    write_grey_video(path, noise((3, 12, 16)))
    path.write_bytes(path.read_bytes().replace(b"FFV1", b"QQQQ"))


def bitmap_of_two_bits(path):
    Image.fromarray(noise((4, 4))).save(path)
    path.write_bytes(path.read_bytes()[:28] + b"\2" + path.read_bytes()[29:])


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.spe", lambda path: write_spe(path, STACK, code=7), "data type 7"),
        ("a.avi", unknown_codec, "codec"),
        ("a.jpg", lambda path: path.write_bytes(jpeg8_encode(STACK[0] >> 4, bitspersample=12)), "12 bits"),
        ("a.bmp", bitmap_of_two_bits, "kind of BMP"),
    ],
)
def test_an_intact_file_that_cannot_be_read_is_not_called_damaged(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(InputError, match=cause) as refusal:
        read_array(tmp_path / name)
    assert "damaged" not in str(refusal.value)
