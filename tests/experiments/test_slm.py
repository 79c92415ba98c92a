import numpy as np
import pytest
import tifffile
from PIL import Image

import pkviewer as pk
from pkviewer.experiments.slm import MaskDesign, export_flattening, export_masks, export_simulated_masks
from tests.experiments.benches import centred, coded, near_frames
from tests.slm_setups import Setup, true_error

SMALL = MaskDesign(width=96, height=96, cell=4)


def shown(folder):
    return np.array([Image.open(path) for path in sorted(folder.glob("masks/*.png"))])


@pytest.mark.parametrize(("kind", "two_pi"), [("phase", 200), ("amplitude", 256)])
def test_exported_masks_are_shown_as_they_are_and_read_back(tmp_path, kind, two_pi):
    export_masks(tmp_path, MaskDesign(kind, 96, 96, 4, two_pi))
    setup = Setup(cells=(24, 24), is_dmd=kind == "amplitude", two_pi=two_pi, sampling=2.2, angle=3)
    vars(setup)["pictures"] = shown(tmp_path)
    for number, frame in enumerate(setup.frames, 1):
        tifffile.imwrite(tmp_path / f"frames/{number}.tif", frame)
    result = pk.reconstruct(pk.load_measurements(tmp_path / "experiment.toml"))
    assert result.verified and true_error(result.estimate, setup.truth) < 0.03


def test_masks_fill_a_modulator_that_holds_no_whole_number_of_cells(tmp_path):
    export_masks(tmp_path, MaskDesign(width=100, height=70, cell=8, two_pi=1024, count=3))
    pictures = shown(tmp_path)
    assert pictures.shape == (3, 70, 100) and 900 < pictures.max() < 1024
    assert np.array_equal(pictures[:, ::8, ::8], pictures[:, 3::8, 3::8])


def test_an_earlier_export_is_never_overwritten(tmp_path):
    export_masks(tmp_path, SMALL)
    before = shown(tmp_path)
    with pytest.raises(pk.InputError, match="already holds"):
        export_masks(tmp_path, MaskDesign(width=96, height=96, cell=4, seed=1))
    assert np.array_equal(shown(tmp_path), before)


@pytest.mark.parametrize("is_conjugate", [False, True])
def test_the_flattening_picture_gives_a_sharp_focus_on_the_same_setup(tmp_path, is_conjugate):
    setup = Setup(cells=(32, 40), sampling=2, two_pi=215, unmodulated=0.01, aberration=1, defocus=2).varied(3)
    result = pk.reconstruct(pk.load_measurements(setup.write(tmp_path, conjugate_masks=is_conjugate)))
    export_flattening(tmp_path / "flat.png", result)
    picture = np.array(Image.open(tmp_path / "flat.png"))
    assert setup.strehl_ratio(0 * picture) < 0.5 and setup.strehl_ratio(picture) > 0.95


def test_without_a_modulators_pictures_there_is_nothing_to_flatten(tmp_path):
    result = pk.reconstruct(pk.simulate(np.ones((8, 8)), mask="phase"), max_passes=1)
    with pytest.raises(pk.InputError, match="phase SLM's own pictures"):
        export_flattening(tmp_path / "flat.png", result)


@pytest.mark.parametrize(
    ("mask", "parts", "optics"),
    [
        ("phase", {"phase"}, None),
        ("complementary", {"amplitude"}, None),
        ("octonary", {"amplitude", "phase"}, None),
        ("phase", {"phase"}, pk.NearField(500e-9, 4e-6, [5e-4])),
    ],
)
def test_a_simulations_masks_are_exported_with_the_experiment_that_reads_them(tmp_path, mask, parts, optics):
    x = coded((24, 24))[0]
    design = pk.simulate(x, patterns=8, mask=mask, optics=optics)
    export_simulated_masks(tmp_path, design)
    assert {path.parent.name for path in tmp_path.rglob("*.png")} == parts
    masks = design.masks / abs(design.masks).max()
    frames = near_frames(masks * x, 5e-4) if optics else centred(abs(np.fft.fft2(masks * x)) ** 2)
    for number, frame in enumerate(frames, 1):
        tifffile.imwrite(tmp_path / f"frames/{number}.tif", frame)
    data = pk.load_measurements(tmp_path / "experiment.toml")
    assert abs(data.masks - masks).max() < 1 / 255
    assert (data.object_pixel, data.optics.distance(7)) == (design.object_pixel, design.optics.distance(7))
    assert np.allclose(data.intensities, frames if optics else abs(np.fft.fft2(masks * x)) ** 2)
    with pytest.raises(pk.InputError, match="already holds"):
        export_simulated_masks(tmp_path, design)
