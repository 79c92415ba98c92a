import numpy as np
import pytest

import pkviewer as pk
from pkviewer.optics.random_problems import MODELS, random_problem
from tests import reference as ref

METHODS = ["kaczmarz", "simple-kaczmarz", "er", "wf", "raar"]
FIELD = ref.gaussian(np.random.default_rng(0), (11, 13))
PICTURE = np.random.default_rng(1).random((32, 32))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_recovers_a_complex_object_with_its_phase_aligned(method):
    result = pk.reconstruct(pk.simulate(FIELD, 12), method)
    assert (result.outcome, result.verified) == ("converged", True)
    assert np.allclose(result.estimate, FIELD, atol=1e-7)
    assert result.error == pytest.approx(ref.error(result.estimate, FIELD), abs=1e-14)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", METHODS[:4])
def test_the_papers_methods_recover_its_models(method, model):
    result = pk.reconstruct(random_problem(model, 36, 36 * 12, seed=0), method)
    assert result.error < 1e-7


@pytest.mark.parametrize(
    "settings",
    [
        {"mask": "phase"},
        {"mask": "sign"},
        {"mask": "complementary"},
        {"oversampling": 2, "patterns": 4},
        {"propagation": "near", "distance": 2e-4, "distance_step": 2e-5},
        {"propagation": "near", "distance": 1e-4, "distance_step": 2e-5, "padding": 4},
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["kaczmarz", "er"])
def test_other_masks_and_optics_are_recovered(method, settings):
    assert pk.reconstruct(pk.simulate(PICTURE, **settings), method).error < 1e-7


def test_colours_come_back_without_a_true_object():
    image = np.random.default_rng(0).random((9, 14, 3))
    data = pk.simulate(image)
    result = pk.reconstruct(pk.Measurements(data.intensities, data.masks), "kaczmarz")
    assert [channel.name for channel in result.channels] == ["R", "G", "B"]
    assert np.allclose(result.estimate, image, atol=1e-7)


def test_channels_are_solved_independently():
    image = np.random.default_rng(0).random((9, 14, 3))
    colour, green = (pk.reconstruct(pk.simulate(x), "kaczmarz", max_passes=3) for x in (image, image[..., 1]))
    assert np.allclose(colour.estimate[..., 1], green.estimate)


@pytest.mark.parametrize(
    ("constraint", "image", "patterns"), [("nonnegative", PICTURE, 2), ("real", PICTURE - 0.5, 3)]
)
def test_a_constraint_saves_patterns_and_is_never_inferred(constraint, image, patterns):
    data = pk.simulate(image, patterns)
    result = pk.reconstruct(data, "kaczmarz", constraint=constraint)
    assert result.verified and np.allclose(result.estimate, image, atol=1e-7)
    assert pk.reconstruct(data, "kaczmarz", max_passes=result.passes).verified is False


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("constraint", ["real", "nonnegative"])
def test_even_a_false_constraint_holds_in_the_estimate(method, constraint):
    estimate = pk.reconstruct(pk.simulate(FIELD), method, constraint=constraint, max_passes=3).estimate
    assert not estimate.imag.any()
    assert (estimate.real.min() >= 0) == (constraint == "nonnegative")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("of_object", "of_operator"), [(1e-100, 1), (1e100, 1), (1, 1e-100), (1e-90, 1e100)])
def test_the_scale_of_the_object_the_masks_or_the_matrix_changes_nothing(method, of_object, of_operator):
    masks = ref.octonary(np.random.default_rng(2), (6, *FIELD.shape))
    matrix = ref.gaussian(np.random.default_rng(3), (80, 13))

    def of_patterns(x, scale):
        return pk.Measurements(np.abs(ref.far_field(scale * masks, x)) ** 2, scale * masks, truth=x)

    def of_matrix(x, scale):
        return pk.Measurements.from_matrix(scale * matrix, np.abs(scale * matrix @ x[0]) ** 2, truth=x[0])

    for measure in (of_patterns, of_matrix):
        plain = pk.reconstruct(measure(FIELD, 1), method, max_passes=3)
        scaled = pk.reconstruct(measure(FIELD * of_object, of_operator), method, max_passes=3)
        assert np.allclose(scaled.estimate / of_object, plain.estimate)
        assert (scaled.residual, scaled.error) == pytest.approx((plain.residual, plain.error))


@pytest.mark.parametrize("method", METHODS)
def test_a_black_image_or_channel_gives_zeros(method):
    black = pk.reconstruct(pk.simulate(np.zeros((4, 5)), noise=0.1), method)
    assert not black.estimate.any()
    assert (black.verdict, black.error) == ("recovered", 0)
    partly = pk.reconstruct(pk.simulate(PICTURE[:6, :7, None] * [0, 1, 0], 12), method)
    assert not partly.estimate[..., ::2].any()
    assert partly.verdict == "recovered" and len(partly.history) == partly.passes > 0


@pytest.mark.parametrize("method", ["kaczmarz", "er", "raar"])
def test_saturated_and_dead_pixels_are_left_free(method):
    data = pk.simulate(PICTURE, 8)
    full_well = np.quantile(data.intensities, 0.98)
    frames = np.minimum(data.intensities, full_well)
    dead = np.random.default_rng(0).random(PICTURE.shape) < 0.02
    frames[:, dead] = 0
    free = pk.Measurements(frames, data.masks, (frames < full_well) & ~dead, truth=PICTURE)
    assert pk.reconstruct(free, method).error < 1e-8
    assert (
        pk.reconstruct(pk.Measurements(frames, data.masks, truth=PICTURE), method, max_passes=100).error
        > 0.05
    )


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("marker", [-1, 4e9, -3e38, 1e300])
def test_what_an_invalid_pixel_holds_does_not_matter(method, marker):
    data = pk.simulate(FIELD)
    valid = np.random.default_rng(0).random(data.intensities.shape) > 0.1
    valid[2] = False
    marked, zeroed = (
        pk.reconstruct(
            pk.Measurements(np.where(valid, data.intensities, value), data.masks, valid), method, max_passes=3
        )
        for value in (marker, 0)
    )
    assert np.allclose(marked.estimate, zeroed.estimate)
    assert marked.residual == pytest.approx(zeroed.residual)


@pytest.mark.parametrize("method", METHODS)
def test_small_negative_intensities_are_ordinary(method):
    data = pk.simulate(FIELD, 12, photons=1e4, read_noise=100)
    assert data.intensities.min() < 0
    assert pk.reconstruct(data, method, max_passes=300).error < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_pixels_that_no_mask_lights_are_unknown_and_zero(method):
    masks = ref.octonary(np.random.default_rng(0), (12, *FIELD.shape))
    masks[:, 2:5, 3:9] = 0
    result = pk.reconstruct(
        pk.Measurements(np.abs(ref.far_field(masks, FIELD)) ** 2, masks, truth=FIELD), method
    )
    assert np.array_equal(result.known, masks[0] != 0)
    assert result.verified and np.allclose(result.estimate, FIELD * result.known, atol=1e-6)


@pytest.mark.parametrize(("method", "multiple"), [("kaczmarz", 4.3), ("er", 1.2)])
def test_the_error_is_in_proportion_to_the_noise(method, multiple):
    image = ref.gaussian(np.random.default_rng(0), (48, 48))
    for noise in (1e-3, 1e-2):
        assert (
            multiple / 2
            < pk.reconstruct(pk.simulate(image, 12, noise=noise), method).error / noise
            < multiple * 1.5
        )
