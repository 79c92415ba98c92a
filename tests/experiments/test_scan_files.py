import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pkviewer as pk
from pkviewer.files.request import Request
from tests.experiments.benches import centred, load
from tests.experiments.test_scan_inputs import FRAMES, LENGTHS, PICTURES, PIXEL, POSITIONS, assert_is_the_scan
from tests.files.sample_files import write_hdf5

DETECTOR, MOVES = "instrument_1/detector_1/", "sample_1/geometry_1/translation"
SOURCE, BEAM = "instrument_1/source_1/", "instrument_1/beam_1/"
BASIS = np.array([[0, -10e-6, 0], [-10e-6, 0, 0]])
XYZ = np.c_[POSITIONS[:, ::-1] * PIXEL, np.zeros(20)]
EV = 1239.84198 / 500
FIELDS = {
    DETECTOR + "data": centred(FRAMES),
    DETECTOR + "distance": 16e-3,
    DETECTOR + "x_pixel_size": 10e-6,
    DETECTOR + "y_pixel_size": 10e-6,
    SOURCE + "energy": (EV, "eV"),
    MOVES: XYZ,
}
NO_SIZES = {DETECTOR + "x_pixel_size": None, DETECTOR + "y_pixel_size": None}


def write(folder, changes, entry="entry_1"):
    with h5py.File(folder / "a.cxi", "a") as file:
        for name, value in (FIELDS | changes).items():
            if isinstance(value, tuple):
                file.create_dataset(f"{entry}/{name}", data=value[0]).attrs["units"] = value[1]
            elif value is not None:
                file[f"{entry}/{name}"] = value
    return folder / "a.cxi"


@pytest.mark.parametrize(
    "changes",
    [
        {MOVES: (1e6 * XYZ, "microns"), DETECTOR + "distance": (16, "Millimetre")},
        {MOVES: XYZ.T},
        {DETECTOR + "flatfield": np.ones((16, 16)), DETECTOR + "flatfield_applied": True},
        {MOVES: None, DETECTOR + "translation": XYZ},
        {
            MOVES: None,
            **{f"sample_1/transformations/{axis}": (1e3 * XYZ[:, n], "mm") for n, axis in enumerate("xy")},
        },
        {DETECTOR + "data": centred(FRAMES).reshape(5, 4, 16, 16), MOVES: XYZ.reshape(5, 4, 3)},
        {SOURCE + "energy": EV},
        {SOURCE + "energy": None, SOURCE + "wavelength": (5000, "Angstrom")},
        {SOURCE + "energy": (3, "GeV"), BEAM + "energy": (EV / 1000, "keV")},
        {SOURCE + "energy": 3.0, BEAM + "incident_wavelength": (500, "nm")},
        {SOURCE + "energy": (3, "GeV"), "instrument_1/monochromator_1/energy": (EV, "eV")},
        {DETECTOR + "basis_vectors": BASIS / 10e-6},
        {DETECTOR + "basis_vectors": np.tile(BASIS, (20, 1, 1)), **NO_SIZES},
        {DETECTOR + "basis_vectors": (1e6 * np.tile(BASIS.T, (20, 1, 1)), "um"), **NO_SIZES},
        {DETECTOR + "basis_vectors": np.tile(-BASIS, (20, 1, 1)), MOVES: -XYZ},
        {DETECTOR + "basis_vectors": np.r_[np.zeros((1, 3)), BASIS[::-1]], MOVES: XYZ[:, [1, 0, 2]]},
        {DETECTOR + "distance": None, DETECTOR + "corner_position": [0, 0, 16e-3]},
        {DETECTOR + "corner_position": [-8e-5, -8e-5, 16e-3]},
    ],
)
def test_each_way_to_state_a_scan_gives_the_same(tmp_path, changes):
    assert_is_the_scan(data := pk.load_measurements(write(tmp_path, changes)))
    assert_allclose([data.wavelength, data.object_pixel], [500e-9, PIXEL], rtol=1e-5)


def test_nexus_need_not_number_its_groups_and_another_entry_can_be_named(tmp_path):
    plain = dict.fromkeys(FIELDS) | {name.replace("_1", ""): value for name, value in FIELDS.items()}
    assert_is_the_scan(pk.load_measurements(write(tmp_path, plain, "entry")))
    write(tmp_path, {MOVES: XYZ[::-1]}, "entry_2")
    assert_is_the_scan(load(tmp_path, frames=f"a.cxi:entry_2/{DETECTOR}data"), POSITIONS[::-1])


@pytest.mark.parametrize(
    "centre",
    [
        {"corner_position": [30.5e-5, 9.5e-5, 16e-3]},
        {"beam_center_x": (30.2, "pixel"), "beam_center_y": (9, "pixels")},
        {"beam_center_x": (0.305, "mm"), "beam_center_y": 9.5e-5},
    ],
)
def test_a_crop_is_centred_on_the_stated_beam(tmp_path, centre):
    wide = np.pad(centred(FRAMES), ((0, 0), (1, 20), (22, 3)))
    changes = {DETECTOR + name: value for name, value in {"data": wide, **centre}.items()}
    assert_is_the_scan(pk.load_measurements(write(tmp_path, changes), crop=16))


@pytest.mark.parametrize(
    ("name", "faults", "harmless"),
    [("mask", [1, 2, 4, 8, 0x10, 0x80, 0x200, 0x400], [0x1000, 2**16]), ("pixel_mask", [1, 32, 64], [2**31])],
)
def test_only_the_fault_bits_mask_a_pixel(tmp_path, name, faults, harmless):
    mask = np.zeros((16, 16), np.uint32)
    mask[0, : len(faults)], mask[1, : len(harmless)] = faults, harmless
    data = pk.load_measurements(write(tmp_path, {DETECTOR + name: mask}))
    assert np.argwhere(~centred(data.valid)[0]).tolist() == [[0, n] for n in range(len(faults))]


def test_count_times_are_the_exposures(tmp_path):
    times = np.tile([1.0, 2.0], 10)
    changes = {DETECTOR + "count_time": times, DETECTOR + "data": centred(FRAMES) * times[:, None, None]}
    assert_allclose(pk.load_measurements(write(tmp_path, changes)).intensities, FRAMES)


@pytest.mark.parametrize(
    ("changes", "keys", "words"),
    [
        ({DETECTOR + "basis_vectors": BASIS + np.array([0, 0, 2e-6])}, {}, "detector is tilted by 11"),
        ({"sample_1/geometry_1/orientation": [0.8, 0, 0.6, 0, 1, 0]}, {}, "sample is tilted"),
        ({SOURCE + "energy": (EV * np.linspace(1, 1.1, 20), "eV")}, {}, "energy holds differing values"),
        ({DETECTOR + "flatfield": np.ones((16, 16))}, {}, "flatfield is not applied"),
        ({DETECTOR + "pixel_mask": np.ones((20, 20))}, {}, "pixel_mask has another size than the frames"),
        ({}, {"wavelength": 510e-9}, "states wavelength 500 nm, but wavelength 510 nm is used"),
    ],
)
def test_what_is_not_honoured_is_named(tmp_path, changes, keys, words):
    assert words in " ".join(pk.load_measurements(write(tmp_path, changes), **keys).notes)


def test_an_unknown_unit_names_its_dataset_and_the_file_is_still_a_scan(tmp_path):
    path = write(tmp_path, {MOVES: (XYZ, "steps")})
    assert Request(str(path)).is_experiment
    with pytest.raises(pk.InputError, match=r"translation in a\.cxi has the unit 'steps'"):
        pk.load_measurements(path)


def stored_for(code, frames):
    """What PtyLab's orientation would turn into these frames."""
    frames = frames[:, :: -1 if code & 2 else 1, :: -1 if code & 1 else 1]
    return frames.swapaxes(1, 2) if code & 4 else frames


@pytest.mark.parametrize("code", range(8))
def test_ptylabs_orientation_is_applied(tmp_path, code):
    common = {"wavelength": 500e-9, "dxd": 10e-6, "orientation": code}
    scan = {"ptychogram": stored_for(code, centred(FRAMES)), "encoder": POSITIONS * PIXEL, "zo": 16e-3}
    write_hdf5(path := tmp_path / "a.h5", **scan, **common)
    assert_is_the_scan(pk.load_measurements(path))
    older = load(tmp_path, frames="a.h5", format_version=2)
    assert_array_equal(centred(older.intensities), scan["ptychogram"])
    leds = {"encoder": 4e-3 * (np.indices((3, 3)).reshape(2, -1).T - 1), "zled": 0.08, "NA": 0.1}
    write_hdf5(path, ptychogram=stored_for(code, PICTURES), magnification=8, **leds, **common)
    assert_array_equal(pk.load_measurements(path).intensities, PICTURES)


def test_ptylabs_reflection_and_spectrum_are_named(tmp_path):
    fields = {"wavelength": 500e-9, "dxd": 10e-6, "zo": 16e-3, "theta": 45, "spectralDensity": [5e-7, 6e-7]}
    write_hdf5(tmp_path / "a.h5", ptychogram=centred(FRAMES), encoder=POSITIONS * PIXEL, **fields)
    first, second, *_ = pk.load_measurements(tmp_path / "a.h5").notes
    assert "reflection" in first and "2 wavelengths" in second


def test_a_raster_of_frames_and_positions_in_plain_arrays_is_joined(tmp_path):
    frames, positions = FRAMES.reshape(5, 4, 16, 16), POSITIONS.reshape(5, 4, 2)
    assert_is_the_scan(load(tmp_path, frames=frames, positions=positions, **LENGTHS))
