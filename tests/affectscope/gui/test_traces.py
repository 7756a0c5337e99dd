from types import SimpleNamespace

import numpy as np

from affectscope.gui.app import application
from affectscope.gui.signal import Traces
from affectscope.realtime.core.settings import RATE
from affectscope.recognition.result import Result

NAMES = ("F3", "F4", "O1", "O2")


def picture(traces, seed, lag_seconds):
    signal = np.random.default_rng(seed).normal(0, 10, (len(NAMES), 10 * RATE))
    result = Result(bad_channels=[])
    snapshot = SimpleNamespace(channel_names=NAMES, traces=signal, result=result, frame=None)
    traces.show_channels(snapshot, range(len(NAMES)), 50)
    traces.glide(lag_seconds)
    return traces.grab().toImage()


def test_new_signal_is_drawn_although_the_traces_glide_at_the_same_time(keep):
    application()
    shown = []
    for earlier_seed in (1, 2):
        keep(traces := Traces())
        traces.resize(600, 200)
        traces.show()
        picture(traces, earlier_seed, 0.0)
        picture(traces, earlier_seed, 0.0)
        shown.append(picture(traces, 3, 0.2))
    assert shown[0] == shown[1]
