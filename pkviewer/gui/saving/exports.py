"""The Export menu. Maps and pictures are written as they are on show."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from PySide6.QtWidgets import QMenu, QWidget

from pkviewer.errors import InputError
from pkviewer.gui.panels.runs_table import RunsTable
from pkviewer.gui.state.session import CurrentSettings, Session
from pkviewer.gui.state.writer import Writer
from pkviewer.gui.tabs.images import ImagesTab
from pkviewer.gui.tabs.measure.tab import MeasureTab
from pkviewer.gui.widgets import file_dialogs, messages
from pkviewer.gui.widgets.settings_form import SettingsDialog

if TYPE_CHECKING:
    from pkviewer.experiments.slm import MaskDesign
    from pkviewer.solvers.result import Result


class Offer(NamedTuple):
    title: str
    suffixes: Sequence[str]
    write: Callable[[Path], Any]
    is_unprocessed: bool = False


class Exporting:
    def __init__(
        self,
        window: QWidget,
        session: Session,
        writer: Writer,
        images: ImagesTab,
        measure: MeasureTab,
        table: RunsTable,
    ) -> None:
        self._window, self._session, self._writer = window, session, writer
        self._images, self._measure, self._table = images, measure, table
        self._design: MaskDesign | None = None

    def fill(self, menu: QMenu) -> None:
        for old in menu.findChildren(QMenu):
            old.deleteLater()
        menu.clear()
        unprocessed = QMenu("The reconstruction, unprocessed", menu)
        for key, offer in self._offers().items():
            (unprocessed if offer.is_unprocessed else menu).addAction(
                f"{offer.title}…", partial(self.export, key)
            )
        menu.addSeparator()
        menu.addMenu(unprocessed)

    def export(self, key: str) -> None:
        session = self._session
        entry = session.compared[0] if key == "comparison" and session.compared else session.selected
        if entry and (offer := self._offers().get(key)):
            stem = str(entry.proposed_stem)
            if key == "comparison":
                stem = stem.removesuffix(f"-{entry.solver.method}")
            stem += "" if key in ("png", "tiff") else f"-{key}"
            if path := file_dialogs.choose_destination(
                self._window, f"Export: {offer.title}", stem, offer.suffixes
            ):
                self._writer.write(path, partial(offer.write, path))

    def export_masks(self) -> None:
        from pkviewer.experiments.slm import MaskDesign

        dialog = SettingsDialog(
            self._window, "Export masks", "Choose a &folder…", self._design or MaskDesign()
        )
        dialog.chosen.connect(self._write_masks)
        dialog.open()

    def _write_masks(self, design: "MaskDesign") -> None:
        from pkviewer.experiments.slm import export_masks

        self._design = design
        self._write_folder(partial(export_masks, design=design))

    def export_simulated_masks(self, settings: CurrentSettings) -> None:
        """The masks of the present settings, whether or not they have been run."""
        from pkviewer.engine.types import complete
        from pkviewer.experiments.slm import export_simulated_masks
        from pkviewer.gui.state import work

        try:
            subject, simulation = self._session.subject, settings()[0]
        except InputError as error:
            return messages.show_error(self._window, error)
        if subject:
            measuring = work.measure(subject, simulation)
            self._write_folder(
                lambda folder: export_simulated_masks(folder, complete(measuring).measurements)
            )

    def _write_folder(self, write: Callable[[Path], str]) -> None:
        if folder := file_dialogs.choose_folder(self._window, "Folder for the masks"):
            self._writer.write(
                folder,
                partial(write, folder),
                lambda advice: messages.inform(self._window, advice) if advice else None,
            )

    def _offers(self) -> dict[str, Offer]:
        """What applies to the run on show, led by what suits it."""
        offers = self._offers_for_run() | self._offers_for_runs()
        subject = self._session.subject
        is_photograph = subject and subject.image is not None and subject.image.dtype.kind != "c"
        first = ["figure", "png"] if is_photograph and not self._measure.isVisible() else []
        if self._session.selected in self._session.compared:
            first = ["comparison", "all-curves", *first]
        return {key: offers[key] for key in first if key in offers} | offers

    def _offers_for_runs(self) -> dict[str, Offer]:
        from pkviewer.results import exports, figures
        from pkviewer.results.comparison_figure import write_comparison

        offers, compared = {}, list(self._session.compared)
        if compared and all(entry.verdict for entry in compared):
            offers["comparison"] = Offer(
                "Comparison figure",
                figures.FIGURE_SUFFIXES,
                lambda path: write_comparison(path, [entry.result() for entry in compared]),
            )
        curves = {
            label: {channel.name: list(channel.rows) for channel in entry.channels}
            for label, entry in self._table.labels().items()
        }
        if curves:
            write = partial(exports.write_all_curves, runs=curves)
            offers["all-curves"] = Offer("Curves of the plotted runs (CSV)", (".csv",), write)
        return offers

    def _offers_for_run(self) -> dict[str, Offer]:
        from pkviewer.experiments.slm import can_flatten, export_flattening, export_lookup_table
        from pkviewer.results import exports, maps, movies

        if (subject := self._session.subject) is None or (result := subject.result) is None:
            return {}
        write_map, part = self._map_writer(result), self._images.scene.part if self._images.scene else None
        offers = {
            "map-figure": Offer("Figure with map and profile", (".pdf", ".svg", ".png"), write_map),
            "map": Offer("Map (calibrated TIFF)", (".tif", ".tiff"), write_map),
            "gsf": Offer("Map for Gwyddion (GSF)", (".gsf",), write_map),
            "objects": Offer("Objects (CSV)", (".csv",), self._map_writer(result, objects=True)),
            "profile": Offer("Profile (CSV)", (".csv",), write_map),
        }
        for key, kind in exports.EXPORTS.items():
            write, is_picture = partial(kind.write, result=result), key.startswith("png")
            if is_picture and self._measure.isVisible() and (shown := self._measure.map):
                write = partial(maps.write_picture, shown=shown, bits=8 if key == "png" else 16)
            elif is_picture:
                write = partial(write, **self._as_in_images())
            if kind.applies(result):
                offers[key] = Offer(kind.title, kind.suffixes, write, not is_picture and key != "figure")
        movie = partial(movies.converging, result=result, part=part)
        offers["converging"] = Offer("Convergence movie", movies.MOVIE_SUFFIXES, movie)
        if subject.focus_range:
            movie = partial(movies.through_focus, result=result, part=part)
            offers["focus"] = Offer("Refocusing movie", movies.MOVIE_SUFFIXES, movie)
        if can_flatten(result):
            write = partial(export_flattening, result=result)
            offers["flat"] = Offer("SLM flatness correction (PNG)", (".png",), write)
        if "response" in result.calibration:
            write = partial(export_lookup_table, result=result)
            offers["lut"] = Offer("Corrected look-up table (CSV)", (".csv",), write)
        return offers

    def _map_writer(self, result: "Result", objects: bool = False) -> Callable[[Path], Any]:
        """The controls are read now, since the worker must not touch them."""
        from pkviewer.results.maps import export_map

        try:
            settings, reference = self._measure.shown_settings(), self._measure.form.reference.value()
        except InputError as error:
            return partial(_refuse, InputError(f"In the Measure tab: {error}"))
        return lambda path: export_map(path, result, settings, reference(), objects=objects)

    def _as_in_images(self) -> dict[str, Any]:
        if (scene := self._images.scene) is None or scene.estimate is None:
            return {}
        is_adjusted = (scene.look.black, scene.look.white, scene.look.brightness) != (None, None, 1)
        return {"part": scene.part, "levels": scene.estimate.levels if is_adjusted else None}


def _refuse(error: InputError, path: Path) -> None:
    raise error
