import csv

import numpy as np
import pytest
from PySide6.QtWidgets import QMenu

import pkviewer as pk
from pkviewer.gui.panels.crop_dialog import CropDialog
from pkviewer.jobs.comparison_settings import ComparisonSettings
from tests.gui.user import ENDLESS


def offers(user):
    user.window.exporting.fill(menu := QMenu(user.window))
    return [action.text() for action in menu.actions()]


def test_a_photograph_goes_from_open_through_scaling_to_a_saved_figure(user, tmp_path):
    path, pixels = user.picture(shape=(48, 64, 3))
    user.open(path)
    user.window.panel.crop.click()
    user.settle()
    dialog = user.window.findChild(CropDialog)
    dialog.boxes.boxes[1].setValue(16)
    dialog.shrink.set_value(4)
    assert "12 × 12" in dialog.size_text.text()
    dialog.use.click()
    user.settle()
    blocks = pixels[:, 16:].reshape(12, 4, 12, 4, 3).mean(axis=(1, 3)) / 255
    assert np.allclose(user.session.subject.image, blocks)

    user.run("compare")
    tab, curves, runs = user.workspace.compare, user.workspace.curves, user.session.compared
    assert tab.isVisible() and [run.solver.method for run in runs[:3]] == ["kaczmarz", "er", "wf"]
    assert "stopped" not in [run.verdict for run in runs]
    assert np.abs(tab.columns[0].view.picture.values - blocks).max() < 1e-6
    assert len(curves.items) == len(curves.legend) == len(runs) and "Error Reduction" in curves.legend[2]
    worst = runs[1].result().history.error
    assert np.allclose(curves.items[2, "worst", "error"].y_values, worst, rtol=1e-12, atol=0)
    assert offers(user)[0].startswith("Comparison figure")
    assert user.offered_name(tab.save.click).name == "a-comparison.pdf"
    user.save_as(tmp_path / "figure.svg", tab.save.click)
    assert (tmp_path / "figure.svg").read_text("utf-8").count("<image") == len(runs) + 1
    user.save_as(tmp_path / "curves.csv", lambda: user.window.exporting.export("all-curves"))
    with (tmp_path / "curves.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len({row["run"] for row in rows}) == len(runs)
    assert len(rows) == sum(len(channel.rows) for run in runs for channel in run.channels)


def test_a_photographs_exports_begin_with_its_figure_and_its_picture(user):
    user.open(user.picture()[0])
    user.run()
    assert [text.split()[0] for text in offers(user)[:2]] == ["Figure", "Picture"]
    assert "profile" not in offers(user)[0]


def test_a_method_that_runs_out_of_its_budget_says_so_and_can_be_continued(user):
    user.open(user.picture(shape=(16, 16))[0])
    tab = user.workspace.compare
    tab.set_settings(ComparisonSettings("kaczmarz,wf", 1))
    user.run("compare")
    first, slow = user.session.compared
    words = f"not recovered in {slow.passes} passes"
    assert slow.passes == pytest.approx(first.passes, abs=1) and user.cell(1, "Outcome") == words
    assert words in tab.columns[1].caption.text() and "more patterns" in tab.notes.text()
    assert f"= {first.passes}," in tab.budget_text.text() and tab.columns[0].more.isHidden()
    tab.columns[1].more.click()
    user.settle()
    longer = user.session.compared[1]
    assert longer.solver.method == "wf" and longer.passes > slow.passes
    assert list(user.workspace.curves.legend) == [first.number, longer.number]


def test_the_methods_advance_together_and_one_can_be_skipped(user):
    user.open(user.picture(shape=(16, 16))[0])
    user.window.panel.solver.set_value(ENDLESS)
    user.click("compare")
    tab = user.workspace.compare
    user.wait(lambda: user.passes() > 2 and all(column.view.picture for column in tab.columns[:3]))
    assert len(user.session.running) >= 3
    tab.methods.boxes["er"].click()
    user.wait(lambda: user.session.compared[1].verdict == "stopped")
    assert user.session.compared[0] in user.session.running
    user.run("stop")
    assert all(isinstance(run.result(), pk.Result) for run in user.session.compared)
