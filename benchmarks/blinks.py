"""How far real blinks, added to clean real EEG, move the features with and without suppression."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import signal

from affectscope.models.recipe import FeatureRun, Recipe
from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import RATE, Settings
from affectscope.replay.reading import read_recording
from benchmarks.harness import RECORDINGS, print_table

PEOPLE = range(12, 24)
"""The blink filter was designed on other people."""
_SECONDS = 120
_BEFORE, _AFTER = RATE // 2, RATE
_PAUSE_SECONDS = (2.5, 5.5)


def real_blinks(folder: Path, channel_names: Sequence[str]) -> Array:
    """Return (n_blinks, n_channels, n_samples), low-passed at 8 Hz to shed their owner's EEG."""
    recording = read_recording(folder / "eyes" / "S002R01.edf")
    x = recording.data[[recording.channel_names.index(name) for name in channel_names]]
    x = signal.resample_poly(np.nan_to_num(x), RATE, round(recording.rate), axis=1)
    x = signal.sosfiltfilt(signal.butter(4, (0.3, 8), "bandpass", fs=RATE, output="sos"), x)
    forehead = x[[channel_names.index("Fp1"), channel_names.index("Fp2")]].mean(axis=0)
    peaks = signal.find_peaks(forehead[_BEFORE:-_AFTER], height=100, distance=RATE)[0]
    taper = signal.windows.tukey(_BEFORE + _AFTER, 0.5)
    return np.array([x[:, peak : peak + len(taper)] * taper for peak in peaks])


def with_blinks(x: Signal, blinks: Array, seed: int) -> Signal:
    """Add 15 blinks a minute, at random."""
    random, x = np.random.default_rng(seed), x.copy()
    starts = (random.uniform(*_PAUSE_SECONDS, x.shape[1] // RATE).cumsum() * RATE).astype(int)
    for start in starts[starts + blinks.shape[2] < x.shape[1]]:
        x[:, start : start + blinks.shape[2]] += random.choice(blinks)
    return x


def _features(x: Signal, names: Sequence[str], settings: Settings) -> tuple[Array, Array, float]:
    run = FeatureRun(Recipe("fusion", settings=settings), names, RATE)
    vectors, used = [], []
    for frame in run.stream.frames(x):
        used.append(frame.is_fresh)
        if run.is_ready(frame) and frame.time % 1 == 0:
            vectors.append(run.vector(frame))
    families = np.concatenate([[block.family] * len(block) for block in run.extractor.blocks])
    return np.array(vectors), families, float(np.mean(used))


def shifts(folder: Path, people: Iterable[int], suppress: bool) -> tuple[dict[str, float], float]:
    """Return per family how far blinks move a feature's mean, and the share of hops still used.

    The unit is the feature's deviation over time in the same recording without blinks.
    """
    moved, used, settings = defaultdict(list), [], Settings(artefacts=suppress)
    for person in people:
        recording = read_recording(folder / "eegmat" / f"Subject{person:02}_1.edf")
        x, names = recording.data[:, : _SECONDS * RATE], recording.channel_names
        clean, families, _ = _features(x, names, settings)
        blinking = with_blinks(x, real_blinks(folder, names), person)
        spoilt, _, share = _features(blinking, names, settings)
        shift = np.abs(spoilt.mean(axis=0) - clean.mean(axis=0)) / clean.std(axis=0)
        used.append(share)
        for family in dict.fromkeys(families):
            moved[str(family)].append(shift[families == family].mean())
    return {family: float(np.mean(found)) for family, found in moved.items()}, float(np.mean(used))


def main() -> None:
    """Print the shift of each family of features."""
    if not RECORDINGS.is_dir():
        print("Skipped: set AFFECTSCOPE_DATA to the folder that holds eegmat/ and eyes/.\n")
        return
    (without, _), (suppressed, used) = (shifts(RECORDINGS, PEOPLE, on) for on in (False, True))
    print_table(
        ("features", "shift without suppression, SD", "with suppression, SD"),
        ((family, f"{without[family]:.2f}", f"{suppressed[family]:.2f}") for family in without),
    )
    print(f"With suppression, {used:.0%} of the signal is still used.\n")
