import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.replay.markers import trial_marker, true_rating
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.reading import read_recording
from affectscope.replay.recording import Marker, Recording
from affectscope.replay.simulator.dataset import write_dataset
from tests.support import refusal, run_cli

PATIENCE = 60


@pytest.fixture
def name():
    return f"replay-{uuid.uuid4().hex[:8]}"


@pytest.fixture(scope="module")
def deap_file(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("simulated"), 1, 0, 4, 2)[0]


def noise(samples, markers=()):
    data = np.random.default_rng(0).normal(0, 10, (2, samples))
    return Recording(data, ["Fz", "Cz"], 128.0, tuple(markers))


def listen(name, kind="EEG"):
    (found,) = pylsl.resolve_bypred(f"name='{name}' and type='{kind}'", 1, PATIENCE)
    inlet = pylsl.StreamInlet(found, recover=False)
    inlet.info(PATIENCE)
    inlet.open_stream(PATIENCE)
    return inlet


def pull(inlet, count):
    pairs = [inlet.pull_sample(PATIENCE) for _ in range(count)]
    return np.array([sample for sample, _ in pairs]).T, np.array([stamp for _, stamp in pairs])


@pytest.mark.filterwarnings("error")
def test_a_listener_gets_every_sample_exactly_and_nominal_stamps_at_any_speed(name):
    recording = noise(641, [Marker(0, "first"), Marker(5, "l\u00e4st")])
    with FakeHeadset(recording, name, speed=500, linger_seconds=PATIENCE) as headset:
        markers = listen(f"{name}-markers", "Markers")
        assert not headset.playing.is_set()
        eeg = listen(name)
        assert eeg.info().get_channel_labels() == ["Fz", "Cz"]
        assert eeg.info().get_channel_units() == ["microvolts"] * 2
        (data, stamps), (texts, marker_stamps) = pull(eeg, 641), pull(markers, 2)
        assert not headset.wait(1)  # It stays for as long as somebody listens.
    assert np.array_equal(data, recording.data)
    assert stamps - headset.origin == pytest.approx(np.arange(641) / 128, abs=1e-6)
    assert texts.tolist() == [["first", "l\u00e4st"]]
    assert marker_stamps - headset.origin == pytest.approx([0, 5], abs=1e-6)


def test_without_a_listener_it_plays_after_the_wait_and_ends(name):
    with FakeHeadset(noise(1280), name, speed=1000, wait_seconds=0.05) as headset:
        assert headset.wait(PATIENCE)
    assert headset.seconds_sent == 10


def test_a_stop_ends_the_wait_and_takes_the_streams_away(name):
    with FakeHeadset(noise(128), name, loop=True, wait_seconds=1e6) as headset:
        assert pylsl.resolve_byprop("name", name, 1, PATIENCE)
    assert headset.wait(0)
    assert not pylsl.resolve_bypred(f"starts-with(name, '{name}')", 1, 1.0)


def test_a_late_listener_learns_the_running_trial(name):
    markers = [Marker(0, trial_marker(1, 2, 2)), Marker(0, trial_marker(2, 7, 3)), Marker(0, "x")]
    with FakeHeadset(noise(128 * 600, markers), name) as headset:
        pull(listen(name), 1)
        texts, stamps = pull(listen(f"{name}-markers", "Markers"), 1)
    assert (true_rating(texts[0, 0]), stamps[0]) == ((7, 3), headset.origin)


def test_a_muse_has_unix_stamps_and_siblings_of_the_same_name_and_id(name):
    with FakeHeadset(noise(128), name, imitate="muse", loop=True):
        motion, eeg = listen(name, "ACC"), listen(name)
        assert motion.info().source_id() == eeg.info().source_id()
        assert eeg.info().channel_format() == pylsl.cf_float32
        assert pull(eeg, 1)[1][0] == pytest.approx(time.time(), abs=10 * PATIENCE)
        assert np.diff(pull(motion, 10)[1]) == pytest.approx(1 / 52, abs=1e-5)


def test_a_file_that_fails_in_mid_replay_is_reported(name):
    class Vanishing:
        channel_names, rate, seconds, markers = ("Fz", "Cz"), 128.0, 10.0, ()

        def read(self, start, stop):
            if start:
                raise InputError("The file has gone.")
            return noise(256)

    headset = FakeHeadset(Vanishing(), name, speed=1000, wait_seconds=0)
    with headset, pytest.raises(InputError, match="has gone"):
        headset.wait(PATIENCE)


def test_only_sources_that_do_not_describe_themselves_need_flags():
    needy = {
        key for key in HEADSETS if any(vars(FakeHeadset(noise(9), imitate=key).hints).values())
    }
    unnamed = {key for key, headset in HEADSETS.items() if "sites" not in headset.labels}
    assert needy == {key for key in unnamed if not HEADSETS[key].fixed_wiring}
    assert {"openbci-8", "biosemi-64", "eego"} <= needy
    assert FakeHeadset(noise(9), "renamed", imitate="enobio").hints.headset == "enobio"


def test_the_command_streams_one_trial_with_its_ratings(deap_file, name):
    trial = read_recording(deap_file, trial=3, channels=["Fz", "O1"])
    options = ("--name", name, "--trial", 3, "--speed", 100, "--channels", "Fz,O1")
    with ThreadPoolExecutor(1) as pool:
        command = pool.submit(run_cli, "replay", deap_file, *options)
        markers, eeg = listen(f"{name}-markers", "Markers"), listen(name)
        assert np.array_equal(pull(eeg, 640)[0], trial.data)
        assert pull(markers, 1)[0][0, 0] == trial.markers[0].text
        outcome = command.result(PATIENCE)
    assert (outcome.exit_code, outcome.stdout) == (0, "")
    assert "Sent 5.0 s" in outcome.stderr


@pytest.mark.parametrize(
    ("headset", "message"),
    [("muse", "nearest: T7 as TP9, Fp1 as AF7"), ("openbci", "--headset openbci-8\n")],
)
def test_the_command_says_how_an_imitation_is_made_and_read(deap_file, name, headset, message):
    options = ("--name", name, "--as", headset, "--wait", 0, "--speed", 1000, "--dropout", "1:2")
    assert message in run_cli("replay", deap_file, *options).stderr


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--as", "walkman", "Unknown headset"),
        ("--trial", 5, "from 1 to 4"),
        ("--speed", 0, "--speed"),
        ("--name", " ", "printable name"),
        ("--dropout", "20", "as in 20:3"),
        ("--loss", 5, "less than 1"),
    ],
)
def test_the_command_refuses_bad_options(deap_file, flag, value, message):
    assert message in refusal("replay", deap_file, flag, value)
