"""The settings of a comparison. Nothing heavy is imported here."""

from dataclasses import dataclass

from pkviewer.settings import Settings, setting
from pkviewer.solvers.settings import COMPARED_METHODS, METHOD_TITLES

TITLES = {name: METHOD_TITLES[name] for name in COMPARED_METHODS}


@dataclass(frozen=True)
class ComparisonSettings(Settings):
    methods: str = setting(
        ",".join(TITLES), "Methods", "The methods to compare.", choices=TITLES, joinable=TITLES
    )
    budget: int = setting(
        10, "Budget",
        "Stop the other methods at this many times the passes of the first to finish. "
        "One that is converging by then may finish.",
        low=1, high=1000,
    )  # fmt: skip

    @property
    def method_names(self) -> list[str]:
        return self.methods.split(",")
