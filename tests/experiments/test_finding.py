"""Two folders in, and the wavefront out, on setups from a simulator that shares no code with the model."""

from dataclasses import replace

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.experiments.calibration import save_calibration
from pkviewer.optics.camera.panel import Panel
from tests.slm_setups import CAMERA_PIXEL, Setup, true_error

SMALL = Setup(cells=(28, 36), cell=2, sampling=2.4)
ASKEW = SMALL.varied(1)


def loaded(setup, folder, **keys):
    return pk.load_measurements(setup.write(folder, **keys))


@pytest.fixture(scope="module")
def askew(tmp_path_factory):
    path = ASKEW.write(tmp_path_factory.mktemp("askew"), **ASKEW.lengths)
    return path, pk.reconstruct(pk.load_measurements(path))


def test_wrong_lengths_are_only_a_start(askew):
    result = askew[1]
    error = true_error(result.estimate, ASKEW.truth)
    assert result.verified and error < 0.02 and error < 3 * result.estimated_error
    matrix = np.array(result.calibration["camera"]["matrix"])
    assert np.allclose(matrix @ matrix.T, ASKEW.period**2 * np.eye(2), atol=2e-3 * ASKEW.period**2)
    assert f"focal length is {1e3 * ASKEW.focal_length:.1f}"[:-1] in result.message
    assert result.measurements.camera.pixel == CAMERA_PIXEL


def test_the_papers_methods_get_resampled_frames(askew):
    result = pk.reconstruct(askew[1].measurements, "er", max_passes=40)
    assert true_error(result.estimate, ASKEW.truth) < 0.15


def test_a_saved_result_keeps_the_camera_and_can_be_continued(askew, tmp_path):
    pk.save(tmp_path / "result.h5", askew[1])
    result = pk.load(tmp_path / "result.h5")
    assert result.calibration == askew[1].calibration
    data = result.measurements
    assert np.linalg.norm((result.predicted - data.intensities)[data.valid]) < 0.1 * np.linalg.norm(
        data.intensities
    )
    again = pk.reconstruct(result, max_passes=3)
    assert true_error(again.estimate, ASKEW.truth) < 0.02


def test_a_saved_camera_serves_a_diffuse_beam_that_no_search_could_find(askew, tmp_path):
    saved = save_calibration(askew[0], askew[1])
    diffuse = replace(ASKEW, cell=1)
    vars(diffuse)["beam"] = np.exp(7j * np.random.default_rng(0).random(diffuse.cells))
    result = pk.reconstruct(loaded(diffuse, tmp_path, calibration=str(saved)))
    assert result.verified and true_error(result.estimate, diffuse.truth) < 0.05


@pytest.mark.parametrize(
    ("setup", "most"),
    [
        (replace(SMALL, sampling=1.5).varied(2), 0.035),
        (replace(SMALL, cells=(40, 40), defocus=6).varied(3, angle=40), 0.03),
        (Setup(cells=(20, 20), cell=2, distance=2e-3, field_of_view=1.4, subpixels=3).varied(4), 0.05),
    ],
    ids=["coarse pixels", "curved beam", "no lens"],
)
def test_other_setups_are_recovered(tmp_path, setup, most):
    result = pk.reconstruct(loaded(setup, tmp_path, **setup.lengths if setup.distance else {}))
    assert result.verified and true_error(result.estimate, setup.truth) < most


def test_the_lit_part_of_a_modulator_is_found_and_loses_no_light(tmp_path):
    setup = Setup(cells=(64, 96), cell=1, waist=0.35, beam_centre=(0.1, -0.6), sampling=1.3).varied(5)
    known = loaded(setup, tmp_path).known
    assert known.mean() < 0.8 and np.linalg.norm(setup.truth[~known]) < 0.01 * np.linalg.norm(setup.truth)


def test_frames_of_other_masks_are_not_recovered_and_the_message_says_why(tmp_path):
    path = ASKEW.write(tmp_path, np.roll(ASKEW.frames, 1, axis=0), **ASKEW.lengths)
    result = pk.reconstruct(pk.load_measurements(path))
    assert result.message.startswith("not recovered: the frames do not match the masks")


def test_two_swapped_frames_are_named_and_left_out(tmp_path):
    data = pk.load_measurements(ASKEW.write(tmp_path, ASKEW.frames[[0, 1, 5, 3, 4, 2, *range(6, 12)]]))
    assert data.blank_frames == {2, 5} and any(note.endswith("left out: 3, 6.") for note in data.notes)


def test_a_file_of_no_version_keeps_its_arrays_where_its_lengths_are_right(tmp_path):
    setup = replace(SMALL, field_of_view=1.1)
    keys = setup.lengths | {"mask_cell": 2, "dark": 100}
    unstated, old = loaded(setup, tmp_path, **keys), loaded(setup, tmp_path, format_version=2, **keys)
    assert np.array_equal(unstated.intensities, old.intensities) and unstated.camera and not old.camera


def test_cells_are_found_inside_a_blank_border_and_across_the_pictures_edge():
    cells = np.random.default_rng(0).integers(256, size=(4, 9, 12))
    pictures = np.pad(cells.repeat(5, 1).repeat(5, 2)[:, 2:], ((0, 0), (0, 11), (7, 3)))
    panel = Panel.guessed(pictures)
    assert (panel.cell, panel.corner) == (5, (-2, 7)) and np.array_equal(panel.read(pictures), cells)
