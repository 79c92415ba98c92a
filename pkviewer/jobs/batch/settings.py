"""What a batch is asked to do. Nothing heavy is imported here, so that `--help` is instant."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.optics.settings import SimulationSettings
from pkviewer.settings import Spec
from pkviewer.solvers.settings import SolverSettings

MAX_JOBS = 100_000
SWEPT = (
    *("method", "patterns", "noise", "photons", "seed"),
    *("constraint", "prior", "prior_weight", "calibrate", "modes", "step"),
)
SPECS = dict(SolverSettings.specs()) | dict(SimulationSettings.specs())
SHRINK = Spec("Scale down", "Average blocks of this side. 1 keeps an image as it is.", int, low=1, high=1000)
WORKERS = Spec(
    "Workers", "The most jobs that run at once. Fewer run if they would not fit in memory together.",
    kind=int, low=1, high=1024,
)  # fmt: skip


class Recipe(NamedTuple):
    simulation: SimulationSettings
    solver: SolverSettings

    def value(self, name: str) -> Any:
        return getattr(self.solver if hasattr(self.solver, name) else self.simulation, name)


@dataclass(frozen=True)
class Batch:
    """Each input is reconstructed with each recipe."""

    inputs: tuple[str, ...]
    """Files, folders and samples."""
    folder: Path
    recipes: tuple[Recipe, ...]
    select: str | None = None
    crop: tuple[int, int, int, int] | None = None
    shrink: int = 1
    maps: tuple[str, ...] = ()
    """The suffixes of the maps to write beside each result, such as ".tif"."""
    map_settings: MapSettings = field(default_factory=MapSettings)
    typed: frozenset[str] = frozenset()
    """Settings that hold even at their defaults, where a sample has a setup of its own."""
    follow: bool = False
    """Keep up with a series that is still being recorded, until the batch is stopped."""

    def __post_init__(self) -> None:
        if self.shrink < 1:
            raise InputError(f"shrink must be a whole number of at least 1, not {self.shrink}.")


def sweep(
    simulation: Mapping[str, Any], solver: Mapping[str, Any], lists: Mapping[str, Sequence[Any]]
) -> tuple[Recipe, ...]:
    """These settings, with every combination of the listed values. A seed serves both groups."""
    distinct = {name: list(dict.fromkeys(values)) for name, values in lists.items()}
    limit_jobs(math.prod(map(len, distinct.values())))
    recipes = []
    for values in itertools.product(*distinct.values()):
        chosen = dict(zip(distinct, values, strict=True))
        setup = SimulationSettings.from_dict({**simulation, **_share_of(SimulationSettings, chosen)})
        method = SolverSettings.from_dict({**solver, **_share_of(SolverSettings, chosen)})
        # Varying a setting that this method ignores makes no further jobs of it.
        idle = {
            name: getattr(SolverSettings, name)
            for name, spec in method.specs()
            if len(distinct.get(name, ())) > 1 and not spec.applies(method)
        }
        recipes.append(Recipe(setup, replace(method, **idle)))
    return tuple(dict.fromkeys(recipes))


def limit_jobs(count: int) -> None:
    if count > MAX_JOBS:
        raise InputError(f"That makes {count:,} jobs, but a batch holds at most {MAX_JOBS:,}; split it up.")


def _share_of(group: type, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if hasattr(group, name)}
