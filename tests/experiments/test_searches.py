import numpy as np
import pytest

from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.references import ArrayCache
from pkviewer.experiments.searches import Sweep, best_length, find_orientation, sweep_distance
from tests.experiments.benches import centred, coded, describe, near_frames

NEAR = {"propagation": "near", "wavelength": "500 nm", "camera_pixel": "4 um"}


def finish(search):
    """Its result, once its progress is known to run from 0 to 1."""
    fractions = []
    try:
        while True:
            fractions.append(next(search))
    except StopIteration as end:
        assert (np.diff([0, *fractions, 1]) > -1e-9).all()
        return end.value


def orientations(folder, **keys):
    return finish(find_orientation(read_experiment(describe(folder, **keys)), ArrayCache()))


def best_of(folder, sweep, **keys):
    trials = finish(sweep_distance(read_experiment(describe(folder, **NEAR, **keys)), ArrayCache(), sweep))
    return trials[best_length(trials)].changes


def test_turned_amplitudes_are_found_among_sixteen(tmp_path):
    _, masks, _, y = coded((24, 24))
    trials = orientations(tmp_path, frames=np.rot90(centred(y**0.5), 1, (1, 2)), masks=masks, centre="middle")
    assert len(trials) == 16
    assert trials[0].changes == {"orientation": "turn-right", "values": "amplitude"}
    assert trials[0].score > 0.999
    assert trials[2].score < 0.5
    assert abs(trials[0].trivial) < 0.3  # behind random masks, one frame says nothing of another


def test_conjugated_masks_look_like_frames_turned_by_180_degrees(tmp_path):
    _, masks, _, y = coded((16, 24))
    trials = orientations(tmp_path, frames=y, masks=masks.conj())
    assert len(trials) == 8  # the others do not fit the masks' shape
    assert trials[0].changes == {"orientation": "turn-180", "values": "intensity"}


def test_when_no_orientation_fits_the_reason_is_given(tmp_path):
    _, masks, _, y = coded()
    with pytest.raises(InputError, match="7 masks"):
        orientations(tmp_path, frames=y, masks=masks[:7])


def test_the_distance_behind_masks_is_found(tmp_path):
    x, masks, _, _ = coded((24, 24))
    frames = near_frames(masks * x, 0.515e-3)
    best = best_of(tmp_path, Sweep("distances", 0.4e-3, 0.6e-3, 6), frames=frames, masks=masks)
    assert best["distances"] == pytest.approx([0.515e-3], abs=5e-6)


@pytest.fixture
def planes():
    y, x = np.mgrid[:48, :48]
    discs = (np.hypot(y - 15, x - 20) < 5) | (np.hypot(y - 33, x - 30) < 3)
    return near_frames(np.exp((0.6j - 0.4) * discs), 0.6e-3 + 0.2e-3 * np.arange(5))


def test_without_masks_the_focus_is_found_by_sharpness(tmp_path, planes):
    best = best_of(tmp_path, Sweep("distances", 0, 1e-3, 8), frames=planes, distance_step="0.2 mm")
    assert best["distances"] == pytest.approx([0.6e-3], abs=2e-5)


def test_one_noisy_hologram_is_focused_with_no_range_given(tmp_path):
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:128, :128]
    discs = sum(np.hypot(y - row, x - column) < 4 for row, column in rng.uniform(10, 118, (12, 2)))
    hologram = rng.poisson(100 * near_frames(np.exp((0.5j - 0.6) * discs), [5e-3]))
    sweep = Sweep.suggested(read_experiment(describe(tmp_path, frames=hologram, **NEAR)), "distances", 128)
    assert best_of(tmp_path, sweep, frames=hologram)["distances"] == pytest.approx([5e-3], rel=0.03)


def test_a_range_without_the_focus_has_no_best(tmp_path, planes):
    experiment = read_experiment(describe(tmp_path, frames=planes, distance_step="0.2 mm", **NEAR))
    assert (
        best_length(finish(sweep_distance(experiment, ArrayCache(), Sweep("distances", 0.3e-3, 0.5e-3, 5))))
        is None
    )


def test_the_step_between_planes_is_found(tmp_path, planes):
    best = best_of(tmp_path, Sweep("distance_step", 0.12e-3, 0.3e-3, 4), frames=planes)
    assert best["distance_step"] == pytest.approx(0.2e-3, abs=1e-5)
