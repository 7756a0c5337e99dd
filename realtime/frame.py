"""One update: the measures after a hop, and how far they can be trusted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from inspect import getdoc
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.errors import InputError, check_option
from affectscope.realtime.core.settings import BANDS, Mode
from affectscope.realtime.measures import MEASURES, value_of
from affectscope.realtime.measures.base import PER_PAIR, Measure

if TYPE_CHECKING:
    from affectscope.realtime.measures.significance.graphs import Graphs


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """The measures after one update. `FeatureStream.push` makes four a second.

    Each measure is an attribute, and is NaN until its window has filled. Windows count clean
    signal, so the measures stand still while an artefact is cut out. Reading a measure that the
    stream does not compute raises AttributeError.

    Attributes
    ----------
    time : float
        Seconds of signal since the start.
    measures : dict of ndarray
        What the stream keeps running. The other measures are worked out from these when read.
    clean_seconds : float
        Seconds of clean signal since the last warm-up began.
    is_fresh : bool
        False if the last quarter of a second was cut out.
    problem : str or None
        Why the signal supports no decision now, if it does not.
    bad_channels : tuple of str
        The channels at fault.
    faults : ndarray of int, shape (n_channels,)
        What is wrong with each channel, or 0.
    trace : ndarray, shape (n_channels, 32)
        The last quarter of a second at 128 Hz, from 1 to 45 Hz, in microvolts, before any repair
        or re-referencing.
    raw : ndarray, shape (n_channels, n_samples)
        The samples that completed this update, as they came: unfiltered, at the source's rate.
    channel_names : tuple of str
        The names along each channel axis.
    modes : tuple of Mode
        The coupling modes along each mode axis. Each has a `number` and a `name`.
    window_start : float
        Where the clean signal of the decision window begins, in seconds. It reaches back over
        whatever was cut out. In a stream that keeps a history, it is where the history begins.
    heart_rate : float
        Beats a minute over the last 10 s. It is NaN without a heart signal, or if that is poor.
    beats : ndarray, shape (n_beats,)
        The times of those beats in seconds, with NaN for a peak that does not look like the
        others. They lag the true beats by the filters' delay.
    """

    time: float
    measures: Mapping[str, Array]
    clean_seconds: float
    is_fresh: bool
    problem: str | None
    bad_channels: tuple[str, ...]
    faults: Array
    trace: Signal
    channel_names: tuple[str, ...]
    modes: tuple[Mode, ...]
    window_start: float = 0.0
    heart_rate: float = math.nan
    beats: Array = field(default_factory=lambda: np.empty(0))
    raw: Signal = field(default_factory=lambda: np.empty((0, 0)))

    if TYPE_CHECKING:  # The one measure that is not an array.

        @property
        def graphs(self) -> "Graphs": ...

    @property
    def mode_names(self) -> tuple[str, ...]:
        """The names along each mode axis, such as 'alpha1' or 'theta-gamma'."""
        return tuple(mode.name for mode in self.modes)

    @property
    def band_names(self) -> tuple[str, ...]:
        """The names along each band axis, lowest first."""
        return tuple(mode.name for mode in self.modes if mode.is_within_band)

    def to_connectivity(self, measure: str = "plv", mode: str | None = None) -> Any:
        """Return a graph in one of mne-connectivity's containers.

        Parameters
        ----------
        measure : str
            An attribute with a value for each pair, such as "coherence", "iplv" or "cse".
        mode : str, optional
            One of `mode_names`, such as "alpha1" or "theta-gamma". By default, every band.

        Returns
        -------
        mne_connectivity.SpectralConnectivity or mne_connectivity.Connectivity
            The first for several bands, with their centres as its frequencies, and the second for
            a single graph. Both hold all pairs, and the channels' names. `attrs["description"]`
            says what the values are. Our "coherence" is the square of that library's "coh".

        Raises
        ------
        InputError
            If the frame lacks the measure or the mode, or the `connectivity` extra is missing.
        """
        try:
            from mne_connectivity import Connectivity, SpectralConnectivity
        except ImportError:
            raise InputError(
                "This needs mne-connectivity. Install affectscope with its [connectivity] extra."
            ) from None
        graphs = [name for name, one in MEASURES.items() if one.axes[-2:] == PER_PAIR]
        check_option("measure", measure, [name for name in graphs if hasattr(self, name)])
        values, names = np.array(getattr(self, measure)), list(self.channel_names)
        about = {"n_nodes": len(names), "names": names, "method": measure}
        about["description"] = MEASURES[measure].meaning
        if values.ndim == 2 and mode is not None:
            raise InputError(f"{measure} has no bands or modes. Omit `mode`.")
        if mode is not None:
            modes = self.mode_names[: len(values)]
            check_option(f"mode of {measure}", mode, modes)
            values = values[modes.index(mode)]
        if values.ndim == 2:
            return Connectivity(values.ravel(), **about)
        centres = [np.mean(BANDS[band]) for band in self.band_names]
        return SpectralConnectivity(
            values[: len(centres)].reshape(len(centres), -1).T, centres, **about
        )

    def __getattr__(self, name: str) -> Array:
        if name not in MEASURES:
            raise AttributeError(f"A frame has no attribute {name!r}.", name=name, obj=self)
        try:
            return value_of(name, self.measures)
        except KeyError:
            is_test = MEASURES[name].group == "significance"
            remedy = "significance=True" if is_test else f"{name!r} among its `measures`"
            raise AttributeError(
                f"This frame's stream does not compute {name}. Make the stream with {remedy}."
            ) from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(name for name in MEASURES if hasattr(self, name))]

    def __repr__(self) -> str:
        size = f"{len(self.channel_names)} channels, {len(self.modes)} modes"
        state = "bad signal" if self.problem else f"{self.clean_seconds:g} s of clean signal"
        return f"<Frame at {self.time:g} s: {size}, {state}>"


def _documented(measure: Measure) -> str:
    axes = ", ".join(f"n_{axis}s" for axis in measure.axes)
    words = [measure.meaning]
    if measure.limits:
        words.append("From {:g} to {:g}.".format(*measure.limits).replace("to inf", "up"))
    if measure.unit:
        words.append(f"In {measure.unit}.")
    if measure.group == "significance":
        words.append("Only with `significance=True`.")
    text = fill(" ".join(words), 92, initial_indent="    ", subsequent_indent="    ")
    return f"{measure.name} : ndarray, shape ({axes})\n{text}"


Frame.__doc__ = "\n".join(
    [getdoc(Frame) or "", *(_documented(measure) for measure in MEASURES.values() if measure.group)]
)
