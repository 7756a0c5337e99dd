"""EEGLAB: a MATLAB file that holds the signal, or names the binary file that does."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.replay.readers.matlab import read_variables
from affectscope.replay.readers.source import (
    FileFormat,
    FileSource,
    Read,
    StoredMarker,
    cut_off,
    find_beside,
    in_memory,
    missing_companion,
    on_disk,
    parsing,
)

_FIELDS = ("EEG", "data", "nbchan", "pnts", "trials", "srate", "chanlocs", "event")
_INNER_FIELDS = ("labels", "type", "latency", "duration")
_NUMERIC_BOUNDARY = -99
"""EEGLAB's boundary, in a data set whose events are all numbers."""


def open_eeglab(path: Path, hints: Hints) -> FileSource:
    """Open a continuous data set by its .set or .fdt file, which may have been renamed together."""
    from mne.io import get_channel_type_constants

    header = path if path.suffix.lower() == ".set" else find_beside(path, f"{path.stem}.set")
    if header is None:
        raise missing_companion(path, "header", f"{path.stem}.set")
    with parsing(header.name, "an EEGLAB data set"):
        eeg = _fields(header)
        if _number(eeg.get("trials")) > 1:
            raise InputError(
                f"'{header.name}' is cut into epochs. Use the continuous data that it came from."
            )
        read, count, n_samples = _signal(header, eeg)
        rate = _number(eeg["srate"])
        channels = _structures(eeg.get("chanlocs")) or [{}] * count
        if len(channels) != count:
            raise ValueError(f"it names {len(channels)} of its {count} channels")
        kinds = [_text(channel.get("type")).strip().lower() for channel in channels]
        known = get_channel_type_constants()
        info = SourceInfo(
            name=header.name,
            rate=rate,
            labels=tuple(_text(channel.get("labels")) for channel in channels),
            kinds=tuple(kind if kind in known else "" for kind in kinds),
            is_file=True,
        )
        events = tuple(
            StoredMarker(
                math.floor(at - 0.5),  # A boundary lies halfway between two samples.
                _event_text(event.get("type")),
                float(np.nan_to_num(_number(event.get("duration")) / rate)),
            )
            for event in _structures(eeg.get("event"))
            if 0 <= (at := _number(event.get("latency"))) < math.inf
        )
    return FileSource("EEGLAB", info, n_samples, read, events=events)


def _fields(header: Path) -> dict[str, Any]:
    """Return the data set's fields, which are variables of their own or lie within 'EEG'."""
    with header.open("rb") as file:
        variables = read_variables(file, header.stat().st_size, header.name)
        eeg = {
            name: variable.load(file, (*_FIELDS, *_INNER_FIELDS))
            for name, variable in variables.items()
            if name in _FIELDS
        }
    if "ALLEEG" in variables and not eeg:
        raise InputError(
            f"'{header.name}' holds several data sets. Save each in a file of its own."
        )
    while "EEG" in eeg:
        (eeg,) = eeg["EEG"]
    if not {"data", "srate"} <= eeg.keys():
        raise ValueError("it has no signal or no rate")
    return eeg


def _signal(header: Path, eeg: dict[str, Any]) -> tuple[Read, int, int]:
    """Return the `read` function, and the numbers of channels and of samples."""
    if not isinstance(eeg["data"], str):
        count, n_samples = eeg["data"].shape
        return in_memory(eeg["data"]), count, n_samples
    if eeg["data"].lower().endswith(".dat"):
        raise InputError(f"'{header.name}' has an old kind of data file. Save it again in EEGLAB.")
    # After renaming, the name in the header may even belong to another recording.
    data = find_beside(header, f"{header.stem}.fdt", eeg["data"])
    if data is None:
        raise missing_companion(header, "data file", eeg["data"])
    count, n_samples = int(_number(eeg["nbchan"])), int(_number(eeg["pnts"]))
    if min(count, n_samples) < 1:
        raise ValueError("it describes no signal")
    if data.stat().st_size < 4 * count * n_samples:
        raise cut_off(data)
    return on_disk(data, "<f4", count), count, n_samples


def _structures(value: Any) -> list[dict[str, Any]]:
    return value if isinstance(value, list) else []


def _number(value: Any) -> float:
    return float(value.item()) if isinstance(value, np.ndarray) and value.size == 1 else math.nan


def _event_text(value: Any) -> str:
    return "boundary" if _number(value) == _NUMERIC_BOUNDARY else _text(value)


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        return str(value.item())
    return value if isinstance(value, str) else ""


FORMAT = FileFormat(
    (".set", ".fdt"),
    open_eeglab,
    main_file=lambda path: path.with_suffix(".set") if path.suffix.lower() == ".fdt" else None,
)
