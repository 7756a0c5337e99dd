"""DEAP's preprocessed files, sNN.dat for Python and sNN.mat for MATLAB, on disk or in a zip."""

import os
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.deap.pickles import PickledArray, read_arrays
from affectscope.replay.readers.matlab import MAX_BYTES, MatlabVariable, read_variables
from affectscope.replay.readers.source import parsing

_DEPTH = 5

RATE = 128.0
PRE_TRIAL_SAMPLES = 384
PULSE_CHANNEL = 38

_KIND = "a preprocessed DEAP file"
_REMEDY = "Use a file from DEAP's preprocessed data, or export the recording as EDF or CSV."


@dataclass(frozen=True)
class Stored:
    """The file at `path`, or the `member` of the zip at `path`."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        """The file's own name."""
        return PurePosixPath(self.member).name if self.member else self.path.name

    @property
    def suffix(self) -> str:
        """The ending of the name, in lower case."""
        return PurePosixPath(self.name).suffix.lower()

    @property
    def participant(self) -> int | None:
        """The number in a name such as s07.dat."""
        match = re.fullmatch(r"s([0-9]{1,4})\.(dat|mat|bdf)", self.name.lower())
        return int(match[1]) if match else None

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], int]]:
        """Yield the open file and its size."""
        if self.member is None:
            with self.path.open("rb") as file:
                yield file, self.path.stat().st_size
        else:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as member:
                yield member, archive.getinfo(self.member).file_size


@dataclass(frozen=True, eq=False)
class Participant:
    """One person's file, without its signal."""

    file: Stored
    labels: Array
    """(n_trials, 2 or more) as stored: valence, arousal, dominance, liking."""
    trial_samples: int
    has_pulse: bool

    def load(self) -> Array:
        """Return (n_trials, n_channels, trial_samples), up to the pulse. EEG is in microvolts."""
        with parsing(self.file.name, _KIND), self.file.open() as (file, size):
            return _arrays(self.file, file, size)["data"].load(file)[:, : PULSE_CHANNEL + 1]


def read_participant(stored: Stored) -> Participant:
    """Read a file's labels and check its shape."""
    with parsing(stored.name, _KIND), stored.open() as (file, size):
        if size > MAX_BYTES:
            raise InputError(f"'{stored.name}' is over 2 GB, and DEAP's are 0.1 GB. {_REMEDY}")
        arrays = _arrays(stored, file, size)
        _check_shapes(stored.name, {name: array.shape for name, array in arrays.items()})
        labels = np.array(arrays["labels"].load(file), dtype=np.float64)
        _, n_channels, n_samples = arrays["data"].shape
        return Participant(stored, labels, n_samples, n_channels > PULSE_CHANNEL)


def members(archive: Path) -> list[Stored]:
    """Return the files in a zip."""
    with parsing(archive.name, "a zip file"), zipfile.ZipFile(archive) as opened:
        return [Stored(archive, name) for name in sorted(opened.namelist())]


def files_under(folder: Path) -> Iterator[Stored]:
    """Yield the files in `folder` and a few levels below it, hidden folders aside."""
    for parent, folders, names in os.walk(folder, followlinks=True):
        deeper = len(Path(parent).relative_to(folder).parts) < _DEPTH
        folders[:] = sorted(name for name in folders if deeper and not name.startswith("."))
        yield from (Stored(Path(parent, name)) for name in sorted(names))


def _arrays(
    stored: Stored, file: IO[bytes], size: int
) -> Mapping[str, MatlabVariable | PickledArray]:
    return (read_variables if stored.suffix == ".mat" else read_arrays)(file, size, stored.name)


def _check_shapes(name: str, shapes: Mapping[str, tuple[int, ...]]) -> None:
    if not {"data", "labels"} <= shapes.keys():
        raise InputError(
            f"'{name}' does not hold both of DEAP's arrays, 'data' and 'labels': it is cut off, "
            f"or is another kind of file. {_REMEDY}"
        )
    data, labels = shapes["data"], shapes["labels"]
    if len(data) != 3 or data[0] < 1 or data[1] not in (32, 40) or data[2] <= PRE_TRIAL_SAMPLES:
        raise InputError(
            f"'{name}' has data of shape {data}, not (trials, 32 or 40 channels, more than "
            f"{PRE_TRIAL_SAMPLES} samples). {_REMEDY}"
        )
    if len(labels) != 2 or labels[0] != data[0] or not 2 <= labels[1] <= 8:
        raise InputError(f"'{name}' has labels of shape {labels} for {data[0]} trials. {_REMEDY}")
