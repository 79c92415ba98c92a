import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from numpy.testing import assert_array_equal

from pkviewer.errors import ChoiceNeeded, InputError, TooLarge
from pkviewer.files.arrays import list_arrays, load_array, read_array
from pkviewer.files.images import load_image
from tests.files.sample_files import RGB, STACK, noise, write_hdf5, write_mat73

FIELD = STACK[0] + 1j * STACK[1]


def write_npz(path, variables):
    with path.open("wb") as file:
        np.savez(file, **variables)


MATLAB = {
    "v6": lambda path, variables: scipy.io.savemat(path, variables),
    "v7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v7.3": write_mat73,
}
CONTAINERS = {**MATLAB, "npz": write_npz, "hdf5": lambda path, variables: write_hdf5(path, **variables)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "données.mat"


@pytest.fixture(params=CONTAINERS)
def write(request, path):
    return lambda **variables: CONTAINERS[request.param](path, variables)


def assert_reads(path, expected, name=None):
    array = read_array(path, name)
    assert array.flags.c_contiguous and array.flags.writeable
    assert_array_equal(array, expected, strict=True)


@pytest.mark.parametrize("array", [STACK, FIELD, STACK.astype(np.int32) - 9, np.array([[np.nan, 1], [2, 3]])])
def test_arrays_keep_their_type_values_and_axes(path, write, array):
    write(data=array, wavelength=532e-9, comment="text")
    assert list_arrays(path) == [("data", array.shape, array.dtype)]
    assert_reads(path, array)


def test_vectors_beside_a_matrix_are_listed_but_need_no_choice(path, write):
    write(field=FIELD, z=np.arange(5.0))
    assert {candidate.name for candidate in list_arrays(path)} == {"field", "z"}
    assert_array_equal(load_image(path), FIELD)
    assert_array_equal(read_array(path, "z").ravel(), np.arange(5))


def test_every_offered_choice_can_be_selected(path, write):
    write(field=FIELD, frames=STACK[:2] / 2)
    with pytest.raises(ChoiceNeeded, match=r"field \(12 × 14, complex128\), frames.*--select") as asked:
        load_image(path)
    assert [name for name, _ in asked.value.choices] == ["field", "frames:1", "frames:2"]
    for (name, _), expected in zip(asked.value.choices, [FIELD, *STACK[:2] / 2], strict=True):
        assert_array_equal(load_image(path, select=name), expected)
    with pytest.raises(ChoiceNeeded, match="frames:1 to frames:2"):
        load_image(path, select="frames")
    with pytest.raises(ChoiceNeeded):
        read_array(path)
    for read in (lambda: load_image(path, select="Field"), lambda: read_array(path, "Field")):
        with pytest.raises(InputError, match="no array named 'Field'; it holds field"):
            read()


def test_long_list_of_choices_is_abridged(path):
    write_npz(path, {f"a{n}": FIELD for n in range(50)})
    with pytest.raises(ChoiceNeeded, match=r"43 more …, a49") as asked:
        load_image(path)
    assert len(asked.value.choices) == 50


def test_only_scalars_and_text_is_refused(path, write):
    write(gain=2.0, comment="text")
    with pytest.raises(InputError, match="no array of numbers"):
        load_image(path)


@pytest.mark.parametrize(
    ("array", "expected"),
    [(RGB, RGB / 255), (STACK[0], STACK[0] / 65535), (np.int64([[3, -4], [5, 6]]), [[3, -4], [5, 6]])],
)
def test_only_narrow_integers_are_scaled(path, write, array, expected):
    write(picture=array)
    assert_array_equal(load_image(path), expected)


@pytest.mark.parametrize(
    ("shape", "axis"), [((3, 9, 9), 0), ((20, 9, 9), 0), ((9, 9, 20), 2), ((8, 9, 2), 2), ((2, 9, 8), 0)]
)
def test_planes_of_a_stack_lie_along_its_odd_axis(path, write, shape, axis):
    stack = noise(shape) / 2
    write(stack=stack)
    assert_array_equal(load_image(path, select=2), stack.take(1, axis))


@pytest.mark.parametrize("version", MATLAB)
def test_matlab_structs_and_cells_are_searched(path, version):
    cells = [STACK[0], STACK[1]]
    if version != "v7.3":
        cells = np.empty(2, object)
        cells[:] = STACK[0], STACK[1]
    MATLAB[version](path, {"run": {"note": "text", "result": {"field": FIELD}, "shots": cells}})
    assert {c.name for c in list_arrays(path)} == {"run.result.field", "run.shots{1}", "run.shots{2}"}
    assert_reads(path, FIELD, "run.result.field")
    assert_reads(path, STACK[1], "run.shots{2}")


def test_matlab_struct_array_logical_and_sparse(path):
    runs = np.empty(2, [("mask", object)])
    runs["mask"] = [RGB[..., 0] > 99, RGB[..., 1] > 99]
    scipy.io.savemat(path, {"runs": runs, "few": scipy.sparse.eye(3)})
    assert_reads(path, RGB[..., 1] > 99, "runs(2).mask")
    with pytest.raises(InputError, match="sparse"):
        read_array(path, "few")


def test_large_compressed_matlab_variable(path):
    values = np.tile(FIELD, (40, 40))
    scipy.io.savemat(path, {"s": {"a": values, "b": -values}}, do_compression=True)
    assert_reads(path, -values, "s.b")


def test_big_endian_fortran_npy(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(STACK.astype(">u2")))
    assert_reads(tmp_path / "a.npy", STACK)
    assert_array_equal(load_image(tmp_path / "a.npy", select=2), STACK[1] / 65535)


def test_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", a=np.array([Trap()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="pickled"):
            load_image(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_hdf5_cycles_end_and_links_are_other_names(path):
    with h5py.File(path, "w") as file:
        file["entry/detector/data"] = STACK
        file["entry/loop"] = file["entry"]
        file["entry/self"] = h5py.SoftLink("/entry/self")
        file["entry/plot"] = h5py.SoftLink("detector/data")
    assert [candidate.name for candidate in list_arrays(path)] == ["entry/detector/data"]
    assert_reads(path, STACK, "/entry/plot")


def test_hdf5_that_relies_on_a_fill_value_is_read_with_a_note(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("filled", (2, 12, 14), "i4", chunks=(1, 12, 14), fillvalue=-1)[0] = STACK[0]
        file.create_dataset("sparse", (2, 12, 14), "u2", chunks=(1, 6, 14))[:, :6] = STACK[:2, :6]
    assert_reads(path, np.int32([STACK[0], np.full((12, 14), -1)]), "filled")
    assert_reads(path, np.pad(STACK[:2, :6], ((0, 0), (0, 6), (0, 0))), "sparse")
    assert "fill value, -1" in load_array(path, "filled").notes[0]


def test_hdf5_frames_that_were_never_written_are_not_zeros(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("frames", (9, 12, 14), "u2", chunks=(1, 5, 14))[:5] = STACK
    assert_array_equal(load_image(path, select=5), STACK[4] / 65535)
    for read in (lambda: read_array(path), lambda: load_image(path, select=6)):
        with pytest.raises(InputError, match="never written"):
            read()


@pytest.mark.parametrize("version", MATLAB)
def test_nesting_is_bounded(path, version):
    nested = FIELD
    for _ in range(40):
        nested = {"a": nested}
    MATLAB[version](path, nested)
    with pytest.raises(TooLarge, match="32 levels"):
        list_arrays(path)


@pytest.mark.parametrize(
    "options",
    [{}, {"imagej": True}, {"imagej": True, "truncate": True}, {"truncate": True}, {"byteorder": ">"}],
    ids=str,
)
def test_tiff_stack_is_pages_by_rows_by_columns(path, options):
    tifffile.imwrite(path, STACK, **options)
    assert list_arrays(path) == [("image", STACK.shape, STACK.dtype)]
    assert_reads(path, STACK)


def test_tiff_written_a_page_at_a_time_is_one_stack(path):
    for frame in STACK:
        tifffile.imwrite(path, frame, append=True)
    assert_reads(path, STACK)
    tifffile.imwrite(path, RGB, append=True)
    assert_reads(path, RGB, "series2")


@pytest.mark.parametrize("count", [3, 4])
def test_frames_that_tifffile_labelled_as_colour_are_frames(path, count):
    tifffile.imwrite(path, STACK[:count], photometric="rgb", planarconfig="separate")
    assert list_arrays(path)[0].shape == STACK[:count].shape
    assert_reads(path, STACK[:count])
