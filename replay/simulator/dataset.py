"""What the simulator makes: a data set in DEAP's preprocessed layout, and the demo's recording."""

import logging
import re
import struct
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import FileKind, begins, whole_file
from affectscope.realtime.source.heart import PPG, Heart
from affectscope.replay.markers import trial_marker
from affectscope.replay.readers.deap import pickles
from affectscope.replay.readers.deap.preprocessed import PRE_TRIAL_SAMPLES, RATE, Stored
from affectscope.replay.recording import Marker, Recording
from affectscope.replay.simulator.person import SimulatedPerson

logger = logging.getLogger("affectscope")

SIMULATED_FILE = "SIMULATED.txt"
MAX_SUBJECTS = 99
MAX_SECONDS_PER_SUBJECT = 4 * 3600

_NOTICE = b"These files were written by `affectscope simulate`. They are not DEAP, and not EEG.\n"
_NOTICE_FILE = FileKind("notice", begins(re.escape(_NOTICE)))
_DATA_FILE = FileKind("simulated file", lambda path: is_simulated(Stored(path)))
_QUADRANTS = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1)])
# The last channel holds this constant, so the end of a file tells whether it may be replaced.
_TEMPERATURE = 33.141592653589793

_STOP_SECONDS = 30.0
_STOPS = ((7.5, 7.5), (2.5, 7.5), (2.5, 2.5), (7.5, 2.5))
"""The valence and arousal at each stop of the demo's tour."""


def write_dataset(
    folder: str | Path,
    subjects: int,
    seed: int,
    trials: int = 40,
    seconds: float = 60,
    on_subject: Callable[[], object] = lambda: None,
) -> list[Path]:
    """Write s01.dat and onwards, in place of any simulated data set that `folder` holds."""
    _check_size(subjects, seed, trials, seconds)
    folder = Path(folder)
    earlier = _earlier_files(folder)
    with whole_file(folder / SIMULATED_FILE, _NOTICE_FILE) as file:
        file.write(_NOTICE)
        file.write(f"{subjects} people, {trials} trials of {seconds:g} s, seed {seed}.\n".encode())
    if earlier:
        logger.info("Replacing the %d simulated file(s) in '%s'.", len(earlier), folder)
    for path in earlier:  # First, so that an interruption cannot leave a mix of two populations.
        path.unlink()
    paths = [folder / f"s{number:02d}.dat" for number in range(1, subjects + 1)]
    for number, path in enumerate(paths, 1):
        with whole_file(path, _DATA_FILE) as file:
            file.write(pickles.dumps(*simulate_subject(seed, number, trials, seconds)))
        on_subject()
    return paths


def simulate_subject(seed: int, number: int, trials: int, seconds: float) -> tuple[Array, Array]:
    """Return one person's `data`, (n_trials, 40, n_samples), and `labels`, (n_trials, 4)."""
    person = SimulatedPerson(seed, number)
    random = np.random.default_rng((seed, number, 1))
    labels = _ratings(random, trials)
    data = np.empty((trials, 40, PRE_TRIAL_SAMPLES + round(seconds * RATE)))
    for take, (trial, (valence, arousal)) in enumerate(zip(data, labels[:, :2], strict=True)):
        trial[:32, :PRE_TRIAL_SAMPLES] = person.signal(5, 5, PRE_TRIAL_SAMPLES / RATE, take)
        trial[:32, PRE_TRIAL_SAMPLES:] = person.signal(valence, arousal, seconds, take)
        ratings = np.where(np.arange(trial.shape[1]) < PRE_TRIAL_SAMPLES, 5, arousal)
        trial[32:] = _peripheral(random, person.pulse(ratings, take))
    return data, labels


def demo_recording(channel_names: Sequence[str] = DEAP_CHANNELS) -> Recording:
    """Return a tour of the four quadrants, by a person who is in no simulated data set."""
    person = SimulatedPerson(0, MAX_SUBJECTS + 1, channel_names)
    data = np.hstack([person.signal(*ratings, _STOP_SECONDS) for ratings in _STOPS])
    markers = tuple(
        Marker(k * _STOP_SECONDS, trial_marker(k + 1, *ratings)) for k, ratings in enumerate(_STOPS)
    )
    pulse = person.pulse(np.repeat([arousal for _, arousal in _STOPS], round(_STOP_SECONDS * RATE)))
    heart = Heart(pulse[None], PPG, "the simulated pulse")
    return Recording(data, person.channel_names, RATE, markers, heart=heart)


def is_simulated(stored: Stored) -> bool:
    """Return whether `simulate` wrote this file, wherever it has been copied since."""
    with stored.open() as (file, size):
        file.seek(max(size - 64, 0))
        return 4 * struct.pack("d", _TEMPERATURE) in file.read()


def _ratings(random: np.random.Generator, trials: int) -> Array:
    """Every four trials visit the four quadrants, in any order."""
    rounds = [
        np.hstack(
            [
                5 + random.permutation(_QUADRANTS) * random.uniform(1, 4, (4, 2)),
                random.uniform(1, 9, (4, 2)),
            ]
        )
        for _ in range(0, trials, 4)
    ]
    return np.vstack(rounds)[:trials].round(2)


def _peripheral(random: np.random.Generator, pulse: Array) -> Array:
    """Put the `pulse` among stand-ins for EOG, EMG, GSR, breathing and temperature."""
    length = len(pulse)
    turns = 2 * np.pi * np.arange(length) / RATE
    skin = 5000 + np.cumsum(random.normal(0, 2, length))
    slow = [skin, 300 * np.sin(0.25 * turns), pulse]
    return np.vstack([random.normal(0, 30, (4, length)), *slow, np.full(length, _TEMPERATURE)])


def _check_size(subjects: int, seed: int, trials: int, seconds: float) -> None:
    if not 1 <= subjects <= MAX_SUBJECTS:
        raise InputError(f"Cannot simulate {subjects} people. Use 1 to {MAX_SUBJECTS}.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Use 0 or more.")
    rest = PRE_TRIAL_SAMPLES / RATE
    if not (trials >= 1 and seconds >= 1 and trials * (seconds + rest) <= MAX_SECONDS_PER_SUBJECT):
        raise InputError(
            f"Cannot simulate {trials} trials of {seconds:g} s. Use at least one trial of 1 s, "
            f"and at most {MAX_SECONDS_PER_SUBJECT // 3600} hours for each person."
        )


def _earlier_files(folder: Path) -> list[Path]:
    """Return our own files, and refuse a folder with data that would be lost or mislabelled."""
    try:
        found = sorted(folder.iterdir()) if folder.exists() else []
        data = [path for path in found if Stored(path).participant is not None]
        foreign = [path for path in data if not _DATA_FILE.matches(path)]
        foreign += [path for path in found if path.stem.lower() == "manifest"]
        notice = folder / SIMULATED_FILE
        if notice.exists() and not _NOTICE_FILE.matches(notice):
            foreign.append(notice)
    except OSError as error:
        raise InputError(f"Cannot use '{folder}': {error.strerror}. Name a new folder.") from error
    if foreign:
        raise InputError(
            f"'{folder}' holds '{foreign[0].name}', which `simulate` did not write. "
            "Name a new folder, so that real and simulated data stay apart."
        )
    return data
