import codecs
import csv

import numpy as np
import pytest

from pkviewer.files.tables import write_csv


def written(tmp_path, *cells):
    write_csv(tmp_path / "t.csv", ["a"] * len(cells), [cells])
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))[1]


@pytest.mark.parametrize("text", ["=1+1.png", "+1", "-x", "@A1", "\t=1", "  =1"])
def test_text_that_looks_like_a_formula_stays_text(tmp_path, text):
    assert written(tmp_path, text) == ["'" + text]


def test_a_formula_after_a_semicolon_stays_text(tmp_path):
    assert written(tmp_path, "a;=1+1", "failed; try again") == ["a;'=1+1", "failed; try again"]


def test_numbers_stay_numbers_with_every_digit(tmp_path):
    assert written(tmp_path, -1, np.float64(-0.1), 1 / 3, None) == ["-1", "-0.1", repr(1 / 3), ""]


def test_accents_commas_and_quotes_survive(tmp_path):
    assert written(tmp_path, 'é, "細胞"\nx') == ['é, "細胞"\nx']
    assert (tmp_path / "t.csv").read_bytes().startswith(codecs.BOM_UTF8)
