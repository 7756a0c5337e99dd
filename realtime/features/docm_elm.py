"""The features of `docm-elm`: flexibility, DFA of the coupling strength, or frontal laterality."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, check_option
from affectscope.realtime.core.settings import Settings, modes_of
from affectscope.realtime.features.base import NOWHERE, Block, pair_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.frontend.filters import front_end_response
from affectscope.realtime.measures.whole_window.docm import (
    RULES,
    SEGMENT_SAMPLES,
    dominant_modes,
    flexibility,
)
from affectscope.realtime.measures.whole_window.fluctuation import NO_MEMORY, dfa_exponents
from affectscope.realtime.measures.whole_window.laterality import frontal_sides, laterality_index
from affectscope.realtime.measures.whole_window.zero_phase import ZeroPhase, static_iplv
from affectscope.realtime.stream import FeatureStream

FEATURES = {"flexibility": "Flexibility", "dfa": "DFA exponent", "laterality": "Laterality"}
_MIN_SECONDS, _MAX_SECONDS = 10, 60
_DFA_STEP_SAMPLES, _DFA_SCALES = 8, 8


class DocmFeatures:
    """One of `FEATURES` over the last `seconds`. A pair's first channel gives the phase."""

    pace_seconds = 2.0

    def __init__(
        self,
        channel_names: Sequence[str],
        settings: Settings,
        features: str = "flexibility",
        rule: str = RULES[0],
        seconds: int = 30,
    ) -> None:
        check_option("features", features, FEATURES)
        check_option("rule", rule, RULES)
        if not isinstance(seconds, int) or not _MIN_SECONDS <= seconds <= _MAX_SECONDS:
            raise InputError(
                f"seconds is {seconds!r}; use a whole number from {_MIN_SECONDS} to {_MAX_SECONDS}."
            )
        self.history_seconds = float(seconds)
        self._features, self._rule, self._settings = features, rule, settings
        self.blocks: Sequence[Block]
        if features == "laterality":
            self._sides, nowhere = frontal_sides(channel_names), np.array([NOWHERE])
            self.blocks = tuple(
                Block(features, f"{FEATURES[features]}, {band}", nowhere, nowhere)
                for band in settings.band_names
            )
        else:
            self.blocks = (pair_block(features, FEATURES[features], len(channel_names), True),)

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the columns in the order of `blocks`."""
        delta = self._settings.delta
        phasors = ZeroPhase(stream.history(), partial(front_end_response, delta=delta))
        if self._features == "laterality":
            graphs = (static_iplv(phasors.band(band)) for band in self._settings.band_names)
            return np.array([laterality_index(graph, self._sides) for graph in graphs])
        rows = [
            flexibility(numbers) if self._features == "flexibility" else _strength_dfa(strengths)
            for numbers, strengths in dominant_modes(phasors, modes_of(delta), self._rule)
        ]
        return np.array(rows)[self.blocks[0].first, self.blocks[0].second]


def _strength_dfa(strengths: Array) -> Array:
    # Summing a few segments at a time leaves the profile as it is, only sampled less often.
    n_steps = len(strengths) // _DFA_STEP_SAMPLES
    steps = strengths[: n_steps * _DFA_STEP_SAMPLES].reshape(n_steps, _DFA_STEP_SAMPLES, -1)
    # Boxes shorter than a segment would only measure the segments' overlap.
    boxes = np.geomspace(SEGMENT_SAMPLES // _DFA_STEP_SAMPLES, n_steps / 4, _DFA_SCALES)
    exponents = dfa_exponents(steps.sum(axis=1), boxes.round().astype(int).tolist())
    return np.nan_to_num(exponents, nan=NO_MEMORY)
