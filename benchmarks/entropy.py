"""Cross-sample entropy of all 496 pairs of 32 channels, over 5 s at 128 Hz."""

from itertools import cycle

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import RATE, hops
from affectscope.realtime.measures.entropy import SlidingMatches, cross_sample_entropy, entropy_of
from benchmarks.baselines import looped_counts, pruned_counts, tree_counts
from benchmarks.harness import (
    RATIO_COLUMNS,
    agree,
    cleaned,
    in_hops,
    installed,
    print_table,
    race,
    ratio_cells,
)

_R = 0.2
_PEER_PAIRS = 8


def _entropy_hub(window: Signal) -> Array:
    from EntropyHub import XSampEn

    return np.array([XSampEn(window[0], y, m=2, r=_R)[0][2] for y in window[1 : _PEER_PAIRS + 1]])


def main() -> None:
    """Print one hop and one whole window against loops, the KD-tree and EntropyHub."""
    x = cleaned(30)
    x /= x.std(axis=1, keepdims=True)
    window = np.ascontiguousarray(x[:, -5 * RATE :])
    single, pairs = window.astype(np.float32), np.triu_indices(len(x), 1)

    baselines = {
        "numba loops over sorted templates": lambda: pruned_counts(single, np.float32(_R)),
        "numba loops over all templates": lambda: looped_counts(single, np.float32(_R)),
        "SciPy's KD-tree": lambda: tree_counts(window, _R),
    }
    ours, exact = cross_sample_entropy(window), entropy_of(tree_counts(window, _R))[pairs]
    sliding = SlidingMatches(len(x), hops(5), 2, _R)
    by_channel = in_hops(x).swapaxes(1, 2).copy()
    agree("The whole window", ours[pairs], exact)
    agree("The sliding window", entropy_of(sliding.push(by_channel)[-1])[pairs], exact)
    for name, count in baselines.items():  # Two of them count in float32.
        agree(name, entropy_of(count())[pairs], exact, 2e-3)

    supply = cycle(by_channel[:, None])
    hop, whole, *theirs = race(
        lambda: entropy_of(sliding.push(next(supply))),
        lambda: cross_sample_entropy(window),
        *baselines.values(),
        rounds=7,
    )
    rows = [
        (work, name, *ratio_cells(seconds, other))
        for work, seconds in (("one hop", hop), ("one whole window", whole))
        for name, other in zip(baselines, theirs, strict=True)
    ]
    if installed("EntropyHub"):
        # It counts one more short template.
        agree("EntropyHub", _entropy_hub(window), ours[0, 1 : _PEER_PAIRS + 1], 0.02)
        whole, peer = race(lambda: cross_sample_entropy(window), lambda: _entropy_hub(window))
        cells = ratio_cells(whole, peer * len(exact) / _PEER_PAIRS)
        rows.append(("one whole window", f"EntropyHub, scaled from {_PEER_PAIRS} pairs", *cells))
    print_table(("work", "against", *RATIO_COLUMNS), rows)
