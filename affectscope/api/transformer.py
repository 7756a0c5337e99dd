"""The default method's features as a scikit-learn transformer."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from numbers import Real
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from threadpoolctl import threadpool_limits

from affectscope.models.recipe import FeatureRun, Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import InputError, check_option
from affectscope.realtime.core.settings import DEFAULT_SETTINGS, HOP_SECONDS, RATE, Settings
from affectscope.realtime.features.base import column_names
from affectscope.realtime.stream import as_names

_SHORTEST_WINDOW = 2.0
_VOLT_LIKE = 0.01
_SHOWN_EPOCHS = 5
_NESTED = "settings__"


class FeatureTransformer(TransformerMixin, BaseEstimator):
    """Turn epochs of EEG into named features, by the code that a live run uses.

    The features are those of the method `fusion`: iPLV within and across bands, flexibility,
    cross-sample entropy, PLV, log band power and log-covariance. Each epoch is filtered and
    cleaned by itself, and gets the mean over its updates. Nothing is learnt from the signal, so
    nothing can leak from one epoch to another.

    Parameters
    ----------
    channel_names : list of str
        The name of each row of an epoch. From `mne.Epochs`, these channels are picked.
    rate : float
        The sampling rate in Hz.
    settings : Settings, optional
        How samples become features. The default is ``Settings()``, which needs epochs of 12 s.
        For shorter ones, down to 3.25 s, the default's windows are shortened to fit. A grid
        can search over each setting, as in ``settings__window_seconds``.
    n_jobs : int, optional
        How many processes to use, as in scikit-learn.

    Attributes
    ----------
    settings_ : Settings
        The settings in use, once it is fitted.
    n_features_in_ : int
        The number of channels.

    Warns
    -----
    RuntimeWarning
        If artefacts leave an epoch without one clean window. Its features are then computed
        from the signal as it is.
    """

    def __init__(
        self,
        channel_names: Sequence[str],
        rate: float,
        settings: Settings | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.channel_names = channel_names
        self.rate = rate
        self.settings = settings
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the epochs, and choose the settings for their length.

        Parameters
        ----------
        X : ndarray, shape (n_epochs, n_channels, n_samples), or mne.Epochs
            An array is in microvolts, with NaN for lost samples. Epochs are in volts, as always
            in MNE, and their bad channels are treated as lost.
        y : ignored

        Returns
        -------
        FeatureTransformer
            Itself.

        Raises
        ------
        InputError
            If the shape, the channels, the rate or the unit is wrong, or the epochs are too short.
        """
        epochs = self._as_array(X)
        settings = self._settings_for(epochs)
        self._check_length(epochs, settings)
        self.settings_, self.n_features_in_ = settings, epochs.shape[1]
        return self

    def transform(self, X: Any) -> Array:
        """Compute the features.

        Parameters
        ----------
        X : ndarray, shape (n_epochs, n_channels, n_samples), or mne.Epochs
            As for `fit`.

        Returns
        -------
        ndarray, shape (n_epochs, n_features)
            In the order of `get_feature_names_out`.

        Raises
        ------
        InputError
            As for `fit`, and if lost samples leave an epoch without one whole window.
        """
        epochs = self._as_array(X)
        settings = getattr(self, "settings_", None) or self._settings_for(epochs)
        self._check_length(epochs, settings)
        rows = self._rows(epochs, settings)
        if spoilt := [k for k, row in enumerate(rows) if row is None]:
            again = self._rows(epochs[spoilt], replace(settings, artefacts=False))
            for k, row in zip(spoilt, again, strict=True):
                if row is None:
                    raise InputError(f"Epoch {k} of `X` lacks too many samples. Drop it.")
                rows[k] = row
            shown = ", ".join(map(str, spoilt[:_SHOWN_EPOCHS]))
            more = ", ..." if len(spoilt) > _SHOWN_EPOCHS else ""
            warnings.warn(
                f"{len(spoilt)} of {len(rows)} epochs have no clean window, so their artefacts "
                f"were left in (index {shown}{more}).",
                RuntimeWarning,
                stacklevel=2,
            )
        return np.array(rows)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the features, such as 'iPLV, alpha1: F3-F4' or 'Log power, theta: Cz'.

        Parameters
        ----------
        input_features : ignored

        Returns
        -------
        ndarray of str, shape (n_features,)
        """
        names = as_names(self.channel_names)
        recipe = Recipe("fusion", settings=self._given_settings() or DEFAULT_SETTINGS)
        return np.array(column_names(recipe.build(names).blocks, names), dtype=object)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, as in scikit-learn.

        Parameters
        ----------
        deep : bool
            Whether to add each field of `settings`, as `settings__window_seconds` and so on.

        Returns
        -------
        dict
        """
        params = super().get_params(deep)
        if deep and isinstance(self.settings, Settings):
            params |= {_NESTED + name: value for name, value in asdict(self.settings).items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, as in scikit-learn.

        Parameters
        ----------
        **params
            A name such as `settings__window_seconds` changes one field of `settings`, or of the
            default ones. Unless `cse_seconds` is given too, it is cut to fit the window.

        Returns
        -------
        FeatureTransformer
            Itself.

        Raises
        ------
        InputError
            If a setting is unknown or out of range.
        """
        nested = [key for key in params if key.startswith(_NESTED)]
        changes = {key.removeprefix(_NESTED): params.pop(key) for key in nested}
        super().set_params(**params)
        if changes:
            self.settings = _changed(self._given_settings() or DEFAULT_SETTINGS, changes)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True
        return tags

    def _rows(self, epochs: Array, settings: Settings) -> list[Array | None]:
        task = delayed(_mean_features)
        return Parallel(self.n_jobs)(task(e, self._sites(), self.rate, settings) for e in epochs)

    def _sites(self) -> list[str]:
        return [site_of(name) or name for name in as_names(self.channel_names)]

    def _seconds(self, epochs: Array) -> float:
        """Return the length in whole hops. A resampler holds the last one back."""
        whole = math.floor(epochs.shape[2] / self.rate / HOP_SECONDS + 1e-9)
        return (whole - (self.rate != RATE)) * HOP_SECONDS

    def _given_settings(self) -> Settings | None:
        if not isinstance(self.settings, Settings | None):
            raise InputError(f"`settings` is {self.settings!r:.60}. Pass a `Settings`.")
        return self.settings

    def _settings_for(self, epochs: Array) -> Settings:
        if given := self._given_settings():
            return given
        usual, seconds = DEFAULT_SETTINGS, self._seconds(epochs)
        window = min(max(seconds - usual.settle_seconds, _SHORTEST_WINDOW), usual.window_seconds)
        return replace(
            usual,
            window_seconds=window,
            settle_seconds=min(max(seconds - window, 0.0), usual.settle_seconds),
            cse_seconds=min(usual.cse_seconds, window),
        )

    def _check_length(self, epochs: Array, settings: Settings) -> None:
        run = FeatureRun(Recipe("fusion", settings=settings), self._sites(), self.rate)
        if self._seconds(epochs) < run.warm_up_seconds:
            needed = run.warm_up_seconds + HOP_SECONDS * (self.rate != RATE)
            remedy = "" if self.settings is None else ", or a shorter window in `settings`"
            raise InputError(
                f"The epochs of `X` last {epochs.shape[2] / self.rate:g} s, and the features need "
                f"{needed:g} s. Use longer epochs{remedy}."
            )

    def _as_array(self, X: Any) -> Array:
        names = as_names(self.channel_names)
        if not (isinstance(self.rate, Real) and 0 < self.rate < math.inf):
            raise InputError(f"`rate` is {self.rate!r:.60}. Pass the sampling rate in Hz.")
        # scikit-learn splits Epochs into a list of single ones.
        parts = X if isinstance(X, list | tuple) else [X]
        if parts and all(hasattr(part, "info") and hasattr(part, "events") for part in parts):
            X = np.concatenate([self._from_mne(part, names) for part in parts])
        try:
            if np.iscomplexobj(X):
                raise TypeError("it is complex")
            epochs = np.asarray(X, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"`X` is not an array of numbers, nor mne.Epochs: {error}") from error
        if epochs.ndim != 3 or epochs.shape[1] != len(names) or not epochs.size:
            raise InputError(
                f"`X` has shape {epochs.shape}. Pass (n_epochs, {len(names)}, n_samples), with a "
                "row for each of `channel_names`."
            )
        spread = max(map(_spread, epochs))
        if 0 < spread < _VOLT_LIKE:
            raise InputError(
                f"`X` varies by only {spread:.1g}, so it seems to be in volts. Multiply it by 1e6 "
                "to get microvolts, or pass the mne.Epochs themselves."
            )
        return epochs

    def _from_mne(self, epochs: Any, names: Sequence[str]) -> Array:
        if not math.isclose(epochs.info["sfreq"], self.rate, rel_tol=1e-6):
            raise InputError(
                f"`X` is sampled at {epochs.info['sfreq']:g} Hz, but `rate` is {self.rate:g}. "
                "Pass the rate of the epochs."
            )
        own = {site_of(name): name for name in epochs.ch_names if site_of(name)}
        picks = [name if name in epochs.ch_names else own.get(site_of(name)) for name in names]
        if lacking := [name for name, pick in zip(names, picks, strict=True) if pick is None]:
            raise InputError(f"`X` lacks these `channel_names`: {', '.join(lacking)}.")
        rows = [epochs.ch_names.index(pick) for pick in picks]
        data = epochs.get_data(picks=rows, verbose="error") * 1e6
        data[:, [pick in epochs.info["bads"] for pick in picks]] = np.nan
        return data


def _changed(settings: Settings, changes: dict[str, Any]) -> Settings:
    for name, value in changes.items():
        check_option("setting", name, asdict(settings))
        changes[name] = value.item() if isinstance(value, np.generic) else value
    window = changes.get("window_seconds")
    if isinstance(window, Real) and window < settings.cse_seconds:
        changes.setdefault("cse_seconds", window)
    return replace(settings, **changes)


def _spread(epoch: Array) -> float:
    """Return the range of the channel that varies most. Lost samples, also zeros, do not count."""
    is_signal = np.isfinite(epoch) & (epoch != 0)
    top = epoch.max(axis=1, where=is_signal, initial=-np.inf)
    return float((top - epoch.min(axis=1, where=is_signal, initial=np.inf)).max())


def _mean_features(epoch: Array, sites: list[str], rate: float, settings: Settings) -> Array | None:
    run = FeatureRun(Recipe("fusion", settings=settings), sites, rate)
    total, count = np.zeros(()), 0
    with threadpool_limits(1):
        for frame in filter(run.is_ready, run.stream.frames(epoch)):
            total, count = total + run.vector(frame).astype(np.float64), count + 1
    return total / count if count else None
