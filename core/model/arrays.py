"""The types of the flat arrays, and the ways in which they are built."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]
    Ints = NDArray[np.int32]
    Flags = NDArray[np.bool_]
    RowIds = NDArray[np.void]  # see relaxation/_terms.pxd
else:
    Floats = Ints = Flags = RowIds = np.ndarray


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int32)


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def starts(lengths: Iterable[int] | Ints) -> Ints:
    """Return where consecutive segments of these lengths begin, and where the last one ends."""
    counts = lengths if isinstance(lengths, np.ndarray) else ints(lengths)
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)


def sums(slots: np.ndarray, values: np.ndarray, count: int) -> Floats:
    """Return for each of `count` slots the sum of its values."""
    return np.bincount(slots, values, count).astype(float, copy=False)


def moved(midpoints: Floats, radii: Floats) -> Floats:
    """Return the ends of balls: the upper ones for positive radii, and the lower ones for negative radii."""
    return np.where(radii == 0, midpoints, np.nextafter(midpoints + radii, np.copysign(np.inf, radii)))


def distinct(values: np.ndarray) -> np.ndarray:
    """Return them sorted, each once. Without the counts, numpy would first spend 20 ms on importing numpy.ma."""
    return np.unique(values, return_counts=True)[0]
