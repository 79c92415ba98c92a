"""A batch's throughput on two workers against one, and its memory from 50 to 500 images.

Each figure is of the whole `pkviewer batch` command, from its launch to its exit.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from PIL import Image

import pkviewer as pk


def make_images(folder, count, side):
    """Different parts of one sample."""
    folder.mkdir()
    whole = Image.fromarray((255 * pk.load_image("sample:target")).astype(np.uint8)).resize((2 * side,) * 2)
    for number, (left, top) in enumerate(np.random.default_rng(0).integers(0, side, (count, 2)).tolist()):
        whole.crop((left, top, left + side, top + side)).save(folder / f"{number}.png")


def resident_bytes(processes):
    total = 0
    for process in processes:
        with contextlib.suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def run(count, side, workers, watch_memory=False):
    """Seconds, and the peak resident bytes of the command itself and of it with its workers."""
    with tempfile.TemporaryDirectory() as scratch:
        make_images(Path(scratch, "in"), count, side)
        command = [sys.executable, "-m", "pkviewer", "batch", "in", "-o", "out", "--workers", str(workers)]
        environment = os.environ | {"PKVIEWER_THREADS": "1"}
        began, own, whole = time.perf_counter(), 0, 0
        with psutil.Popen(command, cwd=scratch, env=environment, stdout=subprocess.DEVNULL) as process:
            while watch_memory and process.poll() is None:  # looking takes time from the workers
                with contextlib.suppress(psutil.Error):
                    own = max(own, resident_bytes([process]))
                    whole = max(whole, resident_bytes([process, *process.children()]))
                time.sleep(0.1)
        if process.returncode:
            raise SystemExit("Not every image was recovered, so the figures would mean nothing.")
        return time.perf_counter() - began, own, whole


def main(images=300, side=256, counts=(50, 500), memory_side=128):
    run(2, side, 1)  # compiles the kernels and plans the transforms
    one, two = np.median([[run(images, side, workers)[0] for workers in (1, 2)] for _ in range(3)], axis=0)
    print(f"{images} images of {side}², default settings, one thread a worker:")
    print(f"  one worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f}× the throughput (floor 1.7×)")
    print(f"Peak resident memory, two workers, images of {memory_side}²:")
    for count in counts:
        _, own, whole = run(count, memory_side, 2, watch_memory=True)
        print(
            f"  {count} images: {whole / 1e6:.0f} MB in all, of which the command itself {own / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="only check that the script runs")
    main(4, 32, (2, 6), 32) if parser.parse_args().tiny else main()
