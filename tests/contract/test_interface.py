"""What released programs rely on. Add to these lists, and never take from them."""

import inspect
import json
from pathlib import Path

import click
import numpy as np
import pytest

import affectscope
from affectscope.cli import cli
from affectscope.outputs.network import LABELS
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.recognition.result import STATES
from affectscope.training import METHODS
from affectscope.training.compare.comparison import compare
from affectscope.training.study import TrainingOptions
from tests.support import json_lines, run_cli
from tests.training.planted import Planted

STORED = Path(__file__).parent / "version1"

PARAMETERS = {
    "FeatureStream": "channel_names rate settings",
    "Recognizer": "model channel_names rate baseline_seconds",
    "Settings": "delta window_seconds settle_seconds step_samples dominant_rule cse_seconds cse_m "
    "cse_r standardise_seconds artefacts",
    "cross_sample_entropy": "x m r",
    "load_model": "path",
    "read_recording": "path trial headset channels units rate",
    "starter_model": "",
    "analyze": "raw_or_path model",
    "train": "data out",
    "export": "data bids",
    "evaluate": "data",
    "compare": "data by contrast correlate measures correction csv values report figure",
    "FeatureTransformer": "channel_names rate",
}
HINTS = "--headset --channels --units --heart"
DATA = f"{HINTS} --rate --method --option --subject --start-from --jobs --scheduler --no-cache"
FLAGS = {
    "demo": "--no-gui --seconds",
    "streams": f"{HINTS} --wait",
    "live": f"{HINTS} --stream --model --no-gui --seconds --baseline --record --outlet --osc",
    "analyze": f"{HINTS} --rate --model --trial --baseline --features",
    "replay": f"{HINTS} --rate --name --trial --speed --loop --as --dropout --loss --wait",
    "export": f"{HINTS} --rate --stream --bids",
    "train": f"{DATA} --out",
    "evaluate": f"{DATA} --split --baseline --json --report",
    "calibrate": f"{HINTS} --stream --out --subject --trials --trial-seconds --rest-seconds "
    "--stimuli --start-from --no-gui",
    "compare": f"{HINTS} --rate --subject --jobs --scheduler --no-cache --by --contrast "
    "--correlate --measure --correction --csv --values --report --figure",
    "simulate": "--subjects --seed --trials --trial-seconds",
    "info": f"{HINTS} --rate",
}
BOARD = (
    "--board --port --mac --serial-number --ip --ip-port --board-info --board-command --file "
    "--master-board --ppg-file"
)
BIDS = "--valence-column --arousal-column --rating-scale --label"
LATER_FLAGS = {
    "compare": f"{BIDS} --stream",
    "streams": "--boards",
    "live": f"{BOARD} --rate --graph --graph-seconds --smooth --threshold --hysteresis --markers",
    "analyze": "--csv --by-marker --report --smooth --jobs --stream --measure",
    "view": f"{HINTS} --rate --stream --model --trust --trial --baseline --smooth",
    "replay": "--stream",
    "train": f"{BIDS} --stream",
    "evaluate": f"{BIDS} --stream --own-trials",
    "calibrate": f"{BOARD} --quick --check --quadrant --refit --seconds",
    "experiment": f"{HINTS} {BOARD} --stream --out --subject --order --trial-seconds "
    "--rest-seconds --dominance --liking --instructions --monitor --no-gui",
    "info": "--stream",
}
EVALUATION_KEYS = "method split held_out options baseline channels data paper findings"
SCORE_KEYS = (
    "balanced_accuracy interval chance accuracy majority_accuracy p_value better_than_chance "
    "whole_trial precision recall f1 sensitivity specificity classes confusion calibration ratings "
    "no_answer_share families people n_trials n_updates stimulus_only"
)


def missing(names, found):
    return set(names.split()) - set(found)


def starts_with(found, names):
    return list(found)[: len(names.split())] == names.split()


def test_exported_names():
    assert not missing(
        " ".join([*PARAMETERS, "Frame Heart InputError Model Recording Result"]), dir(affectscope)
    )
    assert all(hasattr(affectscope, name) for name in affectscope.__all__)
    assert issubclass(affectscope.InputError, ValueError)
    assert issubclass(affectscope.Result, dict)


@pytest.mark.parametrize("name", PARAMETERS)
def test_parameters_keep_their_names_and_places(name):
    assert starts_with(inspect.signature(getattr(affectscope, name)).parameters, PARAMETERS[name])


def test_later_keywords():
    for named, keywords in (
        (affectscope.FeatureStream, "picks overview heart"),
        (affectscope.FeatureStream.push, "timestamps heart heart_timestamps"),
        (affectscope.Recognizer, "overview heart"),
        (affectscope.Recognizer.push, "timestamps heart heart_timestamps"),
        (affectscope.read_recording, "heart"),
        (affectscope.analyze, "heart"),
        (affectscope.train, "heart"),
        (affectscope.Recording, "heart"),
        (affectscope.Frame, "window_start heart_rate beats raw"),
        (affectscope.FeatureStream.take_baseline_from, "rest"),
        (affectscope.load_model, "trust"),
        (affectscope.train, "estimator inputs"),
        (affectscope.evaluate, "estimator inputs"),
        (affectscope.Recognizer, "keep_pace"),
    ):
        assert not missing(keywords, inspect.signature(named).parameters)


@pytest.mark.parametrize("name", FLAGS)
def test_commands_keep_their_flags(name):
    command = cli.get_command(click.Context(cli), name)
    promised = f"{FLAGS[name]} {LATER_FLAGS.get(name, '')}"
    assert not missing(promised, [flag for param in command.params for flag in param.opts])


def test_the_flags_for_own_estimators():
    for name in ("train", "evaluate", "live", "analyze", "view", "info", "calibrate"):
        command = cli.get_command(click.Context(cli), name)
        promised = "--trust --estimator --inputs" if name in ("train", "evaluate") else "--trust"
        assert not missing(promised, [flag for param in command.params for flag in param.opts])


def test_flags_keep_their_values():
    assert not missing("fusion cse-svm docm-elm qse-tree coherence-knn psi-qda", METHODS)
    assert not missing("personal starter", METHODS)
    assert not missing("ganglion brainbit", HEADSETS)
    headsets = (
        "muse bluemuse epoc openbci-8 openbci-16 openbci-lsl brainflow unicorn crown "
        "brainproducts biosemi-32 biosemi-64 eego enobio mne-lsl"
    )
    assert not missing(headsets, HEADSETS)


def test_the_outlets_channels_and_codes_keep_their_order():
    assert starts_with(STATES, "ok warming_up baseline bad_signal stalled no_model")
    assert starts_with(
        LABELS,
        "valence arousal p_high_valence p_high_arousal p_HAHV p_HALV p_LAHV p_LALV quadrant state "
        "time",
    )


def test_a_frames_attributes():
    recording = affectscope.read_recording(STORED / "recording.xdf")
    stream = affectscope.FeatureStream(recording.channel_names, recording.rate)
    frame = stream.push(recording.data[:, : 13 * 128])[-1]
    assert (frame.time, frame.problem, frame.bad_channels) == (13, None, ())
    assert (frame.iplv.shape, len(stream.modes), frame.band_power.shape) == ((28, 4, 4), 28, (7, 4))
    assert {getattr(frame, n).shape for n in ("dominant_mode", "flexibility", "cse")} == {(4, 4)}
    assert {getattr(frame, n).shape for n in ("plv", "coherence", "correlation")} == {(7, 4, 4)}


def test_keys_of_results_and_of_saved_features(tmp_path):
    arguments = "--model", STORED / "fusion.model", "--features", tmp_path / "saved.npz"
    results = json_lines(run_cli("analyze", STORED / "recording.xdf", *arguments).stdout)
    keys = "time state reason quadrant valence arousal p_high_valence p_high_arousal probabilities"
    assert {result["state"] for result in results} == {"baseline", "ok"}
    keys += " bad_channels heart_rate signals left_out warning"
    assert not any(missing(keys, result) for result in results)
    with np.load(tmp_path / "saved.npz") as saved:
        measures = "time iplv dominant_mode flexibility cse plv band_power usable"
        assert not missing(f"{measures} channel_names modes mode_names bands", saved.files)


def test_columns_of_a_comparison():
    dataset = Planted(people=3, ratings=((2, 2), (8, 8)), seconds=13).dataset()
    found = compare(dataset, TrainingOptions(), "valence", measures=["band_power"])
    assert isinstance(found, affectscope.Comparison)
    assert not missing("warnings notes", dir(found))
    tested = "measure band channel other_channel"
    assert not missing(f"subject condition {tested} value", found.by_person())
    assert not missing(
        f"{tested} contrast n_people difference effect_size effect_size_low effect_size_high p "
        "p_corrected significant statistic df df_effect",
        found.to_data_frame(),
    )


def test_keys_of_scores():
    scores = json.loads(run_cli("evaluate", STORED / "manifest.csv", "--json").stdout)
    assert not missing(EVALUATION_KEYS, scores)
    for target in ("valence", "arousal", "quadrant"):
        assert not missing(SCORE_KEYS, scores[target])
