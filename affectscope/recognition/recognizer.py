"""From chunks of EEG to results."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from affectscope.models.bundled import starter_model
from affectscope.models.decoder import AXES
from affectscope.models.estimators.custom import EstimatorError
from affectscope.models.file import load_model
from affectscope.models.model import BASELINE, Layout, Model
from affectscope.models.recipe import FeatureRun, Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import InputError, check_option, naming_arguments
from affectscope.realtime.core.settings import hops
from affectscope.realtime.features.base import per_pair
from affectscope.realtime.frame import Frame
from affectscope.realtime.stream import HeartLike, as_names, chosen_measures
from affectscope.recognition.decisions import Baseline, Deciders, Decision
from affectscope.recognition.guard import Guard
from affectscope.recognition.result import Result, no_answer

logger = logging.getLogger("affectscope")

_SHORT_BASELINE_SECONDS = 30.0
_HOW_TO_REST = "Sit still and relax for the baseline, with your eyes as they will be later"
_FAR_HOPS = hops(3.0)  # The warning takes so long to come, and so long to go.
MOVED = (
    "The signal is far from all that was calibrated, so the answers may be wrong. Adjust the "
    "headset, or run the one-minute check: `affectscope calibrate --quick --check`."
)
NO_MODEL = (
    "The starter model needs four or more scalp electrodes with standard names. "
    "Make your own model with `affectscope calibrate` or `affectscope train`."
)


def model_for(path: str | Path | None, channel_names: Sequence[str]) -> Model | None:
    """Return the model in `path`; without one, the starter model if it fits these channels."""
    if path is not None:
        return load_model(path)
    starter = starter_model()
    return starter if starter.fitting_layout([site_of(name) for name in channel_names]) else None


@dataclass(frozen=True, eq=False)
class Update:
    """A result, and what lies behind it. The frame covers the recogniser's `channel_names`."""

    result: Result
    frame: Frame
    _decision: Decision | None = None

    @property
    def decided_at(self) -> float | None:
        """When the result's answer was worked out. A slow method repeats an answer for a while."""
        return self._decision.time if self._decision else None

    @property
    def window_start(self) -> float:
        """Where the signal behind the result begins."""
        return (self._decision or self.frame).window_start

    def drivers(self, among: Sequence[str] | None = None) -> dict[str, Array]:
        """Return, per axis, how far each pair of channels pushes this answer towards high.

        The diagonal holds the features of single channels. A model that cannot say gives nothing.
        It covers the frame's channels, or those that they are `among`, with zeros for unused ones.
        """
        if self._decision is None:
            return {}
        decision, names, drivers = self._decision, among or self.frame.channel_names, {}
        used = [names.index(name) for name in decision.layout.channels]
        for axis, model in decision.decoder.models.items():
            if axis in AXES and (part := model.estimator.contributions(decision.row)) is not None:
                drivers[axis] = np.zeros((len(names), len(names)))
                drivers[axis][np.ix_(used, used)] = per_pair(decision.blocks, part, len(used))
        return drivers


class Recognizer:
    """Turn chunks of EEG into four results a second, whatever the chunk sizes.

    Parameters
    ----------
    model : Model or None
        From `load_model` or `starter_model`. With None, the signal is only measured.
    channel_names : sequence of str
        One name for each row of the signal. The model's electrodes are picked from these in any
        spelling and order, and the others are ignored.
    rate : float
        Samples a second, from 100 to 20,000.
    baseline_seconds : float
        The first so many seconds are taken as the person's rest.
    bad_channels : sequence of str
        Those of `channel_names` that are known to be bad. They are rebuilt from their
        neighbours. If too few are near, every result has the state "bad_signal", unless a
        personal model can do without the electrode.
    measures : sequence of str, optional
        The measures that the frames of `updates` hold besides the model's own. By default they
        hold no others, or without a model those of a default `FeatureStream`.
    significance : bool
        Whether those frames hold the tests of significance too.
    significance_seconds : float
        The window of those tests, from 10 to 600 s.
    overview : sequence of str, optional
        Measures to compute for all channels, also those that the model ignores, in the same
        pass. `stream.overview(update.frame)` gives them.
    heart : str, optional
        Which of `channel_names` is an ECG or a PPG, or "off". By default, a channel with such
        a name is taken if it is not in use as an electrode.
    keep_pace : bool
        Whether a slow estimator of your own answers late, as in `affectscope live`, in place of
        holding up `push`.

    Attributes
    ----------
    model : Model or None
    layout : object or None
        The part of the model that fits these electrodes. Its `scores` are the held-out scores.
    channel_names : tuple of str
        The electrodes in use.
    stream : FeatureStream
        What measures the signal. Do not push samples to it yourself.
    window_seconds : float
        The clean signal behind one answer.
    warm_up_seconds : float
        The clean signal that the first answer needs.
    has_label : bool
        Whether results hold `label` and `label_probabilities`.

    Raises
    ------
    InputError
        If the signal lacks electrodes that the model needs, or an argument is of the wrong type
        or out of range.
    """

    @naming_arguments(channels="channel_names")
    def __init__(
        self,
        model: Model | None,
        channel_names: Sequence[str],
        rate: float,
        baseline_seconds: float = 0.0,
        *,
        bad_channels: Sequence[str] = (),
        measures: Sequence[str] | None = None,
        significance: bool = False,
        significance_seconds: float = 30.0,
        overview: Sequence[str] | None = None,
        heart: str | None = None,
        keep_pace: bool = False,
    ) -> None:
        if not isinstance(model, Model | None):
            raise InputError(f"{model!r:.60} is not a model. Open its file with `load_model`.")
        channel_names = as_names(channel_names)
        sites = [site_of(name) for name in channel_names]
        self.model = model
        self.layout = model.layout_for(sites) if model else None
        picks = self.layout.channels if self.layout else ()
        if repeated := [site for site in picks if sites.count(site) > 1]:
            raise InputError(
                f"More than one channel is named {', '.join(repeated)}. Pass each electrode once."
            )
        # The stream knows the model's electrodes by the model's spelling.
        spelt = {name: s for name, s in zip(channel_names, sites, strict=True) if s and s in picks}
        marked = as_names(bad_channels, "bad channels")
        for name in marked:
            check_option("bad channel", name, channel_names)
        self._run = FeatureRun(
            model.recipe if model else Recipe("fusion"),
            [spelt.get(name, name) for name in channel_names],
            rate,
            () if model and measures is None else chosen_measures(measures),
            extracting=model is not None,
            picks=picks or None,
            overview=overview,
            heart=heart,
            significance=significance,
            significance_seconds=significance_seconds,
            bad_channels=[spelt.get(name, name) for name in marked],
        )
        self.stream, self.channel_names = self._run.stream, self._run.stream.channel_names
        self.window_seconds = self._run.window_seconds
        self.warm_up_seconds = self._run.warm_up_seconds
        self._decoders = self.layout.decoders if self.layout else {}
        guard = Guard(keep_pace and bool(model and model.custom_estimators))
        self._deciders = Deciders(self._run, self.layout, guard)
        self._far_hops, self._is_far = 0, False
        self._told: set[str] = set()
        self.has_label = self.layout is not None and "label" in self.layout.targets
        self._baseline = Baseline(self._run)
        self._decision: Decision | None = None
        self._time = 0.0
        if baseline_seconds:
            self.take_baseline(baseline_seconds)

    @property
    def uses_baseline(self) -> bool:
        """Whether answers are now relative to the person's rest."""
        return self._deciders.in_use in self._baseline.means and BASELINE in self._decoders

    @property
    def layout_in_use(self) -> Layout | None:
        """The `layout`, or its spare while an electrode is dead."""
        return self._deciders.in_use.layout

    def push(
        self,
        chunk: ArrayLike,
        timestamps: ArrayLike | None = None,
        heart: HeartLike = None,
        heart_timestamps: ArrayLike | None = None,
    ) -> list[Result]:
        """Take the next samples.

        Parameters
        ----------
        chunk : array_like, shape (n_channels, n_samples)
            In microvolts, with NaN for a lost sample. It may have any length.
        timestamps : array_like, shape (n_samples,), optional
            In seconds. With them, lost samples become gaps, and late or repeated ones are
            dropped, as in `affectscope live`.
        heart : Heart or array_like, shape (n_samples,) or (n_leads, n_samples), optional
            An ECG or a PPG that is no row of `chunk`, such as `recording.heart[start:stop]`.
        heart_timestamps : array_like, optional
            For a `heart` at another rate than the EEG: its own stamps, on the clock of
            `timestamps`. It may then have any length, and come in any of the calls.

        Returns
        -------
        list of Result
            One for each quarter of a second that `chunk` completes.

        Raises
        ------
        InputError
            If an argument has another shape, or is not numbers.
        """
        updates = self.updates(chunk, timestamps, heart, heart_timestamps)
        return [update.result for update in updates]

    def updates(
        self,
        chunk: ArrayLike,
        timestamps: ArrayLike | None = None,
        heart: HeartLike = None,
        heart_timestamps: ArrayLike | None = None,
    ) -> Iterator[Update]:
        """Do as `push`, one update at a time, with the frame behind each result.

        Parameters
        ----------
        chunk, timestamps, heart, heart_timestamps : array_like
            As for `push`.

        Returns
        -------
        iterator
            Each update has a `result` and a `frame`. Run it to its end, or samples are lost.
        """
        return self._updates(self.stream.batches(chunk, None, timestamps, heart, heart_timestamps))

    def take_baseline(self, seconds: float, start: float | None = None) -> None:
        """Take a span as the person's rest. It replaces an earlier one.

        Parameters
        ----------
        seconds : float
            How long the rest lasts. Use 30 to 60 s.
        start : float, optional
            When it begins, in seconds of signal. By default, now.

        Raises
        ------
        InputError
            If `seconds` is not a positive number, or `start` is not a number.
        """
        self.stream.take_baseline(seconds, self._time if start is None else start)
        if self._decoders and BASELINE not in self._decoders:
            logger.warning(
                "This model has no decoder for use with a baseline, so its answers ignore it."
            )
        elif self._decoders and seconds < _SHORT_BASELINE_SECONDS:
            logger.warning(
                "A baseline of %g s is short, so expect less than the score. Use %g to 60 s.",
                seconds, _SHORT_BASELINE_SECONDS,
            )  # fmt: skip

    def _updates(self, batches: Iterable[list[Frame]]) -> Iterator[Update]:
        for batch in batches:
            self._deciders.whole.begin(batch)
            yield from map(self._step, batch)

    def _step(self, frame: Frame) -> Update:
        self._time = frame.time
        rest_left = self._baseline.seconds_left(frame.time)
        used, decider = self._deciders.choose(frame), self._deciders.in_use
        ready = self._run.is_ready(used)
        problem = decider.doubt(used) if ready else used.problem
        if ready and not problem:
            self._baseline.add(decider, used)
        if refusal := self._refusal(used, problem, rest_left, ready):
            return self._without_answer(frame, *refusal)
        last, pace = self._decision, self._run.extractor.pace_seconds
        is_due = last is None or (used.is_fresh and frame.time >= last.time + pace)
        if last is None or is_due or last.layout is not decider.layout:
            try:
                last = self._decision = decider.decide(used, self._baseline.means.get(decider))
            except EstimatorError as error:
                return self._without_answer(frame, "no_model", str(error))
        result = self._result(frame, "ok", None)
        result.update(last.fields, warning=self._warning(last))
        return Update(result, frame, last)

    def _warning(self, decision: Decision) -> str | None:
        """Return the result's warning. It is logged once, and so is an electrode that is lost."""
        self._far_hops = min(max(self._far_hops + (1 if decision.is_far else -1), 0), _FAR_HOPS)
        self._is_far = self._far_hops == _FAR_HOPS or (self._is_far and self._far_hops > 0)
        notes = [
            f"The model answers without {name}, which is bad or missing. Expect a little less."
            for name in decision.layout.left_out
        ]
        for note in {*notes, *([MOVED] if self._is_far else [])} - self._told:
            self._told.add(note)
            logger.warning("%s", note)
        return MOVED if self._is_far else None

    def _without_answer(self, frame: Frame, state: str, reason: str) -> Update:
        self._decision = None
        return Update(self._result(frame, state, reason), frame)

    def _result(self, frame: Frame, state: str, reason: str | None) -> Result:
        facts = frame.bad_channels, self.has_label, frame.heart_rate
        return no_answer(frame.time, state, reason, *facts)

    def _refusal(
        self, frame: Frame, problem: str | None, rest_left: float | None, ready: bool
    ) -> tuple[str, str] | None:
        if problem:
            return "bad_signal", problem
        if rest_left is not None:
            left = f"{math.ceil(rest_left)} s to go" if rest_left else "a few seconds more"
            return "baseline", f"{_HOW_TO_REST}: {left}."
        if not self._decoders:
            return "no_model", NO_MODEL
        if not ready:
            left_seconds = math.ceil(self._run.warm_up_seconds - frame.clean_seconds)
            return "warming_up", f"Collecting clean signal: {left_seconds} s to go."
        return None
