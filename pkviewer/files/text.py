"""Text files as editors and spreadsheets save them."""

import codecs
import os
import re
from pathlib import Path

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.files.paths import unreadable

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def read_text(path: str | os.PathLike[str]) -> str:
    """A file's text, with no byte-order mark and with every line ending in a plain newline.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as Windows-1252, the Western code page.
    """
    path = Path(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file; choose a text file.")
        memory.require(6 * path.stat().st_size, f"Reading {path.name}", "check that it is the right file")
        data = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error
    encoding = _declared_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path.name} is damaged or incomplete text; save it again as UTF-8.") from error
        text = data.decode("cp1252", errors="replace")
    if _CONTROL.search(text):
        raise InputError(f"{path.name} is not a text file, or is damaged; save it again as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def is_unicode(path: Path) -> bool:
    """False where `read_text` had to assume a code page."""
    data = path.read_bytes()
    return bool(_declared_encoding(data)) or data.decode(errors="ignore").encode() == data


def is_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes could be text."""
    return not _CONTROL.search(head.decode(_declared_encoding(head) or "latin-1", errors="ignore"))


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero beside each ASCII character.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
