"""The window, driven as a user would drive it."""

import json
import random
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image
from PySide6.QtCore import QLocale, QPointF, Qt
from PySide6.QtWidgets import QApplication, QInputDialog, QLabel

import pkviewer as pk
from pkviewer import memory
from pkviewer.files.request import Request
from pkviewer.gui import application
from pkviewer.gui.state import runs
from pkviewer.gui.widgets import theme
from pkviewer.optics.equations import Equations
from pkviewer.results import checkpoints
from pkviewer.solvers.settings import SolverSettings
from tests.gui.user import workers


def test_an_opened_image_comes_back_in_its_own_colours(user):
    path, pixels = user.picture()
    user.open(path)
    assert user.run().verified
    original, estimate, error = (view.picture for view in user.workspace.images.views)
    assert np.array_equal(original.pixels, pixels) and np.array_equal(estimate.pixels, pixels)
    assert error.values.max() < 1e-7
    assert user.window.status.text.text() == "Run 1: recovered"
    row = user.workspace.table.topLevelItem(0)
    assert [(row.child(c).text(0), row.child(c).text(6)) for c in range(3)] == [
        (n, "recovered") for n in "RGB"
    ]
    assert len(user.workspace.curves.items) == 6
    red = user.show_tab(user.workspace.channels).views[0]
    assert np.array_equal(red.picture.pixels, pixels[..., 0]) and "recovered" in red.title.text()
    assert red.describe(QPointF(3.5, 2.5)) == f"x 3  y 2   {pixels[2, 3, 0] / 255:.4g}"


def test_a_run_is_seen_live_and_can_be_paused_resumed_and_stopped(user):
    user.open(user.picture()[0])
    user.run_endlessly()
    user.wait(lambda: user.workspace.images.views[1].picture)
    assert not user.window.commands.actions["run"].isEnabled()
    user.click("pause")
    user.qtbot.wait(200)
    paused_at = user.passes()
    user.qtbot.wait(100)
    assert user.passes() == paused_at and user.window.status.text.text().startswith("Paused")
    user.click("pause")
    user.wait(lambda: user.passes() > paused_at + 150)
    user.click("pause")
    result = user.run("stop")
    assert result.outcome == "stopped" and result.error < 0.01
    user.window.panel.solver.set_value(SolverSettings(method="kaczmarz"))
    continued = user.run("continue")
    assert continued.outcome == "converged" and continued.passes > result.passes


def test_a_paused_run_shows_its_estimate_whenever_it_is_looked_at(user):
    user.open(user.picture()[0])
    user.run()
    user.show_tab(user.workspace.fit)
    user.run_endlessly()
    user.click("pause")
    user.qtbot.wait(200)
    images, shown = user.workspace.images, []

    def look():
        user.wait(lambda: not images.background.is_running)
        shown.append(images.views[1].picture.values)

    user.workspace.tabs.setCurrentWidget(images)
    look()
    for entry in user.session.runs.entries:
        user.session.select(entry)
        look()
    assert np.array_equal(shown[0], shown[2]) and not np.array_equal(shown[0], shown[1])
    user.workspace.tabs.setCurrentWidget(user.workspace.channels)
    user.wait(lambda: user.workspace.channels.views[0].picture)
    user.run("stop")
    assert user.session.selected.peek is None


def test_the_picture_does_not_ask_for_a_run_while_a_comparison_starts(user):
    user.open(user.picture()[0])
    hint = user.workspace.images.views[1]._hint
    assert "Press Run" in hint.text
    user.click("compare")
    assert hint.text == "Starting…"


def test_compared_methods_share_their_measurements_and_start(user):
    user.open(user.picture(shape=(16, 16))[0])
    user.run("compare")
    results = [entry.subject.result for entry in user.session.runs.entries]
    assert [result.settings.method for result in results] == ["kaczmarz", "er", "wf"]
    assert results[0].measurements is results[1].measurements is results[2].measurements
    # The first residual of ER and of WF is that of the start itself.
    assert results[1].history.residual[0] == pytest.approx(results[2].history.residual[0], rel=1e-12)
    assert results[0].passes == pk.reconstruct(results[0].measurements, "kaczmarz").passes
    user.workspace.table.topLevelItem(1).setCheckState(0, Qt.CheckState.Unchecked)
    assert {number for number, *_ in user.workspace.curves.items} == {1, 3}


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
    user.save_as(tmp_path / "out.png", lambda: user.window.saving.export("png"))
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
    assert "began afresh from r.h5" in user.messages()[0] and QApplication.clipboard().text() == copied
    user.save_as(path, lambda: user.click("save"))
    user.session.select(user.session.runs.entries[0])
    user.click("command")
    assert "no longer holds" in user.messages()[0]


def test_a_long_runs_checkpoint_lasts_until_it_is_saved_or_removed_or_the_window_closes(
    user, monkeypatch, home, tmp_path
):
    def kept():
        return list(home.glob("state/checkpoints/*"))

    user.open(user.picture()[0])
    user.run()
    assert kept() == []
    monkeypatch.setattr(runs, "LONG_RUN_SECONDS", 0)
    user.run_endlessly()
    result = user.run("stop")
    assert np.array_equal(pk.load(*kept()).estimate, result.estimate)
    user.save_as(tmp_path / "run.h5", lambda: user.click("save"))
    assert kept() == []
    user.window.panel.solver.set_value(SolverSettings(max_passes=2))
    user.run()
    user.run()
    user.session.remove(user.session.selected)
    assert len(kept()) == 1
    user.run_endlessly()
    assert user.quit() and kept() == []


def test_a_solvers_exception_is_shown_and_logged_and_the_estimate_is_kept(user, monkeypatch, home):
    user.open(user.picture(shape=(16, 16))[0])
    project, calls = Equations.project, iter(range(10**6))

    def failing(self, *arguments):
        if next(calls) == 40:
            raise ZeroDivisionError("a fault in the solver")
        return project(self, *arguments)

    user.wait(lambda: not workers())
    monkeypatch.setattr(Equations, "project", failing)
    assert user.run().passes == 5
    assert "Traceback" in user.messages()[0]
    assert "a fault in the solver" in (home / "state" / "pkviewer.log").read_text()
    assert user.run().verified


def test_closing_or_opening_during_a_run_is_clean(user):
    user.open(user.picture()[0])
    user.run_endlessly()
    user.open(user.picture("other.png", (10, 12))[0])
    assert user.session.subject.shape == (10, 12) and user.session.subject.result is None
    assert user.session.runs.entries[0].verdict == "stopped"
    user.run_endlessly()
    assert user.quit() and workers() == []


def test_closing_asks_about_a_long_unsaved_run(user, monkeypatch):
    monkeypatch.setattr("pkviewer.gui.state.session.LONG_RUN_SECONDS", 0)
    user.open(user.picture()[0])
    user.run()
    asked = user.answer(None)
    assert not user.window.close() and asked[0][0] == "Run 1, of a.png, has not been saved."


@pytest.mark.parametrize("content", [None, b"", b"not a picture", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"])
def test_a_bad_file_gets_one_sentence_and_the_window_keeps_what_it_had(user, tmp_path, content):
    user.open(user.picture()[0])
    before = user.session.subject
    if content is not None:
        (tmp_path / "bad.png").write_bytes(content)
    user.open(tmp_path / "bad.png")
    (message,) = user.messages()
    assert "bad.png" in message and "\n" not in message and user.session.subject is before


def test_numbers_are_read_in_a_german_locale_and_a_wrong_one_is_named(user):
    QLocale.setDefault(QLocale("de_DE"))
    try:
        user.open(user.picture()[0])
        noise = user.window.panel.simulation.fields["noise"]
        for text in ("0,01", "0.01", "1e-2"):
            noise.setText(text)
            assert user.window.panel.simulation.value().noise == 0.01
        noise.setText("-3")
        assert user.run() is None
        assert user.messages() == ["Added noise must be a number from 0 to 10, not -3."]
    finally:
        QLocale.setDefault(QLocale.c())


def test_simple_kaczmarz_says_why_it_is_not_offered_for_a_large_image(user):
    user.open(user.picture(shape=(200, 200))[0])
    user.window.panel.solver.set_value(SolverSettings(method="simple-kaczmarz"))
    assert user.run() is None and "128 × 128" in user.messages()[0]
    user.open(user.picture("small.png", (8, 8))[0])
    assert user.run().verified


def test_a_stack_asks_which_plane(user, monkeypatch, tmp_path):
    stack = np.random.default_rng(0).random((5, 9, 11)).astype(np.float32)
    tifffile.imwrite(tmp_path / "stack.tif", stack)
    monkeypatch.setattr(QInputDialog, "getItem", lambda parent, title, label, items, *_: (items[3], True))
    user.open(tmp_path / "stack.tif")
    assert np.array_equal(user.session.subject.image, stack[3])


def test_what_will_not_fit_is_refused_with_an_offer_to_scale_down(user, monkeypatch):
    path, _ = user.picture(shape=(400, 400, 3))
    monkeypatch.setattr(memory, "available_bytes", lambda: 40_000_000)
    asked = user.answer("Scale down")
    user.open(path)
    assert "40 MB is free" in asked[0][0] and asked[0][1][0].startswith("Scale down")
    assert user.session.subject.shape[0] < 400 and "Scaled down" in user.window.panel.notes.text()


def test_a_dropped_file_opens_and_its_name_stays_text(user):
    name = "x.png" if sys.platform == "win32" else "<b>x.png"
    user.drop(user.picture(name)[0])
    user.settle()
    labels = [label for label in user.window.findChildren(QLabel) if name in label.text()]
    assert labels and all(label.textFormat() == Qt.TextFormat.PlainText for label in labels)


def test_older_runs_go_to_disk_and_come_back_when_selected(user, monkeypatch):
    monkeypatch.setattr(runs, "MEMORY_BUDGET", 1)
    user.open(user.picture(shape=(12, 12))[0])
    first = user.run().estimate
    user.window.panel.simulation.fields["noise"].setText("0.1")
    user.run()
    user.run()
    oldest = user.session.runs.entries[0]
    assert oldest.subject is None
    user.workspace.table.setCurrentItem(user.workspace.table.topLevelItem(0))
    user.settle()
    assert np.array_equal(user.workspace.images.views[1].picture.values, abs(first))
    user.window.close()
    assert not oldest.archive.exists()


def test_the_patterns_follow_the_settings_and_are_centred(user):
    user.open(user.picture(shape=(12, 16))[0])
    user.window.panel.simulation.fields["mask"].set_value("complementary")
    tab = user.show_tab(user.workspace.patterns)
    user.wait(lambda: tab.views[2].picture)
    tab.stepper.number.setValue(3)
    user.settle()
    data = user.session.subject.data
    assert np.array_equal(tab.views[0].picture.values, abs(data.masks[2]))
    assert np.unravel_index(tab.views[2].picture.values.argmax(), (12, 16)) == (6, 8)


def measured(user, spoil=None, **settings):
    """Frames with no true object."""
    from pkviewer.gui.state.subject import Subject

    rows, columns = np.indices((48, 48))
    phase = 9 * np.exp(-((rows - 24) ** 2 + (columns - 24) ** 2) / 200)
    data = pk.simulate(np.exp(1j * phase), 12, **settings)
    frames = data.intensities.copy()
    if spoil is not None:
        frames[spoil] = frames[spoil][::-1]
    user.session.adopt(Subject("bench", None, data=pk.Measurements(frames, data.masks, optics=data.optics)))
    return phase


def test_a_bad_frame_stands_out_and_can_be_left_out(user):
    measured(user, spoil=4)
    assert user.run().outcome == "stalled"
    tab = user.show_tab(user.workspace.fit)
    assert tab.residuals.argmax() == 4
    tab.stepper.number.setValue(5)
    tab.leave_out.click()
    assert user.run().verdict == "recovered"
    assert tab.residuals[4] > 0.3 and np.delete(tab.residuals, 4).max() < 1e-7
    user.run("continue")
    labels = [user.workspace.table.topLevelItem(row).text(0) for row in range(3)]
    assert [label.partition("L = ")[2] for label in labels] == ["12", "11 of 12", "11 of 12"]


def test_zoom_is_linked_and_the_contrast_reaches_both_pictures(user):
    user.open(user.picture()[0])
    user.run()
    first, second, _ = user.workspace.images.views
    whole = second.box.viewRect().width()
    user.qtbot.keyClick(first.canvas, Qt.Key.Key_Plus)
    assert second.box.viewRect().width() == pytest.approx(0.8 * whole, rel=0.02)
    user.workspace.images.look_controls.contrast.setValue(20)
    user.settle()
    assert first.picture.levels == second.picture.levels == pytest.approx((0, 0.1))


def test_settings_and_recent_files_are_remembered_and_a_damaged_memory_is_harmless(user, home):
    path, _ = user.picture()
    user.open(path)
    user.window.panel.simulation.fields["patterns"].setValue(5)
    user.window.close()
    user.start()
    assert user.window.panel.simulation.value().patterns == 5
    stored = home / "config" / "window.json"
    assert json.loads(stored.read_text())["recent"] == [str(path)]
    for damage in (
        "{",
        "[1]",
        '{"simulation": {"patterns": "many"}, "geometry": "zz", "rows": 3, "recent": [1]}',
    ):
        user.window.close()
        stored.write_text(damage)
        user.start()
        assert user.window.panel.simulation.value().patterns == 8


def test_after_a_crash_the_next_start_offers_to_continue(user, home):
    folder = home / "state" / "checkpoints"
    folder.mkdir(parents=True)
    begun = pk.reconstruct(pk.simulate(np.eye(12) + 1), "kaczmarz", max_passes=5)
    pk.save(folder / "run-1-1-aa.h5", begun)
    live = checkpoints.Checkpoints(lambda: begun).path
    pk.save(live, begun)
    asked = user.answer("Continue")
    application.open_first(user.window, None, run=False)
    user.wait(lambda: len(user.session.runs.entries) == 2 and not user.session.is_running)
    result = user.session.subject.result
    assert len(asked) == 1 and result.passes == 10 and result.history.residual[0] == begun.history.residual[0]
    assert checkpoints.abandoned() == [] and live.exists()


def test_the_manual_opens_offline_and_explains_each_method(user):
    user.click("methods")
    text = user.window.secondary_windows.manual.browser.toPlainText()
    assert all(title in text for title in dict(SolverSettings.specs())["method"].choices.values())


@pytest.mark.parametrize("seed", range(3))
def test_a_random_sequence_of_actions_never_hangs_or_crashes(user, seed):
    rng, window = random.Random(seed), user.window
    paths = [user.picture("a.png")[0], user.picture("bb.png", (9, 31))[0], user.picture("ccc.png", (1, 1))[0]]

    def set_any(form, name):
        form.fields[name].setCurrentIndex(rng.randrange(form.fields[name].count()))

    def select():
        if count := window.workspace.table.topLevelItemCount():
            window.workspace.table.setCurrentItem(window.workspace.table.topLevelItem(rng.randrange(count)))

    actions = [
        *[
            lambda name=name: user.click(name)
            for name in ("run", "run", "run", "pause", "stop", "compare", "continue")
        ],
        lambda: user.session.open(Request(str(rng.choice(paths)))),
        lambda: window.panel.simulation.fields["patterns"].setValue(rng.randint(1, 9)),
        lambda: set_any(window.panel.simulation, rng.choice(["mask", "propagation"])),
        lambda: set_any(window.panel.solver, rng.choice(["method", "constraint"])),
        lambda: user.click(f"tab {rng.randrange(window.workspace.tabs.count())}"),
        lambda: theme.apply_theme(rng.choice(list(theme.THEMES))),
        lambda: user.session.selected and user.session.remove(user.session.selected),
        select,
    ]
    user.open(paths[0])
    for _ in range(120):
        rng.choice(actions)()
        user.qtbot.wait(rng.choice([0, 0, 5, 30, 60]))
        assert not any("unexpected" in message for message in user.messages())
    user.click("stop")
    user.settle()
    user.messages()
    assert all(entry.verdict for entry in user.session.runs.entries)
    theme.apply_theme("system")


def test_the_window_appears_before_numba_and_fftw_are_loaded():
    script = (
        "import sys; from pkviewer.gui import application as a; app = a.QApplication([]);"
        "w = a.MainWindow(); w.show(); print({'numba', 'pyfftw', 'h5py', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
