import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pkviewer as pk
from pkviewer.cli.main import main
from pkviewer.experiments import suggest
from pkviewer.files.request import Request
from tests.experiments.benches import centred, load, prepare
from tests.files.sample_files import write_hdf5

RNG = np.random.default_rng(0)
POSITIONS = 4 * np.indices((5, 4)).reshape(2, -1).T + RNG.integers(3, size=(20, 2))
PROBE = np.exp(-(np.hypot(*np.indices((16, 16)) - 8) ** 2) * (0.05 + 0.1j))
OBJECT = np.exp(1j * RNG.random((40, 40)))
FRAMES = np.uint16([20 * abs(np.fft.fft2(PROBE * OBJECT[r : r + 16, c : c + 16])) ** 2 for r, c in POSITIONS])
LENGTHS = {"wavelength": "500 nm", "camera_pixel": "10 um", "distances": "16 mm"}
PIXEL = 500e-9 * 16e-3 / (16 * 10e-6)
LEDS = {"wavelength": "500 nm", "camera_pixel": "1.5 um", "aperture": 0.1}
PICTURES = RNG.integers(1, 99, (9, 16, 16), np.uint8)


def assert_is_the_scan(data, positions=POSITIONS):
    assert_array_equal(data.intensities, FRAMES, strict=True)
    assert_allclose(data.positions - data.positions[0], positions - positions[0], atol=1e-3)


@pytest.mark.parametrize("frames", [FRAMES, centred(FRAMES), np.moveaxis(centred(FRAMES), 0, 2)])
@pytest.mark.parametrize("positions", [POSITIONS, POSITIONS.T])
def test_a_scans_frames_keep_their_type(tmp_path, frames, positions):
    data = load(tmp_path, frames=frames, positions=positions, probe=PROBE)
    assert_is_the_scan(data)
    assert_allclose(data.masks.squeeze(), PROBE, atol=1e-6)


def test_a_scans_frames_are_corrected_and_left_out_with_their_positions(tmp_path):
    frames = centred(FRAMES) + np.uint16(7)
    frames[3, 0, 0] = 65535
    data = load(tmp_path, frames=frames, positions=POSITIONS, dark=7, leave_out=[1])
    assert data.intensities.dtype == np.float32 and np.argwhere(~data.valid).tolist() == [[2, 8, 8]]
    assert_array_equal(data.intensities[data.valid], FRAMES[1:][data.valid])
    assert_allclose(np.diff(data.positions, axis=0), np.diff(POSITIONS[1:], axis=0))


@pytest.mark.parametrize(
    ("heading", "line", "keys"),
    [
        ("x (µm),y (µm)", "{x_um},{y_um}", {}),
        ("frame;Y [mm];X [mm];Z [mm]", "{n};{y_mm};{x_mm};{x_um}", {}),
        ("# posX_um posY_um", "{x_um} {y_um}", {}),
        ("Scan of 5 mm\nfile,x,y,state\n,um,um,text", "f{n}.tif,{x_um},{y_um},ok", {}),
        ("row_px,column_px", "{row},{column}", {}),
        *((heading, "{x_um},{y_um}", {}) for heading in ("XPos,YPos", "samx,samy", "SSX,SSY", "x,z")),
        ("x (mm),y (Microns)", "{x_mm},{y_um}", {}),
        ("hexx [px],hexy [millimetre]", "{column},{y_mm}", {}),
        ("x_index,y_index,x,y", "{column},{row},{x_um},{y_um}", {}),
        ("x_set,x (mm),y_set,y (mm)", "7,{x_mm},7,{y_mm}", {"position_columns": "x (mm), y (mm)"}),
        ("", "{row},{y_um},{x_um}", {"position_columns": [3, 2]}),
        ("", "{y_mm},{x_mm},{n}", {}),
        ("x,y,comment", "{x_um},{y_um},", {}),
        ("Stage log,run 7\nsamx,samy", "{x_um},{y_um}", {}),
        (",x,y", "{n},{x_um},{y_um}", {}),
        ("time,a,b", "{x_um},{y_mm},{x_mm}", {}),
        ("", "{y_mm},{x_mm},5", {}),
        ("", "{x_um}\t{y_um}", {"position_axes": "x-y", "position_unit": "um"}),
    ],
)
def test_positions_are_read_from_a_table_in_their_unit(tmp_path, heading, line, keys):
    lines = [
        line.format(n=n, row=r, column=c, y_um=r * 50, x_um=c * 50, y_mm=r / 20, x_mm=c / 20)
        for n, (r, c) in enumerate(POSITIONS)
    ]
    (tmp_path / "p.csv").write_text("\n".join([heading, *lines]), encoding="utf-8")
    data = load(tmp_path, frames=FRAMES, positions="p.csv", **LENGTHS, **keys)
    assert_is_the_scan(data)
    assert data.object_pixel == pytest.approx(PIXEL)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"positions": POSITIONS[1:]}, "19 positions for 20 frames"),
        ({"positions": RNG.random((20, 3))}, "3 columns"),
        ({"positions": np.c_[np.arange(20), POSITIONS[:, 0]]}, "only counts the frames"),
        ({"positions": POSITIONS, "position_columns": ["x", "y"]}, "names 'x', but .* columns 1, 2"),
        ({"positions": POSITIONS * np.nan}, "Row 1 of positions"),
        ({"positions": POSITIONS, "position_unit": "um"}, "give wavelength, camera_pixel and distances"),
        ({"positions": POSITIONS, **LENGTHS, "camera_pixel": "0.5 mm"}, 'position_unit to "px" or "um"'),
        ({"positions": POSITIONS, "probe": PROBE[:8]}, "probe is 8×16"),
        ({"mask_kind": "scan"}, "needs positions"),
        ({"directions": POSITIONS, **LEDS}, "no sines"),
        ({"led_pitch": "4 mm", "led_height": "80 mm", "led_order": "raster", **LEDS}, "set led_grid"),
    ],
)
def test_what_is_wrong_with_a_scan_is_named(tmp_path, keys, message):
    with pytest.raises(pk.InputError, match=message):
        load(tmp_path, frames=FRAMES, **keys)


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("x_target,x_read,y_target,y_read", "x_target, x_read, y_target, y_read; .* position_columns"),
        ("a,b,x (steps),y (steps)", "p.csv have the unit 'steps'"),
    ],
)
def test_a_table_that_leaves_a_doubt_is_asked_about(tmp_path, heading, message):
    np.savetxt(tmp_path / "p.csv", np.tile(POSITIONS, 2), delimiter=",", header=heading, comments="")
    with pytest.raises(pk.InputError, match=message):
        load(tmp_path, frames=FRAMES, positions="p.csv", **LENGTHS)


def write_cxi(path, basis=((0, -1), (-1, 0), (0, 0))):
    moves = -POSITIONS * PIXEL @ np.transpose(basis)
    detector, mask = "entry_1/instrument_1/detector_1/", np.full((16, 16), 0x1000, np.uint32)
    mask[8, 9] = 8
    with h5py.File(path, "w") as file:
        file[detector + "data"], file[detector + "mask"] = centred(FRAMES), mask
        file[detector + "basis_vectors"], file[detector + "distance"] = np.multiply(basis, 10e-6), 16
        file[detector + "distance"].attrs["units"] = "mm"
        file["entry_1/instrument_1/source_1/energy"] = 6.62607015e-34 * 299792458 / 500e-9
        file["entry_1/sample_1/geometry_1/translation"] = moves
        file["entry_1/data_1/data"] = h5py.SoftLink("/" + detector + "data")
    return path


@pytest.mark.parametrize("basis", [((0, -1), (-1, 0), (0, 0)), ((1, 0), (0, -1), (0, 0))])
def test_a_cxi_file_opens_directly(tmp_path, basis):
    data = pk.load_measurements(path := write_cxi(tmp_path / "a.cxi", basis))
    assert np.argwhere(~data.valid[0]).tolist() == [[0, 1]]
    assert_array_equal(data.intensities[data.valid], FRAMES[data.valid])
    assert_allclose(data.positions - data.positions[0], POSITIONS - POSITIONS[0], atol=1e-3)
    assert Request(str(path)).is_experiment and not Request(str(path), "1").is_experiment
    assert suggest(tmp_path).mask_kind == "scan"


def test_a_diverging_beam_is_scaled_to_a_parallel_one(tmp_path):
    write_cxi(tmp_path / "a.cxi")
    for data in (
        load(tmp_path, frames="a.cxi", focus_distance="80 mm", camera_pixel="60 um"),
        pk.load_measurements(tmp_path / "a.cxi", focus_distance=80e-3, camera_pixel="60 um"),
    ):
        assert_allclose([data.optics.pixel, *data.optics.distances], [50e-6, 16e-3 / 1.2])
        assert_array_equal(data.intensities[data.valid], centred(FRAMES)[data.valid])
        assert_allclose(data.positions - data.positions[0], POSITIONS - POSITIONS[0], atol=1e-3)


def test_ptylabs_file_runs_in_the_terminal_and_in_a_batch(tmp_path):
    lengths = {"wavelength": 500e-9, "dxd": [10e-6], "zo": 16e-3}
    write_hdf5(path := tmp_path / "a.hdf5", ptychogram=centred(FRAMES), encoder=POSITIONS * PIXEL, **lengths)
    assert_is_the_scan(pk.load_measurements(path))
    brief = ["--method", "kaczmarz", "--max-passes", "1"]
    main(["run", str(path), "-o", str(tmp_path / "r.h5"), *brief])
    main(["batch", str(path), "-o", str(tmp_path / "out"), "--workers", "1", *brief])
    for result in (tmp_path / "r.h5", *(tmp_path / "out").glob("*.h5"))[:2]:
        assert pk.load(result).measurements.frame_count == 20
    assert len(list((tmp_path / "out").glob("*.h5"))) == 1


def test_ptylabs_leds_shine_towards_the_axis(tmp_path):
    places = 4e-3 * (np.indices((3, 3)).reshape(2, -1).T - 1)
    lengths = {"wavelength": 500e-9, "dxd": 6e-6, "magnification": 4, "zled": 80e-3, "NA": 0.1}
    write_hdf5(tmp_path / "a.h5", ptychogram=PICTURES, encoder=places, **lengths)
    data = pk.load_measurements(tmp_path / "a.h5")
    assert_array_equal(data.intensities, PICTURES, strict=True)
    assert data.optics.pixel == pytest.approx(1.5e-6)
    assert_allclose(data.optics.directions[5], [0, -np.sin(np.arctan(4 / 80))], atol=1e-12)


@pytest.mark.parametrize(
    ("order", "x", "y"),
    [
        ("raster", [-1, 0, 1] * 3, [-1] * 3 + [0] * 3 + [1] * 3),
        ("snake", [-1, 0, 1, 1, 0, -1, -1, 0, 1], [-1] * 3 + [0] * 3 + [1] * 3),
        ("spiral", [0, 1, 1, 0, -1, -1, -1, 0, 1], [0, 0, 1, 1, 1, 0, -1, -1, -1]),
    ],
)
def test_each_ray_of_a_grid_leads_back_to_its_led(tmp_path, order, x, y):
    grid = {"led_pitch": "4 mm", "led_height": "60 mm", "led_offset": ["0.3 mm", "-1 mm"], "led_rotation": 90}
    data = load(tmp_path, frames=PICTURES, led_order=order, glass_thickness="2 mm", **grid, **LEDS)
    sines = np.array(data.optics.directions)
    sine = np.hypot(*sines.T)
    reach = 60 * np.tan(np.arcsin(sine)) + 2 * np.tan(np.arcsin(sine / 1.52))
    assert_allclose(-sines.T * reach / sine, [4 * np.array(x) - 1, 0.3 - 4 * np.array(y)], atol=1e-9)


def test_the_leds_order_is_guessed_from_the_brightest_frame(tmp_path):
    for brightest, order in ((0, "spiral"), (4, "raster")):
        frames = PICTURES + 100 * (np.arange(9) == brightest)[:, None, None]
        prepared = prepare(tmp_path, frames=frames, led_pitch="4 mm", led_height="60 mm", **LEDS)
        assert prepared.guesses["led_order"] == order


def test_an_led_microscope_takes_a_stated_defocus(tmp_path):
    data = load(tmp_path, frames=PICTURES, led_pitch="4 mm", led_height="60 mm", defocus="-0.2 mm", **LEDS)
    assert data.optics.defocus == pytest.approx(-2e-4)


def test_a_multiple_of_a_unit_is_refused_and_two_units_are_reported_as_they_are_used(tmp_path):
    np.savetxt(tmp_path / "p.csv", POSITIONS * 100, delimiter=",", header="y (0.5 um),x (0.5 um)")
    with pytest.raises(pk.InputError, match=r"the unit '0\.5 um'"):
        load(tmp_path, frames=FRAMES, positions="p.csv", **LENGTHS)
    np.savetxt(tmp_path / "p.csv", POSITIONS * [50, 0.05], delimiter=",", header="y (um),x (mm)")
    data = load(tmp_path, frames=FRAMES, positions="p.csv", position_unit="nm", **LENGTHS)
    assert_is_the_scan(data)
    assert "their own unit" in (notes := " ".join(data.notes)) and "nm is used" not in notes
