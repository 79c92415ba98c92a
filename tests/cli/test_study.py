import csv

import numpy as np
import pytest

from pkviewer.cli.main import main
from pkviewer.jobs.studies import running


def test_a_study_of_an_image_writes_its_table_and_figure(tmp_path, capsys):
    np.save(tmp_path / "mine.npy", np.random.default_rng(0).random((12, 16)))
    words = ["--image", str(tmp_path / "mine.npy"), "--methods", "kaczmarz,er", "auto", "--patterns", "8"]
    assert (
        main(["study", "images", "-o", str(tmp_path / "out"), "--trials", "2", "--workers", "1", *words]) == 0
    )
    with (tmp_path / "out" / "images.csv").open() as file:
        rows = [(row["method"], row["patterns"], row["n"], row["successes"]) for row in csv.DictReader(file)]
    assert rows == [(method, "8", "192", "2") for method in ("kaczmarz", "er", "auto")]
    assert (tmp_path / "out" / "images.png").stat().st_size > 10_000
    assert "mean_passes" in capsys.readouterr().out


def test_the_default_is_the_papers_preset_and_ctrl_c_says_how_to_resume(tmp_path, capsys, monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "run_tasks", interrupted)
    assert main(["study", "recovery", "-o", str(tmp_path)]) == 1
    out, err = capsys.readouterr()
    assert f"of {918 * 50} trials" in out
    assert "resumes" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("nothing", "recovery"),
        ("passes --trials 0", "from 1"),
        ("passes --trials 1.5", "whole number"),
        ("passes --preset slow", "quick"),
        ("passes --models gauss", "gaussian-real"),
        ("passes --methods ,", "kaczmarz"),
        ("passes --noise 0.1", "noise study"),
        ("passes --models cdp-1d --measurements 512", "--measurements"),
        ("passes --methods er --block-sizes 32", "--block-sizes"),
        ("passes --shrink 2", "--image"),
        ("images --image missing.png", "missing.png"),
        ("images --patterns 10000 --image sample:galaxy --methods raar", "memory"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(words, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("pkviewer.memory.available_bytes", lambda: 10**9)
    assert main(["study", *words.split(), "-o", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_a_file_in_the_folders_place_is_refused(tmp_path, capsys):
    (tmp_path / "out").touch()
    assert main(["study", "passes", "-o", str(tmp_path / "out")]) == 2
    assert "a file is in the way" in capsys.readouterr().err
