"""The person's own pictures and clips."""

import re
from pathlib import Path

import click

from affectscope.calibration.options import MIN_TRIALS
from affectscope.realtime.core.errors import InputError

PICTURES = (".jpg", ".jpeg", ".png", ".bmp", ".gif", ".webp", ".tif", ".tiff")
CLIPS = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".mp3", ".wav", ".ogg", ".flac", ".m4a")

_FEELINGS = {"HAHV": "excited", "HALV": "tense", "LAHV": "calm", "LALV": "sad"}


def find_stimuli(folder: Path) -> list[str]:
    """Return the pictures and clips in `folder` and below, relative to it."""
    if not folder.is_dir():
        raise InputError(f"There is no folder '{folder}'. Name a folder of pictures and clips.")
    files = [file.relative_to(folder) for file in folder.rglob("*") if file.is_file()]
    found = sorted(
        file.as_posix()
        for file in files
        if file.suffix.lower() in PICTURES + CLIPS
        and not any(part.startswith(".") for part in file.parts)
    )
    if len(found) < MIN_TRIALS:
        raise InputError(
            f"'{folder}' holds {len(found)} picture(s) and clip(s), and at least {MIN_TRIALS} are "
            f"needed. Add files that end in one of: {' '.join(PICTURES + CLIPS)}"
        )
    return found


def stimuli_by_quadrant(folder: Path) -> dict[str, dict[str, Path]]:
    """Sort the files by the first word in their path that names a quadrant or its feeling."""
    codes = {word.lower(): code for code, name in _FEELINGS.items() for word in (code, name)}
    found: dict[str, dict[str, Path]] = {code: {} for code in _FEELINGS}
    for name in find_stimuli(folder):
        named = [codes[word] for word in re.findall(r"[a-z]+", name.lower()) if word in codes]
        if named:
            found[named[0]][name] = folder / name
    if lacking := [_FEELINGS[code] for code, files in found.items() if len(files) < 2]:
        raise InputError(
            f"'{folder}' has fewer than two pictures or clips for: {', '.join(lacking)}. "
            "Sort them into four folders in it, named excited, tense, calm and sad."
        )
    return found


def is_picture(stimulus: Path) -> bool:
    """Whether `stimulus` is a picture rather than a clip."""
    return stimulus.suffix.lower() in PICTURES


def open_in_player(stimulus: Path) -> bool:
    """Hand `stimulus` to the program that the system opens it with, and return whether it went."""
    return click.launch(str(stimulus)) == 0
