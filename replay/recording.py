"""A recording in memory."""

from dataclasses import dataclass, field

from affectscope.realtime.core.arrays import Signal


@dataclass(frozen=True)
class Marker:
    """A text event in a recording.

    Attributes
    ----------
    time : float
        Seconds from the recording's first sample.
    text : str
        What the marker says.
    duration : float
        In seconds. It is 0 where the file gives none.
    """

    time: float
    text: str
    duration: float = field(default=0.0, compare=False)


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """A recording's EEG, as `read_recording` returns it.

    Attributes
    ----------
    data : ndarray, shape (n_channels, n_samples)
        The signal in microvolts, unfiltered and evenly spaced in time. It is NaN where samples
        were lost, and where the file marks a channel or a stretch as bad.
    channel_names : list of str
        The electrode of each row, by its name in the 10-05 system.
    rate : float
        Samples a second, in Hz.
    markers : tuple of Marker
        The events, earliest first. Each has a `time` and a `duration` in seconds, and a `text`.
    notes : tuple of str
        What was assumed, repaired or left out in reading the file.
    """

    data: Signal
    channel_names: list[str]
    rate: float
    markers: tuple[Marker, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        """The length of the signal in seconds, gaps included."""
        return self.data.shape[1] / self.rate

    def __repr__(self) -> str:
        return (
            f"<Recording: {len(self.channel_names)} channels, {self.seconds:g} s at "
            f"{self.rate:g} Hz, {len(self.markers)} marker(s)>"
        )
