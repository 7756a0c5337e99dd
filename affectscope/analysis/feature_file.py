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
from affectscope.realtime.core.errors import check_option
from affectscope.realtime.core.files import FEATURES, whole_file, writing
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.stream import chosen_measures


def measures_to_save(named: Sequence[str] = ()) -> list[str]:
    """Return the `named` measures, or else the usual ones. The heart rate is always saved."""
    arrays = [name for name, measure in MEASURES.items() if measure.axes]
    for name in named:
        check_option("measure", name, [*arrays, "heart_rate"])
    usual = (name for name in chosen_measures(None, significance=True) if MEASURES[name].saved)
    return [name for name in arrays if name in named] if named else list(usual)


def _saved(frame: Frame, measures: Sequence[str]) -> dict[str, Array]:
    found = {"time": frame.time, "usable": frame.is_fresh and frame.problem is None}
    found |= {name: getattr(frame, name) for name in measures}
    if any(MEASURES[name].group == "significance" for name in measures):
        found |= {"tested": frame.graphs.ready, "has_rest": frame.graphs.has_rest}
    found["heart_rate"] = frame.heart_rate
    arrays = {name: np.asarray(values) for name, values in found.items()}
    return {name: x.astype(np.float32) if x.dtype == float else x for name, x in arrays.items()}


@contextmanager
def feature_file(path: Path, measures: Sequence[str]) -> Iterator[Callable[[Frame], None]]:
    """Yield a function that saves the next frame, which must hold the `measures`.

    Each measure grows in a scratch file of its own. When the block ends normally, they become the
    arrays of one whole file, with the updates along their first axis.
    """
    labels: dict[str, Sequence[object]] = {}
    latest: dict[str, Array] = {}

    def save(frame: Frame) -> None:
        if not labels:
            labels["channel_names"] = frame.channel_names
            labels["modes"] = [mode.number for mode in frame.modes]
            labels["mode_names"], labels["bands"] = frame.mode_names, frame.band_names
        latest.update(_saved(frame, measures))
        with writing(path):
            for name, values in latest.items():
                scratch[name].write(values.tobytes())

    with whole_file(path, FEATURES) as file, ExitStack() as stack:
        scratch: dict[str, IO[bytes]] = defaultdict(
            lambda: stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
        )
        yield save
        archive = stack.enter_context(zipfile.ZipFile(file, "w"))
        for name, names in labels.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, np.array(names))
        for name, values in latest.items():
            shape = (scratch[name].tell() // values.nbytes, *values.shape)
            header = {"descr": values.dtype.str, "fortran_order": False, "shape": shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                scratch[name].seek(0)
                shutil.copyfileobj(scratch[name], member)
