import numpy as np
import pytest
import tifffile
from PIL import Image

import pkviewer as pk
from pkviewer.experiments.slm import export_masks
from tests.experiments.benches import centred, coded, error_of, near_frames

X = coded((24, 24))[0]


def shown(folder, count):
    """The transmissions of modulators that are sent the exported pictures."""
    masks = np.ones((count, *X.shape), complex)
    for index, path in enumerate(sorted(folder.glob("phase/*.png"))):
        masks[index] *= np.exp(2j * np.pi * np.asarray(Image.open(path)) / 256)
    for index, path in enumerate(sorted(folder.glob("amplitude/*.png"))):
        masks[index] *= np.asarray(Image.open(path)) / 255
    return masks


def recovered(folder, frames):
    for number, frame in enumerate(frames, 1):
        tifffile.imwrite(folder / f"frames/{number}.tif", frame)
    return pk.reconstruct(pk.load_measurements(folder / "experiment.toml")).estimate


@pytest.mark.parametrize(
    ("mask", "parts"),
    [("phase", "phase"), ("sign", "phase"), ("complementary", "amplitude"), ("octonary", "amplitude phase")],
)
def test_design_measure_reconstruct(tmp_path, mask, parts):
    design = pk.simulate(X, patterns=12, mask=mask)
    notes = export_masks(tmp_path / "bench", design)
    assert {path.parent.name for path in tmp_path.rglob("*.png")} == set(parts.split())
    assert ("both amplitude and phase" in notes[0]) == (mask == "octonary")
    masks = shown(tmp_path / "bench", 12)
    assert abs(masks - design.masks / abs(design.masks).max()).max() < 1 / 255
    assert error_of(recovered(tmp_path / "bench", centred(abs(np.fft.fft2(masks * X)) ** 2)), X) < 1e-6


def test_a_near_field_design_keeps_its_lengths(tmp_path):
    export_masks(tmp_path, pk.simulate(X, mask="phase", optics=pk.NearField(500e-9, 4e-6, [5e-4])))
    assert error_of(recovered(tmp_path, near_frames(shown(tmp_path, 8) * X, 5e-4)), X) < 1e-6


def test_an_earlier_export_is_never_overwritten(tmp_path):
    export_masks(tmp_path, pk.simulate(X, mask="phase"))
    before = shown(tmp_path, 8)
    with pytest.raises(pk.InputError, match="already holds"):
        export_masks(tmp_path, pk.simulate(X, mask="phase", seed=1))
    assert np.array_equal(shown(tmp_path, 8), before)


def test_without_masks_there_is_nothing_to_export(tmp_path):
    with pytest.raises(pk.InputError, match="no masks"):
        export_masks(tmp_path, pk.simulate(X, mask="none"))
