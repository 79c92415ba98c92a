"""Failures that are the user's to fix. Each message is one sentence: the cause, then what to do."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, an array or a setting that cannot be used."""


class TooLarge(InputError):
    """Work that was refused because it would not fit in memory or within a stated limit."""


class ChoiceNeeded(InputError):
    """A file that holds several candidates, of which the user has to name one."""

    def __init__(self, message: str, choices: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(message)
        self.choices = tuple(choices)
        """Pairs of the name to select and a description to show."""
