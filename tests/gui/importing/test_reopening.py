"""From a folder to a figure, and back to the same import later."""

import shlex

import numpy as np
import pytest
import tifffile
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from pkviewer.cli.main import main
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.settings import Experiment
from pkviewer.results import shells
from tests.experiments.benches import coded, describe, near_frames

X, MASKS, GREY, Y = coded((16, 24))


@pytest.fixture
def path(tmp_path):
    return describe(tmp_path, frames=Y, masks=GREY, dark=0.25, leave_out=[2])


def visit(user, act=lambda dialog: dialog.reject()):
    """Open the dialog, act in it, and return the settings with which it opened."""
    user.click("import")
    seen = (dialog := QApplication.activeModalWidget()).form.value()
    act(dialog)
    user.settle()
    return seen


def fill(experiment):
    return lambda dialog: (dialog.show_experiment(experiment), dialog.import_button.click())


def test_a_folder_of_planes_becomes_a_figure_in_nanometres_in_five_actions(user, tmp_path):
    rows, columns = np.mgrid[-24:24, -24:24]
    bump = np.exp(2j * np.pi * 80 / 500 * np.exp(-(rows**2 + columns**2) / 18))
    (folder := tmp_path / "cell").mkdir()
    for distance in (-400, -100, 0, 50, 200, 900):
        tifffile.imwrite(folder / f"z_{distance}um.tif", near_frames(bump, [distance * 1e-6])[0].astype("f4"))

    user.drop(folder)  # 1
    user.settle()
    dialog = QApplication.activeModalWidget()
    dialog.chooser.buttons["planes"].click()  # 2
    user.settle()
    assert (
        dialog.form.fields["distances"]
        .edit.placeholderText()
        .startswith("From the file: -400 µm, -100 µm, 0 m, 50 µm")
    )
    assert dialog.preview.frame_view.title.text() == "Frame 1: z_-400um.tif"
    for key, text in {"wavelength": "500 nm", "camera_pixel": "4 um"}.items():
        user.qtbot.keyClicks(dialog.form.fields[key], text)
    dialog.run_button.click()  # 3
    user.settle()
    tab = user.workspace.tabs.currentWidget()
    assert tab.map.label == "Optical path (nm)" and tab.map.values.max() == pytest.approx(80, abs=2)
    assert "6 distances, from -400 µm to 900 µm" in user.window.panel.measured.text().replace("\xa0", " ")
    assert user.offered_name(tab.save.click) == tmp_path / "cell-auto-map-figure.pdf"  # 4
    user.save_as(tmp_path / "cell.pdf", tab.save.click)  # 5
    assert (tmp_path / "cell.pdf").read_bytes().startswith(b"%PDF")


def test_an_import_survives_a_restart_and_is_among_the_recent_files_and_in_a_command(user, path, monkeypatch):
    assert visit(user, fill(read_experiment(path))) == Experiment()
    assert user.quit()
    user.start()
    assert visit(user) == read_experiment(path)
    (menu := user.window.commands.actions["recent"].menu()).aboutToShow.emit()
    assert menu.actions()[0].text().startswith(f"{path.parent.name}, imported ")
    menu.actions()[0].trigger()
    user.settle()
    assert user.session.subject.title == path.parent.name and user.run().measurements.frame_count == 7
    visit(user, lambda dialog: dialog.import_button.click())
    assert user.session.subject.title == path.parent.name and user.run()
    monkeypatch.setattr(shells, "_shell", lambda: "bash")
    user.click("command")
    words = shlex.split(QApplication.clipboard().text())
    assert main([*words[words.index("run") :], "--max-passes", "1"]) < 2


def test_frames_named_by_a_pattern_take_their_folders_name_and_place(user, tmp_path):
    (folder := tmp_path / "monday").mkdir()
    for index, frame in enumerate(Y):
        np.save(folder / f"{index}.npy", frame)
    np.save(tmp_path / "masks.npy", MASKS)
    visit(user, fill(Experiment(frames=str(folder / "*.npy"), masks=str(tmp_path / "masks.npy"))))
    user.run()
    assert user.window.panel.name.text() == "monday"
    assert user.offered_name(lambda: user.click("save")) == tmp_path / "monday-auto.h5"


def test_edit_opens_the_form_of_the_run_that_is_selected(user, path, tmp_path):
    user.open(path)
    user.run()
    visit(user, fill(Experiment(frames=str(tmp_path / "frames.npy"), masks=str(tmp_path / "masks.npy"))))
    user.run()
    user.select(0)
    user.qtbot.mouseClick(user.window.panel.edit, Qt.MouseButton.LeftButton)
    dialog = QApplication.activeModalWidget()
    assert dialog.form.value() == read_experiment(path)
    dialog.import_button.click()
    user.settle()
    assert user.session.subject.title == path.name


def test_clear_starts_afresh_and_cancel_keeps_the_import(user, path):
    cleared = []

    def clear(dialog):
        dialog.clear_button.click()
        cleared.extend([dialog.form.value(), dialog.chooser.isVisible()])
        dialog.reject()

    user.open(path)
    visit(user, clear)
    assert cleared == [Experiment(), True]
    assert visit(user) == read_experiment(path)
