"""Where calibrations are kept, and what both kinds of folder must satisfy."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from platformdirs import user_data_path

from affectscope.realtime.core.errors import InputError

if TYPE_CHECKING:
    from affectscope.live.run import LiveRun

MANIFEST_FILE = "manifest.csv"
MODEL_FILE = "personal.model"
PLAN_FILE = "calibration.json"
"""Marks a folder of rated trials."""
PERSON_FILE = "person.json"
"""Marks a folder of rounds."""


def people_folder() -> Path:
    """Return the folder that holds one folder for each remembered person."""
    root = os.environ.get("AFFECTSCOPE_CONFIG") or user_data_path("affectscope", appauthor=False)
    return Path(root, "people")


def check_folder(folder: Path, own_file: str) -> None:
    """Refuse a folder that lacks `own_file`, if a calibration would overwrite something in it."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"'{folder}' is a file. Name a folder for the calibration.")
    if not (folder / own_file).exists():
        for name in (MANIFEST_FILE, MODEL_FILE):
            if (folder / name).exists():
                raise InputError(
                    f"'{folder}' holds a {name} that no calibration wrote. Choose a new folder."
                )


def check_electrodes(folder: Path, begun_with: Sequence[str], run: LiveRun, remedy: str) -> None:
    """Refuse to add a recording of other electrodes to `folder`."""
    if set(run.wiring.sites) != set(begun_with):
        raise InputError(
            f"'{folder}' was begun with the electrodes {' '.join(begun_with)}, "
            f"but {run.source.title} has {' '.join(run.wiring.sites)}. {remedy}"
        )
