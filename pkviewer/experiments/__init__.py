"""Experiment files: which frames and masks a bench produced, and how to prepare them."""

import os
from pathlib import Path

from pkviewer.engine.types import complete
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.preparation import preparing
from pkviewer.experiments.references import Reference
from pkviewer.optics.measurements import Measurements


def load_measurements(path: str | os.PathLike[str]) -> Measurements:
    """Read and prepare the frames and masks that an experiment file (TOML) describes.

    docs/measured-data.md lists its keys. A file that cannot be used raises InputError.
    """
    return complete(preparing(read_experiment(path))).measurements


def experiment_inputs(path: str | os.PathLike[str]) -> list[Path]:
    """The files that `load_measurements` reads, beginning with the experiment file itself."""
    references = read_experiment(path).references().items()
    files = (file for key, text in references for file in Reference.parse(key, text).files())
    return list(dict.fromkeys([Path(path), *files]))
