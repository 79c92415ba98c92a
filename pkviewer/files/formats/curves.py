"""The transfer curves that pictures declare, as values of the key `gamma`. None means none, or linear."""

import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

Gamma = str | float
"""A standard curve's name, or the exponent that turns stored values into light."""

# Above the knee, light is ((value + offset) / (1 + offset)) ** exponent. Below it, value / slope.
_STANDARD = {"srgb": (0.04045, 12.92, 0.055, 2.4), "bt709": (0.081, 4.5, 0.099, 1 / 0.45)}
# ITU-T H.273's transfer characteristics, which video and PNG's cICP chunk use.
OF_CODE: dict[int, Gamma] = {4: 2.2, 5: 2.8, 13: "srgb", **dict.fromkeys((1, 6, 14, 15), "bt709")}


def linear(values: Any, gamma: Gamma) -> np.ndarray:
    """Light from stored values, both with white at 1."""
    if not isinstance(gamma, str):
        return np.sign(values) * np.abs(values) ** gamma
    knee, slope, offset, exponent = _STANDARD[gamma]
    return np.where(values <= knee, values / slope, np.abs((values + offset) / (1 + offset)) ** exponent)


def of_exponent(exponent: float) -> Gamma | None:
    return round(exponent, 2) if 0.1 < exponent < 10 and abs(exponent - 1) > 0.01 else None


def of_exif(exif: Mapping[str, Any]) -> Gamma | None:
    """From the tags Gamma and ColorSpace."""
    if gamma := exif.get("Gamma"):
        return of_exponent(gamma[0] / (gamma[1] or 1) if isinstance(gamma, tuple) else float(gamma))
    return "srgb" if exif.get("ColorSpace") == 1 else None


def of_profile(profile: bytes) -> Gamma | None:
    """From an ICC profile's grey or green curve. A mangled profile is no reason to refuse a picture."""
    try:
        count = int.from_bytes(profile[128:132])
        tags = {name: at for name, at, _ in struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])}
        grey = _mid_grey(profile[tags.get(b"kTRC") or tags[b"gTRC"] :])
        if abs(grey - linear(0.5, "srgb")) < 1e-3:
            return "srgb"
        return of_exponent(-math.log2(grey))
    except (KeyError, ValueError, TypeError, OverflowError, struct.error):
        return None


def _mid_grey(tag: bytes) -> float:
    """The light for a stored value of one half."""
    if tag.startswith(b"para"):
        kind, exponent = struct.unpack_from(">H2xi", tag, 8)
        scale, offset = struct.unpack_from(">2i", tag, 16) if kind else (65536, 0)
        return ((0.5 * scale + offset) / 65536) ** (exponent / 65536)
    table = np.frombuffer(tag, ">u2", int.from_bytes(tag[8:12]), 12)
    if len(table) < 2:
        return 0.5 ** (table[0] / 256 if len(table) else 1)
    return float(np.interp(0.5, np.linspace(0, 1, len(table)), table / 65535))
