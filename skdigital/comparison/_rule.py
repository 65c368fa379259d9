"""The rule that chooses the recommended estimate of each density."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arguments import Grains
from ..counting import Counts
from ..measure import (
    FIRST_ORDER,
    TOO_COARSE,
    Densities,
    DensityValues,
    Estimator,
    Scatter,
    combined,
    standard_errors,
)
from ._counted import Counted, model_tables
from ._evidence import significant_sum
from ._fitted import sharp_limit
from ._miles import SECOND_ORDER, miles_curvatures

DESIGN_BASED, MODEL_BASED, PAIRS = "design-based", "model-based", "pairs"
# Two connectivities that differ by less than this share of their mean agree.
_AGREEMENT = 0.1
# Pairs that exceed the model-based surface by more than this share show grains with edges.
_EDGES = 0.01

_BY_LINE = "extrapolated to a voxel size of zero along a straight line"
_BY_PARABOLA = "extrapolated to a voxel size of zero along a parabola"
_MODEL_FITS = "because the image fits a model of randomly placed and turned grains"


class Choice(NamedTuple):
    """The recommended estimate of one of V₀ … V_d."""

    value: float
    stderr: float
    source: str
    reason: str


def _taken(q: int, result: Densities, source: str, reason: str) -> Choice:
    values = result.specific_intrinsic_volumes
    errors = result.stderr.specific_intrinsic_volumes
    return Choice(float(values[q]), float(errors[q]), source, reason)


def choose(seen: Counted) -> list[Choice]:
    """The recommended V₀ … V_d."""
    choices = _design_choices(seen)
    if seen.uses_model:
        assert seen.tables
        assert seen.grains
        better = model_choices(seen.counts, seen.tables, seen.grains)
        choices = [better.get(q, choice) for q, choice in enumerate(choices)]
        choices[-2] = _pairs_despite_model(seen, seen.tables) or choices[-2]
    else:
        choices[-2] = _pairs_without_model(seen) or choices[-2]
    return choices


def with_other_grains(seen: Counted, choices: list[Choice]) -> Densities | None:
    """The recommended densities if the other phase were the grains, unless that is ruled out."""
    grains = seen.test.rival(seen.grains) if seen.grains and seen.uses_model else None
    if grains is None or (tables := model_tables(seen.lattice, grains)) is None:
        return None
    other = model_choices(seen.counts, tables, grains)
    return as_densities([*(other[q] for q in range(seen.lattice.ndim - 1)), *choices[-2:]], ())


def _design_choices(seen: Counted) -> list[Choice]:
    counts = seen.counts
    design = seen.design
    evidence = seen.evidence
    ndim = design.lattice.ndim
    plain = seen.design_based
    if evidence.is_noisy:
        result = plain
        how = "as counted, because extrapolation would amplify the noise"
    elif len(counts) < 3:
        result = plain
        how = "as counted, because the image is too thin to try larger voxels"
    elif evidence.loss <= 0:
        result = plain
        how = "as counted, because larger voxels would lose hardly any surface"
    elif evidence.is_creased and not evidence.is_coarse:
        result = design.densities(counts[:2], FIRST_ORDER)
        how = f"{_BY_LINE}, because the surface has sharp edges or grooves"
    else:
        result = design.densities(counts[:2], SECOND_ORDER)
        how = f"{_BY_PARABOLA}, because the surface is smooth"
        if evidence.is_creased:
            how = f"{_BY_PARABOLA}, which is the smallest correction that such large voxels need"
    return [
        _taken(0, plain, DESIGN_BASED, _euler_reason(seen)),
        *(_taken(q, result, DESIGN_BASED, f"Design-based, {how}.") for q in range(1, ndim)),
        _taken(ndim, plain, DESIGN_BASED, "The share of the voxels that belong to the phase."),
    ]


def _euler_reason(seen: Counted) -> str:
    eulers = {n: steps[0].euler_density for n, steps in seen.by_connectivity.items()}
    (few, low), (many, high) = eulers.items()
    start = "Design-based, as counted, because no model of randomly placed grains is used."
    if abs(high - low) <= _AGREEMENT * abs(high + low) / 2:
        return f"{start} It changes by under {_AGREEMENT:.0%} with the connectivity."
    return (
        f"{start} It depends on which voxels count as neighbours: {low:.3g} with {few} of them, "
        f"and {high:.3g} with {many}. The range allows for that, but the standard error does not."
    )


def model_choices(counts: Sequence[Counts], tables: Estimator, grains: Grains) -> dict[int, Choice]:
    """V₀ … V_{d−1}, by q, for an isotropic Boolean model that was counted at steps 1 and 2."""
    ndim = tables.lattice.ndim
    reason = f"Model-based, {_MODEL_FITS}."
    surface = tables.densities(counts[:2], _surface_factors(ndim))
    choices = {ndim - 1: _taken(ndim - 1, surface, MODEL_BASED, reason)}
    if miles := miles_curvatures(counts, tables.lattice, grains):
        reason = f"Model-based, from the number and size of the grains, {_MODEL_FITS}."
        for q, (value, error) in enumerate(zip(miles.values, standard_errors(miles), strict=True)):
            choices[q] = Choice(float(value), float(error), MODEL_BASED, reason)
        return choices
    extrapolations = (FIRST_ORDER, _BY_LINE), (SECOND_ORDER, _BY_PARABOLA)
    for q, (factors, how) in enumerate(extrapolations[: ndim - 1]):
        reason = f"Model-based, {how}, {_MODEL_FITS}."
        choices[q] = _taken(q, tables.densities(counts[:2], factors), MODEL_BASED, reason)
    return choices


def _surface_factors(ndim: int) -> tuple[float, float]:
    """Those of steps 1 and 2 in the model-based surface, whose bias is of second order in 2D."""
    return SECOND_ORDER if ndim == 2 else (1.0, 0.0)


def _pairs_without_model(seen: Counted) -> Choice | None:
    """The surface from pairs, if it is better than the design-based one."""
    evidence = seen.evidence
    if not seen.pairs or evidence.is_noisy or not evidence.is_creased or not evidence.loss > 0:
        return None
    # On coarse voxels a smooth surface falls along a line too, and pairs would overestimate it.
    if evidence.is_coarse and seen.test.creases < sharp_limit("fewest_creases", evidence.ndim):
        return None
    reason = "because the design-based estimate misses a part of sharp edges and grooves"
    return _taken(-2, seen.pairs, PAIRS, f"From pairs of voxels, {reason}.")


def _pairs_despite_model(seen: Counted, tables: Estimator) -> Choice | None:
    """The surface from pairs, if it shows edges on the grains that the model-based one misses."""
    if not (seen.pairs and seen.surface):
        return None
    factors = _surface_factors(tables.lattice.ndim)
    found = combined([tables.scatter(one) for one in seen.counts[:2]], factors)
    modelled = Scatter(2 * found.values[-2:-1], 2 * found.residuals[..., -2:-1], found.shares)
    more = significant_sum([seen.surface.scatter, modelled], (1, -1))[0]
    if more <= _EDGES * seen.pairs.surface_density:
        return None
    reason = "because the model-based estimate misses a part of the grains' sharp edges"
    return _taken(-2, seen.pairs, PAIRS, f"From pairs of voxels, {reason}.")


def as_densities(choices: Sequence[Choice], notes: tuple[str, ...]) -> Densities:
    """The choices as one result. `notes` are those of the design-based one."""
    values, errors = np.array([choice[:2] for choice in choices]).T
    notes = (notes or (TOO_COARSE,)) if np.isnan(errors).any() else ()
    return Densities(values, DensityValues(errors), "recommended", notes)
