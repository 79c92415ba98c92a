"""The paper's propositions and theorems, on pkviewer's own iterates."""

import itertools

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings
from tests import reference as ref


def after_a_pass(A, y, start, method="kaczmarz", **settings):
    run = Run(pk.Measurements.from_matrix(A, y), SolverSettings(method, max_passes=1, **settings), start)
    list(run.steps())
    return run.estimate(aligned=False)


def test_two_orthogonal_blocks_in_turn_are_one_block():
    """Proposition 2.1"""
    rng = np.random.default_rng(0)
    unitary = np.linalg.qr(ref.gaussian(rng, (12, 12)))[0]
    A = np.vstack([ref.gaussian(rng, (4, 4)) @ unitary[:4], ref.gaussian(rng, (4, 4)) @ unitary[4:8]])
    y, start = rng.random(8), ref.gaussian(rng, 12)

    def in_turn_and_at_once(A):
        return [after_a_pass(A, y, start, block_size=size) for size in (4, 8)]

    assert np.allclose(*in_turn_and_at_once(A))
    assert not np.allclose(*in_turn_and_at_once(ref.gaussian(rng, A.shape)), atol=1e-2)


def test_simple_kaczmarz_on_orthogonal_rows_is_block_kaczmarz():
    rng = np.random.default_rng(0)
    data = pk.simulate(ref.gaussian(rng, (6, 7)), 4, mask="phase")
    block, simple = (pk.reconstruct(data, method, max_passes=3) for method in ("kaczmarz", "simple-kaczmarz"))
    assert np.allclose(block.estimate, simple.estimate)


@pytest.mark.parametrize("patterns", [2, 6])
def test_error_reduction_never_raises_the_misfit_of_the_magnitudes(patterns):
    data = pk.simulate(ref.gaussian(np.random.default_rng(0), (9, 11)), patterns, noise=0.05)
    misfits = [
        np.linalg.norm(np.abs(ref.far_field(data.masks, step.estimate)) - np.sqrt(data.intensities))
        for step in pk.iterate(data, "er", start="random", max_passes=60)
    ]
    assert np.diff(misfits).max() < 1e-12
    assert misfits[-1] < misfits[0] / 2


def test_a_block_step_need_not_be_the_nearest_point():
    """Example 2.2"""
    inverse = np.array([[2.0, 1], [1, 0]])
    A, magnitudes, start = np.linalg.inv(inverse), np.array([2.0, 1]), inverse @ [1, 1]
    step, nearer = after_a_pass(A, magnitudes**2, start, block_size=2), inverse @ (magnitudes * [1, -1])
    assert np.allclose(np.abs(A @ step), magnitudes) and np.allclose(np.abs(A @ nearer), magnitudes)
    assert np.linalg.norm(step - start) == pytest.approx(5**0.5)
    assert np.linalg.norm(nearer - start) == pytest.approx(1)


def test_a_block_step_is_near_the_true_projection_as_the_condition_number_allows():
    """Theorem 2.3, for real blocks, whose best signs can be found by trying them all."""
    rng, misses = np.random.default_rng(0), 0
    for _ in range(30):
        A, truth, start = rng.normal(size=(4, 6)), rng.normal(size=6), rng.normal(size=6)
        b, inverse = np.abs(A @ truth), np.linalg.pinv(A)
        best = min(
            itertools.product([1, -1], repeat=4), key=lambda u: np.linalg.norm(inverse @ (b * u - A @ start))
        )
        gap = np.linalg.norm(
            start + inverse @ (b * best - A @ start) - after_a_pass(A, b**2, start, block_size=4)
        )
        assert (
            gap <= np.linalg.cond(A) * np.abs(best - np.sign(A @ start)).max() * np.linalg.norm(truth) + 1e-12
        )
        misses += gap > 1e-6
    assert 0 < misses < 30


@pytest.mark.parametrize(("method", "size"), [("simple-kaczmarz", 1), ("kaczmarz", 4)])
def test_random_order_approaches_the_object_at_the_proven_rate(method, size):
    """Theorems 2.4 and 2.6, from a start so far off that the rate, and not the floor, is what is tested."""
    rng, m, n, passes = np.random.default_rng(0), 48, 16, 6
    A, truth = ref.gaussian(rng, (m, n)), ref.gaussian(rng, n)
    A /= np.linalg.norm(A, axis=1, keepdims=True)
    y, start = np.abs(A @ truth) ** 2, 1e6 * ref.gaussian(rng, n)
    least = np.linalg.svd(A, compute_uv=False)[-1] ** 2
    paving = np.linalg.svd(A.reshape(-1, size, n), compute_uv=False) ** 2
    alpha, beta, blocks = paving.min(), paving.max(), m // size
    floor = 4 * m / least * y.max() if size == 1 else 4 * beta / (alpha * least) * y.sum()
    decay = (1 - least / (beta * blocks)) ** (blocks * np.arange(1, passes + 1)) * ref.distance(
        start, truth
    ) ** 2

    data = pk.Measurements.from_matrix(A, y, truth=truth)
    settings = {"start": start, "order": "random", "block_size": size, "max_passes": passes}
    errors = np.array(
        [pk.reconstruct(data, method, seed=seed, **settings).history["error"] for seed in range(20)]
    )
    assert decay[-1] > 100 * floor
    assert np.all(np.mean(errors**2, axis=0) * np.linalg.norm(truth) ** 2 <= decay + floor)
