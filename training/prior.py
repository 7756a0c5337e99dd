"""Learn from a table of features what a later personal model can build on."""

from collections.abc import Iterator, Sequence

import numpy as np

from affectscope.models.decoder import AXES, MIDDLE_RATING
from affectscope.models.estimators.linear import FusionClassifier
from affectscope.models.model import PLAIN, Model
from affectscope.models.prior import Prior, independent_noise, spatial_patterns
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Option
from affectscope.realtime.features.spectra import POWER, family_columns
from affectscope.training.features.table import FeatureTable
from affectscope.training.splits import units_of

_LEAST_NOISE = 1e-3


def learn_prior(
    table: FeatureTable, bands: Sequence[str], trials: Array | None = None
) -> Prior | None:
    """Return the prior of `trials`, or of all. Labs count equally. It needs log band power."""
    if (columns := family_columns(table.blocks).get(POWER)) is None:
        return None
    rows = np.arange(len(table.X)) if trials is None else table.rows_of(trials)
    X, of_row = table.matrix(rows, columns=columns).astype(np.float64), table.trial_of[rows]
    people, labs = table.person_of_trial[of_row], units_of(table, "lab")[of_row]
    ratings = np.array([table.ratings(axis)[of_row] for axis in AXES])
    signs = np.where(np.isnan(ratings), 0, np.where(ratings > MIDDLE_RATING, 1, -1))
    shape = len(bands), len(table.channel_names)

    left = X.copy()
    for alike in _groups(people, *signs):
        left[alike] -= X[alike].mean(axis=0)
    noises = [_noise(left[lab].reshape(-1, *shape), table.channel_names) for lab in _groups(labs)]
    noise = _LEAST_NOISE * independent_noise(len(bands)) + sum(noises) / max(len(noises), 1)

    directions = {}
    for axis, sign in zip(AXES, signs, strict=True):
        by_lab = [list(_changes(X[lab], sign[lab], people[lab])) for lab in _groups(labs)]
        if found := [np.mean(changes, axis=0).reshape(shape) for changes in by_lab if changes]:
            directions[axis] = np.array(found, np.float32)
    return Prior(tuple(table.channel_names), tuple(bands), noise, directions)


def prior_of(general: Model) -> Prior:
    """Return a model's prior. A fusion model of format 1 has none, so its weights stand in."""
    if general.prior:
        return general.prior
    layout = max(general.layouts, key=lambda layout: len(layout.channels))
    bands, directions = general.recipe.settings.band_names, {}
    columns = family_columns(general.recipe.build(layout.channels).blocks).get(POWER)
    for axis, model in layout.decoders[PLAIN].models.items():
        if columns and isinstance(fusion := model.estimator, FusionClassifier):
            weights = (fusion.family_coef_ * fusion.spread_)[columns]
            directions[axis] = weights.reshape(1, len(bands), -1)
    if not directions:
        raise InputError(
            Option("start_from"),
            f" cannot build on a model of the method {general.method}. Name "
            "`starter`, or a model of the method fusion.",
        )
    return Prior(layout.trained_on, bands, independent_noise(len(bands)), directions)


def _groups(*keys: Array) -> list[Array]:
    index = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    return [np.flatnonzero(index == k) for k in np.unique(index)]


def _changes(X: Array, sign: Array, people: Array) -> Iterator[Array]:
    for own in _groups(people):
        low, high = own[sign[own] < 0], own[sign[own] > 0]
        if len(low) and len(high):
            yield X[high].mean(axis=0) - X[low].mean(axis=0)


def _noise(left: Array, sites: Sequence[str]) -> Array:
    """Describe the covariance of (n_rows, n_bands, n_sites) by the three spatial patterns."""
    patterns = spatial_patterns(sites)
    overlaps = np.einsum("kij,lij->kl", patterns, patterns)
    seen = np.array([np.tensordot(left @ pattern, left, ((0, 2), (0, 2))) for pattern in patterns])
    values, vectors = np.linalg.eigh(np.tensordot(np.linalg.pinv(overlaps), seen, 1))
    noise = vectors * np.maximum(values, 0)[:, None] @ vectors.transpose(0, 2, 1)
    return noise * left.shape[1] / max(np.einsum("kbb->", noise), 1e-30)
