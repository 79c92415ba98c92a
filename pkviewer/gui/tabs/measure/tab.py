"""The map, beside the controls that shape it and the tools that read it."""

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QTabWidget

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.gui.state.picture import Picture, picture_of_map
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.tabs.measure.controls import MapControls
from pkviewer.gui.tabs.measure.objects import Objects
from pkviewer.gui.tabs.measure.readouts import AberrationsTool, ProfileTool, RegionTool
from pkviewer.gui.tabs.measure.reference import Fetch
from pkviewer.gui.tabs.measure.resolution import Resolution
from pkviewer.gui.tabs.tab import Tab
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.image_view import ImageView

if TYPE_CHECKING:
    from pkviewer.analysis.maps import Map
    from pkviewer.solvers.result import Result

_LOOKS: dict[str, Any] = dict.fromkeys(["colours", "low", "high", "line", "threshold"]) | {"increment": 1}


class MeasureTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.map: Map | None = None
        self._made_from: tuple[Any, ...] = ()
        self._source: object = None
        self.view, self.form = ImageView(), MapControls(session)
        self.region, self.profile = RegionTool(self.view), ProfileTool(self.view)
        self.aberrations, self.resolution = AberrationsTool(), Resolution(session)
        self.objects = Objects(self.view)
        self.notes = theme.plain_label(muted=True, wrap=True)
        self.save = button("Save fi&gure…", "The map with its profile and scale bar")
        self.tools = QTabWidget(documentMode=True)
        for title in ("Profile", "Aberrations", "Resolution", "Objects"):
            self.tools.addTab(getattr(self, title.lower()), title)
        self.tools.setTabVisible(1, False)
        column = layouts.column(
            self.form, self.region, (self.tools, 1), layouts.row((self.notes, 1), self.save)
        )
        self.add_views([self.view])
        self.add_views([layouts.row(layouts.scrolled(column, self.fontMetrics().averageCharWidth() * 62))], 0)
        self.form.changed.connect(self.invalidate)
        self.form.fields["of"].changed.connect(self._forget_places)
        self.region.zero_changed.connect(self.invalidate)
        self.background.finished.connect(self._draw)
        session.subject_changed.connect(self._follow_subject)
        session.opened.connect(self._forget_source)

    def applies(self, subject: Subject) -> bool:
        return subject.data is not None

    def settings(self) -> MapSettings:
        """Of the map that is on show, or would be. It raises InputError while a field is wrong."""
        self._follow_subject()
        return replace(
            self.form.value(), zero=self.region.zero, line=self.profile.line, **self.objects.settings()
        )

    def shown_settings(self) -> MapSettings:
        """With the profile's line where it is drawn, even if the user has not moved it."""
        settings = self.settings()
        return replace(settings, line=self.profile.boxes.value()) if self._is_current() else settings

    def batch_settings(self) -> MapSettings:
        """With the reference as a file, which a batch's workers can read."""
        run, file = self.form.reference.currentData(), self.form.reference.file()
        if run and file is None:
            raise InputError(f"The map's reference is run {run}, which is not saved; save it first.")
        return replace(self.settings(), reference=file)

    def note_settings(self) -> None:
        """Keep the settings with the run on show, to be saved with it."""
        if (entry := self.session.selected) and self._is_current():
            with contextlib.suppress(InputError):
                entry.map_settings = replace(self.settings(), reference=self.form.reference.file())

    def refresh(self, subject: Subject) -> None:
        try:
            settings, result = self.settings(), subject.result
        except InputError as error:
            return self._on_failed(error)
        if result is None:
            return self._clear("Shown after a run")
        made_from = (result, self.form.reference.currentData(), replace(settings, **_LOOKS))
        if made_from != self._made_from:
            self._made_from, self.map = made_from, None
            self.view.title.setText("Working…")
        self.background.call(_mapped, result, settings, self.form.reference.value(), self.map)

    def _follow_subject(self) -> None:
        """Places, limits and distances belong to the data that they were set on."""
        if (subject := self.session.subject) is None:
            return
        if (source := (subject.source, subject.shape)) != self._source:
            self._source = source
            self.form.forget()
            self.region.forget()
            self.profile.forget()
            self.objects.forget()
            self._restore()
        self.form.suit(subject)

    def _restore(self) -> None:
        """The settings with which the run on show was last measured, or saved."""
        if (entry := self.session.selected) and (settings := entry.map_settings):
            self.form.set_value(settings)
            self.region.zero, self.profile.line = settings.zero, settings.line
            for name, field in self.objects.fields.items():
                field.set_value(getattr(settings, name))

    def _is_current(self) -> bool:
        """Whether the map is that of the run on show."""
        return bool(self.map and self.session.subject and self._made_from[0] is self.session.subject.result)

    def _forget_source(self, subject: Subject) -> None:
        """A saved result brings its own settings, even if its frames are those on show."""
        if subject.result is not None:
            self._source = None

    def _forget_places(self) -> None:
        self.region.forget()
        self.profile.forget()
        self.invalidate()

    def _draw(self, made: "tuple[Map, Picture]") -> None:
        self.map, picture = made
        self.view.title.setText(self.map.readable().label)
        self.view.set_pixel_size(self.map.pixel)
        self.view.show_picture(picture)
        self._show_map(self.map)
        self.note_settings()

    def _clear(self, hint: str) -> None:
        self.map, self._made_from = None, ()
        self.view.title.clear()
        self.view.show_picture(None, hint)
        self._show_map(None)

    def _show_map(self, shown: "Map | None") -> None:
        for part in (self.form, self.region, self.profile, self.aberrations, self.objects):
            part.show_map(shown)
        if shown and (is_pupil := shown.aberrations is not None) != self.tools.isTabVisible(1):
            self.tools.setTabVisible(1, is_pupil)
            self.tools.setCurrentIndex(int(is_pupil))
        self.notes.setText("; ".join(shown.notes) if shown else "")
        self.save.setEnabled(shown is not None)

    def _on_failed(self, error: BaseException) -> None:
        self._clear("No map with these settings")
        if isinstance(error, InputError):
            self.form.show_problem(str(error))
        else:
            super()._on_failed(error)


def _mapped(
    result: "Result", settings: MapSettings, fetch: Fetch, same: "Map | None"
) -> "tuple[Map, Picture]":
    """`same` has the right values already, and needs only new colours."""
    from pkviewer.analysis.maps import make_map
    from pkviewer.analysis.profiles import strongest_row

    if same is None:
        shown = make_map(result, settings, fetch())
    else:
        shown = replace(same, settings=replace(settings, quantity=same.settings.quantity))
    if settings.line is None and not (shown.aberrations or shown.turn):
        row, (_, left, _, right) = strongest_row(shown.values), shown.line
        shown = shown.having(line=(row, left, row, right))
    return shown, picture_of_map(shown)
