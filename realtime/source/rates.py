"""Whether a source's declared rate is true. Lost packets must never pass for another rate."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.redating import LONGEST_PACKET_SECONDS

USUAL_RATES = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048,
     2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192, 10000, 16000, 16384, 20000]
)  # fmt: skip

_WINDOW_SECONDS = 5.0
OPENING_SECONDS = 20.0
_ALIKE = 0.01
_SLIGHT, _CLEAR, _GROSS = 0.02, 0.05, 0.25


class RateWatch:
    """Judge the rate once for each second of stamps, whatever the chunk sizes.

    The opening is judged as a whole. After it, only a gross change of the rate is followed: among
    the many windows of a long run, some would make a loss look like a slight one.
    """

    def __init__(self, declared: float) -> None:
        self.other_rate: float | None = None
        """The first rate that was found to contradict the declared one."""
        self._declared = declared
        self._parts: list[Array] = []
        self._time = 0.0
        self._count = self._received = self._waiting = 0
        self._due = _WINDOW_SECONDS

    def push(self, steps: Array, moved: Array) -> None:
        """Take each sample's distance from the one before, in seconds and in samples."""
        while len(steps) and not self.other_rate:
            times = np.cumsum(np.concatenate([[self._time], steps]))[1:]
            is_due = times >= self._due
            taken = int(is_due.argmax()) + 1 if is_due.any() else len(steps)
            counts = self._count + np.cumsum(moved[:taken])
            self._parts.append(np.array([times[:taken], counts]))
            self._time, self._count = times[taken - 1], counts[-1]
            self._received += taken
            self._waiting += taken
            steps, moved = steps[taken:], moved[taken:]
            if is_due.any():
                self._judge()
            elif self._waiting > 10 * OPENING_SECONDS * self._declared:
                self._parts, self._waiting = [], 0  # The stamps stand still, and so say nothing.

    def _judge(self) -> None:
        window, is_opening = np.hstack(self._parts), self._time <= OPENING_SECONDS
        if not is_opening:
            window = window[:, window[0] >= self._time - _WINDOW_SECONDS - 0.5]
        self._parts, self._waiting, self._due = [window], 0, self._time + 1
        seconds, count = window[:, -1] - window[:, 0]
        if seconds <= 0 or abs(count / seconds / self._declared - 1) < 0.75 * _SLIGHT:
            return
        rate = _steady_rate(window[0], window[1], self._declared, is_opening)
        if rate is None and seconds > 2 * _WINDOW_SECONDS:
            rate = _least_rate(count / seconds, self._declared)
        # Stamps that were fitted through a loss run fast afterwards, but never show a surplus.
        surplus = self._received / self._declared - self._time
        if rate and (rate < self._declared or surplus > _SLIGHT * _WINDOW_SECONDS):
            self.other_rate = rate


def are_back_dated(steps: Array, declared: float) -> bool:
    """LSL dates a packet's samples back from its last, at the declared rate, true or not."""
    return bool(np.mean(np.abs(steps * declared - 1) < _ALIKE) > 0.6)


def _steady_rate(times: Array, counts: Array, declared: float, is_opening: bool) -> float | None:
    """Return a rate that the samples keep more steadily than random loss would let them.

    Packets are compared first, and then ever longer blocks of them, until jitter no longer hides
    their pace.
    """
    period = 1 / declared
    ends, is_back_dated = _packet_ends(times, counts, period)
    times, counts = times[ends], counts[ends]
    if len(times) < 4 or np.median(np.diff(times)) > LONGEST_PACKET_SECONDS:
        return None
    packet, size, finest = float(np.median(np.diff(counts))), 1, 0.0
    pace, scatter, _ = _pace(np.diff(times), np.diff(counts))
    is_uneven = packet > 1 and scatter > 0.2 * packet * pace
    while (blocks := len(times) // size) >= 4:
        seconds, samples = (
            np.diff(row[: blocks * size].reshape(blocks, size).mean(axis=1))
            for row in (times, counts)
        )
        size *= 3
        pace, scatter, usual = _pace(seconds, samples)
        block = float(np.median(samples))
        excess = abs(pace - period) * block
        if max(scatter, excess) < _SLIGHT * block * period:
            return None
        if not finest:  # The commonest pace, in the shortest blocks that show one.
            common, spread, _ = _pace(seconds, samples, 0.4)
            finest = common if spread < block * period / 3 else 0.0
        unharmed = (seconds / samples < (period + pace) / 2).mean() if pace > period else 0
        if pace <= 0 or excess < 1.5 * scatter or unharmed > 0.15:
            continue
        # If that share were lost at random, in lumps of a packet, blocks would scatter this much.
        share = 1 - min(pace / period, period / pace)
        lump = max(min(packet, packet * share / (1 - share)) if is_back_dated else packet, 1)
        by_chance = np.sqrt(lump * block * share) * min(pace, period) / (1 - share)
        error = scatter * np.sqrt(2 + 2 * (~usual).sum()) / seconds.sum()
        if scatter > 0.33 * by_chance * 1e-4 ** (1 / (blocks - 2)) or error > 0.005:
            continue
        if pace > period:
            # A regular loss is steady too, but leaves most of the shortest blocks unharmed.
            is_regular_loss = 0 < finest < (period + pace) / 2
            # With exact stamps, it is the very same as back-dated packets at a lower rate.
            off_grid = np.abs((seconds * declared + 0.5) % 1 - 0.5).mean()
            is_doubtful = is_back_dated and off_grid < 0.01
            is_proven = usual.mean() > 0.85 and (blocks > 11 or block * pace > 0.9)
            if share < 0.4 and (is_doubtful or is_regular_loss):
                return None
            if is_doubtful and not (is_opening and is_proven and scatter < period):
                return None
            if _wander(seconds[usual], samples[usual]) > 0.001 + 15 * error:
                return None
        rate = _believed(1 / pace, error, declared, is_opening)
        if rate and rate not in USUAL_RATES:
            # Uneven packets can hide a regular loss. And a better measure is worth a wait.
            is_early = error > 0.002 and seconds.sum() < OPENING_SECONDS / 2
            return None if is_early or (is_uneven and pace > period and share < 0.4) else rate
        return rate
    return None


def _packet_ends(times: Array, counts: Array, period: float) -> tuple[Array, bool]:
    """Return the samples that have a stamp of their own, and whether the rest are back-dated."""
    steps = np.diff(times) / np.diff(counts)
    shortest = min((times[-1] - times[0]) / (counts[-1] - counts[0]), period)
    is_back_dated = are_back_dated(steps, 1 / period)
    if not is_back_dated and np.median(steps) >= 0.3 * shortest:
        return np.arange(len(times)), False
    ends = np.flatnonzero(
        np.abs(steps / period - 1) >= _ALIKE if is_back_dated else steps > shortest / 2
    )
    # A few gaps in one part of the window are not its packets.
    are_packets = len(ends) > 1 and ends[0] + len(steps) - ends[-1] <= 3 * np.diff(ends).max()
    return ends if are_packets else ends[:0], is_back_dated


def _least_rate(arriving: float, declared: float) -> float | None:
    """No loss explains a gross surplus, however unsteady it is. The true rate is no lower."""
    if arriving < (1 + _GROSS) * declared:
        return None
    above = USUAL_RATES[(0.99 * arriving < USUAL_RATES) & (1.12 * arriving > USUAL_RATES)]
    return float(above[0]) if len(above) else round(arriving, 1)


def _pace(seconds: Array, samples: Array, most: float = 0.7) -> tuple[float, float, Array]:
    """Return the usual seconds per sample, how far `most` blocks stray, and the usual ones."""
    pace = np.median(seconds / samples)
    off = seconds - samples * pace
    # Stamps that are rounded, to milliseconds say, are off by up to half a step or so.
    reach = max(2.5 * np.quantile(np.abs(off), most), 0.51 * abs(pace))
    usual = (off <= reach) & (off >= -max(reach, 1.01 * abs(pace)))
    pace = seconds[usual].sum() / samples[usual].sum()
    return float(pace), float(np.quantile(np.abs(seconds - samples * pace), most)), usual


def _wander(seconds: Array, samples: Array) -> float:
    """A device's clock keeps its pace, while stamps that were smoothed over losses do not."""
    parts = zip(np.array_split(seconds, 5), np.array_split(samples, 5), strict=True)
    paces = [time.sum() / count.sum() for time, count in parts if len(time)]
    return float(np.ptp(paces) / np.mean(paces))


def _believed(rate: float, error: float, declared: float, is_opening: bool) -> float | None:
    """Round to a usual rate. A slight change, and any after the opening, must be exactly to one."""
    nearest = float(USUAL_RATES[np.abs(USUAL_RATES / rate - 1).argmin()])
    off, change = abs(nearest / rate - 1), abs(rate / declared - 1)
    is_exact = off + error < 0.003
    needed = (_SLIGHT if is_exact else _CLEAR) if is_opening else _GROSS if is_exact else np.inf
    if change <= needed:
        return None
    return nearest if off < 0.0075 + 2 * error else round(rate, 1)
