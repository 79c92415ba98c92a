"""Which of a file's pictures `select` names, and the choices to offer if it names none."""

from collections.abc import Sequence
from dataclasses import replace

from pkviewer.errors import ChoiceNeeded, InputError
from pkviewer.files.formats import choice
from pkviewer.files.formats.axes import as_picture
from pkviewer.files.formats.stored import Stored, StoredPicture, Unreadable, limit_frames

_HOW_TO_CHOOSE = "choose one with --select (select= in Python)"
_MOST_PLANES_OFFERED = 1000


def select_picture(
    contents: Sequence[Stored | Unreadable], select: str | int | None, source: str
) -> tuple[Stored, int]:
    """The variable, and its plane counted from 0."""
    text = "" if select is None else str(select)
    contents, in_colour = _readings(contents)
    named = [*contents, *in_colour.values()]

    def offers(entry: Stored, prefix: str) -> list[tuple[str, str]]:
        colour = in_colour.get(entry.name)
        return (_planes(colour, f"{colour.name}:") if colour else []) + _planes(as_picture(entry), prefix)

    entry = choice.find_named(named, text, source) if isinstance(select, str) and select else None
    name, plane = "" if entry else text, None
    before, _, after = text.rpartition(":")
    if entry is None and after.strip().removeprefix("-").isdecimal():
        name, plane = before, int(after)
        entry = choice.find_named(named, name, source) if name else None

    if entry is None:
        found = choice.best_candidates(contents, source)
        summary = [(e.name, choice.describe(e.shape, e.dtype)) for e in found]
        if name:
            raise InputError(f"{source} has no array named {name!r}; it holds {choice.abridge(summary)}.")
        if len(found) > 1:
            error = choice.ask(f"{source} holds {len(found):,} arrays", summary, _HOW_TO_CHOOSE)
            # A chooser should not have to ask a second time, for the plane.
            if sum(as_picture(e).planes for e in found) <= _MOST_PLANES_OFFERED:
                error.choices = tuple(pair for e in found for pair in offers(e, f"{e.name}:"))
            raise error
        entry = found[0]

    picture = as_picture(entry)
    limit_frames(picture.planes, source)
    needs_name = len(choice.candidates(contents)) > 1 or entry in in_colour.values()
    prefix = f"{entry.name}:" if needs_name else ""
    owner = f"{entry.name!r} in {source}" if prefix else source
    if plane is None and entry.name in in_colour:
        raise choice.ask(
            f"{owner} may be in colour or a stack of grey planes", offers(entry, prefix), _HOW_TO_CHOOSE
        )
    if plane is None and picture.planes > 1:
        choices = _planes(picture, prefix)
        raise ChoiceNeeded(
            f"{owner} is a stack of {picture.planes:,} planes of {choice.format_shape(picture.plane_shape)}, "
            f"named {choices[0][0]} to {choices[-1][0]}; {_HOW_TO_CHOOSE}.",
            choices,
        )
    if plane is not None and not 1 <= plane <= picture.planes:
        raise InputError(f"{owner} has no plane {plane}; select one from 1 to {picture.planes}.")
    return entry, (plane or 1) - 1


def _readings(
    contents: Sequence[Stored | Unreadable],
) -> tuple[list[Stored | Unreadable], dict[str, StoredPicture]]:
    """Where RGB may be mislabelled frames: the contents as grey planes, and the colour readings by name."""
    plain, in_colour = list(contents), {}
    for index, entry in enumerate(contents):
        if isinstance(entry, StoredPicture) and entry.as_frames:
            plain[index] = entry.as_frames
            name = "colour" if len(contents) == 1 else f"{entry.name}-colour"
            in_colour[entry.name] = replace(entry, name=name)
    return plain, in_colour


def _planes(picture: StoredPicture, prefix: str) -> list[tuple[str, str]]:
    form = choice.describe(picture.plane_shape, picture.dtype)
    if picture.planes == 1:
        return [(picture.name, form)]
    return [(f"{prefix}{n}", f"plane {n} of {picture.planes}, {form}") for n in range(1, picture.planes + 1)]
