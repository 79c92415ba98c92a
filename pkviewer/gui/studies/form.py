"""The choice of a study, and of the part of its grid to run."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QGridLayout,
    QGroupBox,
    QLineEdit,
    QWidget,
)

from pkviewer.engine.threads import usable_cores
from pkviewer.errors import InputError
from pkviewer.folders import state_folder
from pkviewer.gui.state import preferences
from pkviewer.gui.widgets.fields import ChoiceField, CountField, short_titles
from pkviewer.gui.widgets.folder_field import FolderField
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.gui.widgets.theme import plain_label
from pkviewer.jobs.studies.catalogue import OPTIONS, STUDIES, TITLES
from pkviewer.jobs.studies.grid import IMAGE_MODEL, MODEL_TITLES, Grid
from pkviewer.jobs.studies.plan import Image, methods_for_image
from pkviewer.settings import Spec
from pkviewer.solvers.settings import METHOD_TITLES

_STUDY = Spec("Study", "Which of the paper's experiments to repeat.", str, TITLES)
_OBJECT = Spec(
    "Object",
    "What is measured: the paper's object, or the image in the main window, through octonary masks.",
    str,
    {"own": "", "image": "Current image"},
)
_MODEL_TIPS = {
    "gaussian": "A matrix of independent Gaussian entries, much like a scattering medium's.",
    "unitary": "A stack of random lossless systems.",
    "cdp": "Far-field diffraction patterns, each through its own octonary mask.",
}
_METHOD_TIPS = {
    "auto": "pkviewer's own method, to set beside the paper's.",
    "kaczmarz": "Imposes one pattern, or one block of measurements, at a time.",
    "er": "Gerchberg–Saxton: imposes all the patterns at once.",
    "wf": "Gradient descent on the intensities.",
    "raar": "Relaxed averaged alternating reflections, which the paper does not test.",
    "twf": "Truncated Wirtinger Flow, which leaves out the measurements that would mislead it.",
    "raf": "Reweighted Amplitude Flow, which weights each amplitude by how far it can be trusted.",
    "simple-kaczmarz": "Imposes one measurement at a time. Too slow for 2-D patterns, so left out there.",
}


class Ticks(QGroupBox):
    """Any number of some choices."""

    def __init__(self, title: str, choices: Mapping[str, str], tips: Mapping[str, str]) -> None:
        super().__init__(title)
        self.boxes = {name: QCheckBox(text) for name, text in choices.items()}
        layout = QGridLayout(self)
        for place, (name, box) in enumerate(self.boxes.items()):
            box.setToolTip(tooltip(tips[name]))
            layout.addWidget(box, *divmod(place, 2))

    def value(self) -> tuple[str, ...]:
        names = tuple(name for name, box in self.boxes.items() if box.isChecked())
        if not names:
            raise InputError(f"None of the {self.title().lower()} is ticked; tick at least one.")
        return names

    def set_value(self, names: Collection[str]) -> None:
        for name, box in self.boxes.items():
            box.setChecked(name in names)


class StudyForm(QWidget):
    study_changed = Signal()

    def __init__(self, current_image: Callable[[], Image | None]) -> None:
        super().__init__()
        self._current_image = current_image
        self.study, self.preset, self.subject = (
            ChoiceField(spec) for spec in (_STUDY, OPTIONS["preset"], _OBJECT)
        )
        self.trials, self.seed, self.workers = (
            CountField(OPTIONS[name]) for name in ("trials", "seed", "workers")
        )
        self.workers.set_value(usable_cores())
        self.description = plain_label(muted=True, wrap=True)
        tips = {name: _MODEL_TIPS[name.partition("-")[0]] for name in MODEL_TITLES}
        self.models = Ticks("Models", MODEL_TITLES, tips)
        self.methods = Ticks("Methods", short_titles(METHOD_TITLES), _METHOD_TIPS)
        self.scheduler = QLineEdit(placeholderText="none: this computer")
        self.scheduler.setToolTip(tooltip("The address of a Dask scheduler, to run the trials on a cluster."))
        folder = preferences.recall("studies_folder", str(state_folder() / "studies"))
        self.folder = FolderField(
            folder, "For the tables and figures. Trials already there are not run again."
        )
        self._lay_out()
        self.scheduler.textChanged.connect(lambda text: self.workers.setEnabled(not text.strip()))
        self.study.changed.connect(self._show_study)
        self.preset.changed.connect(lambda: self.trials.set_value(self._grid.trials))
        self.subject.changed.connect(self._show_subject)
        self._show_study()
        self.notice_image()

    def _lay_out(self) -> None:
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow("Stud&y", self.study)
        form.addRow(self.description)
        form.addRow("&Preset", self.preset)
        form.addRow("O&bject", self.subject)
        form.addRow("T&rials", self.trials)
        form.addRow("See&d", self.seed)
        form.addRow(self.models)
        form.addRow(self.methods)
        form.addRow("&Workers", self.workers)
        form.addRow("S&cheduler", self.scheduler)
        self.folder.add_to(form, "&Folder")

    @property
    def _grid(self) -> Grid:
        return getattr(STUDIES[self.study.value()], self.preset.value())

    def image(self) -> Image | None:
        if self.subject.value() != "image":
            return None
        if (image := self._current_image()) is None:
            raise InputError("The main window holds no image now; open one, or choose another object.")
        return image

    def changes(self) -> dict[str, Any]:
        """The user's changes to the preset's grid."""
        return {name: getattr(self, name).value() for name in ("trials", "seed", "models", "methods")}

    def destination(self) -> Path:
        if not (text := self.folder.text().strip()):
            raise InputError("There is no folder for the results; choose one.")
        preferences.remember(studies_folder=text)
        return Path(text).expanduser()

    def notice_image(self) -> None:
        """Offer the main window's image if it has one."""
        has_image = self._current_image() is not None
        if not has_image:
            self.subject.set_value("own")
        self.subject.setEnabled(has_image)

    def _show_study(self) -> None:
        study = STUDIES[self.study.value()]
        self.description.setText(study.description)
        self.subject.setItemText(0, study.sample.capitalize() if study.sample else "Random, as in the paper")
        self.trials.set_value(self._grid.trials)
        self._show_subject()
        self.study_changed.emit()

    def _show_subject(self) -> None:
        is_image = self.subject.value() == "image" or STUDIES[self.study.value()].sample is not None
        self.models.set_value([IMAGE_MODEL] if is_image else self._grid.models)
        self.methods.set_value(methods_for_image(self._grid) if is_image else self._grid.methods)
        self.models.setEnabled(not is_image)
        self.methods.boxes["simple-kaczmarz"].setEnabled(not is_image)
