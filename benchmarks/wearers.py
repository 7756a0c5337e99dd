"""Tuning to a wearer: fit on rounds 1 and 2 of each person of sam40, and score their round 3."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from affectscope import InputError, Model, Recognizer, Result, load_model, read_recording
from affectscope.models.estimators.personal import PersonalClassifier
from affectscope.models.file import save_model
from affectscope.models.model import PLAIN
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import BANDS, RATE, Settings
from affectscope.realtime.core.workers import Workers
from affectscope.realtime.source.info import NO_HINTS
from affectscope.training.bundled import starter_rows
from affectscope.training.data.manifest import ManifestRow, open_rows, read_manifest
from affectscope.training.study import TrainingOptions, train_model
from benchmarks.harness import RECORDINGS, print_table

PEOPLE = range(1, 25)
"""The design was chosen with all of them in view."""
HALVES = PEOPLE[:12], PEOPLE[12:]
_HEADSETS, _GAINS = ("full", "epoc", "muse"), (1.0, 0.6, 1.5)
_QUIET = Workers(jobs=1, on_progress=lambda title, share: None)
_SHUFFLES = 5
_read = cache(read_recording)


def trained(
    rows: Sequence[ManifestRow],
    method: str,
    headset: str = "full",
    general: Model | None = None,
    **more: Any,
) -> Model:
    """Do as `affectscope train`, with the way through a file."""
    options = TrainingOptions(
        method, headsets=[headset], start_from=general, workers=_QUIET, **more
    )
    model = train_model(open_rows(list(rows), RECORDINGS, NO_HINTS), options)
    with tempfile.TemporaryDirectory() as folder:
        save_model(model, path := Path(folder) / "trained.model")
        return load_model(path, trust=["benchmarks", "pyriemann"])


def rows_of(person: int, manifest: str = "manifest.csv") -> list[ManifestRow]:
    """Return a person's recordings, round by round."""
    rows = read_manifest(RECORDINGS / "sam40" / manifest)
    return [replace(r, file=f"sam40/{r.file}") for r in rows if r.subject == f"sam{person:02}"]


def _later(
    model: Model, row: ManifestRow, gains: Mapping[str, float], gain: float = 1.0
) -> list[Result]:
    """Return the results after the warm-up, with all electrodes and some of them amplified."""
    recording = _read(RECORDINGS / row.file)
    factors = np.array([gain * gains.get(name, 1.0) for name in recording.channel_names])
    recognizer = Recognizer(model, recording.channel_names, recording.rate, measures=())
    results = recognizer.push(recording.data * factors[:, None])
    return [result for result in results if result.time >= recognizer.warm_up_seconds]


def later_score(
    model: Model, rows: Sequence[ManifestRow], gain: float = 1.0, dead: str = ""
) -> tuple[float, float]:
    """Return the balanced accuracy as `analyze` gives it, and the share of updates answered.

    The accuracy is NaN if one of the two recordings gets no answer at all.
    """
    recalls, answered = [], []
    for row in rows:
        due = _later(model, row, {dead: 0.0}, gain)
        said = [r.p_high_arousal > 0.5 for r in due if r.p_high_arousal is not None]
        recalls.append(said.count(row.arousal == "high") / len(said) if said else np.nan)
        answered.append(len(said) / len(due))
    return float(np.mean(recalls)), float(np.mean(answered))


@cache
def general_without(people: range) -> Model:
    """Return the starter model of everybody else in both labs."""
    scored = {f"sam{person:02}" for person in people}
    return trained(
        [row for row in starter_rows(RECORDINGS) if row.subject not in scored], "starter"
    )


def _personal(person: int, headset: str) -> Model:
    general = general_without(next(half for half in HALVES if person in half))
    return trained(rows_of(person)[:4], "personal", headset, general)


@cache
def _ours(person: int, headset: str) -> tuple[float, float]:
    return later_score(_personal(person, headset), rows_of(person)[4:])


@cache
def _tuned(
    person: int, method: str, headset: str, general: Model | None, **more: Any
) -> tuple[float, float]:
    rows = rows_of(person)
    try:
        return later_score(trained(rows[:4], method, headset, general, **more), rows[4:])
    except InputError:  # A class without 12 s of clean signal in both rounds.
        return np.nan, 0.0


def _scores(eegmat: Model) -> Iterator[list[str]]:
    for headset in _HEADSETS:
        main, answered = np.array([_ours(p, headset) for p in PEOPLE]).T
        ways = ("personal", eegmat), ("personal", None), ("fusion", None)
        others = [[_tuned(p, method, headset, g)[0] for p in PEOPLE] for method, g in ways]
        count = int(np.isfinite(main).sum())
        yield [
            headset,
            _mean_and_error(main),
            *(f"{np.nanmean(other):.3f}" for other in others),
            f"{count} of {len(main)}",
            str((main < 0.5).sum()),
            f"{answered.mean():.0%}",
        ]


def log_band_power(windows: Array) -> Array:
    """Return each channel's log power in the six bands from theta up, by Welch's method."""
    hz, power = welch(windows, RATE, nperseg=2 * RATE)
    bands = [(hz >= low) & (hz < high) for low, high in list(BANDS.values())[1:]]
    return np.log(np.hstack([power[:, :, band].mean(axis=2) for band in bands]))


RIVALS = {
    "tangent space": make_pipeline(
        Covariances("oas"), TangentSpace(), LogisticRegression(class_weight="balanced")
    ),
    "band power": make_pipeline(
        FunctionTransformer(log_band_power),
        LinearDiscriminantAnalysis("lsqr", shrinkage="auto", priors=[0.5, 0.5]),
    ),
}


def _rival(person: int, headset: str, name: str, cut: bool) -> float:
    """Both rivals read the same cached windows."""
    own = {"estimator": RIVALS[name], "inputs": "signal", "settings": Settings(artefacts=cut)}
    return _tuned(person, "fusion", headset, None, **own)[0]


def _beside_rivals() -> Iterator[list[str]]:
    """Each lead is over the people whom both models scored."""
    ways: dict[str, Callable[[int, str], float]] = {
        "ours": lambda p, headset: _ours(p, headset)[0],
        "ours, own data alone": lambda p, headset: _tuned(p, "personal", headset, None)[0],
    }
    for name, cut in product(RIVALS, (False, True)):
        ways[f"{name}, artefacts {'cut' if cut else 'left in'}"] = partial(
            _rival, name=name, cut=cut
        )
    ours = np.array([[_ours(p, headset)[0] for p in PEOPLE] for headset in _HEADSETS])
    for title, way in ways.items():
        scores = np.array([[way(p, headset) for p in PEOPLE] for headset in _HEADSETS])
        counts = ", ".join(map(str, np.isfinite(scores).sum(axis=1)))
        leads = ", ".join(map(_mean_and_error, ours - scores)) if title != "ours" else ""
        yield [title, *map(_mean_and_error, scores), counts, leads]


def _mean_and_error(values: Array) -> str:
    known = values[np.isfinite(values)]
    return f"{known.mean():.3f} ± {known.std(ddof=1) / len(known) ** 0.5:.2f}"


def _moved() -> Iterator[list[str]]:
    """Alter round 3. The rival is the same model with the gain left in, as format 2 had it."""
    with_gain = patch.object(PersonalClassifier, "without_gain", lambda self, X: X)
    for headset in _HEADSETS:
        for name, design in (("ours", nullcontext()), ("with the gain", with_gain)):
            scores, dead, warned = [], [], []
            with design:
                for person in PEOPLE:
                    model, later = _personal(person, headset), rows_of(person)[4:]
                    scores.append([later_score(model, later, gain)[0] for gain in _GAINS])
                    if name == "ours":
                        sites = model.layouts[0].trained_on
                        lost = sites if model.layouts[0].spares else ["T7"]
                        dead.append([later_score(model, later, dead=one)[0] for one in lost])
                        other = rows_of(person % len(PEOPLE) + 1)[4:]
                        cases = (later, 1.0), (later, 3.0), (other, 1.0)
                        warned.append([_is_warned(model, *case) for case in cases])
            row = [headset, name, *(f"{score:.3f}" for score in np.nanmean(scores, axis=0))]
            if not dead:
                yield [*row, "", ""]
                continue
            each = zip(lost, np.nanmean(dead, axis=0), strict=True)
            counts = ", ".join(map(str, np.sum(warned, axis=0)))
            yield [*row, ", ".join(f"{site} {score:.3f}" for site, score in each), counts]


def _is_warned(model: Model, rows: Sequence[ManifestRow], t7_gain: float) -> bool:
    return any(result.warning for row in rows for result in _later(model, row, {"T7": t7_gain}))


def _shuffled(eegmat: Model) -> Iterator[list[str]]:
    random = np.random.default_rng(0)
    for manifest, count in (("manifest.csv", 4), ("all-tasks.csv", 8)):
        told, scores = [], []
        for person in np.repeat(PEOPLE, _SHUFFLES):
            labels = random.permutation(["low", "high"] * (count // 2)).tolist()
            rows = zip(rows_of(person, manifest), labels, strict=False)
            model = trained([replace(r, arousal=a) for r, a in rows], "personal", general=eegmat)
            own = model.layouts[0].scores[PLAIN].get("arousal")
            told.append(own is not None and own.better_than_chance)
            scores.append(later_score(model, rows_of(person)[4:])[0])
        yield [str(count), f"{np.nanmean(scores):.3f}", f"{sum(told)} of {len(told)}"]


def main() -> None:
    """Print the mean over people, with its standard error. No general model saw the person."""
    logging.getLogger("affectscope").setLevel(logging.ERROR)  # The tables count the warnings.
    eegmat = trained([row for row in starter_rows(RECORDINGS) if row.lab == "eegmat"], "fusion")
    ways = "from both labs", "from eegmat", "own data, personal", "own data, fusion"
    header = "electrodes", *ways, "scored", "below chance", "updates answered"
    print_table(header, _scores(eegmat))
    print_table(("model", *_HEADSETS, "people scored", "our lead"), _beside_rivals())
    warned = "people warned: as it was, T7 times 3, another person"
    gains = (f"gain {gain:g}" for gain in _GAINS)
    print_table(("electrodes", "model", *gains, "one dead", warned), _moved())
    shuffled = "recordings with shuffled labels", "round 3", "told that they beat chance"
    print_table(shuffled, _shuffled(eegmat))
