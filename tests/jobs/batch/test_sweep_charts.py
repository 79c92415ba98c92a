import base64
import re
from statistics import median

import pytest

from pkviewer.cli.main import main
from pkviewer.jobs.batch import running, sweep_charts
from tests.jobs.batch.scenes import pictures, run_tasks_here, summary


def test_a_sweeps_report_plots_the_median_error_against_each_swept_number(tmp_path, monkeypatch):
    drawn, draw = {}, sweep_charts._drawn
    monkeypatch.setattr(running, "run_tasks", lambda function, tasks, **_: run_tasks_here(function, tasks))
    monkeypatch.setattr(sweep_charts, "_drawn", lambda *given: drawn.update([given[1:]]) or draw(*given))
    (image,) = pictures(tmp_path / "in", 1)
    sweep = ["--method", "er", "--patterns", "8,12", "--photons", "100,1e4", "--seed", "0,1"]
    main(["batch", str(image), "-o", str(tmp_path / "out"), *sweep])
    rows = summary(tmp_path / "out")
    errors = [float(row["error"]) for row in rows if (row["patterns"], float(row["photons"])) == ("12", 100)]
    assert list(drawn) == ["patterns", "photons"] and {row["data"] for row in rows} == {"simulated"}
    assert drawn["photons"]["patterns 12"][100] == pytest.approx(median(errors))
    charts = re.findall(r'svg\+xml;base64,([^"]+)', (tmp_path / "out" / "report.html").read_text("utf-8"))
    assert len(charts) == 2 and b"<svg" in base64.b64decode(charts[0])
