"""An experiment's settings: those that its kind of setup asks for, and the rest under Advanced."""

import contextlib
import glob
import os
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QVBoxLayout, QWidget

from pkviewer.errors import InputError
from pkviewer.experiments.kinds import SECTIONS, SETUP_KINDS, kind_of, optional_keys
from pkviewer.experiments.notation import GUESS, WrittenSpec
from pkviewer.experiments.references import Reference
from pkviewer.experiments.settings import SPECS, Experiment, names_file
from pkviewer.files.listing import INPUT_SUFFIXES
from pkviewer.gui.widgets import file_dialogs, layouts, theme
from pkviewer.gui.widgets.controls import Collapsible, menu_button
from pkviewer.gui.widgets.fields import ChoiceField, describe, make_field
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.gui.widgets.settings_form import Form, form_layout

# Only the files show whether these have an effect.
_SHOWN_ONCE_GUESSED = ("colour", "two_pi", "channel", "frame_order")


class WrittenField(QWidget):
    changed = Signal()

    def __init__(self, spec: WrittenSpec) -> None:
        super().__init__()
        self._spec = spec
        self.edit = QLineEdit(placeholderText=spec.unset or "")
        self.edit.setAccessibleName(spec.label)
        self.edit.setAcceptDrops(False)  # the dialog takes dropped files
        self.edit.editingFinished.connect(self.changed)
        self.setFocusProxy(self.edit)
        self.takes_files = spec.notation.is_file
        cells: list[layouts.Cell] = [self.edit]
        if self.takes_files:
            tip = "Choose one or more files, or a folder with an image for each frame"
            choices = {"&Files…": self._choose_files, "F&older…": self._choose_folder}
            cells.append(browse := menu_button("Browse", tip, choices))
            browse.setAccessibleName(f"Browse for {spec.label.lower()}")
        layouts.row(*cells, on=self, spacing=3)

    def value(self) -> Any:
        return self._spec.checked(self._spec.label, self.edit.text())

    def set_value(self, value: Any) -> None:
        self.edit.setText(self._spec.text(value))

    def _use(self, path: Path | None) -> None:
        if path is not None:
            self.set_value(str(path))
            self.changed.emit()

    def _choose_files(self) -> None:
        if paths := file_dialogs.choose_files(self, self._spec.label, "Images and arrays", INPUT_SUFFIXES):
            self._use(paths[0] if len(paths) == 1 else paths[0].parent / _pattern_for(paths))

    def _choose_folder(self) -> None:
        self._use(file_dialogs.choose_folder(self, self._spec.label))


class ExperimentForm(Form[Experiment]):
    def __init__(self) -> None:
        fields = {
            key: WrittenField(spec) if isinstance(spec, WrittenSpec) else make_field(spec)
            for key, spec in SPECS.items()
        }
        super().__init__(Experiment, fields)
        for key, field in self.fields.items():
            field.setToolTip(tooltip(SPECS[key].help) + tooltip(f"In an experiment file: {key}"))
        self.advanced = Collapsible("The camera, the layout of the files, and the rest of the optics")
        self.advanced.toggled.connect(self._refresh)
        self._guesses: Mapping[str, Any] = {}
        self.kind, self._body, self._outer = "", QWidget(), QVBoxLayout(self)
        self._outer.setContentsMargins(0, 0, 8, 0)
        self.set_value(Experiment())

    def set_value(self, settings: Experiment) -> None:
        self._lay_out(kind_of(settings))
        super().set_value(settings)

    def set_kind(self, kind: str, suggested: Experiment) -> None:
        """A new kind keeps only the fields that it shows. The rest go back to `suggested`."""
        values: dict[str, Any] = {}
        if kind != self.kind:
            shown, preset = SETUP_KINDS[kind].keys, SETUP_KINDS[kind].preset
            values = {key: getattr(suggested, key) for key in self.fields if key not in shown} | {**preset}
        self._lay_out(kind)
        self.set_some(values)

    def reveal(self, key: str) -> None:
        if key not in SETUP_KINDS[self.kind].keys or key in optional_keys(self.kind, self._draft()):
            self.advanced.setChecked(True)

    def focus_first_blank(self) -> None:
        typed = self._draft()
        blank = (
            key
            for key in set(self._applicable()) - optional_keys(self.kind, typed)
            if key in SETUP_KINDS[self.kind].keys and getattr(typed, key) is None
        )
        self.fields[min(blank, key=list(SETUP_KINDS[self.kind].keys).index, default="frames")].setFocus()

    def show_guesses(self, guesses: Mapping[str, Any], read: Collection[str] = ()) -> None:
        """Those in `read` were stated by the data's own files."""
        self._guesses, examples = guesses, SETUP_KINDS[self.kind].keys
        for key, field in self.fields.items():
            spec = SPECS[key]
            origin = "From the file" if key in read else "Guess"
            text = f"{origin}: {describe(spec, guesses[key])}" if key in guesses else spec.unset or ""
            text = origin if key in read and key not in guesses else text
            if isinstance(field, ChoiceField):
                if spec.unset:
                    field.setItemText(0, text[0].upper() + text[1:])
            elif spec.unset and (
                edit := field if isinstance(field, QLineEdit) else field.findChild(QLineEdit)
            ):
                has_example = examples.get(key) and key not in (*guesses, *read)
                edit.setPlaceholderText(
                    f"e.g. {examples[key]}" if has_example else "Guess" if text == GUESS else text
                )
        self._refresh()

    def show_propagation(self, is_near: bool) -> None:
        """A focus distance, typed or read from a file, overrides the far field."""
        field = self.fields["propagation"]
        is_overridden = is_near and field.value() == "far"
        far = "Near field (focus distance)" if is_overridden else describe(SPECS["propagation"], "far")
        field.setItemText(field.findData("far"), far)

    def _on_edit(self, name: str = "") -> None:
        """A name without a folder, such as bg*.jpg, is looked for beside the frames, and written in full."""
        typed = self._draft()
        if name not in ("", "frames") and names_file("frames", typed.frames):
            text = getattr(typed, name)
            if names_file(name, text) and (found := _beside(str(typed.frames), name, text)):
                self._write({name: found})
        super()._on_edit(name)

    def _lay_out(self, kind: str) -> None:
        if kind == self.kind:
            return
        if focused := self.focusWidget():  # losing the focus emits an edit, so do it before the rows go
            focused.clearFocus()
        self.kind, old, self._body = kind, self._body, QWidget()
        self._layout, first = form_layout(self._body), SETUP_KINDS[kind].keys
        self._add_rows(list(first))
        self._layout.addRow(self.advanced)
        self._sections = {
            theme.heading(title): [key for key in keys if key not in first]
            for title, keys in SECTIONS.items()
        }
        for heading, keys in self._sections.items():
            self._layout.addRow(heading)
            self._add_rows(keys)
        self._outer.removeWidget(old)
        self._outer.addWidget(self._body)
        self._body.show()
        old.hide()
        old.deleteLater()
        self.show_guesses({})

    def _add_rows(self, keys: list[str]) -> None:
        widest = max(self.fontMetrics().horizontalAdvance(spec.label) for spec in SPECS.values())
        for key in keys:
            label = theme.buddy_label(SPECS[key].label, self.fields[key])
            label.setMinimumWidth(widest + 2)  # so that nothing moves when Advanced opens
            self._layout.addRow(label, self.fields[key])

    def _refresh(self) -> None:
        typed, shown, kind = self._draft(), set(self._applicable()), SETUP_KINDS[self.kind]
        is_set = {
            key for key in shown if getattr(typed, key) != kind.preset.get(key, getattr(Experiment, key))
        }
        shown -= set(_SHOWN_ONCE_GUESSED) - is_set - set(self._guesses)
        is_open = self.advanced.isChecked()
        if not is_open:
            shown &= set(kind.keys) - (optional_keys(self.kind, typed) - is_set)
        # Settings that are folded away must not act unseen.
        self.advanced.setText(f"Advanced ({hidden} set)" if (hidden := len(is_set - shown)) else "Advanced")
        for key, field in self.fields.items():
            self._layout.setRowVisible(field, key in shown)
        for heading, keys in self._sections.items():
            self._layout.setRowVisible(heading, not shown.isdisjoint(keys))


def _beside(frames: str, key: str, text: str) -> str | None:
    """`text` in the frames' folder, or else next to it. None if it names nothing there."""
    if Path(text).is_absolute():
        return None
    with contextlib.suppress(InputError):
        place = Reference.parse("frames", frames).path.absolute()
        for folder in (place, place.parent) if place.is_dir() else (place.parent,):
            with contextlib.suppress(InputError):
                if Reference.parse(key, str(folder / text)).series.files:
                    return str(folder / text)
    return None


def _pattern_for(paths: Sequence[Path]) -> str:
    """Such as bg0*.jpg if that matches these files of their folder and no others, or else a.jpg|b.jpg."""
    names = sorted(path.name for path in paths)
    start = os.path.commonprefix(names)  # noqa: RUF071 (of names, letter by letter)
    pattern = f"{glob.escape(start)}*{paths[0].suffix}"
    matches = [each.name for each in paths[0].parent.iterdir() if fnmatch(each.name.lower(), pattern.lower())]
    return pattern if sorted(matches) == names else "|".join(map(glob.escape, names))
