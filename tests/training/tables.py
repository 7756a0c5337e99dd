"""Feature tables made up directly, for tests that need no signal."""

from collections import Counter

import numpy as np

from affectscope.realtime.features.base import channel_block
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable

SITES = ("F3", "F4", "C3", "C4", "P3", "P4")
QUADRANT_RATINGS = ((8, 8), (2, 8), (8, 2), (2, 2))


def made_up_table(people=4, ratings=QUADRANT_RATINGS * 2, rows=5, effect=3.0, offset=0.0, seed=0):
    """The family `useful` follows the ratings; `useless` does not. People differ by `offset`."""
    random = np.random.default_rng(seed)
    trials = [
        Trial(f"p{person} {k}", f"p{person}", *map(float, pair))
        for person in range(people)
        for k, pair in enumerate(ratings)
    ]
    trial_of = np.repeat(np.arange(len(trials)), rows)
    rests = {f"p{k}": offset * random.standard_normal(12).astype("f4") for k in range(people)}
    X = random.standard_normal((len(trial_of), 12)).astype("f4")
    for row, k in zip(X, trial_of, strict=True):
        row += rests[trials[k].subject]
        row[:2] += effect * np.nan_to_num(np.array([trials[k].valence, trials[k].arousal]) - 5) / 3
    blocks = [channel_block(name, name, len(SITES)) for name in ("useful", "useless")]
    return FeatureTable(X, trial_of, trials, blocks, SITES, rests, Counter())
