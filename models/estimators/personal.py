"""A discriminant for a few minutes of one person's data. It has nothing to tune."""

from typing import ClassVar, Self

import numpy as np
from scipy.special import expit

from affectscope.models.estimators.base import Classifier, low_and_high
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import BANDS

_LIMIT = 1.5  # A column is softly limited at so many deviations.
USUAL_INVERSE_TEMPERATURE = 4.0  # Until held-out blocks give a better one.
_OTHER_SITTINGS_BLOCKS = 0.5  # In a sitting's centre, that of all counts as so many blocks.
# The root mean square change of log power from the nearest block, which is 2.4 dB. On any montage,
# 1 or 2% of sam40's updates from later in the same sitting lie further.
_FAR = 0.55
_BANDS_ABOVE_DELTA = len(BANDS) - 1


class PersonalClassifier(Classifier):
    """The weights are the difference of the class means, and the threshold lies midway.

    The first `n_power` columns are log band power, and the others log-covariance. The two families
    count equally. Each column is softly limited, so that one loose electrode cannot outvote the
    rest. Told the `n_channels` behind the columns, it ignores the overall gain.
    """

    rowwise = True
    stored_names: ClassVar = {"inverse_temperature_": "slope_"}
    block_powers_: Array | None = None  # Models of format 2 lack them.

    def __init__(self, n_power: int = 0, n_channels: int = 0) -> None:
        self.n_power = n_power
        self.n_channels = n_channels

    def fit(
        self,
        X: Array,
        y: Array,
        groups: Array | None = None,
        sittings: Array | None = None,
        metric: Array | None = None,
    ) -> Self:
        """Learn from blocks, which count equally however long they are: one class of one group.

        A headset sits differently each time, so each of the rows' `sittings` has its own centre,
        and the last one's is kept. `metric` is from `Prior.metric`.
        """
        X, y, groups = self._checked_for_fit(X, y, groups)
        X, blocks = self.without_gain(X), _Blocks(2 * groups + y)
        sittings = np.zeros(len(y), int) if sittings is None else sittings
        means, high, sitting_of = blocks.means(X), y[blocks.first] == 1, sittings[blocks.first]
        self.block_powers_ = means[:, : self.n_power]
        self.centre_ = overall = _midpoint(means, high)
        self._centres = {}
        for sitting in np.unique(sitting_of):
            own = sitting_of == sitting
            if high[own].any() and not high[own].all():
                pull = _OTHER_SITTINGS_BLOCKS / (own.sum() + _OTHER_SITTINGS_BLOCKS)
                self.centre_ = (1 - pull) * _midpoint(means[own], high[own]) + pull * overall
                self._centres[sitting] = self.centre_
        centred = X - self._centres_of(sittings)
        self.scale_ = _scale(centred, self.n_power)
        Z = blocks.means(np.tanh(centred / self.scale_))

        self.coef_, self.intercept_ = np.zeros_like(self.scale_), 0.0
        contrast = np.where(high, 1 / high.sum(), -1 / (~high).sum())
        for columns, seen in _families(Z, self.n_power, metric):
            products = seen @ Z[:, columns].T
            size = 2 * max(contrast @ products @ contrast, 1e-12)
            self.coef_[columns] = contrast @ seen / size
            self.intercept_ -= float(_threshold(products, contrast) / size)
        self.inverse_temperature_ = USUAL_INVERSE_TEMPERATURE
        return self

    def without_gain(self, X: Array) -> Array:
        """Return the rows as they are at any gain of the amplifier.

        Power is relative to its mean from 4 Hz up, as blinks decide the delta band. Each band's
        covariance keeps its shape and loses its size.
        """
        if not (n := self.n_channels):
            return X
        power, is_diagonal = X[:, : self.n_power], np.equal(*np.triu_indices(n))
        logs = X[:, self.n_power :].reshape(len(X), self.n_power // n, len(is_diagonal))
        level = power[:, -_BANDS_ABOVE_DELTA * n :].mean(axis=1, keepdims=True)
        sizes = logs.compress(is_diagonal, axis=2).mean(axis=2, keepdims=True)
        return np.hstack([power - level, (logs - sizes * is_diagonal).reshape(len(X), -1)])

    def is_far(self, X: Array) -> Array:
        """Return whether each row's band power is far from that of every block that was fitted."""
        if self.block_powers_ is None:
            return super().is_far(X)
        changes = (self.block_powers_ - row for row in self.without_gain(X)[:, : self.n_power])
        return np.array([np.mean(change**2, axis=1).min() > _FAR**2 for change in changes])

    def margins(self, X: Array, sittings: Array | None = None) -> Array:
        """Return about -0.5 for low and 0.5 for high. Only a fresh fit knows other `sittings`."""
        centres = self.centre_ if sittings is None else self._centres_of(sittings)
        Z = np.tanh((self.without_gain(X) - centres) / self.scale_)
        return (Z[:, None, :] @ self.coef_)[:, 0].astype(np.float64) + self.intercept_

    def probabilities(self, X: Array) -> Array:
        """Return those of low and high."""
        return low_and_high(expit(self.inverse_temperature_ * self.margins(X)))

    def rebuild(self) -> None:
        """Refuse stored values that no fit gives."""
        if not (self.inverse_temperature_ > 0 and (self.scale_ > 0).all()):
            raise ValueError("an impossible discriminant")

    def importance(self) -> Array:
        """Return the size of each column's weight."""
        return np.abs(self.coef_)

    def contributions(self, x: Array) -> Array:
        """Return each column's part of the log-odds."""
        centred = self.without_gain(x[None])[0] - self.centre_
        return self.inverse_temperature_ * self.coef_ * np.tanh(centred / self.scale_)

    def _centres_of(self, sittings: Array) -> Array:
        known, index = np.unique(sittings, return_inverse=True)
        return np.array([self._centres.get(sitting, self.centre_) for sitting in known])[index]


def block_products(
    X: Array, groups: Array, sittings: Array, n_power: int, metric: Array | None
) -> Array:
    """Return how alike each two blocks are, as the classifier sees them. No label goes into it."""
    blocks, centred = _Blocks(groups), X.copy()
    means = blocks.means(X)
    for sitting in np.unique(sittings):
        centred[sittings == sitting] -= means[sittings[blocks.first] == sitting].mean(axis=0)
    Z = blocks.means(np.tanh(centred / _scale(centred, n_power)))
    products = [seen @ Z[:, columns].T for columns, seen in _families(Z, n_power, metric)]
    return np.sum([one / max(np.trace(one), 1e-12) for one in products], axis=0)


class _Blocks:
    def __init__(self, groups: Array) -> None:
        _, self.first, index, counts = np.unique(groups, True, True, True)
        self._shares = ((index == np.arange(len(counts))[:, None]) / counts[:, None]).astype("f4")

    def means(self, X: Array) -> Array:
        return self._shares @ X


def _midpoint(means: Array, high: Array) -> Array:
    return (means[high].mean(axis=0) + means[~high].mean(axis=0)) / 2


def _scale(centred: Array, n_power: int) -> Array:
    """Return each column's spread, drawn halfway to its family's, as few blocks show it badly."""
    families = np.split(np.mean(centred**2, axis=0), [n_power])
    variance = np.concatenate([(one + one.mean()) / 2 for one in families if one.size])
    return _LIMIT * np.sqrt(variance) + 1e-6


def _families(Z: Array, n_power: int, metric: Array | None) -> list[tuple[slice, Array]]:
    power, others = slice(n_power), slice(n_power, None)
    return [
        (power, Z[:, power] if metric is None else Z[:, power] @ metric),
        (others, Z[:, others]),
    ]


def _threshold(products: Array, contrast: Array) -> float:
    """Return the score midway between the classes, as new blocks would show it.

    A class's mean holds its own blocks' noise, which pushes the threshold towards the class with
    fewer blocks. The scatter within the classes tells by how much.
    """
    high = contrast > 0
    scatter = sum(
        np.trace(own) - own.sum() / len(own) for own in (products[k][:, k] for k in (high, ~high))
    )
    noise = scatter / max(len(high) - 2, 1)
    return (np.abs(contrast) @ products @ contrast - noise * np.abs(contrast) @ contrast) / 2
