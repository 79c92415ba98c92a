import gc
import itertools
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.errors import TooLarge
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings
from tests import reference as ref

METHODS = ["kaczmarz", "simple-kaczmarz", "er", "wf", "raar"]
FIELD = ref.gaussian(np.random.default_rng(0), (6, 7))
COLOUR = np.random.default_rng(0).random((5, 6, 3))


@pytest.mark.parametrize("method", METHODS)
def test_the_true_object_has_no_effect_on_a_run(method):
    data = pk.simulate(FIELD)
    blind, told, misled = (
        pk.reconstruct(pk.Measurements(data.intensities, data.masks, truth=truth), method, max_passes=25)
        for truth in (None, FIELD, np.ones(FIELD.shape))
    )
    for result in (told, misled):
        assert np.allclose(result.history["residual"], blind.history["residual"])
        assert ref.error(result.estimate, blind.estimate) < 1e-9


def reachable_from(root):
    seen, waiting = {}, [root]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | types.ModuleType | types.FunctionType):
            seen[id(item)] = item
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return seen


def test_nothing_that_a_solver_is_given_leads_to_the_true_object():
    run = Run(pk.simulate(FIELD.copy()), SolverSettings(method="er", max_passes=1))
    list(run.steps())
    assert id(run.data.truth) in reachable_from(run)
    assert id(run.data.truth) not in reachable_from(run.channels[0].task)


def test_a_random_start_is_unrelated_to_an_object_drawn_from_the_same_seed():
    image = np.random.default_rng(0).standard_normal((16, 32)).view(complex)
    assert pk.reconstruct(pk.simulate(image), "er", start="random", seed=0, max_passes=1).error > 1


def test_iterate_is_the_same_run_a_pass_at_a_time():
    data = pk.simulate(COLOUR)
    steps, result = list(pk.iterate(data, "kaczmarz", seed=4)), pk.reconstruct(data, "kaczmarz", seed=4)
    assert [step.passes for step in steps] == list(range(1, result.passes + 1))
    assert [step.error for step in steps] == pytest.approx(result.history["error"], abs=1e-12)
    assert [step.residual for step in steps] == pytest.approx(result.history["residual"], abs=1e-12)
    assert [step.result is None for step in steps] == [True] * (result.passes - 1) + [False]
    assert np.all(np.diff([step.seconds for step in steps]) >= 0)
    first_errors = [ref.error(steps[0].estimate[..., c], COLOUR[..., c]) for c in range(3)]
    assert max(first_errors) == pytest.approx(steps[0].error)


def test_iterating_a_black_image_still_gives_a_result():
    (step,) = pk.iterate(pk.simulate(np.zeros((3, 3))), "er")
    assert step.result.outcome == "converged"


def test_the_channels_advance_together():
    run = Run(pk.simulate(COLOUR), SolverSettings(method="er", max_passes=4))
    counts = [[len(channel.rows) for channel in run.channels] for has_ended in run.steps() if has_ended]
    assert counts == [[passes] * 3 for passes in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("method", "tolerance"), [("kaczmarz", 1e-9), ("simple-kaczmarz", 1e-9), ("er", 1e-9), ("wf", 1e-2)]
)
def test_a_continued_run_goes_where_an_unbroken_one_would(method, tolerance):
    data = pk.simulate(COLOUR)
    first, whole = (pk.reconstruct(data, method, max_passes=passes) for passes in (3, 7))
    continued = pk.reconstruct(first, max_passes=4)
    assert first.passes == 3 and list(continued.history["passes"]) == list(range(1, 8))
    assert np.linalg.norm(continued.estimate - whole.estimate) < tolerance * np.linalg.norm(whole.estimate)
    assert np.all(np.diff(continued.history["seconds"]) >= 0) and continued.seconds > first.seconds


def test_a_run_can_be_continued_by_another_method():
    first = pk.reconstruct(pk.simulate(FIELD), "er", max_passes=2)
    result = pk.reconstruct(first, "kaczmarz", max_passes=500)
    assert list(result.history["stage"][:3]) == ["er", "er", "kaczmarz"] and result.verified


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("continues", [False, True])
def test_stopping_at_any_step_gives_a_whole_result_that_can_go_on(method, continues):
    data = pk.simulate(COLOUR, 3)
    settings = SolverSettings(method=method, start="random", max_passes=2)
    previous = pk.reconstruct(data, **settings.to_dict()) if continues else None
    run = Run(data, settings, previous=previous)
    for _ in itertools.chain([None], run.steps()):
        result = run.result()
        assert result.outcome == "stopped" and not result.success
        assert result.estimate.shape == COLOUR.shape and np.isfinite(result.estimate).all()
        assert len(result.channels) == 3 and len(result.history) == result.passes >= 2 * continues
        assert pk.reconstruct(result, max_passes=1).passes == result.passes + 1
    assert (run.result().outcome, run.result().passes) == ("limit", 2 + 2 * continues)


def test_the_spectral_start_can_be_stopped_after_every_frame_and_is_no_pass():
    run = Run(pk.simulate(FIELD, 4), SolverSettings(method="er"))
    steps = run.starting()
    assert len(list(itertools.islice(steps, 50 * 4))) == 50 * 4
    result = run.result()
    assert (result.outcome, result.passes, result.residual) == ("stopped", 0, None)
    assert np.isfinite(result.estimate).all()


def test_runs_on_several_threads_at_once_do_not_disturb_each_other():
    data = pk.simulate(np.random.default_rng(0).random((190, 190)), 3)

    def run(seed):
        return pk.reconstruct(data, "kaczmarz", start="random", seed=seed, max_passes=3).estimate

    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(run, range(3)))
    assert np.allclose(together, [run(seed) for seed in range(3)])


@pytest.mark.parametrize("call", [pk.reconstruct, pk.iterate])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"data": FIELD}, "simulate"),
        ({"method": "hio"}, "kaczmarz"),
        ({"method": 3}, "method must be"),
        ({"start": "zero"}, "spectral"),
        ({"start": FIELD.T}, r"\(7, 6\)"),
        ({"start": FIELD * np.nan}, "NaN"),
        ({"constraint": True}, "nonnegative"),
        ({"tolerance": -1}, "tolerance"),
        ({"tolerance": "tight"}, "tolerance"),
        ({"max_passes": 0}, "max_passes"),
        ({"max_passes": np.inf}, "max_passes"),
        ({"max_pases": 5}, "did you mean max_passes"),
        ({"relaxation": 3}, r"1\+n/m"),
        ({"block_size": 0}, "block_size"),
        ({"seed": 0.5}, "seed"),
    ],
)
def test_bad_arguments_get_a_clear_error_at_once(call, arguments, words):
    with pytest.raises(pk.InputError, match=words):
        call(**{"data": pk.simulate(FIELD)} | arguments)


def test_a_run_that_cannot_fit_in_memory_is_refused_beforehand():
    with pytest.raises(TooLarge, match="fewer patterns"):
        pk.simulate(np.ones((500, 500)), 10_000, oversampling=8)


def test_auto_tells_which_of_its_steps_it_has_reached():
    run = Run(pk.simulate(pk.load_image("sample:cells", shrink=8), photons=30), SolverSettings())
    seen = [status for _ in run.steps() if (status := run.status()).step]
    assert [status.step for status in seen] == sorted(status.step for status in seen)
    assert {status.step for status in seen} == {1, 2, 3, 4}
    assert str(seen[-1]).startswith("Step 4 of 4") and seen[0].fraction < 0.5 < seen[-1].fraction
