"""The whole process of `pkviewer run sample:cells`: the first time, with an empty cache, and warm.

Name another installation's `pkviewer` command to take turns with it, and so compare the two.
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np


def seconds(command, home):
    """By the clock, and of the processor (which Windows does not tell for a child)."""
    variables = os.environ | {"PKVIEWER_HOME": home, "PKVIEWER_CACHE": home}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed program has its bytecode
    began, before = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        [*command, "run", "sample:cells"], cwd=home, env=variables, check=True, capture_output=True
    )
    return time.perf_counter() - began, sum(os.times()[2:4]) - before


def one_round(commands):
    with tempfile.TemporaryDirectory() as scratch:
        homes = [tempfile.mkdtemp(dir=scratch) for _ in commands]
        first, *warm = [list(map(seconds, commands, homes)) for _ in range(4)]
    return first, np.median(warm, axis=0)


if __name__ == "__main__":
    commands = [[sys.executable, "-m", "pkviewer"], *([other] for other in sys.argv[1:])]
    medians = np.median([one_round(commands) for _ in range(3)], axis=0)
    for title, (ours, *others) in zip(["the first time", "warm"], medians, strict=True):
        ratios = "".join("; {:.2f} and {:.2f} of the other's".format(*ours / theirs) for theirs in others)
        print("{}: {:.2f} s, {:.2f} s of the processor{}".format(title, *ours, ratios))
