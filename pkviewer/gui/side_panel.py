"""The column of settings: the object, the measurement and the solver."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QFrame, QLabel, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from pkviewer.gui import messages, theme
from pkviewer.gui.settings_form import SettingsForm
from pkviewer.gui.state.subject import Subject
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings


class SidePanel(QScrollArea):
    simulation_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.simulation, self.solver = SettingsForm(SimulationSettings), SettingsForm(SolverSettings)
        self.name = theme.plain_label()
        self.name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.facts, self.measured = (theme.plain_label(muted=True, wrap=True) for _ in range(2))
        self.notes, self._advice = (theme.plain_label(wrap=True) for _ in range(2))
        self._subject: Subject | None = None
        column = QWidget()
        layout = QVBoxLayout(column)
        sections: dict[str, list[QWidget]] = {
            "Object": [self.name, self.facts, self.notes],
            "Measurement": [self.measured, self.simulation],
            "Solver": [self.solver, self._advice],
        }
        for title, widgets in sections.items():
            for widget in (_heading(title), *widgets):
                layout.addWidget(widget)
            layout.addSpacing(10)
        layout.addStretch()
        self.notes.hide()
        self.measured.hide()
        self.setWidget(column)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("Stop when stalled Complementary 0/1") + 90)
        self.simulation.changed.connect(self.simulation_changed)
        self.solver.changed.connect(self._advise)
        # One seed serves both, as it does in the terminal.
        seeds = self.simulation.fields["seed"], self.solver.fields["seed"]
        self.simulation.changed.connect(lambda: seeds[1].set_value(seeds[0].value()))
        self.solver.changed.connect(lambda: seeds[0].set_value(seeds[1].value()))

    def settings(self) -> tuple[SimulationSettings, SolverSettings]:
        is_shown = self.simulation.isVisibleTo(self)
        return self.simulation.value() if is_shown else SimulationSettings(), self.solver.value()

    def _advise(self) -> None:
        is_chosen = self.solver.fields["method"].value() == "simple-kaczmarz"
        objection = self._subject.objection_to_simple_kaczmarz if self._subject and is_chosen else None
        self._advice.setText(objection or "")
        self._advice.setVisible(bool(objection))

    def show_subject(self, subject: Subject) -> None:
        self._subject = subject
        self._advise()
        self.name.setText(subject.title)
        self.name.setToolTip(messages.tooltip(subject.request.name if subject.request else subject.title))
        size = " × ".join(str(side) for side in subject.shape[:2])
        is_complex = subject.image is not None and subject.image.dtype.kind == "c"
        kind = (
            "unknown"
            if subject.image is None
            else "complex"
            if is_complex
            else "RGB"
            if subject.is_colour
            else "grey"
        )
        self.facts.setText(f"{size} pixels, {kind}")
        self.notes.setText("\n".join(subject.notes))
        self.notes.setVisible(bool(subject.notes))
        self.simulation.setVisible(subject.is_simulated)
        self.measured.setVisible(not subject.is_simulated)
        self.measured.setText(_describe(subject))

    def adopt_settings_of(self, subject: Subject) -> None:
        """A saved result brings the settings that made it."""
        if subject.result and subject.data:
            if subject.data.simulation:
                self.simulation.set_value(subject.data.simulation)
            seed = subject.data.simulation.seed if subject.data.simulation else subject.result.settings.seed
            self.solver.set_value(
                SolverSettings.from_dict(subject.result.settings.to_dict() | {"seed": seed})
            )


def _heading(title: str) -> QLabel:
    label = theme.plain_label(title)
    font = QFont()
    font.setBold(True)
    label.setFont(font)
    return label


def _describe(subject: Subject) -> str:
    if (data := subject.data) is None:
        return ""
    if data.matrix is not None:
        return f"{len(data.matrix)} intensities through a matrix"
    height, width = data.intensities.shape[1:3]
    field = "near" if subject.is_near_field else "far"
    lines = [
        f"{data.frame_count} frames of {height} × {width}",
        f"{field} field, {'with' if data.mask_stack else 'no'} masks",
    ]
    if data.valid is not None:
        lines.append(f"{100 - 100 * data.valid.mean():.2g}% of pixels left free")
    return "\n".join(lines)
