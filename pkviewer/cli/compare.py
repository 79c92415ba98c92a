"""`pkviewer compare`: the paper's three methods on one input, with a figure."""

import argparse
from pathlib import Path

from pkviewer.cli import flags
from pkviewer.jobs.comparison_settings import ComparisonSettings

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
    from pkviewer.cli.terminal_run import compare_in_terminal

    return compare_in_terminal(arguments)
