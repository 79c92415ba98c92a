import numpy as np
import pytest
from numpy.testing import assert_allclose
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QMenu

import pkviewer as pk
from pkviewer.experiments.kinds import SETUP_KINDS
from pkviewer.experiments.references import Reference
from pkviewer.experiments.settings import SPECS
from pkviewer.gui.importing.dialog import ImportDialog
from pkviewer.gui.importing.orientation import OrientationDialog
from pkviewer.gui.state.background import Background
from tests.experiments.benches import centred, coded, describe, near_frames

X, MASKS, GREY, Y = coded((16, 24))
PATIENCE = 60_000


@pytest.fixture
def settle(qtbot):
    def wait(dialog):
        workers = [*dialog.findChildren(Background), dialog.worker]
        qtbot.waitUntil(lambda: not any(worker.is_running for worker in workers), timeout=PATIENCE)
        return dialog

    return wait


@pytest.fixture
def opened(qtbot, settle):
    def open_dialog(path=None, kind=None):
        dialog = ImportDialog(None, path)
        qtbot.addWidget(dialog)
        dialog.imported.connect(lambda imported: setattr(dialog, "outcome", imported))
        dialog.show()
        if kind:
            settle(dialog).chooser.buttons[kind].click()
        return settle(dialog)

    return open_dialog


def enter(qtbot, dialog, key, text):
    dialog.form.reveal(key)
    edit = dialog.form.fields[key].edit
    edit.setText(text)
    qtbot.keyClick(edit, Qt.Key.Key_Return)


def shown(dialog):
    return {key for key, field in dialog.form.fields.items() if field.isVisible()}


def test_it_asks_what_the_bench_is_and_then_shows_only_that_benchs_fields(opened):
    dialog = opened()
    assert dialog.form.fields.keys() == SPECS.keys() and dialog.chooser.isVisible() and not shown(dialog)
    for name, kind in SETUP_KINDS.items():
        dialog.setup_button.click()
        dialog.chooser.buttons[name].click()
        assert {"frames", "masks" if name == "masks" else "wavelength"} <= shown(dialog) <= set(kind.keys)
        assert dialog.form.fields["wavelength"].placeholderText() == "e.g. 532 nm"
    assert not any(
        button.isEnabled() for button in (dialog.import_button, dialog.run_button, dialog.save_button)
    )
    dialog.form.advanced.click()
    assert "dark" in shown(dialog) and dialog.frameGeometry().height() < 720


def test_a_hologram_is_shown_as_it_is_stored_and_cropped_by_dragging(opened, settle, tmp_path):
    np.save(tmp_path / "hologram.npy", hologram := 1.0 + np.arange(30 * 40).reshape(30, 40))
    dialog = opened(tmp_path / "hologram.npy", "hologram")
    preview = dialog.preview
    assert_allclose(preview.frame_view.picture.values, hologram)  # before any length is typed
    dialog.form.set_some(
        {"wavelength": 5e-7, "camera_pixel": 4e-6, "distances": (1e-4,), "orientation": "transpose"}
    )
    settle(dialog).preview.crop.click()
    settle(dialog).preview.rectangle.place((3, 5, 11, 20))
    preview.rectangle.sigRegionChangeFinished.emit(preview.rectangle)
    assert settle(dialog).preview.rectangle.pixels() == (3, 5, 11, 20)
    dialog.import_button.click()
    assert_allclose(dialog.outcome.prepared.measurements.intensities[0], hologram[3:14, 5:25].T)


def test_frames_and_masks_are_previewed_with_the_guesses_and_imported(qtbot, opened, settle, tmp_path):
    describe(tmp_path, frames=np.moveaxis(Y, 0, 2), masks=MASKS)
    dialog = opened(tmp_path / "frames.npy", "masks")
    enter(qtbot, dialog, "masks", str(tmp_path / "masks.npy"))
    settle(dialog).preview.slider.setValue(3)
    assert settle(dialog).isVisible()  # Enter did not import
    assert_allclose(dialog.preview.frame_view.picture.values, centred(Y[3]))
    assert_allclose(dialog.preview.mask_view.picture.values, np.angle(MASKS[3]))
    assert "Guessed: the last axis counts the frames" in dialog.report.details.text()
    assert dialog.form.fields["centre"].edit.placeholderText() == "Guess: corner"
    dialog.import_button.click()
    assert dialog.result() == QDialog.DialogCode.Accepted
    assert dialog.outcome.path is None
    assert_allclose(dialog.outcome.prepared.measurements.intensities, Y)


def test_an_unchanged_experiment_file_is_named(opened, tmp_path):
    dialog = opened(path := describe(tmp_path, frames=Y, masks=GREY, dark=0.25, leave_out=[2]))
    dialog.import_button.click()
    assert dialog.outcome.path == path


def test_import_waits_for_the_last_edit(qtbot, opened, tmp_path):
    dialog = opened(describe(tmp_path, frames=Y, masks=MASKS))
    dialog.form.fields["leave_out"].edit.setText("1, 2")
    with qtbot.waitSignal(dialog.accepted, timeout=PATIENCE):
        dialog.import_button.click()
    assert dialog.outcome.prepared.measurements.frame_count == 6
    assert dialog.outcome.path is None


def test_saving_writes_the_guesses_and_gives_the_same_measurements(qtbot, opened, settle, tmp_path):
    dialog = opened(describe(tmp_path, frames=Y, masks=GREY))
    enter(qtbot, dialog, "dark", "0,5")
    settle(dialog).save(path := tmp_path / "saved.toml")
    dialog.import_button.click()
    assert dialog.outcome.path == path
    assert {'centre = "corner"', 'masks = "masks.npy"', "two_pi = 256"} < set(path.read_text().splitlines())
    assert_allclose(pk.load_measurements(path).intensities, Y - 0.5)


def test_a_problem_is_named_while_the_frames_stay_in_view(qtbot, opened, settle, tmp_path):
    dialog = opened(describe(tmp_path, frames=Y, masks=GREY.repeat(2, 1).repeat(2, 2), mask_cell=1))
    assert "masks are 32×48 but the frames are 16×24; set crop, Mask cell" in dialog.report.headline.text()
    assert dialog.preview.frame_view.picture is not None
    assert not dialog.import_button.isEnabled()
    dialog.form.set_some({"mask_cell": 2})
    assert settle(dialog).import_button.isEnabled()
    enter(qtbot, dialog, "crop", "wide")
    assert "Crop must be" in dialog.report.headline.text()
    assert not dialog.import_button.isEnabled()


def test_a_faulty_experiment_file_loses_no_settings(opened, tmp_path):
    dialog = opened(describe(tmp_path, frames=Y))
    before = dialog.form.value()
    dialog.load(describe(tmp_path, frams="x"))
    assert "did you mean frames" in dialog.report.headline.text()
    assert dialog.form.value() == before


def test_a_variable_is_chosen_from_a_list(opened, settle, tmp_path):
    np.savez(tmp_path / "both.npz", d=MASKS, y=Y)
    dialog = opened(tmp_path / "both.npz", "masks")
    assert dialog.report.variables.isVisible()
    dialog.report.variables.activated.emit(1)
    settle(dialog).import_button.click()
    assert_allclose(dialog.outcome.prepared.measurements.intensities, Y)


def test_find_orientation_repairs_frames_that_do_not_fit(qtbot, opened, settle, tmp_path):
    dialog = opened(describe(tmp_path, frames=Y.swapaxes(1, 2), masks=MASKS))
    assert not dialog.import_button.isEnabled()
    dialog.orient_button.click()
    qtbot.keyClick(settle(dialog.findChild(OrientationDialog)).focusWidget(), Qt.Key.Key_Return)
    assert dialog.form.value().orientation == "transpose"
    assert settle(dialog).import_button.isEnabled()


def test_autofocus_is_one_button_whose_plot_fills_as_it_goes(opened, settle, tmp_path):
    keys = {"propagation": "near", "wavelength": "500 nm", "camera_pixel": "4 um", "distances": "0.32 mm"}
    dialog = opened(describe(tmp_path, frames=near_frames(MASKS * X, 0.28e-3), masks=MASKS, **keys))
    assert dialog.form.fields["wavelength"].isVisible()
    drawn, focus = [], dialog.autofocus
    focus.worker.progressed.connect(
        lambda: drawn.append(0 if focus.curve.xData is None else len(focus.curve.xData))
    )
    dialog.focus_button.click()
    assert settle(dialog).form.value().distances == (0.28e-3,)
    assert any(0 < count < len(focus.curve.xData) for count in drawn)


def test_closing_ends_a_search(opened, tmp_path):
    dialog = opened(describe(tmp_path, frames=Y, masks=MASKS))
    dialog.orient_button.click()
    search = dialog.findChild(OrientationDialog)
    search.reject()
    assert not search.worker.is_running
    assert dialog.form.value().orientation == "as-stored"


def test_the_preview_says_that_it_is_reading_and_drops_the_frames_that_were_replaced(
    opened, settle, tmp_path
):
    dialog = opened(describe(tmp_path, frames=Y, masks=MASKS))
    np.save(tmp_path / "other.npy", 2 * Y)
    dialog.form.set_some({"frames": str(tmp_path / "other.npy")})
    assert dialog.report.headline.text() == "Reading the frames…" and not dialog.report.details.text()
    assert dialog.preview.frame_view.picture is None and dialog.preview.frame_view._hint.text == "Reading…"
    assert_allclose(settle(dialog).preview.frame_view.picture.values, centred(2 * Y[0]))


@pytest.mark.parametrize(("chosen", "pattern"), [((1, 2, 3), "bg*.npy"), ((1, 3), "bg1.npy|bg3.npy")])
def test_a_hologram_takes_its_medium_and_several_reference_files(
    opened, settle, tmp_path, monkeypatch, chosen, pattern
):
    for level, name in enumerate(("hologram", "bg1", "bg2", "bg3"), 1):
        np.save(tmp_path / name, np.full((8, 8), float(level)))
    dialog = opened(tmp_path / "hologram.npy", "hologram")
    assert {"refractive_index", "reference"} <= shown(dialog)
    series = dialog.form.fields["series"]
    assert [series.itemText(index) for index in range(series.count())] == ["no", "frames", "folders"]
    series.setCurrentText("no")
    assert series.value() is None
    names = [str(tmp_path / f"bg{number}.npy") for number in chosen]
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (names, ""))
    dialog.form.fields["reference"].findChild(QMenu).actions()[0].trigger()
    reference = Reference.parse("reference", settle(dialog).form.value().reference)
    assert reference.pattern == pattern and list(map(str, reference.files())) == names


@pytest.fixture
def hologram(opened, settle, tmp_path):
    """The dialog, with one hologram in a folder of its own, and all the lengths but its distance."""
    (tmp_path / "shots").mkdir()
    np.save(tmp_path / "shots" / "bead.npy", Y[0])
    dialog = opened(tmp_path / "shots" / "bead.npy", "hologram")
    dialog.form.set_some({"wavelength": 500e-9, "camera_pixel": 4e-6})
    return settle(dialog)


def test_a_name_without_a_folder_is_looked_for_beside_the_frames(hologram, qtbot, tmp_path):
    for name in ("shots/bg1.npy", "shots/median", "empty.npy"):
        with (tmp_path / name).open("wb") as file:
            np.save(file, np.ones(X.shape))
    for frames, typed, meant in (
        ("shots/bead.npy", "bg*.npy", str(tmp_path / "shots" / "bg*.npy")),
        ("shots", "empty.npy", str(tmp_path / "empty.npy")),
        ("shots", "median", "median"),
        ("shots", "absent*.npy", "absent*.npy"),
    ):
        enter(qtbot, hologram, "frames", str(tmp_path / frames))
        enter(qtbot, hologram, "reference", typed)
        assert hologram.form.value().reference == meant


def test_autofocus_waits_for_readable_frames_and_searches_again_with_the_present_settings(
    hologram, settle, qtbot, monkeypatch
):
    searched = []

    def sweep(experiment, *_):
        searched.append(experiment.wavelength)
        yield
        raise pk.InputError("That is all.")

    monkeypatch.setattr("pkviewer.gui.importing.autofocus.sweep_distance", sweep)
    hologram.focus_button.click()
    settle(hologram).form.set_some({"wavelength": 600e-9})
    hologram.autofocus.again.click()
    settle(hologram)
    assert searched == [500e-9, 600e-9]
    enter(qtbot, hologram, "reference", "absent*.npy")
    assert not settle(hologram).focus_button.isEnabled()
