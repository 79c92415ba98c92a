import subprocess
import sys

import numpy as np
import pytest

from pkviewer.errors import InputError
from pkviewer.jobs.studies import trial
from pkviewer.jobs.studies.catalogue import STUDIES
from pkviewer.jobs.studies.grid import MODEL_TITLES
from pkviewer.jobs.studies.plan import plan_of
from pkviewer.optics.random_problems import MODELS


def test_a_menu_can_list_the_studies_without_numpy():
    code = "import sys, pkviewer.jobs.studies.catalogue, pkviewer.cli.study; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_model_is_offered():
    assert tuple(MODEL_TITLES) == MODELS


def test_recovery_spans_the_papers_curves():
    cases = plan_of("recovery", "paper").cases
    curves = {(case.model, case.method, case.block_size, case.start) for case in cases}
    counts = [sum(curve[0] == model for curve in curves) for model in MODELS]
    assert counts == [13, 13, 5, 5, 13, 5]
    assert len(cases) == 36 * 20 + 18 * 11
    sizes = sorted({case.m for case in cases if case.model == "gaussian-real"})
    assert (sizes[:3], sizes[-1]) == ([512, 566, 620], 1536)
    assert {(case.method, case.tolerance) for case in cases} == {
        ("er", 1e-8), ("wf", 1e-8), ("kaczmarz", 1e-7), ("simple-kaczmarz", 1e-7),
    }  # fmt: skip


def test_passes_has_the_fifteen_rows_of_table_1():
    cases = plan_of("passes", "paper").cases
    assert len(cases) == 15
    assert [(case.block_size, case.m // case.n) for case in cases if case.method == "kaczmarz"] == [
        (64, 6), (64, 6), (256, 6), (None, 12),
    ]  # fmt: skip


@pytest.mark.parametrize("name", STUDIES)
def test_the_papers_trials_run_to_the_papers_limits(name):
    assert not any(case.stop_on_stall for case in plan_of(name, "paper").cases if not case.photons)


def test_noisy_trials_stop_at_the_noise_level():
    assert all(case.tolerance == case.noise for case in plan_of("noise", "paper").cases if case.noise)


def test_auto_runs_once_a_point_with_its_own_settings():
    (case,) = plan_of("recovery", "paper", models=("cdp-1d",), methods=("auto",), patterns_1d=(3,)).cases
    assert (case.start, case.tolerance, case.block_size) == (None, None, None)


def test_what_the_paper_leaves_out_runs_when_it_is_asked_for_alone():
    assert plan_of("recovery", "paper", models=("unitary-real",), methods=("simple-kaczmarz",)).cases
    assert plan_of("recovery", "paper", methods=("wf",), starts=("random",)).cases[0].start == "random"


@pytest.mark.parametrize("name", STUDIES)
def test_any_study_takes_an_image(name):
    plan = plan_of(name, "paper", ("mine", np.ones((6, 10, 3))))
    assert {(case.model, case.n) for case in plan.cases} == {("cdp-2d", 60)}


def test_only_the_quick_preset_scales_an_image_down_and_it_says_so():
    image = ("mine", np.ones((300, 401, 3)))
    assert plan_of("images", "paper", image).image.shape == (300, 401, 3)
    quick = plan_of("images", "quick", image)
    assert quick.image.shape == (100, 133, 3)
    assert "scaled down" in quick.subject


@pytest.mark.parametrize(
    ("image", "changes", "words"),
    [
        (None, {"models": ("cdp-2d",), "methods": ("simple-kaczmarz",)}, "too slow"),
        (None, {"starts": ("spectral", "random")}, "one start"),
        (("mine", np.ones((4, 4))), {"models": ("cdp-1d",)}, "2-D patterns"),
        (("mine", np.zeros((4, 4))), {}, "black"),
    ],
)
def test_a_grid_that_cannot_be_run_says_why(image, changes, words):
    with pytest.raises(InputError, match=words):
        plan_of("passes", "quick", image, **changes)


def test_the_noise_study_measures_through_the_masks_that_are_chosen():
    changes = {"models": ("cdp-2d",), "methods": ("er",), "side": 8, "patterns_2d": (5,), "max_passes": 1}
    case = plan_of("noise", "quick", mask="sign", **changes).cases[0]
    data = trial._solve(case, 0, None).measurements
    assert data.frame_count == 5 and set(data.masks.ravel()) == {1, -1}
