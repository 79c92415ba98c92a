import pytest
from hypothesis import given
from hypothesis import strategies as st

from pkviewer.errors import InputError
from pkviewer.files.units import format_length, parse_length, parse_number


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("532 nm", 532e-9),
        ("532nm", 532e-9),
        ("3.8 \N{MICRO SIGN}m", 3.8e-6),
        ("3.8 \N{GREEK SMALL LETTER MU}m", 3.8e-6),
        ("3,8 um", 3.8e-6),
        ("0,532 um", 532e-9),
        ("1.064 um", 1064e-9),
        ("1e-3 m", 1e-3),
        ("1e\N{MINUS SIGN}3 m", 1e-3),
        ("\N{MINUS SIGN}2 mm", -2e-3),
        (" 20\N{NO-BREAK SPACE}cm\n", 0.2),
        (".5\N{NARROW NO-BREAK SPACE}mm", 0.5e-3),
        ("1.54 \N{ANGSTROM SIGN}", 1.54e-10),
    ],
)
def test_a_length_is_read_exactly(text, metres):
    assert parse_length(text) == metres


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("532", "no unit"),
        ("1,064 nm", "type 1064 or 1.064"),
        ("1e999 m", "too large"),
        *[(text, "as in '532 nm'") for text in ["", "nm", "5 kg", "5 Mm", "nan m", "1,064.5 nm", "10³ nm"]],
    ],
)
def test_an_unclear_length_says_what_to_type(text, advice):
    with pytest.raises(InputError, match=advice):
        parse_length(text)


@pytest.mark.parametrize("text", ["532 nm", "3.8 µm", "-2 mm", "200 mm", "1.5 m", "0.154 nm", "0 m"])
def test_a_length_is_shown_in_a_convenient_unit(text):
    assert format_length(parse_length(text)) == text


@given(st.floats(allow_nan=False, allow_infinity=False) | st.floats(1e-10, 10))
def test_a_shown_length_reads_back_unchanged(metres):
    assert parse_length(format_length(metres)) == metres


@pytest.mark.parametrize(("text", "value"), [("0.85", 0.85), ("0,85", 0.85), ("−3", -3), ("1,5E-9", 1.5e-9)])
def test_a_number_takes_a_point_or_a_comma(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "1,000", "1.2.3", "1_0", "5 nm", "1e999"])
def test_anything_else_is_not_a_number(text):
    with pytest.raises(InputError):
        parse_number(text)
