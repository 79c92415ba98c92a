"""`pkviewer run`: one reconstruction in the terminal."""

import argparse

from pkviewer.cli import flags

_FILES = {
    "--export": "the estimate (.png, .tif, .npy, .mat), the measurements (.npz), the curves (.csv) "
    "or a figure (.pdf, .svg); like the next three, it may be repeated",
    "--map": "the map that the --map-… flags describe: a calibrated TIFF (.tif), its profile (.csv) "
    "or a figure (.pdf, .svg, .png)",
    "--movie": "a movie of the run converging (.gif, .mp4)",
    "--focus-movie": "a movie of a near field through focus (.gif, .mp4)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        type=flags.file_name,
        metavar="INPUT",
        help="an image to simulate from, an experiment (.toml), a result to continue, or sample:NAME",
    )
    parser.add_argument("-o", "--output", type=flags.file_name, metavar="OUT.h5", help="save the result here")
    for flag, contents in _FILES.items():
        parser.add_argument(flag, action="append", default=[], metavar="FILE", help=f"also write {contents}")
    parser.add_argument("--json", action="store_true", help="print the outcome as one JSON object")
    flags.add_reading(parser)
    flags.add_settings(parser)
    flags.add_map(parser)


def main(arguments: argparse.Namespace) -> int:
    from pkviewer.cli.terminal_run import reconstruct_in_terminal

    return reconstruct_in_terminal(arguments)
