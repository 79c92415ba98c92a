import shlex

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.cli.main import main
from pkviewer.jobs.sources import Request, open_source
from pkviewer.optics.settings import SimulationSettings
from pkviewer.results import recipes, shells
from pkviewer.solvers.settings import SolverSettings

AWKWARD_NAME = "-it's $HOME; é.npz"
NEAR = SimulationSettings(
    patterns=5, mask="phase", seed=3, photons=1e4, propagation="near", distance=-5e-5, distance_step=1.5e-5
)
SOLVER = SolverSettings(method="kaczmarz", seed=3, max_passes=3, relaxation="1+n/m", stop_on_stall=False)


@pytest.fixture(autouse=True)
def bash(monkeypatch):
    monkeypatch.setattr(shells, "_shell", lambda: "bash")


def by_python(tmp_path, *arguments):
    names = {}
    exec(recipes.as_python(*arguments), names)
    return names["result"]


def by_command(tmp_path, *arguments):
    words = shlex.split(recipes.as_command(*arguments))
    assert main([*words[words.index("run") :], "-o", str(tmp_path / "repeated.h5")]) in (0, 1)
    return pk.load(tmp_path / "repeated.h5")


@pytest.fixture(params=[by_python, by_command])
def repeat(request, tmp_path):
    return lambda *arguments: request.param(tmp_path, *arguments)


def assert_same_run(result, expected):
    assert result.passes == expected.passes
    assert np.allclose(result.measurements.intensities, expected.measurements.intensities)
    assert np.allclose(result.estimate, expected.estimate)


def test_a_recipe_repeats_the_run_of_an_image(tmp_path, monkeypatch, repeat):
    monkeypatch.chdir(tmp_path)
    image = np.random.default_rng(0).random((30, 40))
    np.savez(AWKWARD_NAME, first=image.T, second=image)
    request = Request(AWKWARD_NAME, "second", (2, 4, 20, 32), 2)
    data = pk.simulate(image[2:22, 4:36].reshape(10, 2, 16, 2).mean(axis=(1, 3)), **NEAR.to_dict())
    result = repeat(request, NEAR, SOLVER)
    assert_same_run(result, pk.reconstruct(data, **SOLVER.to_dict()))
    assert (result.settings, result.measurements.simulation) == (SOLVER, NEAR)


def test_a_recipe_repeats_the_run_of_a_sample_from_a_shared_start(repeat):
    request, simulation = Request("sample:caffeine", shrink=8), SimulationSettings()
    solver = SolverSettings(method="er", max_passes=2)
    image = open_source(request, simulation, solver).content
    assert image.shape == (16, 16)
    expected = pk.reconstruct(pk.simulate(image), "er", max_passes=2, start="random")
    assert_same_run(repeat(request, simulation, solver, "random"), expected)


def test_a_recipe_repeats_the_run_of_an_experiment(tmp_path, repeat):
    data = pk.simulate(np.random.default_rng(0).random((12, 12)))
    np.save(tmp_path / "frames.npy", data.intensities)
    np.save(tmp_path / "masks.npy", data.masks)
    experiment = tmp_path / "bench.toml"
    experiment.write_text('frames = "frames.npy"\nmasks = "masks.npy"\n')
    expected = pk.reconstruct(pk.load_measurements(experiment), **SOLVER.to_dict())
    assert_same_run(repeat(Request(str(experiment)), NEAR, SOLVER), expected)


def test_a_recipe_continues_a_result_with_settings_that_went_back_to_their_defaults(tmp_path, repeat):
    data = pk.simulate(np.random.default_rng(0).random((9, 8)))
    first = pk.reconstruct(data, "kaczmarz", max_passes=2, relaxation=0.5)
    pk.save(tmp_path / "first.h5", first)
    result = repeat(Request(str(tmp_path / "first.h5")), None, SolverSettings(method="kaczmarz"))
    assert_same_run(result, pk.reconstruct(first, max_passes=500, relaxation=1))
    assert result.outcome == "converged"


def test_a_recipe_restarts_a_result_only_if_it_is_given_a_start(tmp_path, repeat):
    data = pk.simulate(np.random.default_rng(0).random((9, 8)))
    first = pk.reconstruct(data, "er", max_passes=2, start="flat")
    pk.save(tmp_path / "first.h5", first)
    arguments = Request(str(tmp_path / "first.h5")), None, first.settings
    assert_same_run(repeat(*arguments), pk.reconstruct(first))
    assert_same_run(repeat(*arguments, "random"), pk.reconstruct(data, "er", max_passes=2, start="random"))


def test_a_command_names_only_what_matters():
    simulation, solver = SimulationSettings(patterns=4, padding=9), SolverSettings(method="er", beta=0.6)
    command = recipes.as_command(Request("sample:cells"), simulation, solver)
    assert command.endswith(" run sample:cells --patterns 4 --seed 0 --method er")
