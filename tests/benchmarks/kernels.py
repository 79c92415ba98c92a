"""One pass against plain NumPy at 512², and one block update against a bare FFTW pair at 1080×1920."""

import itertools
from functools import partial

import numpy as np

import pkviewer as pk
from pkviewer.engine.types import complete
from pkviewer.optics.model import BlockStep
from pkviewer.solvers.methods.block_kaczmarz import block_kaczmarz
from pkviewer.solvers.methods.error_reduction import error_reduction
from pkviewer.solvers.methods.wirtinger_flow import wirtinger_flow
from pkviewer.solvers.priors.constraints import Constraint
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.stages import Task
from tests.benchmarks import common
from tests.benchmarks.common import in_turn


def one_pass(solver):
    return next(residual for residual in solver if residual is not None)


def passes():
    data = pk.simulate(common.photo(512, 512), 8)
    (equations,) = complete(data.equations())
    masks, y, x = data.masks, np.ascontiguousarray(data.intensities), common.gaussian(512, 0) / 2
    b, coverage, cycles = (
        np.sqrt(y),
        np.sum(abs(masks) ** 2, 0),
        itertools.repeat(equations.model.blocks(None)),
    )
    task = Task(equations, SolverSettings(), tolerance=0.0, is_determined=True)
    pairs = {
        "Kaczmarz": (
            block_kaczmarz(equations, x.copy(), cycles, BlockStep(), Constraint()),
            partial(common.numpy_kaczmarz_cycle, masks, b, x),
        ),
        "ER": (
            error_reduction(task, x.copy()),
            partial(common.numpy_er_iteration, masks, b, coverage, x),
        ),
        "WF": (
            wirtinger_flow(task, x.copy()),
            partial(common.numpy_wf_iteration, masks, y, 0.01, x),
        ),
    }
    for name, (solver, plain) in pairs.items():
        in_turn([partial(one_pass, solver)], 5)
        common.wait_for_plans()
        ours, theirs = in_turn([partial(one_pass, solver), plain], 15)
        print(f"{name}, 512², L = 8: {1e3 * ours:.0f} ms, NumPy {1e3 * theirs:.0f} ms: {theirs / ours:.1f}×")


def block_update(dtype):
    shape = (1080, 1920)
    (equations,) = complete(pk.simulate(common.photo(*shape), 8).equations())
    x, blocks = np.ones(shape, dtype), equations.model.blocks(None)

    cycle = partial(
        one_pass, block_kaczmarz(equations, x, itertools.repeat(blocks), BlockStep(), Constraint())
    )

    in_turn([cycle], 6)
    common.wait_for_plans()
    ours, *bare_times = in_turn([cycle, *common.bare_pairs(shape, dtype, len(blocks))], 15, pause=0.05)
    bare = min(bare_times)
    print(f"{dtype.__name__}: {125 * ours:.1f} ms a block, bare pair {125 * bare:.1f} ms: {ours / bare:.2f}×")


if __name__ == "__main__":
    passes()
    block_update(np.complex64)
    block_update(np.complex128)
