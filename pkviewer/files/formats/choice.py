"""Which of a file's variables is meant, and how to ask when that is not clear."""

import re
from collections.abc import Sequence
from math import prod

from pkviewer.errors import ChoiceNeeded, InputError
from pkviewer.files.formats.stored import Stored, StoredArray, StoredPicture, Unreadable

_LISTED = 8
# Where NeXus, CXI and PtyLab keep the frames.
_MAIN_DATA = re.compile(r"entry_?\d*/data(_1)?/data|ptychogram")


def candidates(contents: Sequence[Stored | Unreadable]) -> list[Stored]:
    """Everything but scalars and empty arrays. MATLAB writes a scalar as a 1 × 1 matrix."""
    return [
        entry
        for entry in contents
        if isinstance(entry, StoredPicture)
        or (isinstance(entry, StoredArray) and prod(entry.shape) > (len(entry.shape) < 2 or entry.matlab))
    ]


def best_candidates(contents: Sequence[Stored | Unreadable], source: str) -> list[Stored]:
    """The candidates to choose among. A vector beside a matrix is an axis or a list of settings."""
    found = candidates(contents)
    if matrices := [e for e in found if isinstance(e, StoredPicture) or sum(n > 1 for n in e.shape) > 1]:
        return matrices
    for entry in contents:
        if isinstance(entry, Unreadable):
            raise _refusal(entry, source)
    if not found:
        raise InputError(
            f"{source} holds no array of numbers, only scalars, text or nothing; choose another file."
        )
    return found


def main_data(contents: Sequence[Stored | Unreadable], source: str) -> Stored | None:
    """The frames, where the layout says which they are. A flat field must never be read in their place."""
    main = [e for e in contents if any(map(_MAIN_DATA.fullmatch, (e.name, *e.aliases)))]
    if len(main) == 1 and (isinstance(main[0], Unreadable) or len(main[0].shape) > 1):
        return find_named(contents, main[0].name, source)
    if not any(len(entry.shape) > 2 for entry in candidates(contents)):
        for entry in contents:
            if isinstance(entry, Unreadable) and entry.may_be_frames:
                raise _refusal(entry, source)
    return None


def unreadable_notes(contents: Sequence[Stored | Unreadable]) -> list[str]:
    return [f"{entry.name!r} {entry.reason}." for entry in contents if isinstance(entry, Unreadable)][:3]


def find_named(contents: Sequence[Stored | Unreadable], name: str, source: str) -> Stored | None:
    for entry in contents:
        if name.replace("\\", "/").lstrip("/") in (entry.name, *entry.aliases):
            if isinstance(entry, Unreadable):
                raise _refusal(entry, source)
            if 0 in entry.shape:
                raise InputError(f"{entry.name!r} in {source} is empty; choose another variable.")
            return entry
    return None


def ask(problem: str, choices: Sequence[tuple[str, str]], remedy: str) -> ChoiceNeeded:
    return ChoiceNeeded(f"{problem}: {abridge(choices)}; {remedy}.", choices)


def abridge(choices: Sequence[tuple[str, str]]) -> str:
    def listed(part: Sequence[tuple[str, str]]) -> str:
        return ", ".join(f"{name if name.isprintable() else ascii(name)} ({text})" for name, text in part)

    if len(choices) <= _LISTED:
        return listed(choices)
    return (
        f"{listed(choices[: _LISTED - 2])}, … {len(choices) - _LISTED + 1:,} more …, {listed(choices[-1:])}"
    )


def describe(shape: Sequence[int], dtype: object) -> str:
    return f"{format_shape(shape)}, {getattr(dtype, 'name', dtype)}"


def format_shape(shape: Sequence[int]) -> str:
    return " × ".join(f"{size:,}" if size > 9999 else str(size) for size in shape)


def _refusal(entry: Unreadable, source: str) -> InputError:
    return InputError(f"{entry.name!r} in {source} {entry.reason}.")
