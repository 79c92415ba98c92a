"""Experiment files: which frames and masks a setup produced, and how to prepare them."""

import os
from pathlib import Path
from typing import Any

from pkviewer.engine.types import complete
from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.preparation import preparing
from pkviewer.experiments.references import references_of
from pkviewer.experiments.suggestion import suggest as suggest
from pkviewer.experiments.time_points import TimePoints
from pkviewer.optics.measurements import Measurements


def load_measurements(path: str | os.PathLike[str], **keys: Any) -> Measurements:
    """Read and prepare what an experiment file (TOML) describes, or a scan in CXI or PtyLab's HDF5.

    `keys` add to the file's own, or replace them; docs/files.md lists them. A length may be in metres.
    A file that cannot be used raises InputError.
    """
    experiment = read_experiment(path, **keys)
    if experiment.series:
        raise InputError(f"{Path(path).name} describes a time series; read it with load_series.")
    return complete(preparing(experiment)).measurements


def experiment_inputs(path: str | os.PathLike[str]) -> list[Path]:
    """The files that `load_measurements` reads, beginning with the experiment file itself."""
    experiment = read_experiment(path)
    references = list(references_of(experiment).values())
    if experiment.series == "folders":
        series = TimePoints(experiment)
        whole = (series.frames(index) for index, point in enumerate(series.points) if point.files)
        references = [*series.shared.values(), *whole]
    files = {file.resolve(): file for reference in references for file in reference.files()}
    return [Path(path), *(file for place, file in files.items() if place != Path(path).resolve())]
