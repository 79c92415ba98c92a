"""The work behind `pkviewer run`: everything that is too heavy to import for `--help`."""

import argparse
import contextlib
import itertools
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from pkviewer.cli import flags, reports
from pkviewer.errors import InputError
from pkviewer.files import checkpoints, exports, results
from pkviewer.files.atomic import CannotWrite, require_writable
from pkviewer.files.request import Request
from pkviewer.files.sources import Source, open_source
from pkviewer.folders import state_folder
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.simulation import simulating
from pkviewer.optics.types import complete
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings


def reconstruct_in_terminal(arguments: argparse.Namespace) -> int:
    request = Request(arguments.input, arguments.select, arguments.crop, arguments.shrink)
    simulation = SimulationSettings.from_dict(flags.given(arguments, SimulationSettings))
    solver = SolverSettings.from_dict(flags.given(arguments, SolverSettings))
    _check_outputs(request, arguments.output, arguments.export)
    source = open_source(request, simulation, solver)
    run = _prepare(source, simulation, solver, arguments)
    for note in (
        *source.notes,
        *run.data.warnings,
        *_offers(request),
        *_unused(arguments, simulation, run.settings),
    ):
        print("Note:", note, file=sys.stderr)

    insurance = checkpoints.Checkpoints(run.result)
    with _catching_interrupts() as interrupted, reports.progress_bar(run) as show_progress:
        for pass_has_ended in run.steps():
            if interrupted.is_set():
                break
            show_progress()
            if pass_has_ended:
                insurance.update()
        result = run.result()
        output = arguments.output or (_free_name(request) if interrupted.is_set() else None)
        if output:
            _save(output, result)
    insurance.discard()
    if output and Path(output).name != Path(request.name).name:
        checkpoints.discard(request.name)
    for path in arguments.export:
        exports.export(path, result)
    print(reports.as_json(result, output) if arguments.json else reports.as_text(result, output))
    return 0 if result.success else 1


def _prepare(
    source: Source, simulation: SimulationSettings, solver: SolverSettings, arguments: argparse.Namespace
) -> Run:
    content, title = source.content, source.request.title
    if not isinstance(content, Measurements | Result):
        return Run(complete(simulating(content, simulation)), solver, source=title)
    if typed := [name for name in flags.given(arguments, SimulationSettings) if name != "seed"]:
        raise InputError(
            f"{title} has its own measurements, so {flags.flag_of(typed[0])} cannot apply; leave it out."
        )
    if isinstance(content, Measurements):
        return Run(content, solver, source=title)
    solver = SolverSettings.from_dict(content.settings.to_dict() | flags.given(arguments, SolverSettings))
    return Run(content.measurements, solver, previous=content)


def _check_outputs(request: Request, output: str | None, export: list[str]) -> None:
    for name in export:
        exports.check_suffix(name)
    for path in map(Path, filter(None, [output, *export])):
        require_writable(path)
        is_input = path.exists() and Path(request.name).exists() and path.samefile(request.name)
        if is_input and not results.is_result(path):
            raise InputError(f"{path} is the input, and would be overwritten; choose another name.")
    if output and Path(output).suffix.lower() in {
        end for kind in exports.EXPORTS.values() for end in kind.suffixes
    }:
        raise InputError(f"A result is an HDF5 file; end -o with .h5, or write {output} with --export.")


def _unused(arguments: argparse.Namespace, *groups: SimulationSettings | SolverSettings) -> Iterator[str]:
    for settings in groups:
        for name, spec in settings.specs():
            if hasattr(arguments, name) and not spec.applies(settings):
                yield f"{flags.flag_of(name)} has no effect with these settings."


def _offers(request: Request) -> Iterator[str]:
    for path in checkpoints.abandoned():
        if path.name != Path(request.name).name:
            yield f'An earlier run ended unexpectedly. To continue it: pkviewer run "{path}" -o RESULT.h5'


def _save(output: str | Path, result: Result) -> None:
    try:
        results.save(output, result)
    except CannotWrite as error:
        refuge = _free_name(Request("rescued"), state_folder())
        try:
            refuge.parent.mkdir(parents=True, exist_ok=True)
            results.save(refuge, result)
        except (CannotWrite, OSError):
            raise error from None
        raise CannotWrite(f"{error} The result is in {refuge} instead.") from None


def _free_name(request: Request, folder: Path = Path()) -> Path:
    stem = (request.sample or Path(request.name).stem).removesuffix("-stopped")
    names = (
        folder / f"{stem}-stopped{f'-{number}' if number > 1 else ''}.h5" for number in itertools.count(1)
    )
    return next(path for path in names if not path.exists())


@contextlib.contextmanager
def _catching_interrupts() -> Iterator[threading.Event]:
    """Ctrl-C asks for a stop between two blocks, where the estimate is whole."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return
    signals = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: interrupted.set()) for number in signals]
    try:
        yield interrupted
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)
