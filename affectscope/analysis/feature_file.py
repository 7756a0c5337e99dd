"""`analyze --features`: every update's measures as one `.npz`, without holding them in memory."""

import shutil
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.files import FEATURES, whole_file, writing
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.stream import chosen_measures

FILE_MEASURES = chosen_measures(None, significance=True)


def _saved(frame: Frame) -> dict[str, Array]:
    found = {"time": frame.time, "usable": frame.is_fresh and frame.problem is None}
    found |= {name: getattr(frame, name) for name in FILE_MEASURES if MEASURES[name].saved}
    found |= {"tested": frame.graphs.ready, "has_rest": frame.graphs.has_rest}
    arrays = {name: np.asarray(values) for name, values in found.items()}
    return {name: x.astype(np.float32) if x.dtype == float else x for name, x in arrays.items()}


class FeatureSaver:
    """Append each measure to a scratch file of its own."""

    def __init__(self, path: Path, new_scratch: Callable[[], IO[bytes]]) -> None:
        self._path = path
        self._labels: dict[str, Sequence[object]] = {}
        self._scratch: dict[str, IO[bytes]] = defaultdict(new_scratch)
        self._latest: dict[str, Array] = {}
        self._count = 0

    def add(self, frame: Frame) -> None:
        """Save the next frame, which holds the `FILE_MEASURES`."""
        self._labels = self._labels or {
            "channel_names": frame.channel_names,
            "modes": [mode.number for mode in frame.modes],
            "mode_names": frame.mode_names,
            "bands": frame.band_names,
        }
        self._latest = _saved(frame)
        with writing(self._path):
            for name, values in self._latest.items():
                self._scratch[name].write(values.tobytes())
        self._count += 1

    def write(self, archive: zipfile.ZipFile) -> None:
        """Put the arrays together, with the updates along their first axis."""
        for name, labels in self._labels.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, np.array(labels))
        for name, values in self._latest.items():
            shape = (self._count, *values.shape)
            header = {"descr": values.dtype.str, "fortran_order": False, "shape": shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                self._scratch[name].seek(0)
                shutil.copyfileobj(self._scratch[name], member)


@contextmanager
def feature_file(path: Path) -> Iterator[FeatureSaver]:
    """Yield a saver whose file appears, whole, when the block ends normally."""
    with whole_file(path, FEATURES) as file, ExitStack() as stack:
        saver = FeatureSaver(
            path, lambda: stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
        )
        yield saver
        with zipfile.ZipFile(file, "w") as archive:
            saver.write(archive)
