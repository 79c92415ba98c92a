import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_allclose

import pkviewer as pk
from pkviewer.analysis.levelling import background_of
from pkviewer.analysis.map_settings import MapSettings
from pkviewer.analysis.maps import Map
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.optics.pixel_size import OblongPixel
from pkviewer.results.exports import export
from pkviewer.results.maps import export_map
from tests.experiments.test_scan_files import DETECTOR, MOVES, XYZ, write
from tests.experiments.test_scan_inputs import PIXEL, assert_is_the_scan


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Camera pixels twice as high as wide make object pixels half as high."""
    folder = tmp_path_factory.mktemp("oblong")
    data = pk.load_measurements(write(folder, {DETECTOR + "y_pixel_size": 20e-6, MOVES: XYZ * [1, 0.5, 1]}))
    assert_is_the_scan(data)
    pk.save(folder / "r.h5", pk.reconstruct(data, method="kaczmarz", max_passes=1))
    return pickle.loads(pickle.dumps(pk.load(folder / "r.h5")))


def test_each_axis_has_its_own_pitch_in_the_exports(result, tmp_path):
    export_map(tmp_path / "map.tif", result, MapSettings(quantity="amplitude"))
    for name in ("field.tif", "field.mat", "figure.png"):
        export(tmp_path / name, result)
    for name in ("map.tif", "field.tif"):
        with tifffile.TiffFile(tmp_path / name) as tiff:
            assert tiff.imagej_metadata["unit"] == "mm"
            assert_allclose(1e-3 / np.array(tiff.pages[0].resolution), [PIXEL, PIXEL / 2], rtol=1e-4)
    export_map(tmp_path / "map.gsf", result, MapSettings(quantity="amplitude"))
    height = float((tmp_path / "map.gsf").read_bytes().partition(b"YReal = ")[2].split()[0])
    assert height == pytest.approx(len(result.estimate) * PIXEL / 2, rel=1e-4)
    variables = scipy.io.loadmat(tmp_path / "field.mat", squeeze_me=True)
    assert_allclose([variables["pixel"], variables["pixel_height"]], [PIXEL, PIXEL / 2], rtol=1e-4)


def test_the_window_shows_the_true_proportions(result, qtbot):
    qtbot.addWidget(view := ImageView("Phase"))
    view.set_pixel_size(result.measurements.object_pixel)
    view.resize(400, 400)
    view.show()
    across, down = view.box.viewPixelSize()
    assert down / across == pytest.approx(2, rel=0.02)
    assert view.axes["y"].scale == pytest.approx(view.axes["x"].scale / 2)


def test_lengths_areas_and_curvature_use_each_axiss_pitch():
    y, x = np.indices((40, 30)) * np.reshape([2, 1], (2, 1, 1))
    bump = Map(
        100.0 * (np.hypot(y - 40, x - 15) < 8), MapSettings(quantity="path"), "nm", OblongPixel(1e-6, 2)
    )
    assert bump.having(line=(0, 0, 20, 30)).profile().distances[-1] == pytest.approx(50)
    (found,) = pk.measure_objects(replace(bump, path_in_a_unit=1))
    assert_allclose([found.y_um, found.x_um, found.area_um2], [40, 15, 2 * found.area_px])
    assert found.optical_volume_um3 == pytest.approx(2 * bump.values.sum() / 1e3)
    lens = 1e-3 * (y**2 + x**2)
    assert_allclose(background_of(lens, True, aspect=2).over(lens.shape, 2), lens, atol=1e-9)
