"""The choice of a study, and of the part of its grid to run."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGroupBox

from pkviewer.errors import InputError
from pkviewer.folders import state_folder
from pkviewer.gui.state import preferences
from pkviewer.gui.widgets import layouts
from pkviewer.gui.widgets.fields import CheckBoxes, ChoiceField, CountField, ListField
from pkviewer.gui.widgets.job_window import JobForm
from pkviewer.gui.widgets.settings_form import form_layout
from pkviewer.gui.widgets.theme import plain_label
from pkviewer.jobs.studies.catalogue import OPTIONS, STUDIES, TITLES
from pkviewer.jobs.studies.grid import IMAGE_MODEL, MODEL_TITLES, StudyGrid
from pkviewer.jobs.studies.plan import Image, methods_for_image
from pkviewer.optics.settings import SimulationSettings
from pkviewer.settings import Spec
from pkviewer.solvers.method_table import METHODS
from pkviewer.solvers.settings import METHOD_TITLES

_STUDY = Spec("Study", "Which of the paper's experiments to repeat.", str, TITLES)
_OBJECT = Spec(
    "Object",
    "What is measured: the paper's object, or the image in the main window.",
    str,
    {"own": "", "image": "Current image"},
)
_MODEL_TIPS = {
    "gaussian": "A matrix of independent Gaussian entries, much like a scattering medium's.",
    "unitary": "A stack of random lossless systems.",
    "cdp": "Far-field diffraction patterns, each through its own random mask.",
}
_METHOD_TIPS = {name: method.summary for name, method in METHODS.items()}
_SIMULATION = dict(SimulationSettings.specs())


class StudyForm(JobForm):
    study_changed = Signal()

    def __init__(self, current_image: Callable[[], Image | None]) -> None:
        super().__init__()
        self._current_image = current_image
        self.study, self.preset, self.subject = (
            ChoiceField(spec) for spec in (_STUDY, OPTIONS["preset"], _OBJECT)
        )
        self.trials, self.seed = CountField(OPTIONS["trials"]), CountField(OPTIONS["seed"])
        self.masks = ChoiceField(OPTIONS["mask"])
        self.patterns = ListField(_SIMULATION["patterns"], "4 6 8")
        self.photons = ListField(_SIMULATION["photons"], "10 100 1e4")
        for field in (self.patterns, self.photons):
            field.setPlaceholderText("the preset's")
        self.description = plain_label(muted=True, wrap=True)
        tips = {name: _MODEL_TIPS[name.partition("-")[0]] for name in MODEL_TITLES}
        self.models, self.methods = CheckBoxes(MODEL_TITLES, tips), CheckBoxes(METHOD_TITLES, _METHOD_TIPS)
        self.folder.setText(preferences.recall("studies_folder", str(state_folder() / "studies")))
        self._lay_out()
        self.study.changed.connect(self._show_study)
        self.preset.changed.connect(lambda: self.trials.set_value(self._grid.trials))
        self.subject.changed.connect(self._show_subject)
        self._show_study()
        self.notice_image()

    def _lay_out(self) -> None:
        self._layout = form = form_layout(self)
        form.addRow("Stud&y", self.study)
        form.addRow(self.description)
        form.addRow("&Preset", self.preset)
        form.addRow("O&bject", self.subject)
        form.addRow("T&rials", self.trials)
        form.addRow("See&d", self.seed)
        form.addRow("&Masks", self.masks)
        form.addRow("Patter&ns", self.patterns)
        form.addRow("P&hotons", self.photons)
        for title, ticks in (("Models", self.models), ("Methods", self.methods)):
            form.addRow(layouts.column(ticks, on=QGroupBox(title), margins=(9, 4, 9, 4)))
        self._add_last_rows(form)

    @property
    def _grid(self) -> StudyGrid:
        return getattr(STUDIES[self.study.value()], self.preset.value())

    def image(self) -> Image | None:
        if self.subject.value() != "image":
            return None
        if (image := self._current_image()) is None:
            raise InputError("The main window holds no image now; open one, or choose another object.")
        return image

    def changes(self) -> dict[str, Any]:
        """The user's changes to the preset's grid."""
        changes = {name: getattr(self, name).value() for name in ("trials", "seed", "models", "methods")}
        for name in ("models", "methods"):
            if not changes[name]:
                raise InputError(f"None of the {name} is ticked; tick at least one.")
        if self.study.value() == "noise":
            changes["mask"] = self.masks.value()
            if patterns := tuple(self.patterns.value()):
                changes |= {"patterns_1d": patterns, "patterns_2d": patterns}
            if photons := tuple(self.photons.value()):
                changes |= {"photons": photons, "noise": ()}
        return changes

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
        for field in (self.masks, self.patterns, self.photons):
            self._layout.setRowVisible(field, self.study.value() == "noise")
        self._show_subject()
        self.study_changed.emit()

    def _show_subject(self) -> None:
        is_image = self.subject.value() == "image" or STUDIES[self.study.value()].sample is not None
        self.models.set_value([IMAGE_MODEL] if is_image else self._grid.models)
        self.methods.set_value(methods_for_image(self._grid) if is_image else self._grid.methods)
        self.models.setEnabled(not is_image)
        self.methods.boxes["simple-kaczmarz"].setEnabled(not is_image)
