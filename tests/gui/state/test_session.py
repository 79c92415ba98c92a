import numpy as np

import pkviewer as pk
from pkviewer.gui.state import runs
from pkviewer.optics.equations import Equations
from pkviewer.solvers.settings import SolverSettings
from tests.gui.user import workers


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


def test_simple_kaczmarz_says_why_it_is_not_offered_for_a_large_image(user):
    user.open(user.picture(shape=(200, 200))[0])
    user.window.panel.solver.set_value(SolverSettings(method="simple-kaczmarz"))
    assert user.run() is None and "128 × 128" in user.messages()[0]
    user.open(user.picture("small.png", (8, 8))[0])
    assert user.run().verified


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
