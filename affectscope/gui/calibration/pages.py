"""The pages that a wearer sees once a calibration has begun: a block, and the outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtWidgets import QFrame, QProgressBar, QScrollArea, QWidget

from affectscope.calibration.blocks import Block
from affectscope.gui import theme
from affectscope.gui.canvas import Brush, Canvas, Key, pen
from affectscope.gui.connectivity.colours import Legend, Scale
from affectscope.gui.connectivity.power import ElectrodeMap
from affectscope.gui.emotion.circumplex import AXIS_COLOURS
from affectscope.gui.widgets import (
    GAP,
    Action,
    Card,
    bind,
    button,
    centred,
    column,
    label,
    one_of,
    plain_tip,
    row,
    set_role,
)
from affectscope.models.decoder import AXES

if TYPE_CHECKING:
    from affectscope.calibration.outcome import CurvePoint, Outcome

_TICK_MINUTES, _MOST_TICKS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000), 6
_MAPS, _MAP_SCALE = 4, Scale(-6, 6, ("-6", "+6 dB"))


class BlockPage(QWidget):
    """A block's prompt: first with a button to start, then while it is recorded."""

    def __init__(self, start: Action, stop: Action) -> None:
        super().__init__()
        self.prompt, self._advice = centred(role="headline"), centred(role="muted")
        self.trouble, self.bar = centred(), _thin_bar()
        self.trouble.setStyleSheet(f"color: {theme.ORANGE}")
        self.start = button("Start (Space)", start, key="Space", role="primary")
        self.stop = button("", stop, "All that has a label is kept", key="Escape")
        words = column(None, self.prompt, self._advice, None, gap=2 * GAP)
        buttons = row(None, self.start, self.stop, None)
        self.setLayout(column((words, 1), self.trouble, self.bar, buttons))

    def present(self, block: Block, *, is_recording: bool) -> None:
        """Show `block`."""
        self.prompt.setText(block.prompt)
        self._advice.setText(block.advice)
        self.start.setVisible(not is_recording)
        self.stop.setText("Stop (Esc)" if is_recording else "Back (Esc)")
        self.bar.setValue(0)


class OutcomePage(QWidget):
    """The wait for the fit, and then its outcome, or why there is none.

    Enter records again where the outcome advises that, and otherwise goes on.
    """

    def __init__(self, more: Action, done: Action, add_check: Action) -> None:
        super().__init__()
        self.headline, self.bar = centred(role="headline"), _thin_bar()
        self.bar.setRange(0, 0)
        self.warnings, self.details = label(wrap=True), label(wrap=True)
        self.saved = label(role="muted", wrap=True)
        self.warnings.setStyleSheet(f"color: {theme.ORANGE}")
        for text in (self.warnings, self.details, self.saved):
            text.setTextInteractionFlags(Qt.TextSelectableByMouse)
        words = QScrollArea(widgetResizable=True, frameShape=QFrame.NoFrame)
        words.setWidget(Card(self.warnings, self.details, self.saved, None, gap=GAP))
        self.curve, self._key = _LearningCurve(), Key()
        legend = plain_tip("A filled point is better than chance. Its bar is the 95% interval.")
        self._chart = Card(row(label("Learning curve", "title"), self._key), self.curve)
        self._chart.setToolTip(legend)
        self.maps = _Maps()
        self.add_check = button("Add the check anyway", add_check, "Fit a new model with it")
        self.more, self.done = button("", more), button("", done)
        self.default = self.done
        bind(self, {"Return": lambda: self.default.click(), "Escape": self.done.click})
        middle = column((row((words, 2), (self._chart, 1)), 1), (self.maps, 1))
        buttons = row(self.add_check, None, self.more, self.done)
        self.setLayout(column(self.headline, self.bar, (middle, 1), buttons, gap=2 * GAP))

    def say(self, headline: str, details: str, *, is_waiting: bool = False) -> None:
        """Show a text in place of an outcome."""
        self.headline.setText(headline)
        self.details.setText(details)
        self.bar.setVisible(is_waiting)
        self._offer("Back", wants_more=not is_waiting)
        for widget in (self.more, self.done):
            widget.setEnabled(not is_waiting)
        for widget in (self.warnings, self.saved, self._chart, self.maps, self.add_check):
            widget.hide()

    def show_outcome(self, outcome: Outcome) -> None:
        """Show a new model's scores, warnings, maps and curve."""
        self.say(outcome.headline(), "\n\n".join(outcome.paragraphs()))
        going_on = "Use the earlier model" if outcome.unused_check else "See it live"
        self._offer(going_on, outcome.needs_another_try)
        self.add_check.setVisible(outcome.add_check is not None)
        self.maps.show_outcome(outcome)
        self.warnings.setText("\n\n".join(outcome.warnings.values()))
        self.warnings.setVisible(bool(outcome.warnings))
        has_rest = outcome.rest and not outcome.signal_loss
        rest = " The graphs take this recording's rest as their baseline." if has_rest else ""
        self.saved.setText(f"The model is in '{outcome.path}'.{rest}")
        self.saved.show()
        self.curve.curves = outcome.curves
        self._key.set_entries({axis: AXIS_COLOURS[axis] for axis in outcome.curves})
        self._chart.setVisible(bool(outcome.curves))

    def _offer(self, going_on: str, wants_more: bool) -> None:
        self.more.setText("Record again (Enter)" if wants_more else "Record more")
        self.done.setText(f"{going_on} ({'Esc' if wants_more else 'Enter'})")
        self.default = self.more if wants_more else self.done
        for choice in (self.more, self.done):
            set_role(choice, "primary" if choice is self.default else "")


class _Maps(Card):
    """Where on the scalp the power of each band differed between an axis's two states."""

    def __init__(self) -> None:
        self._title, legend = label(role="title"), Legend(upright=True)
        legend.show_scale(_MAP_SCALE, ())
        self.heads = [ElectrodeMap() for _ in range(_MAPS)]
        self._bands = [centred(role="muted") for _ in self.heads]
        self._axes = {a: button(a.capitalize(), partial(self._show, a), role="tab") for a in AXES}
        heads = (
            (column((head, 1), band, gap=0), 1)
            for head, band in zip(self.heads, self._bands, strict=True)
        )
        super().__init__(row(self._title, None, *self._axes.values()), (row(*heads, legend), 1))
        one_of(self, self._axes.values())
        tip = "The maps are not tested. The score says whether the difference is more than chance."
        self.setToolTip(plain_tip(tip))
        self._outcome: Outcome | None = None

    def show_outcome(self, outcome: Outcome) -> None:
        """Show the maps of arousal, with a choice if valence has some too."""
        self._outcome = outcome
        self.setVisible(bool(outcome.maps))
        for axis, choice in self._axes.items():
            choice.setVisible(len(outcome.maps) > 1)
            if axis in outcome.maps:
                choice.click()

    def _show(self, axis: str) -> None:
        assert self._outcome
        names, maps = self._outcome.electrodes, self._outcome.maps[axis]
        self._title.setText(f"Power in high {axis}, against low")
        for head, caption, (band, change) in zip(
            self.heads, self._bands, maps.items(), strict=True
        ):
            tips = [f"{name}: {value:+.1f} dB" for name, value in zip(names, change, strict=True)]
            head.show_values(names, change, _MAP_SCALE, tips, "No signal")
            caption.setText(band)


class _LearningCurve(Canvas):
    """Each axis's held-out score and its interval, against the minutes recorded for it."""

    def __init__(self) -> None:
        super().__init__("Learning curve", (240, 160))
        self.curves: Mapping[str, Sequence[CurvePoint]] = {}

    def draw(self, brush: Brush) -> None:
        if not self.curves:
            return
        em = self.em
        box = QRectF(3 * em, em, self.width() - 4 * em, self.height() - 4 * em)
        most = 1.15 * max(points[-1].minutes for points in self.curves.values())

        def at(minutes: float, score: float) -> QPointF:
            return box.bottomLeft() + QPointF(box.width() * minutes / most, -box.height() * score)

        for score in (0, 0.25, 0.5, 0.75, 1):
            brush.setPen(pen(theme.MUTED, 1, Qt.DashLine) if score == 0.5 else pen(theme.LINE))
            brush.drawLine(at(0, score), at(most, score))
            brush.write(box.left() - 0.4 * em, at(0, score).y(), f"{score:.0%}", anchor=1)
        brush.write(box.left() + 0.3 * em, at(0, 0.5).y() + 0.7 * em, "chance", anchor=0)
        step = next((s for s in _TICK_MINUTES if most / s < _MOST_TICKS), _TICK_MINUTES[-1])
        for tick in range(0, int(most) + 1, step):
            brush.write(at(tick, 0).x(), box.bottom() + 0.9 * em, str(tick))
        brush.write(box.center().x(), box.bottom() + 2.2 * em, "Minutes recorded")
        for index, (axis, points) in enumerate(self.curves.items()):
            colour = AXIS_COLOURS[axis]
            aside = QPointF((index - (len(self.curves) - 1) / 2) * 0.8 * em, 0)
            for old, new in pairwise(at(p.minutes, p.score) + aside for p in points):
                brush.line(old, new, pen(colour, em / 8))
            for minutes, score, low, high, beats_chance in points:
                interval = at(minutes, low) + aside, at(minutes, high) + aside
                if beats_chance or low <= 0.5:  # Otherwise the test has shown it to be too narrow.
                    brush.line(*interval, pen(theme.faded(colour, 0.45), em / 5))
                fill = colour if beats_chance else theme.CARD
                brush.disc(at(minutes, score) + aside, 0.32 * em, fill, pen(colour, em / 8))


def _thin_bar() -> QProgressBar:
    bar = QProgressBar(textVisible=False)
    bar.setFixedHeight(6)
    bar.setStyleSheet(
        f"QProgressBar {{ background: {theme.RAISED}; border: none; }}"
        f"QProgressBar::chunk {{ background: {theme.SKY}; }}"
    )
    return bar
