import numpy as np
import pytest

import pkviewer as pk
from pkviewer.cli.main import main
from pkviewer.jobs.comparison import Comparison
from pkviewer.jobs.comparison_settings import ComparisonSettings
from pkviewer.solvers.settings import SolverSettings

IMAGE = np.random.default_rng(0).random((16, 16))


def compared(data, budget=10, **solver):
    comparison = Comparison(data, SolverSettings(**solver), ComparisonSettings(budget=budget), "a")
    turns = [each.method for each in comparison.steps() if each]
    return comparison, comparison.finish(), turns


def test_each_method_takes_the_very_steps_that_it_takes_alone():
    data = pk.simulate(IMAGE)
    _, results, turns = compared(data)
    assert turns[:9] == ["kaczmarz", "er", "wf"] * 3
    for result in results[:3]:
        alone = pk.reconstruct(data, result.settings.method, max_passes=result.passes)
        assert np.allclose(result.history.error[:15], alone.history.error[:15], rtol=1e-6)
        assert result.passes == alone.passes


def test_the_budget_ends_a_run_that_is_far_off_and_not_one_that_is_converging():
    comparison, (first, converging, slow), _ = compared(pk.simulate(IMAGE, patterns=12), budget=2)
    assert comparison.budget == 2 * first.passes == slow.passes and not slow.success
    assert converging.success and converging.passes > comparison.budget


def test_where_the_papers_step_fails_wirtinger_flow_is_also_run_with_one_that_holds():
    comparison, results, _ = compared(pk.simulate(IMAGE), 1000)
    assert [result.settings.step is None for result in results] == [True, True, True, False]
    assert "oscillated, so it was also run with a shorter step" in comparison.contenders[-1].remark
    assert results[-1].residual == pytest.approx(results[-1].history.residual.min(), rel=0.01)


def test_where_the_spectral_start_throws_wirtinger_flow_off_a_flat_start_recovers_the_object():
    data = pk.simulate(pk.load_image("sample:caffeine"))
    comparison = Comparison(data, SolverSettings(), ComparisonSettings("wf"), "a")
    list(comparison.steps())
    first, second = comparison.finish()
    assert first.outcome == "diverged" and "from a flat start." in comparison.contenders[-1].remark
    assert second.success and second.settings.step is None


def test_the_terminal_writes_the_figure_and_the_curves(tmp_path, capsys):
    words = ["compare", "sample:galaxy", "--shrink", "24", "--methods", "kaczmarz,er", "--export"]
    assert main([*words, str(tmp_path / "figure.svg"), "--export", str(tmp_path / "curves.csv")]) == 0
    assert "Block Kaczmarz: recovered" in capsys.readouterr().out
    figure = (tmp_path / "figure.svg").read_text("utf-8")
    assert all(text in figure for text in ("Original", "Error Reduction", "Passes", "Seconds"))
    assert "Wirtinger" not in figure and "Error Reduction,R,1," in (tmp_path / "curves.csv").read_text(
        "utf-8"
    )
    assert main([*words, str(tmp_path / "figure.tif")]) == 2
