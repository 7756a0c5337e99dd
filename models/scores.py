"""A held-out score, and the words in which every part of the program gives it."""

import math
from collections.abc import Mapping
from typing import Any

UNSEEN_LAB = "unseen_lab"
"""The key, within a score, of the score on labs that were held out whole."""
WITH_HEART = "with_heart"
"""The key, within a score of the EEG alone, of the score of the EEG and the heart together."""

_CLEAR_LEAD = 0.1  # So far above chance, a score looks good to a reader even when luck explains it.


class Score(dict[str, Any]):
    """How well one target was predicted on held-out data, counting single updates.

    It is a dictionary with the keys that `evaluate --json` prints. The main ones are attributes
    too. All figures are fractions. They are of the EEG alone, but for those `with_heart`.
    """

    @property
    def balanced_accuracy(self) -> float:
        """The mean of the classes' recalls."""
        return self["balanced_accuracy"]

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the balanced accuracy."""
        low, high = self["interval"]
        return low, high

    @property
    def chance(self) -> float:
        """The balanced accuracy of guessing."""
        return self["chance"]

    @property
    def accuracy(self) -> float:
        """The share of right answers."""
        return self["accuracy"]

    @property
    def majority_accuracy(self) -> float:
        """The accuracy of always naming the most common class."""
        return self["majority_accuracy"]

    @property
    def p_value(self) -> float:
        """How often shuffled labels do as well."""
        return self["p_value"]

    @property
    def better_than_chance(self) -> bool:
        """Whether both the permutation test and the interval rule out chance."""
        return self["better_than_chance"]

    @property
    def unseen_lab(self) -> "Score | None":
        """The score on labs that were held out whole, if the data has several."""
        return Score(self[UNSEEN_LAB]) if UNSEEN_LAB in self else None

    @property
    def with_heart(self) -> "Score | None":
        """The score of the EEG and the heart together, in the labs that recorded a heart.

        Its key `eeg_only` has the balanced accuracy of the EEG alone on the same updates.
        """
        return Score(self[WITH_HEART]) if WITH_HEART in self else None

    @property
    def is_proven(self) -> bool:
        """Whether it beats chance in its hardest test, which is an unseen lab if there is one."""
        return (self.unseen_lab or self).better_than_chance

    @property
    def only_answer(self) -> str | None:
        """The class that was named every time, if no other ever was."""
        columns = zip(self.get("classes", ()), *self.get("confusion", ()), strict=False)
        named = [name for name, *counts in columns if any(counts)]
        return named[0] if len(named) == 1 else None

    def describe(self, target: str) -> str:
        """Give the balanced accuracy with its interval and chance, and say if it is worthless."""
        line = f"{target.capitalize()} {(self.unseen_lab or self)._figures()}"
        if self.unseen_lab:
            line += f"; {self.balanced_accuracy:.0%} on new people of its own labs"
        if not (joint := self.with_heart):
            return line
        line = f"{line}. That is the EEG alone. With the heart: {joint._figures()}"
        if self.get("labs") and not joint["labs"]:
            return f"{line}, in one lab only, where the EEG alone gave {joint['eeg_only']:.0%}"
        return line

    def _figures(self) -> str:
        low, high = self.interval
        # With few trials the interval is too narrow, and would seem to overrule the test.
        is_overruled = low > self.chance and not self.better_than_chance
        digits = int(self.better_than_chance and f"{low:.0%}" == f"{self.chance:.0%}")
        start = math.ceil(low * 1000) / 1000 if digits else low
        interval = "" if is_overruled else f" ({start:.{digits}%} to {high:.0%})"
        line = f"{self.balanced_accuracy:.0%}{interval}, chance {self.chance:.0%}"
        if (vote := self.get("stimulus_only")) is not None:
            line += f", stimulus alone {vote:.0%}"
        if self.better_than_chance:
            return line
        if is_overruled:
            luck = f"shuffled labels did as well {self.p_value:.0%} of the time"
            return f"{line}: no better than chance on so few trials, as {luck}"
        if self.only_answer:
            return f"{line}: no better than chance, as it always answers {self.only_answer}"
        if self.balanced_accuracy > self.chance + _CLEAR_LEAD:
            return f"{line}: no better than chance on so few trials"
        return f"{line}: no better than chance"


Scores = Mapping[str, Score]
"""By target."""


def proven_targets(scores: Scores, with_heart: bool = False) -> list[str]:
    """Return the axes, or the label, that beat chance. The quadrant only follows from the axes."""
    if with_heart:
        scores = {target: score.with_heart or score for target, score in scores.items()}
    return [target for target, score in scores.items() if target != "quadrant" and score.is_proven]


def verdict(scores: Scores) -> str:
    """Say in one line whether a model beats chance."""
    proven = proven_targets(scores)
    if not proven and (joint := proven_targets(scores, with_heart=True)):
        return f"This model beats chance on {' and '.join(joint)}, but only with the heart"
    if not proven:
        return "This model is no better than chance" if scores else "This model could not be scored"
    if proven == ["label"]:
        return "This model beats chance"
    has_failed_one = any(target not in (*proven, "quadrant") for target in scores)
    which = f"{proven[0]} only" if has_failed_one else " and ".join(proven)
    return f"This model beats chance on {which}"
