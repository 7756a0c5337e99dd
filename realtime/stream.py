"""The one path from samples to measures, shared by training, `analyze` and `live`."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain
from numbers import Real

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
from affectscope.realtime.core.parallel import one_blas_thread
from affectscope.realtime.core.settings import (
    DEFAULT_SETTINGS,
    HOP_SECONDS,
    Settings,
    hops,
    modes_of,
)
from affectscope.realtime.frame import Frame
from affectscope.realtime.frontend.cleaner import Cleaner, Splicer, Verdict
from affectscope.realtime.frontend.filters import HopMaker, Hops
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.measures.base import Setup, most_hops
from affectscope.realtime.measures.meters import Circumstances, Panel
from affectscope.realtime.measures.significance import EdgeTests

# MERGED
# The spans of signal that stand for the person's rest.


class Rests:
    """Tell which rest each hop belongs to. A later one ends an earlier one."""

    def __init__(self) -> None:
        self._planned: deque[tuple[float, float]] = deque()
        self._number, self._stop = 0, -math.inf

    def plan(self, start: float, seconds: float) -> None:
        """Take the `seconds` after `start` as rest."""
        if not isinstance(seconds, Real) or not 0 < seconds < math.inf:
            raise InputError(f"A baseline of {seconds!r} s is impossible. Give 30 to 60 seconds.")
        if not isinstance(start, Real) or not math.isfinite(start):
            raise InputError(f"start is {start!r}; give the seconds of signal before the rest.")
        self._planned.append((start, start + seconds))

    def number_at(self, time: float) -> int:
        """Move on to the hop that ends at `time`, and return its rest's number from 1, or 0."""
        while self._planned and time > self._planned[0][0]:
            self._number, self._stop = self._number + 1, self._planned.popleft()[1]
        return self._number if time <= self._stop else 0


# MERGED
# From checked samples to frames: the front end, then the meters, a batch of hops at a time.

Made = tuple[list[Frame], list[Array]]
"""Frames, and the clean samples of those that are fresh."""


class FrameMaker:
    """Each stage keeps its state, so frames do not depend on where a batch ends."""

    def __init__(
        self, setup: Setup, rate: float, marked: Collection[str], keep_blinks: bool
    ) -> None:
        self._names, self._settings = setup.channel_names, setup.settings
        self._modes = modes_of(setup.settings.delta)
        self._hop_maker = HopMaker(setup.n_channels, rate)
        self._cleaner = Cleaner(self._names, self._settings, marked, keep_blinks)
        self._splicer = Splicer(setup.n_channels, self._settings)
        self._before = np.zeros(setup.n_channels)
        self.panel, self.rests = Panel(setup), Rests()
        self._values = self.panel.blank()
        self.hops = 0

    def push(self, signal: Signal, is_read: Callable[[int], bool] | None) -> Iterator[Made]:
        """Yield each batch. Frame k, from 1, may lack its measures unless `is_read(k)`."""
        n_channels = len(self._names)
        for batch in self._hop_maker.push(signal, most_hops(n_channels)):
            with one_blas_thread(n_channels):
                made = self._make(batch, is_read)
            yield made

    def _make(self, hops: Hops, is_read: Callable[[int], bool] | None) -> Made:
        verdicts = self._cleaner.push(hops)
        befores = np.concatenate([self._before[None], hops.samples[:, -1]])
        changes, self._before = hops.samples - befores[:-1, None], befores[-1]
        frames: list[Frame] = []
        cleaned: list[Array] = []
        starts = [k for k, verdict in enumerate(verdicts) if not k or verdict.must_restart]
        for start, stop in zip(starts, [*starts[1:], len(verdicts)], strict=True):
            if verdicts[start].must_restart and self.panel.count:
                self._splicer = Splicer(len(self._names), self._settings)
                self.panel.restart()
                self._values = self.panel.blank()
            count = self.panel.count
            clean, measures = self._measure(verdicts[start:stop], changes[start:stop], is_read)
            cleaned += clean
            for verdict in verdicts[start:stop]:
                if verdict.usable:
                    count, self._values = count + 1, next(measures)
                self.hops += 1
                frames.append(self._frame(verdict, count))
        return frames, cleaned

    def _measure(
        self, verdicts: Sequence[Verdict], changes: Array, is_read: Callable[[int], bool] | None
    ) -> tuple[list[Array], Iterator[dict[str, Array]]]:
        """Return the clean samples and the measures of the usable ones among the next hops."""
        usable = [k for k, verdict in enumerate(verdicts) if verdict.usable]
        if not usable:
            return [], iter(())
        kept = changes if len(usable) == len(changes) else changes[usable]
        clean = self._splicer.push(kept, [verdicts[k].repair for k in usable])
        about, read = [], []
        for k, following in zip(usable, [*usable[1:], None], strict=True):
            number = self.hops + k + 1
            time = number * HOP_SECONDS
            about.append(Circumstances(time, verdicts[k].faults, self.rests.number_at(time)))
            # A hop's measures also stand for the hops that are cut out after it.
            read.append(is_read is None or following != k + 1 or is_read(number))
        return list(clean), iter(self.panel.push(clean, about, read))

    def _frame(self, verdict: Verdict, clean_hops: int) -> Frame:
        return Frame(
            time=self.hops * HOP_SECONDS,
            measures=self._values,
            clean_seconds=clean_hops * HOP_SECONDS,
            is_fresh=verdict.usable,
            problem=verdict.problem,
            bad_channels=verdict.bad_channels,
            faults=verdict.faults,
            trace=verdict.trace.T,
            channel_names=self._names,
            modes=self._modes,
        )


# MERGED

_LONGEST_HISTORY_SECONDS = 7 * 24 * 3600


def as_names(given: Iterable[str], what: str = "channel names") -> tuple[str, ...]:
    """Return the names in their order, or refuse what has no names or no order."""
    if isinstance(given, Iterable) and not isinstance(given, str | set | frozenset):
        names = tuple(given)
        if all(isinstance(name, str) for name in names):
            return tuple(map(str, names))
    raise InputError(f"The {what} are {given!r:.60}. Pass a list of texts.")


def as_signal(chunk: ArrayLike, n_channels: int) -> Signal:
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


def chosen_measures(measures: Iterable[str] | None, significance: bool) -> tuple[str, ...]:
    """Return the names of `measures`, or of the default ones, and of the tests if asked for."""
    check_switch("significance", significance)
    named = () if measures is None else as_names(measures, "measures")
    for name in named:
        check_option("measure", name, MEASURES)
    groups = ["default"] * (measures is None) + ["significance"] * bool(significance)
    return tuple(name for name, it in MEASURES.items() if name in named or it.group in groups)


class FeatureStream:
    """Turn chunks of EEG into four frames of measures a second, whatever the chunk sizes.

    Parameters
    ----------
    channel_names : sequence of str
        One name for each row of the signal, from 2 to 256 of them. Every channel is used.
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

    Attributes
    ----------
    channel_names : tuple of str
    settings : Settings
    measures : tuple of str
        The names of the measures that it computes.
    modes : tuple of Mode
        The coupling modes along each mode axis. Each has a `number` and a `name`.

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
    ) -> None:
        self.channel_names = names = as_names(channel_names)
        check_channel_count(len(names), "The signal")
        check_rate(rate, "The signal")
        if not isinstance(settings, Settings):
            raise InputError(f"settings is {settings!r:.60}; pass an `affectscope.Settings`.")
        check_number("significance_seconds", significance_seconds, 10, 600)
        check_number("history_seconds", history_seconds, 0, _LONGEST_HISTORY_SECONDS)
        check_switch("keep_blinks", keep_blinks)
        marked = as_names(bad_channels, "bad channels")
        for name in marked:
            check_option("bad channel", name, names)
        self.settings = settings
        self.modes = modes_of(settings.delta)
        self.measures = chosen_measures(measures if measure else (), significance)
        setup = Setup(names, settings, frozenset(self.measures), significance_seconds)
        self._maker = FrameMaker(setup, rate, marked, keep_blinks)
        self._history: deque[Array] = deque(maxlen=hops(history_seconds))

    def push(self, chunk: ArrayLike) -> list[Frame]:
        """Take the next samples.

        Parameters
        ----------
        chunk : array_like, shape (n_channels, n_samples)
            In microvolts, with NaN for a lost sample. It may have any length.

        Returns
        -------
        list of Frame
            One for each quarter of a second that `chunk` completes.

        Raises
        ------
        InputError
            If `chunk` has another shape, or is not numbers.
        """
        return list(self.frames(chunk))

    def frames(self, chunk: ArrayLike) -> Iterator[Frame]:
        """Do as `push`, one frame at a time, so that a long chunk takes little memory.

        Parameters
        ----------
        chunk : array_like, shape (n_channels, n_samples)
            As for `push`.

        Returns
        -------
        iterator of Frame
            Run it to its end, or the rest of `chunk` is lost. It works up to 8 s ahead.
        """
        return chain.from_iterable(self.batches(chunk))

    def batches(
        self, chunk: ArrayLike, is_read: Callable[[int], bool] | None = None
    ) -> Iterator[list[Frame]]:
        """Do as `frames`, in the lists of frames that were worked out together.

        Parameters
        ----------
        chunk : array_like, shape (n_channels, n_samples)
            As for `push`.
        is_read : callable, optional
            Given a frame's number, from 1 at the start of the stream, it says whether that
            frame's measures will be read. The others take less time, and may hold no measures.

        Returns
        -------
        iterator of list of Frame
            Run it to its end. A stream that keeps a history gives one frame at a time.
        """
        made = self._maker.push(as_signal(chunk, len(self.channel_names)), is_read)
        return self._with_history(made) if self._history.maxlen else (frames for frames, _ in made)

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
        self._maker.rests.plan(self._maker.hops * HOP_SECONDS if start is None else start, seconds)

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
        if not isinstance(tests := self._maker.panel.meters.get(EdgeTests), EdgeTests):
            raise InputError("This stream tests no edges. Make it with significance=True.")
        tests.window_seconds = round(seconds)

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

    def _with_history(self, made: Iterable[Made]) -> Iterator[list[Frame]]:
        for frames, cleaned in made:
            for frame in frames:
                if not frame.clean_seconds:
                    self._history.clear()
                elif frame.is_fresh:
                    self._history.append(cleaned.pop(0))
                yield [frame]
