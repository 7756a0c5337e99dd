"""The tables that headset programs save. Adding one is a function and an entry in `_LAYOUTS`.

The layouts come from the programs' source code and documents, not from tests on hardware.
"""

import re
from dataclasses import dataclass, replace

from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import InputError, Option
from affectscope.realtime.source.headsets import HEADSETS, headset_key
from affectscope.realtime.source.info import Hints
from affectscope.realtime.source.wiring import is_counter_label
from affectscope.replay.readers.tables.grid import Grid
from affectscope.replay.readers.tables.text import is_clock, is_number, is_time_label

_RATE = re.compile(
    r"(?:(?:\bsampl(?:e|ing)[ _]?(?:rate|freq\w*)"
    r"|\b(?:sampling|srate|sfreq|fs)|(?<!\w )\brate)"
    r"(?:\s?[(\[]hz[)\]])?[\s\":=,;]{1,9}(?:eeg_)?|\btime:(?=\d+hz))"
    r"(\d{2,5}(?:[.,]\d+)?|\d(?:[.,]\d+)?(?= ?khz))(?!\d) ?(khz)?",
    re.IGNORECASE,
)
_MARKER = re.compile(
    r"(event[ _.-]?)?(markers?|stim|stimulations?|triggers?|trig|events?|annotations?)"
    r"[ _.-]?(\d|channel|column|ids?|codes?|values?|valueint|names?|labels?)?"
    r"|elements|event[ _.-]?type|stimulus([ _.-]?(code|id))?|sti( ?014|101)?",
    re.IGNORECASE,
)

_MUSE, _UNICORN, _OPENBCI = HEADSETS["muse"], HEADSETS["unicorn"], HEADSETS["openbci-8"]
_BRAINBIT = HEADSETS["brainbit"]
_UNICORN_SENSORS = ({"validation indicator"}, {"cnt", "valid"}, {"cnt", "bat"})

# By the number of columns: how many electrodes BrainFlow's boards have. The first is the usual one.
_BRAINFLOW_ELECTRODES = {
    7: (4,), 8: (4,), 11: (8, 4), 12: (8, 4), 13: (8,), 14: (8,), 15: (4,), 19: (8,), 22: (16, 8),
    24: (8,), 25: (8, 4), 32: (16,), 35: (32,), 36: (32,), 38: (32,), 70: (64,),
}  # fmt: skip


@dataclass(frozen=True)
class TableLayout:
    """What each column of a table is."""

    format: str
    labels: tuple[str, ...]
    rate: float | None = None
    electrodes: range | None = None
    """The columns that hold EEG, where the labels do not tell."""
    headset: str | None = None
    """The headset whose wiring applies, where the layout leaves no doubt."""
    stream_name: str = ""
    """What the same program calls its stream, which tells the likely headset."""
    counter: int | None = None
    """A column that counts samples, where its label does not tell."""
    has_event_rows: bool = False
    """Whether a row without EEG is an event rather than a lost sample."""
    low_rate_remedy: str | None = None
    code_separator: str | None = None
    """What stands between the markers of one cell."""

    @property
    def marker_columns(self) -> list[int]:
        """The columns in which anything but zero is a marker."""
        return [k for k, label in enumerate(self.labels) if _MARKER.fullmatch(label)]


def layout_of(grid: Grid, hints: Hints) -> TableLayout:
    """Recognise the program that wrote a table."""
    stated = _RATE.search("\n".join((*grid.titles, *grid.header[:1])))
    rate = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1) if stated else None
    # A column without a name among named ones is a row index.
    labels = tuple(label or "index" for label in grid.header) or ("",) * grid.width
    if not grid.header and hints.channels and len(hints.channels) == grid.width:
        labels = tuple(name if is_time_label(name) else "" for name in hints.channels)
    counts = (k for k, name in enumerate(_names(grid)) if name in ("sample", "samples", "index"))
    counter = None if any(map(is_counter_label, labels)) else next(counts, None)
    plain = TableLayout("Table", labels, rate, counter=counter)
    return next(filter(None, (known(grid, plain, hints) for known in _LAYOUTS)), plain)


def _names(grid: Grid) -> list[str]:
    return [re.sub(r"[\s_]+", " ", label.lower()) for label in grid.header]


def _numbered(grid: Grid, prefix: str, hints: Hints) -> range | None:
    """Return the columns named `prefix` and a number. A headset's wiring goes by those numbers."""
    matches = (re.fullmatch(rf"{prefix} ?(\d{{1,3}})", name) for name in _names(grid))
    numbers = {column: int(match[1]) for column, match in enumerate(matches) if match}
    if not numbers:
        return None
    if len({number - column for column, number in numbers.items()}) > 1 and not hints.channels:
        raise InputError(
            f"The EEG columns of '{grid.path.name}' are not in their numbered order. "
            "Name them with ",
            Option("channels"),
            ", from left to right.",
        )
    return range(min(numbers), max(numbers) + 1)


def _asked(hints: Hints) -> str | None:
    return headset_key(hints.headset) if hints.headset else None


def _is_unix_time(grid: Grid, column: int, per_second: float = 1) -> bool:
    return 1e9 < grid.sample_number(column) / per_second < 4e9


def _unnamed(width: int, names: dict[int, str]) -> tuple[str, ...]:
    return tuple(names.get(k, "") for k in range(width))


def _muselsl(grid: Grid, plain: TableLayout, hints: Hints) -> TableLayout | None:
    if not {"timestamps", *map(str.lower, _MUSE.electrodes)} <= set(_names(grid)):
        return None
    return replace(plain, format="muselsl CSV", rate=_MUSE.rate)


def _mind_monitor(grid: Grid, plain: TableLayout, hints: Hints) -> TableLayout | None:
    if "raw tp9" not in _names(grid):
        return None
    raw = [k for k, name in enumerate(_names(grid)) if name.startswith("raw ")]
    return replace(
        plain,
        format="Mind Monitor CSV",
        rate=_MUSE.rate,
        electrodes=range(raw[0], raw[-1] + 1),
        has_event_rows=True,
        low_rate_remedy="In Mind Monitor, set Recording Interval to Constant and record again.",
    )


def _openvibe(grid: Grid, plain: TableLayout, hints: Hints) -> TableLayout | None:
    if "event id" not in _names(grid):
        return None
    name = "OpenViBE CSV" if "event date" in _names(grid) else plain.format
    return replace(plain, format=name, code_separator=":")


def _openbci(grid: Grid, plain: TableLayout, hints: Hints) -> TableLayout | None:
    exg = _numbered(grid, "exg channel", hints)
    plain = replace(plain, format="OpenBCI GUI text", stream_name=_OPENBCI.name)
    if exg:
        return replace(plain, electrodes=exg)
    titles = "\n".join(grid.titles)
    if "%openbci raw" not in titles.lower():
        return None
    if grid.header:
        return plain
    # Up to version 4 there is no header: an index, the EEG, three of motion, and up to two times.
    stated = re.search(r"(?i)number of channels = (\d{1,3})", titles)
    count = int(stated[1]) if stated else next((n for n in (16, 8, 4) if n < grid.width), 0)
    electrodes = range(1, count + 1)
    last = grid.width - 1
    timed = last > count and (is_clock(grid.sample[last]) or _is_unix_time(grid, last, 1000))
    labels = _unnamed(grid.width, {last: "timestamp"} if timed else {})
    return replace(plain, labels=labels, electrodes=electrodes, counter=0)


def _emotiv(grid: Grid, plain: TableLayout, hints: Hints) -> TableLayout | None:
    plain = replace(plain, format="EmotivPRO CSV")
    if "eeg.counter" in _names(grid):
        return plain
    # Version 1 lists the columns within its one line of description.
    listed = re.search(r"labels:([^,;\t]*)", "\n".join(grid.titles))
    if listed and not grid.header and len(listed[1].split()) == grid.width:
        # Its times are split over two columns, of whole seconds and of milliseconds.
        names = tuple("" if is_time_label(name) else name for name in listed[1].split())
        return replace(plain, labels=names)
    return None


def _unicorn(grid: Grid, plain: TableLayout, hints: Hints) -> TableLayout | None:
    names, count = _names(grid), len(_UNICORN.electrodes)
    by_name = _asked(hints) == "unicorn" or grid.path.name.lower().startswith("unicorn")
    electrodes, counter = None, None
    has_all_columns = 0 <= grid.width - len(_UNICORN.columns) < 4
    if by_name and not names and (grid.width == count or has_all_columns):
        electrodes = range(count)
        if has_all_columns:
            # The suite's programs differ in whether the counter or the battery comes first.
            last = _UNICORN.columns.index("Counter")
            counter = max((last, last - 1), key=grid.changes.__getitem__)
    elif by_name or any(sensors.issubset(names) for sensors in _UNICORN_SENSORS):
        electrodes = _numbered(grid, "eeg", hints)
    if electrodes is None or len(electrodes) != count:
        return None
    return TableLayout(
        "Unicorn CSV", plain.labels, _UNICORN.rate, electrodes, "unicorn", counter=counter
    )


def _neurosity(grid: Grid, plain: TableLayout, hints: Hints) -> TableLayout | None:
    """The console's export has no header: a count, eight electrodes, a marker, milliseconds."""
    if grid.header or grid.width != 11 or not _is_unix_time(grid, 10, 1000):
        return None
    labels = _unnamed(11, {9: "marker", 10: "timestamp"})
    return TableLayout("Neurosity CSV", labels, electrodes=range(1, 9))


def _brainflow(grid: Grid, plain: TableLayout, hints: Hints) -> TableLayout | None:
    """There is no header: a counter, the electrodes, other sensors, Unix time and a marker."""
    width = grid.width
    if grid.header or width not in _BRAINFLOW_ELECTRODES or not all(map(is_number, grid.sample)):
        return None
    # A Crown's time is in milliseconds.
    if not (_is_unix_time(grid, width - 2) or _is_unix_time(grid, width - 2, 1000)):
        return None
    labels = _unnamed(width, {width - 2: "timestamp", width - 1: "marker"})
    layout = TableLayout("BrainFlow CSV", labels, counter=0)
    if width == len(_UNICORN.columns) + 2:
        counter = _UNICORN.columns.index("Counter")
        return replace(layout, electrodes=range(8), counter=counter, stream_name=_UNICORN.name)
    counts, key = _BRAINFLOW_ELECTRODES[width], _asked(hints)
    # Where others have four more electrodes, a BrainBit has resistances, and then its battery.
    signs = [max(grid.changes[5:9]) < 0.5, 0 < grid.sample_number(9) <= 100] if width == 12 else []
    is_brainbit = any(signs)
    count = 4 if is_brainbit else counts[0]
    named = hints.channels or (HEADSETS[key].electrodes if key else ())
    if len(named) in counts and not (is_brainbit and all(signs)):
        count = len(named)
    elif len(named) == width:
        count = max(count, sum(site_of(name) is not None for name in named))
    layout = replace(layout, electrodes=range(1, count + 1))
    if is_brainbit and count == 4:
        layout = replace(layout, stream_name=_BRAINBIT.name)
        return replace(layout, headset="brainbit", rate=_BRAINBIT.rate) if all(signs) else layout
    return layout


_LAYOUTS = (_muselsl, _mind_monitor, _openbci, _emotiv, _unicorn, _neurosity, _brainflow, _openvibe)
