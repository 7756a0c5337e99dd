"""`compare`, from recordings to its tables and pages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import affectscope
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.training.compare.comparison import compare
from affectscope.training.study import TrainingOptions
from benchmarks.comparison import BAND, PAIR, planted
from tests.affectscope.report.test_recording import Page
from tests.support import refusal, run_cli
from tests.training.planted import Planted, band_noise

SITES = ("F3", "F4", "O1", "O2")
NASTY = "=<b>$\\x$"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Eight people, no ratings, and trials of 5 s. In the first, alpha is strong at F4."""
    folder, random, rows = tmp_path_factory.mktemp("study"), np.random.default_rng(0), []
    for person in range(8):
        signal = 5 * band_noise(random, 1, 45, (4, 20 * 128))
        signal[1, : 5 * 128] += 10 * band_noise(random, 8, 10, 5 * 128)
        pd.DataFrame(signal.T, columns=SITES).to_csv(folder / f"{person}.csv", index=False)
        rows += [
            (f"{person}.csv", f"p{person}", 128, 5 * k, 5 * k + 5, task, person % 2, person + 20, k)
            for k, task in enumerate([NASTY, "rest", "other", "rest"])
        ]
    columns = ["file", "subject", "rate", "start", "stop", "task", "group", "age", "turn"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "manifest.csv", index=False)
    return folder


def test_the_table_has_each_pair_once_and_follows_from_the_values(study, tmp_path):
    names = {"csv": "t.csv", "values": "v.csv", "report": "r.html", "figure": "f.svg"}
    flags = [word for flag, name in names.items() for word in (f"--{flag}", tmp_path / name)]
    outcome = run_cli("compare", study, "--by", "task", "--contrast", NASTY, "rest", *flags)
    assert outcome.exit_code == 0 and "one order" in outcome.stdout
    tests, values = (pd.read_csv(tmp_path / name, na_filter=False) for name in ("t.csv", "v.csv"))
    assert set(tests.contrast) == {f"'{NASTY} - rest"}
    assert tests.measure.value_counts().to_dict() == {
        **dict.fromkeys(("iplv", "plv", "coherence", "correlation"), 7 * 6),
        **{"band_power": 7 * 4, "flexibility": 6, "cse": 6, "alpha_asymmetry": 1},
    }
    keys = ["measure", "band", "channel", "other_channel"]
    tests = tests.set_index(keys)
    wide = values.pivot(index=keys, columns=["condition", "subject"], values="value").loc[
        tests.index
    ]
    assert_allclose(tests.p, stats.ttest_rel(wide[f"'{NASTY}"], wide["rest"], axis=1).pvalue)
    assert_allclose(tests.p_corrected, stats.false_discovery_control(tests.p))
    for row in (("band_power", "alpha1", "F4", ""), ("alpha_asymmetry", "", "F4", "F3")):
        assert tests.significant[row] and tests.difference[row] > 1
    page = Page(tmp_path / "r.html")
    assert NASTY in page.text and "b" not in page.tags and NASTY in page.drawings[0]

    # Each output replaces its own kind, and no other.
    again = "compare", study, "--by", "group", "--measure", "band_power"
    assert "None of 28 tests" in run_cli(*again, *flags).stdout
    assert not Page(tmp_path / "r.html").drawings
    assert "--csv" in refusal(*again, "--csv", tmp_path / "v.csv")


@pytest.mark.parametrize(
    ("by", "correlate", "n_values", "is_found"),
    [
        ("task", False, 3, True),
        ("turn", True, 1, True),
        ("group", False, 1, False),
        ("age", False, 1, False),
    ],
)
def test_the_other_designs(study, by, correlate, n_values, is_found):
    found = affectscope.compare(study, by, correlate=correlate, measures="alpha_asymmetry")
    assert found.to_data_frame().significant.tolist() == [is_found]
    assert len(found.by_person()) == 8 * n_values


def test_an_interpolated_electrode_is_left_out_and_artefacts_are_warned_of():
    def spoil(signal, valence, arousal, random):
        if arousal == 9:
            signal[DEAP_CHANNELS.index("Cz")] = 0
        if valence > 5:
            signal[:, 14 * 128 : 17 * 128] = np.nan

    data = Planted(spoil, ((2, 9), (8, 2)), people=3, channels=DEAP_CHANNELS).dataset()
    found = compare(data, TrainingOptions(), "valence", measures=["band_power", "cse"])
    table = found.to_data_frame()
    assert len(table) == 7 * 31 + 31 * 30 // 2 and "Cz" not in {
        *table.channel,
        *table.other_channel,
    }
    assert sum("cut out" in warning for warning in found.warnings) == 1


def test_a_coupling_planted_in_real_eeg_is_found_at_its_pair_and_band(real_data):
    found = compare(
        planted(real_data / "eegmat", 10, 24), TrainingOptions(), "rhythm", measures=["iplv"]
    )
    best = found.to_data_frame().sort_values("p").iloc[0]
    assert (best.band, best.channel, best.other_channel) == (BAND, *PAIR)
    assert best.significant and best.difference > 0
