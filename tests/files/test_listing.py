import pytest

from pkviewer.errors import InputError
from pkviewer.files.listing import find_inputs, natural_key


def test_natural_order_counts_and_ignores_case():
    names = ["2.png", "10.png", "a.png", "a1.png", "A2.png", "a010.png", "b1_2.png", "b1_10.png", "b².png"]
    alphabetical = sorted(names)
    assert sorted(alphabetical, key=natural_key) == names


def test_only_inputs_are_found(tmp_path):
    wanted = ["a2.JPG", "a10.tiff", "field.mat", "matrix.txt"]
    for name in [*wanted, "Thumbs.db", ".DS_Store", "._a2.JPG", ".hidden.png", "desktop.ini"]:
        (tmp_path / name).write_text("1 2\n3 4\n")
    (tmp_path / "README.txt").write_text("Taken on bench 2.")
    (tmp_path / "folder.png").mkdir()
    assert [path.name for path in find_inputs(tmp_path)] == wanted


def test_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="gone does not exist"):
        find_inputs(tmp_path / "gone")
