"""What tells each run from the others."""

from collections.abc import Sequence

from pkviewer.gui.state.runs import Entry
from pkviewer.gui.widgets.fields import describe
from pkviewer.solvers.settings import METHOD_TITLES

_LONGEST = 26


def label_of(entry: Entry, entries: Sequence[Entry]) -> str:
    """Its object, if there are several; its method and patterns; and the choices that its peers lack."""
    peers = [choices_of(each) for each in entries if each.title == entry.title]
    own = [choice for choice in choices_of(entry) if not all(choice in peer for peer in peers)]
    title = f"{_shortened(entry.title)} · " if len(peers) < len(entries) else ""
    methods = " → ".join(
        METHOD_TITLES[method]
        for method in dict.fromkeys([*(m for m, _ in entry.earlier), entry.solver.method])
    )
    used = f"{entry.frames - entry.frames_left_out} of " if entry.frames_left_out else ""
    return ", ".join(
        [f"{entry.number}  {title}{methods}", f"L = {used}{entry.frames}", *map(_shortened, own)]
    )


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
