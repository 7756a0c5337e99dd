"""What a round showed, and how rounds add up. The wearer is simulated."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from affectscope.calibration.outcome import Cause, CheckVerdict, check_verdict
from affectscope.calibration.protocol import CHECK, QUADRANT, QUICK, STAND_IN, CalibrationOptions
from affectscope.calibration.rounds import Round, open_person
from affectscope.models.file import load_model
from affectscope.models.scores import proven_targets, verdict
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.frontend.quality import Fault, fault_sentences
from affectscope.recognition.recognizer import Recognizer
from affectscope.replay.markers import bad_channels_marker
from affectscope.replay.simulator.person import SimulatedPerson
from affectscope.training.data.datasets import open_dataset
from tests.affectscope.calibration.wearer import (
    RATE,
    InstantRun,
    feeling,
    record_round,
    send,
    start,
)
from tests.support import json_lines, run_cli

SITES = ("FC3", "FC4", "POz")
"""Too few for the starter model."""


def record(folder, kind, felt=feeling, seconds=None):
    return record_round(kind, felt, seconds, SITES, folder=folder)


def chances(outcome, axis, *ratings):
    signal = SimulatedPerson(7, 1, SITES).signal(*ratings, 20, take=10**6)
    results = Recognizer(load_model(outcome.path), SITES, RATE).push(signal)
    return np.array([r[f"p_high_{axis}"] for r in results if r["state"] == "ok"])


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return record(tmp_path_factory.mktemp("alex"), QUICK).fit()


@pytest.fixture
def folder(first, tmp_path):
    return shutil.copytree(first.path.parent, tmp_path / "copy")


def test_one_round_gives_an_arousal_model_and_says_what_it_showed(first):
    assert (proven_targets(first.scores), first.headline()) == (["arousal"], verdict(first.scores))
    assert (first.causes, first.warnings, first.check_verdict) == ({}, {}, None)
    assert (list(first.scores), first.scores["arousal"]["n_trials"]) == (["arousal"], 8)
    assert STAND_IN in first.paragraphs() and STAND_IN in load_model(first.path).provenance.notes
    assert not first.needs_another_try and "only" not in first.headline()
    assert first.rest.seconds == pytest.approx(4 * 20, abs=2)
    assert chances(first, "arousal", 5, 8).min() > 0.6
    assert chances(first, "arousal", 5, 2).max() < 0.4


def test_the_manifest_lets_other_commands_read_the_rounds(folder):
    assert [trial.arousal for trial in open_dataset(folder).trials] == [3, 7, 7, 3, 7, 3, 3, 7]


def test_a_manifest_that_the_user_has_changed_stays_and_the_model_is_still_fitted(folder):
    (folder / "manifest.csv").write_text("mine")
    (folder / "personal.model").unlink()
    assert Round(CalibrationOptions(folder=folder)).fit().path.is_file()
    assert [path.read_text() for path in folder.glob("*.csv")] == ["mine"]


def test_a_check_is_scored_by_the_old_model_and_then_added(folder):
    outcome = record(folder, CHECK).fit()
    assert outcome.check > 0.9 and outcome.check_verdict is CheckVerdict.FITS
    assert outcome.scores["arousal"]["n_trials"] == 10 and outcome.unused_check is None
    assert [point.minutes for point in outcome.curves["arousal"]] == [3, 4]
    assert len(open_dataset(folder).trials) == 10


def test_a_failed_check_changes_nothing_until_the_wearer_adds_it(folder):
    before = {path: path.read_bytes() for path in folder.iterdir() if path.suffix != ".json"}
    outcome = record(folder, CHECK, lambda block: (5, 10 - feeling(block)[1])).fit()
    assert outcome.check < 0.1 and outcome.check_verdict is CheckVerdict.MISFITS
    assert {path: path.read_bytes() for path in before} == before
    assert outcome.needs_another_try and outcome.unused_check.is_file()
    short = record(folder, CHECK, seconds=30).fit()
    assert short.check_verdict is CheckVerdict.UNSCORED
    assert short.unused_check not in (None, outcome.unused_check)
    assert Round(CalibrationOptions(folder=folder)).fit().scores["arousal"]["n_trials"] == 8
    added = outcome.add_check()
    assert load_model(added.path).provenance.trials == 10 and added.unused_check is None
    assert (folder / "round-02-check.xdf").is_file()


@pytest.mark.parametrize("score", [0, 0.69, 0.7, 1])
def test_only_a_proven_model_still_fits_and_from_a_check_of_seventy_percent(score):
    expected = CheckVerdict.FITS if score >= 0.7 else CheckVerdict.MISFITS
    assert check_verdict(score, is_proven=True) is expected
    assert check_verdict(score, is_proven=False) is CheckVerdict.UNPROVEN


def test_a_wearer_who_does_not_follow_is_told_it_is_chance_and_why(tmp_path):
    outcome = record(tmp_path, QUICK, lambda _: (5, 5)).fit()
    assert (proven_targets(outcome.scores), outcome.causes) == ([], {"arousal": Cause.ALIKE})
    assert Cause.ALIKE.value in " ".join(outcome.paragraphs())
    assert np.abs(chances(outcome, "arousal", 5, 8) - 0.5).max() < 0.1
    assert record(tmp_path, CHECK).fit().check_verdict is CheckVerdict.UNPROVEN


def test_rounds_add_up_and_valence_stays_near_a_coin_toss_until_it_is_earned(folder):
    outcome = record(folder, QUADRANT, lambda block: (5, feeling(block)[1])).fit()
    assert (proven_targets(outcome.scores), list(outcome.causes)) == (["arousal"], ["valence"])
    assert np.abs(chances(outcome, "valence", 8, 8) - 0.5).max() < 0.1
    record(folder, QUADRANT)
    outcome = record(folder, QUADRANT).fit()
    valence, arousal = outcome.curves["valence"], outcome.curves["arousal"]
    assert [round(point.minutes) for point in valence] == [7, 14, 21]
    assert [round(point.minutes) for point in arousal] == [3, 10, 17, 24]
    assert not valence[0].beats_chance and valence[-1].beats_chance
    assert proven_targets(outcome.scores) == ["valence", "arousal"]


def test_an_interrupted_round_counts_with_the_next(tmp_path):
    with pytest.raises(InputError, match=Cause.FEW_BLOCKS.value):
        record(tmp_path, QUICK, seconds=30).fit()
    outcome = record(tmp_path, QUICK, seconds=96).fit()
    assert outcome.scores["arousal"]["n_trials"] == 5
    assert outcome.causes == {"arousal": Cause.FEW_BLOCKS}


def test_poor_signal_is_named_as_the_cause(tmp_path):
    calibration = start(InstantRun(SITES, seconds=180, microvolts=400), QUICK, folder=tmp_path)
    with pytest.raises(InputError, match=rf"{Cause.POOR_SIGNAL.value}.* 100% .*\(noisy\)"):
        calibration.protocol.fit()


def spoilt_round(folder, spoil, sites, felt=lambda _: (5, 5)):
    calibration = start(InstantRun(sites, seconds=0), QUICK, folder=folder)
    person = SimulatedPerson(7, 1, sites)
    signal = np.hstack([person.signal(*felt(b), b.seconds, b.number) for b in calibration.blocks])
    send(calibration, spoil(signal, calibration.recorder))
    calibration.close()
    return calibration.protocol.fit()


def test_interpolated_electrodes_are_named_as_the_cause_and_left_off_the_maps(tmp_path):
    sites = DEAP_CHANNELS[:20]

    def spoil(signal, recorder):
        signal[sites.index("C3")], signal[sites.index("P3"), 90 * RATE :] = 187_500, 3
        recorder.marker(bad_channels_marker(0, ["F3"]), 0.0)
        return signal

    outcome = spoilt_round(tmp_path, spoil, sites)
    poor = {"C3": Fault.RAILED, "P3": Fault.FLAT, "F3": Fault.MARKED}
    assert outcome.warnings == {"electrodes": " ".join(fault_sentences(poor))}
    assert outcome.causes == {"arousal": Cause.POOR_SIGNAL} and outcome.needs_another_try
    for change in outcome.maps["arousal"].values():
        assert set(np.compress(np.isnan(change), outcome.electrodes)) == set(poor)


def test_zeros_are_lost_signal_and_do_not_use_up_the_round(tmp_path):
    def spoil(signal, _):
        return np.insert(signal, [60 * RATE] * 45 * RATE, 0, axis=1)

    outcome = spoilt_round(tmp_path, spoil, SITES, feeling)
    assert list(outcome.warnings) == ["lost"] and " 45 s" in outcome.warnings["lost"]
    assert sum(open_dataset(tmp_path).durations) == pytest.approx(8 * 20 + 45, abs=0.1)


def test_a_copied_round_is_called_a_repeat_also_in_the_model(folder):
    shutil.copy(folder / "round-01-quick.xdf", folder / "round-02-quick.xdf")
    outcome = Round(CalibrationOptions(folder=folder)).fit()
    assert proven_targets(outcome.scores) and outcome.headline() != verdict(outcome.scores)
    assert outcome.warnings["repeats"] in load_model(outcome.path).provenance.notes


def test_refit_needs_no_headset_and_names_a_damaged_round(folder):
    (folder / "round-02-check.xdf").write_bytes(b"XDF:")
    (folder / "personal.model").unlink()
    printed = run_cli("calibrate", "--refit", "--out", folder, "--start-from", "demo")
    (line,) = json_lines(printed.stdout)
    assert line["scores"]["arousal"]["better_than_chance"]
    assert "round-02-check.xdf" in line["warnings"]["unread"]
    assert line["warnings"]["unread"] in printed.stderr
    person = open_person(CalibrationOptions(folder=folder))
    assert person.model_path.is_file() and person.general_model().provenance.simulated
    with pytest.raises(InputError) as refused:
        replace(person, start_from="moved.model").general_model()
    assert refused.value.options == ("start_from",)
