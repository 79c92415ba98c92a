"""`pkviewer [FILE]`: open the window."""

import argparse

from pkviewer.cli import qt_libraries
from pkviewer.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="an image, an experiment or a result to open")


def main(arguments: argparse.Namespace) -> int:
    return open_window(arguments.file)


def open_window(name: str | None, run: bool = False) -> int:
    if not qt_libraries.has_display():
        raise InputError("There is no display to open a window on; use 'pkviewer run FILE' in a terminal.")
    if message := qt_libraries.missing_libraries_message():
        raise InputError(message)
    from pkviewer.gui.application import start

    return start(name, run)
