"""`python -m tests.benchmarks [NAME…] [--photo FILE]`: measure what docs/performance.md reports.

Run it on an idle machine. Each benchmark has a process of its own.
The scoreboard takes arguments of its own: `python -m tests.benchmarks scoreboard --help`.
"""

import argparse
import os
import runpy
import subprocess
import sys

import psutil

NAMES = (
    "speed",
    "noisy",
    "kernels",
    "first_run",
    "scaling",
    "window",
    "batch",
    "reach",
    "prior",
    "calibration",
    "slm",
    "scoreboard",
    "planes",
    "holograms",
    "scans",
    "series",
    "startup",
)

if sys.argv[1:2] == ["scoreboard"]:
    del sys.argv[1]
    runpy.run_module("tests.benchmarks.scoreboard", run_name="__main__")
    sys.exit()

parser = argparse.ArgumentParser(prog="python -m tests.benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default, all")
parser.add_argument("--photo", default="sample:galaxy", help="the photograph to use")
arguments = parser.parse_args()
status = 0
for name in arguments.names or NAMES:
    print(f"\n## {name}", flush=True)
    command = [sys.executable, "-m", f"tests.benchmarks.{name}"]
    before = psutil.cpu_times()
    status |= subprocess.run(command, env=os.environ | {"BENCHMARK_PHOTO": arguments.photo}).returncode
    after = psutil.cpu_times()
    if hasattr(after, "steal"):  # threads wait for each other, so they suffer more than NumPy's one does
        stolen = (after.steal - before.steal) / (sum(after) - sum(before))
        print(f"(a virtual machine's host took {stolen:.0%} of the cores' time)", flush=True)
sys.exit(status)
