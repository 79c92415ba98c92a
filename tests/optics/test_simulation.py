import numpy as np
import pytest

import pkviewer as pk
from pkviewer.optics.random_problems import MODELS, random_problem
from tests import reference as ref

IMAGE = np.random.default_rng(0).random((48, 61))


def clean_and_noisy(image=IMAGE, **settings):
    return pk.simulate(image).intensities, pk.simulate(image, **settings)


@pytest.mark.parametrize("mask", ["octonary", "phase", "sign", "complementary", "defocus"])
@pytest.mark.parametrize("oversampling", [1, 2])
def test_far_field_intensities_follow_the_documented_formula(mask, oversampling):
    image = ref.gaussian(np.random.default_rng(0), (7, 10, 3))
    data = pk.simulate(image, 3, mask=mask, oversampling=oversampling)
    for channel in range(3):
        fields = ref.far_field(data.masks, image[..., channel], (7 * oversampling, 10 * oversampling))
        assert np.allclose(data.intensities[..., channel], np.abs(fields) ** 2, rtol=1e-10)


@pytest.mark.parametrize("mask", ["none", "phase"])
def test_near_field_frames_are_the_middle_of_the_padded_field(mask):
    distances = [1e-4, 2e-4, -3e-4]
    data = pk.simulate(IMAGE, mask=mask, optics=pk.NearField(532e-9, 2e-6, distances, padding=5))
    masks = np.ones((3, 1, 1)) if mask == "none" else data.masks
    fields = ref.near_field(masks, IMAGE, 532e-9, 2e-6, distances, 5)[:, 5:-5, 5:-5]
    assert np.allclose(data.intensities, np.abs(fields) ** 2)


def test_octonary_masks_have_the_papers_distribution():
    values, counts = np.unique(pk.simulate(IMAGE, 16).masks.round(9), return_counts=True)
    expected = {
        phase * size: p / 4 for phase in (1, -1, 1j, -1j) for size, p in ((0.5**0.5, 0.8), (3**0.5, 0.2))
    }
    assert len(values) == 8
    for value, chance in expected.items():
        assert counts[np.isclose(values, value)] / counts.sum() == pytest.approx([chance], rel=0.06)


def test_complementary_masks_come_in_pairs_and_cells():
    masks = pk.simulate(IMAGE, 4, mask="complementary", cell=5).masks
    assert np.all(masks[::2] + masks[1::2] == 1)
    assert np.array_equal(masks, masks[:, ::5, ::5].repeat(5, 1).repeat(5, 2)[:, :48, :61])


def test_the_seed_alone_decides_the_masks_and_the_noise():
    first, again, other = (pk.simulate(IMAGE, seed=seed, photons=50) for seed in (1, 1, 2))
    assert np.allclose(first.intensities, again.intensities)
    assert np.mean(first.masks == other.masks) < 0.25
    assert np.array_equal(pk.simulate(IMAGE, 3, seed=1).masks, first.masks[:3])


def test_added_noise_has_the_stated_norm_and_leaves_nothing_negative():
    clean, noisy = clean_and_noisy(noise=1e-4)
    level = np.linalg.norm(noisy.intensities - clean) / np.linalg.norm(clean)
    assert level == pytest.approx(1e-4, rel=1e-3)
    assert noisy.noise_levels == pytest.approx([level])
    assert clean_and_noisy(noise=0.5)[1].intensities.min() == 0


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_shot_noise_counts_whole_photons_with_poissons_variance(scale):
    clean, noisy = clean_and_noisy(IMAGE * scale, photons=20)
    counts, expected = (20 * y / clean.mean() for y in (noisy.intensities, clean))
    assert np.allclose(counts, counts.round())
    assert counts.mean() == pytest.approx(20, rel=0.01)
    assert np.var(counts - expected) == pytest.approx(20, rel=0.05)


def test_read_noise_adds_its_variance():
    clean, noisy = clean_and_noisy(photons=20, read_noise=6)
    assert np.var(20 * (noisy.intensities - clean) / clean.mean()) == pytest.approx(20 + 36, rel=0.05)


def test_saturated_pixels_are_clipped_and_left_free():
    clean, noisy = clean_and_noisy(photons=1000, saturation=3000)
    counts = 1000 * noisy.intensities / clean.mean()
    assert np.array_equal(noisy.valid, counts < 2999.5)
    assert counts.max() == pytest.approx(3000)
    assert 1 - noisy.valid.mean() == pytest.approx(np.exp(-3), rel=0.15)  # speckle is exponential


def test_bit_depth_rounds_to_that_many_levels():
    clean, noisy = clean_and_noisy(bit_depth=4)
    step = clean.max() / 15
    assert np.allclose(noisy.intensities, step * np.round(clean / step))


def test_each_channel_has_noise_of_its_own_and_a_black_one_has_none():
    data = pk.simulate(np.dstack([IMAGE, IMAGE, 0 * IMAGE]), photons=10)
    assert np.mean(data.intensities[..., 0] == data.intensities[..., 1]) < 0.3
    assert not data.intensities[..., 2].any()


def test_the_object_is_left_as_it_was():
    image = IMAGE.copy()
    pk.reconstruct(pk.simulate(image, noise=0.1), "kaczmarz", start=image, max_passes=1)
    assert np.array_equal(image, IMAGE)


@pytest.mark.parametrize("model", MODELS)
def test_the_papers_models_measure_their_objects(model):
    data = random_problem(model, 16, 64, seed=0)
    fields = ref.far_field(data.masks, data.truth) if model.startswith("cdp") else data.matrix @ data.truth
    assert (data.truth.size, data.intensities.size) == (16, 64)
    assert np.allclose(data.intensities, np.abs(fields) ** 2)
    assert np.isrealobj(data.truth) == model.endswith("-real")
    if model.startswith("unitary"):
        assert np.allclose(data.matrix[16:32] @ data.matrix[16:32].conj().T, np.eye(16))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"image": np.ones(5)}, "shape"),
        ({"image": np.ones((4, 4, 2))}, "shape"),
        ({"image": np.ones((0, 4))}, "empty"),
        ({"image": "cells.png"}, "array of numbers"),
        ({"image": [[1, np.nan]]}, "NaN"),
        ({"image": [[1e200]]}, "rescale"),
        ({"image": [[1, 2], [3]]}, "one size"),
        ({"image": np.ones((4, 4, 3)), "propagation": "near"}, "RGB"),
        ({"patterns": 0}, "from 1 to"),
        ({"patterns": 10**6}, "from 1 to"),
        ({"patterns": 2.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"noise": np.nan}, "noise"),
        ({"mask": "hexagonal"}, "octonary"),
        ({"photon": 5}, "did you mean photons"),
        ({"read_noise": 2}, "set photons"),
        ({"optics": "near"}, "NearField"),
        ({"patterns": 3, "optics": pk.NearField(5e-7, 1e-6, [1, 2])}, "2 distances for 3"),
    ],
)
def test_bad_arguments_get_a_clear_error(arguments, words):
    with pytest.raises(pk.InputError, match=words):
        pk.simulate(**{"image": IMAGE} | arguments)
