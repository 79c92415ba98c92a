"""Nothing in the windows is a dead end, illegible, or beyond the keyboard."""

import threading
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QKeySequence, QPalette
from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel, QMenu, QToolTip

from pkviewer.files.request import Request
from pkviewer.gui.importing.dialog import ImportDialog
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.plot import Plot
from tests.gui.user import workers


@pytest.fixture
def dark(user):
    theme.apply_theme("dark")
    QApplication.processEvents()
    yield
    theme.apply_theme("system")


def clashes(texts):
    keys = Counter(QKeySequence.mnemonic(text).toString() for text in texts)
    return [key for key, count in keys.items() if key and count > 1]


def captions(window):
    widgets = window.findChildren(QAbstractButton) + [w for w in window.findChildren(QLabel) if w.buddy()]
    return [each.text() for each in widgets if each.isVisible() and each.window() is window]


def test_no_two_controls_on_show_share_an_alt_key(user):
    user.open(user.picture()[0])
    user.run()
    window = user.window
    titles = [action.text() for action in window.menuBar().actions()]
    for index in range(window.workspace.tabs.count()):
        user.show_tab(window.workspace.tabs.widget(index))
        assert clashes(titles + captions(window)) == []
    for menu in window.findChildren(QMenu):
        assert clashes(action.text() for action in menu.actions()) == []
    for other in (window.secondary_windows.batch, ImportDialog(window)):
        other.show()
        assert clashes(captions(other)) == []
        other.close()


def test_tab_goes_from_the_settings_to_the_pictures_and_then_the_runs(user):
    user.open(user.picture()[0])
    window = user.window
    widget = first = window.panel.simulation.fields["patterns"]
    chain = [first]
    while (widget := widget.nextInFocusChain()) is not first:
        chain.append(widget)
    stops = [
        window.panel.solver.fields["method"],
        window.workspace.images.look_controls.part,
        window.workspace.images.views[0].canvas,
        window.workspace.curves.against,
        window.workspace.table,
    ]
    assert all(stop.focusPolicy() & Qt.FocusPolicy.TabFocus for stop in stops)
    assert sorted(stops, key=chain.index) == stops


def test_a_count_out_of_range_is_never_changed_without_a_word(user):
    user.open(user.picture()[0])
    patterns = user.window.panel.simulation.fields["patterns"]
    patterns.selectAll()
    user.qtbot.keyClicks(patterns, "1000000")
    assert QToolTip.text() == "Patterns must be a whole number from 1 to 10000."
    QToolTip.hideText()
    patterns.selectAll()
    user.qtbot.keyClicks(patterns, "0")
    user.session.run()
    assert user.messages() == [patterns.rule] and not user.session.is_running


def test_colour_in_the_near_field_offers_one_channel(user):
    path, pixels = user.picture()
    user.open(path)
    panel = user.window.panel
    assert not panel.one_channel.isVisible()
    panel.simulation.fields["propagation"].set_value("near")
    view = user.show_tab(user.workspace.patterns).views[2]
    user.wait(lambda: "No patterns" in view._hint.text)
    user.settle()
    assert "choose one channel" in user.messages()[0] and panel.one_channel.isVisible()
    panel.one_channel.menu().actions()[1].trigger()
    assert np.allclose(user.session.subject.image, pixels[..., 1] / 255)
    assert user.run().estimate.shape == pixels.shape[:2] and not panel.one_channel.isVisible()


def test_runs_of_another_object_are_named_and_leave_the_plot(user):
    user.open(user.picture()[0])
    user.run()
    assert user.cell(0, "Run") == "1  Auto, L = 8" and user.workspace.curves.items
    user.open(user.picture("other.png")[0])
    assert not user.workspace.curves.items
    user.run()
    assert [user.cell(row, "Run") for row in (0, 1)] == [
        "1  a.png · Auto, L = 8",
        "2  other.png · Auto, L = 8",
    ]


def test_a_paused_run_says_so_and_offers_to_resume(user):
    user.open(user.picture()[0])
    user.run_endlessly()
    user.click("pause")
    assert user.cell(0, "Outcome") == "paused"
    assert user.window.commands.actions["pause"].iconText() == "Resume"


def test_a_comparison_does_not_end_on_a_diverged_picture(user):
    user.session.open(Request("sample:caffeine"))
    user.settle()
    user.window.panel.simulation.fields["patterns"].setValue(8)
    result = user.run("compare")
    assert user.session.runs.entries[-1].verdict == "diverged"
    assert result.success and user.session.selected.is_success


def test_progress_shows_for_as_long_as_a_file_is_being_written(user):
    status, gate = user.window.status, threading.Event()
    user.window.saving.writer.write(Path("big.h5"), gate.wait)
    shown = status.progress.isVisible(), status.text.text()
    gate.set()
    user.settle()
    assert shown == (True, "Writing big.h5…") and not status.progress.isVisible()


def test_cancelling_an_import_does_not_wait_for_a_long_step(user):
    dialog, begun, gate = ImportDialog(user.window), threading.Event(), threading.Event()
    dialog.worker.call(lambda: (begun.set(), gate.wait(20)))
    begun.wait()
    dialog.reject()
    is_still_at_work = bool(workers())
    gate.set()
    assert is_still_at_work and dialog.worker.parent() is user.window


def test_exports_of_one_run_are_offered_different_names(user, monkeypatch):
    user.open(user.picture()[0])
    user.run()
    keys = ("png", "png16", "tiff", "amplitude", "phase", "map")
    assert len({user.offered_name(lambda key=key: user.window.saving.export(key)) for key in keys}) == 6


def test_headings_and_complaints_follow_a_change_of_theme(user, dark):
    form = user.window.panel.simulation
    assert form.advanced.palette().color(QPalette.ColorRole.ButtonText).lightness() > 200
    assert form._problem.palette().color(QPalette.ColorRole.WindowText) == theme.verdict_colour(False)


@pytest.mark.parametrize("span", [(0.32, 0.8), (1.05, 1.42), (0.0210, 0.0214), (0.07, 0.3)])
def test_a_short_logarithmic_axis_has_two_true_labels(qtbot, span):
    plot = Plot("x", "y", log_y=True)
    qtbot.addWidget(plot)
    axis, (low, high) = plot.getAxis("left"), np.log10(span)
    ((spacing, ticks),) = axis.tickValues(low, high, 130)
    ticks = [tick for tick in ticks if low <= tick <= high]
    labels = [float(text) for text in axis.tickStrings(ticks, 1, spacing)]
    assert len(labels) >= 2 and labels == pytest.approx([10**tick for tick in ticks])


def test_a_link_in_the_manual_goes_to_its_heading(user):
    user.click("manual")
    browser = user.window.secondary_windows.manual.browser
    browser.anchorClicked.emit(QUrl("methods.md#is-the-answer-right"))
    assert browser.source().fileName() == "methods.md" and browser.verticalScrollBar().value() > 0
