"""Small inputs, and ways to look at what a batch made of them."""

import csv

import numpy as np
from PIL import Image

from pkviewer.cli.main import main
from pkviewer.jobs.events import Finished, Started, Waiting, attempt

QUICK = ("--method", "kaczmarz")


def picture(path, seed=0, side=16):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.random.default_rng(seed).integers(0, 256, (side, side), np.uint8)).save(path)
    return path


def pictures(folder, count):
    return [picture(folder / f"{number}.png", number) for number in range(count)]


def experiment(folder, seed=0):
    rng = np.random.default_rng(seed)
    masks = np.exp(2j * np.pi * np.random.default_rng(1).random((8, 16, 16)))
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "masks.npy", masks)
    frames = abs(np.fft.fft2(masks * rng.random((16, 16)), norm="ortho")) ** 2
    np.save(folder / "frames.npy", np.fft.fftshift(frames, axes=(1, 2)))
    (folder / "bench.toml").write_text('frames = "frames.npy"\nmasks = "masks.npy"\n')
    return folder / "bench.toml"


def batch(*words):
    return main(["batch", *QUICK, *map(str, words)])


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.h5")}


def run_tasks_here(function, tasks, **options):
    """Stands in for the workers, which take seconds to start."""
    for task in tasks:
        if task is None:
            yield Waiting(True)
        else:
            yield Started(task)
            yield Finished(task, *attempt(function, task))
