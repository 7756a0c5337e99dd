"""DEAP's original recordings, sNN.bdf, in which the status channel marks the trials."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import DEAP_CHANNELS, site_of
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.replay.markers import trial_marker
from affectscope.replay.readers.deap.preprocessed import Stored
from affectscope.replay.readers.deap.ratings import WHERE, Rating, find_table, read_table
from affectscope.replay.readers.edf import EdfHeader, open_edf, read_header
from affectscope.replay.readers.source import FileFormat, FileSource, StoredMarker

PRE_TRIAL_SECONDS = 3.0
TRIAL_SECONDS = 60.0
BASELINE_SECONDS = 120.0

_BASELINE_CODE, _VIDEO_CODE = 1, 4


class UnmatchedError(InputError):
    """A recording's videos cannot be matched to the ratings."""


@dataclass(frozen=True)
class DeapSession:
    """Where things happen in one recording, in seconds."""

    trials: tuple[tuple[float, Rating], ...]
    """Each video's start and rating, in the order of the preprocessed files."""
    baseline: tuple[float, float] | None


def read_session(header: EdfHeader) -> DeapSession:
    """Match the videos in the status channel to the rows of the ratings table."""
    stored = Stored(header.path)
    table = find_table(stored)
    if table is None:
        raise InputError(f"'{stored.name}' holds no ratings of its own. {WHERE}.")
    ratings = read_table(table).get(stored.participant or 0, [])
    # The status channel is the last, whatever its name, and only its lowest byte is the code.
    parts = header.channel_bytes(len(header.labels) - 1)
    codes = np.frombuffer(b"".join(part[:: header.sample_bytes] for part in parts), np.uint8)
    rate = header.samples[-1] / header.record_seconds
    videos = (_onsets(codes, _VIDEO_CODE) / rate).tolist()
    if not ratings or len(videos) != len(ratings):
        raise UnmatchedError(
            f"'{stored.name}' marks {len(videos)} videos and '{table.name}' rates {len(ratings)}, "
            "so they cannot be matched. Use this person's preprocessed file."
        )
    if videos[-1] + 1 > len(codes) / rate:
        raise UnmatchedError(f"'{stored.name}' ends as its last video starts. Copy it again.")
    rests = (_onsets(codes, _BASELINE_CODE) / rate).tolist()
    baseline = None
    if len(rests) > 1 and rests[1] + 1 < videos[0]:
        baseline = rests[1], min(rests[1] + BASELINE_SECONDS, videos[0])
    trials = sorted(zip(videos, ratings, strict=True), key=lambda trial: trial[1].video)
    return DeapSession(tuple(trials), baseline)


def _onsets(codes: Array, code: int) -> Array:
    return np.flatnonzero(np.diff((codes == code).astype(np.int8), prepend=0) == 1)


def open_original(path: Path, hints: Hints) -> FileSource:
    """Open a file such as s01.bdf, with its trials if it has DEAP's electrodes."""
    source, header = open_edf(path, hints), read_header(path)
    if not (header.is_bdf and set(map(site_of, header.labels)).issuperset(DEAP_CHANNELS)):
        return source
    try:
        session = read_session(header)
    except InputError as error:
        note = f"If this is a DEAP recording, its trials are not marked. {error}"
        return replace(source, notes=(*source.notes, note), trials_error=error)
    rate, trials, events = source.info.rate, [], []
    for number, (start, rating) in enumerate(session.trials, 1):
        first = max(round((start - PRE_TRIAL_SECONDS) * rate), 0)
        trials.append((first, min(round((start + TRIAL_SECONDS) * rate), source.n_samples)))
        events.append(StoredMarker(first, trial_marker(number, *rating.scales[:2])))
    # The trials' markers stand for the codes in the status channel.
    info = replace(source.info, kinds=())
    return replace(
        source, format="DEAP, original", info=info, events=tuple(events), trials=tuple(trials)
    )


FORMAT = FileFormat(
    (".bdf",), open_original, takes=lambda path: Stored(path).participant is not None
)
