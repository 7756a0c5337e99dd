"""Which channel or stream is taken as the heart."""

import pytest

from affectscope.realtime.source.heart import best_stream, kind_of, siblings_of
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.source.wiring import resolve_wiring


def stream(name, kind, source_id="", rate=64.0, labels=("", "", "")):
    return SourceInfo(name, rate, labels, stream_type=kind, source_id=source_id)


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("ECG", ["ECG ECG", "EKG", "ECG1", "EEG ECG-REF", "ecg_l"]),
        ("PPG", ["Plet", "Pleth", "PPG_IR", "BVP", "Pulse"]),
        (None, ["ECoG", "Fp1", "Pulse rate", "Heart rate", "TTL pulse", "PPG quality", "AUX"]),
    ],
)
def test_labels(kind, labels):
    assert {kind_of(label) for label in labels} == {kind}


@pytest.mark.parametrize(
    ("labels", "hints", "columns", "sites"),
    [
        ("F3 PPG F4 ECG", {}, (3,), "F3 F4"),
        ("F3 PPG F4 ECG", {"heart": "ppg"}, (1,), "F3 F4"),
        ("F3 PPG F4 ECG", {"heart": "OFF"}, None, "F3 F4"),
        ("F3 F4 O2", {"heart": "O2"}, (2,), "F3 F4"),
        ("a b c", {"channels": ("F3", "ECG", "F4")}, (1,), "F3 F4"),
        ("a b c", {"channels": ("F3", "F4"), "heart": "1"}, (0,), "F3 F4"),
        ("1 2 3 4 5 6 7 8", {"headset": "openbci-8", "heart": "8"}, (7,), "Fp1 Fp2 C3 C4 P7 P8 O1"),
    ],
)
def test_columns(labels, hints, columns, sites):
    wiring = resolve_wiring(SourceInfo("x", 250, tuple(labels.split())), Hints(**hints))
    assert (wiring.heart and wiring.heart.columns, " ".join(wiring.sites)) == (columns, sites)


@pytest.mark.parametrize(
    "device",
    [
        lambda mac, kind: stream("Muse", kind, f"Muse00:55:{mac}"),
        lambda mac, kind: stream(f"Muse-{mac} (00:55:{mac}) {kind}", kind, "LSLBridge"),
    ],
    ids=["muselsl", "BlueMuse"],
)
def test_each_of_two_headsets_gets_its_own_siblings(device):
    kinds = "EEG", "PPG", "Accelerometer", "GYRO", "Telemetry"
    ours, theirs = ([device(mac, kind) for kind in kinds] for mac in ("1a", "2b"))
    for wanted in (None, "PPG", "off"):
        assert siblings_of(ours[0], [*theirs, *ours[1:]], theirs[:1], wanted) == ours[1:4]
        assert siblings_of(ours[0], theirs, theirs[:1], wanted) == []


def test_another_devices_heart_must_be_asked_for():
    eeg, ppg = (stream("Muse", kind, "Muse1") for kind in ("EEG", "PPG"))
    strap, rate = stream("Polar H10", "ECG", "p1", 130), stream("Muse", "PPG", "Muse1", 1)
    assert siblings_of(eeg, [strap, ppg, rate], [], None) == [ppg]
    for wanted in ("Polar H10", "p1", "ECG"):
        assert best_stream(siblings_of(eeg, [strap, ppg], [], wanted), wanted) == strap
    twins = stream("Muse", "EEG"), stream("Muse", "PPG")
    assert siblings_of(twins[0], twins[1:], twins[:1], None) == []
