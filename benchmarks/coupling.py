"""The dominant mode and flexibility from phasors: one hop, 28 modes, 32 channels."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SAMPLES, RATE, Settings, hops
from affectscope.realtime.measures.base import Batch, MeterConfig, Reading
from affectscope.realtime.measures.coupling import MEASURES, Coupling, mode_weights
from affectscope.realtime.measures.phasors import PhasorBank
from benchmarks.baselines import as_real, largest, segment_sums
from benchmarks.harness import (
    RATIO_COLUMNS,
    Staged,
    agree,
    cleaned,
    in_hops,
    print_table,
    race,
    ratio_cells,
)


class _Side(ABC):
    """Makes the next hop's phasors off the clock."""

    def __init__(self, signal: Array, settings: Settings) -> None:
        self.bank = PhasorBank(signal.shape[2], settings.delta, mode_weights(settings))
        self._supply = cycle(signal[:, None])

    def prepare(self) -> None:
        self.samples = next(self._supply)
        self.bank.push(self.samples)

    @abstractmethod
    def work(self) -> Array:
        """Return the flexibility after that hop."""


class _Ours(_Side):
    def __init__(self, signal: Array, settings: Settings) -> None:
        super().__init__(signal, settings)
        config = MeterConfig(("simulated",) * signal.shape[2], settings, frozenset(["flexibility"]))
        self._meter = Coupling(config, self.bank)
        self._readings = {
            it.name: Reading.of(it, config, [it.name in config.wanted]) for it in MEASURES
        }

    def work(self) -> Array:
        batch = Batch(self.samples, self.bank.hops - 1, self._readings)
        return self._meter.run(batch)["flexibility"][0]


class _Matmul(_Side):
    """One complex64 product per new segment. Transitions are running counts here too."""

    def __init__(self, signal: Array, settings: Settings) -> None:
        super().__init__(signal, settings)
        n, self._step = signal.shape[2], settings.step_samples
        kept = hops(1) + 1
        self._phasors = deque([self.bank.phasors(self.bank.hops - 1)] * kept, maxlen=kept)
        self._modes, self._total = np.zeros((2, n, n), np.int32)
        self._changes = deque([np.zeros((n, n), bool)] * (10 * RATE // self._step - 1))

    def prepare(self) -> None:
        super().prepare()
        self._phasors.append(self.bank.phasors(self.bank.hops - 1))
        rows, columns = (np.hstack(parts) for parts in zip(*self._phasors, strict=True))
        self._left, self._right = self._lay_out(rows, columns * self.bank.scales[:, None, None])

    def work(self) -> Array:
        for end in range(RATE + self._step, RATE + HOP_SAMPLES + 1, self._step):
            modes = self._dominant(end)
            self._changes.append(modes != self._modes)
            self._total += self._changes[-1]
            self._total -= self._changes.popleft()
            self._modes = modes
        return self._total / len(self._changes)

    def _lay_out(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        return rows.swapaxes(1, 2).astype(np.complex64), columns.conj().astype(np.complex64)

    def _dominant(self, end: int) -> Array:
        sums = self._left[:, :, end - RATE : end] @ self._right[:, end - RATE : end]
        return np.abs(sums.imag).argmax(axis=0)


class _TunedMatmul(_Matmul):
    """Only the imaginary part, as a float32 product, and a faster argmax."""

    def _lay_out(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        return as_real(rows, columns)

    def _dominant(self, end: int) -> Array:
        return largest(segment_sums(self._left, self._right, end))


def _rows(signal: Array, name: str, step: int) -> Iterator[tuple[str, ...]]:
    sides = [side(signal, Settings(step_samples=step)) for side in (_Ours, _TunedMatmul, _Matmul)]
    for _ in range(hops(12)):
        for side in sides:
            side.prepare()
        found, *expected = (side.work() for side in sides)
    for flexibility in expected:
        # A tie between two modes may fall either way.
        agree("Flexibility", found, flexibility, 2.5 * step / (10 * RATE - step))
        agree("Mean flexibility", found.mean(), flexibility.mean(), 1e-4)
    ours, tuned, plain = race(*(Staged(side.prepare, side.work) for side in sides))
    yield name, "NumPy `matmul` per segment, tuned", *ratio_cells(ours, tuned)
    yield name, "the same in plain complex64", *ratio_cells(ours, plain)


def main() -> None:
    """Print both step sizes against NumPy's batched matmul."""
    signal = in_hops(cleaned(30))
    rows = *_rows(signal, "1/16 s", 8), *_rows(signal, "one sample", 1)
    print_table(("step", "against", *RATIO_COLUMNS), rows)
