"""Training rows: push each recording through the live code, and keep a sample of its updates.

A data set's trials go through in parallel. Their rows are cached on disk, under a key made from
the signal, the settings and the code.
"""

import hashlib
import json
import logging
import math
import mmap
import zipfile
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from joblib import delayed
from scipy.signal import welch

from affectscope import models, realtime
from affectscope.models.recipe import WHOLE_SIGNAL, FeatureRun, Recipe, Spans
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.core.files import OWN_STATE, cache_root, whole_file
from affectscope.realtime.core.settings import HOP_SECONDS, RATE, Settings, hops
from affectscope.realtime.core.workers import Workers
from affectscope.realtime.features.base import has_fixed_window
from affectscope.realtime.frame import Frame
from affectscope.realtime.frontend.quality import FAULT_WORDS, Fault
from affectscope.replay.recording import Recording
from affectscope.training.data.trials import Dataset
from affectscope.training.features.table import FeatureTable

logger = logging.getLogger("affectscope")


STRIDE_SECONDS, _LARGE_STRIDE_SECONDS = 2.0, 4.0
_SMALL_SECONDS, _LARGE_SECONDS = 1800, 4 * 3600
_OWN_PAGES_BYTES = 2**17
_DELTA_FLOOR = 0.1

SHORTEST_TRIAL_SECONDS = 4.0
_ODD_SHARE = 0.1  # So few short trials do not shorten the windows of all the others.
_EDGE_SECONDS = 1.0  # How long the narrow bands' filters still show what came before a trial.
_CHECK_SECONDS = 2.0  # The quality checks take nearly so long to strike off a bad electrode.


@dataclass(frozen=True, eq=False)
class Rows:
    """A recording's sampled updates: the vectors, and why the others have none."""

    X: Array
    """(n_rows, n_features), in the order of time."""
    span_of: Array
    """Each row's index among the spans."""
    unanswered: tuple[Counter[str], ...]
    """Per span, the sampled updates without an answer, by cause."""
    rates: Array
    """Each row's heart rate, or NaN."""


def sample_rows(
    recording: Recording,
    recipe: Recipe,
    stride_seconds: float,
    spans: Spans = WHOLE_SIGNAL,
    skip: float = 0.0,
) -> Rows:
    """Run `recording` once, and keep the features of windows that lie wholly inside a span."""
    run = FeatureRun(recipe, recording.channel_names, recording.rate)
    vectors, span_of, rates, unanswered = [], [], [], tuple(Counter[str]() for _ in spans)
    for span, frame, vector in run.sample(
        recording.data, stride_seconds, spans, skip, recording.heart
    ):
        if vector is None:
            unanswered[span][_cause_of(frame)] += 1
        else:
            vectors.append(vector)
            span_of.append(span)
            rates.append(frame.heart_rate)
    X = np.array(vectors, np.float32).reshape(-1, sum(map(len, run.extractor.blocks)))
    return Rows(X, np.array(span_of, int), unanswered, np.array(rates, float))


def has_delta(dataset: Dataset) -> bool:
    """Return whether the data holds anything below 4 Hz. EEG has more there than just above."""
    if dataset.has_delta is not None:
        return dataset.has_delta
    ratios = []
    for _, recording in islice(dataset.signals(), 3):
        signal = recording.data[:, np.isfinite(recording.data).all(axis=0)]
        if signal.shape[1] >= 4 * recording.rate:
            hz, power = welch(signal, recording.rate, nperseg=int(4 * recording.rate))
            delta, theta = (
                power[:, (hz >= a) & (hz <= b)].mean(axis=1) for a, b in ((1, 2.5), (5, 8))
            )
            ratios.extend(delta / (theta + 1e-30))
    return not ratios or bool(np.median(ratios) > _DELTA_FLOOR)


def fitted_settings(dataset: Dataset, settings: Settings, keep_windows: bool = False) -> Settings:
    """Return `settings` with the bands that the data has, and windows that fit in its trials.

    All trials get the same windows, as most measures depend on a window's length.
    """
    settings = replace(settings, delta=settings.delta and has_delta(dataset))
    window = _short_trial_seconds(dataset) - _EDGE_SECONDS
    if keep_windows or window >= settings.window_seconds:
        return settings
    cse = min(settings.cse_seconds, window)
    # With a longer memory, live CSE would depend on more signal than a trial has.
    memory = _EDGE_SECONDS
    return replace(settings, window_seconds=window, cse_seconds=cse, standardise_seconds=memory)


def _short_trial_seconds(dataset: Dataset) -> float:
    """Return the length that all but a few of the usable trials reach."""
    rated = (s for t, s in zip(dataset.trials, dataset.durations, strict=True) if not t.is_baseline)
    lengths = [hops(seconds) * HOP_SECONDS for seconds in rated]
    usable = sorted(seconds for seconds in lengths if seconds >= SHORTEST_TRIAL_SECONDS)
    return usable[round(_ODD_SHARE * len(usable))] if usable else math.inf


def _lead_seconds(dataset: Dataset, run: FeatureRun) -> float:
    """Return how much mirror image to put before every trial: none, if they can warm up alone."""
    if has_fixed_window(run.extractor) or _short_trial_seconds(dataset) > run.warm_up_seconds:
        return 0.0
    return math.ceil(run.warm_up_seconds - run.window_seconds + _CHECK_SECONDS)


def _mirrored_rows(trial: Recording, recipe: Recipe, stride_seconds: float, lead: float) -> Rows:
    """Warm up on the trial's mirror image. The signal before it may be another trial's."""
    seconds = hops(trial.seconds) * HOP_SECONDS
    if seconds >= SHORTEST_TRIAL_SECONDS:
        # Resampling looks a little ahead, so the last window needs samples after it too.
        ends = round(lead * trial.rate), round(2 * HOP_SECONDS * trial.rate)
        trial = replace(trial, data=np.pad(trial.data, ((0, 0), ends), "reflect"))
        if heart := trial.heart:  # Mirrored beats would be made up.
            padded = np.pad(heart.data, ((0, 0), ends), constant_values=np.nan)
            trial = replace(trial, heart=replace(heart, data=padded))
    skip = min(max(seconds - recipe.settings.window_seconds, 0.0), _EDGE_SECONDS)
    return sample_rows(trial, recipe, stride_seconds, [(lead, lead + seconds)], skip)


def trial_features(
    recording: Recording, recipe: Recipe, stride_seconds: float, lead: float = 0.0
) -> Rows:
    """Run one trial from a cold start, so that no class can be told by its filters' state."""
    if lead:
        rows = _mirrored_rows(recording, recipe, stride_seconds, lead)
    else:
        rows = sample_rows(recording, recipe, stride_seconds)
    if len(rows.X) and hasattr(extractor := recipe.build(recording.channel_names), "summary"):
        row = extractor.summary(rows.X, rows.unanswered[0].total())
        rows = replace(rows, X=row[None], span_of=rows.span_of[:1])
    # Half precision is used where it loses nothing: DEAP's coherences alone would take 3.7 GB.
    with np.errstate(over="ignore"):
        half = rows.X.astype(np.float16)
    return replace(rows, X=half) if np.array_equal(half, rows.X) else rows


def _cause_of(frame: Frame) -> str:
    """Say in a few words why a frame supports no decision."""
    if frame.problem is None:
        return "still warming up after artefacts"
    worst = Fault(frame.faults.max())
    return "too little clean signal" if worst == Fault.NONE else FAULT_WORDS[worst]


def extract(
    dataset: Dataset, recipe: Recipe, channels: Sequence[str], workers: Workers
) -> FeatureTable:
    """Return the features of `dataset` on `channels`. Only a few signals are in memory."""
    run = FeatureRun(recipe, channels, RATE)  # Compiles the kernels once, before the workers start.
    stride = _LARGE_STRIDE_SECONDS if dataset.seconds > _LARGE_SECONDS else STRIDE_SECONDS
    values = dataset.seconds * sum(map(len, run.extractor.blocks))
    stride = max(stride, values / getattr(run.extractor, "most_values", math.inf))
    stride, lead = max(stride, run.extractor.pace_seconds), _lead_seconds(dataset, run)
    cache, found, n_cached = FeatureCache(workers.cache), {}, 0
    waiting: deque[tuple[int, str]] = deque()

    with (
        workers.pool(dataset.seconds < _SMALL_SECONDS) as pool,
        workers.progress("Extracting features", len(dataset.trials)) as advance,
    ):

        def jobs() -> Iterator[object]:
            nonlocal n_cached
            for index, whole in dataset.signals():
                rows = [whole.channel_names.index(name) for name in channels]
                recording = Recording(
                    whole.data[rows], list(channels), whole.rate, heart=whole.heart
                )
                key = cache_key(recording, recipe, stride, lead)
                if (stored := cache.get(key)) is None:
                    waiting.append((index, key))
                    yield delayed(trial_features)(recording, recipe, stride, lead)
                else:
                    found[index], n_cached = _in_own_pages(stored), n_cached + 1
                    advance()

        for features in pool(jobs()):
            index, key = waiting.popleft()
            found[index] = _in_own_pages(features)
            cache.put(key, features)
            advance()
    if n_cached:
        logger.info("%d of %d stretches came from the cache.", n_cached, len(dataset.trials))
    return _table(dataset, found, run)


def _in_own_pages(features: Rows) -> Rows:
    """Move the rows off the heap, which would keep their memory after they join the table."""
    X = features.X
    if X.nbytes < _OWN_PAGES_BYTES:
        return features
    moved = np.frombuffer(mmap.mmap(-1, X.nbytes), X.dtype).reshape(X.shape)
    moved[:] = X
    return replace(features, X=moved)


def _table(dataset: Dataset, found: dict[int, Rows], run: FeatureRun) -> FeatureTable:
    rated = [k for k, trial in enumerate(dataset.trials) if not trial.is_baseline]
    counts = [len(found[k].X) for k in rated]
    unanswered = sum((found[k].unanswered[0] for k in rated), Counter[str]())
    if not sum(counts):
        remedy = Message(
            f"Found: {', '.join(unanswered)}. Check the files and ",
            Option("units"),
            ", or leave a bad electrode out of ",
            Option("channels"),
        )
        needed = run.warm_up_seconds
        if _lead_seconds(dataset, run):
            needed = run.window_seconds
        elif not has_fixed_window(run.extractor) and math.isinf(_short_trial_seconds(dataset)):
            needed = SHORTEST_TRIAL_SECONDS
        raise InputError(
            f"No trial of {dataset.name} has {needed:g} s of clean signal, which one "
            "decision needs. ",
            remedy + "." if unanswered else "Use longer trials.",
        )
    rests: dict[str, list[Array]] = defaultdict(list)
    rest_rates: dict[str, list[float]] = defaultdict(list)
    for k, trial in enumerate(dataset.trials):
        if trial.is_baseline:
            rests[trial.subject].extend(found[k].X)
            rest_rates[trial.subject].extend(filter(np.isfinite, found[k].rates))
    rates = np.concatenate([found[k].rates for k in rated])
    dtype = np.result_type(*{found[k].X.dtype for k in rated})
    X = np.empty((sum(counts), found[rated[0]].X.shape[1]), dtype)
    for k, stop, count in zip(rated, np.cumsum(counts), counts, strict=True):
        X[stop - count : stop] = found.pop(k).X
    return FeatureTable(
        X,
        np.repeat(np.arange(len(rated)), counts),
        [dataset.trials[k] for k in rated],
        run.extractor.blocks,
        run.stream.channel_names,
        {who: np.array(rows, np.float32).mean(axis=0) for who, rows in rests.items() if rows},
        unanswered,
        rates=rates,
        rest_rates={who: float(np.mean(known)) for who, known in rest_rates.items() if known},
    )


def cache_folder() -> Path:
    """Return where features are kept. It can be deleted at any time."""
    return cache_root() / "features"


def cache_key(recording: Recording, recipe: Recipe, stride: float, lead: float) -> str:
    """Return a name that changes with anything that could change the features."""
    facts = [_code(), asdict(recipe), stride, lead, recording.channel_names, recording.rate]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
    digest.update(np.ascontiguousarray(recording.data).data)
    if heart := recording.heart:
        digest.update(heart.kind.encode() + heart.data.tobytes())
    return digest.hexdigest()[:40]


@cache
def _code() -> str:
    front, back = (Path(package.__file__ or "").parent for package in (realtime, models))
    files = [*sorted(front.rglob("*.py")), *sorted(back.glob("published/*.py"))]
    files += [back / "recipe.py", Path(__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class FeatureCache:
    """A cache that never fails: what it cannot read or write is computed again."""

    def __init__(self, enabled: bool = True) -> None:
        self._folder = cache_folder()
        self._can_read = self._can_write = enabled

    def get(self, key: str) -> Rows | None:
        """Return the features stored under `key`, if there are any."""
        if not self._can_read:
            return None
        try:
            with (self._folder / f"{key}.npz").open("rb") as file, np.load(file) as stored:
                unanswered = tuple(map(Counter[str], json.loads(str(stored["unanswered"]))))
                return Rows(stored["X"], stored["span_of"], unanswered, stored["rates"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def put(self, key: str, features: Rows) -> None:
        """Store `features`."""
        if not self._can_write:
            return
        try:
            with whole_file(self._folder / f"{key}.npz", OWN_STATE) as file:
                unanswered: dict[str, Any] = {"unanswered": json.dumps(features.unanswered)}
                np.savez(file, **vars(features) | unanswered)
        except InputError:
            self._can_write = False
            logger.warning(
                "Features cannot be cached in '%s'. AFFECTSCOPE_CACHE names another folder.",
                self._folder,
            )
