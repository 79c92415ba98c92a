import shutil

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.experiments import experiment_inputs
from pkviewer.experiments.document import read_experiment, write_experiment
from pkviewer.experiments.settings import SPECS, Experiment

CLEAN = """format_version = 1
frames = "new/frames é.npy"
propagation = "near"
wavelength = "532 nm"
camera_pixel = "3.8 µm"
distances = ["1.5 mm", "2 mm"]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a/new").mkdir(parents=True)
    np.save(tmp_path / "a/new/frames é.npy", np.ones((2, 6, 6)))
    return tmp_path / "a"


def saved(folder, text, encoding="utf-8"):
    (folder / "e.toml").write_bytes(text.encode(encoding))
    return folder / "e.toml"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN, "cp1252"),
        (CLEAN.replace(" = ", "\xa0=\xa0"), "utf-8"),
        (CLEAN.replace("/", "\\"), "utf-8"),
        (CLEAN.replace("/", "\\\\").replace("é", "\\u00e9"), "utf-8"),
        (CLEAN.replace("/", "\\").replace('"', "'"), "utf-8"),
        (CLEAN.replace('"new', '".\\new').replace('.npy"', '.npy"  # the frames'), "utf-8"),
        (CLEAN.replace("3.8 µm", "3,8um").replace("1.5", "1,5").replace("near", "Near"), "utf-8"),
        (CLEAN.replace('["1.5 mm", "2 mm"]', '"1,5 mm; 2 mm"'), "utf-8"),
        (CLEAN.replace("format_version = 1\n", ""), "utf-8"),
    ],
)
def test_a_file_as_people_save_it_means_the_same(folder, text, encoding):
    data = pk.load_measurements(saved(folder, text, encoding))
    assert data.optics == pk.NearField(532e-9, 3.8e-6, [1.5e-3, 2e-3])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wavelength", "wavelenght", "'wavelenght'; did you mean wavelength"),
        ('"532 nm"', "532", "wavelength: .*no unit"),
        ('"532 nm"', "532 nm", "at 'wavelength = 532 nm'"),
        ('"1.5 mm"', "1.5", "distances: .*no unit"),
        ('"near"', '"fresnel"', "one of far, near, not 'fresnel'"),
        ('propagation = "near"', "", 'distances has no effect with propagation = "far"'),
        ("version = 1", "version = 4", "is 4, but this pkviewer reads up to 3"),
        ("propagation", "[optics]\npropagation", r"\[optics\] is a section"),
        ("propagation", "crop = [1, 2, 3]\npropagation", "crop must be a side"),
        ("propagation", "exposures = [1, 0]\npropagation", "above 0"),
        ("propagation", "dark = true\npropagation", "dark must be a number"),
        ("new/", "C:\\data\\", r"C:\\data\\frames é.npy, which does not exist"),
        ("frames =", "# =", "No frames are named"),
    ],
)
def test_a_mistake_is_named(folder, old, new, message):
    with pytest.raises(pk.InputError, match=message):
        pk.load_measurements(saved(folder, CLEAN.replace(old, new)))


def test_a_saved_experiment_reads_back_and_moves_with_its_folder(folder):
    frames = folder / "new/frames é.npy"
    experiment = Experiment(
        frames=str(frames), dark=str(folder / "new/*.npy"), centre=(2, 3), crop=(4, 6), exposures=(1, 2.5),
        markers=(-1,), saturation="none", propagation="near", wavelength=532e-9, camera_pixel=3.8e-6,
        distances=(1e-3, -2e-3),
    )  # fmt: skip
    write_experiment(folder / "e.toml", experiment)
    assert read_experiment(folder / "e.toml") == experiment
    assert 'wavelength = "532 nm"' in (folder / "e.toml").read_text(encoding="utf-8")
    moved = shutil.move(folder, folder.with_name("b [1]"))
    assert experiment_inputs(moved / "e.toml") == [moved / "e.toml", moved / "new/frames é.npy"]


@pytest.mark.parametrize(("line", "version"), [("1", 2), ("2", 2), ("3", 3), (None, None)])
def test_saving_an_older_file_again_keeps_its_meaning(folder, line, version):
    text = CLEAN.replace("format_version = 1", f"format_version = {line}" if line else "")
    write_experiment(folder / "again.toml", read_experiment(saved(folder, text)))
    assert read_experiment(folder / "again.toml").format_version == version


def test_a_dark_folder_named_like_a_number_stays_a_folder(folder):
    (folder / "100").mkdir()
    experiment = Experiment(frames=str(folder / "new"), dark=str(folder / "100"))
    write_experiment(folder / "e.toml", experiment)
    assert read_experiment(folder / "e.toml") == experiment


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("crop", "96", (96, 96)),
        ("crop", "96 × 128", (96, 128)),
        ("centre", "12,130", (12, 130)),
        ("centre", "Middle", "middle"),
        ("exposures", "0,5; 1, 2 4", (0.5, 1, 2, 4)),
        ("markers", "-1,-2", (-1, -2)),
        ("dark", "99,5", 99.5),
        ("distances", "1 mm,2,5 mm, 30 µm", (1e-3, 2.5e-3, 30e-6)),
        ("frames", '"C:\\my data"', "C:\\my data"),
        ("leave_out", " ", None),
    ],
)
def test_typed_text_is_read_and_shown_again(key, text, value):
    assert SPECS[key].checked(key, text) == value
    assert SPECS[key].checked(key, SPECS[key].text(value)) == value


@pytest.mark.parametrize("name", ["shots", "shots/a.npy"])
def test_frames_in_place_of_an_experiment_file_are_told_how_to_become_one(tmp_path, name):
    (tmp_path / "shots").mkdir()
    np.save(tmp_path / "shots/a.npy", np.ones((4, 4)))
    with pytest.raises(pk.InputError, match=r"not an experiment file; write one .* frames = "):
        pk.load_measurements(tmp_path / name)
