"""The column of settings: the object, the measurement and the solver."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSizePolicy, QWidget

from pkviewer.errors import InputError
from pkviewer.files.units import format_length
from pkviewer.gui.state.runs import Entry
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.widgets import layouts, messages, theme
from pkviewer.gui.widgets.controls import button, menu_button
from pkviewer.gui.widgets.messages import note_list
from pkviewer.gui.widgets.settings_form import SettingsForm
from pkviewer.optics.pixel_size import aspect_of
from pkviewer.optics.settings import SimulationSettings
from pkviewer.results.wording import counted, propagation_of
from pkviewer.samples import simulation_of
from pkviewer.solvers.sampling_warnings import warnings_for
from pkviewer.solvers.settings import SolverSettings

_MOST_DISTANCES_LISTED = 3


class SidePanel(QWidget):
    channel_chosen = Signal(int, str)

    def __init__(self) -> None:
        super().__init__()
        self.simulation, self.solver = SettingsForm(SimulationSettings), SettingsForm(SolverSettings)
        self.name = theme.plain_label()
        self.name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.facts, self.measured = (theme.plain_label(muted=True, wrap=True) for _ in range(2))
        self.facts.setToolTip("Rows × columns")
        self.notes, self._advice = theme.plain_label(wrap=True), theme.ProblemLabel()
        colours = enumerate(("red", "green", "blue"))
        choices = {f"&{name.title()}": partial(self.channel_chosen.emit, at, name) for at, name in colours}
        tip = "The near field has one wavelength, so it takes one colour of an RGB image"
        self.one_channel = menu_button("Choose one channel", tip, choices)
        self._subject: Subject | None = None
        self._preset: tuple[SimulationSettings, SimulationSettings] | None = None
        """A sample's settings, and those that they replaced."""
        self.edit = button("E&dit…", "Change how these frames are read")
        self._edit_row = layouts.row(self.edit, None)
        self.crop = button("Crop or scale…", "Use a part of the image, or fewer pixels")
        self.reopen = button("", "")
        self.notes.setTextFormat(Qt.TextFormat.RichText)
        self.notes.setMinimumWidth(1)  # a long name must not widen the panel
        self.message = theme.plain_label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._remarks = layouts.column(theme.heading("Notes"), self.notes)
        facts = layouts.row((self.facts, 1), self.crop)
        sections = (
            layouts.column(self.reopen, theme.heading("Object"), self.name, facts, self.one_channel),
            layouts.column(theme.heading("Measurement"), self.measured, self._edit_row, self.simulation),
            layouts.column(theme.heading("Solver"), self.solver, self._advice),
            self._remarks,
        )
        self._verdict = layouts.column(theme.heading("Result"), self.message, margins=(9, 0, 9, 9))
        settings = layouts.column(*sections, None, margins=(9,) * 4, spacing=16)
        layouts.column((layouts.scrolled(settings), 1), self._verdict, on=self)
        for widget in (self._remarks, self.measured, self._edit_row, self._verdict, self.crop, self.reopen):
            widget.hide()
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("Stop when stalled Complementary 0/1") + 90)
        self.simulation.changed.connect(self._advise)
        self.solver.changed.connect(self._advise)
        self._advise()
        # One seed serves both, as it does in the terminal.
        seeds = self.simulation.fields["seed"], self.solver.fields["seed"]
        self.simulation.changed.connect(lambda: seeds[1].set_value(seeds[0].value()))
        self.solver.changed.connect(lambda: seeds[0].set_value(seeds[1].value()))

    def settings(self) -> tuple[SimulationSettings, SolverSettings]:
        is_shown = not self.simulation.isHidden()
        return self.simulation.value() if is_shown else SimulationSettings(), self.solver.value()

    def _advise(self) -> None:
        is_near = self.simulation.fields["propagation"].value() == "near"
        subject = self._subject
        self.one_channel.setVisible(bool(is_near and subject and subject.is_simulated and subject.is_colour))
        is_measured = subject is not None and not subject.is_simulated
        is_scan = (
            subject.is_scan if subject and is_measured else self.simulation.fields["mask"].value() == "probe"
        )
        self.solver.withhold([] if is_scan else ["modes"])
        method, notes = str(self.solver.fields["method"].value()), subject.notes if subject else ()
        notes += warnings_for(subject.data, method) if subject and subject.data else ()
        self.notes.setText(note_list(notes))
        self._remarks.setVisible(bool(notes))
        objection = subject.objection_to_simple_kaczmarz if subject and method == "simple-kaczmarz" else None
        self._advice.setText(objection or "")
        self._advice.setVisible(bool(objection))

    def show_subject(self, subject: Subject) -> None:
        self._subject = subject
        self._advise()
        self.name.setText(subject.title)
        self.name.setToolTip(messages.tooltip(subject.request.name if subject.request else subject.title))
        size = " × ".join(str(side) for side in subject.shape[:2])
        self.facts.setText(f"{size} pixels, {_kind(subject)}")
        self.simulation.setVisible(subject.is_simulated)
        self.crop.setVisible(subject.is_image_file)
        self.measured.setVisible(not subject.is_simulated)
        self.measured.setText(_describe(subject))
        self._edit_row.setVisible(subject.experiment is not None)

    def show_run(self, entry: Entry | None) -> None:
        """Whatever there is to say beyond the status line's few words."""
        text = (
            entry.message[:1].upper() + entry.message[1:] if entry and entry.message != entry.headline else ""
        )
        self.message.setText(text)
        self._verdict.setVisible(bool(text))

    def take_preset(self, values: Mapping[str, Any]) -> None:
        """A sample's own setup. Unless the user has changed it, it goes when the sample does."""
        with contextlib.suppress(InputError):
            self.simulation.set_value(self.own_simulation())
        self._preset = None
        if values:
            preset = SimulationSettings.from_dict(values)
            with contextlib.suppress(InputError):
                self._preset = preset, self.simulation.value()
            self.simulation.set_value(preset)

    def own_simulation(self) -> SimulationSettings:
        shown = self.simulation.value()
        return self._preset[1] if self._preset and shown == self._preset[0] else shown

    def offer_reopening(self, paths: Sequence[str]) -> None:
        self.reopen.setText(f"Reopen {counted(len(paths), 'saved run')} from last time")
        self.reopen.setToolTip("".join(map(messages.tooltip, paths)))
        self.reopen.setVisible(bool(paths))

    @property
    def constraint(self) -> str:
        return self.solver.fields["constraint"].value()

    def adopt_settings_of(self, entry: Entry) -> None:
        if entry.simulation:
            self.take_preset(simulation_of(entry.request.sample if entry.request else None))
            self.simulation.set_value(entry.simulation)
        self.solver.set_value(replace(entry.solver, seed=(entry.simulation or entry.solver).seed))


def _kind(subject: Subject) -> str:
    if subject.image is None:
        return "no ground truth"
    return "complex" if subject.image.dtype.kind == "c" else "RGB" if subject.is_colour else "grey"


def _describe(subject: Subject) -> str:
    if (data := subject.data) is None:
        return ""
    if data.matrix is not None:
        return f"{len(data.matrix)} intensities through a matrix"
    height, width = (data.camera or data).intensities.shape[1:3]
    lines = [f"{counted(data.frame_count, 'frame')} of {height} × {width}", propagation_of(data).capitalize()]
    lengths = {"Wavelength": subject.wavelength, "Pixel": subject.pixel}
    if subject.pixel and (aspect := aspect_of(subject.pixel)) != 1:
        lengths |= {"Pixel": None, "Pixel width": subject.pixel, "Pixel height": subject.pixel * aspect}
    lines += [f"{name} {_rounded(length)}" for name, length in lengths.items() if length]
    if len(distances := sorted(set(subject.distances))) > _MOST_DISTANCES_LISTED:
        lines.append(
            f"{len(distances)} distances, from {_rounded(distances[0])} to {_rounded(distances[-1])}"
        )
    elif distances:
        lines.append(f"At {', '.join(map(_rounded, distances))}")
    if data.valid is not None:
        lines.append(f"{100 - 100 * data.valid.mean():.2g}% of the pixels are masked")
    return "\n".join(lines)


def _rounded(length: float) -> str:
    return format_length(length, 4).replace(" ", "\N{NO-BREAK SPACE}")
