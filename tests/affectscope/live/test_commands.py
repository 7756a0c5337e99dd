"""`live`, `demo` and `streams` as a user runs them."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from affectscope.commands import live as launch
from affectscope.live import worker
from affectscope.models.bundled import DEMO_PATH
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.lsl import discovery
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.simulator.dataset import demo_recording, write_dataset
from tests.affectscope.live.rig import eeg_source, offline, stretch, without_stalls
from tests.realtime.lsl.outlets import PATIENCE, Source, marker_source, unique
from tests.support import json_lines, refusal, run_cli, start_cli

LIVE = ("live", "--no-gui", "--model", DEMO_PATH)


@contextmanager
def child(*arguments):
    with start_cli(*arguments) as process:
        try:
            yield process
        finally:
            process.kill()


def live_on(source, packets, *arguments):
    with ThreadPoolExecutor() as pool:
        pool.submit(lambda: [source.send(*packet) for packet in packets])
        outcome = run_cli(*arguments, "--stream", source.name)
    assert outcome.exit_code == 0, outcome.stderr
    return without_stalls(json_lines(outcome.stdout)), outcome.stderr


def test_replay_into_live_as_two_processes_equals_analyze(tmp_path):
    [path] = write_dataset(tmp_path, subjects=1, seed=5, trials=2, seconds=30)
    name = unique()
    with (
        child("replay", path, "--name", name, "--trial", 2, "--speed", 100),
        child(*LIVE, "--stream", name, "--seconds", 30) as live,
    ):
        printed, said = live.communicate(timeout=PATIENCE)
    assert live.returncode == 0, said
    analysed = json_lines(run_cli("analyze", path, "--model", DEMO_PATH, "--trial", 2).stdout)
    results = without_stalls(json_lines(printed))
    assert results == analysed[:120] and results[-1]["state"] == "ok"
    assert "SIMULATED" in said and "Balanced accuracy" in said and "Layout" in said


def test_analyze_of_a_recording_repeats_a_run_with_a_baseline_and_gaps(tmp_path):
    path = tmp_path / "run.xdf"
    packets = [stretch(0, 17), stretch(17.1, 20), stretch(40, 60)]
    with eeg_source() as source:
        flags = ("--seconds", 38, "--baseline", 14, "--record", path)
        results, _ = live_on(source, packets, *LIVE, *flags)
    assert {r["state"] for r in results} == {"baseline", "ok", "bad_signal", "warming_up"}
    assert json_lines(run_cli("analyze", path, "--model", DEMO_PATH).stdout) == results


def test_analyze_of_a_recording_repeats_a_run_with_a_wrong_declared_rate(tmp_path):
    path = tmp_path / "run.xdf"
    with eeg_source(rate=256) as source:
        flags = ("--seconds", 16, "--baseline", 14, "--record", path)
        results, _ = live_on(source, [stretch(0, 20)], *LIVE, *flags)
    analysed = json_lines(run_cli("analyze", path, "--model", DEMO_PATH).stdout)
    assert analysed[24:] == results[24:] and results[-1]["state"] == "ok"


def test_without_a_display_it_says_so_and_goes_on_in_the_terminal(monkeypatch):
    monkeypatch.setattr(launch, "why_no_window", lambda: "There is no display.")
    with eeg_source() as source:
        arguments = ("live", "--model", DEMO_PATH, "--seconds", 2)
        results, said = live_on(source, [stretch(0, 2)], *arguments)
    assert results == offline(2) and "There is no display.\nGoing on in the terminal." in said


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"labels": 8}, "8 channels and no labels"),
        ({"labels": ("F3", "F4")}, "needs channels that the signal lacks"),
        ({"rate": 50}, "rate of 50 Hz"),
        ({"rate": 0}, "rate of 0 Hz"),
    ],
)
def test_a_stream_that_cannot_be_read_is_refused(declared, words):
    with eeg_source(**declared) as source:
        message = refusal(*LIVE, "--stream", source.name)
    assert words in message and message.count("Error:") == 1


def test_no_stream_is_refused_after_a_wait(monkeypatch):
    monkeypatch.setattr(discovery, "WAIT_SECONDS", 0.2)
    assert "No EEG stream called 'absent' was found" in refusal(*LIVE, "--stream", "absent")


def test_several_streams_are_refused():
    with eeg_source() as one, eeg_source() as other:
        message = refusal(*LIVE)
    assert one.name in message and other.name in message and "--stream" in message


def test_a_stream_that_never_sends_is_refused_in_the_end(monkeypatch):
    monkeypatch.setattr(worker, "GIVE_UP_SECONDS", 0.0)
    with eeg_source() as source:
        assert "sends no samples" in refusal(*LIVE, "--stream", source.name, "--seconds", 5)


def test_bad_files_are_refused_without_waiting_for_a_stream(tmp_path):
    (taken := tmp_path / "taken.xdf").write_text("precious")
    for flags in (("--model", tmp_path / "absent.model"), ("--record", taken)):
        message = refusal("live", "--no-gui", *flags)
        assert flags[1].name in message and "Waiting" not in message
    assert taken.read_text() == "precious"


@pytest.mark.parametrize("ending", ["closed pipe", "Ctrl-C"])
def test_an_endless_run_ends_quietly(ending, tmp_path):
    if ending == "Ctrl-C" and sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    path = tmp_path / "run.xdf"
    with (
        FakeHeadset(demo_recording(), unique(), speed=4, loop=True) as headset,
        child(*LIVE, "--stream", headset.name, "--record", path) as live,
    ):
        while json_lines(live.stdout.readline())[0]["time"] < 2:
            pass
        if ending == "Ctrl-C":
            live.send_signal(signal.SIGINT)
        else:
            live.stdout.close()
        assert live.wait(PATIENCE) == 0
        said = live.stderr.read()
    assert "Traceback" not in said and "Error" not in said
    assert b"last_timestamp" in path.read_bytes()[-2000:]


def test_the_demo_is_marked_as_simulated_and_names_the_quadrant():
    with child("demo", "--no-gui", "--seconds", 13) as demo:
        printed, said = demo.communicate(timeout=PATIENCE)
    assert demo.returncode == 0 and "SIMULATED" in said
    results = without_stalls(json_lines(printed))
    assert len(results) == 52 and results[-1]["quadrant"] == "HAHV"


def test_streams_says_how_each_would_be_read():
    with (
        eeg_source(labels=("EEG T3-REF", *DEAP_CHANNELS[:2], "ECG")) as eeg,
        eeg_source(labels=8) as bare,
        Source(unique("[red]motion"), 3, 52, "ACC") as motion,
        marker_source(unique()) as task,
    ):
        printed = run_cli("streams", "--wait", 3).stdout
    entries = {entry.split("'")[0]: entry for entry in ("\n" + printed).split("\n'")}
    assert "Read as EEG, in uV: T7 Fp1 AF3.\n  The ECG in 'ECG'" in entries[eeg.name]
    assert "--headset openbci-8" in entries[bare.name]
    assert "Not taken as EEG: of type 'ACC'" in entries[motion.name]
    assert "Read as markers" in entries[task.name]
