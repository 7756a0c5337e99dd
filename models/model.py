"""A trained model: its recipe, a decoder for each set of electrodes, and how well they do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from affectscope.models.decoder import Decoder
from affectscope.models.estimators.custom import CustomEstimator
from affectscope.models.prior import Prior
from affectscope.models.recipe import Recipe
from affectscope.models.scores import Score, Scores
from affectscope.realtime.core.channels import angles_between
from affectscope.realtime.core.errors import InputError

PLAIN, BASELINE = "plain", "baseline"
HELD_OUT = {
    "lab": "labs",
    "subject": "people",
    "stimulus": "people and stimuli",
    "trial": "trials",
    "block": "blocks",
}
"""What each split holds out."""

_NEAR_DEGREES = 30.0  # An electrode so far from its place is worth nothing to a layout.


@dataclass(frozen=True, eq=False)
class Layout:
    """The model for one set of electrodes, with a decoder for whichever inputs are there.

    `BASELINE` is there if the data had people's rest. A decoder adds the heart rate where it has
    one, and the `spares` do without an electrode.
    """

    name: str
    channels: tuple[str, ...]
    """The electrodes that a source must have."""
    trained_on: tuple[str, ...]
    """For each of them, the training data's electrode: the same, or the nearest."""
    decoders: Mapping[str, Decoder]
    scores: Mapping[str, Scores]
    refuses_noise: bool = False
    """Whether a signal that is not EEG gets no answer. It is so if the training data was EEG."""
    spares: tuple["Layout", ...] = ()
    """The same, each fitted and scored without one of the electrodes."""
    left_out: tuple[str, ...] = ()
    """The electrode that a spare does without."""

    def __post_init__(self) -> None:
        typed = {
            variant: {target: Score(score) for target, score in scores.items()}
            for variant, scores in self.scores.items()
        }
        object.__setattr__(self, "scores", typed)  # Plain dictionaries will do, as from a file.

    def variant(self, has_baseline: bool) -> str:
        """Return the key of the decoder, and of the scores, that apply."""
        return BASELINE if has_baseline and BASELINE in self.decoders else PLAIN

    def read_from(self, channels: Sequence[str]) -> "Layout":
        """Return the layout with other electrodes in the places of its `channels`."""
        new = dict(zip(self.channels, channels, strict=True)).__getitem__
        spares = (
            replace(
                one, channels=tuple(map(new, one.channels)), left_out=tuple(map(new, one.left_out))
            )
            for one in self.spares
        )
        return replace(self, channels=tuple(channels), spares=tuple(spares))

    @property
    def stand_ins(self) -> dict[str, str]:
        """The electrodes that the training data lacked, and what stood in for each."""
        return {a: b for a, b in zip(self.channels, self.trained_on, strict=True) if a != b}

    @property
    def targets(self) -> tuple[str, ...]:
        """Which of valence, arousal, quadrant and label it estimates."""
        return self.decoders[PLAIN].targets

    @property
    def labels(self) -> tuple[str, ...]:
        """The classes of the target `label`. Most models have none."""
        model = self.decoders[PLAIN].models.get("label")
        return model.classes if model else ()


@dataclass(frozen=True)
class Provenance:
    """What a model was trained on."""

    data: str
    people: int
    trials: int
    seconds: float
    simulated: bool
    split: str
    """What the scores hold out: a key of `HELD_OUT`."""
    notes: Sequence[str] = ()
    """Credit, caveats, and what was repaired or left out."""


@dataclass(frozen=True, eq=False)
class Model:
    """A trained model, as `train` and `load_model` return it. Pass it to a `Recognizer`.

    Attributes
    ----------
    method : str
        The name of the method, such as 'fusion' or 'personal'.
    recipe : Recipe
        How features are computed. `recipe.settings` is a `Settings`.
    layouts : tuple of Layout
        One for each set of electrodes. Each has a `name`, its `channels`, the `targets` that it
        estimates, and its held-out `scores`. For example, `scores['plain']['arousal']` is a
        dictionary with the keys that `evaluate --json` prints. The main ones are attributes too,
        such as `.balanced_accuracy`. `scores['baseline']` is for use with a baseline.
        A score is of the EEG alone, and its `.with_heart` is that of both signals, or None. A
        personal model's layout has `spares`, which each do without one electrode.
    provenance : Provenance
        What it was trained on: `data`, `people`, `trials`, `seconds`, `simulated` and `notes`.
    options : dict of str
        The method's own options.
    prior : Prior or None
        What a personal model takes over when it starts from this one.
    any_montage : bool
        Whether the nearest electrodes stand in for any that a signal lacks.
    """

    method: str
    recipe: Recipe
    layouts: tuple[Layout, ...]
    provenance: Provenance
    options: Mapping[str, str] = field(default_factory=dict)
    prior: Prior | None = None
    any_montage: bool = False

    def __repr__(self) -> str:
        mark = "SIMULATED " if self.provenance.simulated else ""
        layouts = ", ".join(layout.name for layout in self.layouts)
        return f"<{mark}{self.method} model of {self.provenance.data}; layouts: {layouts}>"

    @property
    def custom_estimators(self) -> list[CustomEstimator]:
        """The user's own estimators, one for each layout, decoder and axis. See their `wrapped`."""
        decoders = (decoder for layout in self.layouts for decoder in layout.decoders.values())
        found = (model.estimator for decoder in decoders for model in decoder.models.values())
        return [estimator for estimator in found if isinstance(estimator, CustomEstimator)]

    def fitting_layout(self, sites: Sequence[str | None]) -> Layout | None:
        """Return the layout that uses most of `sites`, preferring electrodes it was trained on.

        Parameters
        ----------
        sites : sequence of str or None
            A signal's electrodes by their standard names, with None for other channels.

        Returns
        -------
        Layout or None
            Its `channels` are all among `sites`. None if no layout fits.
        """
        known = list(dict.fromkeys(site for site in sites if site))
        # A layout for a headset also fits the electrodes that stood in for it.
        as_trained = [layout.read_from(layout.trained_on) for layout in self.layouts]
        spares = [spare for layout in (*self.layouts, *as_trained) for spare in layout.spares]
        for choices in (self.layouts, as_trained, spares):
            if fitting := [layout for layout in choices if set(layout.channels) <= set(known)]:
                break
        best = max(
            fitting,
            key=lambda layout: (len(layout.channels) - len(layout.stand_ins), len(layout.channels)),
            default=None,
        )
        if not self.any_montage:
            return best
        offers = [(float(len(best.channels)), best)] if best else []
        offers += [_moved(one, known) for one in self.layouts if len(one.channels) <= len(known)]
        return max(offers, key=lambda offer: offer[0])[1] if offers else None

    def layout_for(self, sites: Sequence[str | None]) -> Layout:
        """Do as `fitting_layout`, but raise `InputError` if no layout fits.

        Parameters
        ----------
        sites : sequence of str or None
            A signal's electrodes by their standard names, with None for other channels.

        Returns
        -------
        Layout
            Its `channels` are all among `sites`.

        Raises
        ------
        InputError
            It names the electrodes that are missing.
        """
        if layout := self.fitting_layout(sites):
            return layout
        if not any(sites):
            raise InputError("No channel has an electrode's name. Use names such as Fp1 or TP9.")
        missing = min(
            ([site for site in layout.channels if site not in sites] for layout in self.layouts),
            key=len,
        )
        own = ",".join(site for site in sites if site)
        raise InputError(
            f"The model needs channels that the signal lacks: {' '.join(missing)}.\n"
            f"Train one for these electrodes, with `affectscope train DATA --channels {own}` "
            "or with `affectscope train DATA --headset H`."
        )


def _moved(layout: Layout, sites: Sequence[str]) -> tuple[float, Layout]:
    """Return `layout` on the nearest `sites`, and its worth: 1 for each electrode in its place."""
    from scipy.optimize import linear_sum_assignment

    angles = angles_between(layout.trained_on, sites).round(3)
    rows, chosen = linear_sum_assignment(angles**2)
    worth = float((1 - (angles[rows, chosen] / _NEAR_DEGREES) ** 2).sum())
    return worth, layout.read_from([sites[k] for k in chosen])
