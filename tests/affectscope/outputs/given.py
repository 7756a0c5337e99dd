"""A source and some results, for outputs to be fed with."""

import numpy as np

from affectscope.realtime.source.info import SourceInfo
from affectscope.recognition.result import no_answer

SOURCE = SourceInfo(
    "cap <1> & [bold]2",
    250.0,
    ("Fp1", "Fp2", "O1", "Counter"),
    ("EEG", "EEG", "EEG", "misc"),
    ("microvolts", "microvolts", "microvolts", ""),
    "EEG",
    "serial-7",
)
WAITING = no_answer(0.25, "warming_up", "Collecting clean signal.")


def answer(time=12.25, **changes):
    result = no_answer(time, "ok", None)
    result.update(
        quadrant="HALV",
        valence=3.5,
        arousal=6.75,
        p_high_valence=0.25,
        p_high_arousal=0.875,
        probabilities={"HAHV": 0.21875, "HALV": 0.65625, "LAHV": 0.03125, "LALV": 0.09375},
    )
    result.update(changes)
    return result


AROUSAL_ONLY = answer(13.0, quadrant=None, valence=None, p_high_valence=None, probabilities=None)


def chunk(first, last, dtype=np.float32, n_columns=4):
    """Return samples `first` to `last` of one noise, and their stamps."""
    noise = np.random.default_rng(0).normal(0, 20, (last, n_columns))
    return noise[first:].T.astype(dtype), 1000 + np.arange(first, last) / SOURCE.rate
