"""What shapes the features: the rate, the bands, their coupling modes, and a model's settings."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

from affectscope.realtime.core.errors import InputError, check_number, check_option, check_switch

RATE = 128
"""Every source is resampled to this many samples a second."""
HOP_SAMPLES = 32
HOP_SECONDS = HOP_SAMPLES / RATE

BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha1": (8.0, 10.0),
    "alpha2": (10.0, 13.0),
    "beta1": (13.0, 20.0),
    "beta2": (20.0, 30.0),
    "gamma": (30.0, 45.0),
}


@dataclass(frozen=True)
class Settings:
    """How samples become features. A model file stores the settings that it was trained with.

    Parameters
    ----------
    delta : bool
        False for data with nothing below 4 Hz, such as DEAP's. There are then 21 modes and 6
        bands, and the signal is filtered to 4 to 45 Hz.
    window_seconds : float
        The decision window, from 2 to 60 s.
    settle_seconds : float
        How long the filters run before anything counts towards a decision, from 0 to 60 s.
    step_samples : {1, 2, 4, 8, 16, 32}
        The dominant mode is found after every so many samples at 128 Hz.
    dominant_rule : {"chance", "surrogate"}
        "chance" picks the mode whose iPLV is largest relative to its chance level. "surrogate"
        picks the largest among those that pass the paper's surrogate test.
    cse_seconds : float
        The window of cross-sample entropy, from 1 s to `window_seconds`.
    cse_m : int
        Samples in a template of cross-sample entropy, from 1 to 16.
    cse_r : float
        The largest distance that counts as a match, from 0.001 to 10 standard deviations.
    standardise_seconds : float
        The memory of the running mean and deviation that standardise the signal for cross-sample
        entropy, from 1 to 3600 s.
    artefacts : bool
        Whether to check the signal, repair what can be repaired, and cut out the rest.

    Raises
    ------
    InputError
        If a value is of the wrong type or out of range.
    """

    delta: bool = True
    window_seconds: float = 10.0
    settle_seconds: float = 2.0
    step_samples: int = 8
    dominant_rule: str = "chance"
    cse_seconds: float = 5.0
    cse_m: int = 2
    cse_r: float = 0.2
    standardise_seconds: float = 30.0
    artefacts: bool = True

    def __post_init__(self) -> None:
        for name in ("delta", "artefacts"):
            check_switch(name, getattr(self, name))
        for name, low, high in (
            ("window_seconds", 2, 60),
            ("settle_seconds", 0, 60),
            ("step_samples", 1, 32),
            ("cse_seconds", 1, self.window_seconds),
            ("cse_m", 1, 16),
            ("cse_r", 0.001, 10),
            ("standardise_seconds", 1, 3600),
        ):
            check_number(name, getattr(self, name), low, high)
        if not isinstance(self.cse_m, int) or not isinstance(self.step_samples, int):
            raise InputError("cse_m and step_samples must be whole numbers.")
        check_option("step_samples", self.step_samples, (1, 2, 4, 8, 16, 32))
        check_option("dominant_rule", str(self.dominant_rule), ("chance", "surrogate"))

    @property
    def band_names(self) -> tuple[str, ...]:
        """The bands in use, lowest first."""
        return tuple(BANDS)[0 if self.delta else 1 :]


DEFAULT_SETTINGS = Settings()


def hops(seconds: float) -> int:
    """Return the number of hops nearest to `seconds`."""
    return round(seconds / HOP_SECONDS)


@dataclass(frozen=True)
class Mode:
    """A coupling mode: 1 to 7 within a band, 8 to 28 from phase to amplitude, and 0 for none.

    In a cross-frequency matrix, the row gives the phase and the column the amplitude.
    """

    number: int
    phase_band: str
    amplitude_band: str

    @property
    def is_within_band(self) -> bool:
        """Whether this is plain phase coupling in one band."""
        return self.phase_band == self.amplitude_band

    @property
    def name(self) -> str:
        """Such as 'alpha1' or 'theta-gamma'."""
        return self.phase_band + ("" if self.is_within_band else f"-{self.amplitude_band}")


ALL_MODES = tuple(
    Mode(number, *pair)
    for number, pair in enumerate([*zip(BANDS, BANDS, strict=True), *combinations(BANDS, 2)], 1)
)


@cache
def modes_of(delta: bool) -> tuple[Mode, ...]:
    """Return the 28 modes, or the 21 without delta, which keep their numbers."""
    return tuple(mode for mode in ALL_MODES if delta or mode.phase_band != "delta")
