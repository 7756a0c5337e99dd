"""What the user chose last time."""

import json
import logging
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from platformdirs import user_config_path

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import OWN_STATE, whole_file
from affectscope.realtime.source.info import NO_HINTS, Hints

logger = logging.getLogger("affectscope")


class Choices:
    """Texts by name, in one JSON file. A damaged file counts as an empty one."""

    def __init__(self) -> None:
        folder = os.environ.get("AFFECTSCOPE_CONFIG") or user_config_path("affectscope")
        self.path = Path(folder, "window.json")
        try:
            stored = json.loads(self.path.read_bytes())
        except (OSError, ValueError):
            stored = None
        self._values: dict[str, Any] = stored if isinstance(stored, dict) else {}

    def get(self, name: str) -> str:
        """Return a choice, or an empty text."""
        value = self._values.get(name)
        return value if isinstance(value, str) else ""

    def set(self, name: str, value: object) -> None:
        """Note a choice, as text, for the next `save`. None forgets it."""
        if value is None:
            self._values.pop(name, None)
        else:
            self._values[name] = str(value)

    def hints_for(self, source: str) -> Hints:
        """Return how this source was last read."""
        headset, channels, units, rate, stream, heart = (
            self.get(f"{key} of {source}") for key in asdict(NO_HINTS)
        )
        try:
            hertz = float(rate)
        except ValueError:
            hertz = None
        names = tuple(channels.split()) or None
        return Hints(headset or None, names, units or None, hertz, stream or None, heart or None)

    def set_hints(self, source: str, hints: Hints) -> None:
        """Note how this source is read."""
        channels = " ".join(hints.channels) if hints.channels else None
        for key, value in (asdict(hints) | {"channels": channels}).items():
            self.set(f"{key} of {source}", value)

    def save(self) -> None:
        """Write the file. Failing to is worth a warning and no more."""
        try:
            with whole_file(self.path, OWN_STATE) as file:
                file.write(json.dumps(self._values, indent=1).encode())
        except InputError as error:
            logger.warning("The window's choices are not remembered. %s", error)
