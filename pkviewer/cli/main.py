"""The entry point: it picks the command, and turns every failure into one line and an exit status.

A command's module has `add_arguments(parser)` and `main(arguments) -> int`. It imports nothing heavy until
`main` is called, so that `--help` is instant.
"""

import argparse
import atexit
import gc
import importlib
import io
import multiprocessing
import os
import sys
from collections.abc import Sequence

from pkviewer import __version__
from pkviewer.cli.flags import Parser
from pkviewer.errors import InputError
from pkviewer.files import log

BAD_INPUT = 2
INTERRUPTED = 1
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

COMMANDS = {
    "demo": "reconstruct a sample: in the window, or in the terminal where there is no display",
    "run": "reconstruct an image or an experiment, or continue a saved result",
    "compare": "compare block Kaczmarz, Error Reduction and Wirtinger Flow on one input",
    "batch": "reconstruct many files, with a summary and a report",
    "study": "repeat one of the paper's experiments",
}


def main(argv: Sequence[str] | None = None) -> int:
    _prepare_streams()
    multiprocessing.freeze_support()
    if argv is None:  # the process is ours
        # Importing and compiling make a million lasting objects, which are not worth searching for garbage.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    try:
        return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except MemoryError:
        return _fail("Memory ran out; scale the image down, crop it or use fewer patterns.", BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except BrokenPipeError:
        return 1
    except Exception as error:
        return _fail(f"An unexpected error occurred ({error!r}); the details are in {log.record(error)}.", 1)


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # pkviewer-gui has no console on Windows
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console cannot print every symbol


def _dispatch(words: list[str]) -> int:
    if words and words[0] in COMMANDS:
        name, words = words[0], words[1:]
        summary = COMMANDS[name]
        parser = Parser(prog=f"pkviewer {name}", description=f"{summary[0].upper()}{summary[1:]}.")
    else:
        name, parser = "window", _top_parser()
    command = importlib.import_module(f"pkviewer.cli.{name}")
    command.add_arguments(parser)
    arguments = parser.parse_args(words)
    if getattr(arguments, "libraries", False):
        from pkviewer.engine import fft

        print("FFT:", fft.description())
        return 0
    return command.main(arguments)


def _top_parser() -> Parser:
    parser = Parser(
        prog="pkviewer",
        usage="pkviewer [FILE]\n       pkviewer COMMAND ...",
        description="Phase retrieval from coded diffraction patterns and camera frames.\n"
        "With no command, the window opens.",
        epilog="commands (each has its own --help):\n"
        + "\n".join(f"  {name:<9}{summary}" for name, summary in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"pkviewer {__version__}")
    parser.add_argument("--libraries", action="store_true", help="say which FFT library is in use, and exit")
    return parser


def _fail(message: str, status: int) -> int:
    print("pkviewer:", " ".join(message.splitlines()), file=sys.stderr)
    return status
