"""What the Import dialog has to say: what was read and guessed, or what is in the way."""

import re

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QWidget

from pkviewer.experiments.references import VariableNeeded
from pkviewer.experiments.settings import SPECS
from pkviewer.gui.importing.attempt import Attempt
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.optics.validation import size_text
from pkviewer.results.wording import counted, propagation_of

_LINES_KEPT_FREE = 5
# A word such as mask_cell, unless it is quoted or part of a path.
_KEY = re.compile(r"(?<![^\s(])[a-z]+_[a-z]+(?=[,;.]?(?:\s|$))")


class ImportReport(QWidget):
    variable_chosen = Signal(dict)

    def __init__(self) -> None:
        super().__init__()
        self.headline, self.details = theme.plain_label(wrap=True), theme.plain_label(wrap=True, muted=True)
        self.variables = QComboBox()
        self.variables.setAccessibleName("Variable")
        self.variables.setToolTip(tooltip("The file holds several arrays: choose the one to read"))
        self.variables.activated.connect(self._choose)
        self.setMinimumHeight(_LINES_KEPT_FREE * self.fontMetrics().lineSpacing())
        layouts.column(self.headline, self.variables, self.details, None, on=self)
        for widget in (self.headline, self.variables, self.details):
            widget.setMinimumWidth(1)  # a long path must not widen the dialog
        for label in (self.headline, self.details):
            label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.say("")

    def say(self, headline: str, details: str = "", is_problem: bool = False) -> None:
        theme.set_text_colour(self.headline, theme.verdict_colour(False) if is_problem else None)
        self.headline.setText(headline)
        self.details.setText(details)
        self.variables.hide()

    def show_attempt(self, attempt: Attempt) -> None:
        if attempt.problem:
            self.show_problem(attempt.problem)
        elif attempt.prepared:
            data = attempt.prepared.measurements
            shape = (data.camera or data).intensities.shape[1:]
            frames = f"{counted(data.frame_count, 'frame')} of {size_text(shape)}"
            sentences = [
                f"{frames}, for an object of {size_text(data.plane_shape)} ({propagation_of(data)})."
            ]
            if data.valid is not None and not data.camera:  # the frame on show is then the stored one
                share = 100 * (1 - np.count_nonzero(data.valid) / data.valid.size)
                sentences.append(f"{share:.3g}% of the pixels are masked (shown tinted).")
            self.say(" ".join([*sentences, *map(in_labels, attempt.prepared.notes)]))
        else:
            self.say("Choose the camera's frames, or open an experiment file.")
        findings = attempt.prepared.findings if attempt.prepared else {}
        self.details.setText(
            "\n".join(in_labels(f"{head}: {' · '.join(phrases)}") for head, phrases in findings.items())
        )

    def show_problem(self, problem: Exception) -> None:
        if not isinstance(problem, VariableNeeded):
            self.say(in_labels(problem), is_problem=True)
            return
        self.say(f"The file holds several arrays. Which is for {SPECS[problem.key].label}?")
        self.variables.clear()
        self.variables.setPlaceholderText("Choose a variable")
        for value, description in problem.choices:
            self.variables.addItem(description, {problem.key: value})
        self.variables.show()

    def _choose(self, index: int) -> None:
        self.variable_chosen.emit(self.variables.itemData(index))


def in_labels(problem: Exception | str) -> str:
    """Messages name an experiment file's keys, which here are known by their labels."""
    return _KEY.sub(lambda word: SPECS[word[0]].label if word[0] in SPECS else word[0], str(problem))
