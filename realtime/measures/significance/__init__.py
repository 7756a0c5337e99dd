"""Which edges are more than chance, and which have changed since the person's rest.

A real coupling keeps its sign from second to second, and chance does not. So each test needs only
the running sums of one-second values, and no surrogates.
"""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from affectscope.realtime.core.settings import HOP_SECONDS, hops
from affectscope.realtime.measures.base import (
    PER_MODE_AND_PAIR,
    CleanHop,
    Measure,
    Meter,
    MeterConfig,
)
from affectscope.realtime.measures.coupling import first_mode_seconds
from affectscope.realtime.measures.significance.graphs import Graphs
from affectscope.realtime.measures.significance.questions import QUESTIONS
from affectscope.realtime.measures.significance.seconds import (
    INPUTS,
    Second,
    SecondsSpan,
    Summary,
    second_of,
)

SHORTEST_REST_SECONDS = 10
"""A rest goes on until it holds so much clean signal."""


class EdgeTests(Meter):
    """The measure `graphs`. `window_seconds` may be changed at any time."""

    needs, needs_every = INPUTS, hops(1)

    def __init__(self, config: MeterConfig) -> None:
        super().__init__(config)
        settings = config.settings
        self.window_seconds = round(config.significance_seconds)
        run_in = max(settings.settle_seconds, first_mode_seconds(settings)) + 1
        self._run_in_seconds = math.ceil(max(run_in, settings.cse_seconds))
        self._window = SecondsSpan(config)
        self._now: Summary | None = None
        self._rest_so_far: SecondsSpan | None = None
        self._rest: Summary | None = None
        self._rest_number = self._rest_hops = 0
        self._rebuilt = np.zeros(config.n_channels, bool)
        self._last_time = self._second_start = 0.0
        self._shown: dict[str, Graphs] = {}

    def after_gap(self) -> Self:
        """Seconds need not follow each other, so the window and the rest outlive a gap."""
        return self

    def adopt_rest(self, other: "EdgeTests") -> None:
        """Take the rest that `other` is in the middle of, if that is long enough."""
        if (rest := other._rest_so_far) and len(rest) >= SHORTEST_REST_SECONDS:
            self._rest, self._rest_so_far, self._shown = rest.summary(), None, {}

    def push(self, hop: CleanHop) -> Mapping[str, Any]:
        if hop.time - self._last_time > self.window_seconds:  # All that it holds is too old.
            self._window, self._now, self._shown = SecondsSpan(self.config), None, {}
        self._last_time = hop.time
        if hop.count % self.needs_every == 1:
            self._second_start = hop.time - HOP_SECONDS
        self._rebuilt |= hop.rebuilt
        self._rest_hops += 1
        if hop.rest > self._rest_number:
            self._rest_number, self._rest_hops = hop.rest, 1
            self._rest_so_far, self._rest, self._shown = SecondsSpan(self.config, False), None, {}
        seconds = hop.count // self.needs_every
        if hop.values:
            if seconds >= self._run_in_seconds:
                step = self.config.settings.step_samples
                second = second_of(hop.values, self._rebuilt, step, self._second_start)
                self._take(second, bool(hop.rest))
            self._rebuilt, self._shown = np.zeros_like(self._rebuilt), {}
        if not self._shown:
            self._shown = {"graphs": self._graphs(max(self._run_in_seconds - 1 - seconds, 0))}
        return self._shown

    def _graphs(self, run_in_left: int) -> Graphs:
        to_go = 0 if self._now else max(self.window_seconds - len(self._window), 1) + run_in_left
        return Graphs(
            self.config.n_channels, self.config.settings, self._now, self._rest,
            self.window_seconds, to_go, is_resting=self._rest_so_far is not None,
        )  # fmt: skip

    def _take(self, second: Second, is_resting: bool) -> None:
        length = self.window_seconds
        self._window.push(second, length)
        self._now = self._window.summary() if len(self._window) == length else None
        if (rest := self._rest_so_far) is None or self._rest_hops < self.needs_every:
            return
        if is_resting or len(rest) < SHORTEST_REST_SECONDS:
            rest.push(second)
        if not is_resting and len(rest) >= SHORTEST_REST_SECONDS:
            self._rest, self._rest_so_far = rest.summary(), None


MEASURES = (
    Measure(
        "graphs", (),
        "The tested graphs by name, each with its values and p-values. They are renewed once a "
        "second.",
        EdgeTests, dtype=object, group="significance", saved=False, unknown=Graphs,
    ),
    Measure(
        "window_iplv", PER_MODE_AND_PAIR,
        "The signed iPLV over the window of the tests. It is positive where the row leads.",
        formula=lambda graphs: graphs["significant_iplv"].values, inputs=("graphs",),
        limits=(-1, 1), directed=True, group="significance",
    ),
    *(question.measure for question in QUESTIONS.values()),
)  # fmt: skip
