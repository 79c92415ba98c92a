"""Each method, step for step against the paper's."""

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings
from tests import reference as ref

FRAMES = 5
SHAPES = {"far": (5, 7), "1-D": (1, 35), "near": (5, 7)}
PATTERNS = list(SHAPES)
MATRICES = ["real", "complex"]
N = 35


class Problem:
    """The same measurements twice: for pkviewer, and as the paper's A and y."""

    def __init__(self, model):
        rng, real = np.random.default_rng(0), model == "real"
        shape = SHAPES.get(model, (N,))
        self.truth, self.start = ref.gaussian(rng, shape, real), ref.gaussian(rng, shape, real)
        if model in MATRICES:
            self.A = ref.gaussian(rng, (FRAMES * N, N), real)
            self.y = np.abs(self.A @ self.truth) ** 2
            self.data = pk.Measurements.from_matrix(self.A, self.y)
            return
        self.masks, optics = ref.octonary(rng, (FRAMES, *shape)), None
        if model == "near":
            geometry = (532e-9, 2e-6, np.linspace(1e-5, 3e-5, FRAMES))
            self.A = ref.matrix_of(lambda x: ref.near_field(self.masks, x, *geometry), shape)
            optics = pk.NearField(*geometry)
        else:
            self.A = ref.matrix_of(lambda x: ref.far_field(self.masks, x), shape)
        self.y = np.abs(self.A @ self.truth.ravel()) ** 2
        self.data = pk.Measurements(self.y.reshape(FRAMES, *shape), self.masks, optics=optics)

    @property
    def arguments(self):
        return self.A, self.y, self.start.ravel()

    def standardised(self):
        """A and y, for entries with a mean square of exactly 1."""
        power = np.mean(np.abs(self.A) ** 2)
        return self.A / power**0.5, self.y / power

    def run(self, method, passes=4, **settings):
        limits = {"tolerance": 0, "max_passes": passes, "stop_on_stall": False}
        return list(pk.iterate(self.data, method, start=self.start, **limits, **settings))

    def assert_follows(self, expected, method, passes=4, **settings):
        steps = self.run(method, passes, **settings)
        assert len(steps) == passes
        for step, (x, residual) in zip(steps, expected, strict=False):
            assert ref.error(step.estimate.ravel(), x) < 1e-9
            assert step.residual == pytest.approx(residual, rel=1e-7)


def pattern_blocks(size=N):
    return ref.consecutive_blocks(FRAMES * N, size, frame=N)


@pytest.mark.parametrize("model", PATTERNS)
def test_block_kaczmarz_on_whole_patterns(model):
    problem = Problem(model)
    problem.assert_follows(ref.block_kaczmarz(*problem.arguments, pattern_blocks()), "kaczmarz")


@pytest.mark.parametrize("model", ["far", "1-D"])
@pytest.mark.parametrize("size", [1, 7, 16, 34, 1000])
def test_block_kaczmarz_on_parts_of_patterns(model, size):
    problem = Problem(model)
    expected = ref.block_kaczmarz(*problem.arguments, pattern_blocks(size), ref.far_pattern_inverse)
    problem.assert_follows(expected, "kaczmarz", passes=2, block_size=size)


@pytest.mark.parametrize("model", MATRICES)
@pytest.mark.parametrize(("size", "rows"), [(None, N // 4), (5, 5), (16, 16), (60, 60)])
def test_block_kaczmarz_on_a_matrix(model, size, rows):
    problem = Problem(model)
    expected = ref.block_kaczmarz(*problem.arguments, ref.consecutive_blocks(FRAMES * N, rows))
    problem.assert_follows(expected, "kaczmarz", block_size=size)


@pytest.mark.parametrize(
    ("relaxation", "value", "damping"), [(0.5, 0.5, 0), ("1+n/m", 1.2, 0), (1.6, 1.6, 0.25)]
)
def test_relaxed_and_damped_block_kaczmarz(relaxation, value, damping):
    problem = Problem("far")
    expected = ref.block_kaczmarz(
        *problem.arguments, pattern_blocks(), lambda rows: ref.far_pattern_inverse(rows, damping), value
    )
    problem.assert_follows(expected, "kaczmarz", relaxation=relaxation, damping=damping)


def test_relaxed_block_kaczmarz_on_a_matrix():
    problem = Problem("complex")
    expected = ref.block_kaczmarz(*problem.arguments, ref.consecutive_blocks(FRAMES * N, 8), relaxation=1.2)
    problem.assert_follows(expected, "kaczmarz", relaxation="1+n/m")


@pytest.mark.parametrize("model", PATTERNS + MATRICES)
@pytest.mark.parametrize("relaxation", [1, 1.2])
def test_simple_kaczmarz(model, relaxation):
    problem = Problem(model)
    expected = ref.simple_kaczmarz(*problem.arguments, relaxation)
    problem.assert_follows(expected, "simple-kaczmarz", relaxation=relaxation)


@pytest.mark.parametrize("model", PATTERNS + MATRICES)
def test_error_reduction(model):
    problem = Problem(model)
    problem.assert_follows(ref.error_reduction(*problem.arguments), "er")


@pytest.mark.parametrize(
    ("model", "largest_step"), [("far", 0.4), ("1-D", 0.2), ("real", 0.2), ("complex", 0.2)]
)
def test_wirtinger_flow_until_its_step_has_stopped_growing(model, largest_step):
    problem = Problem(model)
    problem.start *= 2  # which keeps the steps stable on so small a problem
    expected = ref.wirtinger_flow(*problem.standardised(), problem.start.ravel(), largest_step)
    problem.assert_follows(expected, "wf", passes=180)


def test_wirtinger_flow_with_a_shorter_step():
    problem = Problem("far")
    problem.start *= 2
    expected = ref.wirtinger_flow(*problem.standardised(), problem.start.ravel(), 0.02)
    problem.assert_follows(expected, "wf", passes=20, step=0.02)


@pytest.mark.parametrize("model", PATTERNS + MATRICES)
def test_truncated_wirtinger_flow(model):
    problem = Problem(model)
    problem.assert_follows(
        ref.truncated_wirtinger_flow(*problem.standardised(), problem.start.ravel()), "twf"
    )


@pytest.mark.parametrize("model", PATTERNS + MATRICES)
def test_reweighted_amplitude_flow(model):
    problem, constants = Problem(model), (2, 10) if model == "real" else (6, 5)
    expected = ref.reweighted_amplitude_flow(*problem.standardised(), problem.start.ravel(), *constants)
    problem.assert_follows(expected, "raf")


@pytest.mark.parametrize("model", ["far", "near", "complex"])
@pytest.mark.parametrize("beta", [0.8, 0.99])
def test_raar(model, beta):
    problem = Problem(model)
    problem.assert_follows(ref.raar(*problem.arguments, beta), "raar", beta=beta)


@pytest.mark.parametrize(
    ("constraint", "project"), [("real", np.real), ("nonnegative", lambda x: np.maximum(x.real, 0))]
)
def test_a_constraint_is_applied_after_each_block(constraint, project):
    problem = Problem("far")
    problem.start = np.abs(problem.start)
    expected = ref.block_kaczmarz(*problem.arguments, pattern_blocks(), project=project)
    problem.assert_follows(expected, "kaczmarz", constraint=constraint)
    problem.assert_follows(ref.error_reduction(*problem.arguments, project), "er", constraint=constraint)


def test_a_field_of_zero_has_a_phase_of_zero():
    problem = Problem("far")
    problem.start *= 0
    problem.assert_follows(ref.block_kaczmarz(*problem.arguments, pattern_blocks()), "kaczmarz")
    problem.assert_follows(ref.simple_kaczmarz(*problem.arguments), "simple-kaczmarz", passes=1)
    problem.assert_follows(ref.error_reduction(*problem.arguments), "er")


@pytest.mark.parametrize("model", PATTERNS + MATRICES)
def test_the_spectral_start_is_fifty_power_iterations_from_the_random_one(model):
    problem = Problem(model)

    def start(name):
        run = Run(problem.data, SolverSettings(method="er", start=name))
        list(run.starting())
        return run.estimate().ravel()

    assert ref.error(start("spectral"), ref.spectral_start(*problem.standardised(), start("random"))) < 1e-9
    assert start("spectral").imag.any() == (model != "real")
