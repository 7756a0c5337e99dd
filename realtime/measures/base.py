"""How a measure is declared, and the two kinds of meter that can compute it.

A `Meter` takes one hop at a time, and is the easy one to write. A `BatchMeter` takes many, which
is faster on files.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import DTypeLike

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SAMPLES, Settings, hops, modes_of
from affectscope.realtime.kernels.products import slide_means

if TYPE_CHECKING:
    from affectscope.realtime.measures.phasors import PhasorBank


Axis = Literal["mode", "band", "channel", "sample"]
PER_PAIR: tuple[Axis, ...] = ("channel", "channel")
PER_BAND_AND_PAIR: tuple[Axis, ...] = ("band", *PER_PAIR)
PER_MODE_AND_PAIR: tuple[Axis, ...] = ("mode", *PER_PAIR)

# Limits of a batch. More would save little, and crowd the processor's cache.
_MOST_HOPS = 32
_MOST_PAIRS = 8192


@dataclass(frozen=True)
class MeterConfig:
    """What a meter is made for."""

    channel_names: tuple[str, ...]
    settings: Settings
    wanted: frozenset[str]
    """The measures that somebody reads. A meter may skip its others."""
    significance_seconds: float = 30.0

    @property
    def n_channels(self) -> int:
        """How many channels there are."""
        return len(self.channel_names)

    @property
    def window_hops(self) -> int:
        """The length of the decision window."""
        return hops(self.settings.window_seconds)


@dataclass(frozen=True, eq=False)
class CleanHop:
    """A quarter of a second that passed the quality checks."""

    samples: Array
    """(HOP_SAMPLES, n_channels) in microvolts, re-referenced and band-passed."""
    count: int
    """1 for the first clean hop, and again for the first after a long gap."""
    rebuilt: Array
    """Per channel, whether it is bad and was interpolated from its neighbours."""
    rest: int
    """0 outside the person's rest. In a rest, its number, from 1."""
    time: float = 0.0
    """Seconds of signal, clean or not, up to its end."""
    values: Mapping[str, Array] = field(default_factory=dict)
    """The meter's `needs` after this hop, if `count` is a multiple of its `needs_every`."""


class Meter:
    """The running state behind one or more measures."""

    needs: ClassVar[tuple[str, ...]] = ()
    """The measures of other meters that it reads."""
    needs_every: ClassVar[int] = 1

    def __init__(self, config: MeterConfig) -> None:
        self.config = config

    def push(self, hop: CleanHop) -> Mapping[str, Array]:
        """Take the next hop, and return measures by name. Frames keep these very arrays.

        A measure that is left out is not known yet, and shows as NaN or False.
        """
        raise NotImplementedError

    def after_gap(self) -> Self:
        """Return the meter that goes on when the signal has broken off."""
        return type(self)(self.config)


@dataclass(frozen=True, eq=False)
class Measure:
    """All that frames, saved features and the window know of a measure.

    A `meter` computes it as the signal comes, or a `formula` gives it from other measures.
    """

    name: str
    """The attribute of `Frame`, and the key in saved features."""
    axes: tuple[Axis, ...]
    meaning: str
    meter: type[Meter] | None = None
    formula: Callable[..., Array] | None = None
    inputs: tuple[str, ...] = ()
    """The measures that `formula` takes, in order. Arrays may have a first axis of frames too."""
    dtype: DTypeLike = np.float32
    limits: tuple[float, float] | None = None
    """The lowest and highest possible values, if it has an order."""
    unit: str = ""
    directed: bool = False
    """Whether [i, j] can differ from [j, i]."""
    categorical: bool = False
    """Whether its values are mode numbers, which have no order."""
    group: Literal["default", "significance", ""] = "default"
    """When a stream gives it: by default, with `significance=True`, or only if it is named."""
    saved: bool = True
    """Whether saved features hold it, if the stream gives it."""
    title: str = ""
    """Its name in the window. Without one it is not drawn."""
    scale: tuple[float, float] = (0.0, 1.0)
    """The values drawn as weakest and as strongest."""
    change: float | None = None
    """The change from rest that fills the scale; None where a change means nothing."""
    unknown: Callable[[int, Settings], Any] | None = None
    """For a measure that is not an array: makes its `blank` from the same arguments."""

    def shape(self, n_channels: int, settings: Settings) -> tuple[int, ...]:
        """Return the shape of one frame's array."""
        sizes = {
            "mode": len(modes_of(settings.delta)),
            "band": len(settings.band_names),
            "channel": n_channels,
            "sample": HOP_SAMPLES,
        }
        return tuple(sizes[axis] for axis in self.axes)

    def blank(self, n_channels: int, settings: Settings) -> Array:
        """Return what stands for it until it is known: NaN, or else zero or False."""
        if self.unknown:
            return self.unknown(n_channels, settings)
        filler = np.nan if np.issubdtype(self.dtype, np.inexact) else 0
        return np.full(self.shape(n_channels, settings), filler, self.dtype)


def most_hops(n_channels: int) -> int:
    """Return the hops in a full batch."""
    return min(max(_MOST_PAIRS // n_channels**2, 1), _MOST_HOPS)


@dataclass(frozen=True, eq=False)
class Reading:
    """After which hops of a batch a measure is both known and read."""

    mask: Array
    hops: list[int]
    """Where `mask` is true."""
    shape: tuple[int, ...]
    """With one row for each such hop."""
    dtype: DTypeLike

    @classmethod
    def of(cls, measure: Measure, config: MeterConfig, mask: Sequence[bool]) -> Self:
        """Return the reading of `measure` after the hops where `mask` is true."""
        read = [k for k, is_read in enumerate(mask) if is_read]
        shape = len(read), *measure.shape(config.n_channels, config.settings)
        return cls(np.array(mask, bool), read, shape, measure.dtype)

    def empty(self) -> Array:
        """Return an array for a kernel to fill."""
        return np.empty(self.shape, self.dtype)


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive clean hops."""

    samples: Array
    """(n_hops, HOP_SAMPLES, n_channels) in microvolts, re-referenced and band-passed."""
    first_hop: int
    """How many clean hops came before, since the last long gap."""
    readings: Mapping[str, Reading]


class BatchMeter(Meter):
    """Its results must not depend on where one batch ends and the next begins."""

    reads_bank: ClassVar[bool] = True
    first_hops: Mapping[str, int]
    """Per measure, how many clean hops it takes to be known."""

    def __init__(self, config: MeterConfig, bank: "PhasorBank") -> None:
        """`bank` has taken each batch before the meter does."""
        super().__init__(config)
        self.bank = bank

    def run(self, batch: Batch) -> Mapping[str, Array]:
        """Take the next hops, and return each measure in the shape of its `Reading`."""
        raise NotImplementedError


class SlidingMean:
    """Keep the mean of the last `length` finite arrays of `size` values. Zeros precede them."""

    def __init__(self, size: int, length: int) -> None:
        self._ring = np.zeros((length + 1, size), np.float32)
        self._totals = np.zeros((2, size))
        self._pushes = 0

    def push(self, values: Array) -> Array:
        """Take float64 arrays along the first axis, and return the float32 mean after each."""
        means, n = np.empty(values.shape, np.float32), len(values)
        flat = values.reshape(n, -1)
        slide_means(flat, self._pushes, self._ring, self._totals, means.reshape(n, -1))
        self._pushes += n
        return means
