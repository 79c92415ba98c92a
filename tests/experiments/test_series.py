"""Time series, references, point sources and magnification, as experiment files describe them."""

import numpy as np
import pytest
import tifffile

import pkviewer as pk
from pkviewer.experiments import suggest
from pkviewer.files import arrays
from tests.experiments.benches import describe

NEAR = {"propagation": "near", "wavelength": "532 nm", "camera_pixel": "2 um"}
ONE, TWO = NEAR | {"distances": "1 mm"}, NEAR | {"distances": "1 mm, 2 mm"}
FRAMES = np.random.default_rng(0).integers(100, 900, (40, 2, 6, 8)).astype(np.uint16)


def write(folder, files):
    for name, values in files.items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        if name.endswith(".npy"):
            np.save(folder / name, values)
        else:
            tifffile.imwrite(folder / name, values, photometric="minisblack")


FLAT = FRAMES.reshape(-1, 6, 8)
LAYOUTS = {
    "stack": ({"a.tif": FLAT}, {"frames": "a.tif", "series": 2}),
    "split stack": ({"a/1.tif": FLAT[:50], "a/2.tif": FLAT[50:]}, {"series": 2}),
    "array": ({"a.npy": FLAT}, {"frames": "a.npy", "series": 2}),
    "array, last": (
        {"a.npy": FLAT.transpose(1, 2, 0)},
        {"frames": "a.npy", "series": 2, "frame_axis": "last"},
    ),
    "four axes": ({"a.npy": FRAMES}, {"frames": "a.npy", "series": 2}),
    "files": ({f"a/f{n}.tif": each for n, each in enumerate(FLAT)}, {"series": 2}),
    "a stack each": ({f"a/t{t}.tif": each for t, each in enumerate(FRAMES)}, {"series": 2}),
    "folders": ({f"a/t{t}/z{z}.tif": FRAMES[t, z] for t, z in np.ndindex(40, 2)}, {"series": "folders"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_each_points_frames(tmp_path, layout):
    files, keys = LAYOUTS[layout]
    write(tmp_path, files)
    series = pk.load_series(describe(tmp_path, **TWO | {"frames": "a", "interval": "0.5 min"} | keys))
    assert (len(series), series.interval) == (40, 30)
    for index in (39, 0, 17, -2):
        assert np.array_equal(series[index].intensities, FRAMES[index])
    assert len(series[38:]) == 2 and series[1].optics.distances == (1e-3, 2e-3)


def test_frames_are_read_when_needed_and_a_bad_point_spoils_no_other(tmp_path, monkeypatch):
    write(tmp_path, {f"a/t{t}.tif": each for t, each in enumerate(FLAT[:9])} | {"a/t4.tif": FLAT[0, :3]})
    (tmp_path / "a/t0.tif").write_bytes(b"II*\0")
    read, load = [], arrays.load_array
    monkeypatch.setattr(arrays, "load_array", lambda path, *rest: read.append(path.name) or load(path, *rest))
    series = pk.load_series(describe(tmp_path, **ONE, frames="a", series="frames"))
    assert np.array_equal(series[7].intensities[0], FLAT[7]) and read == ["t1.tif", "t7.tif"]
    for index, words in ((0, "t0.tif"), (4, "shape")):
        with pytest.raises(pk.InputError, match=words):
            series[index]


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_hyperstack_of_slices_over_time_is_noticed_as_a_series(tmp_path, kind):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, metadata={"axes": "TZYX"}, **{kind: True})
    tifffile.imwrite(tmp_path / "b.tif", FLAT, metadata={"axes": "TYX"}, **{kind: True})
    assert [suggest(tmp_path / name).series for name in ("a.tif", "b.tif")] == [2, None]


def test_a_missing_file_spoils_only_its_own_point(tmp_path):
    places = set(np.ndindex(5, 2)) - {(1, 0), (4, 1)}
    write(tmp_path, {f"a/run7_t{t}_z{z}.tif": FRAMES[t, z] for t, z in places})
    series = pk.load_series(describe(tmp_path, **TWO, frames="a", series=2))
    assert len(series) == 4 and np.array_equal(series[3].intensities, FRAMES[3])
    with pytest.raises(pk.InputError, match=r"needs 2 files, but has run7_t1_z1\.tif"):
        series[1]


@pytest.mark.parametrize(
    ("name", "each", "missing", "bad"),
    [
        ("f{n:03}.tif", 3, {4}, {1}),
        ("f{n}.tif", 3, {5, 6, 7, 8}, {1, 2}),
        ("f{n}0.tif", 1, {3}, {3}),
        ("t{t}_z{z}.tif", 3, {3, 4, 5}, {1}),
        ("t{t}/z{z}.tif", 3, {3, 4, 5}, {1}),
        ("at_{t}5{z}.tif", 3, set(), set()),
        ("at_1612{t}{z}.tif", 3, set(), set()),
    ],
)
def test_a_gap_in_a_counter_shifts_no_later_point(tmp_path, name, each, missing, bad):
    present = set(range(5 * each)) - missing
    write(tmp_path, {"a/" + name.format(n=n + 1, t=n // each, z=n % each): FLAT[n] for n in present})
    series = pk.load_series(describe(tmp_path, **ONE, frames="a", series="folders" if "/" in name else each))
    assert len(series) == 5 and np.array_equal(series[4].intensities, FLAT[4 * each : 5 * each])
    for index in bad:
        with pytest.raises(pk.InputError, match=r"needs 3 files|is missing"):
            series[index]


@pytest.mark.parametrize(
    ("kind", "stated", "each", "seconds"),
    [
        ("imagej", {"axes": "TZYX", "finterval": 30}, 2, 30),
        ("imagej", {"axes": "TZYX", "finterval": 30}, 1, None),
        ("imagej", {"axes": "TCYX", "finterval": 2, "tunit": "min"}, 1, 120),
        ("imagej", {"axes": "TYX", "finterval": 0.1}, 3, 0.3),
        ("ome", {"axes": "TZYX", "TimeIncrement": 250, "TimeIncrementUnit": "ms"}, 2, 0.25),
    ],
)
def test_a_stacks_own_frame_interval_is_read(tmp_path, kind, stated, each, seconds):
    frames = FLAT if stated["axes"] == "TYX" else FRAMES
    tifffile.imwrite(tmp_path / "a.tif", frames, metadata=stated, **{kind: True})
    path = describe(tmp_path, **ONE, frames="a.tif", series=each)
    series, typed = pk.load_series(path), pk.load_series(path, interval="7 s")
    assert (series.interval, typed.interval) == (seconds, 7)
    if seconds:
        assert f"Read from a.tif: {seconds} s between time points." in series[1].notes
        assert any("but 7 s between time points is used" in note for note in typed[1].notes)


def test_each_frame_is_divided_by_its_own_reference(tmp_path):
    beam, specimen = FRAMES[0].astype(float), FRAMES[1] / 500
    write(tmp_path, {"a.npy": beam * specimen + 10, "empty.npy": np.concatenate([beam + 9, beam + 11])})
    path = describe(tmp_path, **TWO, frames="a.npy", reference="empty.npy", dark=10)
    assert np.allclose(pk.load_measurements(path).intensities, specimen * beam.mean())
    write(tmp_path, {"empty.npy": FLAT[:3]})
    with pytest.raises(pk.InputError, match="give one for each"):
        pk.load_measurements(path)


def test_the_median_over_time_is_the_empty_field(tmp_path):
    passing = np.where(np.arange(8) == np.arange(7)[:, None, None], 0.5, 1) * np.ones((6, 1))
    write(tmp_path, {"a.npy": FLAT[0] * passing})
    path = describe(tmp_path, **ONE, frames="a.npy", series="frames", reference="median")
    assert np.allclose([each.intensities[0] for each in pk.load_series(path)], passing * FLAT[0].mean())
    with pytest.raises(pk.InputError, match="load_series"):
        pk.load_measurements(path)
    with pytest.raises(pk.InputError, match="needs a series"):
        pk.load_measurements(path, series=None)


def test_magnification_divides_the_pixel_and_not_the_distance(tmp_path):
    write(tmp_path, {"a.tif": FLAT[0]})
    optics = pk.load_measurements(describe(tmp_path, **ONE, frames="a.tif", magnification=20)).optics
    assert (optics.pixel, optics.distances) == (pytest.approx(1e-7), (1e-3,))


def test_planes_behind_a_point_source_give_the_object_at_its_true_size(tmp_path):
    """The diverging wave is propagated as it is, on a grid that is fine enough to hold it."""
    (y, x), f = np.mgrid[-192:192, -192:192] * 1e-6, np.fft.fftfreq(384, 1e-6)
    bump = lambda y, x: 0.8 * np.exp(-((y - 6e-6) ** 2 + (x + 8e-6) ** 2) / 6e-6**2)  # noqa: E731
    beam = np.exp(2j * np.pi / 532e-9 * np.sqrt(x**2 + y**2 + 400e-6**2) - ((x**2 + y**2) / 70e-6**2) ** 4)
    axial = np.sqrt(532e-9**-2 - f[:, None] ** 2 - f**2)
    for name, field in (("a.npy", beam * np.exp(1j * bump(y, x))), ("empty.npy", beam)):
        planes = [np.fft.ifft2(np.fft.fft2(field) * np.exp(2j * np.pi * z * axial)) for z in (2e-4, 4e-4)]
        write(tmp_path, {name: abs(np.array(planes)[:, 128:256:2, 128:256:2]) ** 2})
    keys = {"distances": "200 um, 400 um", "focus_distance": "400 um", "reference": "empty.npy"}
    data = pk.load_measurements(describe(tmp_path, **NEAR | keys, frames="a.npy"))
    assert data.optics.pixel == pytest.approx(1e-6)
    specimen = np.exp(1j * bump(y, x))
    for frame, z in zip(data.intensities, data.optics.distances, strict=True):
        parallel = abs(np.fft.ifft2(np.fft.fft2(specimen) * np.exp(2j * np.pi * z * axial))) ** 2
        assert np.allclose(frame / frame.mean(), parallel[160:224, 160:224], atol=0.02)
