"""The compared methods' reconstructions side by side, live, with the comparison's settings."""

from collections.abc import Sequence
from itertools import zip_longest

from PySide6.QtWidgets import QSizePolicy, QWidget

from pkviewer.gui.state import preferences
from pkviewer.gui.state.picture import Picture
from pkviewer.gui.state.runs import Entry
from pkviewer.gui.state.scene import Glimpse, Look, render
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.state.work import Report
from pkviewer.gui.tabs.live import LiveTab, LookModel
from pkviewer.gui.widgets import layouts, messages, theme
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.fields import CheckBoxes, CountField
from pkviewer.gui.widgets.image_view import ImageView, align_views
from pkviewer.jobs.comparison_settings import TITLES, ComparisonSettings
from pkviewer.results.wording import counted, label_of

_MOST_RUNS = len(TITLES) + 1  # Wirtinger Flow may have a second try
_HINT = "For a method that has not recovered the object, press Continue, or try more patterns."


class Column(QWidget):
    """One run's picture, over its verdict."""

    def __init__(self, title: str = "") -> None:
        super().__init__()
        self.view, self.caption = ImageView(title), theme.plain_label()
        self.view.colour_bar.hide()
        self.view.maximise.hide()
        self.figures, self.more = theme.plain_label(muted=True), button("Continue", "Give it more passes")
        for label in (self.caption, self.figures):
            label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        below = layouts.row((self.figures, 1), self.more)
        below.setFixedHeight(self.more.sizeHint().height())
        layouts.column((self.view, 1), self.caption, below, on=self, spacing=1)
        self.describe(None, False)

    def describe(self, entry: Entry | None, can_start: bool) -> None:
        self.more.setVisible(bool(entry and _may_continue(entry)))
        self.more.setEnabled(can_start)
        self.caption.setText(entry.headline or "running" if entry else "")
        self.figures.setText(f"{counted(entry.passes, 'pass')}, {entry.seconds:.1f} s" if entry else "")
        if entry:
            self.view.title.setText(label_of(entry.solver))
            self.caption.setToolTip(messages.tooltip(entry.message))


class CompareTab(LiveTab):
    def __init__(self, session: Session, model: LookModel) -> None:
        original, columns = Column("Original"), [Column() for _ in range(_MOST_RUNS)]
        super().__init__(session, model, [column.view for column in (original, *columns)])
        self.original, self.columns, self._shown = original, columns, list[tuple[Entry, str]]()
        tip = "Untick it to skip this method, before or during a comparison"
        self.methods = CheckBoxes(TITLES, dict.fromkeys(TITLES, tip), len(TITLES))
        self.budget = CountField(dict(ComparisonSettings.specs())["budget"])
        self.budget.setSuffix(" ×")
        self.budget.setKeyboardTracking(False)  # typing 20 must not end the runs at 2
        self.budget_text, self.notes = theme.plain_label(), theme.plain_label(muted=True, wrap=True)
        self.save = button("Save fi&gure…", "The images and the curves, as one figure")
        self.add_controls(self.methods, "B&udget", self.budget, (self.budget_text, 1), self.save)
        self.add_views([self.original, *self.columns])
        self.body.addWidget(self.notes)
        self.set_settings(preferences.recall_settings("comparison", ComparisonSettings))
        for field in (self.methods, self.budget):
            field.changed.connect(self._on_edit)
        for index, column in enumerate(self.columns):
            column.more.clicked.connect(lambda _, at=index: session.continue_compared(session.compared[at]))
        session.reported.connect(self._on_report)
        session.comparison_began.connect(self.invalidate)
        session.runs_changed.connect(self._follow_runs)
        session.state_changed.connect(self._follow_runs)
        self.background.finished.connect(self._draw)
        self._follow_runs()

    def set_settings(self, settings: ComparisonSettings) -> None:
        self.session.watch.comparison = settings
        for name in settings.method_names:  # first, so that some box is always ticked
            self.methods.boxes[name].setChecked(True)
        self.methods.set_value(settings.method_names)
        self.budget.set_value(settings.budget)

    def refresh(self, subject: Subject) -> None:
        self._tell_worker()
        self.background.call(
            _pictures, subject, list(self.session.compared), self.look, self.session.watch.step
        )

    def _on_edit(self) -> None:
        if not (names := self.methods.value()):  # the last method stays; Stop ends a comparison
            return self.methods.set_value(self.session.watch.comparison.method_names)
        self.session.watch.comparison = settings = ComparisonSettings(",".join(names), self.budget.value())
        preferences.remember(comparison=settings.to_dict())
        self._follow_runs()

    def _follow_runs(self) -> None:
        session, entries = self.session, self.session.compared
        waiting = [] if entries else [TITLES[name] for name in self.methods.value()]
        for index, column in enumerate(self.columns):
            column.setVisible(index < len(entries or waiting))
            column.describe(entries[index] if index < len(entries) else None, not session.is_running)
            if index < len(waiting):
                column.view.title.setText(waiting[index])
        notes = [entry.remark for entry in entries if entry.remark]
        if any(entry.ran_out_of_passes and not entry.is_success for entry in entries):
            notes.append(_HINT)
        self.notes.setText(" ".join(notes))
        self.notes.setVisible(bool(notes))
        self.save.setEnabled(bool(entries) and all(entry.verdict for entry in entries))
        if (shown := [(entry, entry.verdict) for entry in entries]) != self._shown:
            self._shown = shown
            self.invalidate()
        if not entries:
            self._show_budget(None)

    def _on_report(self, report: Report) -> None:
        if self.session.is_comparing:
            self._show_budget(report.budget)
        if self.isVisible():
            for column, entry in zip(self.columns, self.session.compared, strict=False):
                column.describe(entry, not self.session.is_running)
                scene = entry.scene
                if scene and scene.look == self.look and scene.estimate is not column.view.picture:
                    column.view.show_picture(scene.estimate)
            self._tell_worker()

    def _show_budget(self, passes: int | None) -> None:
        self.budget_text.setText(
            "the passes of the fastest method" + (f" = {passes}, unless converging" if passes else "")
        )

    def _draw(self, pictures: Sequence[Picture | None]) -> None:
        hint = "Starting…" if self.session.is_comparing else "Press Compare methods (F7)"
        for view, picture in zip_longest(self.views, pictures):
            view.show_picture(picture, hint)
        self.original.setVisible(pictures[0] is not None)
        align_views(self.views)


def _may_continue(entry: Entry) -> bool:
    return entry.verdict == "stopped" or (entry.ran_out_of_passes and not entry.is_success)


def _pictures(subject: Subject, entries: Sequence[Entry], look: Look, step: int) -> list[Picture | None]:
    """The original, and then each run's estimate."""
    pictures = [render(entries[0].retrieve() if entries else subject, None, look).original]
    for entry in entries:
        peek, own = entry.peek, entry.retrieve()
        glimpse = Glimpse.of_result(own.result) if own.result else peek(step) if peek else None
        pictures.append(render(own, glimpse, look, False).estimate)
    return pictures
