"""`pkviewer demo`: reconstruct a sample, in the window if there is a display."""

import argparse
import os

from pkviewer.cli import qt_libraries, run, window
from pkviewer.cli.flags import Parser
from pkviewer.samples import SAMPLES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sample", nargs="?", default="galaxy", choices=list(SAMPLES), help="default: galaxy")
    parser.add_argument("--terminal", action="store_true", help="stay in the terminal, even with a display")


def main(arguments: argparse.Namespace) -> int:
    name = f"sample:{arguments.sample}"
    is_unseen = os.environ.get("QT_QPA_PLATFORM", "").startswith(("offscreen", "minimal"))
    if not arguments.terminal and not is_unseen and qt_libraries.has_display():
        return window.open_window(name, run=True)
    parser = Parser()
    run.add_arguments(parser)
    return run.main(parser.parse_args([name]))
