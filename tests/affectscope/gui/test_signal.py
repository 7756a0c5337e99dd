"""Finding out what is wrong with an electrode, and marking it."""

import numpy as np
import pytest
from PyQt5.QtCore import Qt

from affectscope.calibration.engine import trouble_in
from affectscope.gui.electrodes import levels_of
from affectscope.live.options import RunOptions
from affectscope.models.bundled import DEMO_PATH
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.frontend.quality import REMEDIES, Fault
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.simulator.dataset import demo_recording
from tests.affectscope.gui.user import unique_name


def tone(rms, hz, rate, n_samples):
    return rms * np.sqrt(2) * np.sin(2 * np.pi * hz * np.arange(n_samples) / rate)


@pytest.mark.parametrize(("rate", "mains_hz"), [(128, 60), (250, 50.2), (499.7, 59.9)])
def test_noise_and_mains_are_in_microvolts_whatever_the_offset_and_the_gaps(rate, mains_hz):
    signal = 9000 + tone(300, mains_hz, rate, 3000) + tone(7, 33, rate, 3000)
    raw = np.tile(signal + tone(40, 10, rate, 3000), (3, 1))
    raw[1, -10], raw[2] = np.nan, np.nan
    levels = levels_of(raw, rate)
    assert levels.mains == pytest.approx([300, 300, np.nan], rel=0.02, nan_ok=True)
    assert levels.noise == pytest.approx([7, 7, np.nan], rel=0.02, nan_ok=True)


def test_an_interpolated_electrode_shows_its_hum_and_a_click_marks_it(open_window):
    recording, poor = demo_recording(), DEAP_CHANNELS.index("C3")
    recording.data[poor] += tone(400, 50, recording.rate, recording.data.shape[1])
    with FakeHeadset(recording, unique_name(), speed=4, loop=True) as source:
        user = open_window(RunOptions(source.name, DEMO_PATH))
        page = user.dashboard.signal
        user.wait_for("warming_up")
        user.press(Qt.Key_4)
        user.wait_for_signal(6)
        assert f"C3. {REMEDIES[Fault.MAINS]}" in page.summary.text()
        assert user.dashboard.snapshot.frame.problem is None
        assert trouble_in(user.window.run) in page.summary.text().split("\n\n")
        mains = dict(zip(page.traces.names, (float(r[1]) for r in page.figures.rows), strict=True))
        assert mains.pop("C3") == pytest.approx(400, rel=0.02) and max(mains.values()) < 20

        def hum_drawn():
            user.dashboard.hold()
            return np.std(page.traces._poor.getData()[1][-128:]) * page.traces.row_uv

        page.scale_box.setCurrentIndex(page.scale_box.count() - 1)
        assert hum_drawn() < 40
        page.filter_box.setCurrentIndex(1)
        assert hum_drawn() == pytest.approx(400, rel=0.05)

        for grade, marked in (("marked bad", ("C3",)), ("poor", ())):
            user.click(page.quality, page.quality.place(poor))
            user.wait(lambda: page.quality.grades[poor] == grade)  # noqa: B023
            assert user.window.run.bad_channels == marked
