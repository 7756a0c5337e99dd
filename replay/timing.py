"""A file's rate and the places of its samples, from its timestamps and its counter.

Whether a stated rate is wrong is decided by the live code, so that a file and a stream agree.
"""

import math
from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import MAX_RATE, MIN_RATE, InputError, Message, Option
from affectscope.realtime.kernels.redating import new_redating_state, redate
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.info import Hints
from affectscope.realtime.source.rates import OPENING_SECONDS, USUAL_RATES, are_back_dated
from affectscope.realtime.source.timeline import Timeline, true_rate
from affectscope.realtime.source.wiring import Wiring, resolve_wiring
from affectscope.replay.ordering import by_counter, by_counter_alone, by_stamps, order_notes
from affectscope.replay.placement import GapRules, Placement, place_stamped, place_stretches
from affectscope.replay.readers.source import FileSource
from affectscope.replay.stamps import is_exact, measure_rate, mended, shows_no_loss

_BLOCK_VALUES = 1_000_000
_OVERLAP_SAMPLES = 1024
_TELLING_ELECTRODES = 4
"""Enough to tell a repeated sample from a new one."""
_LATEST_SECONDS = 5.0
_SLIGHT, _CLEAR = 0.02, 0.05
_LEAST_SHARE_RECEIVED = 0.55


def settle_time(source: FileSource, hints: Hints) -> tuple[float, Placement, list[str]]:
    """Return the file's rate, where its samples fall at that rate, and notes for the user."""
    wiring = None
    with suppress(InputError):  # It is raised again later, after any fault in the rate.
        wiring = resolve_wiring(source.info, replace(hints, rate=MIN_RATE))
    stated, stamps = source.info.rate, source.stamps
    measured = None if stamps is None else measure_rate(stamps)
    if stamps is not None and not source.as_live and _runs_backwards(mended(stamps)):
        raise InputError(
            f"{source.info.title} runs backwards in time. Sort its rows, the earliest first."
        )
    rate = hints.rate if hints.rate is not None else stated if stated > 0 else measured
    if rate is None:
        raise InputError(
            f"'{source.info.name}' states no sampling rate, and has no timestamps "
            "that show it. Give it with ",
            Option("rate"),
            ", or in a manifest's rate column.",
        )
    placement, notes = Placement.whole(source.n_samples), list[str]()
    if hints.rate is not None and not (isinstance(rate, Real) and _is_possible(rate)):
        return rate, placement, notes
    if source.as_live and stamps is not None and wiring and _is_possible(rate):
        rate, placement = _as_live(source, stamps, wiring, rate, may_change=hints.rate is None)
    elif stamps is not None and measured:
        rate, placement, notes = _with_stamps(source, stamps, measured, wiring, hints)
    elif wiring and _is_possible(rate):
        rules = GapRules(source.info.title, rate, len(wiring.columns))
        if source.stretches:
            placement, notes = place_stretches(*source.stretches, source.n_samples, stated, rules)
        elif wiring.counter is not None:
            placement, notes = _with_counter(source, wiring, rules)
    if wiring and wiring.counter is not None and wiring.counter in source.unreadable:
        notes.append(f"Its counter may miss a loss. {source.unreadable[wiring.counter]}")
    if rate < MIN_RATE and source.low_rate_remedy:
        raise InputError(
            f"'{source.info.name}' has {rate:g} rows a second, so it is not the raw EEG. "
            f"{source.low_rate_remedy}"
        )
    if hints.rate is not None and stated > 0 and not math.isclose(stated, rate, rel_tol=0.01):
        notes.append(f"Read at {rate:g} Hz as asked; the file has {stated:g} Hz.")
    elif hints.rate is None and stated > 0 and rate != stated:
        notes.append(
            Message(
                f"The timestamps show {rate:g} Hz, not {stated:g} Hz; ",
                Option("rate"),
                " overrides that.",
            )
        )
    elif hints.rate is None and not stated > 0 and rate not in USUAL_RATES:
        notes.append(
            Message(
                f"The timestamps show {rate:g} Hz, which is unusual. Lost packets can cause that; ",
                Option("rate"),
                " overrides it.",
            )
        )
    return rate, placement, notes


def _is_possible(rate: float) -> bool:
    return MIN_RATE <= rate <= MAX_RATE


def _runs_backwards(stamps: Array) -> bool:
    steps = np.diff(stamps)
    return bool((steps < 0).sum() > 3 * (steps > 0).sum() and stamps[-1] < stamps[0])


def _as_live(
    source: FileSource, stamps: Array, wiring: Wiring, rate: float, may_change: bool
) -> tuple[float, Placement]:
    """Give one of our own recordings exactly the rate and the gaps that its live run found."""
    columns = source.read(0, source.n_samples)
    signal = columns[list(wiring.columns)]
    counts = None if wiring.counter is None else columns[wiring.counter]
    timeline = Timeline(rate, declared=source.info.rate)
    places = timeline.place(signal, stamps, counts)
    if may_change and timeline.other_rate and _is_possible(rate := timeline.other_rate):
        places = Timeline(rate, declared=source.info.rate).place(signal, stamps, counts)
    GapRules(source.info.title, rate, len(signal)).check(places.max() - len(places), len(places))
    return rate, Placement.of(places)


def _with_stamps(
    source: FileSource, stamps: Array, measured: float, wiring: Wiring | None, hints: Hints
) -> tuple[float, Placement, list[str]]:
    stamps, title = mended(stamps, harmless=_LATEST_SECONDS), source.info.title
    declared = hints.rate or (source.info.rate if source.info.rate > 0 else None)
    columns = source.read(0, source.n_samples)
    signal = columns[list(wiring.columns[:_TELLING_ELECTRODES])] if wiring else columns
    counts = None if not wiring or wiring.counter is None else _whole(columns[wiring.counter])
    if other := _rate_behind_packets(source.info.rate, signal, stamps):
        stamps = redate(stamps, float(source.info.rate), other, new_redating_state())
        declared, measured = hints.rate or other, other
    guess = float(np.clip(measured, MIN_RATE, MAX_RATE))
    rows, late = by_stamps(signal, stamps, guess)
    counted = np.arange(len(rows))
    if counts is not None and (
        found := by_counter(signal[:, rows], stamps[rows], counts[rows], guess)
    ):
        rows, late, counted = rows[found[0]], late + found[1], found[2]
    rules = GapRules(title, guess, len(wiring.columns) if wiring else len(columns))
    rules.check(counted[-1] - len(rows), len(rows))
    stamps, signal = mended(stamps[rows]), signal[:, rows]
    rate, pace = _rate(declared, signal, stamps, counted, _usual_rate(wiring))
    if not _is_possible(hints.rate or rate):
        return rate, Placement.whole(source.n_samples), []
    rules = replace(rules, rate=hints.rate or rate)
    places = np.full(source.n_samples, -1)
    places[rows], gap_notes = place_stamped(stamps, counted, pace, rate, rules)
    return rules.rate, Placement.of(places), order_notes(late, len(places) - len(rows)) + gap_notes


def _rate_behind_packets(stated: float, signal: Array, stamps: Array) -> float | None:
    """Return the true rate, if packets were dated back at a `stated` rate that is wrong."""
    if not _is_possible(stated) or not are_back_dated(np.diff(stamps), stated):
        return None
    opening = slice(int((stamps < stamps[0] + OPENING_SECONDS).sum()))
    other = true_rate(stated, signal[:, opening], stamps[opening])
    return other if other and _is_possible(other) else None


def _whole(counts: Array) -> Array | None:
    """Round a counter that was scaled, as in EDF. Values that are far from whole are none."""
    with np.errstate(invalid="ignore"):
        rounded = np.round(np.where(np.abs(counts) < 2**53, counts, np.nan))
        return rounded if (np.abs(counts - rounded) < 0.3).mean() > 0.9 else None


def _usual_rate(wiring: Wiring | None) -> float | None:
    """Return the rate of the headset that was named, or that the electrodes give away."""
    if wiring is None:
        return None
    fitting = (h for h in HEADSETS.values() if h.fixed_wiring and h.electrodes == wiring.sites)
    headset = HEADSETS[wiring.headset] if wiring.headset else next(fitting, None)
    return headset.rate if headset else None


def _rate(
    declared: float | None, signal: Array, stamps: Array, counted: Array, usual: float | None
) -> tuple[float, float]:
    """Return the true rate, and the rate at which the stamps advance between gaps."""
    measured = measure_rate(stamps) or declared or 0.0
    is_even = is_exact(stamps, measured)
    if not is_even and counted[-1] >= len(counted):
        measured = measure_rate(np.interp(np.arange(counted[-1] + 1), counted, stamps)) or measured
    nearest = float(USUAL_RATES[np.abs(USUAL_RATES - measured).argmin()])
    shown = nearest if abs(nearest - measured) < 0.0075 * measured else float(f"{measured:.4g}")
    declared = declared or (None if is_even or shown == nearest else usual)
    if not declared or not _is_possible(declared):
        return shown, measured
    steps = np.diff(stamps)
    is_running = np.abs(steps) < 2
    received = np.diff(counted)[is_running].sum() / max(steps[is_running].sum(), 1e-9) / declared
    change = abs(measured / declared - 1)
    if declared == usual and shown != nearest and 0.7 * declared < measured < declared:
        return declared, measured if is_even else declared  # Its stamps were smoothed over a loss.
    if change > _SLIGHT or (abs(received - 1) > _SLIGHT and not (is_even and received > 1)):
        if other := true_rate(declared, signal, stamps, counted):
            return other, measured if abs(measured / other - 1) < _SLIGHT else other
        # The live rules wait for some seconds of steady signal, which a file may not have.
        is_no_loss = received > 1 + _CLEAR or measured < _LEAST_SHARE_RECEIVED * declared
        if change > _CLEAR and (is_even or is_no_loss or shows_no_loss(stamps, measured)):
            return shown, measured
    return declared, measured if is_even else max(measured, declared)


def _with_counter(
    source: FileSource, wiring: Wiring, rules: GapRules
) -> tuple[Placement, list[str]]:
    """Follow the counter of a file without stamps, a block at a time so that it may be long."""
    size = max(_BLOCK_VALUES // len(source.info.labels), 2 * _OVERLAP_SAMPLES)
    firsts, places, late, tail = [], [], 0, np.empty(0, np.int64)
    for at in range(0, source.n_samples, size):
        columns = source.read(at - len(tail), min(at + size, source.n_samples))
        counts = _whole(columns[wiring.counter])
        signal = columns[list(wiring.columns[:_TELLING_ELECTRODES])]
        numbers = None if counts is None else by_counter_alone(signal, counts, rules.rate)
        numbers = np.arange(columns.shape[1]) if numbers is None else numbers
        if at:
            numbers = numbers + int(np.median(tail - numbers[: len(tail)]))
        is_first = np.zeros(len(numbers), bool)
        is_first[np.unique(numbers, return_index=True)[1]] = True
        late += int((is_first & (numbers < np.maximum.accumulate(numbers)))[len(tail) :].sum())
        block = Placement.of(np.where(is_first, numbers, -1)[len(tail) :])
        firsts.append(block.firsts + at)
        places.append(block.places)
        tail = numbers[-_OVERLAP_SAMPLES:]
    placement = Placement(source.n_samples, np.concatenate(firsts), np.concatenate(places))
    placement, notes = rules.settle_runs(placement)
    return placement, order_notes(late, int((placement.places < 0).sum())) + notes
