"""The data set that a manifest lists, with every row checked against its recording."""

import hashlib
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.realtime.source.wiring import UnlabelledError
from affectscope.replay.reading import OpenRecording, check_file, open_recording
from affectscope.replay.simulator.dataset import SIMULATED_FILE
from affectscope.training.data.manifest import ManifestRow, read_manifest, refuse_problems
from affectscope.training.data.trials import (
    HIGH_RATING,
    LOW_RATING,
    Dataset,
    Part,
    Stretch,
    Trial,
    assemble,
)

_WORDS = {"low": LOW_RATING, "high": HIGH_RATING}
_OVERRUN_SECONDS = 2.0
_OVERRUN_SHARE = 0.1
_OVERLAP_SECONDS = 1e-3

Opener = Callable[[Path, Hints], OpenRecording]


def open_manifest(path: Path, hints: Hints) -> Dataset:
    """Open the data set that the manifest at `path` lists."""
    return open_rows(read_manifest(path), path, hints)


def open_rows(
    rows: list[ManifestRow], path: Path, hints: Hints, open_file: Opener = open_recording
) -> Dataset:
    """Open every recording once, so that no mistake surfaces late in a long run.

    `path` is the manifest, or the folder, that the rows come from.
    """
    folder = path if path.is_dir() else path.parent
    unrated = [r for r in rows if r.kind == "trial" and r.valence is None and r.arousal is None]
    skipped = {row.place for row in unrated}
    rows = [row for row in rows if row.place not in skipped]
    if not any(row.kind == "trial" for row in rows):
        raise InputError(
            f"'{path.name}' has no trial with a rating. Fill in a valence or arousal column."
        )
    notes = (
        [f"Left out {len(unrated)} trial(s) with no rating, from {unrated[0].place}."]
        if unrated
        else []
    )
    problems = list(_lookalike_subjects(rows))

    by_file: dict[tuple[Path, str | None], list[ManifestRow]] = {}
    for row in rows:
        try:
            by_file.setdefault((_locate(folder, row.file), row.stream), []).append(row)
        except InputError as error:
            problems.append(f"{row.place}: {error}")
    parts = []
    by_signal: dict[object, list[ManifestRow]] = {}
    for (file, _), listed in by_file.items():
        try:
            part, fingerprint = _part(file, listed, hints, problems, open_file)
        except UnlabelledError as error:
            message = f"'{path.name}', {listed[0].place}: {error}"
            raise UnlabelledError(message, error.columns) from error
        except InputError as error:
            problems.append(f"{listed[0].place}: {error}")
        else:
            parts.append(part)
            by_signal.setdefault(fingerprint or file, []).extend(listed)
    for listed in by_signal.values():
        problems += _leaks(listed)
    refuse_problems(path, problems)
    is_nameless = path == folder or path.stem.lower() == "manifest"
    name = folder.absolute().name if is_nameless else path.stem
    return assemble(name, parts, (folder / SIMULATED_FILE).is_file(), notes)


def _locate(folder: Path, name: str) -> Path:
    file = folder / name.replace("\\", "/")
    with suppress(OSError, ValueError):
        if not file.exists():
            # Systems differ in whether case counts, and in how they store an accent.
            alike = [one for one in file.parent.iterdir() if _plain(one.name) == _plain(file.name)]
            file = alike[0] if len(alike) == 1 else file
    try:
        check_file(file)
    except InputError as error:
        if name.isascii():
            raise
        raise InputError(f"{error} If the name looks wrong, save the manifest as UTF-8.") from error
    return file.resolve()


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _part(
    file: Path, rows: list[ManifestRow], hints: Hints, problems: list[str], open_file: Opener
) -> tuple[Part, bytes | None]:
    rates = sorted({row.rate for row in rows if row.rate is not None})
    if len(rates) > 1:
        raise InputError(f"'{file.name}' has rates of {rates[0]:g} and {rates[1]:g} Hz. Give one.")
    hints = replace(hints, stream=rows[0].stream or hints.stream)
    opener = partial(open_file, file, replace(hints, rate=rates[0]) if rates else hints)
    recording = opener()
    stretches = []
    for row in rows:
        start = row.start or 0.0
        stop = recording.seconds if row.stop is None else row.stop
        allowed = max(_OVERRUN_SECONDS, _OVERRUN_SHARE * (stop - start))
        if start >= recording.seconds or stop > recording.seconds + allowed:
            problems.append(
                f"{row.place}: it reaches {max(start, stop):g} s, but '{file.name}' ends at "
                f"{recording.seconds:g} s. Give start and stop in seconds from the file's start."
            )
        stretches.append(Stretch(_trial(row), ((start, min(stop, recording.seconds)),)))
    channels = tuple(recording.channel_names)
    part = Part(file.name, opener, tuple(stretches), channels, recording.has_delta, recording.notes)
    return part, _fingerprint(recording)


def _trial(row: ManifestRow) -> Trial:
    valence, arousal = (
        math.nan if rating is None else _WORDS[rating] if isinstance(rating, str) else rating
        for rating in (row.valence, row.arousal)
    )
    return Trial(
        name=f"{row.file}, {row.place}",
        subject=row.subject,
        valence=valence,
        arousal=arousal,
        is_baseline=row.kind == "baseline",
        is_rated=not (isinstance(row.valence, str) or isinstance(row.arousal, str)),
        lab=row.lab,
    )


def _fingerprint(recording: OpenRecording) -> bytes | None:
    """Return what copies of a recording share, or None if its middle is too plain to tell."""
    middle = recording.read(recording.seconds / 2, recording.seconds / 2 + 2).data
    if len(np.unique(middle)) < 50:
        return None
    return hashlib.sha256(middle.tobytes()).digest()


def _leaks(rows: list[ManifestRow]) -> Iterator[str]:
    """Find signal that could end up on both sides of a split. All `rows` share one recording."""
    first = rows[0]
    strangers = [row for row in rows if row.subject != first.subject]
    for row in strangers:
        yield (
            f"{row.place}: subject {row.subject!r} has the same recording as subject "
            f"{first.subject!r} in {first.place}, which would inflate the scores. "
            "Give each recording to one subject."
        )
    if strangers:
        return
    furthest, *later = sorted(rows, key=lambda row: row.start or 0)
    for row in later:
        if (row.start or 0) < (furthest.stop or math.inf) - _OVERLAP_SECONDS:
            yield (
                f"{row.place}: it overlaps {furthest.place} in the same recording, which "
                "would inflate the scores. Give each row a start and stop of its own."
            )
        furthest = max(furthest, row, key=lambda row: row.stop or math.inf)


def _lookalike_subjects(rows: list[ManifestRow]) -> Iterator[str]:
    """One person under two spellings would be trained on and tested on."""
    spellings: dict[str, dict[str, str]] = {}
    for row in rows:
        key = re.sub(r"(?<!\d)0+(?=\d)|\s(?!\d)|(?<!\d)\s", "", _plain(row.subject))
        seen = spellings.setdefault(key, {})
        if seen and row.subject not in seen:
            other, place = next(iter(seen.items()))
            yield (
                f"{row.place}: subject {row.subject!r} looks like {other!r} in {place}. "
                "Spell one person one way, and two people clearly apart."
            )
        seen.setdefault(row.subject, row.place)
