"""The one pass from samples to measures, shared by training, `analyze` and `live`.

A stream puts the samples on an even clock and cuts them into hops, once. A `Montage` then makes
frames from some or all of each hop's channels.
"""

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.errors import (
    InputError,
    check_channel_count,
    check_number,
    check_option,
    check_rate,
    check_switch,
    naming_arguments,
)
from affectscope.realtime.core.settings import (
    DEFAULT_SETTINGS,
    HOP_SECONDS,
    Settings,
    hops,
    modes_of,
)
from affectscope.realtime.frame import Frame
from affectscope.realtime.frontend.filters import HopMaker, Hops
from affectscope.realtime.frontend.quality import Marks
from affectscope.realtime.heart import HeartMeter, Pulse
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.measures.base import MeterConfig
from affectscope.realtime.measures.significance import EdgeTests
from affectscope.realtime.montage import IsRead, Montage, RestSchedule, Standby
from affectscope.realtime.source.heart import KINDS, Heart, is_off, leads_among
from affectscope.realtime.timing.aligner import Aligner
from affectscope.realtime.timing.timeline import Timeline

logger = logging.getLogger("affectscope")

HeartLike = Heart | ArrayLike | None

_LONGEST_HISTORY_SECONDS = 7 * 24 * 3600


class FeatureStream:
    """Turn chunks of EEG into four frames of measures a second, whatever the chunk sizes.

    Parameters
    ----------
    channel_names : sequence of str
        One name for each row of the signal, from 2 to 256 of them.
    rate : float
        Samples a second, from 100 to 20,000.
    settings : Settings
        The windows and other options of the measures.
    measures : sequence of str, optional
        The attributes of `Frame` to compute, such as ["band_power"]. Fewer measures take less
        time and memory. By default it computes all but the tests of significance.
    significance : bool
        Whether to test the edges too, which gives `frame.significant_iplv` and the like.
    significance_seconds : float
        The window of those tests, from 10 to 600 s.
    bad_channels : sequence of str
        Channels that are known to be bad. They are rebuilt from their neighbours. If too few
        are near, every frame has a `problem`.
    keep_blinks : bool
        Whether to leave swings of up to 500 microvolts in the signal. Only `even_power` and
        `even_covariance` are made to bear that.
    history_seconds : float
        How much of the clean signal to keep for `history`.
    measure : bool
        False is the same as `measures=[]`.
    picks : sequence of str, optional
        The channels that the frames cover, in this order. By default they cover all.
    overview : sequence of str, optional
        Measures to compute for all channels as well, in the same pass. The method `overview`
        gives them.
    heart : str, optional
        Which of `channel_names` is an ECG or a PPG, or "off". By default, a channel with such
        a name is taken if it is not in use as an electrode.

    Attributes
    ----------
    channel_names : tuple of str
        The channels that the frames cover.
    settings : Settings
    measures : tuple of str
        The names of the measures that it computes.
    modes : tuple of Mode
        The coupling modes along each mode axis. Each has a `number` and a `name`.
    rests : object
        The spans that `take_baseline` has marked.
    marks : object
        The `bad_channels` over time. After `marks.plan(start, names)`, just those `names` are bad
        from `start` seconds of signal on.
    standby : object
        What lets a `Recognizer` do without a dead electrode.

    Raises
    ------
    InputError
        If an argument is of the wrong type or out of range.
    """

    @naming_arguments(channels="channel_names")
    def __init__(
        self,
        channel_names: Sequence[str],
        rate: float,
        settings: Settings = DEFAULT_SETTINGS,
        *,
        measures: Sequence[str] | None = None,
        significance: bool = False,
        significance_seconds: float = 30.0,
        bad_channels: Sequence[str] = (),
        keep_blinks: bool = False,
        history_seconds: float = 0.0,
        measure: bool = True,
        picks: Sequence[str] | None = None,
        overview: Sequence[str] | None = None,
        heart: str | None = None,
    ) -> None:
        names = given = as_names(channel_names)
        in_use = given if picks is None else as_names(picks, "picks")
        taken = [k for k, name in enumerate(given) if name in in_use and heart is None]
        self._ignores_heart, self._leads = is_off(heart), leads_among(given, (), heart, taken)
        if heart is not None and self._leads:
            names = tuple(name for k, name in enumerate(given) if k not in self._leads.columns)
        elif heart is not None and not self._ignores_heart:
            check_option("heart channel", heart, given)
        self.channel_names = picked = names if picks is None else as_names(picks, "picks")
        check_channel_count(len(picked), "The signal")
        if overview is not None:
            check_channel_count(len(names), "The signal")
        check_rate(rate, "The signal")
        if not isinstance(settings, Settings):
            raise InputError(f"settings is {settings!r:.60}; pass an `affectscope.Settings`.")
        check_number("significance_seconds", significance_seconds, 10, 600)
        check_number("history_seconds", history_seconds, 0, _LONGEST_HISTORY_SECONDS)
        check_switch("keep_blinks", keep_blinks)
        marked = as_names(bad_channels, "bad channels")
        for what, chosen in (("bad channel", marked), ("pick", picked)):
            for name in chosen:
                check_option(what, name, names)
        self.settings, self.modes, self.rests = settings, modes_of(settings.delta), RestSchedule()
        self.marks = Marks(marked)
        self.measures = chosen_measures(measures if measure else (), significance)

        def config(channels: tuple[str, ...], wanted: Iterable[str]) -> MeterConfig:
            return MeterConfig(channels, settings, frozenset(wanted), significance_seconds)

        rows = None if picked == names else np.array([names.index(name) for name in picked])
        self._given = given
        self._overview: Montage | None = None
        if overview is None:  # Channels that nobody reads are not even filtered.
            rows, names = None, picked
        elif rows is None and not keep_blinks and not history_seconds:
            self.measures = chosen_measures((*self.measures, *as_names(overview, "measures")))
        else:
            wanted = chosen_measures(overview)
            self._overview = Montage(config(names, wanted), None, self.rests, self.marks)
        self._rows_in_use = None if names == given else [given.index(name) for name in names]
        self._heart_meter, self._aligner = HeartMeter(rate), Aligner(rate)
        self._aligned: Heart | None = None
        self._timeline, self._rate, self._told_rate = Timeline(rate), rate, False
        self._hop_maker = HopMaker(len(names), rate, rows)
        self._montage = Montage(
            config(picked, self.measures),
            rows,
            self.rests,
            self.marks,
            keep_blinks,
            history_seconds,
        )

        # It must not refer to the stream, or only the garbage collector could free that.
        shared, measured = (self.rests, self.marks, keep_blinks), self.measures

        def montage_without(lost: str) -> Montage:
            others = tuple(name for name in picked if name != lost)
            their_rows = np.array([names.index(name) for name in others])
            return Montage(config(others, measured), their_rows, *shared)

        self.standby = Standby(montage_without)
        self._meter_sets = [one.meters for one in (self._montage, self._overview) if one]
        self._hops_ahead = min(meters.hops_ahead for meters in self._meter_sets)
        self._unseen_by_overview: tuple[Hops, list[Pulse]] | None = None
        self._overview_frames: dict[float, Frame] = {}
        self._history: deque[Array] = deque(maxlen=hops(history_seconds))

    def push(
        self,
        chunk: ArrayLike,
        timestamps: ArrayLike | None = None,
        heart: HeartLike = None,
        heart_timestamps: ArrayLike | None = None,
    ) -> list[Frame]:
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
        list of Frame
            One for each quarter of a second that `chunk` completes.

        Raises
        ------
        InputError
            If an argument has another shape, or is not numbers.
        """
        return list(self.frames(chunk, timestamps, heart, heart_timestamps))

    def frames(
        self,
        chunk: ArrayLike,
        timestamps: ArrayLike | None = None,
        heart: HeartLike = None,
        heart_timestamps: ArrayLike | None = None,
    ) -> Iterator[Frame]:
        """Do as `push`, one frame at a time, so that a long chunk takes little memory.

        Parameters
        ----------
        chunk, timestamps, heart, heart_timestamps : array_like
            As for `push`.

        Returns
        -------
        iterator of Frame
            Run it to its end, or the rest of `chunk` is lost. It works up to 16 s ahead.
        """
        return chain.from_iterable(self.batches(chunk, None, timestamps, heart, heart_timestamps))

    def batches(
        self,
        chunk: ArrayLike,
        is_read: IsRead | None = None,
        timestamps: ArrayLike | None = None,
        heart: HeartLike = None,
        heart_timestamps: ArrayLike | None = None,
    ) -> Iterator[list[Frame]]:
        """Do as `frames`, in the lists of frames that were worked out together.

        Parameters
        ----------
        chunk : array_like, shape (n_channels, n_samples)
            As for `push`.
        is_read : callable, optional
            Given a frame's number, from 1 at the start of the stream, it says whether that
            frame's measures will be read. The others take less time, and may hold no measures.
        timestamps, heart, heart_timestamps : array_like, optional
            As for `push`.

        Returns
        -------
        iterator of list of Frame
            Run it to its end. A stream that keeps a history gives one frame at a time.
        """
        signal = _as_signal(chunk, len(self._given))
        stamps = None if timestamps is None else _as_stamps(timestamps, signal.shape[1])
        beside = self._heart_beside(signal, stamps, heart, heart_timestamps)
        if self._rows_in_use is not None:
            signal = signal[self._rows_in_use]
        if stamps is not None:
            signal = self._on_even_clock(signal, stamps)
            if beside:
                beside = replace(beside, data=self._timeline.beside(beside.data))
            elif self._aligned:
                even = self._timeline.beside(stamps[None])[0]
                beside = replace(self._aligned, data=self._aligner.push(even))
        self._heart_meter.push(beside, signal.shape[1])
        return self._batches(signal, is_read)

    def overview(self, frame: Frame) -> Frame:
        """Return the frame of all channels that belongs to one of the frames last made.

        It is worked out only now, so it never delays an answer from the `picks`.

        Parameters
        ----------
        frame : Frame
            The one that `frames` has just given.

        Returns
        -------
        Frame
            With the measures of `overview`, and with blinks treated as artefacts. It is `frame`
            itself if that has them, or if no overview was asked for.

        Raises
        ------
        InputError
            If the stream has moved on since `frame`.
        """
        if self._overview is None:
            return frame
        self._update_overview()
        if frame.time not in self._overview_frames:
            raise InputError(
                f"The stream has moved on since {frame.time:g} s. Ask for each frame's overview "
                "before you take the next frame."
            )
        return self._overview_frames[frame.time]

    def take_baseline(self, seconds: float, start: float | None = None) -> None:
        """Mark a span as the person's rest, for the tests of change. It replaces an earlier one.

        Parameters
        ----------
        seconds : float
            How long the rest lasts.
        start : float, optional
            When it begins, in seconds of signal. By default, now. Signal that was pushed
            earlier is not looked at again.

        Raises
        ------
        InputError
            If `seconds` is not a positive number, or `start` is not a number.
        """
        self.rests.plan(self._montage.hops * HOP_SECONDS if start is None else start, seconds)

    def take_baseline_from(self, rest: ArrayLike) -> None:
        """Take an earlier stretch of signal as the person's rest, for the tests of change.

        Parameters
        ----------
        rest : array_like, shape (n_channels, n_samples)
            With the rows and the rate of a chunk. With under 20 s of clean signal, it may be
            too short to count.

        Raises
        ------
        InputError
            If `rest` has another shape, or the stream tests nothing.
        """
        signal = _as_signal(rest, len(self._given))
        for tests in self._edge_tests():
            names = tests.config.channel_names
            earlier = FeatureStream(names, self._rate, self.settings, measures=["graphs"])
            earlier.marks.plan(0, self.marks.at(math.inf))
            earlier.take_baseline(signal.shape[1] / self._rate + 1)
            deque(earlier.frames(signal[[self._given.index(name) for name in names]]), maxlen=0)
            tests.adopt_rest(*earlier._edge_tests())

    def set_significance_seconds(self, seconds: float) -> None:
        """Change the window of the tests from the next second on. The rest is kept.

        Parameters
        ----------
        seconds : float
            From 10 to 600. Nothing passes until a longer window has filled.

        Raises
        ------
        InputError
            If `seconds` is out of range, or the stream tests nothing.
        """
        check_number("seconds", seconds, 10, 600)
        for meter in self._edge_tests():
            meter.window_seconds = round(seconds)

    def history(self) -> Signal:
        """Return the clean signal that ends with the frame last made.

        Returns
        -------
        ndarray, shape (n_channels, n_samples)
            Up to `history_seconds` at 128 Hz, in microvolts, re-referenced and band-passed.

        Raises
        ------
        InputError
            If the stream keeps no history, or has had no clean signal yet.
        """
        if not self._history.maxlen:
            raise InputError("This stream keeps no history. Make it with `history_seconds`.")
        if not self._history:
            raise InputError("There is no clean signal yet. Push more, until a frame `is_fresh`.")
        return np.ascontiguousarray(np.vstack(self._history).T)

    def _edge_tests(self) -> list[EdgeTests]:
        meters = (meter for one in self._meter_sets for meter in one.single)
        if not (tests := [meter for meter in meters if isinstance(meter, EdgeTests)]):
            raise InputError("This stream tests no edges. Make it with significance=True.")
        return tests

    def _heart_beside(
        self, signal: Signal, stamps: Array | None, given: HeartLike, own_stamps: ArrayLike | None
    ) -> Heart | None:
        """Return the heart that goes with `signal`. One with its own stamps waits to be aligned."""
        if given is None or self._ignores_heart:
            return self._leads.heart(signal.take(self._leads.columns, 0)) if self._leads else None
        heart = _as_heart(given)
        n_leads, n_samples = heart.data.shape
        if own_stamps is None and n_samples == signal.shape[1]:
            return heart if n_samples else None
        if own_stamps is None or stamps is None:
            raise InputError(
                f"The heart has {n_samples} samples, and the chunk has {signal.shape[1]}. Pass one "
                "for each sample of the chunk, or pass both `timestamps` and `heart_timestamps`."
            )
        own_stamps = _as_stamps(own_stamps, n_samples)
        if n_samples:
            if not self._aligned or len(self._aligned.data) != n_leads:
                self._aligner.begin(n_leads)
            self._aligned = heart[:0]
            self._aligner.receive(heart.data, own_stamps.astype(np.float64))
        return None

    def _on_even_clock(self, signal: Signal, stamps: Array) -> Signal:
        signal = self._timeline.push(signal, stamps)
        if self._timeline.other_rate and not self._told_rate:
            self._told_rate = True
            logger.warning(
                "The timestamps show %g samples a second, not %g. Start again with that rate.",
                self._timeline.other_rate, self._rate,
            )  # fmt: skip
        return signal

    def _batches(self, signal: Signal, is_read: IsRead | None) -> Iterator[list[Frame]]:
        for batch in self._hop_maker.push(signal, self._hops_ahead):
            pulses = self._heart_meter.read(len(batch.samples))
            self.standby.keep(self._montage.hops, batch)
            frames, cleaned = self._montage.push(batch, pulses, is_read)
            self._unseen_by_overview, self._overview_frames = (batch, pulses), {}
            yield from self._with_history(frames, cleaned) if self._history.maxlen else [frames]
            self._update_overview()

    def _with_history(self, frames: list[Frame], cleaned: list[Array]) -> Iterator[list[Frame]]:
        for frame in frames:
            if not frame.clean_seconds:
                self._history.clear()
            elif frame.is_fresh:
                self._history.append(cleaned.pop(0))
            yield [frame]

    def _update_overview(self) -> None:
        batch, self._unseen_by_overview = self._unseen_by_overview, None
        if self._overview and batch is not None:
            self._overview_frames = {frame.time: frame for frame in self._overview.push(*batch)[0]}


def as_names(given: Iterable[str], what: str = "channel names") -> tuple[str, ...]:
    """Return the names in their order, or refuse what has no names or no order."""
    if isinstance(given, Iterable) and not isinstance(given, str | set | frozenset):
        names = tuple(given)
        if all(isinstance(name, str) for name in names):
            return tuple(map(str, names))
    raise InputError(f"The {what} are {given!r:.60}. Pass a list of texts.")


def _as_signal(chunk: ArrayLike, n_channels: int) -> Signal:
    """Return `chunk` as an array, or refuse one of the wrong shape."""
    try:
        signal = np.asarray(chunk, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The chunk is not an array of numbers: {error}") from error
    if not signal.size:
        return np.empty((n_channels, 0))
    if signal.ndim != 2 or len(signal) != n_channels:
        raise InputError(
            f"The chunk has shape {signal.shape}; pass ({n_channels}, n_samples), "
            "one row for each channel name."
        )
    return signal


def _as_heart(given: Heart | ArrayLike) -> Heart:
    """Return a copy, since the caller may fill the same array again before a hop is full."""
    values, kind = (given.data, given.kind) if isinstance(given, Heart) else (given, "")
    if kind not in KINDS:
        check_option("kind of heart signal", kind, KINDS[:2])
    try:
        data = np.array(values, np.float64, ndmin=2)
    except (TypeError, ValueError) as error:
        raise InputError(f"The heart is not an array of numbers: {error}") from error
    if data.ndim > 2 or (data.shape[1] and not len(data)):
        raise InputError(f"The heart has shape {data.shape}; pass (n_leads, n_samples).")
    return Heart(data, kind)


def chosen_measures(measures: Iterable[str] | None, significance: bool = False) -> tuple[str, ...]:
    """Return the names of `measures`, or of the default ones, and of the tests if asked for."""
    check_switch("significance", significance)
    named = () if measures is None else as_names(measures, "measures")
    for name in named:
        check_option("measure", name, MEASURES)
    groups = {"default": measures is None, "significance": significance, "": False}
    return tuple(name for name, it in MEASURES.items() if name in named or groups[it.group])


def _as_stamps(timestamps: ArrayLike, n_samples: int) -> Array:
    stamps = np.asarray(timestamps)
    if stamps.shape != (n_samples,) or stamps.dtype.kind not in "iuf":
        raise InputError(
            f"The timestamps are {stamps.dtype} of shape {stamps.shape}; pass {n_samples} "
            "numbers of seconds, one for each sample."
        )
    return stamps
