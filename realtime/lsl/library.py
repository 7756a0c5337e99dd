"""pylsl, ready for use, and outlets that describe their channels.

It is quiet, and has a liblsl even where its wheel brings none.
"""

import importlib
import os
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.lsl.config import quieten
from affectscope.realtime.source.info import SourceInfo


def _load() -> Any:
    quieten()
    try:
        return importlib.import_module("pylsl")
    except RuntimeError as error:
        # Importing mne_lsl takes seconds, and only its file is wanted.
        spec = find_spec("mne_lsl")
        folder = Path(spec.origin).parent / "lsl" / "lib" if spec and spec.origin else None
        spare = next(folder.glob("*lsl*"), None) if folder else None
        if spare is None:
            raise InputError(
                "The LSL library, liblsl, was not found. Install it, and set PYLSL_LIB to its file."
            ) from error
        os.environ["PYLSL_LIB"] = str(spare)
        return importlib.import_module("pylsl")


pylsl = _load()

UNREACHABLE = (pylsl.util.LostError, pylsl.util.TimeoutError)
"""What pylsl raises for a stream that has gone, or does not answer."""


def publish(
    info: SourceInfo,
    form: str = "double64",
    per_channel: Mapping[str, Sequence[str]] | None = None,
    **facts: str,
) -> Any:
    """Return an outlet for `info`. `per_channel` and `facts` add tags to its description."""
    header = pylsl.StreamInfo(
        info.name, info.stream_type, len(info.labels), info.rate, form, info.source_id
    )
    fields = {"label": info.labels, "type": info.kinds, "unit": info.units, **(per_channel or {})}
    channels = header.desc().append_child("channels")
    for column in range(len(info.labels)):
        channel = channels.append_child("channel")
        for tag, values in fields.items():
            if values and values[column]:
                channel.append_child_value(tag, values[column])
    for tag, text in facts.items():
        header.desc().append_child_value(tag, text)
    try:
        return pylsl.StreamOutlet(header)
    except RuntimeError as error:
        raise InputError(
            f"LSL cannot open the outlet {info.name!r}. Close other outlets, or check the firewall."
        ) from error
