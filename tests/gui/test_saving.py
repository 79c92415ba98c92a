import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from PySide6.QtWidgets import QApplication, QFileDialog

import pkviewer as pk


@pytest.fixture
def result(user):
    user.adopt(pk.simulate(np.eye(12) + 1))
    return user.run()


def test_quitting_offers_to_save_a_short_run_of_measured_data(user, result, tmp_path):
    asked = user.answer(None)
    assert not user.window.close() and asked[0][0] == "Run 1, of bench, has not been saved."
    user.answer("Save")
    user.offered_name(user.window.close)
    assert user.window.isVisible()  # the name was not given
    user.save_as(tmp_path / "gone" / "kept.h5", user.window.close)
    assert user.window.isVisible() and "does not exist" in user.messages()[0]
    user.save_as(tmp_path / "kept.h5", user.window.close)
    assert not user.window.isVisible() and np.array_equal(
        pk.load(tmp_path / "kept.h5").estimate, result.estimate
    )


def test_quitting_names_a_run_in_progress_and_saves_it_with_the_others(user, result, tmp_path, monkeypatch):
    (tmp_path / "bench-auto-run1.h5").write_text("someone else's")
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    user.run_endlessly()
    asked = user.answer("Save")
    assert user.window.close()
    assert asked[0][0].splitlines() == [
        "Run 1, of bench, has not been saved.",
        "Run 2, of bench, is in progress.",
    ]
    assert (
        pk.load(tmp_path / "bench-auto-run1-2.h5").success
        and pk.load(tmp_path / "bench-er-run2.h5").passes > 2
    )


def test_a_quick_simulation_is_not_worth_a_question_and_would_be_saved_beside_its_image(user, tmp_path):
    user.open(user.picture()[0])
    user.run()
    assert user.offered_name(lambda: user.click("save")) == tmp_path / "a-auto.h5"
    asked = user.answer(None)
    assert user.window.close() and not asked


def test_a_saved_result_reopens_with_its_settings_and_exports_as_the_picture(user, tmp_path):
    path, pixels = user.picture()
    user.open(path)
    user.window.panel.simulation.fields["patterns"].setValue(6)
    estimate = user.run().estimate
    user.save_as(tmp_path / "run", lambda: user.click("save"))
    user.click("reset")
    user.open(tmp_path / "run.h5")
    assert np.array_equal(user.session.subject.result.estimate, estimate)
    assert user.window.panel.simulation.value().patterns == 6
    user.save_as(tmp_path / "out.png", lambda: user.window.exporting.export("png"))
    assert np.array_equal(Image.open(tmp_path / "out.png"), pixels)
    user.save_as(tmp_path / "gone" / "run.h5", lambda: user.click("save"))
    assert "does not exist" in user.messages()[0]


def test_the_copied_python_repeats_the_run(user):
    user.open(user.picture(shape=(16, 20))[0])
    user.window.panel.simulation.fields["photons"].setText("500")
    user.window.panel.solver.fields["seed"].setValue(7)
    result = user.run()
    user.click("python")
    names = {}
    exec(QApplication.clipboard().text(), names)
    assert names["result"].error == pytest.approx(result.error, rel=1e-3)
    user.click("copy")
    assert not QApplication.clipboard().pixmap().isNull()


def test_a_reopened_result_is_copied_as_its_continuation_and_a_fresh_run_of_it_is_refused(user, tmp_path):
    path = tmp_path / "r.h5"
    pk.save(path, pk.reconstruct(pk.simulate(np.eye(12) + 1), "er", max_passes=2, start="random"))
    user.open(path)
    user.click("python")
    names, copied = {}, QApplication.clipboard().text()
    exec(copied, names)
    assert names["result"].passes == 4
    user.window.panel.simulation.fields["patterns"].setValue(5)
    user.run()
    user.click("command")
    assert "was restarted from r.h5" in user.messages()[0] and QApplication.clipboard().text() == copied
    user.save_as(path, lambda: user.click("save"))
    user.session.select(user.session.runs.entries[0])
    user.click("command")
    assert "no longer holds" in user.messages()[0]


def test_closing_asks_about_a_long_unsaved_run(user, monkeypatch):
    monkeypatch.setattr("pkviewer.gui.state.session.LONG_RUN_SECONDS", 0)
    user.open(user.picture()[0])
    user.run()
    asked = user.answer(None)
    assert not user.window.close() and asked[0][0] == "Run 1, of a.png, has not been saved."


def test_progress_shows_for_as_long_as_a_file_is_being_written(user):
    status, gate = user.window.status, threading.Event()
    user.window.saving.writer.write(Path("big.h5"), gate.wait)
    shown = status.progress.isVisible(), status.text.text()
    gate.set()
    user.settle()
    assert shown == (True, "Writing big.h5…") and not status.progress.isVisible()


def test_exports_of_one_run_are_offered_different_names(user, monkeypatch):
    user.open(user.picture()[0])
    user.run()
    keys = ("png", "png16", "tiff", "amplitude", "phase", "map")
    assert len({user.offered_name(lambda key=key: user.window.exporting.export(key)) for key in keys}) == 6


def test_the_export_menu_offers_only_what_applies_and_writes_a_movie(user, tmp_path):
    def offered():
        (menu := user.window.commands.actions["export"].menu()).aboutToShow.emit()
        return {action.text(): action for action in menu.actions()}

    user.open(user.picture(shape=(12, 12))[0])
    user.run()
    assert "Refocusing movie…" not in offered()
    user.save_as(tmp_path / "a.gif", offered()["Convergence movie…"].trigger)
    assert Image.open(tmp_path / "a.gif").n_frames > 2
    user.window.panel.simulation.fields["propagation"].set_value("near")
    user.run()
    assert "Refocusing movie…" in offered()


def test_quitting_names_an_objects_runs_in_one_line(user, result):
    user.run()
    user.run()
    asked = user.answer(None)
    assert not user.window.close() and asked[0][0] == "Runs 1, 2 and 3, of bench, have not been saved."
