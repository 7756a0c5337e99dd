"""The filter bank that gives every mode its phasors, one hop at a time."""

from collections.abc import Callable
from functools import cache

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import BANDS, HOP_SAMPLES, RATE, modes_of
from affectscope.realtime.frontend.filters import front_end_response
from affectscope.realtime.kernels.phasors import PHASOR_SCALE, SECTIONS, advance_phasors, new_work
from affectscope.realtime.kernels.simd import LANES, aligned_zeros
from affectscope.realtime.measures.base import Batch, BatchMeter, Measure, MeterConfig, most_hops

_PAST_HOPS = 7  # A 1 s window, and the longest delay.
_ENVELOPE_MEAN_RATE = 1 / (0.5 * RATE)
_NUDGE_HZ = 1e-4


def band_filter(band: str) -> tuple[Array, complex, float]:
    """Return the poles, the repeated zero and the gain of a band's filter.

    It is a third-order Butterworth low-pass shifted to the band's centre, so its output is the
    analytic signal. Applied twice, it has the squared magnitude of the paper's `filtfilt`.
    """
    low, high = BANDS[band]
    analogue = np.tan(np.pi * (high - low) / 2 / RATE) * np.exp(1j * np.pi * np.arange(2, 5) / 3)
    poles = np.tile((1 + analogue) / (1 - analogue), 2)
    shift = np.exp(1j * np.pi * (low + high) / RATE)
    return poles * shift, -shift, 2 * np.prod((1 - poles) / 2).real


@cache
def alignment(delta: bool) -> tuple[Array, Array]:
    """Return per mode the rows' delay in samples, and the angle to turn the columns by.

    Causal filters make an envelope lag. Unless that is undone, coupling at zero lag, which iPLV
    exists to ignore, would show, and lagged coupling could vanish.
    """
    modes = modes_of(delta)
    across = np.array([not mode.is_within_band for mode in modes])
    slow = np.array([np.mean(BANDS[mode.phase_band]) for mode in modes])
    fast = np.array([np.mean(BANDS[mode.amplitude_band]) for mode in modes])
    poles, zeros, _ = map(
        np.array, zip(*(band_filter(m.amplitude_band) for m in modes), strict=True)
    )

    def back(hz: Array) -> Array:
        return np.exp(-2j * np.pi * hz / RATE)

    def row_path(hz: Array) -> Array:
        return front_end_response(hz, delta)

    def envelope_path(hz: Array) -> Array:
        sections = (1 - zeros * back(hz)) / (1 - poles.T * back(hz))
        return row_path(hz) * sections.prod(axis=0)

    def group_delay(path: Callable[[Array], Array], hz: Array) -> Array:
        return np.angle(path(hz) / path(hz + _NUDGE_HZ)) * RATE / (2 * np.pi * _NUDGE_HZ)

    delays = np.round(group_delay(envelope_path, fast) - group_delay(row_path, slow))
    # A modulation is a pair of side bands, and shifts by half their difference in phase.
    envelope = np.angle(envelope_path(fast + slow) * envelope_path(fast - slow).conj()) / 2
    envelope += np.angle((1 - back(slow)) / (1 - (1 - _ENVELOPE_MEAN_RATE) * back(slow)))
    turns = np.angle(row_path(slow) * back(slow * delays)) - envelope
    return (delays * across).astype(np.int64), turns * across


@cache
def _filters(delta: bool) -> tuple[Array, Array]:
    """Return each mode's two bands, and its filter's gain, zero and poles as (re, im) pairs."""
    modes = modes_of(delta)
    names = [mode.name for mode in modes if mode.is_within_band]
    bands = [(names.index(mode.phase_band), names.index(mode.amplitude_band)) for mode in modes]
    designs = []
    for mode, turn in zip(modes, alignment(delta)[1], strict=True):
        poles, zero, gain = band_filter(mode.phase_band)
        designs.append([gain * np.exp(1j * turn), zero, *poles])
    return np.array(bands), np.array(designs, np.complex64).view(np.float32)


def _jobs(n_channels: int, n_bands: int, n_modes: int) -> Array:
    """Share the modes of each group of channels out among vectors. Envelopes need the bands."""
    jobs = []
    for group, first_channel in enumerate(range(0, n_channels, LANES)):
        width = min(LANES, n_channels - first_channel)
        for start, stop in ((0, n_bands), (n_bands, n_modes)):
            for first in range(start, stop, LANES // width):
                jobs.append((group, width, first, min(first + LANES // width, stop)))
    return np.array(jobs)


class PhasorBank:
    """Hold the recent phasors of the modes in the packed form that the coupling kernel reads.

    Column phasors are scaled by their mode's weight, which makes the running sums comparable
    scores. With weights for the bands only, it leaves out the modes across frequencies. Its input
    is the front end's output, whose delays it allows for. `analytic` reaches `past_hops` back from
    each hop of a batch. Without `phases` it holds only the bands' signals, which takes less time.
    """

    def __init__(
        self, n_channels: int, delta: bool, weights: Array, past_hops: int = 0, phases: bool = True
    ) -> None:
        self._phases = phases
        self.bands, designs = (part[: len(weights)] for part in _filters(delta))
        self.delays = alignment(delta)[0]
        self.scales = (PHASOR_SCALE * weights / weights.max()).astype(np.float32)
        n_bands, n_groups = len(BANDS) - (not delta), -(-n_channels // LANES)
        self._jobs = _jobs(n_channels, n_bands, len(weights))
        self._designs = aligned_zeros((len(self._jobs), designs.shape[1], LANES), np.float32)
        for lanes, (_, width, first, last) in zip(self._designs, self._jobs, strict=True):
            lanes[:, : (last - first) * width] = designs[first:last].T.repeat(width, axis=1)
        self._states = aligned_zeros((len(self._jobs), 2 * SECTIONS, LANES), np.float32)
        self._means = aligned_zeros((n_bands, n_groups, LANES), np.float32)
        self._sources = aligned_zeros((n_bands + 1, HOP_SAMPLES, LANES), np.float32)
        self._work = new_work()

        self.n_channels, self.hops = n_channels, 0
        ring = (_PAST_HOPS + most_hops(n_channels)) * HOP_SAMPLES
        self.rows = aligned_zeros((n_bands, n_groups, ring + HOP_SAMPLES, LANES), np.int32)
        self.columns = aligned_zeros((len(weights), n_groups, ring, LANES), np.int32)
        slots = past_hops + most_hops(n_channels)
        shape = (slots, 2, n_bands, n_groups, HOP_SAMPLES, 2, LANES)
        self.analytic = aligned_zeros(shape, np.float32)

    def push(self, samples: Array) -> None:
        """Take (n_hops, HOP_SAMPLES, n_channels), of at most `most_hops` hops."""
        advance_phasors(
            samples, self.hops, self._jobs, self._designs, self.bands, self.scales,
            _ENVELOPE_MEAN_RATE, self._states, self._means, self._sources, self._work,
            self.analytic, self.rows, self.columns, self._phases,
        )  # fmt: skip
        self.hops += len(samples)

    def signals(self, numbers: Array) -> Array:
        """Return recent hops' analytic signals, (n_hops, n_bands, HOP_SAMPLES, n_channels)."""
        parts = self.analytic[numbers % len(self.analytic), 0]
        z = (parts[..., 0, :] + 1j * parts[..., 1, :]).swapaxes(2, 3)
        return z.reshape(*z.shape[:3], z.shape[3] * LANES)[..., : self.n_channels]

    def phasors(self, hop: int) -> tuple[Array, Array]:
        """Return a recent hop's rows and columns, each (n_modes, HOP_SAMPLES, n_channels)."""
        ring, times = self.columns.shape[2], hop * HOP_SAMPLES + np.arange(HOP_SAMPLES)
        delayed = (times - self.delays[:, None]) % ring
        rows = 1j * self._unpack(self.rows.swapaxes(1, 2)[self.bands[:, :1], delayed])
        columns = self._unpack(self.columns.swapaxes(1, 2)[:, times % ring])
        return rows / PHASOR_SCALE, columns / self.scales[:, None, None]

    def _unpack(self, packed: Array) -> Array:
        channels = packed.reshape(*packed.shape[:2], -1)[..., : self.n_channels]
        return np.ascontiguousarray(channels).view(np.int16).astype(np.float32).view(np.complex64)


class BandSignals(BatchMeter):
    """The measure `analytic`."""

    def __init__(self, config: MeterConfig, bank: PhasorBank) -> None:
        super().__init__(config, bank)
        self.first_hops = {"analytic": 1}

    def run(self, batch: Batch) -> dict[str, Array]:
        read = np.flatnonzero(batch.readings["analytic"].mask)
        return {"analytic": self.bank.signals(batch.first_hop + read)}


MEASURES = (
    Measure(
        "analytic", ("band", "sample", "channel"),
        "Each band's analytic signal over the last quarter of a second.",
        BandSignals, dtype=np.complex64, unit="microvolts", group="", saved=False,
    ),
)  # fmt: skip
