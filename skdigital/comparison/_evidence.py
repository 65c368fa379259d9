"""What the counts say about an image: the shape of its curves, and the warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isnan, nan

import numpy as np

from ..counting import Counts
from ..geometry import Lattice
from ..measure import (
    SHORTEST_INTERCEPT,
    Densities,
    Estimator,
    Fabric,
    Scatter,
    combined,
    estimator,
    shortest_intercept,
    standard_errors,
)
from ._fitted import sharp_limit

# An effect raises a warning only if it is large enough to matter, since on a huge image even a tiny
# one is significant. It must also exceed this many standard errors, or it may be chance.
_SIGNIFICANT = 4.0
_HIGHEST_ANISOTROPY = 0.2
_LARGEST_MISFIT = 0.04
_LARGEST_LOSS = 0.1
_LARGEST_SPECKLE_SURFACE = 0.1
_LARGEST_SPECKLE_EULER = 0.15
_LARGEST_SPECKLE_ON_GRAINS = 0.01
_LARGEST_SURFACE_ERROR = 0.05
# Single voxels add the same crossings at every step, so their surface goes as 1 / step. Both sums
# over the steps keep that term whole. The first cancels a straight line, the second a parabola.
_SPECKLE_IN_THREE_STEPS, _SPECKLE_IN_FOUR_STEPS = (3, -6, 3), (4, -12, 12, -4)
# The corners of grains imitate speckle in the second sum, by up to this share of the lost surface.
_CORNERS = 0.2
# Smooth features of two or three voxels take the second sum below this share of the surface.
_THIN_AND_SMOOTH = -0.05


@dataclass(frozen=True)
class Evidence:
    """Relative figures from the design-based curves. A figure within its scatter is 0.

    Attributes
    ----------
    loss
        The share of the surface that is lost from step 1 to step 2.
    bend
        The surface that is lost from step 2 to 3, over that lost from 1 to 2. It is 1 for creases
        and 5/3 for a smooth surface.
    speckle_surface, speckle_euler
        What single voxels add: to the surface, as its share; to the Euler density, over the size
        that is usual for a structure of this coarseness.
    intercept
        `shortest_intercept`, in voxels.
    speckle_on_grains
        The share of the surface that single voxels add to a fitted Boolean model.
    """

    ndim: int
    loss: float = 0.0
    bend: float = inf
    speckle_surface: float = 0.0
    speckle_euler: float = 0.0
    intercept: float = inf
    speckle_on_grains: float = 0.0

    @property
    def is_creased(self) -> bool:
        return self.bend < sharp_limit("smooth_bend", self.ndim)

    @property
    def is_coarse(self) -> bool:
        """Whether the voxels are too large for the design-based estimators."""
        return self.loss > _LARGEST_LOSS or self.intercept < SHORTEST_INTERCEPT

    @property
    def is_noisy(self) -> bool:
        return _noisy(self) is not None


def gather(counts: Sequence[Counts], lattice: Lattice) -> Evidence:
    """The evidence in counts at steps 1, 2, …"""
    intercept = shortest_intercept(counts[0])
    ndim = lattice.ndim
    if len(counts) < 2 or intercept == inf:
        return Evidence(ndim, intercept=intercept)
    by_faces, by_corners = (
        [estimator(lattice, connectivity=rank).scatter(one) for one in counts] for rank in (1, ndim)
    )
    loss = _share_of_surface(by_corners, (1, -1))
    if len(counts) < 3:
        return Evidence(ndim, loss, intercept=intercept)
    first, second = -np.diff([one.values[-2] for one in by_corners[:3]])
    speckle_surface = _share_of_surface(by_corners, _SPECKLE_IN_THREE_STEPS)
    speckle_euler = max(_speckle_euler(curve[:3], ndim) for curve in (by_faces, by_corners))
    if len(counts) > 3:
        # Corners bend the curve as speckle does, but only like a parabola.
        beyond_parabola = _share_of_surface(by_corners, _SPECKLE_IN_FOUR_STEPS)
        speckle_surface = min(speckle_surface, beyond_parabola)
        if beyond_parabola <= _THIN_AND_SMOOTH:
            speckle_euler = 0.0
    bend = float(second / first) if first > 0 else inf
    return Evidence(ndim, loss, bend, speckle_surface, speckle_euler, intercept)


def given_model(evidence: Evidence, counts: Sequence[Counts], tables: Estimator) -> Evidence:
    """The evidence once a Boolean model fits, whose gaps can be as small as speckle."""
    if len(counts) < 3:
        return evidence
    # The model-based surface has no term in the step, so three steps suffice to cancel a parabola.
    speckle = _share_of_surface([tables.scatter(one) for one in counts[:3]], (2.5, -4, 1.5))
    # Small grains raise that sum too, but lower the design-based one. Speckle raises both.
    least = max(_LARGEST_SPECKLE_ON_GRAINS, _CORNERS * evidence.loss)
    if min(speckle, evidence.speckle_surface) > least:
        return replace(evidence, speckle_on_grains=speckle)
    return replace(evidence, speckle_surface=0.0, speckle_euler=0.0)


def _speckle_euler(curve: Sequence[Scatter], ndim: int) -> float:
    # The Euler density of single voxels goes as 1 / step^ndim. The sum keeps this share of it.
    kept = 1 - 2 / 2**ndim + 1 / 3**ndim
    added = abs(significant_sum(curve, (1, -2, 1))[0]) / kept
    *_, half_surface, fraction = curve[0].values
    mixing = 4 * fraction * (1 - fraction)
    # A Gaussian field with half the volume has about this Euler density, in 3D.
    usual = 0.1 * mixing * (2 * half_surface / mixing) ** ndim
    first, second = np.abs(np.diff([one.values[0] for one in curve]))
    # A thin structure also changes its Euler number with the step, but goes on doing so.
    return float(added / usual) if first > 3 * second else 0.0


def _share_of_surface(curve: Sequence[Scatter], factors: Sequence[float]) -> float:
    return float(significant_sum(curve, factors)[-2] / curve[0].values[-2])


def significant_sum(curve: Sequence[Scatter], factors: Sequence[float]) -> list[float]:
    """A weighted sum of the first estimates, for each value; 0 where it is within its scatter."""
    found = combined(curve[: len(factors)], factors)
    doubtful = np.abs(found.values) < _SIGNIFICANT * standard_errors(found)
    return list(map(float, np.where(doubtful, 0, found.values)))


def warnings_of(evidence: Evidence, fabric: Fabric, design_based: Densities) -> dict[str, str]:
    """The codes that apply, each with its sentence."""
    found = {
        "anisotropic": _anisotropic(fabric, evidence),
        "under-resolved": _under_resolved(evidence),
        "noisy": _noisy(evidence),
        "small-window": _small_window(design_based),
    }
    return {code: sentence for code, sentence in found.items() if sentence}


def _anisotropic(fabric: Fabric, evidence: Evidence) -> str | None:
    degree = fabric.degree_of_anisotropy
    is_coarse = bool(fabric.notes) or evidence.speckle_surface > _LARGEST_SPECKLE_SURFACE
    if degree > _HIGHEST_ANISOTROPY and not degree < _SIGNIFICANT * fabric.stderr:
        advice = "check the voxel size along each axis in spacing="
        if is_coarse or evidence.is_coarse:
            advice += ", or scan with smaller voxels"
        return (
            f"The structure has a preferred direction: its degree of anisotropy is {degree:.2f}, "
            "where 0 is none and 1 is the most. If the material should look the same in all "
            f"directions, {advice}. Otherwise quote the values with their ranges, and ignore the "
            "model-based ones."
        )
    # Structures of a voxel or two take on the symmetry of the lattice.
    if fabric.misfit > _LARGEST_MISFIT + max(evidence.speckle_surface, 0) and not fabric.notes:
        return (
            "The surface faces a few directions more often than others, as that of aligned cubes "
            "does. Quote the recommended values with their ranges: the design-based and "
            "model-based surface and curvature are then biased, however small the voxels are."
        )
    return None


def _under_resolved(evidence: Evidence) -> str | None:
    if not evidence.is_coarse:
        return None
    finding = f"along one axis, the phase changes every {evidence.intercept:.1f} voxels"
    if evidence.loss > _LARGEST_LOSS:
        finding = f"voxels twice as large would lose {evidence.loss:.0%} of the surface"
    return (
        f"The voxels are too large for this structure: {finding}. Some detail is probably lost "
        "already, so quote the ranges. To see how much, scan a part of the sample more finely."
    )


def _noisy(evidence: Evidence) -> str | None:
    # The thinnest parts of an under-resolved structure look like speckle too, up to these limits.
    loss = max(evidence.loss, 0)
    thin_surface = sharp_limit("thin_surface", evidence.ndim) * loss
    thin_euler = sharp_limit("thin_euler", evidence.ndim) * loss**2
    if evidence.speckle_surface > max(_LARGEST_SPECKLE_SURFACE, thin_surface):
        harm = f"make up about {min(evidence.speckle_surface, 1):.0%} of the surface"
    elif evidence.speckle_euler > max(_LARGEST_SPECKLE_EULER, thin_euler):
        harm = "distort the Euler density"
    elif evidence.speckle_on_grains:
        harm = f"add about {evidence.speckle_on_grains:.0%} to the surface of the grains"
    else:
        return None
    return (
        f"Specks as small as one voxel {harm}. If they are noise, smooth the scan before you "
        "segment it, or remove them with segmentation.remove_specks (--remove-specks)."
    )


def _small_window(design_based: Densities) -> str | None:
    if design_based.notes:
        return f"{design_based.notes[0]} Quote the ranges, or measure a larger image."
    surface = design_based.surface_density
    error = design_based.stderr.surface_density / surface if surface else nan
    if isnan(error) or error <= _LARGEST_SURFACE_ERROR:
        return None
    return (
        "The image holds too little of the structure to stand for the material: the standard "
        f"error of the surface density is {error:.0%}. Measure a larger image, or several."
    )
