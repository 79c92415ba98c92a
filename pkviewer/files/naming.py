"""What the numbers in a series of file names say: the files' order, and any counter, lengths or channels."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from pkviewer.files.units import POWERS_OF_TEN

_UNITS = {unit.casefold(): power for unit, power in POWERS_OF_TEN.items()} | {"microns": -6, "mum": -6}
_UNIT = rf"[ _]?(?P<unit>{'|'.join(_UNITS)})(?![^\W\d_])"
_DATE_OR_TIME = r"\d+(?:[.,]\d+){2,}|\d{4}-\d\d-\d\d"
_PLAIN_SIGN = r"(?<![^\W_])(?<!-)[-+]"
_DASH = re.compile(r"[\N{HYPHEN}-\N{EM DASH}\N{MINUS SIGN}\N{FULLWIDTH HYPHEN-MINUS}]")
_BARE_POINT = re.compile(r"(?<=[-+_=( ])\.(?=\d)")  # z_-.5mm
_SMALLEST_TIME_STAMP = 100_000
_CHANNEL = re.compile(r"(?<![^\W\d_])(c|ch|chan|channel|w)[ _-]?\Z")

# A hyphen may be a minus sign or a dash. An ambiguous reading is used only if it makes the names more alike.
_SIGNS = ("", r"|(?<=-)[-+]", r"|(?<!\d)[-+](?![-+])", r"|(?<!\d)(?:minus|plus|neg|pos|[mnp])[ _]?")
_POINTS = (r"[.,p]", r"[.,p_-]")


class Number(NamedTuple):
    value: float
    """In metres, for a length."""
    is_length: bool = False


class Name(NamedTuple):
    """A name with its numbers taken out. Names of one series have the same words."""

    words: tuple[str, ...]
    numbers: tuple[Number, ...]

    @property
    def sort_key(self) -> list[str | float | None]:
        pairs = itertools.zip_longest(self.words, (number.value for number in self.numbers))
        return [part for pair in pairs for part in pair][:-1]


def parse_names(files: Sequence[PurePath]) -> list[Name]:
    """Read together, so that z-20 is negative beside z20, whereas shot-2 and shot-10 only count."""
    stems = [unicodedata.normalize("NFC", file.stem).casefold() for file in files]
    stems = [_BARE_POINT.sub("0.", _DASH.sub("-", stem)) for stem in stems]
    points = (r"(?!)",) if _dots_part_counters(stems) else _POINTS
    if sum(bool(re.search(rf"(?<!\d)0_\d+{_UNIT}", stem)) for stem in stems) > 1:  # 0_25mm, 0_50mm
        points = _POINTS[1:]
    best: list[Name] = []
    for point, sign in itertools.product(points, _SIGNS):
        number = re.compile(
            rf"(?P<date>{_DATE_OR_TIME})|(?P<sign>{_PLAIN_SIGN}{sign})?(?P<whole>\d+)"
            rf"(?:{point}(?P<fraction>\d+))?(?:e(?P<power>[-+]\d\d?)(?!\d))?(?:{_UNIT})?"
        )
        names = [_parse(stem, number) for stem in stems]
        if not best or _likeness(names) > _likeness(best):
            best = names
        if len({name.words for name in best}) <= 1:
            break
    return best


def lengths_in(names: Sequence[Name]) -> tuple[float, ...]:
    """A length for each name, if they hold exactly one that varies. Zero needs no unit."""
    found = [
        tuple(number.value for number in column)
        for _, column in _varying(names)
        if all(number.is_length or number.value == 0 for number in column)
    ]
    return found[0] if len(found) == 1 else ()


def counter_in(names: Sequence[Name]) -> tuple[int, ...]:
    """Each name's place, counted from 0, if their first varying number is a counter. It may have gaps."""
    column = next((column for _, column in _varying(names)), ())
    if not column or any(
        each.is_length or each.value % 1 or each.value >= _SMALLEST_TIME_STAMP for each in column
    ):
        return ()
    offsets = [int(each.value - column[0].value) for each in column]
    if any(later <= earlier for earlier, later in itertools.pairwise(offsets)):
        return ()
    step = math.gcd(*offsets)
    places = tuple(offset // step for offset in offsets)
    # Where half of the numbers are missing, they are labels or times.
    return places if places[-1] + 1 < 2 * len(places) else ()


def channels_in(names: Sequence[Name]) -> tuple[int, ...]:
    """Each name's channel, counted from 1, in a series such as z01_c0, z01_c1, z02_c0…"""
    columns = _varying(names)
    for word, column in columns if len(columns) > 1 else ():
        if _CHANNEL.search(word):
            levels = sorted(set(column))
            return tuple(levels.index(number) + 1 for number in column)
    return ()


def _varying(names: Sequence[Name]) -> list[tuple[str, tuple[Number, ...]]]:
    """Each number that differs from name to name, with the word before it."""
    if len({len(name.numbers) for name in names}) != 1:
        return []
    columns = zip(names[0].words, zip(*(name.numbers for name in names), strict=True), strict=False)
    return [(word, column) for word, column in columns if len({number.value for number in column}) > 1]


def _likeness(names: Sequence[Name]) -> int:
    return -len({name.words for name in names})


def _dots_part_counters(stems: Sequence[str]) -> bool:
    """As in scan1.9 and scan1.10. Decimals keep a last zero only where they all have one width."""
    fractions = [found[1] for stem in stems if (found := re.search(r"\d[.p](\d+)\Z", stem))]
    return {"9", "10"} <= set(fractions)


def _parse(stem: str, number: re.Pattern[str]) -> Name:
    words, numbers, end = [], [], 0
    for found in number.finditer(stem):
        words.append(stem[end : found.start()])
        end = found.end()
        if found["date"]:
            parts = re.findall(r"\d+", found["date"])
            is_day_first = len(parts) == 3 and len(parts[2]) == 4 > len(parts[0])
            numbers += [Number(int(part)) for part in (parts[::-1] if is_day_first else parts)]
            words += ["."] * (len(parts) - 1)
        elif found["fraction"] or found["power"] or found["unit"] or found["sign"]:
            sign = "-" if (found["sign"] or "+")[0] in "-mn" else ""
            power = int(found["power"] or 0) + _UNITS.get(found["unit"], 0)
            value = float(f"{sign}{found['whole']}.{found['fraction'] or 0}e{power}") + 0.0
            numbers.append(Number(value, bool(found["unit"])))
        else:
            numbers.append(Number(int(found["whole"])))  # a time stamp has more digits than a float
    return Name((*words, stem[end:]), tuple(numbers))
