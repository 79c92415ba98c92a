"""From arrays to an error of 1e-9 at 512², L = 8: auto against the paper's recipe in NumPy, and solvephase.

Each is given just the passes that it needs, found beforehand with the true object, which none of them sees.
"""

import importlib.util
import os
from functools import partial

import numpy as np

import pkviewer as pk
from tests.benchmarks import common
from tests.benchmarks.common import error, in_turn, seconds

TARGET = 1e-9


def ours(y, masks, passes=None):
    return pk.reconstruct(pk.Measurements(y, masks), max_passes=passes).estimate


def recipe(y, masks, truth):
    """Its start, its cycles, and how many those are."""
    start, b = common.numpy_spectral_start(masks, y), np.sqrt(y)
    x, cycles = start, 0
    while error(x, truth) > TARGET:
        x, cycles = common.numpy_kaczmarz_cycle(masks, b, x), cycles + 1

    def solve():
        x, b = start, np.sqrt(y)
        for _ in range(cycles):
            x = common.numpy_kaczmarz_cycle(masks, b, x)

    return partial(common.numpy_spectral_start, masks, y), solve, cycles


def peer(y, masks, truth):
    """The whole, the part after its default start, and its iterations, with its best count of threads."""
    import solvephase

    def solve(threads, **options):
        os.environ["SOLVEPHASE_FFT_WORKERS"] = os.environ["SOLVEPHASE_BLAS_THREADS"] = str(threads)
        operator = solvephase.CodedDiffractionOperator(masks, backend=solvephase.get_backend("cpu", "double"))
        return solvephase.wirtinger(operator, y, method="lbfgs", tol=0, seed=0, **options)

    start = solve(os.cpu_count(), iterations=0).x
    reached = solve(
        os.cpu_count(), init=start, check_every=1, callback=lambda _, x, __: error(x, truth) <= TARGET
    )
    assert error(reached.x, truth) <= TARGET
    count = reached.n_iter
    best = min(
        {1, os.cpu_count()}, key=lambda threads: seconds(lambda: solve(threads, init=start, iterations=8))
    )
    return partial(solve, best, iterations=count), partial(solve, best, init=start, iterations=count), count


def peer_on_noise(y, masks, truth, goal):
    """The method that reaches the goal soonest from a plane wave: from that, from its own start, and which.

    A plane wave is not among solvephase's starts, but is Auto's. Single precision is enough under noise.
    """
    import solvephase

    def solve(method, threads, **options):
        os.environ["SOLVEPHASE_FFT_WORKERS"] = os.environ["SOLVEPHASE_BLAS_THREADS"] = str(threads)
        operator = solvephase.CodedDiffractionOperator(masks, backend=solvephase.get_backend("cpu", "single"))
        return solvephase.wirtinger(operator, y, method=method, tol=0, seed=0, **options)

    flat, ways = np.full(truth.shape, np.sqrt(y.mean()), complex), {}
    for method in ("lbfgs", "raf", "taf"):
        reached = solve(
            method, os.cpu_count(), init=flat, iterations=30, check_every=1,
            callback=lambda _, x, __: error(x, truth) <= goal,
        )  # fmt: skip
        if error(reached.x, truth) <= goal:
            for threads in {1, os.cpu_count()}:
                count = reached.n_iter
                ways[method, count, threads] = partial(solve, method, threads, iterations=count)
    name = min(ways, key=lambda way: seconds(partial(ways[way], init=flat)))
    method, _, threads = name
    reached = solve(
        method, threads, iterations=100, check_every=1, callback=lambda _, x, __: error(x, truth) <= goal
    )
    assert error(reached.x, truth) <= goal
    return partial(ways[name], init=flat), partial(solve, method, threads, iterations=reached.n_iter), name


def shot_noise(truth, photons=1e4):
    data = pk.simulate(truth, 8, photons=photons)
    y, masks = np.ascontiguousarray(data.intensities), data.masks
    goal, auto = 1.2 / np.sqrt(8 * photons), partial(ours, y, masks)
    assert error(auto(), truth) <= goal
    from_flat, from_its_start, (method, steps, _) = peer_on_noise(y, masks, truth, goal)
    before, flat, after, own = in_turn([auto, from_flat, auto, from_its_start], 2, pause=0.2)
    mine = (before + after) / 2
    print(f"{photons:.0f} photons, to an error of {goal:.2g}: auto {mine:.3f} s;", end=" ")
    print(f"solvephase's {method} in single precision {own:.1f} s: {own / mine:.1f}×;", end=" ")
    print(f"given a plane wave for a start, {steps} steps, {flat:.1f} s: {flat / mine:.1f}×")


def main():
    truth = common.photo(512, 512)
    data = pk.simulate(truth, 8)
    y, masks = np.ascontiguousarray(data.intensities), data.masks
    history = pk.reconstruct(data).history
    common.wait_for_plans()
    passes = int(history.passes[history.error <= TARGET][0])
    assert error(ours(y, masks, passes), truth) <= TARGET
    to_target, by_default = partial(ours, y, masks, passes), partial(ours, y, masks)
    start, cycles, count = recipe(y, masks, truth)
    works = [to_target, by_default, start, to_target, by_default, cycles, to_target, by_default]
    times = in_turn(works, 3, pause=0.2)
    auto, default = np.median(times[0::3]), np.median(times[1::3])
    whole = times[2] + times[5]
    print(
        f"auto: {auto:.3f} s, {passes} passes; left to stop by itself: {default:.3f} s, {len(history)} passes"
    )
    print(
        f"NumPy recipe: {whole:.1f} s, {count} cycles: {whole / auto:.1f}× ({whole / default:.1f}×);", end=" "
    )
    print(f"without its start {times[5] / auto:.1f}×")
    if importlib.util.find_spec("solvephase") is None:
        print("solvephase is not installed; it is in the extra 'benchmark'")
        return
    all_of_it, after_start, count = peer(y, masks, truth)
    times = in_turn([to_target, by_default, all_of_it, to_target, by_default, after_start], 2, pause=0.2)
    auto, default = np.mean(times[0::3]), np.mean(times[1::3])
    print(
        f"solvephase: {times[2]:.1f} s, {count} steps: {times[2] / auto:.1f}× ({times[2] / default:.1f}×);",
        end=" ",
    )
    print(f"without its start {times[5] / auto:.1f}×")
    shot_noise(truth)


if __name__ == "__main__":
    main()
