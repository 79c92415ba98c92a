import sys

import av
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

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
    with pytest.raises(InputError, match=r'pip install "pkviewer\[formats\]"'):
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
