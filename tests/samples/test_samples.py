import subprocess
import sys
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from pkviewer.errors import InputError
from pkviewer.samples import SAMPLES, caffeine, make_sample
from pkviewer.samples.texture import blurred

FORMS = {
    "galaxy": ((384, 512, 3), np.float64),
    "target": ((512, 512), np.float64),
    "caffeine": ((128, 128), np.float64),
    "cells": ((256, 256), np.complex128),
}


@pytest.mark.parametrize("name", [name for name, sample in SAMPLES.items() if not sample.picture])
def test_a_sample_has_its_stated_form_and_is_the_same_every_time(name):
    sample = make_sample(name)
    assert (sample.shape, sample.dtype) == FORMS[name]
    assert "{} × {}".format(*sample.shape) in SAMPLES[name].description
    assert 0.9 < abs(sample).max() <= 1
    assert np.iscomplexobj(sample) or sample.min() >= 0
    assert np.array_equal(sample, make_sample(name))


@pytest.mark.parametrize("name", ["andromeda", "texture", ""])
def test_an_unknown_name_is_answered_with_the_known_ones(name):
    with pytest.raises(InputError, match="galaxy, target, caffeine, cells"):
        make_sample(name)


def test_listing_the_samples_loads_no_numpy():
    script = "import sys, pkviewer.samples; sys.exit('numpy' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", script]) == 0


def test_cells_absorb_weakly_and_delay_strongly():
    cells = make_sample("cells")
    assert abs(cells).min() > 0.7
    assert np.angle(cells).min() >= 0
    assert np.angle(cells).max() > 2.5


def test_caffeine_has_its_formula_bonds_and_bond_lengths():
    atoms = caffeine.atoms()
    assert Counter(element for element, _ in atoms) == {"C": 8, "H": 10, "N": 4, "O": 2}
    allowed = {"CH": (1.07, 1.11), "CO": (1.21, 1.25), "CN": (1.30, 1.48), "CC": (1.35, 1.45)}
    bonds = Counter()
    for (first, here), (second, there) in combinations(atoms, 2):
        if (length := np.linalg.norm(here - there)) < 1.7:
            kind = "".join(sorted(first + second))
            assert allowed[kind][0] < length < allowed[kind][1]
            bonds[kind] += 1
    assert bonds == {"CH": 10, "CO": 2, "CN": 11, "CC": 2}


def test_caffeine_lies_wholly_within_the_picture():
    density = make_sample("caffeine")
    assert max(density[[0, -1]].max(), density[:, [0, -1]].max()) < 0.01


@pytest.mark.parametrize("width", [0.55, 2.0])
def test_the_blur_is_scipys(width):
    image = np.random.default_rng(0).random((20, 31))
    np.testing.assert_allclose(blurred(image, width), gaussian_filter(image, width), rtol=1e-14)
