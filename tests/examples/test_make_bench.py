import re
import runpy
from pathlib import Path

import numpy as np

import pkviewer as pk
from pkviewer.experiments.settings import SPECS
from tests.experiments.benches import error_of
from tests.slm_setups import true_error

ROOT = Path(__file__).parents[2]


def test_the_example_bench_is_recovered_down_to_its_noise(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["make_bench.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "examples/make_bench.py"), run_name="__main__")
    data = pk.load_measurements(tmp_path / "bench.toml")
    result = pk.reconstruct(data)
    assert result.verified and re.search(r"focal length is 51\.[12]", result.message)
    assert true_error(result.estimate, np.load(tmp_path / "truth.npy")) < 0.02


def test_the_example_planes_are_recovered_with_no_distance_typed(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["make_planes.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "examples/make_planes.py"), run_name="__main__")
    result = pk.reconstruct(pk.load_measurements(tmp_path / "planes.toml"))
    assert result.verified and error_of(result.estimate, np.load(tmp_path / "truth.npy")) < 0.05


def test_the_manual_lists_every_key_of_an_experiment_file():
    manual = (ROOT / "docs/files.md").read_text(encoding="utf-8").partition("## The experiment file")[2]
    assert set(re.findall(r"(?m)^\| `(\w+)` \|", manual)) == {"format_version", *SPECS}
