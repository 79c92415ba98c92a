"""Numbers and lengths as people type them."""

import math
import re
import unicodedata
from decimal import Decimal

from pkviewer.errors import InputError

POWERS_OF_TEN = {"pm": -12, "Å": -10, "nm": -9, "um": -6, "μm": -6, "micron": -6, "mm": -3, "cm": -2, "m": 0}
SHOWN_UNITS = {"m": 0, "mm": -3, "µm": -6, "nm": -9}
_PREFIXES = {
    "": 0, "p": -12, "pico": -12, "n": -9, "nano": -9, "u": -6, "μ": -6, "mu": -6, "micro": -6,
    "m": -3, "milli": -3, "c": -2, "centi": -2,
}  # fmt: skip
_ENERGY_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9, "giga": 1e9}
_SECONDS = {
    "h|hours?|hrs?": 3600,
    "min(ute)?s?": 60,
    "(s|sec(ond)?s?)?": 1,
    "ms(ec)?": 1e-3,
    "[uμ]s(ec)?": 1e-6,
}
ELECTRONVOLT = 1.602176634e-19

NUMBER = re.compile(r"(?P<digits>[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+))(?:[eE](?P<power>[+-]?[0-9]{1,4}))?")
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def length_power(unit: str) -> int | None:
    """The power of ten of a unit in any ordinary spelling: "um", "Microns", "millimetre", "Angstrom"."""
    word = _unit_word(unit)
    if re.fullmatch("[aå](ng(str(o|ö|oe)ms?)?)?", word):
        return -10
    found = re.fullmatch("(.*?)(m|met(re|er)s?)", re.sub("^microns?$", "um", word))
    return _PREFIXES.get(found[1]) if found else None


def metres_in(unit: str) -> float | None:
    power = length_power(unit)
    return None if power is None else 10.0**power


def joules_in(unit: str) -> float | None:
    word = _unit_word(unit)
    found = re.fullmatch("(.*?)(ev|electronvolts?)", word)
    if found and found[1] in _ENERGY_PREFIXES:
        return _ENERGY_PREFIXES[found[1]] * ELECTRONVOLT
    return 1.0 if re.fullmatch("j(oules?)?", word) else None


def seconds_in(unit: str) -> float | None:
    """No unit means seconds."""
    return next((size for names, size in _SECONDS.items() if re.fullmatch(names, _unit_word(unit))), None)


def parse_number(text: str) -> float:
    """A finite number with a decimal point or a decimal comma."""
    number = NUMBER.fullmatch(_plain(text))
    if not number:
        raise InputError(f"{text!r} is not a number; type one such as 0.85, 0,85 or 1e-9.")
    return _value(number, 0, text)


def parse_length(text: str) -> float:
    """Metres, from a number and a unit: "532 nm", "3,8 um", "1e-3 m"."""
    typed = _plain(text)
    number = NUMBER.match(typed)
    unit = typed[number.end() :].strip() if number else ""
    if number and not unit:
        raise InputError(f"The length {text!r} has no unit; add nm, µm, mm or m, as in '{typed} mm'.")
    # A typed symbol keeps its case, since Mm and nM are other units.
    power = POWERS_OF_TEN.get(unit, length_power(unit) if len(unit) > 2 else None)
    if not number or power is None:
        raise InputError(
            f"{text!r} is not a length; type a number and then nm, µm, mm, cm or m, as in '532 nm'."
        )
    return _value(number, power, text)


def format_length(metres: float, digits: int = 17) -> str:
    """The shortest text in a convenient unit. With all its digits, `parse_length` reads it back exactly."""
    metres = float(f"{metres:.{digits}g}")
    if metres == 0:
        return "0 m"
    exact = Decimal(repr(metres))
    if not -12 <= exact.adjusted() < 6:
        return f"{metres!r} m"
    unit = next((unit for unit, power in SHOWN_UNITS.items() if exact.adjusted() >= power), "nm")
    return f"{exact.scaleb(-SHOWN_UNITS[unit]).normalize():f} {unit}"


def format_number(value: float) -> str:
    """Four digits, but a camera's counts in full."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:z.4g}"


def _unit_word(unit: str) -> str:
    return re.sub(r"[\s\0_.()\[\]-]", "", _plain(unit).casefold())


def _plain(text: str) -> str:
    """Text with one form each of mu, Å, space and minus. NFKC would also turn 10³ into 103."""
    folded = unicodedata.normalize("NFC", text).translate(str.maketrans("µ−–", "μ--"))
    return " ".join(folded.split())


def _value(number: re.Match[str], power: int, text: str) -> float:
    digits = number["digits"]
    if MAYBE_THOUSANDS.fullmatch(number[0]):
        whole, fraction = digits.replace(",", ""), digits.replace(",", ".")
        raise InputError(f"The comma in {text!r} can be read in two ways; type {whole} or {fraction}.")
    # Shifting the exponent rounds once, so that 532 nm is exactly 532e-9.
    value = float(f"{digits.replace(',', '.')}e{int(number['power'] or 0) + power}")
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large; check its exponent.")
    return value
