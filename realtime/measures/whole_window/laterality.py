"""The frontal laterality index of a connectivity matrix."""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import angles_between, positions
from affectscope.realtime.core.errors import InputError

_SIDES = (("left", -1, ("Fp1", "F7", "F3")), ("right", 1, ("Fp2", "F8", "F4")))


def frontal_sides(sites: Sequence[str]) -> list[Array]:
    """Return the indices of Fp1 F7 F3 and of Fp2 F8 F4, or of the nearest on each side."""
    across, sides = positions(sites)[:, 0], []
    for name, sign, frontal in _SIDES:
        on_side = np.flatnonzero(sign * across > 1e-3)
        if len(on_side) < 2:
            raise InputError(
                f"The laterality index needs two electrodes on each side, and {' '.join(sites)} "
                f"has {len(on_side)} on the {name}. Add some, or choose other features."
            )
        angles = angles_between(sites, frontal).min(axis=1).round(3)[on_side]
        sides.append(on_side[np.argsort(angles, kind="stable")[: len(frontal)]])
    return sides


def laterality_index(strengths: Array, sides: Sequence[Array]) -> float:
    """Return (L - R) / (L + R), of the mean strength of the pairs within each side."""
    left, right = (
        strengths[np.ix_(side, side)][np.triu_indices(len(side), 1)].mean() for side in sides
    )
    return float((left - right) / (left + right)) if left + right else 0.0
