"""Ptychography beside PtyLab's ePIE, and the memory of a long scan.

BENCHMARK_SCAN may name an .npz of `frames`, `positions` and `probe`; otherwise 500 frames of 128² are made.
BENCHMARK_PASSES cuts the long scan short.
Both programs use one thread, so the times are of the processor.
"""

import contextlib
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

import pkviewer as pk
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings
from tests import scanned_benches as benches
from tests.benchmarks import common

PTYLAB_PASSES = 25


def counts(x, probe, positions, photons, dtype):
    frames, rng = np.empty((len(positions), *probe.shape), dtype), np.random.default_rng(0)
    probe = probe * np.sqrt(photons / np.mean(abs(probe) ** 2))
    for frame, (top, left) in zip(frames, positions, strict=True):
        frame[:] = rng.poisson(abs(common.fft(probe * x[top:, left:][: len(probe), : len(probe)])) ** 2)
    return frames


def scan():
    if path := os.environ.get("BENCHMARK_SCAN"):
        return tuple(np.load(path)[name] for name in ("frames", "positions", "probe"))
    positions = benches.lattice(20, 25, 14)
    x = benches.specimen(positions.max(axis=0) + 128)
    return counts(x, benches.probe(128, 0.012), positions, 30, np.uint16), positions, benches.probe(128, 0.01)


def misfit(predicted, frames):
    gaps = sum(
        np.sum((np.sqrt(one) - np.sqrt(other, dtype=float)) ** 2)
        for one, other in zip(predicted, frames, strict=True)
    )
    return np.sqrt(gaps / frames.sum(dtype=float))


def ptylab(frames, positions, probe):
    """The time of each pass, and the misfit at the end."""
    import PtyLab

    side, pixel, wavelength = len(probe), 1e-8, 1e-10
    fields = {"wavelength": wavelength, "zo": 1.0, "dxd": wavelength / (side * pixel), "orientation": 0}
    fields |= {
        "encoder": (positions - positions.mean(axis=0)) * pixel,
        "entrancePupilDiameter": side * pixel / 2,
    }
    quiet, times = io.StringIO(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(quiet),
        contextlib.redirect_stderr(quiet),
    ):
        with h5py.File(path := Path(folder, "scan.h5"), "w") as file:
            file.update(fields | {"ptychogram": np.fft.fftshift(frames, (1, 2)).astype(np.float32)})
        _, state, _, _, engine = PtyLab.easyInitialize(path, PtyLab.Engines.ePIE, "CPM", dummyMonitor=True)
        state.probe[...] = probe * np.sqrt(frames.mean(axis=0).sum() / np.sum(abs(probe) ** 2))
        engine.numIterations, began = PTYLAB_PASSES, time.process_time()
        for _, frame in engine.reconstruct_stepwise():
            if frame == len(frames) - 1:
                times.append(time.process_time() - began - sum(times))
    x, probe = state.object.squeeze(), state.probe.squeeze()
    windows = (x[top : top + side, left : left + side] for top, left in state.positions)
    return times, misfit((abs(common.fft(probe * window)) ** 2 for window in windows), frames)


def passes_of(data, **settings):
    """The run after each pass, and the time that it took; the start's is in the first."""
    run, began = Run(data, SolverSettings(**settings)), time.process_time()
    for pass_has_ended in run.steps():
        if pass_has_ended:
            yield run, time.process_time() - began
            began = time.process_time()


def speed():
    frames, positions, probe = scan()
    whole = pk.Measurements(frames, probe, positions=np.round(positions))
    between = pk.Measurements(frames, probe, positions=positions + 0.1 * np.sin(positions))
    pk.reconstruct(between, max_passes=20)  # compiles
    common.wait_for_plans()
    times, target = ptylab(frames, positions, probe)
    theirs = statistics.median(times)
    print(f"PtyLab: {1e3 * theirs:.0f} ms a pass; misfit {target:.4f} after {sum(times):.1f} s")
    for name, data in (("whole pixels, as PtyLab", whole), ("between pixels", between)):
        run = [spent for _, spent in passes_of(data, method="kaczmarz", max_passes=60)]
        ours = statistics.median(run[1:25] if data is whole else run[-5:])
        print(f"a pass of Kaczmarz, {name}: {1e3 * ours:.0f} ms, {theirs / ours:.1f}× as fast")
    for method in ("kaczmarz", "auto"):
        total, data = 0.0, pk.Measurements(frames, probe, positions=positions)
        for run, spent in passes_of(data, method=method, modes=1, max_passes=60):
            total += spent
            if misfit(run.result().predicted_frames(range(len(frames))), frames) <= target:
                print(f"{method} reaches that misfit in {total:.2f} s, {sum(times) / total:.1f}× as soon")
                break
        else:
            print(f"{method} does not reach that misfit")


def memory(dtype):
    positions = benches.lattice(40, 50, 24)
    x = benches.specimen(positions.max(axis=0) + 256).astype(np.complex64)
    frames = counts(x, benches.probe(256, 0.006), positions, 30, dtype)
    result = pk.reconstruct(
        pk.Measurements(frames, positions=positions), max_passes=int(os.environ.get("BENCHMARK_PASSES", 500))
    )
    print(f"2,000 frames of 256², {dtype}: {common.peak_bytes() / 1e9:.2f} GB, {result.message}")


def main():
    os.environ["PKVIEWER_THREADS"] = "1"
    if sys.argv[1:] == ["speed"]:
        speed()
    elif sys.argv[1:]:
        memory(sys.argv[1])
    else:
        for part in ("speed", "uint16", "float32"):
            subprocess.run([sys.executable, "-m", "tests.benchmarks.scans", part], check=True)


if __name__ == "__main__":
    main()
