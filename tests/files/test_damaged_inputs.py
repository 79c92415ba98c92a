import logging
import struct
from contextlib import suppress

import h5py
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pkviewer.errors import InputError
from pkviewer.files.arrays import read_array
from pkviewer.files.images import load_image
from tests.files.sample_files import STACK, WRITERS

CHECKSUMMED = ("deep.png", "palette.png", "arrays.npz", "v7.mat")

seeded = settings(
    max_examples=25, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


def read(path):
    return load_image(path) if path.name == "palette.png" else read_array(path)


@pytest.fixture(params=WRITERS)
def sample(request, tmp_path, capfd, caplog, recwarn):
    path = tmp_path / request.param
    WRITERS[request.param](path)
    yield path, path.read_bytes(), read(path)
    assert capfd.readouterr().err == ""
    assert not [record for record in caplog.get_records("call") if record.levelno >= logging.WARNING]
    assert not [warning for warning in recwarn if warning.category is not ResourceWarning]


@seeded
@given(data=st.data())
def test_truncated_file_is_refused_unless_no_pixel_is_lost(sample, data):
    path, content, whole = sample
    path.write_bytes(content[: -data.draw(st.integers(1, len(content)))])
    with suppress(InputError):
        assert_array_equal(read(path), whole, strict=True)


@seeded
@given(data=st.data())
def test_altered_file_raises_only_input_error_and_checksums_are_heeded(sample, data):
    path, content, whole = sample
    altered = bytearray(content)
    altered[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    path.write_bytes(altered)
    with suppress(InputError):
        values = read(path)
        if path.name in CHECKSUMMED:
            assert_array_equal(values, whole, strict=True)


def assert_damaged(path, content):
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_array(path)


def test_jpeg_that_ends_in_zeros_is_refused(tmp_path):
    WRITERS["photo.jpg"](path := tmp_path / "a.jpg")
    assert_damaged(path, path.read_bytes()[:-50] + bytes(5000))


def test_tiff_with_a_missing_strip_is_refused(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", STACK[0], rowsperstrip=6, compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["StripByteCounts"].overwrite((tiff.pages[0].databytecounts[0], 0))
    assert_damaged(path, path.read_bytes())


def test_tiff_whose_pages_form_a_loop_is_refused(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", STACK, byteorder="<")
    with tifffile.TiffFile(path) as tiff:
        first, pointer = tiff.pages[0].offset, tiff.pages.next_page_offset
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, pointer, first)
    assert_damaged(path, content)


def test_hdf5_chunk_shorter_than_its_checksum_is_refused(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (4, 4), "u1", chunks=(4, 4), fletcher32=True).id.write_direct_chunk(
            (0, 0), b"x"
        )
    assert_damaged(path, path.read_bytes())


def test_hdf5_complex_type_with_an_altered_exponent_is_refused(tmp_path):
    WRITERS["v73.mat"](path := tmp_path / "a.mat")
    assert_damaged(path, path.read_bytes().replace(b"\xff\x03\0\0imag", b"\xff\x2c\0\0imag"))
