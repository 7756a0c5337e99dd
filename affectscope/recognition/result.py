"""One update as users see it. docs/live.md describes the keys."""

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from affectscope.models.decoder import AXES, QUADRANTS

STATES = ("ok", "warming_up", "baseline", "bad_signal", "stalled", "no_model")
EEG, HEART = "eeg", "heart"
_SCALARS = (*AXES, *(f"p_high_{axis}" for axis in AXES))
ESTIMATES = (*_SCALARS, *(f"p_{quadrant}" for quadrant in QUADRANTS))
"""What any model may estimate. One with classes of its own adds p_CLASS for each."""


class Result(dict[str, Any]):
    """One update's answer: a dictionary that JSON can hold, whose keys are attributes too.

    Unless `state` is "ok", the estimates are None and `reason` says why. A model of one axis
    leaves the other axis, `quadrant` and `probabilities` None.

    Attributes
    ----------
    time : float
        Seconds of signal since the start.
    state : {"ok", "warming_up", "baseline", "bad_signal", "stalled", "no_model"}
        Whether there is an answer.
    reason : str or None
        Why there is none, in words.
    quadrant : {"HAHV", "HALV", "LAHV", "LALV"} or None
        High or low arousal, then high or low valence.
    valence, arousal : float or None
        From 1 to 9. High is above 5.
    p_high_valence, p_high_arousal : float or None
        The probability of high, from 0 to 1.
    probabilities : dict of float or None
        Each quadrant's probability.
    bad_channels : list of str
        The electrodes at fault.
    heart_rate : float or None
        Beats a minute over the last 10 s, whatever the `state`. None without a good ECG or PPG.
    signals : list of str
        What the answer rests on: "eeg", and perhaps "heart". Empty without an answer.
    left_out : list of str
        The model's electrode that the answer does without, as it is dead or absent.
    warning : str or None
        Why to doubt a personal model's answer: the signal is far from all that was calibrated.
    label : str or None
        The likeliest class. Only a model with classes of its own gives this key.
    label_probabilities : dict of float or None
        Each such class's probability.
    """

    time: float
    state: str
    reason: str | None
    quadrant: str | None
    valence: float | None
    arousal: float | None
    p_high_valence: float | None
    p_high_arousal: float | None
    probabilities: dict[str, float] | None
    bad_channels: list[str]
    heart_rate: float | None
    signals: list[str]
    left_out: list[str]
    warning: str | None
    label: str | None
    label_probabilities: dict[str, float] | None

    if not TYPE_CHECKING:  # Type checkers would take any misspelt name for a key.

        def __getattr__(self, name: str) -> Any:
            try:
                return self[name]
            except KeyError:
                raise AttributeError(name) from None

        def __setattr__(self, name: str, value: Any) -> None:
            self[name] = value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def copy(self) -> "Result":
        """Return a shallow copy."""
        return Result(self)

    def to_json(self) -> str:
        """Return one line of strict JSON."""
        return json.dumps(self, allow_nan=False)


def no_answer(
    time: float,
    state: str,
    reason: str | None,
    bad_channels: Sequence[str] = (),
    has_label: bool = False,
    heart_rate: float = math.nan,
) -> Result:
    """Return a result whose estimates are all null."""
    nulls = dict.fromkeys(("quadrant", *_SCALARS, "probabilities"))
    result = Result(time=time, state=state, reason=reason, **nulls, bad_channels=list(bad_channels))
    result["heart_rate"] = None if math.isnan(heart_rate) else round(heart_rate, 1)
    result.update(signals=[], left_out=[], warning=None)
    if has_label:
        result.update(label=None, label_probabilities=None)
    return result


def estimates(result: Result) -> dict[str, float]:
    """Return the estimates that `result` has."""
    values = {key: float(value) for key in _SCALARS if (value := result[key]) is not None}
    for shares in (result["probabilities"], result.get("label_probabilities")):
        if shares:
            values |= {f"p_{name}": float(share) for name, share in shares.items()}
    return values
