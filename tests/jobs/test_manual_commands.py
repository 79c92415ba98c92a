"""The commands in docs/batch.md and docs/paper.md, on small inputs and in this process."""

import itertools
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from pkviewer.cli.main import main
from pkviewer.jobs.batch import running as batches
from pkviewer.jobs.studies import running as studies
from pkviewer.jobs.studies import running as study_running
from pkviewer.samples import cells
from tests.jobs.batch.scenes import experiment, picture, run_tasks_here

DOCS = Path(__file__).parents[2] / "docs"


def commands(page, name):
    lines = re.findall(rf"(?m)(?:^|`)pkviewer ({name} [^`\n~]* -o [^`\n]*)", (DOCS / page).read_text("utf-8"))
    assert len(lines) >= 3
    return lines


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", commands("batch.md", "batch"))
def test_a_batch_of_the_manual_succeeds(command, monkeypatch):
    monkeypatch.setattr(batches, "run_tasks", run_tasks_here)
    picture(Path("photos/a.png"))
    experiment(Path()).rename("setup.toml")
    assert main(shlex.split(command)) == 0


@pytest.mark.parametrize("command", commands("paper.md", "study"))
def test_a_study_of_the_manual_runs_its_first_trial(command, monkeypatch):
    monkeypatch.setattr(
        studies, "run_tasks", lambda work, tasks, **_: run_tasks_here(work, itertools.islice(tasks, 1))
    )
    monkeypatch.setattr(study_running, "write_figures", lambda *arguments: None)
    monkeypatch.setattr(cells, "draw", lambda: np.exp(1j * np.random.default_rng(0).random((8, 8))))
    picture(Path("galaxy.jpg"))
    assert main(words := shlex.split(command)) == 0
    assert len(Path("out", f"{words[1]}-trials.jsonl").read_text().splitlines()) == 1
