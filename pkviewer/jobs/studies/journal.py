"""Every finished trial, as a line of JSON, so that a study can be stopped, resumed and widened."""

import contextlib
import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from pkviewer.files.atomic import writing
from pkviewer.jobs.studies.grid import PAPER_MASK, Case
from pkviewer.jobs.studies.trial import Trial


class Journal:
    """One object's trials. The file is only ever added to, and may hold other objects' trials too."""

    def __init__(self, path: Path, image_digest: str) -> None:
        self._path, self._image_digest = path, image_digest

    def read(self) -> dict[tuple[Case, int], Trial]:
        """A line that is damaged, by a power cut say, is a trial to run again."""
        with writing(self._path):
            lines = self._path.read_bytes().splitlines() if self._path.exists() else []
        trials = {}
        for line in lines:
            with contextlib.suppress(ValueError, TypeError, KeyError):
                record = {"mask": PAPER_MASK} | json.loads(line)  # version 0.1 had no other
                if record["image"] == self._image_digest:
                    case = Case(*(record[field.name] for field in fields(Case)))
                    trials[case, record["trial"]] = _trial_of(record)
        return trials

    def add(self, case: Case, number: int, trial: Trial) -> None:
        record = asdict(case) | {"image": self._image_digest, "trial": number} | asdict(trial)
        with writing(self._path), self._path.open("a+b") as file:
            file.seek(max(0, file.tell() - 1))
            if file.read(1) not in (b"", b"\n"):  # the last line was cut short
                file.write(b"\n")
            file.write(json.dumps(record).encode() + b"\n")


def _trial_of(record: dict[str, Any]) -> Trial:
    error, passes, seconds = (float(record[name]) for name in ("error", "passes", "seconds"))
    return Trial(error, passes, seconds, record["outcome"], [float(value) for value in record["curve"]])
