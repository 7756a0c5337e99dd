"""What a report keeps of a recording's graphs."""

from types import SimpleNamespace

import numpy as np
import pytest

from affectscope.analysis.findings import Votes


@pytest.mark.parametrize(
    ("passes", "is_drawn"),
    [("+", True), ("-", False), ("+-", False), ("+--", False), ("-++", True), ("++--", False)],
)
def test_an_edge_is_drawn_only_if_it_passed_in_most_windows(passes, is_drawn):
    votes = Votes()
    for k, mark in enumerate(passes):
        passed, values = np.full((1, 2, 2), mark == "+"), np.full((1, 2, 2), k)
        edges = SimpleNamespace(passed=passed, values=values)
        votes.add(SimpleNamespace(graphs={"q": edges}, band_names=("theta",), time=k), "q")
    mean = (len(passes) - 1) / 2
    np.testing.assert_equal(votes.edges()[0, 0, 1], mean if is_drawn else np.nan)
