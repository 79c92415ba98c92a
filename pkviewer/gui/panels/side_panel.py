"""The column of settings: the object, the measurement and the solver."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFont
from PySide6.QtWidgets import (
    QFrame,
    QLabel,
    QMenu,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from pkviewer.gui.state.subject import Subject
from pkviewer.gui.widgets import messages, theme
from pkviewer.gui.widgets.settings_form import SettingsForm
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings


class SidePanel(QScrollArea):
    simulation_changed = Signal()
    channel_chosen = Signal(int, str)

    def __init__(self) -> None:
        super().__init__()
        self.simulation, self.solver = SettingsForm(SimulationSettings), SettingsForm(SolverSettings)
        self.name = theme.plain_label()
        self.name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.facts, self.measured = (theme.plain_label(muted=True, wrap=True) for _ in range(2))
        self.facts.setToolTip("Rows × columns")
        self.notes, self._advice = theme.plain_label(wrap=True), theme.ProblemLabel()
        self.one_channel = self._channel_button()
        self._subject: Subject | None = None
        column = QWidget()
        layout = QVBoxLayout(column)
        sections: dict[str, list[QWidget]] = {
            "Object": [self.name, self.facts, self.notes, self.one_channel],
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
        self.simulation.changed.connect(self._advise)
        self.solver.changed.connect(self._advise)
        self._advise()
        # One seed serves both, as it does in the terminal.
        seeds = self.simulation.fields["seed"], self.solver.fields["seed"]
        self.simulation.changed.connect(lambda: seeds[1].set_value(seeds[0].value()))
        self.solver.changed.connect(lambda: seeds[0].set_value(seeds[1].value()))

    def settings(self) -> tuple[SimulationSettings, SolverSettings]:
        is_shown = self.simulation.isVisibleTo(self)
        return self.simulation.value() if is_shown else SimulationSettings(), self.solver.value()

    def _channel_button(self) -> QPushButton:
        button = QPushButton("Choose one channel")
        button.setToolTip("The near field has one wavelength, so it takes one colour of an RGB image")
        menu = QMenu(button)
        for index, name in enumerate(("red", "green", "blue")):
            menu.addAction(f"&{name.title()}", partial(self.channel_chosen.emit, index, name))
        button.setMenu(menu)
        return button

    def _advise(self) -> None:
        is_near = self.simulation.fields["propagation"].value() == "near"
        subject = self._subject
        self.one_channel.setVisible(bool(is_near and subject and subject.is_simulated and subject.is_colour))
        is_chosen = self.solver.fields["method"].value() == "simple-kaczmarz"
        objection = subject.objection_to_simple_kaczmarz if subject and is_chosen else None
        self._advice.setText(objection or "")
        self._advice.setVisible(bool(objection))

    def show_subject(self, subject: Subject) -> None:
        self._subject = subject
        self._advise()
        self.name.setText(subject.title)
        self.name.setToolTip(messages.tooltip(subject.request.name if subject.request else subject.title))
        size = " × ".join(str(side) for side in subject.shape[:2])
        self.facts.setText(f"{size} pixels, {_kind(subject)}")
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


def _kind(subject: Subject) -> str:
    if subject.image is None:
        return "no original"
    return "complex" if subject.image.dtype.kind == "c" else "RGB" if subject.is_colour else "grey"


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
        lines.append(f"{100 - 100 * data.valid.mean():.2g}% of pixels invalid, and not used")
    return "\n".join(lines)
