import numpy as np
import pytest

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.measures.whole_window.laterality import frontal_sides, laterality_index


@pytest.mark.parametrize(
    ("sites", "left", "right"),
    [
        (DEAP_CHANNELS, {"Fp1", "F7", "F3"}, {"Fp2", "F8", "F4"}),
        (("TP9", "AF7", "AF8", "TP10"), {"TP9", "AF7"}, {"AF8", "TP10"}),
    ],
)
def test_the_sides_are_the_papers_or_the_nearest(sites, left, right):
    assert [{sites[k] for k in side} for side in frontal_sides(sites)] == [left, right]


def test_a_side_without_a_pair_is_refused():
    with pytest.raises(InputError, match="has 1 on the right"):
        frontal_sides(["F3", "C3", "Cz", "F4"])


def test_the_index_is_positive_where_the_left_is_stronger():
    strengths, sides = np.ones((6, 6)), [np.arange(3), np.arange(3, 6)]
    strengths[:3, :3], strengths[3:, 3:] = 0.6, 0.2
    assert laterality_index(strengths, sides) == pytest.approx(0.5)
    assert laterality_index(0 * strengths, sides) == 0
