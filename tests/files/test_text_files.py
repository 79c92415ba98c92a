import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pkviewer.errors import InputError
from pkviewer.files.arrays import read_array
from pkviewer.files.images import load_image, read_image
from pkviewer.files.text import read_text

MATRIX = [[0.5, -2, 3], [1234.5, 0.001, 6]]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "m.csv").write_bytes(text.encode(encoding))
        return tmp_path / "m.csv"

    return save


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_and_line_endings_give_the_same_text(saved, encoding, ending):
    text = "Höhe in µm\n0.5,-2,3\n1234.5,0.001,6\n"
    path = saved(text.replace("\n", ending), encoding)
    assert read_text(path) == text
    assert_array_equal(load_image(path), MATRIX)


@pytest.mark.parametrize("content", [b"\xff\xfea\0b", bytes(range(256))])
def test_what_is_not_text_is_refused(tmp_path, content):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(InputError, match="UTF-8"):
        read_text(tmp_path / "a.toml")


@pytest.mark.parametrize(
    "text",
    [
        "0.5, -2, 3\n1234.5, 1e-3, 6",
        "  0.5  -2 3\n 1234.5 1E-03   6\n\n",
        "\t0.5\t-2\t3\t\n\t1234.5\t0.001\t6\t\n",
        "0,5;-2;3\n1234,5;0,001;6\n;;\n",
        "0,5 -2 3\n1234,5 0,001 6\n",
        "sep=;\n0,5;−2;3\n1.234,5;1,0E-3;6\n",
        '"0,5","-2","3"\n"1234,5","0,001","6"\n',
        '0.5,-2,3\n"1,234.5",0.001,6\n',
        "# comment, 1\n% another\n0.5,-2,3\n1234.5,0.001,6\n",
        "Frame 12\nx1 x2 x3\n0.5 -2 3\n1234.5 0.001 6\n",
        "Camera 2; 5 ms,,\n0.5,-2,3\n1234.5,0.001,6\n",
        '"V1" "V2" "V3"\n"1" 0.5 -2 3\n"2" 1234.5 0.001 6\n',
        '"400";"500";"600"\n"7";0,5;-2;3\n"9";1234,5;0,001;6\n',
        '"a b" "c" "d"\n"row 1" 0.5 -2 3\n"row 2" 1234.5 0.001 6\n',
        "V1\tV2\tV3\n1\t0.5\t-2\t3\n2\t1234.5\t0.001\t6\n",
        "a,b,c\nx,0.5,-2,3\ny,1234.5,0.001,6\n",
        "Two words\n0.5 -2 3\n1234.5 0.001 6\n",
        ",0,1,2\n0,0.5,-2,3\n1,1234.5,0.001,6\n",
        " \tX0\tX1\tX2\nY0\t0.5\t-2\t3\nY1\t1234.5\t0.001\t6\n",
    ],
)
def test_spellings_of_a_matrix_give_the_same_numbers(saved, text):
    assert_array_equal(load_image(saved(text)), MATRIX)


@pytest.mark.parametrize(
    "text", ["1+2i,3\n-4i,5-6i\n", " (1+2j)  (3+0j)\n (0-4j)  (5+-6j)\n", "1 + 2i,3 + 0i\n0 - 4i,5 - 6i\n"]
)
def test_complex_numbers_as_matlab_and_numpy_write_them(saved, text):
    assert_array_equal(load_image(saved(text)), [[1 + 2j, 3], [-4j, 5 - 6j]])


def test_nan_is_data_not_a_title(saved):
    assert_array_equal(read_array(saved("NaN,NaN\n1,inf\n")), [[np.nan, np.nan], [1, np.inf]])


COUNTS = np.random.default_rng(0).integers(100, 4000, (6, 5))


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("form", ["{}", "{:.1f}", "{:.3e}"])
@pytest.mark.parametrize("corner", [None, "", "0", "y\\x", "missing"])
@pytest.mark.parametrize("is_numbered", [False, True])
def test_row_numbers_and_a_counting_heading_are_no_pixels(saved, start, form, corner, is_numbered):
    rows = [[form.format(start + n)] * is_numbered + list(map(str, row)) for n, row in enumerate(COUNTS)]
    heading = [corner] * (is_numbered and corner != "missing") + [form.format(start + n) for n in range(5)]
    image = read_image(saved("\n".join(",".join(row) for row in [heading] * (corner is not None) + rows)))
    assert_array_equal(image.pixels, COUNTS)
    assert bool(image.notes) == (is_numbered or corner is not None)


def test_a_ramp_keeps_its_first_row_and_column(saved):
    ramp = np.add.outer(np.arange(6), np.arange(5))
    assert_array_equal(load_image(saved("\n".join(",".join(map(str, row)) for row in ramp))), ramp)


def test_skipped_title_gets_a_note(saved):
    assert "above line 2" in read_image(saved("a,b\n1,2\n3,4\n")).notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,5\n", "Line 2 of m.csv has 2 values, but line 1 has 3"),
        ("1,2,3\n4,,6\n", "Line 2, column 2 of m.csv is empty"),
        (",7,3\n4,5,6\n7,8,9\n", "Line 1, column 1 of m.csv is empty"),
        ("l,2,3\n4,5,6\n", "Line 1, column 1 of m.csv has 'l'"),
        ("#DIV/0!,2,3\n4,5,6\n", "Line 1, column 1 of m.csv has '#DIV/0!'"),
        ("#N/A,2,3\n4,5,6\n", "Line 1, column 1 of m.csv has '#N/A'"),
        ("1,234\t5\n6\t7\n", "1,234 in line 1 of m.csv could have decimals or thousands"),
        ("1.234;5\n6;7\n", "1.234 in line 1 of m.csv could have decimals or thousands"),
        ("3.441\t553\n2.819\t12\n", "3.441 in line 1 of m.csv could have decimals or thousands"),
        ("3.441 553\n2.819 12\n", "3.441 in line 1 of m.csv could have decimals or thousands"),
        ("1.5;2,5\n3;4\n", "Line 1, column 2"),
    ],
)
def test_faulty_or_ambiguous_matrix_names_the_place(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load_image(saved(text))
