"""Which graph to draw: a comparison, a measure and a band, and what to tell people about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from affectscope.live.snapshot import Snapshot
from affectscope.realtime.core.settings import BANDS, Mode
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.measures.base import PER_PAIR, Measure
from affectscope.realtime.measures.significance.questions import false_alarm_percent, question_about

USUAL_BAND = "alpha2"
_FAST_BANDS = ("beta2", "gamma")
DRIVERS = Measure(
    "drivers", PER_PAIR,
    "The connections that push the model's present estimate up or down. They show what the "
    "model uses, not what causes a feeling.",
    title="What drives the answer",
)  # fmt: skip
"""The one graph that is read from the model and not from the frame."""

_BAND_NAMES = {
    "alpha1": "lower alpha", "alpha2": "upper alpha", "beta1": "lower beta", "beta2": "upper beta",
}  # fmt: skip
_LAGGED = ("mean_iplv", "dominant_mode")
_RECENT_SECONDS = 10


class Against(Enum):
    """What a graph is tested against."""

    CHANCE = "Beyond chance"
    REST = "Changed since rest"
    NOTHING = "Untested"


@dataclass(frozen=True)
class GraphView:
    """One graph. `variant` is a band, a mode, an axis of the model, or empty."""

    against: Against
    measure: Measure
    variant: str = ""

    @property
    def test(self) -> str | None:
        """The name of the graph that tests the measure against that, if there is one."""
        question = question_about(self.measure.name, self.against is Against.REST)
        return question.measure.name if question and self.against is not Against.NOTHING else None

    @property
    def title(self) -> str:
        """The measure and its band."""
        return ", ".join(filter(None, (self.measure.title, spelled_out(self.variant))))

    def plane(self, snapshot: Snapshot) -> int:
        """Return which of the measure's matrices this is."""
        return variants(self.measure, snapshot).index(self.variant) if self.variant else 0

    @property
    def how_to_read(self) -> str:
        """What the arrows or colours stand for, where the colour scale does not say."""
        if self.measure.categorical:
            return "Two colours: one end's phase goes with the other's amplitude."
        if self.against is Against.REST:
            return "Orange is higher than at rest, and blue is lower."
        if self.test == "significant_iplv":
            across = "-" in self.variant
            return f"Arrows point from {'phase to amplitude' if across else 'leader to follower'}."
        return ""

    @property
    def how_to_read_matrix(self) -> str:
        """The same for the matrix."""
        if self.measure.categorical or "-" in self.variant:
            return "The row gives the phase, and the column the amplitude."
        return "The row leads the column." if self.test == "significant_iplv" else self.how_to_read

    @property
    def caveat(self) -> str:
        """What else can make these edges."""
        if self.measure is DRIVERS:
            return "This shows what the model uses, not what causes a feeling."
        if self.against is Against.REST and self.test:
            return (
                "In 12 people who went on resting, some band showed a change "
                f"{false_alarm_percent(self.test)} of the time. Eye movements, muscles and a loose "
                "electrode can change an edge too."
            )
        if self.against is Against.NOTHING:
            return "One source seen by two electrodes, or the reference alone, can make an edge."
        if self.measure.name not in _LAGGED:
            return (
                "One source seen by two electrodes is enough to make an edge (volume conduction)."
            )
        if self.variant in _FAST_BANDS:
            return "Above 20 Hz, muscles or the amplifier's timing can make these edges."
        if self.variant == "delta":
            return "Below 4 Hz, movements of the eyes or the head can make these edges."
        return "Edges join electrodes, not brain areas. The reference can spread or reverse a lag."


def measures_for(against: Against) -> list[Measure]:
    """Return the measures between electrodes that the question applies to."""
    drawn = [it for it in MEASURES.values() if it.title and it.axes[-2:] == PER_PAIR]
    if against is Against.NOTHING:
        return [*drawn, DRIVERS]
    return [measure for measure in drawn if GraphView(against, measure).test]


def variants(measure: Measure, snapshot: Snapshot) -> list[str]:
    """Return the names of the modes, bands or axes that `measure` has a plane for."""
    if measure is DRIVERS:
        return list(snapshot.drivers)
    per = measure.axes[0]
    return [m.name for m in snapshot.modes if per == "mode" or (per == "band" and m.is_within_band)]


def bands_of(modes: Sequence[Mode]) -> list[str]:
    """Return the bands that these modes are made of, lowest first."""
    return [mode.name for mode in modes if mode.is_within_band]


def spelled_out(variant: str) -> str:
    """Return a band with its frequencies, or a mode across frequencies with its direction."""
    if variant in BANDS:
        return "{} ({:g}-{:g} Hz)".format(_BAND_NAMES.get(variant, variant), *BANDS[variant])
    bands = [_BAND_NAMES.get(band, band) for band in variant.split("-")]
    return "{} phase, {} amplitude".format(*bands) if len(bands) == 2 else variant


def false_alarms(test: str) -> str:
    """Return the measured rate of a test of change, for where there is little room."""
    return f"False alarms at rest: {false_alarm_percent(test)} of the time"


def fullest_band(snapshot: Snapshot, view: GraphView, present: str) -> str:
    """Return the band in which most edges pass, unless the `present` one is nearly as full."""
    bands, test = bands_of(snapshot.modes), view.test
    present = present if present in bands else USUAL_BAND
    recent = [at[test] for at in snapshot.degrees[-_RECENT_SECONDS:] if test and test in at]
    if not recent:
        return present
    edges = dict(zip(bands, np.mean(recent, axis=0).sum(axis=1) / 2, strict=False))
    # Against chance each band is tested alone, so one or another has a stray edge much of the time.
    stray = min(len(snapshot.channel_names) / 8, 2) if view.against is Against.CHANCE else 0
    if max(n for band, n in edges.items() if band not in _FAST_BANDS) > stray:
        # Muscles and amplifiers fill the fast bands with edges of their own.
        edges |= dict.fromkeys(_FAST_BANDS, 0)
    best = max(edges, key=edges.__getitem__)
    return best if edges[best] > 1.5 * edges[present] + stray else present
