import threading

import pytest
from PySide6.QtCore import QEvent, QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

import pkviewer as pk
from pkviewer.errors import InputError
from pkviewer.gui.batch.table import COLUMNS
from pkviewer.gui.batch.window import BatchWindow
from pkviewer.gui.widgets import messages
from pkviewer.gui.widgets.fields import parse_list
from pkviewer.jobs.batch import running
from pkviewer.jobs.batch.settings import SPECS
from pkviewer.jobs.events import Waiting
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings
from tests.jobs.batch.scenes import picture, pictures, run_tasks_here, stamps, summary

PATIENCE = 180_000


@pytest.fixture
def gate(monkeypatch):
    """Jobs run only while this is set."""
    is_open = threading.Event()
    is_open.set()

    def gated(function, tasks, **options):
        for event in run_tasks_here(function, tasks):
            yield event
            while not is_open.wait(0.005):
                yield Waiting(True)

    monkeypatch.setattr(running, "run_tasks", gated)
    return is_open


@pytest.fixture
def settings():
    """The main window's."""
    return [SimulationSettings(patterns=7), SolverSettings(method="kaczmarz")]


@pytest.fixture
def window(qtbot, gate, settings, tmp_path):
    window = BatchWindow(lambda: tuple(settings))
    qtbot.addWidget(window, before_close_func=lambda window: (window.stop(), window.shut_down()))
    window.form.folder.setText(str(tmp_path / "out"))
    window.show()
    return window


def column(window, name):
    model = window.table.model()
    return [model.index(row, list(COLUMNS).index(name)).data() for row in range(model.rowCount())]


def start(qtbot, window):
    qtbot.waitUntil(window.start_button.isEnabled, timeout=PATIENCE)
    window.start_button.click()


def finish(qtbot, window):
    qtbot.waitUntil(lambda: not window.is_running, timeout=PATIENCE)


def test_dropped_folders_are_counted_before_anything_is_written(qtbot, window, tmp_path):
    assert not window.start_button.isEnabled()
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(picture(tmp_path / name / "x.png").parent) for name in "ab"])
    buttons, keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, buttons, keys))
    window.form.lists["seed"].setText("1, 2, 3")
    for method in ("er", "wf"):
        window.form.methods.boxes[method].setChecked(True)
    qtbot.waitUntil(window.start_button.isEnabled, timeout=PATIENCE)
    assert window.status.text().startswith("12 jobs, 12 simulated from images. About ")
    assert len(set(column(window, "input"))) == 2
    assert not (tmp_path / "out").exists()


def test_a_map_is_written_beside_each_result_if_it_is_ticked(qtbot, window, tmp_path):
    window.add_paths(pictures(tmp_path / "in", 2))
    window.form.maps.boxes[".csv"].click()
    start(qtbot, window)
    finish(qtbot, window)
    profiles = sorted(tmp_path.glob("out/*-map.csv"))
    assert len(profiles) == 2 and "Amplitude" in profiles[0].read_text("utf-8")


def test_the_table_sorts_by_number_and_a_double_click_opens_that_job(qtbot, window, tmp_path):
    window.add_paths(pictures(tmp_path / "in", 1))
    window.form.lists["patterns"].setText("8 12 9")
    start(qtbot, window)
    finish(qtbot, window)
    assert column(window, "status") == ["recovered"] * 3
    window.table.selectRow(1)
    window.table.sortByColumn(list(COLUMNS).index("patterns"), Qt.SortOrder.DescendingOrder)
    assert column(window, "patterns") == ["12", "9", "8"]
    assert window.table.currentIndex().row() == 0
    place = window.table.visualRect(window.table.model().index(1, 0)).center()
    with qtbot.waitSignal(window.result_chosen) as chosen:
        qtbot.mouseClick(window.table.viewport(), Qt.MouseButton.LeftButton, pos=place)
        qtbot.mouseDClick(window.table.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert pk.load(chosen.args[0]).measurements.frame_count == 9


def test_retry_runs_only_the_failed(qtbot, window, tmp_path):
    _, bad = pictures(tmp_path / "in", 2)
    bad.write_bytes(b"\0")
    window.add_paths([bad.parent])
    start(qtbot, window)
    finish(qtbot, window)
    assert column(window, "status") == ["recovered", "failed"]
    before = stamps(tmp_path / "out")
    picture(bad)
    window.retry_button.click()
    finish(qtbot, window)
    assert [(row["verdict"], row["patterns"]) for row in summary(tmp_path / "out")] == [
        ("recovered", "7")
    ] * 2
    assert before.items() < stamps(tmp_path / "out").items()
    assert not window.retry_button.isEnabled()


def test_pausing_lets_the_running_job_finish_and_starts_no_more(qtbot, window, gate, tmp_path):
    window.add_paths(pictures(tmp_path / "in", 3))
    gate.clear()
    start(qtbot, window)
    qtbot.waitUntil(lambda: window.progress_bar.maximum() == 3, timeout=PATIENCE)
    window.pause_button.click()
    gate.set()
    qtbot.waitUntil(lambda: window.status.text() == "Paused.", timeout=PATIENCE)
    qtbot.wait(300)
    assert column(window, "status")[1:] == ["waiting", "waiting"]
    window.pause_button.click()
    finish(qtbot, window)
    assert column(window, "status") == ["recovered"] * 3


def test_closing_asks_first_and_cancelling_leaves_a_table(qtbot, window, gate, tmp_path, monkeypatch):
    window.add_paths(pictures(tmp_path / "in", 2))
    gate.clear()
    start(qtbot, window)
    qtbot.waitUntil(lambda: window.progress_bar.maximum() == 2, timeout=PATIENCE)
    monkeypatch.setattr(messages, "ask", lambda *arguments: None)
    assert not window.close() and window.is_running
    monkeypatch.setattr(messages, "ask", lambda *arguments: 0)
    assert window.close()
    finish(qtbot, window)
    assert (
        column(window, "status") == [row["status"] for row in summary(tmp_path / "out")] == ["cancelled"] * 2
    )


@pytest.mark.parametrize("is_activated", [False, True])
def test_new_settings_are_shown_first_and_replace_results_only_if_allowed(
    qtbot, window, settings, tmp_path, monkeypatch, is_activated
):
    asked, answers = [], [None, 0]
    monkeypatch.setattr(messages, "ask", lambda _, text, *rest: asked.append(text) or answers.pop(0))
    window.add_paths(pictures(tmp_path / "in", 2))
    for _ in range(2):  # with the same settings there is nothing to ask
        start(qtbot, window)
        finish(qtbot, window)
    before = stamps(tmp_path / "out")
    settings[0] = SimulationSettings(patterns=9)
    if is_activated:
        monkeypatch.setattr(window, "isActiveWindow", lambda: True)
        window.changeEvent(QEvent(QEvent.Type.ActivationChange))
    else:
        window.start_button.click()
    assert not window.is_running
    qtbot.waitUntil(window.start_button.isEnabled, timeout=PATIENCE)
    assert column(window, "patterns") == ["9", "9"] and "have changed" in window.status.text() and not asked
    start(qtbot, window)
    finish(qtbot, window)
    assert "replace 2 finished results" in asked[0] and stamps(tmp_path / "out") == before
    start(qtbot, window)
    finish(qtbot, window)
    assert [row["patterns"] for row in summary(tmp_path / "out")] == ["9", "9"]


def test_a_name_is_never_markup(qtbot, window):
    window.add_paths(["<b>x.png"])
    qtbot.waitUntil(lambda: "<b>x.png does not exist" in window.status.text(), timeout=PATIENCE)
    assert window.status.textFormat() == Qt.TextFormat.PlainText
    assert "&lt;b&gt;x.png" in window.form.inputs.list.item(0).toolTip()


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("patterns", "4,6, 8", [4, 6, 8]),
        ("noise", "0; 0,01 1e-3", [0, 0.01, 0.001]),
        ("noise", "0,0.1,0.2", [0, 0.1, 0.2]),
        ("seed", " ", []),
    ],
)
def test_lists_are_read_with_either_decimal_mark(name, text, values):
    assert parse_list(text, SPECS[name]) == values


def test_an_ambiguous_comma_is_refused():
    with pytest.raises(InputError, match="one number or two"):
        parse_list("100,1000", SPECS["photons"])
