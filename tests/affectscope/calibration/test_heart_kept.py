import numpy as np
import pytest

from affectscope import analyze
from affectscope.calibration.protocol import QUICK
from affectscope.realtime.source.heart import SiblingSamples
from affectscope.realtime.source.info import SourceInfo
from tests.affectscope.calibration.wearer import PERSON, InstantRun, send, start
from tests.realtime.test_heart import drawn


def test_a_rounds_recording_keeps_the_pulse_stream(tmp_path):
    calibration = start(InstantRun(seconds=0), QUICK, folder=tmp_path)
    ppg = SourceInfo("instant", 64.0, ("IR",), stream_type="PPG")
    for second, signal in enumerate(np.split(PERSON.signal(5, 5, 20), 20, axis=1)):
        times = second + np.arange(64) / 64
        calibration.recorder.sibling(SiblingSamples(ppg, drawn("PPG", times)[None], times))
        send(calibration, signal, second)
    calibration.stop()
    assert analyze(calibration.recorder.path)[-1].heart_rate == pytest.approx(75, abs=1)
