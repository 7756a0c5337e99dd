"""Recordings in text tables, with a row per sample: plain ones and the headset programs' own."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.source.units import microvolts_per
from affectscope.realtime.source.wiring import is_counter_label
from affectscope.realtime.timing.rate import measure_rate
from affectscope.replay.readers.source import (
    FileFormat,
    FileSource,
    StoredMarker,
    in_memory,
    parsing,
)
from affectscope.replay.readers.tables.body import Body, read_body
from affectscope.replay.readers.tables.grid import Grid, sniff
from affectscope.replay.readers.tables.layouts import TableLayout, layout_of
from affectscope.replay.readers.tables.text import (
    TIME_UNITS,
    is_clock,
    is_time_label,
    is_unicode,
    parse_number,
    time_unit,
)

_UNIT_IN_LABEL = re.compile(r"(.+?)[\s_/]*[\s_/(\[]([^\W\d_]+)[)\]]?")

_DAY = 86_400.0
_HIGHEST_GUESSED_RATE = 5000.0


def open_table(path: Path, hints: Hints) -> FileSource:
    """Read a whole table into memory."""
    with parsing(path.name, "a table of samples"):
        grid = sniff(path)
        layout = layout_of(grid, hints)
        time = _time_column(grid, layout)
        clock = time if time is not None and is_clock(grid.sample[time]) else None
        body = read_body(grid, clock, layout.marker_columns)
        events = _events(body, layout)
        rising = [] if layout.electrodes or grid.header else _rising_columns(body.values)
        if time is None:
            time = next((k for k in rising if _is_time(body.values[k])), None)
        stamps, notes = _stamps(grid, layout, body, time, is_clock=clock is not None)
        # Without a unit of time, whole numbers that rise may still count the samples.
        counters = [k for k in (*rising, time) if k is not None and (k != time or stamps is None)]
        counter = next(iter(counters), None) if layout.counter is None else layout.counter
        if body.empty_rows and stamps is None:
            body.notes.append(
                f"{body.empty_rows} empty row(s) are passed over. Write NaN for lost samples."
            )
        if not all(event.text.isascii() for event in events) and not is_unicode(path):
            body.notes.append(
                "The markers are read as Windows-1252. If they look wrong, save the file as UTF-8."
            )
    return FileSource(
        layout.format,
        _describe(grid, layout, {time, *rising, *layout.marker_columns}, counter),
        body.values.shape[1],
        in_memory(body.values),
        stamps=stamps,
        events=events,
        notes=(*body.notes, *(notes if hints.rate is None else ())),
        hints=replace(hints, headset=hints.headset or layout.headset),
        unreadable=body.unreadable,
        low_rate_remedy=layout.low_rate_remedy,
    )


def _describe(
    grid: Grid, layout: TableLayout, not_signal: set[int | None], counter: int | None
) -> SourceInfo:
    columns = range(grid.width)
    electrodes = set(layout.electrodes or columns) - not_signal
    named = [_name_and_unit("" if k in not_signal else layout.labels[k]) for k in columns]
    if counter is not None:
        name, _ = named[counter]
        named[counter] = name if is_counter_label(name) else "counter", ""
    return SourceInfo(
        name=grid.path.name,
        rate=layout.rate or 0.0,
        labels=tuple(name for name, _ in named),
        kinds=tuple("" if k in electrodes else "misc" for k in columns),
        units=tuple(unit.strip("()[]") for unit in grid.units) or tuple(unit for _, unit in named),
        source_id=layout.stream_name,
        is_file=True,
    )


def _rising_columns(values: Array) -> list[int]:
    """Find the clocks and counters in a table without a header: EEG falls as often as it rises."""
    steps = np.diff(values[:, :5000])
    rises, falls = (steps > 0).sum(axis=1), (steps < 0).sum(axis=1)
    return np.flatnonzero((rises > 20) & (rises > 10 * falls)).tolist()


def _is_time(rising: Array) -> bool:
    """A counter goes up by one, or starts again."""
    return bool(np.nanargmax(rising) > 0.9 * len(rising)) and measure_rate(rising) != 1


def _name_and_unit(label: str) -> tuple[str, str]:
    match = _UNIT_IN_LABEL.fullmatch(label[:200])
    return (match[1], match[2]) if match and microvolts_per(match[2]) else (label, "")


def _time_column(grid: Grid, layout: TableLayout) -> int | None:
    """Prefer a named column of numbers, which is finer than its formatted twin."""
    named = [k for k, label in enumerate(layout.labels) if is_time_label(label)]
    numeric = [k for k in named if np.isfinite(grid.sample_number(k))]
    clocks = [k for k, cell in enumerate(grid.sample) if is_clock(cell)]
    clocks = [k for k in clocks if not _is_about_events(layout, k)]
    return next(iter(numeric + [k for k in named if k in clocks] + clocks), None)


def _is_about_events(layout: TableLayout, column: int) -> bool:
    """Codes such as 769:770 look like a time of day."""
    return column in layout.marker_columns or layout.labels[column].lower().startswith("event")


def _events(body: Body, layout: TableLayout) -> tuple[StoredMarker, ...]:
    """Return the markers, and take the rows that are only events out of `body`."""
    events = []
    last_rows: dict[str, int] = {}
    texts = sorted(body.texts)
    if mark := layout.code_separator:
        texts = [(row, code.strip()) for row, cell in texts for code in cell.split(mark)]
    for row, text in texts:
        number = parse_number(text)
        text = str(int(number)) if number.is_integer() else text
        if text and number != 0 and last_rows.get(text) not in (row - 1, row):
            events.append((row, text))
        last_rows[text] = row
    if layout.has_event_rows:
        kept = np.isfinite(body.values).sum(axis=0) > 1  # An event has only its time.
        body.values = body.values[:, kept]
        before = np.cumsum(kept) - kept
        events = [(int(before[row]), text) for row, text in events]
    return tuple(StoredMarker(*event) for event in events)


def _stamps(
    grid: Grid, layout: TableLayout, body: Body, time: int | None, is_clock: bool
) -> tuple[Array | None, list[str]]:
    if time is None:
        return None, []
    if time in body.unreadable:
        raise InputError(body.unreadable[time])
    times = body.values[time]
    if is_clock:
        # Times of day must run on through midnight.
        seconds, known = times.copy(), np.isfinite(times)
        seconds[known] = np.unwrap(times[known], period=_DAY)
        return seconds, []
    label = f"{layout.labels[time] or time + 1} {grid.units[time] if grid.units else ''}".strip()
    factor, notes = _seconds_per_unit(label, times)
    return (None if factor is None else times * factor), notes


def _seconds_per_unit(label: str, times: Array) -> tuple[float | None, list[str]]:
    """Return the unit of a column of numbers, or None where it is open, and notes on a guess."""
    if stated := time_unit(label):
        return stated, []
    rate = measure_rate(times)
    if rate is None:
        return None, []
    typical = np.median(times[np.isfinite(times)])
    for factor in TIME_UNITS.values():
        if 9e8 < typical * factor < 4e9 and rate / factor > 0.01:  # A Unix time.
            return factor, []
    if abs(rate - 1) < 1e-3:  # As likely a count of samples as milliseconds at 1000 Hz.
        return None, []
    if rate > _HIGHEST_GUESSED_RATE / 1e3:
        return 1.0, []
    name, factor = (
        ("milliseconds", 1e-3) if rate > _HIGHEST_GUESSED_RATE / 1e6 else ("microseconds", 1e-6)
    )
    guess = f"The times in column {label!r} are taken as {name}; "
    return factor, [Message(guess, Option("rate"), " overrides that.")]


FORMAT = FileFormat((".csv", ".tsv", ".txt"), open_table)
