from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

UNKNOWN: int
MARGIN: int
LANES: int

def tally_pairs(
    numbers: NDArray[np.uint16], corner: Sequence[int], tables: Any, least: int, has_avx2: bool
) -> NDArray[np.uint8]: ...
def sum_contacts(
    parts: tuple[NDArray[np.uint8], ...], keys: NDArray[np.uint64], tables: Any
) -> list[NDArray[Any]]: ...
