"""`pkviewer batch`: many reconstructions, from the terminal."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pkviewer.cli import flags, workers
from pkviewer.errors import InputError
from pkviewer.jobs.batch.settings import SPECS, SWEPT, Batch, sweep
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings

if TYPE_CHECKING:
    from pkviewer.jobs.batch.plan import BatchPlan
    from pkviewer.jobs.batch.progress import BatchProgress

_MOST_PROBLEMS_PRINTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "pkviewer batch INPUT [INPUT ...] -o FOLDER [options]"
    parser.epilog = (
        "To sweep, give lists with commas: --method auto,er --patterns 4,6,8. The same command resumes. "
        "The exit status is 1 if any job failed or was not recovered, and 2 if the batch could not begin."
    )
    parser.add_argument(
        "inputs",
        type=flags.file_name,
        nargs="+",
        metavar="INPUT",
        help="images, experiments (.toml), folders of them, or sample:NAME",
    )
    parser.add_argument(
        "-o", "--output", required=True, type=flags.file_name, metavar="FOLDER",
        help="for the results, summary.csv and report.html; jobs that it holds already are not run again",
    )  # fmt: skip
    parser.add_argument(
        "--map", action="append", default=[], metavar="KIND",
        help="also write, beside each result, the map that the --map-… flags describe: as a calibrated tif, "
        "its profile as csv, or a figure as pdf, svg or png; may be repeated",
    )  # fmt: skip
    parser.add_argument(
        "--follow",
        action="store_true",
        help="process a time series live while it is being recorded, until Ctrl-C",
    )
    workers.add_arguments(parser)
    flags.add_reading(parser)
    flags.add_settings(parser, several=SWEPT)
    flags.add_map(parser)


def main(arguments: argparse.Namespace) -> int:
    batch = _batch_of(arguments)

    from pkviewer.engine.types import complete
    from pkviewer.jobs.batch.folder import REPORT, SUMMARY
    from pkviewer.jobs.batch.plan import planning
    from pkviewer.jobs.batch.running import BatchRun
    from pkviewer.results.series import ENDINGS, beside, record_of

    plan = complete(planning(batch))
    typed = [name for name in vars(arguments) if name.startswith("map_")]
    if typed and not (batch.maps or plan.series):
        raise InputError(f"{flags.flag_of(typed[0])} describes a map; add --map tif to write one.")
    _check_image_flags(arguments, plan)
    print(plan.description, flush=True)
    run = BatchRun(plan, arguments.workers, arguments.scheduler)
    has_ended = workers.watch(run.steps(), len(plan.rows), "jobs")
    progress = run.progress()
    _print_problems(progress)
    flags.note(*progress.notes)
    print(f"{progress.tally or 'No time point arrived'}.")
    for stack in progress.stacks:
        print(f"The series is in {', '.join(str(beside(stack, ending)) for ending in ENDINGS)}.")
        if (record := record_of(stack)) and record["notes"]:
            flags.note(f"{stack.name} shows: {'; '.join(record['notes'])}.")
    if progress.trouble:
        print(f"pkviewer: {progress.trouble}", file=sys.stderr)
    elif not has_ended:
        print("Stopped. The finished jobs are kept, and the same command does the rest.", file=sys.stderr)
    else:
        print(f"See {batch.folder / SUMMARY} and {batch.folder / REPORT}.")
    return 0 if progress.is_success else 1


def _batch_of(arguments: argparse.Namespace) -> Batch:
    lists = {name: getattr(arguments, name) for name in SWEPT if hasattr(arguments, name)}
    if terms := [each for each in lists.get("calibrate", ()) if each in SPECS["calibrate"].joinable]:
        # As in `run`, listed terms are fitted together.
        lists["calibrate"] = [each for each in lists["calibrate"] if each not in terms] + [",".join(terms)]
    recipes = sweep(flags.given(arguments, SimulationSettings), flags.given(arguments, SolverSettings), lists)
    reading = arguments.select, arguments.crop, arguments.shrink
    maps = tuple("." + kind.strip(". ").lower() for kinds in arguments.map for kind in kinds.split(","))
    inputs, folder = tuple(arguments.inputs), Path(arguments.output)
    map_settings, typed = flags.map_settings(arguments), frozenset(vars(arguments))
    return Batch(inputs, folder, recipes, *reading, maps, map_settings, typed, arguments.follow)


def _check_image_flags(arguments: argparse.Namespace, plan: "BatchPlan") -> None:
    typed = flags.for_images_only(arguments)
    measured = [row.job.request.is_experiment for row in plan.rows]
    if typed and all(measured):
        raise InputError(
            f"Experiments have their own measurements, so {typed[0]} cannot apply; leave it out."
        )
    if typed and any(measured):
        flags.note(f"the experiments have their own measurements, and ignore {', '.join(typed)}.")


def _print_problems(progress: "BatchProgress") -> None:
    lines = (
        f"{row.job.request.name}{f' ({row.job.name})' if row.figures or row.job.series else ''}: "
        f"{row.verdict or row.state}. {row.message}"
        for row in progress.rows
        if row.needs_attention
    )
    problems = list(dict.fromkeys(lines))  # an unusable file fails each job of a sweep alike
    for problem in problems[:_MOST_PROBLEMS_PRINTED]:
        print(problem, file=sys.stderr)
    if len(problems) > _MOST_PROBLEMS_PRINTED:
        print(f"The summary lists {len(problems) - _MOST_PROBLEMS_PRINTED:,} more.", file=sys.stderr)
