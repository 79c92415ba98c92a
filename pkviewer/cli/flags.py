"""Flags made from the settings' one definition."""

import argparse
import re
import sys
from collections.abc import Callable, Collection
from typing import Any, NoReturn

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.files.units import format_length, parse_length, parse_number
from pkviewer.optics.settings import SimulationSettings
from pkviewer.settings import Settings, Spec
from pkviewer.solvers.settings import SolverSettings

_READING_DEFAULTS = {"select": None, "crop": None, "shrink": 1}


class Parser(argparse.ArgumentParser):
    """Bad arguments get one line, like any other bad input."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its letters.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}; see '{self.prog} --help'.")


def note(*texts: str) -> None:
    for text in texts:
        print("Note:", text, file=sys.stderr)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_setting(
    group: Any, settings: type[Settings], name: str, takes_list: bool = False, prefix: str = ""
) -> None:
    """`group` is a parser, or a group of its flags."""
    spec = dict(settings.specs())[name]
    group.add_argument(flag_of(prefix + name), **_options(spec, getattr(settings, name), takes_list))


def add_group(
    parser: argparse.ArgumentParser,
    title: str,
    settings: type[Settings],
    several: Collection[str] = (),
    leave_out: Collection[str] = (),
    prefix: str = "",
) -> None:
    """A flag for each setting; those in `several` take a list, to sweep."""
    group = parser.add_argument_group(title)
    for name, _ in settings.specs():
        if name not in leave_out:
            add_setting(group, settings, name, name in several, prefix)


def add_settings(
    parser: argparse.ArgumentParser, several: Collection[str] = (), leave_out: Collection[str] = ()
) -> None:
    """One --seed serves both groups."""
    add_group(parser, "simulation", SimulationSettings, several, leave_out)
    add_group(parser, "solver", SolverSettings, several, {*leave_out, "seed"})


def add_map(parser: argparse.ArgumentParser) -> None:
    add_group(parser, "the map", MapSettings, prefix="map_")


def map_settings(arguments: argparse.Namespace) -> MapSettings:
    return MapSettings.from_dict(given(arguments, MapSettings, "map_"))


def _options(spec: Spec, default: Any, takes_list: bool = False) -> dict[str, Any]:
    options: dict[str, Any] = {"default": argparse.SUPPRESS, "help": _help(spec, default)}
    if spec.kind is bool:
        return options | {"action": argparse.BooleanOptionalAction}
    read = _list_reader(spec) if takes_list else reader(spec)
    return options | {"type": read, "metavar": _placeholder(spec) + (",…" if takes_list else "")}


def given(arguments: argparse.Namespace, settings: type[Settings], prefix: str = "") -> dict[str, Any]:
    """The values of the flags that were typed."""
    typed = vars(arguments)
    return {name: typed[prefix + name] for name, _ in settings.specs() if prefix + name in typed}


def for_images_only(arguments: argparse.Namespace) -> list[str]:
    """The typed flags that cannot apply to an input with measurements of its own."""
    names = [name for name in given(arguments, SimulationSettings) if name != "seed"]
    names += [name for name, default in _READING_DEFAULTS.items() if getattr(arguments, name) != default]
    return [flag_of(name) for name in names]


def file_name(text: str) -> str:
    if not text:  # usually a shell's variable that was never set
        raise argparse.ArgumentTypeError("the name is empty")
    return text


def add_reading(parser: argparse.ArgumentParser) -> None:
    add_size(group := parser.add_argument_group("reading an image"))
    add_select(group)


def add_size(group: Any) -> None:
    group.add_argument(
        "--crop", type=_crop, metavar="TOP,LEFT,HEIGHT,WIDTH", help="use only this part of an image"
    )
    group.add_argument(
        "--shrink", type=int, default=1, metavar="N", help="scale it down, averaging N×N blocks"
    )


def add_select(group: Any) -> None:
    group.add_argument("--select", metavar="NAME", help="the variable or plane, in a file that holds several")


def reader(spec: Spec) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            if spec.kind not in (int, float) or text in spec.words:
                return spec.checked("it", text)
            number = parse_length(text) if spec.is_length else parse_number(text)
            return spec.checked("it", int(number) if number.is_integer() and abs(number) < 2**53 else number)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read


def _list_reader(spec: Spec) -> Callable[[str], list[Any]]:
    read = reader(spec)

    def read_list(text: str) -> list[Any]:
        if spec.kind is float and re.search(r",0\d", text):
            raise argparse.ArgumentTypeError(f"{text!r} would be a list; write decimals with a point")
        return [read(item.strip()) for item in text.split(",")]

    return read_list


def _crop(text: str) -> tuple[int, ...]:
    numbers = text.split(",")
    if len(numbers) != 4 or not all(number.strip().isdecimal() for number in numbers):
        raise argparse.ArgumentTypeError(f"{text!r} is not four whole numbers, such as 0,0,512,512")
    return tuple(map(int, numbers))


def _placeholder(spec: Spec) -> str:
    return "LENGTH" if spec.is_length else {int: "N", float: "X", tuple: "N,N,N,N"}.get(spec.kind, "NAME")


def _help(spec: Spec, default: Any) -> str:
    shown = spec.unset if default is None else format_length(default) if spec.is_length else default
    choices = f" Choose {spec.allowed()}." if spec.choices else ""
    return f"{spec.help}{choices} (Default: {shown})".replace("%", "%%")
