"""Yesterday's work is still there, and nothing of it leaks into other work."""

import shutil

import numpy as np
import pytest
import tifffile
from PySide6.QtWidgets import QApplication, QMenu

import pkviewer as pk
from pkviewer.experiments.settings import Experiment
from pkviewer.gui.importing.dialog import ImportDialog
from pkviewer.gui.widgets.messages import note_list
from pkviewer.jobs.batch import running
from pkviewer.solvers.settings import SolverSettings
from tests.experiments.benches import coded, describe, near_frames
from tests.jobs.batch.scenes import run_tasks_here, summary

X, MASKS, GREY, Y = coded((16, 24))


def restart(user):
    assert user.quit()
    user.window.deleteLater()
    user.start()


def measured(user, folder):
    folder.mkdir()
    user.open(path := describe(folder, frames=Y, masks=GREY, wavelength="500 nm"))
    user.run()
    return path, user.show_tab(user.workspace.measure)


def test_a_saved_result_is_offered_again_with_its_measure_settings_and_its_experiment(user, tmp_path):
    _, tab = measured(user, tmp_path / "first")
    tab.form.fields["index_step"].set_value(0.03)
    tab.form.fields["quantity"].set_value("height")
    user.settle()
    heights, experiment = tab.map.values, user.session.subject.experiment
    user.save_as(tmp_path / "run.h5", lambda: user.click("save"))
    restart(user)
    user.window.opening.fill_recent(menu := QMenu(user.window))
    assert menu.actions()[0].text() == str(tmp_path / "run.h5")
    assert len(menu.actions()) == 2 and "1 saved run" in user.window.panel.reopen.text()
    user.window.panel.reopen.click()
    user.settle()
    tab = user.show_tab(user.workspace.measure)
    assert tab.settings().index_step == 0.03 and np.allclose(tab.map.values, heights, equal_nan=True)

    user.window.panel.edit.click()
    dialog = QApplication.activeModalWidget()
    assert dialog.form.value() == experiment
    dialog.form.set_some({"wavelength": 600e-9})
    dialog.run_button.click()
    user.settle()
    assert user.session.subject.result.measurements.wavelength == pytest.approx(600e-9)


def test_a_damaged_result_does_not_keep_the_others_from_reopening(user, tmp_path):
    user.open(user.picture(shape=(8, 8))[0])
    for name in ("first.h5", "second.h5"):
        user.run()
        user.save_as(tmp_path / name, lambda: user.click("save"))
    (tmp_path / "first.h5").write_bytes(b"\0")
    restart(user)
    user.window.panel.reopen.click()
    user.settle()
    assert "first.h5" in user.messages()[0]
    assert [entry.saved_as.name for entry in user.session.runs.entries] == ["second.h5"]


def test_the_index_step_and_the_specimen_do_not_carry_over_to_other_data(user, tmp_path):
    _, tab = measured(user, tmp_path / "first")
    tab.form.fields["index_step"].set_value(0.03)
    tab.form.fields["quantity"].set_value("height")
    user.click("import")
    dialog = QApplication.activeModalWidget()
    dialog.specimen.set_value("transparent")
    dialog.import_button.click()
    user.settle()
    assert user.window.panel.solver.value().constraint == "transparent"
    first = user.session.subject.request.name
    _, tab = measured(user, tmp_path / "second")
    assert tab.form.fields["index_step"].value() is None and tab.map is not None
    assert user.window.panel.solver.value().constraint == "none"
    user.open(first)
    assert user.window.panel.solver.value().constraint == "transparent"


def test_another_kind_of_setup_resets_the_fields_that_it_hides(qtbot):
    qtbot.addWidget(dialog := ImportDialog(None))
    dialog.show_experiment(Experiment(mask_kind="leds", values="amplitude", dark=2.0, wavelength=5e-7))
    dialog.chooser.buttons["masks"].click()
    assert dialog.form.value() == Experiment(wavelength=5e-7)
    dialog.reject()


def test_a_batch_takes_a_saved_run_as_its_reference_and_keeps_its_form(user, tmp_path):
    path, tab = measured(user, tmp_path / "first")
    user.save_as(tmp_path / "empty.h5", lambda: user.click("save"))
    user.run()
    tab.form.reference.set_value(1)
    assert tab.batch_settings().reference == str(tmp_path / "empty.h5")
    form = user.window.secondary_windows.batch.form
    form.inputs.add([path])
    form.lists["seed"].setText("1 2")
    form.methods.set_value(["er"])
    restart(user)
    form = user.window.secondary_windows.batch.form
    assert form.inputs.value() == (str(path),) and form.lists["seed"].value() == [1, 2]
    assert form.methods.value() == ("er",)


def test_with_a_setup_loaded_a_batch_asks_whether_images_are_its_frames(user, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "run_tasks", lambda function, tasks, **_: run_tasks_here(function, tasks))
    (folder := tmp_path / "holograms").mkdir()
    tifffile.imwrite(folder / "a.tif", near_frames(np.exp(0.1j * X.real), [2e-4])[0].astype("f4"))
    shutil.copy(folder / "a.tif", folder / "b.tif")
    (path := tmp_path / "setup.toml").write_text(
        'frames = "holograms/a.tif"\npropagation = "near"\nmask_kind = "none"\n'
        'wavelength = "500 nm"\ncamera_pixel = "4 um"\ndistances = "200 um"'
    )
    user.open(path)
    user.window.panel.solver.set_value(SolverSettings(method="er", max_passes=2))
    batch, asked = user.window.secondary_windows.batch, user.answer("Camera frames")
    batch.add_paths([folder])
    for words in ("2 simulated from images", "Press Start to read them"):
        user.wait(lambda words=words: batch.start_button.isEnabled() and words in batch.status.text())
        batch.start_button.click()
    user.settle()
    rows = summary(batch.form.destination())
    assert len(asked) == 1 and [row["data"] for row in rows] == ["measured"] * 2
    result = pk.load(batch.form.destination() / rows[1]["result"])
    assert result.measurements.truth is None and result.measurements.frame_count == 1


def test_findings_are_listed_and_are_never_markup():
    text = note_list(["<b>x.tif was left out.", "Read from <i>.cxi: wavelength 1 nm; dark level 3."])
    assert "<b>" not in text and "<i>" not in text and text.count("•") == 2
