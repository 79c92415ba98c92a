"""`pkviewer compare`: the paper's three methods on one input, with a figure."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pkviewer.cli import flags
from pkviewer.cli.interrupts import noting_interrupts
from pkviewer.errors import InputError
from pkviewer.jobs.comparison_settings import ComparisonSettings
from pkviewer.solvers.settings import SolverSettings

if TYPE_CHECKING:
    from pkviewer.jobs.comparison import Comparison
    from pkviewer.solvers.result import Result

_NOT_USED = ("method", "prior", "prior_weight", "calibrate", "beta")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "pkviewer compare INPUT [--export FILE] [options]"
    parser.description = (
        f"{parser.description} For example: pkviewer compare photo.jpg --shrink 4 --export figure.pdf. "
        "The exit status is 0 if any method recovered the object."
    )
    parser.add_argument(
        "input", type=flags.file_name, metavar="INPUT", help="an image, an experiment (.toml) or sample:NAME"
    )
    parser.add_argument(
        "--export", action="append", default=[], type=Path, metavar="FILE",
        help="write the figure (.pdf, .svg, .png) or all the curves (.csv); may be repeated",
    )  # fmt: skip
    flags.add_group(parser, "comparison", ComparisonSettings)
    flags.add_reading(parser)
    flags.add_settings(parser, leave_out=_NOT_USED)


def main(arguments: argparse.Namespace) -> int:
    from pkviewer.cli import reports
    from pkviewer.results.wording import headline_of, label_of

    comparison = _comparison(arguments)
    with (
        noting_interrupts(second_acts_at_once=False) as interrupted,
        reports.progress_bar(comparison.status) as show_progress,
    ):
        for _ in comparison.steps():
            if interrupted.is_set():
                break
            show_progress()
        results = comparison.finish()
    for result in results:
        print(f"{label_of(result.settings)}: {headline_of(result)} ({reports.figures_of(result)})")
    for remark in filter(None, (each.remark for each in comparison.contenders)):
        print("Note:", remark, file=sys.stderr)
    if any(result.outcome == "limit" and not result.success for result in results):
        print("Note: for a method that ran out of passes, raise --patterns or --budget.", file=sys.stderr)
    for path in arguments.export if results else ():
        _export(path, results)
    return 0 if any(result.success for result in results) else 1


def _comparison(arguments: argparse.Namespace) -> "Comparison":
    """Whatever can be refused is refused now, and not after a long run."""
    from pkviewer.cli import terminal_run
    from pkviewer.jobs.comparison import Comparison
    from pkviewer.jobs.sources import open_source
    from pkviewer.results.figures import FIGURE_SUFFIXES

    for path in arguments.export:
        if path.suffix.lower() not in (*FIGURE_SUFFIXES, ".csv"):
            raise InputError(
                f"Cannot tell what to export as {path.name}; end it with .pdf, .svg, .png or .csv."
            )
    request, simulation = terminal_run.request_of(arguments)
    settings = ComparisonSettings.from_dict(flags.given(arguments, ComparisonSettings))
    solver = SolverSettings(method=settings.method_names[0], **flags.given(arguments, SolverSettings))
    terminal_run.check_outputs(request, None, arguments.export)
    source = open_source(request, simulation, solver)
    for note in source.notes:
        print("Note:", note, file=sys.stderr)
    return Comparison(
        terminal_run.measurements_of(source, simulation, arguments), solver, settings, request.title
    )


def _export(path: Path, results: "list[Result]") -> None:
    from pkviewer.results.comparison_figure import write_comparison
    from pkviewer.results.exports import write_all_curves
    from pkviewer.results.wording import label_of

    if path.suffix.lower() == ".csv":
        curves = {
            label_of(result.settings): {each.name: each.history.tolist() for each in result.channels}
            for result in results
        }
        write_all_curves(path, curves)
    else:
        write_comparison(path, results)
    print(f"Wrote {path}.")
