"""Settings that are more than a number or a choice: files, lists and pairs.

Each is read alike from an experiment file's value and from the text that is typed in the dialog.
"""

import dataclasses
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pkviewer.errors import InputError
from pkviewer.files.units import NUMBER, format_length, parse_length, parse_number, seconds_in
from pkviewer.settings import Spec

GUESS = "guess"
FILE_FORMS = "A file, a folder, a pattern such as shot_*.tif, or a variable such as data.mat:Y."

_LARGEST_WHOLE = 10**6


@dataclass(frozen=True)
class Notation:
    read: Callable[[Any], Any]
    """Gives the checked value, or raises ValueError."""
    description: str
    is_file: bool = False


@dataclass(frozen=True, kw_only=True)
class WrittenSpec(Spec):
    notation: Notation

    def checked(self, name: str, value: Any) -> Any:
        if isinstance(value, str):
            value = value.strip()
        if value is None or value in ("", [], ()):
            return None
        if isinstance(value, str) and value.lower() in self.words:
            return value.lower()
        try:
            return self.notation.read(value)
        except InputError as error:
            raise InputError(f"{name} must be {self.allowed()}. {error}") from error
        except (ValueError, OverflowError):
            raise InputError(f"{name} must be {self.allowed()}, not {value!r}.") from None

    def allowed(self) -> str:
        return " or ".join([self.notation.description, *(f'"{word}"' for word in self.words)])

    def text(self, value: Any) -> str:
        """The value as it would be typed."""
        if isinstance(value, tuple):
            return ", ".join(self.text(item) for item in value)
        if isinstance(value, float):
            return format_length(value) if self.is_length else repr(value).removesuffix(".0")
        return "" if value is None else str(value)


def written(notation: Notation, label: str, help: str, unset: str = "none", **spec: Any) -> Any:
    """A dataclass field that carries a WrittenSpec, and is None by default."""
    declared = WrittenSpec(label, help, str, unset=unset, notation=notation, **spec)
    return dataclasses.field(default=None, metadata={"spec": declared})


def _unbracketed(text: str) -> str:
    """A heading such as "y (mm)" keeps its own."""
    return text.strip("[]() ") if text.lstrip().startswith(("[", "(")) else text.strip()


def _items(value: Any, separator: str) -> list[Any]:
    if isinstance(value, str):
        return [item for item in re.split(separator, _unbracketed(value)) if item.strip()]
    return list(value) if isinstance(value, list | tuple) else [value]


def _number(value: Any) -> float:
    if isinstance(value, str):
        return parse_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError
    return float(value)


def _numbers(value: Any) -> tuple[float, ...]:
    # A comma with no space after it is a decimal comma.
    return tuple(_number(item) for item in _items(value, r"[;,]?\s+|;|,(?=-)"))


def _positives(value: Any) -> tuple[float, ...]:
    if min(numbers := _numbers(value)) <= 0:
        raise ValueError
    return numbers


def _lengths(value: Any) -> tuple[float, ...]:
    items = _items(value, r";|(?<=[^\W\d]),|,\s")
    return tuple(parse_length(item) if isinstance(item, str) else _number(item) for item in items)


def _duration(value: Any) -> float:
    """Seconds."""
    number, unit = (
        re.findall(r"(?s)^(.*?)\s*([a-zµμ]*)$", value)[0] if isinstance(value, str) else (value, "")
    )
    if (seconds := _number(number) * (seconds_in(unit) or 0)) <= 0:
        raise ValueError
    return seconds


def _length_pair(value: Any) -> tuple[float, float]:
    x, y = _lengths(value)
    return x, y


def _wholes(value: Any, low: int) -> tuple[int, ...]:
    numbers = [_number(item) for item in _items(value, r"[\s,;x×]+")]
    if not all(number.is_integer() and low <= number <= _LARGEST_WHOLE for number in numbers):
        raise ValueError
    return tuple(int(number) for number in numbers)


def _pixel(value: Any) -> tuple[int, int]:
    row, column = _wholes(value, 0)
    return row, column


def _size(value: Any) -> tuple[int, int]:
    sides = _wholes(value, 1)
    height, width = sides * 2 if len(sides) == 1 else sides
    return height, width


def _two_names(value: Any) -> tuple[str, str]:
    first, second = (str(item).strip(' "') for item in _items(value, "[,;]"))
    if first == second:
        raise ValueError
    return first, second


def _file(value: Any) -> str:
    if not isinstance(value, str) or "\0" in value:
        raise ValueError
    return value.strip('"')  # Windows adds quotation marks to a copied path


def _level_or_file(value: Any) -> float | str:
    return _file(value) if isinstance(value, str) and not NUMBER.fullmatch(value) else _number(value)


FILE = Notation(_file, "the name of a file or folder", is_file=True)
LEVEL = Notation(_number, "a number")
LEVEL_OR_FILE = Notation(_level_or_file, "a number, or the name of a file or folder", is_file=True)
NUMBERS = Notation(_numbers, "a list of numbers")
POSITIVES = Notation(_positives, "a list of numbers above 0")
LENGTHS = Notation(_lengths, "a list of lengths")
DURATION = Notation(_duration, "a time such as 30 s, 5 min or 20 ms")
LENGTH_PAIR = Notation(_length_pair, "two lengths")
FRAME_NUMBERS = Notation(lambda value: _wholes(value, 1), "a list of frame numbers, counted from 1")
COLUMNS = Notation(_two_names, "two headings, or two numbers counted from 1")
PIXEL = Notation(_pixel, "a row and a column, counted from 0")
SIZE = Notation(_size, "a side, or a height and a width, in whole pixels")
