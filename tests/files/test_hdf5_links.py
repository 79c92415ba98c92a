import sys

import h5py
import hdf5plugin
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pkviewer.errors import InputError
from pkviewer.files.arrays import linked_files, list_arrays, load_array, read_array
from pkviewer.files.images import load_image, read_image
from tests.files.sample_files import STACK, write_hdf5

WAYS = ["link", "soft link to link", "virtual", "virtual through a link"]


@pytest.fixture
def master(tmp_path):
    (tmp_path / "run/below").mkdir(parents=True)
    write_hdf5(path := tmp_path / "run/master.h5", **{"entry/instrument/flatfield": np.ones((12, 14))})
    return path


def link(master, way, other):
    with h5py.File(master, "a") as file:
        if way == "link":
            file["frames"] = h5py.ExternalLink(other, "data")
        elif way == "soft link to link":
            file["outside"], file["frames"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/outside/data")
        elif way == "storage":
            file.create_dataset("frames", (4, 4), "u1", external=[(other, 0, 16)])
        else:
            if way == "virtual through a link":
                file["data"], other = h5py.ExternalLink(other, "data"), "."
            layout = h5py.VirtualLayout(STACK.shape, STACK.dtype)
            layout[:] = h5py.VirtualSource(other, "data", STACK.shape)
            file.create_virtual_dataset("frames", layout)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", ["other.h5", "below/other.h5", "/gone/with/the/beamline/other.h5"])
def test_a_link_in_or_below_the_folder_is_followed(master, way, name):
    write_hdf5(other := master.parent / ("other.h5" if name.startswith("/") else name), data=STACK)
    link(master, way, name)
    loaded = load_array(master, "frames")
    assert_array_equal(loaded.values, STACK, strict=True)
    assert "another file, other.h5" in loaded.notes[0]
    assert linked_files(master, "frames") == (other,)


@pytest.mark.parametrize("way", [*WAYS, "storage"])
@pytest.mark.parametrize("name", ["../other.h5", "absolute", "missing.h5", "symbolic.h5"])
def test_any_other_link_is_refused_by_name_and_no_flat_field_stands_in(master, tmp_path, way, name):
    write_hdf5(other := tmp_path / "other.h5", data=STACK)
    (master.parent / "symbolic.h5").symlink_to(other)
    link(master, way, name := str(other) if name == "absolute" else name)
    assert [header.name for header in list_arrays(master)] == ["entry/instrument/flatfield"]
    for variable in (None, "frames"):
        with pytest.raises(InputError, match=f"another file, {name}"):
            read_array(master, variable)
    assert "another file" in read_image(master).notes[0]


def test_an_eigers_bitshuffled_parts_are_joined_in_order(master):
    for number, part in ((10, STACK[4:]), (1, STACK[:2]), (2, STACK[2:4])):
        with h5py.File(master.parent / f"part{number}.h5", "w") as file:
            file.create_dataset("entry/data/data", data=part, **hdf5plugin.Bitshuffle())
        with h5py.File(master, "a") as file:
            file[f"entry/data/data_{number:06}"] = h5py.ExternalLink(f"part{number}.h5", "/entry/data/data")
    assert_array_equal(read_array(master), STACK, strict=True)
    assert_array_equal(load_image(master, select="entry/data/data:4"), STACK[3] / 65535)
    (master.parent / "part2.h5").unlink()
    with pytest.raises(InputError, match=r"part2\.h5, which is missing"):
        read_array(master)


def test_a_virtual_dataset_of_numbered_files_grows_with_them(master):
    for number, frame in enumerate(STACK):
        write_hdf5(master.parent / f"f{number}.h5", data=frame[None])
    whole = h5py.h5s.create_simple((1, 12, 14), (h5py.h5s.UNLIMITED, 12, 14))
    whole.select_hyperslab((0, 0, 0), (h5py.h5s.UNLIMITED, 1, 1), block=(1, 12, 14))
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_virtual(whole, b"f%b.h5", b"data", h5py.h5s.create_simple((1, 12, 14)))
    with h5py.File(master, "a") as file:
        h5py.h5d.create(file.id, b"frames", h5py.h5t.NATIVE_UINT16, whole, properties)
    assert_array_equal(read_array(master, "frames"), STACK, strict=True)


def test_a_filter_that_is_not_installed_names_the_extra(master, monkeypatch):
    with h5py.File(master, "a") as file:
        file.create_dataset("frames", data=STACK, **hdf5plugin.Bitshuffle())
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda code: False)
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    with pytest.raises(InputError, match=r"bitshuffle.*pip install astropy av hdf5plugin"):
        read_array(master)


def write_virtual(folder, places, **fill):
    write_hdf5(folder / "part.h5", data=STACK)
    layout = h5py.VirtualLayout((6, 12, 14), STACK.dtype)
    for place, part in places:
        layout[place] = h5py.VirtualSource("part.h5", "data", STACK.shape)[part]
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_virtual_dataset("frames", layout, **fill)
    return folder / "a.h5"


@pytest.mark.parametrize("place", [np.s_[:3], np.s_[::2], np.s_[3:]])
def test_unmapped_frames_are_refused_unless_the_writer_chose_a_fill_value(tmp_path, place):
    with pytest.raises(InputError, match="never written"):
        load_array(write_virtual(tmp_path, [(place, np.s_[:3])]))
    loaded = load_array(write_virtual(tmp_path, [(place, np.s_[:3])], fillvalue=9))
    assert_array_equal(loaded.values[place], STACK[:3])
    assert "fill value, 9" in loaded.notes[-1]


@pytest.mark.parametrize("rows", [12, 10])
def test_only_a_gap_between_a_detectors_modules_gets_a_note(tmp_path, rows):
    places = [(np.s_[start::2, :rows], np.s_[:3, :rows]) for start in (0, 1)]
    assert ("fill value" in load_array(write_virtual(tmp_path, places)).notes[-1]) == (rows < 12)
