import numpy as np
import pytest

import pkviewer as pk
from pkviewer.engine.types import complete
from pkviewer.optics.masks import Masks


@pytest.mark.parametrize(
    ("counts", "is_coded"),
    [((4, 4, 4), True), ((2, 200, 3, 256), True), ((2, 3, 300), False), ((300, 2), False)],
)
def test_masks_keep_their_values_whichever_frame_brings_new_levels(counts, is_coded, monkeypatch):
    monkeypatch.setenv("PKVIEWER_THREADS", "2")
    rng = np.random.default_rng(0)
    masks = np.stack([np.exp(1j * rng.integers(count, size=(190, 181))) for count in counts])
    stack = Masks.from_array(masks)
    assert (stack.levels is not None) == is_coded
    assert np.array_equal(stack[:], masks)
    assert np.allclose(stack.coverage, len(counts))


def test_colours_share_the_flags_of_what_they_withhold_only_if_it_is_the_same():
    red, green, blue = complete(pk.simulate(np.ones((6, 5, 3)), 4).equations())
    one, another = (tuple(np.array([index]) for index in pixel) for pixel in ((1, 2, 3), (0, 2, 3)))
    assert red.without(one).usable is green.without(one).usable
    assert np.argwhere(blue.without(another).usable == 0).tolist() == [[0, 2, 3]]
    assert red.usable.all()
