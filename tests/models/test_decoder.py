import numpy as np
import pytest

from affectscope.models.decoder import Decoder, TargetModel
from affectscope.models.estimators.linear import StarterClassifier


@pytest.mark.parametrize(("deviation", "expected"), [(0.5, (2, 7)), (0.1, (4.4, 5.4))])
def test_ratings_reach_as_far_as_the_probabilities_may(deviation, expected):
    fitted = StarterClassifier().fit([[-1.0], [1.0]], [0, 1])
    model = TargetModel(fitted, ("low", "high"), (0, 1), deviation)
    decoder = Decoder({"arousal": model}, {"arousal": (2, 7)})
    extremes = decoder.estimate(np.array([[-99.0], [99.0]])).ratings["arousal"]
    assert decoder.rating_range("arousal") == pytest.approx(expected)
    assert extremes == pytest.approx(expected)
