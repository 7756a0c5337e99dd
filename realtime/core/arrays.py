"""Names for the arrays that cross module boundaries."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Signal: TypeAlias = NDArray[Any]
"""(n_channels, n_samples), in microvolts unless said otherwise. NaN is a missing sample."""


def new_state(**fields: float) -> Any:
    """Return named numbers that a kernel can change, and so keep from one call to the next."""
    kinds = [(name, bool if isinstance(value, bool) else float) for name, value in fields.items()]
    return np.rec.array([tuple(fields.values())], kinds)[0]
