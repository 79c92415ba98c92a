import warnings

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.cli.main import main

FRAMES = np.random.default_rng(0).uniform(1, 2, (2, 16, 16))


def measured(padding=0):
    return pk.Measurements(FRAMES, optics=pk.NearField(5e-7, 1e-6, [0.01, 0.02], padding))


def simulated():
    return pk.simulate(FRAMES[0], 2, mask="none", propagation="near", pixel=1e-6)


@pytest.mark.parametrize(
    ("make", "method", "is_warned"),
    [
        (measured, "auto", False),
        (measured, "er", True),
        (simulated, "auto", True),
        (lambda: measured(padding=2), "auto", True),
    ],
)
def test_a_padding_is_advised_unless_auto_adds_it(make, method, is_warned):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pk.reconstruct(make(), method, max_passes=1)
    assert any("a padding of" in str(each.message) for each in caught) == is_warned


@pytest.mark.parametrize("method", ["auto", "er"])
def test_the_terminal_advises_a_padding_only_for_the_other_methods(tmp_path, capsys, method):
    np.save(tmp_path / "frames", FRAMES)
    (path := tmp_path / "e.toml").write_text(
        'frames = "frames.npy"\npropagation = "near"\nwavelength = "500 nm"\n'
        'camera_pixel = "1 um"\ndistances = ["10 mm", "20 mm"]\n'
    )
    main(["run", str(path), "--method", method, "--max-passes", "1"])
    assert capsys.readouterr().err.count("a padding of") == (method == "er")
