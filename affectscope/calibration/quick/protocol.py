"""What a round asks of the wearer, block by block."""

import json
import random
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

from affectscope.calibration.plan import RELIVE, Step, showing
from affectscope.calibration.prompts import PROMPTS
from affectscope.realtime.core.errors import InputError

QUICK, CHECK, QUADRANT = "quick", "check", "quadrant"
WARM_UP_SECONDS = 12.0
STAND_IN = "Arithmetic stands in for arousal: the model tells mental effort from rest."

# In both orders the highs and the lows have the same mean position, so a steady drift favours
# neither. Side by side, each half of them covers the four quadrants.
_FIRST_ORDER = (0, 1, 1, 0, 1, 0, 0, 1)
_SECOND_ORDER = (1, 0, 1, 0, 0, 1, 0, 1)
_LEVELS = ("low", "high")
_STEPS = (7, 13, 17, 19, 23)


@dataclass(frozen=True)
class RoundKind:
    """A kind of round, and the words that introduce it."""

    title: str
    about: str
    blocks: int
    block_seconds: float
    lead_seconds: float
    """Left out at the start of each block, while the wearer reads the prompt and follows it."""

    @property
    def seconds(self) -> float:
        """The length of the whole round."""
        return WARM_UP_SECONDS + self.blocks * self.block_seconds


_HOW = "Keep your eyes open and your face still. Do not speak or type."
KINDS = {
    QUICK: RoundKind(
        "Arousal, 3 minutes",
        f"You switch between rest and arithmetic in your head. {_HOW} {STAND_IN}",
        8, 21.0, 1.0,
    ),
    CHECK: RoundKind(
        "Check, 1 minute",
        "Do this after you put the headset on again. One rest and one sum test your model, and "
        f"are then added to it. {_HOW}",
        2, 24.0, 1.0,
    ),
    QUADRANT: RoundKind(
        "Valence and arousal, 7 minutes",
        "You feel excited, tense, calm and sad, twice each. Choose memories that you can easily "
        f"leave again. {_HOW} Valence is hard to read from EEG. It may need many rounds, and may "
        "never leave chance.",
        8, 50.0, 5.0,
    ),
}  # fmt: skip


@dataclass(frozen=True)
class Cue(Step):
    """A block of a round, or its warm-up, which is number 0. A level is `low`, `high` or None."""

    valence: str | None = None
    arousal: str | None = None
    lead_seconds: float = 0.0
    shown: str = ""
    """The prompt, or the stimulus's place within its folder."""

    def marker(self) -> str:
        """Return the text that marks the block in the recording. It holds the block's labels."""
        fields = {"event": "block" if self.number else "warm_up", "block": self.number}
        labels = {"valence": self.valence, "arousal": self.arousal}
        return json.dumps({**fields, **labels, "lead": self.lead_seconds, "shown": self.shown})


@dataclass(frozen=True)
class RoundPlan:
    """The cues of one round, which follow each other with no pause."""

    kind: str
    cues: tuple[Cue, ...]

    @property
    def starts(self) -> list[float]:
        """When each cue begins, in seconds, and then when the round ends."""
        return [0.0, *accumulate(cue.seconds for cue in self.cues)]


def plan_round(
    kind: str,
    earlier: int = 0,
    shown: Sequence[str] = (),
    stimuli: Mapping[str, Mapping[str, Path]] | None = None,
) -> RoundPlan:
    """Plan a round after so many `earlier` ones of its kind, whose order it reverses.

    What was `shown` before comes last, and `stimuli`, by quadrant and name, never come again.
    """
    form = KINDS[kind]
    arousals = [level ^ earlier % 2 for level in _FIRST_ORDER[: form.blocks]]
    if kind == QUADRANT:
        valences = [level ^ earlier // 2 % 2 for level in _SECOND_ORDER]
        cues = _feelings(valences, arousals, Counter(shown), stimuli)
    else:
        cues = [_sum() if is_high else _rest() for is_high in arousals]
    warm_up = Cue(0, "Warming up", WARM_UP_SECONDS, "Get ready", f"Sit comfortably. {_HOW}")
    blocks = (
        replace(
            cue,
            number=number,
            title=f"Block {number} of {form.blocks}",
            seconds=form.block_seconds,
            lead_seconds=form.lead_seconds,
            shown=cue.shown or cue.prompt,
        )
        for number, cue in enumerate(cues, 1)
    )
    return RoundPlan(kind, (warm_up, *blocks))


# Both are one still line to look at, so that the eyes do the same in each.
def _rest() -> Cue:
    return Cue(0, "", 0, "Rest", "Keep looking here, and let your mind go quiet.", arousal="low")


def _sum() -> Cue:
    step = random.choice(_STEPS)
    prompt = f"{random.randrange(1000, 5000)} - {step} - {step} - ..."
    advice = f"Keep taking away {step} in your head, as fast as you can."
    return Cue(0, "", 0, prompt, advice, arousal="high")


def _feelings(
    valences: Sequence[int],
    arousals: Sequence[int],
    shown: Counter[str],
    stimuli: Mapping[str, Mapping[str, Path]] | None,
) -> list[Cue]:
    cues = []
    for valence, arousal in zip(valences, arousals, strict=True):
        quadrant = f"{'LH'[arousal]}A{'LH'[valence]}V"
        choices = list(stimuli[quadrant] if stimuli else PROMPTS[quadrant])
        name = min(random.sample(choices, len(choices)), key=shown.__getitem__)
        labels = _LEVELS[valence], _LEVELS[arousal]
        cue = Cue(0, "", 0, name, RELIVE, quadrant, None, *labels, shown=name)
        if stimuli and shown[name]:
            raise InputError(
                f"A round needs two new pictures or clips for each feeling, and those like "
                f"'{name}' are used up. Add new ones: a repeat could be recognised, and would "
                "inflate the score."
            )
        cues.append(showing(cue, stimuli[quadrant][name]) if stimuli else cue)
        shown[name] += 1
    return cues
