from collections.abc import Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]

MOST_PHASES: int

def despike(
    values: _Array, out: _Array, limit: float, low: float, high: float, path: int
) -> None: ...
def add_to_cells(values: _Array, cells: Sequence[_Array], sums: _Array, counts: _Array) -> None: ...
def interpolate(grid: _Array, places: Sequence[_Array], out: _Array) -> None: ...
def label(
    values: _Array,
    out: _Array,
    sharpened: _Array | None,
    levels: Sequence[float],
    blur: Sequence[float],
    stride: Sequence[int],
    sharpening: Sequence[float],
    side: float,
    rise: float,
    rim: float,
    path: int,
) -> None: ...
def presence(
    values: _Array, labels: _Array, out: _Array, levels: _Array, faint: _Array, path: int
) -> None: ...
def shares(presences: _Array, grey: _Array, levels: _Array, epsilon: float, path: int) -> None: ...
