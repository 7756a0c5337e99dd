"""A data set's features: one row per sampled live update."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from affectscope.models.decoder import with_baseline
from affectscope.models.not_eeg import EegCheck
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block
from affectscope.training.data.trials import Trial

_ALL = slice(None)
_ROWS_TO_JUDGE, _MOST_NOISE_SHARE = 500, 0.05


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Rows are in the order of the trials, and within a trial in the order of time."""

    X: Array
    """(n_rows, n_features), perhaps in half precision. `matrix` gives rows to compute with."""
    trial_of: Array
    """Each row's index in `trials`. A trial without usable signal has no row."""
    trials: Sequence[Trial]
    """The rated trials; baselines are in `rests`."""
    blocks: Sequence[Block]
    channel_names: Sequence[str]
    rests: Mapping[str, Array]
    """Each person's mean vector over their baseline, if they have one."""
    unanswered: Counter[str]
    """The sampled updates after the warm-up that had no answer, by cause."""
    sittings: Array | None = None
    """Numbers each trial's time with the headset on, if there were several."""
    holds_out_stimuli: bool = False
    """Whether its scores are about new stimuli, of which it then has only a sample."""
    rates: Array | None = None
    """Each row's heart rate, or NaN."""
    rest_rates: Mapping[str, float] = field(default_factory=dict)
    """Each person's mean heart rate over their baseline, if it has one."""

    @property
    def sitting_of_trial(self) -> Array:
        """Each trial's sitting, as a number."""
        return np.zeros(len(self.trials), int) if self.sittings is None else self.sittings

    @cached_property
    def person_of_trial(self) -> Array:
        """Each trial's person, as a number."""
        return np.unique([trial.subject for trial in self.trials], return_inverse=True)[1]

    @cached_property
    def stimulus_of_trial(self) -> Array:
        """Each trial's stimulus, as a number. Those that have none share one."""
        return np.unique([t.stimulus.casefold() for t in self.trials], return_inverse=True)[1]

    @cached_property
    def row_counts(self) -> Array:
        """How many rows each trial has."""
        return np.bincount(self.trial_of, minlength=len(self.trials))

    @property
    def no_answer_share(self) -> float:
        """The share of the sampled updates that had no answer."""
        return self.unanswered.total() / (self.unanswered.total() + len(self.X))

    def ratings(self, axis: str) -> Array:
        """Return each trial's valence or arousal, NaN where it is unknown."""
        return np.array([getattr(trial, axis) for trial in self.trials], float)

    def rows_of(self, trials: Sequence[int] | Array, at_most: int | None = None) -> Array:
        """Return these trials' rows. To keep to `at_most`, each trial gives an even share."""
        rows = np.flatnonzero(np.isin(self.trial_of, trials))
        if at_most is None or len(rows) <= at_most:
            return rows
        return rows[np.linspace(0, len(rows) - 1, at_most).round().astype(int)]

    def matrix(self, rows: Array, baseline_use: str = "none", columns: slice = _ALL) -> Array:
        """Return a copy of `rows` as a decoder reads them, or of some of their `columns`."""
        if baseline_use == "append" and columns != _ALL:
            # The features come first, then their changes. No family lies in both halves.
            is_change, start = divmod(columns.start, self.X.shape[1])
            columns = slice(start, start + columns.stop - columns.start)
            baseline_use = "subtract" if is_change else "none"
        X = self.X[rows, columns].astype(np.float32, copy=False)
        if baseline_use == "none":
            return X
        rests = [self.rests[self.trials[k].subject][columns] for k in self.trial_of[rows]]
        return with_baseline(X, np.array(rests), baseline_use)

    def heart_rates(self, rows: Array, baseline_use: str = "none") -> Array:
        """Return the rows' heart rates as a decoder reads them, with NaN for the unknown."""
        rates = np.full(len(rows), np.nan) if self.rates is None else self.rates[rows]
        if baseline_use == "none":
            return rates
        rests = np.array([self.rest_rates.get(trial.subject, np.nan) for trial in self.trials])
        return rates - rests[self.trial_of[rows]]

    def looks_like_eeg(self, settings: Settings) -> bool:
        """Return whether a model of this data can refuse noise without refusing the data itself."""
        if not EegCheck.fits(self.blocks):
            return False
        rows = self.rows_of(np.arange(len(self.trials)), _ROWS_TO_JUDGE)
        reasons = EegCheck(self.blocks, settings).reasons(self.matrix(rows))
        return sum(map(bool, reasons)) <= _MOST_NOISE_SHARE * len(rows)
