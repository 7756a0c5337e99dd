"""iPLV over 1 s, the dominant coupling mode, and its flexibility."""

from collections import deque
from collections.abc import Iterable
from functools import cache

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SAMPLES, RATE, Settings, hops, modes_of
from affectscope.realtime.kernels.coupling import (
    IPLV_HOPS,
    IPLV_SAMPLES,
    ROWS_PER_TILE,
    follow_coupling,
)
from affectscope.realtime.kernels.phasors import PHASOR_SCALE
from affectscope.realtime.kernels.simd import LANES, aligned_zeros, padded
from affectscope.realtime.measures.base import (
    PER_MODE_AND_PAIR,
    PER_PAIR,
    Batch,
    BatchMeter,
    Measure,
    MeterConfig,
    Reading,
    most_hops,
)
from affectscope.realtime.measures.phasors import PhasorBank

# The gate of the rule "surrogate".
FAMILY_ERROR = 0.01
_SURROGATES = 60_000
_MIN_SHIFTS, _MAX_SHIFTS = 64, 5000
_MIN_SHIFT_SAMPLES = 2 * RATE
_GATE_HISTORY_SECONDS = 30.0
_GATE_REFRESH_SECONDS = 8.0


def first_mode_seconds(settings: Settings) -> float:
    """Return how much signal passes before a dominant mode is known."""
    return _GATE_REFRESH_SECONDS if settings.dominant_rule == "surrogate" else IPLV_SAMPLES / RATE


class Coupling(BatchMeter):
    """Slide the sums behind iPLV over a bank's phasors, and follow each pair's dominant mode."""

    def __init__(self, config: MeterConfig, bank: PhasorBank) -> None:
        super().__init__(config, bank)
        settings = config.settings
        window, first_mode = config.window_hops, hops(first_mode_seconds(settings))
        self.first_hops = {  # In the order that the kernel fills them.
            "iplv": IPLV_HOPS,
            "signed_iplv": IPLV_HOPS,
            "mean_iplv": window,
            "dominant_mode": first_mode,
            "flexibility": first_mode + window,
            "second_transitions": first_mode + IPLV_HOPS,
        }
        self._numbers = np.array([mode.number for mode in modes_of(settings.delta)])
        self._factors = (1 / (PHASOR_SCALE * IPLV_SAMPLES * bank.scales)).astype(np.float32)
        pairs = padded(bank.n_channels, ROWS_PER_TILE), padded(bank.n_channels)
        self._sums = aligned_zeros((len(self._numbers), *pairs), np.int32)
        n_stored = window - IPLV_HOPS + 1 if "mean_iplv" in config.wanted else 0
        self._stored = np.zeros((n_stored, *self._sums.shape), np.uint16)
        self._totals = np.zeros_like(self._sums)
        # A longer step has fewer segments, which leaves room for more tiles in the same space.
        step = settings.step_samples
        self._best = aligned_zeros((step, HOP_SAMPLES // step, ROWS_PER_TILE, LANES), np.int32)
        self._modes, self._transitions = np.zeros((2, *pairs), np.int32)
        self._changes = np.zeros((window, 2, *pairs), np.int32)
        self._gates = np.empty(0, np.int64)
        self._history: deque[tuple[Array, Array]] = deque(maxlen=hops(_GATE_HISTORY_SECONDS))

    def run(self, batch: Batch) -> dict[str, Array]:
        masks = tuple([batch.readings[name].mask for name in self.first_hops])
        found = {name: batch.readings[name].empty() for name in self.first_hops}
        if self.config.settings.dominant_rule == "chance":
            self._follow(batch.first_hop, masks, found.values())
            return found
        for k in range(len(batch.samples)):
            self._refresh_gates(batch.first_hop + k)
            left = (out[mask[:k].sum() :] for out, mask in zip(found.values(), masks, strict=True))
            self._follow(batch.first_hop + k, tuple(mask[k : k + 1] for mask in masks), left)
        return found

    def _follow(self, first_hop: int, masks: tuple[Array, ...], outputs: Iterable[Array]) -> None:
        bank = self.bank
        follow_coupling(
            bank.rows, bank.columns, bank.bands, bank.delays, self._numbers, self._gates,
            self._factors, first_hop, self._sums, self._best, self._modes, self._changes,
            self._transitions, self._stored, self._totals, masks, *outputs,
        )  # fmt: skip

    def _refresh_gates(self, hop: int) -> None:
        """Now and then, set the sums that a mode must exceed in order to dominate."""
        self._history.append(self.bank.phasors(hop))
        if (hop + 1) % hops(_GATE_REFRESH_SECONDS) == 0:
            rows, columns = (np.hstack(parts) for parts in zip(*self._history, strict=True))
            sums = significance_thresholds(rows, columns) / self._factors
            self._gates = np.minimum(sums, 2**31 - 1).astype(np.int64)


@cache
def chance_levels(delta: bool) -> Array:
    """Return each mode's mean iPLV between independent white noises, through these very filters."""
    n, settings = 16, Settings(delta=delta, step_samples=HOP_SAMPLES)
    bank = PhasorBank(n, delta, np.ones(len(modes_of(delta))))
    config = MeterConfig(("noise",) * n, settings, frozenset())
    coupling = Coupling(config, bank)
    # The legacy generator's sequence is frozen, so the levels are the same in any NumPy.
    noise = np.random.RandomState(0).standard_normal((hops(120), HOP_SAMPLES, n))
    seen = []
    for first in range(0, len(noise), most_hops(n)):
        samples = noise[first : first + most_hops(n)]
        readings = {
            it.name: Reading.of(it, config, [it.name == "iplv"] * len(samples)) for it in MEASURES
        }
        bank.push(samples)
        for iplv in coupling.run(Batch(samples, first, readings))["iplv"]:
            seen.append(iplv[:, ~np.eye(n, dtype=bool)].mean(axis=1))
    return np.array(seen[hops(4) :], np.float64).mean(axis=0)


def mode_weights(settings: Settings) -> Array:
    """Return the weights that make a bank's scores follow the rule in `settings`."""
    if settings.dominant_rule == "chance":
        return 1 / chance_levels(settings.delta)
    return np.ones(len(modes_of(settings.delta)))


def significance_thresholds(rows: Array, columns: Array) -> Array:
    """Return, per mode, the 1 s iPLV that surrogates exceed with p = 0.01 / n_modes.

    `rows` and `columns` are unit phasors, (n_modes, n_samples, n_channels), of 6 s or more. A
    surrogate pairs one channel's second with another's at least 2 s away. Cutting inside the
    second, as the paper does, gives 127 distinct surrogates, which cannot reach that p; for the
    same reason the surrogates of all pairs are pooled.
    """
    n_modes, n_samples, n_channels = rows.shape
    others = ~np.eye(n_channels, dtype=bool)
    n_shifts = min(max(_MIN_SHIFTS, -(-_SURROGATES // others.sum())), _MAX_SHIFTS)
    n_starts = n_samples - RATE + 1
    # The legacy generator's sequence is frozen, so a model meets the same gate in any NumPy.
    random = np.random.RandomState(0)
    starts = random.randint(n_starts, size=n_shifts)
    shifts = random.randint(_MIN_SHIFT_SAMPLES, n_starts - _MIN_SHIFT_SAMPLES, size=n_shifts)
    here = starts[:, None] + np.arange(RATE)
    there = ((starts + shifts) % n_starts)[:, None] + np.arange(RATE)
    thresholds = np.empty(n_modes)
    for mode in range(n_modes):
        sums = rows[mode][here].transpose(0, 2, 1) @ columns[mode].conj()[there]
        iplv = np.abs(sums.imag[:, others]) / RATE
        thresholds[mode] = np.quantile(iplv, 1 - FAMILY_ERROR / n_modes)
    return thresholds


MEASURES = (
    Measure(
        "mean_iplv", PER_MODE_AND_PAIR,
        "Phase locking with a lag, which volume conduction cannot cause: the mean of the "
        "one-second values over the decision window.",
        Coupling, limits=(0, 1), directed=True, saved=False, title="Lagged coupling (iPLV)",
        scale=(0.0, 0.8), change=0.4,
    ),
    Measure(
        "iplv", PER_MODE_AND_PAIR,
        "Phase locking with a lag over the last second alone: quick, and noisy. Across "
        "frequencies, the row gives the phase and the column the amplitude.",
        Coupling, limits=(0, 1), directed=True, title="Lagged coupling, last second", change=0.8,
    ),
    Measure(
        "signed_iplv", PER_MODE_AND_PAIR,
        "The last second's iPLV with its sign. It is positive where the row leads the column.",
        Coupling, limits=(-1, 1), directed=True, group="",
    ),
    Measure(
        "dominant_mode", PER_PAIR,
        "The mode in which a pair is most strongly coupled now, numbered from 1 to 28, or 0 for "
        "none.",
        Coupling, directed=True, categorical=True, title="Dominant mode",
    ),
    Measure(
        "flexibility", PER_PAIR,
        "How often a pair's dominant mode changed over the decision window.",
        Coupling, dtype=np.float64, limits=(0, 1), directed=True, title="Flexibility",
        scale=(0.0, 0.4), change=0.2,
    ),
    Measure(
        "second_transitions", PER_PAIR,
        "How many times a pair's dominant mode changed in the last second.",
        Coupling, limits=(0, IPLV_SAMPLES), directed=True, group="",
    ),
)  # fmt: skip
