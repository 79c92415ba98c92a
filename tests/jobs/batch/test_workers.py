"""Batches on real worker processes, and on a real Dask cluster on loopback."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.engine.types import complete
from pkviewer.jobs import cluster
from pkviewer.jobs.batch import running
from pkviewer.jobs.batch.job import State
from pkviewer.jobs.batch.plan import planning
from pkviewer.jobs.batch.settings import Batch, sweep
from tests.jobs.batch.scenes import QUICK, batch, experiment, pictures, stamps, summary

OUT = Path("out")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(autouse=True)
def in_scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def assert_same_as_alone(row):
    alone = pk.reconstruct(pk.simulate(pk.load_image(row["input"]), noise=float(row["noise"])), "kaczmarz")
    result = pk.load(OUT / row["result"])
    np.testing.assert_array_equal(result.measurements.masks, alone.measurements.masks)
    np.testing.assert_allclose(result.measurements.intensities, alone.measurements.intensities, atol=1e-10)
    np.testing.assert_allclose(result.estimate, alone.estimate, atol=1e-7)


def test_after_a_kill_the_same_command_does_only_the_rest():
    pictures(Path("in"), 12)
    words = ["in", "-o", "out", "--noise", "1e-3"]
    command = [sys.executable, "-m", "pkviewer", "batch", *QUICK, *words, "--workers", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        wait_for(lambda: len(stamps(OUT)) >= 2 or process.poll() is not None)
        process.kill()
        process.communicate()  # the worker holds the pipe too
    kept = stamps(OUT)
    assert 2 <= len(kept) < 12
    (OUT / ".pkviewer-0123.part").touch()
    assert batch(*words, "--workers", 2) == 0
    assert kept.items() <= stamps(OUT).items()
    assert len(list(OUT.iterdir())) == 2 * 12 + 2
    for row in summary(OUT):
        assert_same_as_alone(row)


@contextlib.contextmanager
def dask(folder, *words):
    """In a folder of its own, where the batch's relative paths lead nowhere."""
    folder.mkdir()
    command = [sys.executable, "-m", "dask", *map(str, words), *LOOPBACK]
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_survives_a_killed_worker_and_a_lost_scheduler_loses_nothing(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(running, "_NEWS_SECONDS", 0)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    sources = pictures(Path("in"), 12)
    Path("in/cut.png").write_bytes(sources[0].read_bytes()[:100])
    inputs, note = ("in", str(experiment(Path("bench")))), tmp_path / "scheduler.json"

    def run_of(seed):
        recipes = sweep({"seed": seed}, {"method": "kaczmarz", "seed": seed}, {})
        return running.BatchRun(complete(planning(Batch(inputs, OUT, recipes))), scheduler=address)

    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(
            dask(tmp_path / "s", "scheduler", "--port", 0, "--scheduler-file", note)
        )
        words = ("worker", "--scheduler-file", note, "--nthreads", 1, "--no-nanny")
        workers = [stack.enter_context(dask(tmp_path / name, *words)) for name in ("w1", "w2")]
        wait_for(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)

        in_flight = []
        for progress in run_of(0).steps():
            in_flight.append(progress.counts[State.RUNNING])
            if progress.counts[State.DONE] == 3:
                workers[0].kill()
        rows = summary(OUT)
        assert max(in_flight) == 4
        assert workers[0].poll() is not None
        assert [row["status"] for row in rows] == ["done"] * 12 + ["failed", "done"]
        assert rows[-1]["outcome"] == "converged"
        for row in rows[:12]:
            assert_same_as_alone(row)

        for progress in (run := run_of(1)).steps():
            if progress.counts[State.DONE] == 2:
                scheduler.kill()
        assert "was lost" in run.progress().trouble
        assert {"done", "cancelled"} <= {row["status"] for row in summary(OUT)}


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    pictures(Path("in"), 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert batch("in", "-o", OUT, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "No Dask scheduler answers" in line


@pytest.mark.parametrize("address", ["what://ever", "tcp://127.0.0.1:port", "127.0.0.1"])
def test_a_malformed_address_is_bad_input(capsys, address):
    pytest.importorskip("distributed")
    pictures(Path("in"), 1)
    assert batch("in", "-o", OUT, "--scheduler", address) == 2
    assert "tcp://HOST:PORT" in capsys.readouterr().err


def test_without_dask_the_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    pictures(Path("in"), 1)
    assert batch("in", "-o", OUT, "--scheduler", "anything") == 2
    assert "'cluster' extra" in capsys.readouterr().err


def test_a_cluster_closes_quietly_after_its_client_has_given_up():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        pool = cluster.Cluster(abs, local.scheduler_address)
        pool.submit(-1)
        pool._client.close()  # as Dask does itself, once it has failed to reconnect
        with pytest.raises(pk.InputError, match="was lost"):
            pool.collect(0.1)
        pool.close()
