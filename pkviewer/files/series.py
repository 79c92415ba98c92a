"""Which of a folder's files form one series of frames or masks, and in what order."""

import contextlib
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from pkviewer.errors import ChoiceNeeded, InputError
from pkviewer.files.arrays import linked_files
from pkviewer.files.formats import choice
from pkviewer.files.listing import INPUT_SUFFIXES, PICTURE_SUFFIXES, TABLE_SUFFIXES, find_inputs
from pkviewer.files.naming import parse_names
from pkviewer.solvers.settings import METHOD_TITLES

_ROLE_WORDS = {
    "dark": r"darks?|dark(frame|field|image|current)s?|bias|background|bg|bkg|bkgd",
    "flat": r"flats?|flat(frame|field|image)s?|white(field)?|blank|empty|ref|reference",
    "bad_pixels": r"(bad|hot|dead)(pix(els?)?)?",
    "masks": r"masks?|slm|dmd",
    "probe": r"probe|preview|thumb(nail)?|overview",
}
# The names that the window proposes for a run's files: stack-auto.h5, stack-er-map.tif.
_OUTPUT = re.compile(rf"(?P<source>.+?)-({'|'.join(METHOD_TITLES)}|comparison)(-[a-z][-\w]*)?")
_NAMES_SHOWN = 12


class Series(NamedTuple):
    files: list[Path]
    left_out: list[Path]
    """The other files that could have been read."""


def find_series(
    folder: Path, pattern: str | None = None, role: str = "frames", taken: Collection[Path] = ()
) -> Series:
    """The files for a role, in order of value. Those that are `taken` for another are passed over."""
    found = _matching(folder, pattern)
    resolved = {file.resolve() for file in taken}
    files = [file for file in found if not resolved or file.resolve() not in resolved] or found
    files = _in_role(_without_outputs(files, folder) or files, role)
    files = _of_one_format(_masters(files) or files, folder)
    keys = dict(zip(files, (name.sort_key for name in parse_names(files)), strict=True))
    return Series(sorted(files, key=keys.__getitem__), [file for file in found if file not in keys])


def every_file(folder: Path, pattern: str | None = None) -> Series:
    """All of one format, as a file manager lists them: with no signs, decimals or roles."""
    found = _matching(folder, pattern)
    files = set(_of_one_format(found, folder))
    return Series([file for file in found if file in files], [])


def odd_names(files: Sequence[Path]) -> list[Path]:
    """Those that are not named like most of the others."""
    words = [name.words for name in parse_names(files)]
    usual, count = Counter(words).most_common(1)[0]
    return [file for file, own in zip(files, words, strict=True) if own != usual] if count > 1 else []


def listed(files: Sequence[Path]) -> str:
    names = [file.name for file in files]
    if len(names) > _NAMES_SHOWN:
        names[_NAMES_SHOWN - 3 : -2] = [f"… {len(names) - _NAMES_SHOWN + 1:,} more …"]
    return ", ".join(names)


def _matching(folder: Path, pattern: str | None) -> list[Path]:
    """A pattern may name files of any suffix, but shot* does not mean the notes beside the shots."""
    alternatives = (pattern or "*").lower().split("|")
    for suffixes in (INPUT_SUFFIXES, None) if pattern else (INPUT_SUFFIXES,):
        files = find_inputs(folder, suffixes)
        files = [file for file in files if any(fnmatchcase(file.name.lower(), each) for each in alternatives)]
        if files:
            return files
    present = listed(find_inputs(folder, None)) or "no files outside its subfolders"
    if not pattern:
        raise InputError(
            f"No pictures, arrays or tables are known in {folder}, which holds {present}; choose the folder "
            "with the frames, or name them with a pattern such as shot*.xyz."
        )
    raise InputError(f"No file in {folder} matches {pattern!r}; it holds {present}.")


def _without_outputs(files: list[Path], folder: Path) -> list[Path]:
    """Results are saved beside a stack, and must not be taken for it when the folder is read again."""
    sources = {file: found["source"] for file in files if (found := _OUTPUT.fullmatch(file.stem))}
    known = {folder.name, *(file.stem for file in find_inputs(folder, None))} if sources else set()
    return [file for file in files if sources.get(file) not in known]


def _in_role(files: list[Path], role: str) -> list[Path]:
    named = defaultdict(set)
    for file in files:
        for word in re.findall("[a-z]+", re.sub("(?=[A-Z][a-z])", " ", file.stem).lower()):
            if any(re.fullmatch(words, word) for words in _ROLE_WORDS.values()):
                named[word].add(file)
    if own := [named[word] for word in named if re.fullmatch(_ROLE_WORDS.get(role, ""), word)]:
        return [file for file in files if any(file in each for each in own)]
    # The rarest go first. A word that nearly all the rest have is a part of the frames' own name.
    for others in sorted(named.values(), key=len):
        if len(rest := [file for file in files if file not in others]) >= min(2, len(files) - len(rest)):
            files = rest
    return files


def _masters(files: list[Path]) -> list[Path]:
    """A detector's master file replaces the files that it links to, which would otherwise count twice."""
    masters = []
    for file in files:
        if file.suffix.lower() == ".nxs" or file.name.lower().endswith("master.h5"):
            with contextlib.suppress(ChoiceNeeded):
                masters += [file] if linked_files(file) else []
    return masters


def _of_one_format(files: list[Path], folder: Path) -> list[Path]:
    """Pictures come before a program's variables, and those before tables, unless they are one of many."""
    formats = defaultdict(list)
    for file in files:
        formats[file.suffix.lower()].append(file)
    pictures = [file for file in files if file.suffix.lower() in PICTURE_SUFFIXES]
    if len(formats) > 1 and _are_one_series(pictures):
        formats = defaultdict(
            list, {end: each for end, each in formats.items() if end not in PICTURE_SUFFIXES}
        )
        formats[pictures[0].suffix.lower()] = pictures
    first = min(map(_rank, formats))
    most = max(len(each) for end, each in formats.items() if _rank(end) == first)
    rivals = {end: each for end, each in formats.items() if _rank(end) == first or most == 1 < len(each) - 1}
    if len(rivals) > 1:
        choices = [
            (f"*{end}", f"{len(each)} files" if len(each) > 1 else "1 file") for end, each in rivals.items()
        ]
        raise choice.ask(f"The folder {folder} holds several kinds of file", choices, "name the one to read")
    return next(iter(rivals.values()))


def _are_one_series(files: Sequence[Path]) -> bool:
    names = parse_names(files)
    return len({name.words for name in names}) == 1 and len(set(names)) == len(names)


def _rank(suffix: str) -> int:
    return 0 if suffix in PICTURE_SUFFIXES | {".npy"} else 2 if suffix in TABLE_SUFFIXES else 1
