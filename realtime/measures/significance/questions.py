"""The questions that a graph can answer, and how each is tested."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels import evidence
from affectscope.realtime.measures.base import (
    PER_BAND_AND_PAIR,
    PER_MODE_AND_PAIR,
    PER_PAIR,
    Axis,
    Measure,
)
from affectscope.realtime.measures.significance.seconds import (
    DECIBELS_PER_UNIT,
    NATS_PER_UNIT,
    Moments,
    Summary,
)

# How far each measure drifts in a usual rest, as `evidence.of_change` takes it. These and the
# factor for a restless one were chosen on eegmat's people 0 to 11.
_LAG_DRIFT, _LOCKING_DRIFT, _CORRELATION_DRIFT = 0.003, 0.015, 0.024
_POWER_DRIFT, _CSE_DRIFT = 0.04, 0.08

_FALSE_ALARM_RATES = {
    "changed_iplv": 0.009, "changed_dominant_mode": 0.002, "changed_plv": 0.015,
    "changed_coherence": 0.040, "changed_correlation": 0.022, "changed_flexibility": 0.0,
    "changed_cse": 0.015, "changed_band_power": 0.098,
}  # fmt: skip
"""The share of updates with a change in any band, while eegmat's people 12 to 23 went on resting.

Users are shown these. After a change to the tests, copy them from `python -m benchmarks edges`.
"""


class Finding(NamedTuple):
    """The evidence for each edge, with a plane for each mode or band, and what to draw."""

    evidence: Array
    values: Callable[[], ArrayLike]
    dimensions: int = 1
    tries: int = 1


@dataclass(frozen=True, eq=False)
class Spans:
    """The window and the rest. Tests against chance ignore the rest."""

    now: Summary
    rest: Summary
    mode_numbers: Array
    restlessness: float = 1.0
    """How many times the usual drift to allow for."""

    def change(self, now: Moments, rest: Moments, drift: float) -> Array:
        """Return the evidence that a mean has moved further than it drifts."""
        return evidence.of_change(*now, *rest, drift * self.restlessness)

    @cached_property
    def lag_change(self) -> Array:
        """The evidence that the signed iPLV has changed."""
        return self.change(self.now.iplv, self.rest.iplv, _LAG_DRIFT)


def _lagged(spans: Spans) -> Finding:
    return Finding(spans.now.lag_evidence, lambda: spans.now.iplv.mean)


def _dominant(spans: Spans) -> Finding:
    (most, which), numbers = spans.now.best_mode, spans.mode_numbers
    return Finding(most, lambda: numbers[which], tries=len(numbers))


def _locked(spans: Spans) -> Finding:
    now, (real, imaginary) = spans.now, spans.now.locking
    found = evidence.vector_from_zero(*now.beyond_reference(real), *imaginary)
    return Finding(found, lambda: now.plv.mean, dimensions=2)


def _coherent(spans: Spans) -> Finding:
    now = spans.now
    found = evidence.vector_from_zero(*now.correlation_beyond_reference, *now.coherency[1])
    return Finding(found, lambda: now.coherence_root.mean**2, dimensions=2)


def _correlated(spans: Spans) -> Finding:
    now = spans.now
    return Finding(
        evidence.from_zero(*now.correlation_beyond_reference), lambda: now.coherency[0].mean
    )


def _lag_changed(spans: Spans) -> Finding:
    now, rest = spans.now.iplv.mean, spans.rest.iplv.mean
    return Finding(spans.lag_change, lambda: np.copysign(now - rest, abs(now) - abs(rest)))


def _dominant_changed(spans: Spans) -> Finding:
    now, rest, numbers = spans.now.best_mode[1], spans.rest.best_mode[1], spans.mode_numbers
    pairs, change = np.arange(len(now)), spans.lag_change
    found = np.maximum(change[now, pairs], change[rest, pairs]) * (now != rest)
    return Finding(found[None], lambda: numbers[now], tries=len(numbers))


def _changed(
    read: Callable[[Summary], Moments],
    drift: float,
    in_units: Callable[[Array], Array] = np.asarray,
) -> Callable[[Spans], Finding]:
    def answer(spans: Spans) -> Finding:
        now, rest = read(spans.now), read(spans.rest)
        found = spans.change(now, rest, drift)
        return Finding(found, lambda: in_units(now.mean) - in_units(rest.mean))

    return answer


@dataclass(frozen=True, eq=False)
class Question:
    """A test of the measure called `subject`, and the array that frames give for it."""

    subject: str
    is_change: bool
    answer: Callable[[Spans], Finding]
    measure: Measure


def _question(
    name: str, axes: tuple[Axis, ...], answer: Callable[[Spans], Finding], meaning: str
) -> Question:
    kind, subject = name.split("_", 1)
    measure = Measure(
        name, axes, meaning, formula=lambda graphs: graphs[name].passed, inputs=("graphs",),
        dtype=bool, directed=subject in ("iplv", "dominant_mode", "flexibility"),
        group="significance",
    )  # fmt: skip
    return Question({"iplv": "mean_iplv"}.get(subject, subject), kind == "changed", answer, measure)


_BEYOND = "beyond what chance and the average reference give"

QUESTIONS = {question.measure.name: question for question in (
    _question(
        "significant_iplv", PER_MODE_AND_PAIR, _lagged,
        "The pairs that keep a lag more steadily than chance.",
    ),
    _question(
        "significant_dominant_mode", PER_PAIR, _dominant,
        "The pairs whose steadiest mode beats chance, given that all modes were tried.",
    ),
    _question(
        "significant_plv", PER_BAND_AND_PAIR, _locked,
        f"The pairs locked in phase {_BEYOND}.",
    ),
    _question(
        "significant_coherence", PER_BAND_AND_PAIR, _coherent,
        f"The pairs coherent {_BEYOND}.",
    ),
    _question(
        "significant_correlation", PER_BAND_AND_PAIR, _correlated,
        f"The pairs correlated {_BEYOND}.",
    ),
    _question(
        "changed_iplv", PER_MODE_AND_PAIR, _lag_changed,
        "The pairs whose signed iPLV has changed since the rest.",
    ),
    _question(
        "changed_dominant_mode", PER_PAIR, _dominant_changed,
        "The pairs whose steadiest mode is not that of the rest, with a changed iPLV in either.",
    ),
    _question(
        "changed_plv", PER_BAND_AND_PAIR, _changed(lambda span: span.plv, _LOCKING_DRIFT),
        "The pairs whose PLV has changed since the rest.",
    ),
    _question(
        "changed_coherence", PER_BAND_AND_PAIR,
        _changed(lambda span: span.coherence_root, _LOCKING_DRIFT, np.square),
        "The pairs whose coherence has changed since the rest.",
    ),
    _question(
        "changed_correlation", PER_BAND_AND_PAIR,
        _changed(lambda span: span.coherency[0], _CORRELATION_DRIFT),
        "The pairs whose correlation has changed since the rest.",
    ),
    _question(
        "changed_flexibility", PER_PAIR, _changed(lambda span: span.flexibility, _LAG_DRIFT),
        "The pairs whose flexibility has changed since the rest.",
    ),
    _question(
        "changed_cse", PER_PAIR,
        _changed(lambda span: span.cse, _CSE_DRIFT, lambda cse: cse * NATS_PER_UNIT),
        "The pairs whose cross-sample entropy has changed since the rest.",
    ),
    _question(
        "changed_band_power", ("band", "channel"),
        _changed(lambda span: span.power, _POWER_DRIFT, lambda level: level * DECIBELS_PER_UNIT),
        "The electrodes whose power in a band has changed since the rest.",
    ),
)}  # fmt: skip


def false_alarm_percent(name: str) -> str:
    """Return the measured rate of a test of change, as people are told it."""
    rate = _FALSE_ALARM_RATES[name]
    return f"{rate:.0%}" if rate >= 0.01 else "under 1%"


def question_about(subject: str, is_change: bool) -> Question | None:
    """Return the test of the measure called `subject`, if there is one."""
    asked = (q for q in QUESTIONS.values() if (q.subject, q.is_change) == (subject, is_change))
    return next(asked, None)
