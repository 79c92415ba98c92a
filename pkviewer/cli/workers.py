"""What `batch` and `study` share: the flags for their workers, and the progress bar."""

import argparse
import contextlib
import sys
from collections.abc import Generator
from typing import Any

from pkviewer.cli import flags
from pkviewer.cli.interrupts import noting_interrupts
from pkviewer.jobs.batch.settings import WORKERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    summary = f"{WORKERS.help} (Default: one for each core)"
    parser.add_argument("--workers", type=flags.reader(WORKERS), metavar="N", help=summary)
    parser.add_argument(
        "--scheduler", type=_address, metavar="ADDRESS", help="run on the cluster of this Dask scheduler"
    )


def _address(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("it is empty; give one such as tcp://HOST:PORT, or leave it out")
    return text


def watch(steps: Generator[Any, None, Any], total: int, unit: str) -> bool:
    """Follow a run's progress to its end, under a bar. False if it was interrupted."""
    from tqdm import tqdm

    shown, has_said_no_workers = None, False
    layout = "{percentage:3.0f}%|{bar}| {n} of {total} {unit}{postfix}"
    with (
        contextlib.suppress(KeyboardInterrupt),
        noting_interrupts(second_acts_at_once=True) as interrupted,
        tqdm(total=total, unit=unit, bar_format=layout, disable=None, leave=False) as bar,
        contextlib.closing(steps),
    ):
        for progress in steps:
            if interrupted.is_set():
                return False
            if progress is not shown:
                shown, bar.n = progress, progress.ended
                bar.total = max(total, progress.ended)  # a series that is followed grows
                bar.set_postfix_str(progress.outlook)
                if not progress.has_workers and not has_said_no_workers:
                    has_said_no_workers = True
                    bar.write("The scheduler has no workers; waiting for some.", file=sys.stderr)
        return True
    return False
