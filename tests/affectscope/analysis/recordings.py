"""Short simulated recordings with a Muse's electrodes, as MNE holds them."""

import csv
from functools import cache

import mne
import numpy as np

from affectscope.models.bundled import demo_model
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.replay.simulator.person import SimulatedPerson

RATE = 128
MUSE = ("TP9", "AF7", "AF8", "TP10")


@cache
def _signal():
    layout = demo_model().layout_for(MUSE)
    stand_ins = dict(zip(layout.channels, layout.trained_on, strict=True))
    person = SimulatedPerson(0, 77)
    moods = np.hstack([person.signal(8, 8, 30), person.signal(2, 2, 30)])
    return moods[[DEAP_CHANNELS.index(stand_ins[site]) for site in MUSE]]


def moods(seconds=60):
    """30 s of one quadrant and 30 s of the opposite one, in microvolts."""
    return _signal()[:, : round(seconds * RATE)].copy()


def raw_of(signal, *annotations, names=MUSE):
    """Each annotation is (onset, duration, text)."""
    info = mne.create_info(list(names), RATE, "eeg")
    raw = mne.io.RawArray(signal * 1e-6, info, verbose="error")
    if annotations:
        raw.set_annotations(mne.Annotations(*zip(*annotations, strict=True)))
    return raw


def saved(raw, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, fmt="double", verbose="error")
    return path


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
