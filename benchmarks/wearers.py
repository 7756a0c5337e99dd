"""Tuning to a wearer: fit on rounds 1 and 2 of each person of sam40, and score their round 3."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from affectscope import InputError, Model, Recognizer, load_model, read_recording
from affectscope.models.file import save_model
from affectscope.models.model import PLAIN
from affectscope.realtime.core.workers import Workers
from affectscope.realtime.source.info import NO_HINTS
from affectscope.training.bundled import starter_rows
from affectscope.training.data.manifest import ManifestRow, open_rows, read_manifest
from affectscope.training.study import TrainingOptions, train_model
from benchmarks.harness import RECORDINGS, print_table

# The design was chosen on the first half.
HALVES = {"1 to 12": range(1, 13), "13 to 24": range(13, 25)}
_QUIET = Workers(jobs=1, on_progress=lambda title, share: None)
_SHUFFLES = 5
_read = cache(read_recording)


def trained(
    rows: Sequence[ManifestRow], method: str, headset: str = "full", general: Model | None = None
) -> Model:
    """Do as `affectscope train`, with the way through a file."""
    options = TrainingOptions(method, headsets=[headset], start_from=general, workers=_QUIET)
    model = train_model(open_rows(list(rows), RECORDINGS, NO_HINTS), options)
    with tempfile.TemporaryDirectory() as folder:
        save_model(model, path := Path(folder) / "trained.model")
        return load_model(path)


def rows_of(person: int, manifest: str = "manifest.csv") -> list[ManifestRow]:
    """Return a person's recordings, round by round."""
    rows = read_manifest(RECORDINGS / "sam40" / manifest)
    return [replace(r, file=f"sam40/{r.file}") for r in rows if r.subject == f"sam{person:02}"]


def later_score(model: Model, rows: Sequence[ManifestRow]) -> tuple[float, float]:
    """Return the balanced accuracy as `analyze` gives it, and the share of updates answered.

    The accuracy is NaN if one of the two recordings gets no answer at all.
    """
    recalls, answered = [], []
    for row in rows:
        recording = _read(RECORDINGS / row.file)
        recognizer = Recognizer(model, recording.channel_names, recording.rate, measures=())
        due = [r for r in recognizer.push(recording.data) if r.time >= recognizer.warm_up_seconds]
        said = [r.p_high_arousal > 0.5 for r in due if r.p_high_arousal is not None]
        recalls.append(said.count(row.arousal == "high") / len(said) if said else np.nan)
        answered.append(len(said) / len(due))
    return float(np.mean(recalls)), float(np.mean(answered))


def _tuned(person: int, method: str, headset: str, general: Model | None) -> tuple[float, float]:
    rows = rows_of(person)
    try:
        return later_score(trained(rows[:4], method, headset, general), rows[4:])
    except InputError:  # A class without 12 s of clean signal in both rounds.
        return np.nan, 0.0


def _scores(eegmat: Model) -> Iterator[list[str]]:
    for half, people in HALVES.items():
        scored = {f"sam{person:02}" for person in people}
        both = trained([r for r in starter_rows(RECORDINGS) if r.subject not in scored], "starter")
        ways = ("personal", both), ("personal", eegmat), ("personal", None), ("fusion", None)
        for headset in ("full", "epoc", "muse"):
            found = np.array([[_tuned(p, m, headset, g) for p in people] for m, g in ways])
            main, answered = found[0].T
            count = int(np.isfinite(main).sum())
            yield [
                half,
                headset,
                f"{np.nanmean(main):.3f} ± {np.nanstd(main, ddof=1) / count**0.5:.2f}",
                *(f"{np.nanmean(other[:, 0]):.3f}" for other in found[1:]),
                f"{count} of {len(main)}",
                str((main < 0.5).sum()),
                f"{answered.mean():.0%}",
            ]


def _shuffled(eegmat: Model) -> Iterator[list[str]]:
    random, people = np.random.default_rng(0), [p for half in HALVES.values() for p in half]
    for manifest, count in (("manifest.csv", 4), ("all-tasks.csv", 8)):
        told, scores = [], []
        for person in np.repeat(people, _SHUFFLES):
            labels = random.permutation(["low", "high"] * (count // 2)).tolist()
            rows = zip(rows_of(person, manifest), labels, strict=False)
            model = trained([replace(r, arousal=a) for r, a in rows], "personal", general=eegmat)
            own = model.layouts[0].scores[PLAIN].get("arousal")
            told.append(own is not None and own.better_than_chance)
            scores.append(later_score(model, rows_of(person)[4:])[0])
        yield [str(count), f"{np.nanmean(scores):.3f}", f"{sum(told)} of {len(told)}"]


def main() -> None:
    """Print the mean over people, with its standard error. No general model saw the person."""
    eegmat = trained([row for row in starter_rows(RECORDINGS) if row.lab == "eegmat"], "fusion")
    ways = "from both labs", "from eegmat", "own data, personal", "own data, fusion"
    header = "people", "electrodes", *ways, "scored", "below chance", "updates answered"
    print_table(header, _scores(eegmat))
    shuffled = "recordings with shuffled labels", "round 3", "told that they beat chance"
    print_table(shuffled, _shuffled(eegmat))
