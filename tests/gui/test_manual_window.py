from PySide6.QtCore import QUrl

from pkviewer.solvers.settings import SolverSettings


def test_the_manual_opens_offline_and_explains_each_method(user):
    user.click("methods")
    text = user.window.secondary_windows.manual.browser.toPlainText()
    assert all(title in text for title in dict(SolverSettings.specs())["method"].choices.values())


def test_a_link_in_the_manual_goes_to_its_heading(user):
    user.click("manual")
    browser = user.window.secondary_windows.manual.browser
    browser.anchorClicked.emit(QUrl("methods.md#is-the-answer-right"))
    assert browser.source().fileName() == "methods.md" and browser.verticalScrollBar().value() > 0
