import numpy as np
import pytest

from affectscope.realtime.core.channels import (
    DEAP_CHANNELS,
    angles_between,
    flat_positions,
    nearest_sites,
    parse_label,
    positions,
    site_of,
)
from affectscope.realtime.source.headsets import HEADSETS

SPELLINGS = {
    "Fp1": ["Fp1", "FP1", " fp1 ", '"Fp1"', "EEG Fp1", "EEG.Fp1", "eeg_fp1", "Fp1.", "Fp1 (uV)"],
    "Cz": ["Cz-REF", "EEG CZ-LE", "Cz-A1", "Cz:M2", "Cz-AVG", "Cz_ref", "Cz [uV]", "Cz-A1+A2"],
    "O1": ["O1..", "EEG O1-Ref"],
    "FCz": ["Fcz.", "FCZ"],
    "TP9": ["RAW_TP9"],
    "T7": ["T3", "EEG T3-REF", *(f"T7{mark}T3" for mark in ("/", " / ", *"-_ |=,;.\\"))],
    "T8": ["t4", "T4/T8", "T8 (T4)", "T4[T8]", "EEG T8/T4-REF", "T8(T4)-A1", "T8/T4 (uV)"],
    "P7": ["T5", "P7/T5"],
    "F3": ["3-F3", "Ch3: F3", "A4 F3", "E24/F3", "F3/E24", "EEG 3 (F3)", "Channel 3 [F3] (uV)"],
    "P8": ["EEG T6"],
}


@pytest.mark.parametrize(("site", "labels"), SPELLINGS.items())
def test_every_spelling_gives_the_site(site, labels):
    assert {label: parse_label(label) for label in labels} == dict.fromkeys(labels, (site, None))


@pytest.mark.parametrize(
    "label",
    ["", "EEG", "ECG ECG", "Right AUX", "Ch3", "EEG A2-A1", "CQ.AF3", "Alpha_TP9", "AF3_THETA"],
)
def test_other_columns_are_no_site(label):
    assert site_of(label) is None


@pytest.mark.parametrize("label", ["AF3.Theta", "Quality (AF3)", "EEG 1 (uV)", "T8-P8-0", "A3"])
def test_a_name_beside_other_words_is_no_site(label):
    assert site_of(label) is None


def test_a_bipolar_label_names_both_ends():
    assert parse_label("EEG Fp1-T3") == ("Fp1", "T7")
    assert parse_label("T7/T3-P7/T5") == ("T7", "P7")


def test_every_built_in_electrode_is_in_standard_spelling_and_listed_once():
    for sites in (DEAP_CHANNELS, *(headset.electrodes for headset in HEADSETS.values())):
        assert tuple(map(site_of, sites)) == sites
        assert len(set(sites)) == len(sites)


def test_the_head_is_seen_from_above_with_the_nose_up():
    top, front, left = flat_positions(["Cz", "Fpz", "T7"])
    assert top == pytest.approx([0, 0], abs=1e-3)
    assert front == pytest.approx([0, 0.8], abs=0.01)
    assert left == pytest.approx([-0.8, 0], abs=0.01)
    assert np.linalg.norm(positions(DEAP_CHANNELS), axis=1) == pytest.approx(1)
    assert angles_between(["Cz"], ["Cz", "C3", "T7"])[0] == pytest.approx([0, 36, 72], abs=0.1)


def test_a_muse_takes_four_different_electrodes_from_deap():
    assert nearest_sites(HEADSETS["muse"].electrodes, DEAP_CHANNELS) == ["T7", "Fp1", "Fp2", "T8"]


def test_a_stand_in_never_displaces_an_electrode_that_is_there():
    assert nearest_sites(["FC3", "C3"], ["C3", "F7", "FC5"]) == ["FC5", "C3"]


def test_a_near_electrode_serves_twice_before_a_far_one_serves_at_all():
    assert nearest_sites(["O1", "PO7"], ["Fp2", "O1"]) == ["O1", "O1"]
