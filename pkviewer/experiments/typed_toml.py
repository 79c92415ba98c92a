"""TOML as people type and paste it, with a message for each usual slip."""

import re
import tomllib
from typing import Any

from pkviewer.errors import InputError

_QUOTED_VALUE = re.compile(r'^(\s*\w+\s*=\s*)"([^"\n]*)"(?=\s*(#.*)?$)', re.MULTILINE)
_QUOTED_OR_NO_BREAK_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0""")
_DELIBERATE_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")


def parse_toml(text: str, name: str) -> dict[str, Any]:
    # Pasted text brings no-break spaces, which nobody could see in a message. Quoted names keep theirs.
    text = _QUOTED_OR_NO_BREAK_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        return tomllib.loads(_QUOTED_VALUE.sub(_with_literal_backslashes, text))
    except RecursionError as error:
        raise InputError(f"{name} nests its lists too deeply to be an experiment file; check it.") from error
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.strip().rpartition("\n")[2]
        if re.search(r"=\s*(True|False|TRUE|FALSE|(?i:yes|no|on|off))\b", line):
            raise InputError(
                f"{name} cannot be read at {line.strip()[:80]!r}; write true or false, in lower case."
            ) from error
        raise InputError(
            f"{name} cannot be read at {line.strip()[:80]!r}: {error}; write each key once, as in "
            'wavelength = "532 nm", dark = 99.5 or crop = [96, 128], with straight quotation marks.'
        ) from error


def _with_literal_backslashes(line: re.Match[str]) -> str:
    r"""TOML would read the pasted path "data\new" as holding a newline."""
    if "\\" not in _DELIBERATE_ESCAPE.sub("", line[2]):
        return line[0]
    return line[1] + '"' + line[2].replace("\\", "\\\\") + '"'
