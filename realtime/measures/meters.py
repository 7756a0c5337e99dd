"""The meters behind the measures that were asked for, and no others."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import DEFAULT_SETTINGS, HOP_SAMPLES, HOP_SECONDS, Settings
from affectscope.realtime.measures import MEASURES, value_of
from affectscope.realtime.measures.base import (
    Batch,
    BatchMeter,
    CleanHop,
    MeterConfig,
    Reading,
    most_hops,
)
from affectscope.realtime.measures.coupling import Coupling, mode_weights
from affectscope.realtime.measures.phasors import PhasorBank
from affectscope.realtime.measures.spectral import Locking, Spectral, past_hops

_MOST_PLANS = 64
# Frames that are made together share the cost of each call, as long as they fit the cache.
_MOST_HOPS_AHEAD, _MOST_BYTES_AHEAD = 64, 2**20


def _metered(names: Iterable[str]) -> list[str]:
    """Return the measures that meters must give for `names`: formulas give way to their inputs."""
    found: list[str] = []
    for name in names:
        found += _metered(MEASURES[name].inputs) if MEASURES[name].formula else [name]
    return list(dict.fromkeys(found))


def _with_needs(names: Iterable[str]) -> list[str]:
    """Return what `_metered` does, each after the measures that its meter needs."""
    found: list[str] = []
    for name in _metered(names):
        meter = MEASURES[name].meter
        found += [*_with_needs(meter.needs if meter else ()), name]
    return list(dict.fromkeys(found))


class HopInfo(NamedTuple):
    """What a `CleanHop` says beside its samples. A channel with a fault has been rebuilt."""

    time: float
    faults: Array
    rest: int = 0
    is_read: bool = True


class MeterSet:
    """Run the meters for `config.wanted`, each after those that it reads."""

    def __init__(self, config: MeterConfig) -> None:
        self._shown = _metered(name for name in MEASURES if name in config.wanted)
        names = _with_needs(self._shown)
        self._config = replace(config, wanted=frozenset(names))
        self._kinds = list(dict.fromkeys(kind for name in names if (kind := MEASURES[name].meter)))
        self._needs = {kind: _metered(kind.needs) for kind in self._kinds}
        self._period = math.lcm(*(kind.needs_every for kind in self._kinds))
        self._plans: dict[tuple[int, tuple[bool, ...]], dict[str, Reading]] = {}
        hop_bytes = sum(self._blank(name).nbytes for name in names if not MEASURES[name].unknown)
        affordable = min(_MOST_BYTES_AHEAD // max(hop_bytes, 1), _MOST_HOPS_AHEAD)
        self._most_hops = most_hops(config.n_channels)
        self.hops_ahead = max(affordable, self._most_hops)
        """How many hops' measures take so little memory that they can be held at once."""
        self.single = [
            kind(self._config) for kind in self._kinds if not issubclass(kind, BatchMeter)
        ]
        """The meters that take one hop at a time."""
        self._start_batched()

    def restart(self) -> None:
        """Forget the signal so far."""
        self.single = [meter.after_gap() for meter in self.single]
        self._start_batched()

    def _start_batched(self) -> None:
        self._batched: list[BatchMeter] = []  # The old sums go before the new ones come.
        self._bank, self.count = self._new_bank(), 0
        self._batched = [
            kind(self._config, self._bank) for kind in self._kinds if issubclass(kind, BatchMeter)
        ]
        self._uses_bank = any(meter.reads_bank for meter in self._batched)
        self._first_hops = {name: n for it in self._batched for name, n in it.first_hops.items()}
        self._warm_hops = max(self._first_hops.values(), default=0)

    def blank(self) -> dict[str, Array]:
        """Return the measures before any clean signal."""
        return self._complete({}, self._shown)

    def push(self, samples: Array, infos: Sequence[HopInfo]) -> list[dict[str, Array]]:
        """Return the measures after each hop that is read, and none after the others.

        `samples` is (n_hops, HOP_SAMPLES, n_channels).
        """
        if len(samples) > (step := self._most_hops):
            parts = (slice(first, first + step) for first in range(0, len(samples), step))
            return [values for part in parts for values in self.push(samples[part], infos[part])]
        read = tuple([info.is_read for info in infos])
        batch = Batch(samples, self.count, self._plan(read))
        if self._uses_bank:
            self._bank.push(samples)
        found: list[dict[str, Array]] = [{} for _ in read]
        for meter in self._batched:
            for name, rows in meter.run(batch).items():
                for row, hop in enumerate(batch.readings[name].hops):
                    found[hop][name] = rows[row]
        for k, values in enumerate(found if self.single else ()):
            self._push_singly(samples[k], self.count + k + 1, infos[k], values)
        self.count += len(samples)
        return [
            self._complete(values, self._shown) if is_read else {}
            for values, is_read in zip(found, read, strict=True)
        ]

    def _new_bank(self) -> PhasorBank:
        config, settings = self._config, self._config.settings
        coupled = Coupling in self._kinds
        weights = mode_weights(settings) if coupled else np.ones(len(settings.band_names))
        past = past_hops(config) if any(issubclass(kind, Spectral) for kind in self._kinds) else 0
        return PhasorBank(
            config.n_channels, settings.delta, weights, past, coupled or Locking in self._kinds
        )

    def _plan(self, read: tuple[bool, ...]) -> dict[str, Reading]:
        """Return what is read after each hop of a batch. Plans soon repeat, so they are kept."""
        count, warm = self.count, self._warm_hops
        key = count if count < warm else warm + (count - warm) % self._period, read
        if key not in self._plans:
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
            names = [self._read_after(count + k + 1, is_read) for k, is_read in enumerate(read)]
            readings = {}
            for name, first in self._first_hops.items():
                mask = [name in names[k] and count + k + 1 >= first for k in range(len(read))]
                readings[name] = Reading.of(MEASURES[name], self._config, mask)
            self._plans[key] = readings
        return self._plans[key]

    def _read_after(self, count: int, is_read: bool) -> frozenset[str]:
        due = (names for kind, names in self._needs.items() if count % kind.needs_every == 0)
        return frozenset(self._shown if is_read else ()).union(*due)

    def _push_singly(
        self, samples: Array, count: int, info: HopInfo, values: dict[str, Array]
    ) -> None:
        for meter in self.single:
            needed = {}
            if meter.needs and count % meter.needs_every == 0:
                known = self._complete(values, self._needs[type(meter)])
                needed = {name: value_of(name, known) for name in meter.needs}
            values |= meter.push(
                CleanHop(samples, count, info.faults != 0, info.rest, info.time, needed)
            )

    def _complete(self, values: Mapping[str, Array], names: Iterable[str]) -> dict[str, Array]:
        return {name: values[name] if name in values else self._blank(name) for name in names}

    def _blank(self, name: str) -> Array:
        return MEASURES[name].blank(self._config.n_channels, self._config.settings)


def measured(
    x: Signal, names: Iterable[str], settings: Settings = DEFAULT_SETTINGS, **options: Any
) -> Iterator[dict[str, Array]]:
    """Yield the measures after each whole hop of a signal that has passed the front end."""
    n, n_hops = len(x), x.shape[1] // HOP_SAMPLES
    meters = MeterSet(MeterConfig(tuple(map(str, range(n))), settings, frozenset(names), **options))
    samples = np.ascontiguousarray(x[:, : n_hops * HOP_SAMPLES].T, np.float64)
    samples = samples.reshape(n_hops, HOP_SAMPLES, n)
    infos = [HopInfo((k + 1) * HOP_SECONDS, np.zeros(n, bool)) for k in range(n_hops)]
    for first in range(0, n_hops, meters.hops_ahead):
        part = slice(first, first + meters.hops_ahead)
        yield from meters.push(samples[part], infos[part])
