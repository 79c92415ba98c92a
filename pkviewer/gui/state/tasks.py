"""The session's work, as generators. The heavy imports happen at their first step, on the worker."""

import importlib
from collections.abc import Generator
from typing import Any

from pkviewer.files.request import Request
from pkviewer.gui.state.autosave import Autosave
from pkviewer.gui.state.exchange import Report, RunRequest, Watch
from pkviewer.gui.state.runs import Entry, Runs
from pkviewer.gui.state.subject import Subject
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.status import Status


def work() -> Any:
    return importlib.import_module("pkviewer.gui.state.work")


def reading(
    request: Request, simulation: SimulationSettings, solver: SolverSettings
) -> Generator[Report, None, Subject]:
    yield Report(Status(f"opening {request.title}"))
    return work().open_subject(request, simulation, solver)


def measuring(subject: Subject, simulation: SimulationSettings) -> Generator[Report, None, Subject]:
    return (yield from work().measure(subject, simulation))


def retrieving(entry: Entry) -> Generator[Report, None, Subject]:
    yield Report(Status(f"fetching run {entry.number}"))
    return entry.retrieve()


def solving(
    plan: RunRequest, watch: Watch, runs: Runs, autosave: Autosave
) -> Generator[Report, None, Report]:
    for entry in runs.over_budget():
        yield Report(Status("moving older runs to disk"))
        runs.archive(entry)
    yield Report(Status("preparing"))
    return (yield from work().reconstruct(plan, watch, autosave))
