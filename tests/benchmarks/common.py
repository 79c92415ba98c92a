"""What the benchmarks share: objects, clocks, and the paper's methods as one would write them in NumPy."""

import os
import statistics
import threading
import time

import numpy as np
import psutil
import pyfftw
from PIL import Image

import pkviewer as pk
from pkviewer.engine.threads import thread_count

# With one thread, the processor's time says the same as the wall's, and is steadier on a busy machine.
clock = time.process_time if thread_count() == 1 else time.perf_counter


def photo(height, width, colour=False):
    pixels = pk.load_image(os.environ.get("BENCHMARK_PHOTO", "sample:galaxy"))
    picture = Image.fromarray(np.uint8(np.round(255 * pixels))).convert("RGB" if colour else "L")
    return np.asarray(picture.resize((width, height))) / 255


def gaussian(side, seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(side, side)) + 1j * rng.normal(size=(side, side))


def blind(data):
    """The measurements without the true object or any word of the noise."""
    return pk.Measurements(data.intensities, data.mask_stack, data.valid, data.optics)


def error(x, truth):
    overlap = np.sum(x.conj() * truth, axis=(0, 1)[: x.ndim])  # each colour has a phase of its own
    return np.sqrt(np.sum(abs(x * np.exp(1j * np.angle(overlap)) - truth) ** 2) / np.sum(abs(truth) ** 2))


def seconds(work):
    began = clock()
    work()
    return clock() - began


def in_turn(works, rounds, pause=0.0):
    """Each one's median time. Taking turns shares the machine's drift among them."""
    times = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            time.sleep(pause)  # lets another library's threads stop spinning
            taken.append(seconds(work))
    return [statistics.median(taken) for taken in times]


def bare_pairs(shape, dtype, count):
    """Two works, each `count` pairs of measured, threaded 2-D transforms: in place, and out of place."""
    here, there = pyfftw.empty_aligned(shape, dtype), pyfftw.empty_aligned(shape, dtype)

    def pairs(a, b):
        ways = (a, b, "FFTW_FORWARD"), (b, a, "FFTW_BACKWARD")
        plans = [pyfftw.FFTW(*ends, (0, 1), way, threads=thread_count()) for *ends, way in ways]
        a[:] = b[:] = 0  # so that repeats cannot overflow; FFTW's time does not depend on the values
        return lambda: [plan.execute() for plan in plans * count]

    return pairs(here, here), pairs(here, there)


def wait_for_plans():
    for thread in threading.enumerate():
        if thread.name == "pkviewer-planner":
            thread.join()


def warm_up(data):
    """Load the kernels, and let FFTW measure its plans."""
    pk.reconstruct(data)
    wait_for_plans()


def peak_bytes():
    info = psutil.Process().memory_info()
    if hasattr(info, "peak_wset"):
        return info.peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if psutil.MACOS else 1024)


def fft(x):
    return np.fft.fft2(x, norm="ortho")


def ifft(x):
    return np.fft.ifft2(x, norm="ortho")


def numpy_spectral_start(masks, y):
    x = gaussian(len(y[0]), 1)
    for _ in range(50):
        x = sum(d.conj() * ifft(frame * fft(d * x)) for d, frame in zip(masks, y, strict=True))
        x /= np.sqrt(np.sum(abs(x) ** 2))
    return x * np.sqrt(y.sum() / len(y))


def numpy_kaczmarz_cycle(masks, b, x):
    """With no residual or stop rule, which flatters it."""
    for d, magnitudes in zip(masks, b, strict=True):
        w = fft(d * x)
        x = ifft(w * (magnitudes / abs(w))) / d
    return x


def numpy_er_iteration(masks, b, coverage, x):
    total = 0
    for d, magnitudes in zip(masks, b, strict=True):
        w = fft(d * x)
        total += d.conj() * ifft(w * (magnitudes / abs(w)))
    return total / coverage


def numpy_wf_iteration(masks, y, step, x):
    total = 0
    for d, frame in zip(masks, y, strict=True):
        w = fft(d * x)
        total += d.conj() * ifft((abs(w) ** 2 - frame) * w)
    return x - step * total
