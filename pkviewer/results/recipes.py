"""A run as text that repeats it: a command for the terminal, or a Python script."""

from pathlib import Path
from typing import Any

from pkviewer.files.request import Request
from pkviewer.files.units import format_length
from pkviewer.optics.settings import SimulationSettings
from pkviewer.results import shells, storage
from pkviewer.samples import simulation_of
from pkviewer.solvers.method_table import METHODS
from pkviewer.solvers.settings import SolverSettings

_LINE_LENGTH = 100


def as_command(
    request: Request, simulation: SimulationSettings | None, solver: SolverSettings, start: str | None = None
) -> str:
    """For the user's shell. The arguments are those of `as_python`."""
    kind = _kind_of(request)
    values = _reading(request) | _simulating(request, simulation) if kind == "image" else {}
    values |= _solving(request, solver, start, continues=kind == "result")
    words = ["run", _name_of(request)]
    for name, value in values.items():
        words += _flag(name, value)
    return shells.command_line(words)


def as_python(
    request: Request, simulation: SimulationSettings | None, solver: SolverSettings, start: str | None = None
) -> str:
    """A script that leaves the run in `result`.

    simulation: how an image is measured. An experiment and a saved result have their own measurements.
    start: the name of a start to use in place of the settings' own. Without one, a saved result is continued.
    """
    kind, name = _kind_of(request), repr(_name_of(request))
    if kind == "image":
        lines = [
            _call("image = pk.load_image", name, _reading(request)),
            _call("data = pk.simulate", "image", _simulating(request, simulation)),
        ]
    elif kind == "experiment":
        lines = [f"data = pk.load_measurements({name})"]
    else:
        lines = [f"data = pk.load({name})" + (".measurements" if start else "")]
    solving = _solving(request, solver, start, continues=kind == "result" and not start)
    lines.append(_call("result = pk.reconstruct", "data", solving))
    return "\n".join(["import pkviewer as pk", "", *lines, "print(result)", ""])


def _kind_of(request: Request) -> str:
    if request.is_experiment:
        return "experiment"
    return "result" if request.sample is None and storage.is_result(request.name) else "image"


def _name_of(request: Request) -> str:
    """In full, since the text is pasted in some other folder."""
    return request.name if request.sample is not None else str(Path(request.name).absolute())


def _reading(request: Request) -> dict[str, Any]:
    values = {
        "select": request.select,
        "crop": request.crop and tuple(map(int, request.crop)),
        "shrink": request.shrink > 1 and int(request.shrink),
    }
    return {name: value for name, value in values.items() if value}


def _simulating(request: Request, simulation: SimulationSettings | None) -> dict[str, Any]:
    simulation = simulation or SimulationSettings()
    named = ["patterns", "seed", *simulation_of(request.sample)]  # or a sample's own values would be taken
    return {name: getattr(simulation, name) for name in named} | simulation.changed()


def _solving(request: Request, solver: SolverSettings, start: str | None, continues: bool) -> dict[str, Any]:
    values = {"method": solver.method} | solver.changed() | ({"start": start} if start else {})
    if continues:
        # Whatever is not named is taken from the saved result, so a return to a default is named too.
        saved, method = storage.read_record(request.name)["settings"], METHODS[solver.method]
        own = {"tolerance": method.tolerance, "max_passes": method.max_passes}
        for name, spec in solver.specs():
            value = getattr(solver, name)
            if value != saved.get(name) and spec.applies(solver):
                values.setdefault(name, own.get(name) if value is None else value)
        values["start"] = start  # naming a start would restart the run
    return {name: value for name, value in values.items() if value is not None}


def _call(head: str, first: str, keywords: dict[str, Any]) -> str:
    arguments = [first, *(f"{name}={value!r}" for name, value in keywords.items())]
    line = f"{head}({', '.join(arguments)})"
    return (
        line if len(line) <= _LINE_LENGTH else f"{head}(\n" + "".join(f"    {a},\n" for a in arguments) + ")"
    )


def _flag(name: str, value: Any) -> list[str]:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return [f"--{flag}" if value else f"--no-{flag}"]
    spec = dict(SimulationSettings.specs()).get(name)
    if spec and spec.is_length:
        text = format_length(value).replace(" ", "").replace("µ", "u")
    else:
        text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
