import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.settings import Experiment
from tests.experiments.benches import coded, describe

X, MASKS, GREY, Y = coded((16, 24))


@pytest.fixture
def path(tmp_path):
    return describe(tmp_path, frames=Y, masks=GREY, dark=0.25, leave_out=[2])


def visit(user, act=lambda dialog: dialog.reject()):
    """Open the dialog, act in it, and return the settings with which it opened."""
    seen = []

    def inside():
        dialog = QApplication.activeModalWidget()
        seen.append(dialog.form.value())
        act(dialog)

    QTimer.singleShot(0, inside)
    user.click("import")
    user.settle()
    return seen[0]


def test_it_reopens_on_what_was_typed_and_imported(user, path):
    def fill(dialog):
        dialog.form.set_value(read_experiment(path))
        dialog.import_button.click()

    assert visit(user, fill) == Experiment()
    user.run()
    assert visit(user) == read_experiment(path)


def test_it_reopens_on_an_experiment_file_that_was_opened_directly(user, path):
    user.open(path)
    assert visit(user, lambda dialog: dialog.import_button.click()) == read_experiment(path)
    assert user.session.subject.title == path.name


def test_clear_starts_afresh_and_cancel_keeps_the_import(user, path):
    cleared = []

    def clear(dialog):
        dialog.clear_button.click()
        cleared.extend([dialog.form.value(), dialog.import_button.isEnabled()])
        dialog.reject()

    user.open(path)
    visit(user, clear)
    assert cleared == [Experiment(), False]
    assert visit(user) == read_experiment(path)
