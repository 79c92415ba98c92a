"""Auto's verdicts and error bars against the true error, which it never sees.

    python -m tests.benchmarks scoreboard 'leds:*' '*:gamma' --seeds 5
    python -m tests.benchmarks scoreboard --reference --commit HEAD~3 --save before.json
    python -m tests.benchmarks scoreboard --reference --compare before.json
    python -m tests.benchmarks scoreboard --tally 1000 --first 400000
    python -m tests.benchmarks scoreboard --real blood=bloodsmear_green.mat

A family is SETUP:FAULT or SETUP:sound. Every run has one thread and SciPy's FFT, so it repeats exactly.
The first run of each setup may also compile or load its kernels.

An estimate is *right* if its error is at most 1e-5 or, with noise or a prior, at most 0.3 and at most 1.5
times that of a fit that starts from the true object, on frames without the fault (0.05, where the data alone
determine none). It is *falsely verified* if its error is above 0.05 and above 3 times the estimated one.
"""

import argparse
import fnmatch
import importlib
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

from tests.benchmarks.scoreboard import report


def parse_arguments():
    parser = argparse.ArgumentParser(
        "python -m tests.benchmarks scoreboard", None, __doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("families", nargs="*", metavar="FAMILY", help="patterns, or setups' names; by default, all")
    add("--first", type=int, default=0, metavar="SEED", help="the first seed")
    add("--seeds", type=int, default=1, metavar="N", help="runs of each family")
    add("--tally", type=int, metavar="N", help="N mixed runs, a third with faults; prints only the mistakes")
    add("--reference", action="store_true", help="the fixed runs that a refactoring must not change")
    add("--real", nargs="+", default=[], metavar="SET=PATH", help="real frames; see real_frames.py")
    add("--settings", type=json.loads, default={}, metavar="JSON", help="for pk.reconstruct")
    add("--commit", help="run the package of this commit, or of this folder")
    add("--save", type=Path, metavar="JSON", help="write the rows")
    add("--compare", nargs="+", type=Path, metavar="JSON", help="with saved rows; two files need no run")
    return parser.parse_args()


def use_package_of(commit, scratch):
    if not Path(commit, "pkviewer").is_dir():
        archive = Path(scratch, "package.tar")
        subprocess.run(["git", "archive", "-o", archive, commit, "pkviewer"], check=True)
        with tarfile.open(archive) as files:
            files.extractall(commit := scratch, filter="data")
    sys.path.insert(0, str(Path(commit).resolve()))
    importlib.import_module("pkviewer")
    del sys.path[0]  # or that commit's tests would be found too


def rows_of(arguments):
    # These import the package, so they wait until it is chosen.
    from tests.benchmarks import real_frames
    from tests.benchmarks.scoreboard import runs

    for each in arguments.real:
        yield from real_frames.rows(*each.split("=", 1))
    seeds = range(arguments.first, arguments.first + (arguments.tally or arguments.seeds))
    cases = runs.tally(seeds) if arguments.tally else runs.families(seeds)
    patterns = [each if ":" in each else f"{each}:*" for each in arguments.families]
    if not patterns and not arguments.real:
        patterns = ["*"]
    for case in runs.reference() if arguments.reference else cases:
        if any(fnmatch.fnmatch(case.family, pattern) for pattern in patterns):
            yield runs.row_of(case, **arguments.settings)


def run(arguments):
    os.environ.update(PKVIEWER_THREADS="1", PKVIEWER_FFT="scipy", OPENBLAS_NUM_THREADS="1")
    warnings.simplefilter("ignore", UserWarning)
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.commit:
            use_package_of(arguments.commit, scratch)
        print(report.HEADING)
        for row in rows_of(arguments):
            rows.append(row)
            if not arguments.tally or report.mistakes(row):
                print(report.line(row), flush=True)
            if arguments.save:  # after each row, so that a run that is stopped loses nothing
                arguments.save.write_text(json.dumps(rows))
    if not rows:
        sys.exit("No family matches; setups.py lists them in FAULTS.")
    return rows


def main():
    arguments = parse_arguments()
    saved = [json.loads(path.read_text()) for path in arguments.compare or ()]
    rows = saved[1] if len(saved) > 1 else run(arguments)
    print(*(report.comparison(saved[0], rows) if saved else report.summary(rows)), sep="\n")


if __name__ == "__main__":
    main()
