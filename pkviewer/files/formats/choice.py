"""Which of a file's variables is meant, and how to ask when that is not clear."""

from collections.abc import Sequence
from math import prod

from pkviewer.errors import ChoiceNeeded, InputError
from pkviewer.files.formats.stored import Stored, StoredArray, StoredPicture, Withheld

_LISTED = 8


def candidates(contents: Sequence[Stored | Withheld]) -> list[Stored]:
    """Everything but scalars and empty arrays. MATLAB writes a scalar as a 1 × 1 matrix."""
    return [
        entry
        for entry in contents
        if isinstance(entry, StoredPicture)
        or (isinstance(entry, StoredArray) and prod(entry.shape) > (len(entry.shape) < 2 or entry.matlab))
    ]


def best_candidates(contents: Sequence[Stored | Withheld], source: str) -> list[Stored]:
    """The candidates to choose among. A vector beside a matrix is an axis or a list of settings."""
    found = candidates(contents)
    if matrices := [e for e in found if isinstance(e, StoredPicture) or sum(n > 1 for n in e.shape) > 1]:
        return matrices
    for entry in contents:
        if isinstance(entry, Withheld):
            raise _refusal(entry, source)
    if not found:
        raise InputError(
            f"{source} holds no array of numbers, only scalars, text or nothing; choose another file."
        )
    return found


def find_named(contents: Sequence[Stored | Withheld], name: str, source: str) -> Stored | None:
    for entry in contents:
        if name.lstrip("/") in (entry.name, *getattr(entry, "aliases", ())):
            if isinstance(entry, Withheld):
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


def _refusal(entry: Withheld, source: str) -> InputError:
    return InputError(f"{entry.name!r} in {source} {entry.reason}.")
