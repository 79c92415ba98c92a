"""Whatever the shape, scale, masks, optics and method. Scans need larger objects, so are tested apart."""

import warnings

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import pkviewer as pk
from pkviewer.optics.settings import MASK_KINDS
from pkviewer.solvers.settings import METHOD_TITLES
from tests import reference as ref

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))


@st.composite
def measurements(draw):
    rng = np.random.default_rng(draw(st.integers(0, 9)))
    mask = draw(st.sampled_from([kind for kind in MASK_KINDS if kind not in ("probe", "leds")]))
    optics = [{}, {"oversampling": 1.5}]
    if mask != "defocus":
        optics += [{"propagation": "near", "padding": 2}, {"propagation": "near", "pixel": 2e-7}]
    simulation = draw(st.sampled_from(optics))
    shape = draw(st.tuples(st.integers(1, 13), st.integers(1, 13)))
    if "propagation" not in simulation and draw(st.booleans()):
        shape += (3,)
    point = np.zeros(shape)
    point.flat[0] = 1
    image = draw(
        st.sampled_from([ref.gaussian(rng, shape), rng.random(shape), np.ones(shape), point, 0 * point])
    )
    noise = draw(st.sampled_from([{}, {"noise": 0.3}, {"photons": 0.5, "read_noise": 1}, {"bit_depth": 2}]))
    # A lone 0/1 mask may be opaque all over, which is refused.
    patterns = draw(st.integers(2 if mask == "complementary" else 1, 6))
    scale = draw(st.sampled_from([1, 1e-100, 1e-8, 1e12, 1e100]))
    return pk.simulate(
        image * scale, patterns, mask=mask, cell=draw(st.integers(1, 3)), **simulation, **noise
    )


@st.composite
def results(draw):
    data = draw(measurements())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "The sampling is too coarse")
        return pk.reconstruct(
            data,
            draw(st.sampled_from(list(METHOD_TITLES))),
            constraint=draw(st.sampled_from(["none", "real", "nonnegative"])),
            start=draw(st.sampled_from([None, "random", "flat"])),
            max_passes=draw(st.sampled_from([1, 5, 30])),
        )


@settings(seeded, max_examples=150)
@given(results())
def test_every_run_ends_with_finite_figures_and_an_honest_verdict(result):
    assert result.estimate.shape == result.measurements.truth.shape
    assert np.isfinite(result.estimate).all()
    assert not result.estimate[~result.known].any()
    if result.outcome != "diverged":
        assert np.isfinite([result.error, *result.history["residual"], *result.history["error"]]).all()
    if result.verdict == "recovered" and not result.measurements.simulation.is_noisy:
        assert result.error < 1e-4


@settings(seeded, max_examples=40)
@given(results())
def test_every_result_comes_back_from_its_file(tmp_path, result):
    pk.save(tmp_path / "run.h5", result)
    loaded = pk.load(tmp_path / "run.h5")
    assert np.array_equal(loaded.estimate, result.estimate)
    assert (loaded.settings, loaded.message, loaded.error) == (result.settings, result.message, result.error)
    assert loaded.history.tobytes() == result.history.tobytes()
    before, after = result.measurements, loaded.measurements
    assert (after.optics, after.simulation) == (before.optics, before.simulation)
    assert np.array_equal(after.truth, before.truth) and np.array_equal(after.masks, before.masks)
    assert np.abs(after.intensities - before.intensities).max() <= 1e-12 * np.abs(before.intensities).max()
