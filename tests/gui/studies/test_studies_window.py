import csv

import numpy as np
import pytest
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QAbstractButton, QApplication, QComboBox, QLineEdit, QSpinBox

from pkviewer.gui.studies.window import StudiesWindow
from pkviewer.gui.widgets import messages
from pkviewer.jobs.studies import running as study_running
from pkviewer.jobs.studies.catalogue import STUDIES
from pkviewer.jobs.studies.panels import panels_of
from pkviewer.jobs.studies.plan import plan_of
from pkviewer.jobs.studies.tally import rows_of
from pkviewer.jobs.studies.trial import Trial

PATIENCE_MS = 120_000  # a first run compiles the kernels


@pytest.fixture
def images():
    return [("<b>mine</b>", np.random.default_rng(0).random((8, 12)))]


@pytest.fixture
def errors(monkeypatch):
    shown = []
    monkeypatch.setattr(messages, "show_error", lambda parent, error: shown.append(str(error)))
    return shown


@pytest.fixture
def window(qtbot, tmp_path, images, errors, monkeypatch):
    monkeypatch.setattr(study_running, "write_figures", lambda *arguments: None)
    window = StudiesWindow(lambda: images[0], None)
    qtbot.addWidget(window, before_close_func=StudiesWindow.shut_down)
    window.form.folder.setText(str(tmp_path))
    window.form.workers.set_value(1)
    window.show()
    return window


def trials_written(path):
    with path.open() as file:
        return sum(int(row["trials"]) for row in csv.DictReader(file))


def test_it_fills_in_live_and_stopping_keeps_what_is_done(window, qtbot, tmp_path, monkeypatch):
    window.choose("images")
    window.form.subject.set_value("image")
    window.form.trials.set_value(10_000)
    window.start_button.click()
    qtbot.waitUntil(lambda: window.table.model().rowCount() == 12, timeout=PATIENCE_MS)
    assert window.is_running and not window.form.isEnabled()
    assert "<b>mine</b>" in window.status.text()
    assert round(window.plots.plot.listDataItems()[0].xData[-1] / 4) == 4

    window.choose("noise")
    monkeypatch.setattr(messages, "ask", lambda *arguments: None)
    assert not window.close()
    assert (window.form.study.value(), window.is_running) == ("images", True)

    window.stop_button.click()
    qtbot.waitUntil(lambda: not window.is_running, timeout=PATIENCE_MS)
    done = sum(window.table.row_at(window.table.model().index(row, 0))["trials"] for row in range(12))
    assert trials_written(tmp_path / "images.csv") == done >= 12

    window.form.trials.set_value(1)
    window.start_button.click()
    qtbot.waitUntil(lambda: not window.is_running, timeout=PATIENCE_MS)
    assert "in the folder already" in window.status.text()


def test_shutting_down_waits_for_the_table(window, qtbot, tmp_path):
    window.form.trials.set_value(10_000)
    window.start()
    qtbot.waitUntil(lambda: window.progress_bar.value() > 0, timeout=PATIENCE_MS)
    window.shut_down()
    assert not window.is_running
    assert trials_written(tmp_path / "recovery.csv") > 0


@pytest.mark.parametrize("name", STUDIES)
def test_every_panel_draws_its_own_curves(window, name):
    plan = plan_of(name, "quick")
    trials = [Trial(1e-7, 20, 0.1, "converged", [0.1, 0.01])]
    panels = panels_of(plan, [row for case in plan.cases for row in rows_of(case, trials)])
    plots = window.plots
    plots.show_panels(panels_of(plan, []))
    plots.show_panels(panels)
    for place, panel in enumerate(panels):
        plots.charts.setCurrentIndex(place // plots.models.count())
        plots.models.setCurrentIndex(place % plots.models.count())
        assert plots.models.tabText(plots.models.currentIndex()) == panel.title
        assert plots.plot.getAxis("left").labelText == panel.y_label
        assert len(plots.plot.listDataItems()) == len(panel.curves) * (1 if panel.is_bars else 2)


def test_a_hidden_curve_stays_hidden_as_the_study_fills_in(window):
    panels = panels_of(plan_of("relaxation", "quick"), [])
    window.plots.show_panels(panels)
    window.plots.plot.listDataItems()[0].hide()
    for _ in range(2):
        window.plots.show_panels(panels)
        assert [item.isVisible() for item in window.plots.plot.listDataItems()] == [False, False, True, True]


def test_equal_curves_are_drawn_apart_with_whiskers_that_are_explained(window):
    plan = plan_of("recovery", "quick", models=["cdp-1d"], methods=["er", "wf"])
    rows = [row for case in plan.cases for row in rows_of(case, [Trial(0, 8, 1, "converged", [])])]
    window.plots.show_panels(panels_of(plan, rows))
    lines, whiskers = (window.plots.plot.listDataItems()[first::2] for first in (0, 1))
    firsts = [line.xData[0] for line in lines]
    assert len(set(firsts)) == len(lines) > 1 and max(firsts) - min(firsts) < 0.4
    assert [each.xData[0] for each in whiskers] == firsts and "95% intervals" in window.plots.caption.text()


def test_rows_are_in_the_plots_words_and_are_copied_with_their_header(window, qtbot):
    case = next(case for case in plan_of("passes", "quick").cases if case.model == "cdp-2d")
    window.table.show_rows(["model", "m", "mean_passes"], rows_of(case, [Trial(0, 8, 1, "converged", [])]))
    window.table.selectAll()
    qtbot.keySequence(window.table, QKeySequence.StandardKey.Copy)
    assert (
        QApplication.clipboard().text()
        == f"Model\tMeasurements\tMean passes\nPatterns, 2-D\tL = {case.m // case.n}\t8.0"
    )


def test_the_current_image_is_offered_only_while_there_is_one(window, images):
    window.form.subject.set_value("image")
    assert window.form.changes()["models"] == ("cdp-2d",)
    assert not window.form.models.isEnabled()
    images[0] = None
    window.choose("recovery")
    assert not window.form.subject.isEnabled()
    assert len(window.form.changes()["models"]) == 6


def test_bad_choices_are_explained_and_leave_the_window_ready(window, errors, qtbot, tmp_path):
    window.form.methods.set_value([])
    window.start()
    assert "tick at least one" in errors.pop()
    window.form.methods.set_value(["er"])
    (tmp_path / "file").touch()
    window.form.folder.setText(str(tmp_path / "file"))
    window.start()
    qtbot.waitUntil(lambda: bool(errors))
    assert "in the way" in errors.pop()
    assert window.start_button.isEnabled() and not window.stop_button.isEnabled()


def test_every_control_has_a_tooltip(window):
    kinds = (QAbstractButton, QComboBox, QSpinBox, QLineEdit)
    controls = [control for kind in kinds for control in window.form.findChildren(kind)]
    assert all(control.toolTip() or control.parent().toolTip() for control in controls)
