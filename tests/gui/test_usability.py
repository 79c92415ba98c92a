"""Nothing in the windows is a dead end, illegible, or beyond the keyboard."""

from collections import Counter

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QPalette
from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel, QMenu

from pkviewer.gui.importing.dialog import ImportDialog
from pkviewer.gui.widgets import theme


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


def test_headings_and_complaints_follow_a_change_of_theme(user, dark):
    form = user.window.panel.simulation
    assert form.advanced.palette().color(QPalette.ColorRole.ButtonText).lightness() > 200
    assert form._problem.palette().color(QPalette.ColorRole.WindowText) == theme.verdict_colour(False)
