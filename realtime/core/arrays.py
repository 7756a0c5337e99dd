"""Names for the arrays that cross module boundaries."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Signal: TypeAlias = NDArray[Any]
"""(n_channels, n_samples), in microvolts unless said otherwise. NaN is a missing sample."""
