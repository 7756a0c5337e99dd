"""The rate that a file's timestamps show, for files that state none."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import MAX_RATE, MIN_RATE

_LONGEST_BURST_SECONDS = 1.5


def measure_rate(stamps: Array) -> float | None:
    """Return the samples per unit of time between gaps, or None if the stamps do not advance."""
    stamps = mended(stamps)
    steps = np.diff(stamps)
    if not (steps > 0).any():
        return None
    overall = _rate_over_spans(stamps, steps)
    usual = np.median(steps)
    reach = 1.01 if _is_one_tick(usual, steps) else 0.51
    even = steps[np.abs(steps - usual) <= reach * usual]
    if overall and usual > 0 and len(even) > 0.5 * len(steps):
        # The spacing is blind to lost packets, but within a burst it says nothing of the rate.
        spaced = float(1 / even.mean())
        is_near = 0.7 * spaced < overall < 1.005 * spaced and len(even) > 0.7 * len(steps)
        if is_near or _is_in_epochs(steps, spaced) or _is_lossy(stamps, spaced, overall):
            return spaced
    return _rate_between_bursts(stamps, steps, overall) if overall else None


def is_exact(stamps: Array, rate: float) -> bool:
    """Return whether each stamp lies on an even clock of about that `rate`, gaps aside."""
    periods = np.diff(stamps) * rate
    is_short = np.abs(periods) < 2 * rate
    ticks = np.round(periods[is_short])
    if len(ticks) < 2 or (ticks < 1).any():
        return False
    ticks, elapsed = np.cumsum(ticks), np.cumsum(periods[is_short])
    return bool(np.ptp(elapsed - np.polyval(np.polyfit(ticks, elapsed, 1), ticks)) < 1)


def shows_no_loss(stamps: Array, rate: float) -> bool:
    """Return whether each sample was stamped as it came, so that a loss would show, and none does.

    Stamps that were smoothed have no jitter, or only that of rounding to milliseconds.
    """
    steps = np.diff(stamps)
    is_rounded = np.median(np.abs(steps * 1000 - np.round(steps * 1000))) < 1e-3
    has_jitter = len(steps) > 1 and np.median(np.abs(np.diff(steps))) * rate > 0.01
    return bool(has_jitter and not is_rounded and (np.abs(steps * rate - 1) < 0.6).mean() > 0.995)


def _is_lossy(stamps: Array, spaced: float, overall: float) -> bool:
    """Losses last whole periods, and come at random. Bursts and their pauses keep one pace."""
    steps = np.diff(stamps)
    ends = np.flatnonzero(steps * spaced > 1.6)
    if len(ends) < 3 or not 0.2 * spaced < overall < spaced:
        return False
    paces, periods = np.diff(stamps[ends]) / np.diff(ends), steps[ends] * spaced
    is_whole = np.median(np.abs(periods - periods.round())) < 0.18
    return bool(is_whole and np.median(np.abs(paces / np.median(paces) - 1)) > 0.12)


def _rate_between_bursts(stamps: Array, steps: Array, overall: float) -> float:
    """Where bursts come steadily enough to show each lost one, measure without those."""
    ends = np.flatnonzero(steps > 0.5 / overall)
    seconds, counts = np.diff(stamps[ends]), np.diff(ends)
    if len(counts) < 20 or np.median(counts) < 2:
        return overall
    burst = np.median(seconds)
    off = seconds - counts * np.median(seconds / counts)
    is_whole = np.abs(off) < burst / 2
    if (
        np.median(np.abs(off)) > burst / 6
        or (off < -burst / 2).sum() > 0.2 * (off > burst / 2).sum()
    ):
        return overall
    return float(counts[is_whole].sum() / seconds[is_whole].sum()) if is_whole.any() else overall


def _is_in_epochs(steps: Array, spaced: float) -> bool:
    """No source sends its bursts so far apart, so these are pauses between even stretches."""
    long = steps[np.abs(steps * spaced - 1) > 1]
    is_possible = 0.99 * MIN_RATE <= spaced <= MAX_RATE and 0 < len(long) < 0.02 * len(steps)
    return bool(is_possible and np.median(long) > _LONGEST_BURST_SECONDS)


def _is_one_tick(usual: float, steps: Array) -> bool:
    """Stamps that are rounded to about one period also step by none and by two."""
    if not usual > 0 or abs(np.log10(usual) - np.round(np.log10(usual))) > 1e-3:
        return False
    ticks = np.round(steps / usual)
    return bool((ticks == 0).mean() > 0.005 or (ticks == 2).mean() > 0.1)


def _rate_over_spans(stamps: Array, steps: Array) -> float | None:
    lag = int(np.clip(len(stamps) // 12, 1, 2048))
    spans = stamps[lag:] - stamps[:-lag]
    if not (spans > 0).any():
        return None
    # Measure from the end of one burst to the end of another.
    ends = np.flatnonzero(steps > 0.5 * np.median(spans[spans > 0]) / lag)
    later = np.searchsorted(ends, ends + lag)
    first, last = ends[later < len(ends)], ends[later[later < len(ends)]]
    seconds = stamps[last] - stamps[first]
    counts, seconds = (last - first)[seconds > 0], seconds[seconds > 0]
    if not len(counts):
        return None
    rates = counts / seconds
    # Gaps only ever lower a span's rate, so the spans without any lie near the top.
    clean = np.abs(rates / np.quantile(rates, 0.7, method="nearest") - 1) < 0.05
    return float(counts[clean].sum() / seconds[clean].sum()) if clean.any() else None


def mended(stamps: Array, harmless: float = 0.0) -> Array:
    """Replace missing stamps, and single ones that are far from both of their neighbours.

    A stamp that is off by no more than `harmless` stays.
    """
    good = np.abs(stamps) < 1e20
    if good.sum() < 3:
        return np.zeros(len(stamps))
    index = np.arange(len(stamps))
    # A damaged stamp can be so near zero that the inverse of a step overflows.
    stamps = np.interp(index, index[good], np.where(np.abs(stamps) < 1e-20, 0, stamps)[good])
    steps = np.diff(stamps)
    across = np.abs(steps[:-1] + steps[1:])
    usual = np.quantile(np.abs(steps), 0.9)
    good[1:-1] &= (
        np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) <= 4 * (across + usual) + harmless
    )
    return np.interp(index, index[good], stamps[good]) if good.any() else stamps
