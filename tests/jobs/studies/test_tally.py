from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from pkviewer.jobs.studies.catalogue import STUDIES
from pkviewer.jobs.studies.panels import panels_of
from pkviewer.jobs.studies.plan import plan_of
from pkviewer.jobs.studies.tally import rows_of, text_of, wilson_interval
from pkviewer.jobs.studies.trial import Trial, TrialRequest, run_trial, seed_of

CASE = plan_of("passes", "paper", models=("cdp-1d",)).cases[0]


def trial(error, passes=1, curve=()):
    return Trial(error, passes, 0.5, "converged", list(curve))


def test_mean_passes_are_over_the_successful_trials():
    (row,) = rows_of(CASE, [trial(1e-9, 10), trial(1e-5, 20), trial(2e-5, 500)])
    assert (row["trials"], row["successes"], row["mean_passes"]) == (3, 2, 15)


def test_without_a_success_the_means_are_blank():
    (row,) = rows_of(CASE, [trial(1.2)])
    assert [text_of(row, name) for name in ("successes", "mean_passes", "median_error")] == ["0", "", ""]


def test_with_noise_the_median_is_over_every_trial():
    (row,) = rows_of(replace(CASE, noise=5e-5), [trial(1e-6), trial(1e-4), trial(1.0)])
    assert (text_of(row, "noise"), text_of(row, "median_error")) == ("5e-05", "0.0001")


def test_a_curve_that_has_ended_holds_its_last_error():
    rows = rows_of(replace(CASE, keeps_curve=True), [trial(0, curve=[4]), trial(0, curve=[8, 2])])
    assert [(row["passes"], row["median_error"]) for row in rows] == [(1, 6), (2, 3)]


@pytest.mark.parametrize("successes", [0, 1, 13, 20])
def test_the_band_is_wilsons_interval(successes):
    expected = binomtest(successes, 20).proportion_ci(method="wilson")
    assert wilson_interval(successes, 20) == pytest.approx(tuple(expected), abs=1e-6)


def test_solvers_share_their_problems_and_trials_do_not():
    assert seed_of(CASE, 3) == seed_of(replace(CASE, method="er", start="random"), 3)
    others = [replace(CASE, seed=1), replace(CASE, m=1024), replace(CASE, noise=0.1)]
    assert len({seed_of(CASE, 3), seed_of(CASE, 4), *(seed_of(case, 3) for case in others)}) == 5


def test_a_dark_channel_does_not_lower_an_images_passes():
    grey = np.random.default_rng(0).random((8, 8))
    red = np.dstack([grey, 0 * grey, 0 * grey])
    case = plan_of("images", "paper", ("grey", grey), patterns_2d=(8,)).cases[0]
    first, second = (run_trial(TrialRequest(case, 0, image)) for image in (grey, red))
    assert first.is_success and second.is_success
    assert second.passes == pytest.approx(first.passes, abs=1)


@pytest.mark.parametrize("name", STUDIES)
def test_the_curves_of_a_panel_can_be_told_apart_without_colour(name):
    for panel in panels_of(plan_of(name, "paper"), []):
        looks = [curve.look for curve in panel.curves]
        assert len({(look.marker, look.is_dashed) for look in looks}) == len(looks)
        assert len({look.label for look in looks}) == len(looks)


def test_sizes_that_are_not_the_axis_get_a_panel_each():
    plan = plan_of("noise", "paper", models=("cdp-1d",), patterns_1d=(4, 8), photons=())
    panels = panels_of(plan, [row for case in plan.cases for row in rows_of(case, [trial(case.m / 1e4)])])
    assert [(panel.title, set(panel.curves[0].y)) for panel in panels] == [
        ("Patterns, 1-D, L = 4", {0.1024}),
        ("Patterns, 1-D, L = 8", {0.2048}),
    ]


def test_curves_of_two_points_are_drawn_near_their_true_places():
    plan = plan_of("recovery", "quick", models=["cdp-1d"], methods=["er", "wf"], patterns_1d=(4, 12))
    (panel,) = panels_of(plan, [row for case in plan.cases for row in rows_of(case, [trial(0)])])
    first, *_, last = (panel.drawn_x(curve)[0] for curve in panel.curves)
    assert 3.85 < first < 4 < last < 4.15
