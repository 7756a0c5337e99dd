"""What MNE reads for us: FIF, the EEG formats that we have no reader for, and any `mne.io.Raw`."""

import html
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.replay.readers.source import (
    FileFormat,
    FileSource,
    StoredMarker,
    missing_companion,
    parsing,
)

# A fixed list, as each reader must be known to unpickle and run nothing that a file holds.
# BCI2000 is not on it: MNE's reader ignores the channels' gains and names.
_OTHER_FORMATS = {
    ".gdf": "GDF",
    ".cnt": "Neuroscan or ANT",
    ".cdt": "Curry",
    ".nedf": "Neuroelectrics",
    ".lay": "Persyst",
    ".ahdr": "BrainVision",
}
# Its files end in .eeg, as BrainVision's data files do.
_NIHON_KOHDEN = re.compile(rb"(EEG-\d{4}|QI-403A|DAE-2100D)[A-Z ]* V\d")
# MNE names the later parts of a long recording a-1.fif, or a_split-02_eeg.fif.
_LATER_PART = re.compile(r"(.+)-\d+(\.fif(?:\.gz)?)|(.+_split-)(?!0*1_)\d+(_.+)")
# FIF holds only Latin-1, and MNE saves any other letter by its number.
_ESCAPED = re.compile(r"&#\d{3,7};")


def open_fif(path: Path, hints: Hints) -> FileSource:
    """Open a raw FIF file."""
    from mne.io import read_raw_fif

    with parsing(path.name, "a raw FIF file"):
        # Of a file that ends between two buffers, MNE only warns.
        warnings.filterwarnings("error", "Invalid tag")
        try:
            raw = read_raw_fif(path, allow_maxshield="yes", verbose="warning")
        except ValueError as error:
            if part := re.search(r"next file (.+) does not exist", str(error)):
                raise missing_companion(path, "next part", part[1]) from error
            raise
        return from_mne(raw, path.name, "FIF")


def open_other(path: Path, hints: Hints) -> FileSource:
    """Open a file of another format, with whichever of its readers MNE chooses."""
    from mne.io import read_raw

    ending = path.suffix.lower()
    kind = _OTHER_FORMATS.get(ending, "Nihon Kohden")
    with parsing(path.name, f"a {kind} file"):
        try:
            raw = read_raw(path, verbose="error")
        except (ImportError, RuntimeError) as error:
            if needed := re.search(r"pip install '?([\w-]+)", str(error)):
                raise InputError(
                    f"To read '{path.name}', MNE needs the package {needed[1]}. "
                    "Install it, or export the recording as EDF."
                ) from error
            if ending == ".cnt":
                raise ValueError("one from ANT also needs the package antio") from error
            raise
        return from_mne(raw, path.name, f"{kind} (by MNE)")


def from_mne(raw: Any, name: str, kind: str) -> FileSource:
    """Wrap an `mne.io.Raw`, whose samples may still be on disk."""

    def read(start: int, stop: int) -> Array:
        with parsing(name, f"a whole {kind} file"):
            return raw.get_data(start=start, stop=stop, verbose="error")

    rate, n_samples = float(raw.info["sfreq"]), int(raw.n_times)
    if n_samples:
        read(n_samples - 1, n_samples)  # A file that is cut off fails now, not late in a run.
    info = SourceInfo(
        name=name,
        rate=rate,
        labels=tuple(raw.ch_names),
        kinds=tuple(raw.get_channel_types()),
        units=("V",) * len(raw.ch_names),
        is_file=True,
    )
    events = tuple(
        StoredMarker(
            round((note["onset"] - raw.first_time) * rate),
            _ESCAPED.sub(lambda code: html.unescape(code[0]), str(note["description"])),
            float(np.nan_to_num(note["duration"])),
        )
        for note in raw.annotations
    )
    return FileSource(kind, info, n_samples, read, events=events, bads=tuple(raw.info["bads"]))


def _first_part(path: Path) -> Path | None:
    if not (_is_fif(path) and (part := _LATER_PART.fullmatch(path.name))):
        return None
    return path.with_name(f"{part[1]}{part[2]}" if part[1] else f"{part[3]}01{part[4]}")


def _is_fif(path: Path) -> bool:
    return ".fif" in path.name.lower()[-len(".fif.gz") :]


FORMAT = FileFormat(
    (".fif", ".fif.gz", *_OTHER_FORMATS),
    lambda path, hints: (open_fif if _is_fif(path) else open_other)(path, hints),
    main_file=_first_part,
    headers={".dat": ".lay", ".eeg": ".ahdr"},
    signature=_NIHON_KOHDEN,
)
