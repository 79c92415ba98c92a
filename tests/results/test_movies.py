import imageio.v3 as iio
import numpy as np
import pytest

import pkviewer as pk
from pkviewer.engine.types import complete
from pkviewer.results.movies import converging, through_focus
from tests.experiments.benches import coded, near_frames

DISC = np.where(np.hypot(*np.indices((33, 35)) - 16) < 6, 0.2, 1.0)


def grey_frames(path):
    with path.open("rb") as file:
        return iio.imread(file, plugin="pillow" if path.suffix == ".gif" else "pyav")[..., 1] / 255


def misfit(frame):
    return abs(frame[3::7, 3::7][:33, :35] - DISC).mean()


@pytest.mark.parametrize("name", ["a.gif", "a.mp4"])
def test_a_movie_of_a_run_starts_rough_and_ends_on_the_object(tmp_path, name):
    result = pk.reconstruct(pk.simulate(DISC), "er", max_passes=300)
    complete(converging(tmp_path / name, result))
    frames = grey_frames(tmp_path / name)
    assert len(frames) > 10 and misfit(frames[0]) > 0.1 and misfit(frames[-1]) < 0.02


def test_a_movie_through_focus_is_sharp_in_its_middle(tmp_path):
    masks = coded(DISC.shape)[1]
    data = pk.Measurements(near_frames(masks * DISC, [5e-4]), masks, optics=pk.NearField(5e-7, 4e-6, [5e-4]))
    complete(through_focus(tmp_path / "a.gif", pk.reconstruct(data, "er", start=DISC, max_passes=1)))
    contrasts = [
        np.corrcoef(frame[3::7, 3::7].ravel(), DISC.ravel())[0, 1]
        for frame in grey_frames(tmp_path / "a.gif")
    ]
    assert np.argmax(contrasts) == len(contrasts) // 2 and max(contrasts) > 0.999 > 0.9 > contrasts[0]


def test_what_cannot_be_filmed_is_refused(tmp_path):
    result = pk.reconstruct(pk.simulate(DISC), "er", max_passes=1)
    with pytest.raises(pk.InputError, match="near-field"):
        complete(through_focus(tmp_path / "a.gif", result))
    with pytest.raises(pk.InputError, match=r"\.gif or \.mp4"):
        complete(converging(tmp_path / "a.avi", result))
