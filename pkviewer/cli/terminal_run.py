"""The work behind `pkviewer run` and `compare`: everything that is too heavy to import for `--help`."""

import argparse
import itertools
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.cli import flags, reports
from pkviewer.cli.flags import note
from pkviewer.cli.interrupts import noting_interrupts
from pkviewer.engine.types import complete
from pkviewer.errors import InputError
from pkviewer.files.atomic import CannotWrite, require_writable
from pkviewer.files.request import Request
from pkviewer.folders import state_folder
from pkviewer.jobs.comparison import Comparison
from pkviewer.jobs.comparison_settings import ComparisonSettings
from pkviewer.jobs.sources import Source, open_source
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.simulation import simulating
from pkviewer.results import checkpoints, exports, shells, storage
from pkviewer.results.wording import headline_of, label_of
from pkviewer.samples import simulation_of
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run
from pkviewer.solvers.sampling_warnings import warnings_for
from pkviewer.solvers.settings import SolverSettings

Writers = dict[str, Callable[[Path, Result], None]]


def reconstruct_in_terminal(arguments: argparse.Namespace) -> int:
    request, simulation = _request_of(arguments)
    solver = SolverSettings.from_dict(flags.given(arguments, SolverSettings))
    writers = _writers(arguments)
    _check_outputs(request, arguments.output, list(writers))
    source = open_source(request, simulation, solver)
    run = _prepare(source, simulation, solver, arguments)
    notes = (*source.notes, *warnings_for(run.data, run.settings.method), *_offers(request))
    if isinstance(source.content, Result) and hasattr(arguments, "start"):
        notes += (f"With --start, the run starts again on the measurements in {request.title}.",)
    note(*dict.fromkeys(notes), *_unused(arguments, simulation, run.settings))

    autosave = checkpoints.Checkpoints(run.result)
    # An impatient second Ctrl-C must not cost the estimate.
    with noting_interrupts(second_acts_at_once=False) as interrupted:
        for pass_has_ended in reports.follow(run.steps(), run.status, interrupted):
            if pass_has_ended:
                autosave.update()
        result = run.result()
        output = arguments.output or (_free_name(request) if interrupted.is_set() else None)
        if output:
            _save(output, result, _context(source, arguments))
    autosave.discard()
    if output and Path(output).name != Path(request.name).name:
        checkpoints.discard(request.name)
    _export(writers, result, output)
    settings = flags.map_settings(arguments)
    print(reports.as_json(result, output, settings) if arguments.json else reports.as_text(result, output))
    return 0 if result.success else 1


def compare_in_terminal(arguments: argparse.Namespace) -> int:
    from pkviewer.results.comparison_figure import write_comparison
    from pkviewer.results.figures import FIGURE_SUFFIXES

    for path in arguments.export:
        if path.suffix.lower() not in (*FIGURE_SUFFIXES, ".csv"):
            raise InputError(f"{path.name} has no known format; end it with .pdf, .svg, .png or .csv.")
    request, simulation = _request_of(arguments)
    settings = ComparisonSettings.from_dict(flags.given(arguments, ComparisonSettings))
    solver = SolverSettings(method=settings.method_names[0], **flags.given(arguments, SolverSettings))
    _check_outputs(request, None, arguments.export)
    source = open_source(request, simulation, solver)
    note(*source.notes)

    comparison = Comparison(_measurements_of(source, simulation, arguments), solver, settings, request.title)
    with noting_interrupts(second_acts_at_once=False) as interrupted:
        for _ in reports.follow(comparison.steps(), comparison.status, interrupted):
            pass
        results = comparison.finish()
    curves = {}
    for result in results:
        print(f"{label_of(result.settings)}: {headline_of(result)} ({reports.figures_of(result)})")
        curves[label_of(result.settings)] = {each.name: each.history.tolist() for each in result.channels}
    note(*(each.remark for each in comparison.contenders if each.remark))
    if any(result.outcome == "limit" and not result.success for result in results):
        note("for a method that ran out of passes, raise --patterns or --budget.")
    for path in arguments.export if results else ():
        if path.suffix.lower() == ".csv":
            exports.write_all_curves(path, curves)
        else:
            write_comparison(path, results)
        print(f"Wrote {path}.")
    return 0 if any(result.success for result in results) else 1


def _request_of(arguments: argparse.Namespace) -> tuple[Request, SimulationSettings]:
    request = Request(arguments.input, arguments.select, arguments.crop, arguments.shrink)
    simulation = SimulationSettings.from_dict(
        {**simulation_of(request.sample), **flags.given(arguments, SimulationSettings)}
    )
    return request, simulation


def _measurements_of(
    source: Source, simulation: SimulationSettings, arguments: argparse.Namespace
) -> Measurements:
    content, title = source.content, source.request.title
    if not isinstance(content, Measurements | Result):
        return complete(simulating(content, simulation))
    if typed := flags.for_images_only(arguments):
        raise InputError(f"{title} has its own measurements, so {typed[0]} cannot apply; leave it out.")
    return content.measurements if isinstance(content, Result) else content


def _prepare(
    source: Source, simulation: SimulationSettings, solver: SolverSettings, arguments: argparse.Namespace
) -> Run:
    content, data = source.content, _measurements_of(source, simulation, arguments)
    if not isinstance(content, Result):
        return Run(data, solver, source=source.request.title)
    solver = SolverSettings.from_dict(content.settings.to_dict() | flags.given(arguments, SolverSettings))
    if hasattr(arguments, "start"):
        return Run(content.measurements, solver, source=content.source)
    return Run(content.measurements, solver, previous=content)


def _writers(arguments: argparse.Namespace) -> Writers:
    """Whatever can be refused is refused now, and not after a long run."""
    writers: Writers = {name: exports.check_suffix(name).write for name in arguments.export}
    settings = flags.map_settings(arguments)
    if arguments.map:
        from pkviewer.results import maps

        reference = storage.load(settings.reference) if settings.reference else None
        for name in arguments.map:
            maps.check_suffix(name)
            writers[name] = partial(_mapped, settings=settings, reference=reference)
    elif not arguments.json and (typed := flags.given(arguments, MapSettings, "map_")):
        raise InputError(
            f"{flags.flag_of('map_' + next(iter(typed)))} describes a map; add --map FILE to write one."
        )
    for names, kind in ((arguments.movie, "converging"), (arguments.focus_movie, "through_focus")):
        for name in names:
            from pkviewer.results import movies

            movies.check_movie(name)
            writers[name] = partial(_filmed, getattr(movies, kind))
    return writers


def _mapped(path: Path, result: Result, settings: MapSettings, reference: Result | None) -> None:
    """It says what was done, since some of that is by default."""
    from pkviewer.results.maps import export_map

    shown = export_map(path, result, settings, reference)
    note(f"{path.name} shows: {'; '.join([shown.label, *shown.notes])}.")


def _filmed(film: Callable[[Path, Result], Generator[float, None, None]], path: Path, result: Result) -> None:
    complete(film(path, result))


def _check_outputs(request: Request, output: str | None, export: Sequence[str | Path]) -> None:
    for path in map(Path, filter(None, [output, *export])):
        require_writable(path)
        if path.exists() and _is_read_by(request, path) and not storage.is_result(path):
            raise InputError(f"{path} is an input, and would be overwritten; choose another name.")
    exported = {suffix for kind in exports.EXPORTS.values() for suffix in kind.suffixes}
    if output and Path(output).suffix.lower() in exported:
        raise InputError(f"A result is an HDF5 file; end -o with .h5, or write {output} with --export.")


def _is_read_by(request: Request, path: Path) -> bool:
    inputs = [Path(request.name)]
    if request.is_experiment:
        from pkviewer.experiments import experiment_inputs

        inputs = experiment_inputs(request.name)
    return any(os.path.exists(each) and path.samefile(each) for each in inputs)  # noqa: PTH110 (never raises)


def _unused(arguments: argparse.Namespace, *groups: SimulationSettings | SolverSettings) -> Iterator[str]:
    for settings in groups:
        for name, spec in settings.specs():
            if hasattr(arguments, name) and not spec.applies(settings):
                yield f"{flags.flag_of(name)} has no effect with these settings."


def _offers(request: Request) -> Iterator[str]:
    for path in checkpoints.abandoned():
        if path.name != Path(request.name).name:
            command = shells.command_line(["run", str(path), "-o", "RESULT.h5"])
            yield f"An earlier run ended unexpectedly. To continue it: {command}"


def _context(source: Source, arguments: argparse.Namespace) -> storage.Context:
    if not flags.given(arguments, MapSettings, "map_"):
        return source.context
    settings = flags.map_settings(arguments)
    reference = settings.reference and str(Path(settings.reference).absolute())
    return source.context._replace(map_settings=replace(settings, reference=reference))


def _save(output: str | Path, result: Result, context: storage.Context) -> None:
    try:
        storage.write_result(output, result, None, context)
    except CannotWrite as error:
        raise _saying_where(str(error), _rescue(result)) from None


def _export(writers: Writers, result: Result, saved_as: str | Path | None) -> None:
    """One that fails costs neither the others nor the run."""
    failures = []
    for path, write in writers.items():
        try:
            write(Path(path), result)
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise _saying_where(" ".join(failures), saved_as or _rescue(result))


def _rescue(result: Result) -> Path | None:
    try:
        state_folder().mkdir(parents=True, exist_ok=True)
        storage.save(refuge := _free_name(Request("rescued"), state_folder()), result)
    except (CannotWrite, OSError):
        return None
    return refuge


def _saying_where(problem: str, place: str | Path | None) -> InputError:
    return InputError(f"{problem} The result is in {place}." if place else problem)


def _free_name(request: Request, folder: Path = Path()) -> Path:
    stem = (request.sample or Path(request.name).stem).removesuffix("-stopped")
    names = (
        folder / f"{stem}-stopped{f'-{number}' if number > 1 else ''}.h5" for number in itertools.count(1)
    )
    return next(path for path in names if not path.exists())
