"""What a fitting model of balls adds to a blurred image: its curvature and its Euler density."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._arguments import FloatArray, Grains
from ..measure import DensityValues
from ..models import BooleanModel
from ._balls import Balls
from ._fitted import fitted
from ._limit import Limit
from ._ranges import reaching


def with_miles(limit: Limit, balls: Balls, grains: Grains) -> Limit:
    """The limit, with V₀ … V_{d−2} and their margins from Miles' formulas."""
    found = limit.values
    values = _volumes(balls, grains)

    def changes(**others: Any) -> FloatArray:
        return _volumes(balls._replace(**others), grains) - values

    step = 0.01 * balls.fraction * (1 - balls.fraction)
    per_fraction = changes(fraction=balls.fraction + step) / step
    per_radius = changes(radius=1.01 * balls.radius) / 0.01
    errors = np.hypot(
        per_fraction * found.stderr.volume_fraction,
        per_radius * found.stderr.surface_density / found.surface_density,
    )
    known = fitted("ball_test", limit.image.kind)
    blur = known["radius_margin"] @ (1, limit.surface_margin) * per_radius
    levels = limit.margins["threshold"][:, -1].max() * per_fraction
    spreads = np.maximum(balls.spread + np.array([-1, 1]) * known["spread_margin"], 0)
    moves = {
        "blur": [blur, -blur],
        "threshold": [levels, -levels],
        "model": [changes(spread=float(spread)) for spread in spreads],
        "voxel_size": [],
        "sampling": [],
    }
    margins = {source: reaching(0 * values, others) for source, others in moves.items()}
    for source, margin in margins.items():
        margin[:, -2:] = limit.margins[source][:, -2:]
    values[-2:] = found.specific_intrinsic_volumes[-2:]
    errors[-2:] = found.stderr.specific_intrinsic_volumes[-2:]
    modelled = replace(found, specific_intrinsic_volumes=values, stderr=DensityValues(errors))
    return replace(limit, values=modelled, margins=margins)


def _volumes(balls: Balls, grains: Grains) -> FloatArray:
    """V₀ … V_d of the measured phase."""
    model = BooleanModel(balls.grain(), volume_fraction=balls.fraction)
    volumes = model.densities().specific_intrinsic_volumes.copy()
    if grains == "foreground":
        return volumes
    return np.append((-1.0) ** np.arange(balls.ndim)[::-1] * volumes[:-1], 1 - volumes[-1])
