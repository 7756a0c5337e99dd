"""BrainVision: a header, a marker file, and a data file that is binary or text."""

import math
import re
from datetime import datetime
from itertools import islice, pairwise
from pathlib import Path, PureWindowsPath

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.source.units import microvolts_per
from affectscope.replay.readers.source import (
    FileFormat,
    FileSource,
    Read,
    StoredMarker,
    cut_off,
    find_beside,
    first_bytes,
    in_memory,
    missing_companion,
    on_disk,
    parsing,
)
from affectscope.replay.readers.tables.text import OR_LEGACY, encoding_of, open_text, parse_number

_DATA_ENDINGS = (".eeg", ".dat")
_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_LONGEST_TEXT = 2**26

Sections = dict[str, dict[str, str]]


def open_brainvision(path: Path, hints: Hints) -> FileSource:
    """Open a recording by any of its three files, which may have been renamed together."""
    header = _header_of(path)
    if header is None:
        raise missing_companion(path, "header", f"{path.stem}.vhdr")
    with parsing(header.name, "a BrainVision header"):
        sections = _sections(header)
        common = sections.get("common infos", {})
        if not {"numberofchannels", "samplinginterval"} <= common.keys():
            raise ValueError("it does not give the number of channels and their rate")
        if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
            raise InputError(f"'{header.name}' holds spectra. Export the EEG over time instead.")
        info, resolutions = _describe(header, sections)

    named = common.get("datafile", "").replace("$b", header.stem)
    # After renaming, the name in the header may even belong to another recording.
    own = [header.stem + ending for ending in (Path(named).suffix, *_DATA_ENDINGS) if ending]
    data = find_beside(header, own[0], named, *own)
    if data is None:
        raise missing_companion(header, "data file", named or f"{header.stem}.eeg")
    with parsing(data.name, "a BrainVision data file"):
        is_text = common.get("dataformat", "").upper() == "ASCII"
        by_channel = common.get("dataorientation", "").upper() == "VECTORIZED"
        stored, count = (_text if is_text else _binary)(data, sections, info.labels, by_channel)
        if count < parse_number(common.get("datapoints", "")):
            raise cut_off(data)

    is_renamed = data.name.casefold() != PureWindowsPath(named).name.casefold()
    notes = [f"The header names '{named}', and '{data.name}' is read."] if is_renamed else []
    named = common.get("markerfile", "").replace("$b", header.stem)
    names = [named, f"{header.stem}.vmrk"] if named else []
    markers = find_beside(header, *(names[::-1] if is_renamed else names))
    if named and markers is None:
        notes.append(f"There are no markers, as '{named}' is not beside the header.")

    def read(start: int, stop: int) -> Array:
        with np.errstate(all="ignore"):
            return stored(start, stop) * resolutions[:, None]

    events, pauses = _markers(markers, info.rate) if markers else ((), {})
    return FileSource(
        "BrainVision", info, count, read, events=events, pauses=pauses, notes=tuple(notes)
    )


def _header_of(path: Path) -> Path | None:
    """Return the header with the same name as `path`, or else one that names it."""
    if path.suffix.lower() == ".vhdr":
        return path
    if header := find_beside(path, f"{path.stem}.vhdr"):
        return header
    naming = re.compile(rb"(?i)File\s*=\s*%b\s" % re.escape(path.name.encode(errors="replace")))
    with parsing(path.name, "a BrainVision file"):
        headers = sorted(path.parent.glob("*.vhdr"))
        return next((header for header in headers if naming.search(header.read_bytes())), None)


def _sections(path: Path) -> Sections:
    """Return the keys and values in each section, with the names of both in lower case."""
    content = first_bytes(path, _LONGEST_TEXT)
    sections: Sections = {}
    section: dict[str, str] = {}
    for line in re.split(r"[\r\n]", content.decode(encoding_of(content, path.name), OR_LEGACY)):
        if title := re.fullmatch(r"\s*\[(.*)\]\s*", line):
            if title[1].lower() == "comment":
                break
            section = sections.setdefault(title[1].lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, value = line.split("=", 1)
            section[key.strip().lower()] = value.strip()
    return sections


def _cells(entry: str, count: int) -> list[str]:
    """Split an entry at its commas. A comma within a text is written as backslash and 1."""
    return [cell.replace(r"\1", ",") for cell in [*entry.split(","), *[""] * count][:count]]


def _describe(header: Path, sections: Sections) -> tuple[SourceInfo, Array]:
    common, listed = sections["common infos"], sections.get("channel infos", {})
    count = int(common["numberofchannels"])
    if not 0 < count <= len(listed):
        raise ValueError(f"it describes {len(listed)} of its {count} channels")
    keys = [f"ch{number}" for number in range(1, count + 1)]
    labels, _, steps, units = zip(*(_cells(listed[key], 4) for key in keys), strict=True)
    # Where channels have positions, those without one are not on the scalp.
    radii = [parse_number(_cells(sections.get("coordinates", {}).get(k, ""), 1)[0]) for k in keys]
    is_placed = any(radius > 0 for radius in radii)
    kinds = [
        "misc" if (unit and not microvolts_per(unit)) or (is_placed and radius == 0) else ""
        for unit, radius in zip(units, radii, strict=True)
    ]
    rate = 1e6 / parse_number(common["samplinginterval"])
    info = SourceInfo(header.name, rate, labels, tuple(kinds), units, is_file=True)
    return info, np.array([float(step.strip() or 1) for step in steps])


def _binary(
    data: Path, sections: Sections, labels: tuple[str, ...], by_channel: bool
) -> tuple[Read, int]:
    infos, n_channels = sections.get("binary infos", {}), len(labels)
    if (name := infos.get("binaryformat", "INT_16").upper()) not in _DTYPES:
        raise InputError(f"'{data.name}' holds {name} values. Export it as IEEE_FLOAT_32.")
    dtype = (">" if infos.get("usebigendianorder", "").upper() == "YES" else "<") + _DTYPES[name]
    count, rest = divmod(data.stat().st_size, n_channels * np.dtype(dtype).itemsize)
    if rest:
        raise cut_off(data)
    if not by_channel:
        return on_disk(data, dtype, n_channels), count
    row, starts = on_disk(data, dtype, 1), np.arange(n_channels) * count
    return lambda start, stop: np.vstack([row(at + start, at + stop) for at in starts]), count


def _text(
    data: Path, sections: Sections, labels: tuple[str, ...], by_channel: bool
) -> tuple[Read, int]:
    """Read a row per channel or per sample. Rows may start with a name, which may have spaces."""
    infos = sections.get("ascii infos", {})
    skipped, rows = int(infos.get("skipcolumns") or 0), list[Array]()
    with open_text(data) as file:
        for line in islice(file, int(infos.get("skiplines") or 0), None):
            if not (line := line.strip("\x1a \t\r\n")):
                continue
            label = labels[len(rows)] if by_channel and len(rows) < len(labels) else ""
            is_named = bool(skipped and label) and line.startswith(label)
            line = line.removeprefix(label) if is_named else line
            line = line.replace(",", "." if infos.get("decimalsymbol") == "," else " ")
            cells = line.replace(";", " ").split()[skipped - is_named :]
            rows.append(np.array(cells, np.float64))
    if len({len(row) for row in rows}) != 1:
        raise cut_off(data)
    columns = np.array(rows) if by_channel else np.array(rows).T
    if len(columns) != len(labels):
        raise ValueError(f"it holds {len(columns)} channels, and its header has {len(labels)}")
    return in_memory(columns), columns.shape[1]


def _markers(path: Path, rate: float) -> tuple[tuple[StoredMarker, ...], dict[int, float]]:
    """Return the markers, and the pauses that the dates of the recording's segments show."""
    with parsing(path.name, "a BrainVision marker file"):
        listed = _sections(path).get("marker infos", {})
        entries = [_cells(entry, 6) for key, entry in listed.items() if key.startswith("mk")]
        markers, segments = [], []
        for kind, text, at, size, _, date in (entry for entry in entries if entry[2].strip()):
            seconds = int(size) / rate if size.isdigit() else 0
            markers.append(StoredMarker(int(at) - 1, f"{kind}/{text}", seconds))
            if kind == "New Segment":
                segments.append((int(at) - 1, _seconds_of(date)))
    pauses = {
        sample: began - earlier - (sample - before) / rate
        for (before, earlier), (sample, began) in pairwise(sorted(segments))
    }
    return tuple(markers), pauses


def _seconds_of(date: str) -> float:
    try:
        return (datetime.strptime(date.strip(), "%Y%m%d%H%M%S%f") - datetime.min).total_seconds()
    except ValueError:
        return math.nan


FORMAT = FileFormat(
    (".vhdr", ".vmrk", *_DATA_ENDINGS),
    open_brainvision,
    takes=lambda path: path.suffix.lower() != ".dat" or _header_of(path) is not None,
    main_file=lambda path: None if path.suffix.lower() == ".vhdr" else path.with_suffix(".vhdr"),
)
