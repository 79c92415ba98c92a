"""How a setting is declared, once, for the form, the flags and the saved file.

Nothing heavy is imported here or by the settings classes, so that `--help` is instant.
"""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from pkviewer.errors import InputError


@dataclass(frozen=True)
class Spec:
    """All that the form, the flags and validation know of one setting."""

    label: str
    help: str
    kind: type = float
    choices: Mapping[str, str] | None = None
    """Each value's name in code and flags, and its title in the window."""
    joinable: Collection[str] = ()
    """The choices of which several may be given, as a list or joined by commas. They are kept joined."""
    low: float | None = None
    high: float | None = None
    words: tuple[str, ...] = ()
    """Presets that a numeric setting accepts in place of a number."""
    unset: str | None = None
    """What None means, where it is allowed: "off", say."""
    is_length: bool = False
    advanced: bool = False
    applies: Callable[[Any], bool] = lambda settings: True
    """Whether the setting has any effect, given the others."""

    def checked(self, name: str, value: Any) -> Any:
        """The value as a plain Python object, or an InputError that says what is allowed."""
        if value is None and self.unset is not None:
            return None
        if isinstance(value, str) and value in (self.choices or self.words):
            return str(value)
        if self.joinable and isinstance(value, Collection):
            given = [each.strip() for each in value.split(",")] if isinstance(value, str) else list(value)
            if given and all(isinstance(each, str) and each in self.joinable for each in given):
                return ",".join(each for each in self.joinable if each in given)
        if self.kind is bool and isinstance(value, Hashable) and value in (True, False):
            return bool(value)
        if self.kind in (int, float) and self._is_in_range(value):
            return self.kind(value)
        raise InputError(f"{name} must be {self.allowed()}, not {value!r}.")

    def allowed(self) -> str:
        if self.choices:
            single = ", ".join(each for each in self.choices if each not in self.joinable)
            kinds = {"one of": single, "some of": ", ".join(self.joinable)}
            return ", or ".join(f"{words} {names}" for words, names in kinds.items() if names)
        if self.kind is bool:
            return "True or False"
        noun = "a whole number" if self.kind is int else "a length" if self.is_length else "a number"
        unit = " m" if self.is_length else ""
        low, high = (f"{bound:.0f}" if self.kind is int else f"{bound:g}" for bound in self._bounds())
        return " or ".join([f"{noun} from {low} to {high}{unit}", *self.words])

    def _bounds(self) -> tuple[float, float]:
        return (-math.inf if self.low is None else self.low, math.inf if self.high is None else self.high)

    def _is_in_range(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return False
        low, high = self._bounds()
        number: Any = value
        return low <= number <= high and math.isfinite(number) and (self.kind is float or number % 1 == 0)


def setting(default: Any, label: str, help: str, **spec: Any) -> Any:
    """A dataclass field that carries its Spec."""
    kind = str if "choices" in spec else spec.pop("kind", type(default))
    return dataclasses.field(default=default, metadata={"spec": Spec(label, help, kind, **spec)})


@dataclass(frozen=True)
class Settings:
    """A frozen group of settings, validated when it is made."""

    def __post_init__(self) -> None:
        for name, spec in self.specs():
            object.__setattr__(self, name, spec.checked(name, getattr(self, name)))

    @classmethod
    def specs(cls) -> Iterator[tuple[str, Spec]]:
        return ((field.name, field.metadata["spec"]) for field in dataclasses.fields(cls))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        names = [name for name, _ in cls.specs()]
        for name in values:
            if name not in names:
                close = difflib.get_close_matches(name, names, n=1)
                advice = f"did you mean {close[0]}?" if close else f"the settings are {', '.join(names)}."
                raise InputError(f"There is no setting called {name!r}; {advice}")
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def changed(self) -> dict[str, Any]:
        """The settings that have an effect and differ from their defaults."""
        return {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != field.default and field.metadata["spec"].applies(self)
        }
