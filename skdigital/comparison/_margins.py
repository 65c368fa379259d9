"""How far the truth may lie from the recommended densities of a sharp image, beyond their stderr.

The margin of the estimators is a sum of terms: how far other estimates lie from the recommended
ones, and how much larger voxels would lose. tools/fit_sharp.py calibrates their factors.
"""

from typing import get_args

import numpy as np

from .._arguments import FloatArray, Grains
from ..measure import (
    Z_95,
    Air,
    Densities,
    Scatter,
    errors_at_two_scales,
    has_enough_tiles,
    standard_errors,
)
from ._counted import Counted
from ._fitted import fitted, sharp_limit
from ._miles import miles_curvatures
from ._ranges import Margin, reaching, usual_volumes

# Parts that differ by less than this share of a density's usual size raise no warning.
_SMALLEST_VARIATION = 0.01
# With eight or nine parts, this makes the range as wide as the scatter of the parts themselves.
_MOST_WIDENING = 3.0
_TITLES = {
    2: ("Euler density", "perimeter density", "area fraction"),
    3: ("Euler density", "mean curvature", "surface density", "volume fraction"),
}


def group_of(seen: Counted) -> str:
    """The images that are calibrated together: those on which the same estimators can be used."""
    if seen.uses_model:
        return f"model {seen.lattice.ndim}D"
    return f"{'pairs' if seen.pairs else 'design'} {seen.lattice.ndim}D"


def of_estimators(seen: Counted, best: Densities) -> dict[str, Margin]:
    """What the size of the voxels and the choice of a model leave open."""
    factors = fitted("sharp", group_of(seen))
    found = {
        source: np.einsum("tq,tsq->sq", factors[source], parts)
        for source, parts in terms(seen, best).items()
    }
    if seen.evidence.is_noisy:
        found["voxel_size"] += _of_speckle(seen, best)
    return found


def terms(seen: Counted, best: Densities) -> dict[str, FloatArray]:
    """By the source of error, a stack of margins."""
    values = best.specific_intrinsic_volumes
    usual = np.tile(usual_volumes(best), (2, 1))
    loss = max(seen.evidence.loss, 0)
    steps = _two_steps(seen)
    voxels = [loss * usual, loss**2 * usual]
    if seen.uses_model:
        assert seen.grains
        # Other creased structures can pass the test. Their truth lies near the design-based values.
        to_design = reaching(values, [steps[:, 0].mean(axis=0)])
        misfit = max(abs(check.deviation) for check in seen.test.fits[seen.grains].checks)
        return {"voxel_size": np.array(voxels), "model": np.array([to_design, misfit * to_design])}

    first, second = steps.swapaxes(0, 1)
    to_limits = reaching(values, [*((4 * first - second) / 3), *(2 * first - second)])
    to_pairs = reaching(values, [(seen.pairs or best).specific_intrinsic_volumes])
    # Flat faces along the axes are the worst case of every estimator, which finds too little there.
    faces = np.nan_to_num(seen.fabric.misfit) * usual
    faces[0, -2] = 0
    voxels += [to_limits, loss * to_limits, to_pairs, faces, loss * faces, loss**2 * faces]
    # Creases hide curvature at any resolution. For isotropic grains, the model says how much.
    creases = np.clip(seen.test.creases, 0, 1) ** 2
    to_models = reaching(values, _as_if_overlapping(seen))
    aligned = np.nan_to_num(seen.fabric.degree_of_anisotropy) * usual
    model = creases * np.array([to_models, usual, aligned])
    model[..., -2:] = 0
    return {"voxel_size": np.array(voxels), "model": model}


def _two_steps(seen: Counted) -> FloatArray:
    """The design-based V₀ … V_d at steps 1 and 2, for the fewest and the most neighbours."""
    ends = [(steps[0], steps[:2][-1]) for steps in seen.by_connectivity.values()]
    return np.array([[one.specific_intrinsic_volumes for one in both] for both in ends])


def _as_if_overlapping(seen: Counted) -> list[FloatArray]:
    """V₀ … V_d if either phase consisted of overlapping grains, where the lattice allows that."""
    if not seen.test.fits or "boolean" not in seen.curve.estimates:
        return []
    volumes = seen.curve.estimates["boolean"][0].specific_intrinsic_volumes
    found = [miles_curvatures(seen.counts, seen.lattice, grains) for grains in get_args(Grains)]
    return [np.r_[miles.values[0], volumes[1:]] for miles in found if miles]


def _of_speckle(seen: Counted, best: Densities) -> Margin:
    """The margin that reaches to the densities without specks."""
    ndim = best.ndim
    first, second = _two_steps(seen).swapaxes(0, 1)
    # What specks add to V_q goes as 1 / step^(d − q), and cancels in this combination.
    growth = 2.0 ** np.maximum(ndim - np.arange(ndim + 1), 1)
    cleaned = (growth * second - first) / (growth - 1)
    margin = reaching(best.specific_intrinsic_volumes, [*second, *cleaned])
    # Each speck is a voxel of the wrong phase, and adds about three faces to the surface.
    specks = max(seen.evidence.speckle_surface, 0) * best.surface_density
    margin[:, -1] = specks * seen.lattice.cell_volume ** (1 / ndim) / 3
    return margin


def of_rival(best: Densities, rival: Densities) -> Margin:
    """The margin that takes in the densities which the other phase as the grains would give."""
    own, other = (np.nan_to_num(d.stderr.specific_intrinsic_volumes) for d in (best, rival))
    # The recommended values' own errors are added to the margin later.
    values = rival.specific_intrinsic_volumes
    errors = Z_95 * np.maximum(other - own, 0)
    return reaching(best.specific_intrinsic_volumes, [values - errors, values + errors])


def variation(counted: Scatter) -> tuple[FloatArray, FloatArray]:
    """The errors that the parts of the window give, and those over the errors inside the parts."""
    between, inside = errors_at_two_scales(counted)
    return between, between / np.maximum(inside, 1e-3 * between + np.finfo(float).tiny)


def of_parts(seen: Counted, best: Densities) -> tuple[Margin, str | None]:
    """What differences between parts of the window add to the standard errors, and a warning."""
    ndim = best.ndim
    counted = seen.design.scatter(seen.counts[0])
    if not has_enough_tiles(counted.shares):
        return np.zeros((2, ndim + 1)), None
    between, ratios = variation(counted)
    ratios[between <= _SMALLEST_VARIATION * usual_volumes(best) / _MOST_WIDENING] = 0
    varying = int(ratios.argmax())
    # In real scans the mean curvature differs between windows as soon as any density does.
    ratios[ndim - 2] = ratios[varying]
    errors = best.stderr.specific_intrinsic_volumes
    least = 2 if np.isnan(standard_errors(counted)).any() else 1
    widening = np.clip((ratios / sharp_limit("usual_variation", ndim)) ** 2, least, _MOST_WIDENING)
    margin = np.tile(Z_95 * (widening * np.fmax(errors, between) - np.nan_to_num(errors)), (2, 1))
    if ratios[varying] <= sharp_limit("most_variation", ndim):
        return margin, None
    return margin, (
        "The sample is not uniform, or its features are very large for this image: the "
        f"{_TITLES[ndim][varying]} differs from one part of the image to another by more than "
        "chance explains. The values hold for this image. For the material as a whole, quote the "
        "ranges, which were widened, and not the standard errors. Scan other places too if you "
        "can, since they may still lie outside the ranges."
    )


def of_air(best: Densities, air: Air) -> Margin:
    """The margin that takes in the densities of a specimen without the air and its outer wall."""
    values = best.specific_intrinsic_volumes
    share = min(1.1 * air.share, (1 + air.share) / 2)
    without_air = values / (1 - share)
    if air.is_phase:
        without_air[-1] -= share / (1 - share)
    # V_(d−1) is half the surface, and the wall is a surface only where it cuts the solid.
    solid = np.clip(1 - without_air[-1] if air.is_phase else without_air[-1], 0, 1)
    wall = min(1.1 * air.wall * solid / 2, without_air[-2])
    margin = reaching(values, [without_air])
    margin[0, -2] = max(wall - values[-2] * air.share / (1 - air.share), 0)
    # The wall cuts pores open, and so bends and joins the surface as much as it adds to it.
    if wall > 0:
        margin[:, :-2] += wall / without_air[-2] * usual_volumes(best)[:-2]
    return margin
