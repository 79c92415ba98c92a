"""What tells each run from the others."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from pkviewer.gui.state.runs import Entry
from pkviewer.gui.widgets.fields import describe
from pkviewer.solvers.settings import METHOD_TITLES

_LONGEST, _MOST_CHOICES = 22, 3


def labels_of(choices: Mapping[Entry, Sequence[str]]) -> Iterator[tuple[Entry, str]]:
    """A run's object, if there are several; its method and patterns; and the choices that its peers lack."""
    peers = Counter(entry.title for entry in choices)
    sharers = Counter((entry.title, choice) for entry, own in choices.items() for choice in own)
    for entry, own in choices.items():
        title = f"{_shortened(entry.title)} · " if len(peers) > 1 else ""
        methods = dict.fromkeys([*(method for method, _ in entry.earlier), entry.solver.method])
        used = f"{entry.frames - entry.frames_left_out} of " if entry.frames_left_out else ""
        parts = [" → ".join(map(METHOD_TITLES.__getitem__, methods)), f"L = {used}{entry.frames}"]
        shared = {choice: sharers[entry.title, choice] for choice in own}
        telling = [choice for choice in own if shared[choice] < peers[entry.title]]
        rarest = sorted(telling, key=shared.__getitem__)[:_MOST_CHOICES]  # the tooltip has them all
        parts += [_shortened(choice) for choice in telling if choice in rarest] + ["…"] * (
            len(telling) > _MOST_CHOICES
        )
        yield entry, f"{entry.number}  {title}{', '.join(parts)}"


def choices_of(entry: Entry) -> list[str]:
    """Each setting that is not at its default, but for the two that every label has."""
    choices: dict[str, str] = {}
    for settings in filter(None, (entry.experiment, entry.simulation, entry.solver)):
        specs = dict(settings.specs())
        choices |= {name: describe(specs[name], value) for name, value in settings.changed().items()}
    return [
        f"{name.replace('_', ' ')} {text}"
        for name, text in choices.items()
        if name not in ("method", "patterns")
    ]


def _shortened(text: str) -> str:
    """Both ends are kept, since files' names tend to differ at the last."""
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"
