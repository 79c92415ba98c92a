import collections

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.optics.equations import Equations
from pkviewer.optics.models.matrix import MatrixModel
from tests import reference as ref

ENDLESS = {"order": "random", "tolerance": 0, "stop_on_stall": False, "start": "random"}


def shares(counter):
    return [counter[key] / counter.total() for key in sorted(counter)]


def test_rows_are_drawn_by_their_squared_norms(monkeypatch):
    drawn = collections.Counter()
    monkeypatch.setattr(MatrixModel, "update_rows", lambda self, rows, *_: drawn.update(rows) or 1.0)
    data = pk.Measurements.from_matrix(np.diag([1, 2j, 5, 3]), np.ones(4), valid=[True, True, False, True])
    pk.reconstruct(data, "simple-kaczmarz", max_passes=1000, **ENDLESS)
    assert sorted(drawn) == [0, 1, 3]
    assert shares(drawn) == pytest.approx([1 / 14, 4 / 14, 9 / 14], abs=0.025)


def test_blocks_are_drawn_by_their_squared_norms(monkeypatch):
    drawn = collections.Counter()
    monkeypatch.setattr(Equations, "project", lambda self, block, *_: drawn.update([block]) or 1.0)
    data = pk.Measurements(np.ones((2, 2, 3)), np.ones((2, 2, 3)) * [[[1]], [[2]]])
    pk.reconstruct(data, "kaczmarz", block_size=4, max_passes=1000, **ENDLESS)
    assert shares(drawn) == pytest.approx(np.array([4, 2, 16, 8]) / 30, abs=0.025)


@pytest.mark.parametrize("patterns", [2, 3, 4])
def test_drawing_one_block_over_and_over_is_not_convergence(patterns):
    data = pk.simulate(ref.gaussian(np.random.default_rng(0), (12, 12)), patterns, noise=0.1)
    result = pk.reconstruct(data, "kaczmarz", order="random", stop_on_stall=False)
    assert result.outcome == "limit"
    assert result.history["residual"].min() > 1e-3


@pytest.mark.parametrize("method", ["kaczmarz", "simple-kaczmarz"])
def test_random_order_recovers_and_follows_its_seed(method):
    data = pk.simulate(ref.gaussian(np.random.default_rng(0), (8, 8)))
    first, again, other = (
        pk.reconstruct(data, method, order="random", start="flat", seed=seed) for seed in (1, 1, 2)
    )
    assert first.verdict == other.verdict == "recovered"
    assert first.history["error"][2] == pytest.approx(again.history["error"][2])
    assert first.history["error"][2] != pytest.approx(other.history["error"][2])
