import csv
import errno
import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from pkviewer.engine.types import complete
from pkviewer.errors import InputError
from pkviewer.jobs import resuming
from pkviewer.jobs.events import Finished, Started
from pkviewer.jobs.studies import running as running_module
from pkviewer.jobs.studies.plan import plan_of
from pkviewer.jobs.studies.running import running
from pkviewer.jobs.studies.trial import Trial

SMALL = {"trials": 3, "n": 32, "models": ("cdp-1d",), "methods": ("kaczmarz",), "block_sizes": ()}
write_figures = running_module.write_figures


@pytest.fixture
def ran(monkeypatch):
    """The trials that were run: in this process and without figures, both of which would take seconds."""
    orders = []

    def run_here(function, tasks, **options):
        for task in tasks:
            orders.append(task)
            yield Started(task)
            yield Finished(task, function(task))

    monkeypatch.setattr(running_module, "run_tasks", run_here)
    monkeypatch.setattr(running_module, "write_figures", lambda *arguments: None)
    return orders


def recovery(**changes):
    return plan_of("recovery", "paper", **SMALL | {"patterns_1d": (2, 6), "starts": ("spectral",)} | changes)


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def errors(folder):
    records = map(json.loads, (folder / "recovery-trials.jsonl").read_text().splitlines())
    return {(record["m"], record["trial"]): record["error"] for record in records}


def test_recovery_writes_the_authors_table(ran, tmp_path):
    complete(running(recovery(), tmp_path))
    assert (tmp_path / "recovery.csv").read_bytes() == (
        b"model,method,block_size,start,n,m,trials,successes\n"
        b"cdp-1d,kaczmarz,32,spectral,32,64,3,0\n"
        b"cdp-1d,kaczmarz,32,spectral,32,192,3,3\n"
    )


def test_passes_writes_the_authors_columns_and_its_times_beside_them(ran, tmp_path):
    complete(running(plan_of("passes", "paper", **SMALL), tmp_path))
    (row,) = table(tmp_path / "passes.csv")
    assert ",".join(row) == "model,method,block_size,n,m,trials,mean_passes,median_error"
    assert 15 < float(row["mean_passes"]) < 40
    assert float(table(tmp_path / "passes-details.csv")[0]["mean_seconds"]) > 0


def test_error_follows_the_noise_and_the_square_root_of_the_light(ran, tmp_path):
    plan = plan_of("noise", "quick", **SMALL | {"n": 256}, noise=(1e-4, 1e-2), photons=(100, 1e4))
    complete(running(plan, tmp_path))
    quiet, loud = table(tmp_path / "noise.csv")
    dim, bright = table(tmp_path / "noise-photons.csv")
    assert ",".join(quiet) == "model,method,block_size,n,m,noise,trials,median_error"
    assert (quiet["noise"], bright["photons"]) == ("0.0001", "10000")
    assert 50 < float(loud["median_error"]) / float(quiet["median_error"]) < 150
    assert 6 < float(dim["median_error"]) / float(bright["median_error"]) < 15


def test_relaxation_speeds_simple_kaczmarz_up(ran, tmp_path):
    complete(running(plan_of("relaxation", "paper", trials=3, n=64, measurements=(320,)), tmp_path))
    rows = [row for row in table(tmp_path / "relaxation.csv") if row["passes"] == "25"]
    assert [row["relaxation"] for row in rows] == ["1", "1+n/m"]
    assert float(rows[1]["median_error"]) < float(rows[0]["median_error"]) / 2


def test_stopping_keeps_what_is_done_and_resuming_runs_the_rest(ran, tmp_path):
    work = running(recovery(), tmp_path / "parts")
    while next(work).done < 3:
        pass
    work.close()
    assert [row["trials"] for row in table(tmp_path / "parts" / "recovery.csv")] == ["2", "1"]
    end = complete(running(recovery(), tmp_path / "parts"))
    assert (end.resumed, end.done, len(ran)) == (3, 6, 6)
    complete(running(recovery(), tmp_path / "whole"))
    assert errors(tmp_path / "parts") == errors(tmp_path / "whole")


def test_a_trial_does_not_depend_on_the_rest_of_the_grid_or_on_the_workers(ran, tmp_path, monkeypatch):
    complete(running(recovery(patterns_1d=(6,)), tmp_path / "here"))
    monkeypatch.undo()
    monkeypatch.setattr(running_module, "write_figures", lambda *arguments: None)
    complete(running(recovery(), tmp_path / "workers", workers=2))
    here, there = errors(tmp_path / "here"), errors(tmp_path / "workers")
    assert here == pytest.approx({key: there[key] for key in here}, rel=1e-3, abs=0)


def test_a_wider_or_narrower_grid_reuses_the_trials_that_it_shares(ran, tmp_path):
    for trials in (2, 3, 1):
        complete(running(recovery(trials=trials), tmp_path))
        assert {row["trials"] for row in table(tmp_path / "recovery.csv")} == {str(trials)}
    assert len(ran) == 6


def test_another_image_of_the_same_name_and_size_is_run_afresh(ran, tmp_path):
    for seed in (0, 1, 0):
        image = ("mine", np.random.default_rng(seed).random((8, 8)))
        plan = plan_of("images", "paper", image, trials=1, methods=("kaczmarz",), patterns_2d=(8,))
        complete(running(plan, tmp_path))
    assert len(ran) == 2


def test_a_damaged_record_costs_only_its_own_trial(ran, tmp_path):
    complete(running(recovery(), tmp_path))
    journal = tmp_path / "recovery-trials.jsonl"
    journal.write_bytes(b"\xff\x00\n[1]\n" + journal.read_bytes()[:-20])
    for _ in range(2):
        assert complete(running(recovery(), tmp_path)).done == 6
    assert len(ran) == 7


def test_a_run_that_fails_at_once_leaves_the_earlier_table(ran, tmp_path, monkeypatch):
    complete(running(recovery(), tmp_path))
    before = (tmp_path / "recovery.csv").read_text()

    def fail(function, tasks, **options):
        yield Finished(next(tasks), failure="The worker died.")

    monkeypatch.setattr(running_module, "run_tasks", fail)
    with pytest.raises(InputError, match="worker died"):
        complete(running(recovery(seed=1), tmp_path))
    assert (tmp_path / "recovery.csv").read_text() == before


def test_a_figure_is_drawn_with_no_successes_and_with_markup_in_the_images_name(ran, tmp_path):
    image = (r"$\broken{$.png", np.random.default_rng(0).random((8, 8)))
    plan = plan_of("images", "paper", image, trials=1, methods=("kaczmarz",), patterns_2d=(1,))
    write_figures(lambda name, write: write(tmp_path / name), plan, complete(running(plan, tmp_path)).rows)
    assert (tmp_path / "images.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "images.pdf").read_bytes().startswith(b"%PDF")


def test_the_time_left_weighs_each_case_by_its_own_cost(ran, monkeypatch, tmp_path):
    clock = SimpleNamespace(now=0.0)

    def trial(order):
        seconds = 10.0 if order.case is plan.cases[0] else 1.0
        clock.now += seconds / 2  # as on two workers
        return Trial(0.0, 1, seconds, "converged", [])

    monkeypatch.setattr(running_module, "run_trial", trial)
    monkeypatch.setattr(resuming, "time", SimpleNamespace(monotonic=lambda: clock.now))
    plan = recovery()
    left = [progress.seconds_left for progress in running(plan, tmp_path)][::2]
    assert left == [None, None, *map(pytest.approx, (11, 6, 5.5, 0.5, 0))]


def test_a_journal_of_version_0_1_resumes(ran, tmp_path):
    shutil.copy(Path(__file__).with_name("released-trials.jsonl"), tmp_path / "recovery-trials.jsonl")
    changes = {"n": 64, "block_sizes": (64,), "patterns_1d": (6,), "starts": ("spectral",)}
    assert complete(running(plan_of("recovery", "quick", **SMALL | changes), tmp_path)).resumed == 2
    assert [order.number for order in ran] == [2]


def test_a_table_that_is_open_in_excel_costs_nothing(ran, tmp_path, monkeypatch):
    complete(running(recovery(trials=1), tmp_path))
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == "recovery.csv":
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing)
        patch.setattr("time.sleep", lambda seconds: None)
        end = complete(running(recovery(), tmp_path))
    assert end.done == 6 and "recovery.newer.csv" in end.notes[0]
    assert [row["trials"] for row in table(tmp_path / "recovery.newer.csv")] == ["3", "3"]
    assert complete(running(recovery(), tmp_path)).notes == ()
    assert table(tmp_path / "recovery.csv")[0]["trials"] == "3" and not list(tmp_path.glob("*newer*"))
