import csv

import numpy as np
import pytest
import tifffile
from PIL import Image
from PySide6.QtCore import QPointF, Qt

import pkviewer as pk
from pkviewer.solvers.settings import SolverSettings

Y, X = np.mgrid[:48, :48]
STEP = 200e-9 * (X >= 30)
NEAR = pk.NearField(500e-9, 4e-6, [2e-4])


def measuring(user, path=STEP, title="step", optics=NEAR):
    user.adopt(pk.simulate(np.exp(2j * np.pi * path / 500e-9), optics=optics), title)
    user.run()
    return user.show_tab(user.workspace.measure)


def enter(user, name, text):
    field = user.workspace.measure.form.fields[name]
    if hasattr(field, "findData"):
        field.setCurrentIndex(field.findData(text))
        field.activated.emit(field.currentIndex())
    else:
        field.setText(text)
        user.qtbot.keyClick(field, Qt.Key.Key_Return)
    user.settle()


def test_a_step_is_read_in_nanometres_by_the_cursors_the_region_and_the_pointer(user):
    tab = measuring(user)
    assert tab.view.title.text() == "Optical path (nm)"
    enter(user, "quantity", "height")
    assert tab.view.picture is None and "Δn" in tab.form._problem.text() and user.messages() == []
    enter(user, "index_step", "0,5")
    for cursor, place in zip(tab.profile.cursors, (20, 140), strict=True):
        cursor.setValue(place)
    assert tab.profile.reading.text().endswith("B − A = 400 nm, 120 µm apart")
    tab.region.rectangle.place((10, 20, 8, 20))
    assert tab.region.figures.text() == "Mean 200   RMS 200   PV 400 nm"
    tab.view.read_out(tab.view.box.mapViewToScene(QPointF(40.5, 3.5)))
    assert user.window.status.read_out.text() == "x 40  y 3   400 nm"
    tab.region.zero_button.click()
    user.settle()
    assert user.window.status.read_out.text() == "x 40  y 3   200 nm"
    user.show_tab(user.workspace.images)
    assert user.window.status.read_out.text() == ""


def test_the_profile_goes_through_the_strongest_feature_in_the_window_and_in_its_export(user, tmp_path):
    tab = measuring(user, 100e-9 * np.exp(-((Y - 11) ** 2 + (X - 33) ** 2) / 8))
    assert tab.profile.boxes.value() == (11, 4, 11, 43) and tab.batch_settings().line is None
    user.save_as(tmp_path / "a.csv", lambda: user.window.exporting.export("profile"))
    assert np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)[:, 1].max() == pytest.approx(100, abs=3)


def test_what_is_on_show_is_what_is_exported(user, tmp_path):
    tab = measuring(user)
    enter(user, "quantity", "reflection")
    enter(user, "colours", "grey")
    tab.form.histogram.limits.setRegion((-120, 20))
    user.settle()
    tab.profile.boxes.shape.place((5, 2, 5, 42))
    assert tab.view.picture.levels == (-120, 20)
    for key, name in {"map": "a.tif", "profile": "a.csv", "png": "a.png", "map-figure": "a.svg"}.items():
        user.save_as(tmp_path / name, lambda key=key: user.window.exporting.export(key))
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert np.allclose(file.asarray(), tab.view.picture.values, atol=1e-4)
        assert file.imagej_metadata.items() >= {"vunit": "nm", "unit": "um", "min": -120, "max": 20}.items()
        assert file.pages[0].resolution == pytest.approx((0.25, 0.25))
    heading, *rows = csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert heading == ["Distance (µm)", "Height in reflection (nm)"]
    assert np.allclose(np.array(rows, float).T, tab.profile.curve.getData()) and rows[-1][0] == "160.0"
    assert np.array_equal(Image.open(tmp_path / "a.png"), tab.view.picture.pixels)
    assert all(
        words in (tmp_path / "a.svg").read_text("utf-8") for words in ("in reflection (nm)", ">20 µm<")
    )


def test_another_run_is_subtracted_as_the_reference(user):
    bench = 300e-9 * np.sin(Y / 6)
    measuring(user, bench, "empty")
    tab = measuring(user, bench + STEP)
    enter(user, "reference", 1)
    assert np.allclose(tab.map.values, 1e9 * STEP, atol=1e-3) and "reference subtracted" in tab.notes.text()
    user.session.remove(user.session.runs.entries[0])
    user.settle()
    assert np.ptp(tab.map.values) > 500


def test_a_typed_focus_stays_for_another_run_but_not_for_other_data(user):
    tab = measuring(user)
    enter(user, "refocus", "-0,2 mm")
    enter(user, "low", "7")
    user.run()
    assert "refocused by -200 µm" in tab.notes.text() and tab.form.focus.value() == -100
    measuring(user, title="other")
    assert "refocused" not in tab.notes.text() and tab.form.focus.value() == 0 and tab.map.levels[0] < 1


def test_the_map_gets_the_room_and_any_picture_can_be_maximised(user):
    user.window.resize(1366, 740)
    tab = measuring(user)
    assert min(tab.view.canvas.size().toTuple()) > 500 and not user.workspace.table.isVisible()
    view = user.show_tab(user.workspace.images).views[2]
    assert user.workspace.table.isVisible()
    user.qtbot.keyClick(view.canvas, Qt.Key.Key_M)
    user.wait(lambda: view.width() > 1300 and view.height() > 550)
    view.maximise.click()
    user.wait(lambda: view.width() < 600 and user.window.panel.isVisible())


def correlated(user, **settings):
    phase = 0.2 * np.random.default_rng(0).normal(size=(32, 32))
    user.window.panel.solver.set_value(SolverSettings(max_passes=60))
    user.adopt(pk.simulate(np.exp(1j * phase), 8, **settings))
    user.run()
    resolution = user.show_tab(user.workspace.measure).resolution
    resolution.button.click()
    user.settle()
    return resolution


def test_two_halves_of_exact_frames_agree_in_every_ring(user):
    rings = correlated(user)
    assert rings.curve.getData()[1][:10].min() > 0.999 and "agree at every frequency" in rings.summary.text()


def test_the_ring_correlation_ends_at_the_evanescent_cutoff(user):
    rings = correlated(user, mask="none", optics=pk.NearField(500e-9, 125e-9, np.arange(8) * 1e-6))
    assert rings.curve.getData()[0][-1] == 0.25
    assert "down to the wavelength, 500 nm" in rings.summary.text()


def test_a_pupil_has_aberrations_and_its_ring_correlation_is_not_called_a_resolution(user):
    assert "not an optical resolution" in correlated(user, mask="defocus").summary.text()
    tab = user.workspace.measure
    assert tab.tools.isTabVisible(1) and tab.aberrations.strehl.text().startswith("Strehl ratio 0.9")


def test_the_controls_are_not_cut_off_when_they_need_more_room(user):
    tab = measuring(user)
    tab.profile.boxes.setMinimumWidth(520)
    user.qtbot.waitUntil(lambda: tab.profile.boxes.visibleRegion().boundingRect().width() >= 520)
