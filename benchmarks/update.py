"""A whole update with the demo model, from 32 channels of samples to the result."""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle

import numpy as np

from affectscope.models.bundled import demo_model
from affectscope.models.decoder import Estimates
from affectscope.models.model import PLAIN
from affectscope.models.recipe import FeatureRun
from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import BANDS, HOP_SECONDS, RATE, hops
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.entropy import match_counts
from affectscope.recognition.recognizer import Recognizer, Update
from benchmarks.baselines import looped_counts, pruned_counts, tree_counts
from benchmarks.harness import (
    RATIO_COLUMNS,
    Staged,
    agree,
    cleaned,
    installed,
    print_table,
    race,
    ratio_cells,
    simulated,
)
from benchmarks.recomputed import Recomputed

_SECONDS = 20


def _check(frame: Frame, measures: dict[str, Array]) -> None:
    pairs = np.triu_indices(len(DEAP_CHANNELS), 1)
    agree("CSE", frame.mean_cse[pairs], measures["mean_cse"][pairs], 2e-3)
    agree("Mean flexibility", frame.flexibility.mean(), measures["flexibility"].mean(), 1e-3)
    for name in ("mean_iplv", "phase_locking", "cross_spectrum", "band_power"):
        error = np.abs(frame.measures[name] - measures[name]) / np.abs(measures[name]).max()
        # Where an amplitude passes through zero, float32 rounding decides that sample's phase.
        agree(name, error, 0, 0.02)
        agree(f"{name} on average", error.mean(), 0, 1e-4)


def _recomputing(count: Callable[..., Array], chunks: list[Signal], last: Update) -> Staged:
    """Return an update that recomputes, once it has come to the same result as `last`."""
    model = demo_model()
    baseline = Recomputed(len(DEAP_CHANNELS), model.recipe.settings, count)
    run = FeatureRun(model.recipe, DEAP_CHANNELS, RATE)
    decoder, supply = model.layout_for(DEAP_CHANNELS).decoders[PLAIN], cycle(chunks)

    def work() -> tuple[Frame, Estimates]:
        frame = replace(last.frame, measures=baseline.measures())
        return frame, decoder.estimate(run.vector(frame)[None])

    for k in range(len(chunks)):
        baseline.push(next(supply))
        if k >= len(chunks) - hops(model.recipe.settings.window_seconds):
            frame, estimates = work()
    _check(last.frame, dict(frame.measures))
    agree(
        "Arousal", last.result.p_high_arousal or 0, estimates.probabilities["arousal"][0, 1], 0.01
    )
    return Staged(lambda: baseline.push(next(supply)), work)


def _own_counts(x: Signal, r: float) -> Array:
    return match_counts(x.astype(np.float64), 2, float(r))


def _peer_plv(window: Signal, bands: tuple[str, ...]) -> Array:
    """Return PLV from one wavelet per band, as wide as the band: the least that it can do."""
    from mne_connectivity import spectral_connectivity_time

    low, high = np.array([BANDS[band] for band in bands]).T
    centres = (low + high) / 2
    found = spectral_connectivity_time(
        window[None], centres, "plv", sfreq=RATE, n_cycles=2.5 * centres / (high - low),
        verbose="error",
    )  # fmt: skip
    return found.get_data("dense")[0].transpose(2, 0, 1)


def main() -> None:
    """Print an update against recomputing its measures, real time, and mne-connectivity."""
    model = demo_model()
    settings = model.recipe.settings
    recognizer = Recognizer(model, DEAP_CHANNELS, RATE)
    chunks = np.split(simulated(_SECONDS + 2), hops(_SECONDS + 2), axis=1)
    *_, last = (update for chunk in chunks for update in recognizer.updates(chunk))
    supply = cycle(chunks)

    def update() -> None:
        (made,) = recognizer.updates(next(supply))
        if made.result["state"] != "ok" or not made.frame.is_fresh:
            raise AssertionError("An update was skipped, which would flatter the time.")

    counters: dict[str, Callable[..., Array]] = {
        "recomputing, CSE by numba loops over sorted templates": pruned_counts,
        "recomputing, CSE by numba loops over all templates": looped_counts,
        "recomputing, CSE by SciPy's KD-tree": tree_counts,
        "recomputing, CSE by our own `cross_sample_entropy`": _own_counts,
    }
    sides = [_recomputing(count, chunks, last) for count in counters.values()]
    ours, *theirs = race(update, *sides, rounds=7)
    rows = [(name, *ratio_cells(ours, it)) for name, it in zip(counters, theirs, strict=True)]
    rows.append(("real time", *ratio_cells(ours, HOP_SECONDS)))
    if installed("mne_connectivity"):
        window = cleaned(_SECONDS)[:, -round(settings.window_seconds * RATE) :]
        below = (slice(None), *np.tril_indices(len(window), -1))
        plv = _peer_plv(window, settings.band_names)[below]
        likeness = np.corrcoef(plv.ravel(), last.frame.plv[below].ravel())[0, 1]
        agree("mne-connectivity's PLV", likeness, 1, 0.1)
        cells = ratio_cells(*race(update, lambda: _peer_plv(window, settings.band_names), rounds=5))
        rows.append((f"mne-connectivity, PLV alone (correlation with ours {likeness:.2f})", *cells))
    print_table(("against", *RATIO_COLUMNS), rows)
