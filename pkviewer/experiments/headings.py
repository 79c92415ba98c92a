"""What the heading of a table's column says: its axis, and its unit."""

import re
from collections.abc import Sequence

from pkviewer.files.units import length_power

UNITS = {"m": 0, "cm": -2, "mm": -3, "um": -6, "nm": -9, "angstrom": -10, "pm": -12}
"""The values of `position_unit` that are lengths, with their powers of ten."""

_AXES = {"x": r"x|col(umn)?s?|horizontal|fast", "y": r"y|rows?|vertical|slow"}
_COUNTERS = (
    r"(frame|image|point|shot|step|exposure)s?|ind(ex|ices)|idx|id|count(er)?|number|num|no|nr|time(stamp)?"
)
_QUALIFIERS = r"target|set|nominal|measured|actual|read(back)?|raw|abs(olute)?|rel(ative)?"


def columns_along(axis: str, labels: Sequence[str], by_letter: bool = True) -> list[int]:
    """Those headed "x" or "posX". With `by_letter`, also "samx", if another is headed "samy"."""
    words, other = {word for label in labels for word in _words(label)}, "y" if axis == "x" else "x"

    def has_partner(word: str) -> bool:
        return any(word[: at.start()] + other + word[at.end() :] in words for at in re.finditer(axis, word))

    found = [
        place
        for place, label in enumerate(labels)
        if _has_word(_AXES[axis], label) or (by_letter and any(map(has_partner, _words(label))))
    ]
    return [place for place in found if not _has_word("ind(ex|ices)|idx", labels[place])] or found


def is_counter(label: str) -> bool:
    return _has_word(_COUNTERS, label) and not _has_word("|".join(_AXES.values()), label)


def unit_in(label: str) -> str | None:
    """The last one, since a title may stand above the heading."""
    words = _words(label)
    if bracketed := re.findall(r"[(\[](.*?)[)\]]", label):
        words.append(bracketed[-1])
    # A lone A is a unit only in brackets.
    return next((unit for word in words[::-1] if word != "a" and (unit := _unit(word))), None)


def unknown_unit_in(label: str) -> str | None:
    """A word in brackets that is no known unit, or a multiple of a unit, such as "10 nm"."""
    if (found := re.search(r"[(\[]\s*(\d.*?)[)\]]\s*$", label)) and unit_in(found[1]):
        return found[1]
    found = re.search(r"[(\[]\s*([^\s\d()\[\]]+)\s*[)\]]\s*$", label)
    return found[1] if found and not unit_in(label) and not _has_word(_QUALIFIERS, found[1]) else None


def _unit(word: str) -> str | None:
    if re.fullmatch("(?i)px|pix(els?)?", word):
        return "px"
    return next((unit for unit, power in UNITS.items() if power == length_power(word)), None)


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", label).lower())


def _has_word(pattern: str, label: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(label))
