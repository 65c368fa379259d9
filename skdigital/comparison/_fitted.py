"""The numbers that the scripts in tools/ have fitted to simulated images."""

import json
from functools import cache
from importlib.resources import files

import numpy as np

from .._arguments import FloatArray


@cache
def fitted(name: str, group: str) -> dict[str, FloatArray]:
    """The arrays that tools/fit_`name`.py wrote for one `group` of images."""
    stored = json.loads((files(__package__) / "fitted" / f"{name}.json").read_text("utf-8"))
    return {key: np.array(values, float) for key, values in stored[group].items()}


def sharp_limit(name: str, ndim: int) -> float:
    """One of the bounds in the rule for images without blur."""
    return float(fitted("sharp", f"limits {ndim}D")[name])
