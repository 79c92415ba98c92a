import contextlib
import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace
from unittest.mock import Mock

import psutil
import pytest

from pkviewer import memory
from pkviewer.jobs import processes
from pkviewer.jobs.events import Finished, Started
from pkviewer.jobs.executors import run_tasks
from tests.jobs import tasks


def finished(events):
    return {event.task: event for event in events if isinstance(event, Finished)}


def most_in_flight(events):
    return max(itertools.accumulate(isinstance(e, Started) - isinstance(e, Finished) for e in events))


def test_a_failure_or_a_dead_worker_costs_its_own_task_alone():
    done = finished(run_tasks(tasks.square, [1, "die", None, 2, "bad", "text", 0], workers=2))
    assert {task: each.value for task, each in done.items() if not each.failure} == {1: 1, 2: 4, 0: 0}
    assert "died (exit status 3)" in done["die"].failure
    assert done["bad"].failure == "That is bad; mend it."
    assert "TypeError" in done["text"].failure
    assert not multiprocessing.active_children()


def test_tasks_are_drawn_only_as_there_is_room_and_closing_ends_the_workers():
    endless = itertools.count()
    with contextlib.closing(run_tasks(tasks.square, endless, workers=2)) as events:
        seen = list(itertools.takewhile(lambda e: not (isinstance(e, Started) and e.task == 20), events))
    assert most_in_flight(seen) == 2
    assert next(endless) == 21
    assert not multiprocessing.active_children()


def test_tasks_that_do_not_fit_in_memory_together_take_turns(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 4 * 10**9)
    events = list(run_tasks(tasks.square, range(4), workers=2, bytes_of=lambda task: 2 * 10**9))
    assert most_in_flight(events) == 1
    assert len(finished(events)) == 4


@pytest.mark.parametrize(("count", "threads"), [(2, 1), (1, 2)])
def test_the_cores_are_shared_out(monkeypatch, count, threads):
    monkeypatch.setattr(processes, "usable_cores", lambda: 2)
    monkeypatch.setenv("PKVIEWER_THREADS", "8")
    for each in finished(run_tasks(tasks.threads, range(count), count=count)).values():
        assert each.value[0] == threads
        assert max(each.value[1]) <= threads


@pytest.mark.parametrize("ending", ["killed", "interrupted"])
def test_workers_end_quietly_with_their_parent(tmp_path, pytestconfig, ending):
    if ending == "interrupted" and not hasattr(os, "killpg"):
        pytest.skip("needs process groups")
    script = (
        "import contextlib, signal, sys; from pkviewer.jobs.executors import run_tasks\n"
        "from tests.jobs import tasks; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "with contextlib.suppress(KeyboardInterrupt):\n"
        "    list(run_tasks(tasks.linger, sys.argv[1:] * 2, workers=2))"
    )
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(
        command, cwd=pytestconfig.rootpath, stderr=subprocess.PIPE, start_new_session=True
    ) as parent:
        while len(list(tmp_path.iterdir())) < 2 and parent.poll() is None:
            time.sleep(0.02)
        workers = [psutil.Process(int(path.name)) for path in tmp_path.iterdir()]
        parent.kill() if ending == "killed" else os.killpg(parent.pid, signal.SIGINT)
        # The workers hold the same pipe, so it closes only once they have all gone.
        assert parent.communicate(timeout=60)[1] == b""
    assert len(workers) == 2


@pytest.mark.parametrize(("system", "most"), [("linux", 128), ("win32", 61)])
def test_windows_gets_no_more_workers_than_it_can_wait_on(system, most, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**12)
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(processes, "_Worker", Mock)
    pool = processes.Processes(abs, 128, None, lambda task: 0)
    while pool.has_room():
        pool.submit(1)
    assert pool.in_flight == most
