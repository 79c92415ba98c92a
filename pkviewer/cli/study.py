"""`pkviewer study`: one of the paper's experiments, from the terminal."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pkviewer.cli import flags, workers
from pkviewer.errors import InputError
from pkviewer.jobs.studies.catalogue import OPTIONS, STUDIES
from pkviewer.jobs.studies.grid import MODEL_TITLES, STARTS, Case
from pkviewer.optics.settings import SimulationSettings
from pkviewer.settings import Spec
from pkviewer.solvers.settings import METHOD_TITLES, SolverSettings

if TYPE_CHECKING:
    from pkviewer.jobs.studies.plan import Image
    from pkviewer.jobs.studies.running import StudyProgress

_MOST_ROWS_PRINTED = 60
_SIMULATION, _SOLVER = dict(SimulationSettings.specs()), dict(SolverSettings.specs())
_AXES = {
    "models": (Spec("", "", str, MODEL_TITLES), f"any of {', '.join(MODEL_TITLES)}"),
    "methods": (_SOLVER["method"], f"any of {', '.join(METHOD_TITLES)}"),
    "starts": (Spec("", "", str, dict.fromkeys(STARTS, "")), f"any of {', '.join(STARTS)}"),
    "block_sizes": (_SOLVER["block_size"], "for block Kaczmarz on Gaussian matrices and 1-D patterns"),
    "measurements": (Spec("", "", int, low=1, high=10**6), "the values of m, for the matrix models"),
    "patterns": (_SIMULATION["patterns"], "the values of L, for the pattern models"),
    "noise": (Spec("", "", low=1e-15, high=10), "the noise study's levels; alone, it runs no photon counts"),
    "photons": (_SIMULATION["photons"], "the noise study's photons per pixel; alone, it runs no levels"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "pkviewer study NAME -o FOLDER [options]"
    summaries = " ".join(f"{name}: {study.description}" for name, study in STUDIES.items())
    parser.add_argument("name", choices=STUDIES, metavar="NAME", help=summaries)
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="FOLDER",
        help="for the tables and the figure; trials that it holds already are not run again",
    )  # fmt: skip
    defaults = {"preset": "paper", "trials": "the preset's", "seed": "0", "mask": "octonary"}
    for name, default in defaults.items():
        spec = OPTIONS[name]
        parser.add_argument(
            f"--{name}", type=flags.reader(spec), metavar="|".join(spec.choices or "N"),
            help=f"{spec.help} (Default: {default})",
        )  # fmt: skip
    workers.add_arguments(parser)
    parser.add_argument("--image", metavar="FILE", help="the object, for 2-D patterns: a file or sample:NAME")
    grid = parser.add_argument_group("changing the grid", "Separate a list with spaces or commas.")
    for name, (spec, summary) in _AXES.items():
        grid.add_argument(
            flags.flag_of(name), nargs="+", action="extend", type=_list_reader(spec), help=summary,
            metavar="NAME" if spec.choices else "N" if spec.kind is int else "X",
        )  # fmt: skip
    grid.add_argument(
        "--stop-on-stall", action=argparse.BooleanOptionalAction,
        help="end a trial once it stops improving, and not at the paper's limit: far quicker with noise",
    )  # fmt: skip
    flags.add_reading(parser)


def main(arguments: argparse.Namespace) -> int:
    changes = _changes(arguments)

    from pkviewer.jobs.studies.plan import plan_of
    from pkviewer.jobs.studies.running import StudyRun

    plan = plan_of(arguments.name, arguments.preset or "paper", _image(arguments), **changes)
    _refuse_unused_flags(arguments, plan.cases)
    run, total = StudyRun(plan, arguments.output, arguments.workers, arguments.scheduler), plan.trial_count
    print(f"{plan.study.title} (object: {plan.subject}): {run.progress().done} of {total} trials are done.")
    has_ended = workers.watch(run.steps(), total, "trials")
    progress = run.progress()
    flags.note(*progress.notes)
    if not has_ended:
        print(
            f"Stopped after {progress.done} trials, which are kept; the same command resumes.",
            file=sys.stderr,
        )
        return 1
    _print_table(progress)
    print(f"Wrote {arguments.output / plan.name}.csv, with its details and its figure beside it.")
    return 0


def _changes(arguments: argparse.Namespace) -> dict[str, Any]:
    """The fields of the grid that the flags replace."""
    changes: dict[str, Any] = {
        name: tuple(dict.fromkeys(value for word in words for value in word))
        for name in _AXES
        if (words := getattr(arguments, name))
    }
    if "patterns" in changes:
        changes["patterns_1d"] = changes["patterns_2d"] = changes.pop("patterns")
    if arguments.mask and arguments.name != "noise":
        raise InputError("--mask belongs to the noise study; leave it out, or run that.")
    if "noise" in changes or "photons" in changes:
        if arguments.name != "noise":
            raise InputError("--noise and --photons belong to the noise study; leave them out, or run that.")
        changes = {"noise": (), "photons": ()} | changes
    given = {name: getattr(arguments, name) for name in ("trials", "seed", "mask", "stop_on_stall")}
    return changes | {name: value for name, value in given.items() if value is not None}


def _refuse_unused_flags(arguments: argparse.Namespace, cases: list[Case]) -> None:
    """A flag that was meant to narrow the grid, and does not, would cost hours."""
    kinds = {case.model.startswith("cdp") for case in cases}
    if arguments.mask and True not in kinds:
        raise InputError("--mask applies to the pattern models alone; choose one, or leave it out.")
    applies = {
        "measurements": False in kinds,
        "patterns": True in kinds,
        "block_sizes": any(case.block_size and not case.model.startswith("unitary") for case in cases),
    }
    for name, does_apply in applies.items():
        if getattr(arguments, name) and not does_apply:
            raise InputError(
                f"{flags.flag_of(name)} ({_AXES[name][1]}) applies to nothing here; leave it out."
            )


def _image(arguments: argparse.Namespace) -> "Image | None":
    import numpy as np

    from pkviewer.jobs.sources import Request, open_source

    if arguments.image is None:
        if arguments.select or arguments.crop or arguments.shrink != 1:
            raise InputError("--select, --crop and --shrink apply to an image; give one with --image.")
        return None
    request = Request(arguments.image, arguments.select, arguments.crop, arguments.shrink)
    source = open_source(request, SimulationSettings(patterns=1), SolverSettings())
    if not isinstance(source.content, np.ndarray):
        raise InputError(f"{arguments.image} holds measurements, but a study makes its own; give an image.")
    flags.note(*source.notes)
    return request.sample or Path(request.name).name, source.content


def _print_table(progress: "StudyProgress") -> None:
    from pkviewer.jobs.studies.tally import text_of

    if len(progress.rows) > _MOST_ROWS_PRINTED:
        return
    study = progress.plan.study
    names = [name for name in study.all_columns if not name.endswith(("_low", "_high", "_rate"))]
    columns = [[name, *(text_of(row, name) for row in progress.rows)] for name in names]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns if any(column[1:])]
    for line in zip(*padded, strict=True):
        print("  ".join(line).rstrip())


def _list_reader(spec: Spec) -> Callable[[str], list[Any]]:
    read = flags.reader(spec)
    return lambda text: [read(item) for item in text.replace(",", " ").split() or [text]]
