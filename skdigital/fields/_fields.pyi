from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

LATTICE_VARIANCE: float

def smooth(
    values: NDArray[Any], out: NDArray[Any], weights: Sequence[NDArray[Any]], path: int
) -> None: ...
def leaders(shares: NDArray[Any], offsets: NDArray[Any], path: int) -> NDArray[Any]: ...
def lead_counts(
    shares: NDArray[Any], offsets: NDArray[Any], inside: NDArray[Any] | None, path: int
) -> NDArray[Any]: ...
def border_sums(
    shares: NDArray[Any],
    offsets: NDArray[Any],
    inside: NDArray[Any] | None,
    tiles: Sequence[NDArray[Any]],
    steps: list[list[float]],
    duals: list[list[float]],
    path: int,
) -> NDArray[Any]: ...
