"""Random structures whose densities are known exactly, for the accuracy of `compare`.

Each family draws its sizes and its volume fraction from a generator. Lengths are in voxels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import gamma

import numpy as np
from scipy.spatial import KDTree

from skdigital.models import (
    Ball,
    BooleanModel,
    Box,
    Ellipsoid,
    GaussianField,
    Spherocylinder,
    lognormal,
)


@dataclass(frozen=True)
class Sample:
    """An image, and the specific intrinsic volumes V₀ … V_d of its material."""

    image: np.ndarray
    exact: np.ndarray
    spacing: tuple[float, ...]

    def inverted(self) -> "Sample":
        return Sample(~self.image, complement(self.exact), self.spacing)


def complement(volumes):
    signs = (-1.0) ** np.arange(len(volumes) - 1)[::-1]
    return np.append(signs * volumes[:-1], 1 - volumes[-1])


def intersection(a, b):
    """V₀ … V_d of the common part of two independent isotropic sets, by the kinematic formula."""
    both = a * b[-1] + b * a[-1]
    both[-1] /= 2
    if len(a) == 3:
        both[0] += 2 / np.pi * a[1] * b[1]
    else:
        both[:2] += (a[1] * b[2] + a[2] * b[1]) / 2, np.pi / 4 * a[2] * b[2]
    return both


def of_model(model, shape, spacing, rng) -> Sample:
    image = model.sample(shape, spacing=spacing, rng=rng)
    return Sample(image, model.densities().specific_intrinsic_volumes, spacing)


def boolean(grain: Callable) -> Callable:
    def family(rng, shape, spacing):
        model = BooleanModel(grain(rng, len(shape)), volume_fraction=rng.uniform(0.15, 0.8))
        return of_model(model, shape, spacing, rng)

    return family


def field(rng, shape, spacing, widths=(1.5, 5), fractions=(0.15, 0.85)):
    width, fraction = rng.uniform(*widths), rng.uniform(*fractions)
    model = GaussianField(width, volume_fraction=fraction, ndim=len(shape))
    image = model.sample(shape, spacing=spacing, periodic=True, rng=rng)
    return Sample(image, model.densities().specific_intrinsic_volumes, spacing)


def cut_by_a_field(family: Callable) -> Callable:
    def cut(rng, shape, spacing):
        a, b = family(rng, shape, spacing), field(rng, shape, spacing, (2.5, 5), (0.5, 0.85))
        return Sample(a.image & b.image, intersection(a.exact, b.exact), spacing)

    return cut


def separate_balls(rng, shape, spacing):
    """Equal balls on a torus, added one by one wherever they touch no other."""
    ndim, sides = len(shape), np.multiply(shape, spacing)
    radius, fraction = rng.uniform(4, 12), rng.uniform(0.1, 0.28)
    ball = Ball(radius, ndim=ndim).intrinsic_volumes()
    count, centres = round(fraction * sides.prod() / ball[-1]), np.empty((0, ndim))
    while len(centres) < count:
        new = rng.random((2 * count, ndim)) * sides
        nearest, _ = KDTree(centres, boxsize=sides).query(new, distance_upper_bound=2 * radius)
        new = new[np.isinf(nearest)]
        clashes = KDTree(new, boxsize=sides).query_pairs(2 * radius, output_type="ndarray")
        centres = np.concatenate([centres, np.delete(new, clashes[:, 1], axis=0)])[:count]
    image, near = np.zeros(shape, bool), np.arange(-int(radius), int(radius) + 2)
    for centre in centres:
        axes = [int(x / step) + near for x, step in zip(centre, spacing, strict=True)]
        squares = [(k * step - x) ** 2 for k, step, x in zip(axes, spacing, centre, strict=True)]
        box = np.ix_(*(k % n for k, n in zip(axes, shape, strict=True)))
        image[box] |= sum(np.ix_(*squares)) <= radius**2
    return Sample(image, ball * count / sides.prod(), spacing)


def coloured_cells(rng, shape, spacing):
    """The Voronoi cells of random points, each of which belongs to the phase with chance p."""
    ndim, sides = len(shape), np.multiply(shape, spacing)
    intensity, p = rng.uniform(9, 16) ** -ndim, rng.uniform(0.2, 0.8)
    seeds = rng.random((rng.poisson(intensity * sides.prod()), ndim)) * sides
    points = np.indices(shape, np.float32).reshape(ndim, -1).T * spacing
    nearest = KDTree(seeds, boxsize=sides).query(points)[1].reshape(shape)
    # The faces, edges and corners per cell are those of Meijering, Philips Res. Rep. 8 (1953).
    mixed, sign = p * (1 - p), 1 - 2 * p
    volumes = [mixed * sign, 2 * mixed]
    if ndim == 3:
        faces = (256 * np.pi / 3) ** (1 / 3) * gamma(5 / 3) / 2
        edges = 16 / 15 * (3 / 4) ** (1 / 3) * np.pi ** (5 / 3) * gamma(4 / 3)
        corners = 24 * np.pi**2 / 35
        volumes = [mixed * (1 - corners * mixed), edges / 2 * mixed * sign, faces * mixed]
    exact = np.array([*volumes, p]) * intensity ** (1 - np.arange(ndim + 1) / ndim)
    return Sample((rng.random(len(seeds)) < p)[nearest], exact, spacing)


def _lengths(rng, ndim, thinnest, longest):
    """The extents of a grain that is flat or long, with equal chance."""
    thin = rng.uniform(*thinnest)
    long = thin * rng.uniform(1, longest)
    return rng.permutation([thin, long, rng.choice([thin, long])][:ndim])


def _ellipsoids(orientation):
    return boolean(lambda rng, n: Ellipsoid(_lengths(rng, n, (3, 7), 4), orientation=orientation))


def _boxes(orientation):
    return boolean(lambda rng, n: Box(_lengths(rng, n, (7, 16), 2), orientation=orientation))


def joined(first: Callable, second: Callable) -> Callable:
    """The union of two independent isotropic structures."""

    def union(rng, shape, spacing):
        a, b = (family(rng, shape, spacing).inverted() for family in (first, second))
        return Sample(a.image & b.image, intersection(a.exact, b.exact), spacing).inverted()

    return union


def _sparse_field(rng, shape, spacing):
    return field(rng, shape, spacing, (2, 4), (0.1, 0.35))


_balls = boolean(lambda rng, n: Ball(rng.uniform(4, 13), ndim=n))
_rods = boolean(
    lambda rng, n: Spherocylinder(
        rng.uniform(2.5, 6), rng.uniform(10, 40), ndim=n, orientation="isotropic"
    )
)

# The rule of `compare` and the widths of its ranges were chosen on these families…
TUNED_ON = {
    "overlapping balls": _balls,
    "turned ellipsoids": _ellipsoids("isotropic"),
    "aligned ellipsoids": _ellipsoids("aligned"),
    "turned boxes": _boxes("isotropic"),
    "aligned boxes": _boxes("aligned"),
    "Gaussian fields": field,
    "separate balls": separate_balls,
    "common part of two fields": cut_by_a_field(field),
    "balls cut by a field": cut_by_a_field(_balls),
    "Voronoi cells": coloured_cells,
}
# …and not on these.
HELD_OUT = {
    "balls of many sizes": boolean(
        lambda rng, n: Ball(lognormal(rng.uniform(5, 8), rng.uniform(1, 2.5)), ndim=n)
    ),
    "turned rods": _rods,
    "boxes cut by a field": cut_by_a_field(_boxes("isotropic")),
    "separate balls and a field": joined(separate_balls, _sparse_field),
}
