import errno
import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import pkviewer as pk
from pkviewer.results import storage
from tests import reference as ref

IMAGE = np.random.default_rng(0).random((9, 11))
seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))


def begun(data):
    return pk.reconstruct(data, "kaczmarz", start="random", max_passes=3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rün 1.h5"


@pytest.fixture(scope="module")
def result():
    return begun(pk.simulate(IMAGE, photons=1e4, saturation=4e4))


@pytest.fixture(scope="module")
def content(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "run.h5"
    pk.save(path, result)
    return path.read_bytes()


def assert_same(loaded, result):
    assert np.array_equal(loaded.estimate, result.estimate)
    assert (loaded.settings, loaded.message, loaded.seconds) == (
        result.settings,
        result.message,
        result.seconds,
    )
    assert loaded.history.tobytes() == result.history.tobytes()
    assert loaded.measurements.optics == result.measurements.optics
    for name in ("intensities", "masks", "valid", "matrix", "truth", "noise_levels"):
        assert np.array_equal(getattr(loaded.measurements, name), getattr(result.measurements, name)), name


def own_measurements(kind):
    rng = np.random.default_rng(0)
    counts, valid = rng.poisson(900, (4, 9, 11)), rng.random((9, 11)) > 0.1
    if kind == "matrix":
        return pk.Measurements.from_matrix(rng.normal(size=(11, 3)), counts[0, 0], np.arange(11) > 0)
    if kind == "near":
        return pk.Measurements(
            counts - 900.5, valid=valid, optics=pk.NearField(5e-7, 1e-5, [1e-4], padding=2)
        )
    return pk.Measurements(counts, ref.gaussian(rng, counts.shape), valid, pk.FarField(pixel=1e-6))


@pytest.mark.parametrize("kind", ["far", "near", "matrix"])
def test_a_run_on_ones_own_arrays_comes_back_exactly(path, kind):
    result = begun(own_measurements(kind))
    pk.save(path, result)
    assert_same(pk.load(path), result)


def test_the_record_names_the_settings_and_versions(path, content):
    path.write_bytes(content)
    with h5py.File(path) as file:
        record = json.loads(file["record"][()].tobytes())
        assert file.attrs["format_version"] == 3
    assert (record["settings"]["method"], record["settings"]["seed"]) == ("kaczmarz", 0)
    assert record["simulation"]["photons"] == 1e4
    assert (record["versions"]["pkviewer"], record["versions"]["numpy"]) == (pk.__version__, np.__version__)


def test_masks_take_a_byte_a_pixel_and_intensities_are_kept_only_when_they_must_be(path):
    def stored(data):
        pk.save(path, begun(data))
        with h5py.File(path) as file:
            return file["masks"].dtype, "intensities" in file

    exact = pk.simulate(IMAGE)
    assert stored(exact) == (np.uint8, False)
    assert stored(pk.load(path).measurements) == (np.uint8, False)
    assert stored(pk.simulate(IMAGE, noise=0.1, mask="phase")) == (np.uint8, True)
    assert stored(pk.Measurements(exact.intensities, exact.masks, truth=IMAGE)) == (np.uint8, True)


@pytest.mark.parametrize("edited", ["intensities", "truth"])
def test_a_simulation_that_was_edited_in_place_keeps_its_intensities(path, edited):
    data = pk.simulate(IMAGE.copy())
    getattr(data, edited)[2] *= 0.5
    result = begun(data)
    pk.save(path, result)
    assert_same(pk.load(path), result)
    pk.save(path, pk.load(path))
    assert_same(pk.load(path), result)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_continuing_does_not_rely_on_a_random_stream(path, monkeypatch, noise):
    result = begun(pk.simulate(IMAGE, noise=noise))
    pk.save(path, result)
    expected = pk.reconstruct(result)
    monkeypatch.setattr(np.random, "default_rng", lambda seed: np.random.Generator(np.random.MT19937(1)))
    assert not np.array_equal(pk.simulate(IMAGE).masks, result.measurements.masks)
    continued = pk.reconstruct(pk.load(path))
    assert continued.passes == 6 and np.allclose(continued.estimate, expected.estimate)


def test_a_file_of_format_version_1_opens_and_continues():
    """This file stands for those that people have kept. Never write it again."""
    result = pk.load(Path(__file__).with_name("result_version_1.h5"))
    data = result.measurements
    assert (result.settings.method, result.outcome, result.passes) == ("kaczmarz", "limit", 3)
    assert np.array_equal(data.truth, np.arange(60).reshape(4, 5, 3) / 64)
    assert np.allclose(data.intensities[..., 1], np.abs(ref.far_field(data.masks, data.truth[..., 1])) ** 2)
    assert result.channels[1].error == pytest.approx(ref.error(result.estimate[..., 1], data.truth[..., 1]))
    assert pk.reconstruct(result, max_passes=200).verdict == "recovered"


@pytest.mark.parametrize("name", ["oversampled", "near_padded", "planes_padded", "defocus"])
def test_exact_simulations_of_version_1_are_recomputed_as_they_were(name):
    """They hold no intensities, so a change to the model would alter them. Never write them again."""
    data = pk.load(Path(__file__).with_name("version_1") / f"{name}.h5").measurements
    masks = np.ones((3, 1, 1)) if data.masks is None else data.masks
    if name.endswith("padded"):
        fields = ref.near_field(masks, data.truth, 532e-9, 3.8e-6, [5e-5, 7e-5, 9e-5], 2)[:, 2:-2, 2:-2]
    else:
        fields = ref.far_field(masks, data.truth, (8, 9) if name == "oversampled" else None)
    assert data.is_exact and np.allclose(data.intensities, abs(fields) ** 2, rtol=0, atol=1e-11)
    assert data.is_z_stack == (name == "defocus")


def test_a_measured_z_stack_of_version_1_is_still_known_for_one():
    result = pk.load(Path(__file__).with_name("version_1") / "measured_z_stack.h5")
    assert result.measurements.is_z_stack
    assert (result.estimated_error, result.prior_weight, result.calibration) == (None, 0, {})


@pytest.mark.parametrize(
    ("name", "light", "misfit", "estimated_error", "prior_weight", "terms"),
    [
        ("prior", 4978.294, 0.2533, 0.06851, 0.1544, []),
        ("calibrated", 9217181, 0.009810, 0.009125, 0, ["distance", "gains", "response"]),
        ("open_edges", 4059.355, 0.009757, 0.04021, 0.001597, []),
        ("probe", 1158.448, 0, 0, 0, []),
        ("leds", 2479.456, 0.006564, 0.004697, 0, ["distance", "gains"]),
    ],
)
def test_a_file_of_format_version_2_still_predicts_its_frames(
    name, light, misfit, estimated_error, prior_weight, terms
):
    """The prediction needs every stored parameter, with the meaning that it had. Never write them again."""
    result = pk.load(Path(__file__).with_name("version_2") / f"{name}.h5")
    y = result.measurements.intensities
    found = np.linalg.norm(np.sqrt(result.predicted) - np.sqrt(y)) / np.sqrt(y.sum())
    assert (y.sum(), found, result.estimated_error, result.prior_weight) == pytest.approx(
        (light, misfit, estimated_error, prior_weight), rel=1e-3, abs=1e-6
    )
    assert result.verified and sorted(result.calibration) == terms
    assert result.passes < pk.reconstruct(result, max_passes=2).passes


def test_a_file_of_format_version_3_keeps_its_camera_its_experiment_and_its_map():
    """Never write it again."""
    result = pk.load(path := Path(__file__).with_name("version_3") / "camera.h5")
    sums = result.predicted.sum(), np.nansum(result.measurements.camera.intensities)
    assert (*sums, result.estimated_error) == pytest.approx((2719891, 10201124, 0.017148), rel=1e-4)
    assert result.verified and sorted(result.calibration) == ["background", "camera", "response"]
    experiment, map_settings = storage.read_context(path)
    assert (experiment.mask_pixel, map_settings.index_step, map_settings.region) == (8e-6, 0.03, (2, 3, 8, 8))
    assert result.passes < pk.reconstruct(result, max_passes=2).passes


def test_a_newer_format_is_refused_by_name(path, content):
    path.write_bytes(content)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 7
    with pytest.raises(pk.InputError, match=r"rün 1\.h5 has format version 7.*update pkviewer"):
        pk.load(path)


@seeded
@given(st.floats(0, 1, exclude_max=True))
def test_a_truncated_file_gets_a_clear_error(path, content, fraction):
    kept = path.write_bytes(content[: int(fraction * len(content))])
    with pytest.raises(pk.InputError, match="damaged" if kept else "is empty"):
        pk.load(path)


@settings(seeded, max_examples=200)
@given(st.randoms(use_true_random=False))
def test_an_altered_file_gets_a_clear_error_or_is_read_as_it_was(path, content, result, random):
    altered = bytearray(content)
    altered[random.randrange(len(altered))] ^= random.randrange(1, 256)
    path.write_bytes(altered)
    try:
        loaded = pk.load(path)
    except pk.InputError as error:
        assert "\n" not in str(error)
    else:
        assert_same(loaded, result)


@pytest.mark.parametrize(
    "name", ["record", "estimate", "history", "intensities", "masks", "mask_levels", "valid", "truth"]
)
@pytest.mark.parametrize("replacement", [None, np.ones((2, 3, 4)), h5py.ExternalLink("other.h5", "/")])
def test_a_missing_misshapen_or_linked_dataset_is_damage(path, content, name, replacement):
    path.write_bytes(content)
    with h5py.File(path, "r+") as file:
        del file[name]
        if replacement is not None:
            file[name] = replacement
    with pytest.raises(pk.InputError, match="damaged"):
        pk.load(path)


def test_what_is_not_a_result_is_named_as_such(tmp_path, path):
    with pytest.raises(pk.InputError, match="does not exist"):
        pk.load(path)
    with pytest.raises(pk.InputError, match="is a folder"):
        pk.load(tmp_path)
    with h5py.File(path, "w") as file:
        file["image"] = IMAGE
    with pytest.raises(pk.InputError, match="not a pkviewer result"):
        pk.load(path)
    assert not storage.is_result(path)


@pytest.mark.parametrize(
    ("module", "name", "failure", "raised"),
    [
        (os, "fsync", OSError(errno.ENOSPC, ""), pk.InputError),
        (storage, "_write_measurements", OSError(errno.ENOSPC, ""), pk.InputError),
        (storage, "_write_measurements", KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_save_leaves_the_old_file(path, result, monkeypatch, module, name, failure, raised):
    def fail(*_):
        raise failure

    path.write_bytes(b"older")
    monkeypatch.setattr(module, name, fail)
    with pytest.raises(raised):
        pk.save(path, result)
    assert path.read_bytes() == b"older" and list(path.parent.iterdir()) == [path]


def test_saving_the_wrong_thing_or_in_the_wrong_place_gets_a_clear_error(tmp_path, path, result):
    with pytest.raises(pk.InputError, match="then a Result"):
        pk.save(result, path)
    with pytest.raises(pk.InputError, match="does not exist"):
        pk.save(tmp_path / "gone" / "run.h5", result)


def test_a_result_loads_while_the_script_has_it_open_in_h5py(path, content):
    path.write_bytes(content)
    with h5py.File(path) as file:
        assert storage.is_result(path) and np.array_equal(pk.load(path).estimate, file["estimate"])


def test_a_newer_format_with_another_layout_is_still_known_for_a_result(path, content):
    path.write_bytes(content)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 7
        del file["record"]
    assert storage.is_result(path)
