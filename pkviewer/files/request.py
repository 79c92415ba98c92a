"""The name of something to open, with the choices for reading it. Nothing heavy is imported here."""

from dataclasses import dataclass
from pathlib import Path

from pkviewer.samples import SAMPLES

SAMPLE_PREFIX = "sample:"


@dataclass(frozen=True)
class Request:
    """A path, or "sample:NAME", with the user's choices for reading an image."""

    name: str
    select: str | None = None
    crop: tuple[int, int, int, int] | None = None
    shrink: int = 1

    @property
    def sample(self) -> str | None:
        return self.name.removeprefix(SAMPLE_PREFIX) if self.name.startswith(SAMPLE_PREFIX) else None

    @property
    def is_experiment(self) -> bool:
        return Path(self.name).suffix.lower() == ".toml"

    @property
    def title(self) -> str:
        name = SAMPLES[self.sample].title if self.sample in SAMPLES else Path(self.name).name
        return name if self.select is None else f"{name} [{self.select}]"
