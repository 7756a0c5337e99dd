"""`compare` on real EEG: false findings with shuffled conditions, and a planted coupling."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, hilbert, sosfiltfilt

from affectscope import Recording, compare, read_recording
from affectscope.realtime.core.workers import Workers
from affectscope.training.compare import comparison
from affectscope.training.compare.statistics import Correlation, Groups, Sample, Within, run_tests
from affectscope.training.data.trials import Dataset, Trial
from affectscope.training.study import TrainingOptions
from benchmarks.harness import RECORDINGS, print_table

PAIR, BAND = ("C3", "P4"), "beta1"

_STUDIES = 200
_PLANTED_HZ, _PLANTED_MICROVOLTS = (15, 18), 3.0


def planted(eegmat: Path, n_people: int, seconds: float) -> Dataset:
    """Return two stretches of each person's rest, with a rhythm added at two electrodes.

    In one stretch the two rhythms are independent. In the other, one lags by a quarter cycle.
    """
    trials, signals, random = [], [], np.random.default_rng(0)
    for person, file in enumerate(sorted(eegmat.glob("*_1.edf"))[:n_people]):
        rest = read_recording(file)
        n, rows = round(seconds * rest.rate), [rest.channel_names.index(site) for site in PAIR]
        band = butter(4, _PLANTED_HZ, "bandpass", fs=rest.rate, output="sos")
        for k in range(2):
            is_coupled, data = k == person % 2, rest.data[:, k * n : (k + 1) * n].copy()
            one, other = hilbert(sosfiltfilt(band, random.standard_normal((2, n))))
            added = np.array([one.real, one.imag if is_coupled else other.real])
            data[rows] += _PLANTED_MICROVOLTS * added / added.std(axis=1, keepdims=True)
            signals.append(Recording(data, rest.channel_names, rest.rate))
            cells = {"rhythm": "coupled" if is_coupled else "free"}
            trials.append(Trial(file.name, str(person), np.nan, np.nan, columns=cells))
    names, lengths = tuple(signals[0].channel_names), [seconds] * len(trials)
    return Dataset("planted", tuple(trials), names, lengths, lambda: enumerate(signals))


def _null_studies(sample: Sample, correction: str) -> str:
    random, n_found = np.random.default_rng(1), 0
    for _ in range(_STUDIES):
        labels = random.permuted(sample.labels, axis=-1)
        if isinstance(sample, Within):
            study: Sample = Within.of(np.take_along_axis(sample.values, labels[..., None], 1))
        else:
            study = replace(sample, labels=labels)
        n_found += int(run_tests(study, correction)["significant"].any())
    return f"{n_found / _STUDIES:.1%}"


def _false_findings() -> Iterator[tuple[str, ...]]:
    two = compare(RECORDINGS / "eegmat", "arousal", jobs=1).tests.sample.values
    four = compare(RECORDINGS / "sam40" / "all-tasks.csv", "task", jobs=1, headset="epoc")
    rest, people = two[:, 1], np.arange(len(two))
    for title, sample, corrections in (
        ("two conditions, 24 people", Within.of(two), ("fdr", "max")),
        ("two conditions, 6 people", Within.of(two[:6]), ("fdr",)),
        ("four conditions (sam40)", four.tests.sample, ("fdr",)),
        ("groups of 12 and 12", Groups(rest, people % 2), ("fdr",)),
        ("groups of 18 and 6", Groups(rest, people // 18), ("fdr",)),
        ("groups of 14 and 10", Groups(rest, people // 14), ("fdr",)),
        ("three groups of 8", Groups(rest, people % 3), ("fdr",)),
        ("a rating of 24 people", Correlation(rest, 1.0 + people % 9), ("fdr",)),
    ):
        yield from ((title, name, _null_studies(sample, name)) for name in corrections)


def main() -> None:
    """Print the share of shuffled studies that find anything, and where a coupling is found."""
    if not (RECORDINGS / "eegmat").is_dir():
        print("Skipped: set AFFECTSCOPE_DATA to the folder that holds eegmat/ and sam40/.\n")
        return
    options = TrainingOptions(workers=Workers(jobs=1))
    table = comparison.compare(
        planted(RECORDINGS / "eegmat", 24, 60), options, "rhythm"
    ).to_data_frame()
    columns = ["measure", "band", "channel", "other_channel", "effect_size", "p_corrected"]
    print(f"Planted at {'-'.join(PAIR)} in {BAND}; {table.significant.sum()} tests passed.\n")
    print_table(columns, table.nsmallest(6, "p")[columns].round(3).itertuples(index=False))
    print_table(("design", "correction", f"of {_STUDIES} shuffled studies"), _false_findings())
