"""`pkviewer run`: one reconstruction in the terminal."""

import argparse
from typing import Any

from pkviewer.cli import flags
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings

_EXAMPLES = """

examples:
  pkviewer run photo.jpg --patterns 6 --photons 1000 --export photo.png
  pkviewer run holograms.toml -o result.h5 --map path.tif
  pkviewer run result.h5 --max-passes 200 -o longer.h5"""
_COMMON = {
    SimulationSettings: ("patterns", "photons"),
    SolverSettings: ("method", "constraint", "max_passes"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage, parser.description = "pkviewer run INPUT [options]", f"{parser.description}{_EXAMPLES}"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument(
        "input",
        type=flags.file_name,
        metavar="INPUT",
        help="an image to simulate from, an experiment (.toml), a result to continue, or sample:NAME",
    )
    common = parser.add_argument_group("common options")
    common.add_argument("-o", "--output", type=flags.file_name, metavar="OUT.h5", help="save the result here")
    _add_file(
        common,
        "--export",
        "the estimate (.png, .tif, .npy, .mat), the measurements (.npz), the curves (.csv) "
        "or a figure (.pdf, .svg)",
    )
    _add_file(
        common,
        "--map",
        "the map that the --map-… flags describe: a calibrated TIFF (.tif), a Gwyddion file (.gsf), "
        "its profile (.csv), its objects (objects.csv) or a figure (.pdf, .svg, .png)",
    )
    for settings, names in _COMMON.items():
        for name in names:
            flags.add_setting(common, settings, name)
    flags.add_size(common)
    more = parser.add_argument_group("more input and output")
    flags.add_select(more)
    _add_file(more, "--movie", "a convergence movie (.gif, .mp4)")
    _add_file(more, "--focus-movie", "a refocusing movie of a near field (.gif, .mp4)")
    more.add_argument("--json", action="store_true", help="print the outcome as one JSON object")
    flags.add_settings(parser, leave_out=[name for names in _COMMON.values() for name in names])
    flags.add_map(parser)


def _add_file(group: Any, flag: str, contents: str) -> None:
    summary = f"write {contents}; may be repeated"
    group.add_argument(flag, action="append", default=[], metavar="FILE", help=summary)


def main(arguments: argparse.Namespace) -> int:
    from pkviewer.cli.terminal_run import reconstruct_in_terminal

    return reconstruct_in_terminal(arguments)
