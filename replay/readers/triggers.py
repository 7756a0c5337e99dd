"""Markers from a trigger channel, which holds a code where an event is and rests in between."""

import re
from dataclasses import replace

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.replay.readers.source import FileSource, StoredMarker

_LABEL = re.compile(r"(trig(gers?)?|trg|markers?)[ _]?\d?|sti ?014|sti101", re.IGNORECASE)
_KINDS = ("stim", "trig", "trigger", "triggers", "marker", "markers")
_SUMS = ("STI 014", "STI101")
"""MNE's channels that add up the single trigger lines."""
_BIOSEMI = ("status", "trig1")
"""In these, the bits above the lowest 16 report the amplifier's state."""
_BLOCK_VALUES = 2_000_000
_MOST_PER_SECOND = 20
"""A channel that starts more codes than this, all through, is a signal or a counter."""
_LONGEST_PULSE_SECONDS = 1.0
_SAME_EVENT_SAMPLES = 2


def with_triggers(source: FileSource) -> FileSource:
    """Add a marker for each code in a trigger channel, unless the file has one there already."""
    labels, rate = source.info.labels, source.info.rate or np.inf
    kinds = source.info.kinds or ("",) * len(labels)
    columns = [
        k for k, label in enumerate(labels) if kinds[k].lower() in _KINDS or _LABEL.fullmatch(label)
    ]
    found, notes = {}, []
    for column in [k for k in columns if labels[k] in _SUMS] or columns:
        onsets = _onsets(_column(source, column), labels[column].lower() in _BIOSEMI, rate)
        if onsets is None:
            notes.append(f"{labels[column]!r} does not hold trigger codes, so it gives no markers.")
        elif onsets:
            found[labels[column]] = onsets
    near = range(-_SAME_EVENT_SAMPLES, _SAME_EVENT_SAMPLES + 1)
    marked = {event.sample + step for event in source.events for step in near} if found else set()
    events = [
        StoredMarker(sample, str(code) if len(found) == 1 else f"{label}/{code}")
        for label, onsets in found.items()
        for sample, code in onsets.items()
        if sample not in marked
    ]
    return replace(source, events=(*source.events, *events), notes=(*source.notes, *notes))


def _column(source: FileSource, column: int) -> Array:
    if source.read_column:
        return source.read_column(column)
    size = max(_BLOCK_VALUES // len(source.info.labels), 1)
    values = np.empty(source.n_samples)
    for at in range(0, source.n_samples, size):
        values[at : at + size] = source.read(at, min(at + size, source.n_samples))[column]
    return values


def _onsets(values: Array, is_biosemi: bool, rate: float) -> dict[int, int] | None:
    """Return the code that starts at each sample, or None if the values are no codes."""
    values = np.where(np.abs(values) < 2**53, values, 0)
    if (values == values[0]).all():
        return {}
    codes = np.round(values).astype(np.int64)
    if (np.abs(values - codes) > 0.3).any():
        return None
    if is_biosemi:
        # The inputs that a cable of eight lines leaves open stay high.
        codes &= 0xFFFF & ~(np.bitwise_and.reduce(codes) & 0xFF00)
    firsts = np.r_[0, np.flatnonzero(np.diff(codes)) + 1]
    codes, lengths = codes[firsts], np.diff(firsts, append=len(codes))
    # Some ports rest at another value than 0, and send short pulses from there.
    resting = codes[lengths.argmax()]
    is_pulsed = (lengths[codes != resting] <= _LONGEST_PULSE_SECONDS * rate).all()
    is_event = (codes > 0) & ((codes != resting) | (not is_pulsed))
    if is_event.sum() > _MOST_PER_SECOND * max(len(values) / rate, 1) and np.isfinite(rate):
        return None
    return dict(zip(firsts[is_event].tolist(), codes[is_event].tolist(), strict=True))
