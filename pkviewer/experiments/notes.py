"""In words, the values that were read from the data's own files, and those that were guessed."""

from typing import Any

from pkviewer.experiments.settings import SPECS
from pkviewer.files.units import format_length

_LONGEST_LIST = 4
# By key and value, or by key alone. Any other key reads as its label and its value.
_PHRASES: dict[str | tuple[str, Any], str] = {
    ("frame_axis", "first"): "the first axis counts the frames",
    ("frame_axis", "last"): "the last axis counts the frames",
    ("frame_order", "digits"): "files are sorted by their digits",
    ("channel", "all"): "each channel is a frame",
    "colour": "the {} channel",
    ("gamma", "srgb"): "the sRGB curve",
    ("gamma", "bt709"): "the BT.709 curve",
    ("gamma", 1): "linear counts",
    "gamma": "a gamma of {}",
    "mosaic": "a Bayer mosaic",
    "leave_out": "frames left out: {}",
    ("saturation", "none"): "no saturation",
    "saturation": "saturation at {}",
    "interval": "{} s between time points",
    "dark": "dark level {}",
    "centre": "optical axis at pixel {}",
    ("centre", "middle"): "optical axis in the middle",
    ("centre", "corner"): "zero frequency in the corner",
    "mask_kind": "{} masks",
    "two_pi": "2π at level {}",
    ("position_unit", "px"): "positions in object pixels",
    ("position_unit", "um"): "positions in µm",
    "position_unit": "positions in {}",
    ("position_axes", "x-y"): "x comes before y",
    ("position_axes", "row-column"): "row comes before column",
    ("led_order", "raster"): "LEDs lit row by row",
    "led_order": "LEDs lit in a {}",
}


def phrase(key: str, value: Any) -> str:
    """Such as "saturation at 4095" or "wavelength 532 nm". With no value, the key's name."""
    label = SPECS[key].label
    name = label if label[:2].isupper() else label[0].lower() + label[1:]
    if value is None:
        return name
    template = _PHRASES.get((key, value)) or _PHRASES.get(key) or f"{name} {{}}"
    return template.format(_text(key, value))


def _text(key: str, value: Any) -> str:
    if isinstance(value, tuple):
        items = [_text(key, item) for item in value]
        if key in ("crop", "led_grid", "mask_crop"):
            return "×".join(items)
        return ", ".join(items) if len(items) <= _LONGEST_LIST else f"{items[0]}, {items[1]} … {items[-1]}"
    if isinstance(value, float):
        return format_length(value, 5) if SPECS[key].is_length else f"{value:.6g}"
    return str(value)
