import threading

import numpy as np

import pkviewer as pk
from pkviewer.gui.state import work
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings


def plotted(user):
    return {number for number, *_ in user.workspace.curves.items}


def test_runs_are_labelled_by_what_differs_and_selecting_one_shows_it_everywhere(user):
    panel = user.window.panel
    user.open(user.picture(shape=(12, 12))[0])
    panel.simulation.fields["mask"].set_value("phase")
    user.run()
    panel.simulation.fields["photons"].setText("1e5")
    user.run()
    assert [user.cell(row, "Run") for row in (0, 1)] == ["1  Auto, L = 8", "2  Auto, L = 8, photons 100000"]
    user.open(user.picture("other.png", (10, 10))[0])
    user.run()
    user.select(0)
    assert plotted(user) == {1} and panel.name.text() == "a.png" and panel.simulation.value().photons is None


def test_a_continued_run_credits_each_method_with_its_own_passes(user):
    user.open(user.picture(shape=(12, 12))[0])
    for command, method, passes in (("run", "er", 5), ("continue", "kaczmarz", 2)):
        user.window.panel.solver.set_value(SolverSettings(method=method, max_passes=passes))
        user.run(command)
    assert (
        user.cell(1, "Run").startswith("2  Error Reduction → Block Kaczmarz")
        and user.cell(1, "Passes") == "5 + 2"
    )


def test_measured_data_have_a_residual_and_no_true_error(user):
    user.adopt(pk.simulate(np.eye(12) + 1))
    user.run()
    assert user.cell(0, "Error") is None and float(user.cell(0, "Residual")) < 1e-8


def test_a_long_verdict_is_in_the_side_panel_and_its_first_words_in_the_status_line(user):
    user.open(user.picture(shape=(12, 12))[0])
    user.window.panel.solver.set_value(SolverSettings(method="er", max_passes=2))
    result = user.run()
    assert user.window.status.text.text() == "Run 1: not recovered in 2 passes" and len(result.message) > len(
        result.verdict
    )
    assert (
        user.window.panel.message.isVisible() and user.window.panel.message.text()[1:] == result.message[1:]
    )


def test_a_long_verdict_leaves_room_for_the_runs_label(user):
    user.window.resize(1366, 740)
    user.open(user.picture(shape=(8, 8))[0])
    user.run()
    table = user.workspace.table
    table.topLevelItem(0).setText(1, "a long verdict " * 9)
    user.qtbot.wait(10)
    assert table.columnWidth(0) > 100


def test_a_stop_before_there_is_an_estimate_is_seen(user, monkeypatch):
    user.open(user.picture()[0])
    gate, measure, status = threading.Event(), work.measure, user.window.status.text
    monkeypatch.setattr(work, "measure", lambda *given: gate.wait(20) and measure(*given))
    user.click("compare")
    user.click("stop")
    shown = status.text()
    gate.set()
    user.settle()
    assert (
        shown.startswith("Stopping") and status.text().startswith("Stopped") and not user.session.runs.entries
    )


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


def test_a_label_of_many_differences_keeps_the_rarest(user):
    user.open(user.picture(shape=(8, 8))[0])
    user.window.panel.solver.set_value(SolverSettings(method="er", max_passes=1))
    many = {"mask": "phase", "photons": 100, "seed": 1, "bit_depth": 8}
    for settings in ({}, many, many | {"flicker": 0.1}):
        user.window.panel.simulation.set_value(SimulationSettings(**settings))
        user.run()
    assert user.cell(2, "Run").endswith("flicker 0.1, …") and user.cell(2, "Run").count(",") == 5
