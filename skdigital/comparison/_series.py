"""A sample of an image under more and more blur, from which the effect of its own blur follows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import pi, prod, sqrt
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._arguments import FloatArray, IntArray
from ..blocks import Index, Patch, read_patch
from ..fields import LATTICE_VARIANCE, RIM, smooth
from ..geometry import Lattice
from ..scale import Layout, Sample, least_scale
from ._shares import VOXEL_WIDTH, Bools, Floats, Plain, TwoPhases

# The scales, as multiples of the finest. Closer ones would amplify the noise.
RATIOS = np.array([1.0, 1.45, 2.0])
# In voxels: the smoothing that the steps of a segmented image need, whatever blur came before; and
# that which the steps between whole grey values need.
_STEPS = 0.85
_GREY_STEPS = 0.4
# The share of the surface that noise may add at the finest scale.
_MOST_ROUGHNESS = 0.025
_VOXELS = 2**22
_BOXES = 8
# A box is at least this many times as wide as the largest scale.
_LEAST_SIDE = 12
# No more boxes than this are read in search of some that hold both phases.
_MOST_READ = 128
# A smoothed value is trusted from this many widths below a flat face on, and wherever as much of
# its filter's weight lies inside the specimen.
_TRUSTED_DEPTH = 1.5
_TRUSTED_WEIGHT = NormalDist().cdf(_TRUSTED_DEPTH)
# The least surface that shows anything, in faces of a voxel.
_FEWEST_FACES = 32
# This share of a phase counts as its thickest parts.
_THICKEST = 0.05
# An edge is taken to reach this many widths to either side. These quantiles of its slope are kept.
_EDGE = 0.4
_SLOPES = (0.1, 0.5, 0.9)
_PURE = 0.005
_SORTED = 2**19
_MOST_SLOPES = 2**16


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of an image as a share of the contrast, and what a smoothing leaves of it."""

    image: TwoPhases

    @cached_property
    def _drawn(self) -> Floats:
        shape = (40,) * 3 if self.image.lattice.ndim == 3 else (256,) * 2
        stored = self.image.model.noise_like(shape, np.random.default_rng(0))
        return stored / np.float32(self.image.contrast)

    def added(self, scale: float) -> FloatArray:
        """In voxels: the smoothing that widens the image's blur to the `scale`."""
        variances = (scale / self.image.lattice.spacing) ** 2 - self.image.model.blur**2
        return np.asarray(np.sqrt(np.maximum(variances, 0)))

    def at(self, scale: float) -> tuple[float, FloatArray]:
        """Its variance at a `scale`, and that of its slope along each axis."""
        if not self.image.model.noise:
            return 0.0, np.zeros(self.image.lattice.ndim)
        noise = smooth(self._drawn, np.minimum(self.added(scale), len(self._drawn)))
        steps = [np.diff(noise, axis=axis).var() for axis in range(noise.ndim)]
        return float(noise.var()), steps / self.image.lattice.spacing**2

    def roughness(self, scale: float) -> float:
        """The share that it adds to the area of a flat surface."""
        slopes = self.at(scale)[1]
        return float(pi * scale**2 * (len(slopes) - 1) * slopes.mean())


def finest_scale(noise: Noise) -> float:
    """The least scale at which neither the voxels nor the noise shape the surface."""
    image = noise.image
    blur = np.hypot(image.model.blur, _GREY_STEPS if image.is_grey else _STEPS)
    least = least_scale(image.lattice, blur)
    scale = least
    while noise.roughness(scale) > _MOST_ROUGHNESS and scale < 4 * least:
        scale *= 1.06
    return scale


@dataclass(frozen=True, eq=False)
class Boxes:
    """Boxes of one shape, whose data are the shares of the measured phase."""

    image: TwoPhases
    patches: list[Patch]

    def sample(self, scale: float) -> Sample:
        return Sample(self.patches, self.image.lattice, scale)

    @property
    def model(self) -> Plain:
        return Plain(np.asarray, self.image.model.blur)

    def trusted(self, scale: float) -> list[Bools]:
        """For each box, where blurring to the `scale` hardly feels its faces or the outline."""
        widths = scale / self.image.lattice.spacing
        shape = np.array(self.patches[0].data.shape)
        depths = np.ceil(np.minimum(_TRUSTED_DEPTH * widths - 1e-6, shape / 4)).astype(int)
        inner = np.zeros(shape, bool)
        inner[*map(slice, depths, shape - depths)] = True
        return [
            inner
            if patch.mask is None
            else inner & patch.mask & (smooth(patch.mask, widths) > _TRUSTED_WEIGHT)
            for patch in self.patches
        ]


def take_boxes(image: TwoPhases, scale: float, voxels: int | None = None) -> Boxes:
    """About so many `voxels` of the image, in boxes that suit the `scale` and hold both phases."""
    voxels = voxels or _VOXELS
    shape = np.array(image.window.shape)
    sides = shape if shape.prod() <= voxels else _sides(image, scale, voxels // _BOXES)
    wanted = max(voxels // int(sides.prod()), 1)
    found: list[tuple[float, Patch]] = []
    for start, stop in _places(shape, sides):
        patch = read_patch(image.window, start, stop, 0)
        (share,), inside = image.model.shares(patch)
        known = share if inside is None else share[inside]
        fraction = float(known.mean()) if known.size else 0.0
        # A box is as good as any if half of it is inside and either phase fills 1 % of that.
        worth = min(2 * known.size / share.size, 100 * fraction, 100 * (1 - fraction), 1)
        mask = None if known.size == share.size else inside
        found.append((worth, patch._replace(data=share, mask=mask)))
        found = sorted(found, key=lambda one: -one[0])[:wanted]
        if len(found) == wanted and found[-1][0] == 1:
            break
    return Boxes(image, [patch for worth, patch in found if worth > 0] or [found[0][1]])


def _sides(image: TwoPhases, scale: float, voxels: int) -> IntArray:
    """A box that is as near to a cube as the image allows."""
    shape = image.window.shape
    edge = _LEAST_SIDE * scale
    while np.minimum(edge / image.lattice.spacing, shape).prod() < 0.9 * voxels:
        edge *= 1.02
    return np.asarray(np.minimum(np.ceil(edge / image.lattice.spacing), shape), np.int64)


def _places(shape: IntArray, sides: IntArray) -> Iterator[tuple[Index, Index]]:
    """The starts and stops of boxes that do not overlap, in an order that spreads them."""
    counts = shape // sides
    total = prod(counts.tolist())
    for number in np.random.default_rng(0).choice(total, min(total, _MOST_READ), replace=False):
        middle = (np.array(np.unravel_index(number, counts)) + 0.5) * shape / counts
        start = (middle - sides / 2).astype(int)
        yield tuple(start.tolist()), tuple((start + sides).tolist())


class Series(NamedTuple):
    """A sample at three `scales`, in the unit of the spacing.

    Attributes
    ----------
    densities
        A row for each scale, with the fraction, surface, mean curvature and Euler densities.
    roughness
        The share that noise adds to a flat surface at each scale.
    slopes
        A row for each scale but the last: the logarithms of a low, the median and a high slope of
        the edges, over that of a flat edge. Edges are shallow in grooves and at fine detail.
    haze
        How much more of the phase lies on the wrong side of its surface, at the finest scale, than
        that surface explains: the logarithm of the ratio. Detail without a surface raises it.
    shortfall
        How far the thickest parts of the thinner phase fall short of a share of 1, at the second
        scale. If they do, the phase's grey level has not been seen.
    voxel, blur
        The longest side of a voxel, and the image's own blur.
    """

    scales: FloatArray
    densities: FloatArray
    roughness: FloatArray
    slopes: FloatArray
    haze: float
    shortfall: float
    voxel: float
    blur: float
    ndim: int


def measure_series(boxes: Boxes, scales: FloatArray, noise: Noise) -> Series | None:
    """The series, or None if too little surface is left to measure."""
    image = boxes.image
    lattice = image.lattice
    trusted = boxes.trusted(scales[-1])
    voxels = sum(map(np.count_nonzero, trusted))
    if not voxels:
        return None
    # A threshold has made the edges of a segmented image sharp again.
    sharpened = (
        0.0 if image.is_grey else image.blur**2 - np.mean(VOXEL_WIDTH**2 * lattice.spacing**2)
    )
    # A part of each scale is the lattice's own, and moves no grey.
    widths = np.sqrt(scales**2 - sharpened - LATTICE_VARIANCE * np.mean(lattice.spacing**2))
    rows = []
    ordered = []
    slopes = []
    for scale, width in zip(scales, widths, strict=True):
        sample = boxes.sample(scale)
        fields = list(map(_within, sample.fields(boxes.model), trusted))
        offsets = sample.offsets(fields, np.zeros(2))
        rows.append(sample.densities(fields, offsets)[Layout(2).of_phase(1)])
        if scale < scales[-1]:
            shares = np.concatenate([field.own_shares[0][field.own_inside] for field in fields])
            # An odd step does not fall in with the rows, whose length is usually even.
            ordered.append(np.sort(shares[:: voxels // _SORTED | 1]))
            level = (1 + offsets[0] - offsets[1]) / 2
            slopes.append(_slopes(fields, level, width, lattice))
    densities = np.array(rows)
    fraction, surface = densities[0, :2]
    faces = densities[:, 1].min() * voxels * lattice.spacing.min()
    if not (faces > _FEWEST_FACES and 0 < fraction < 1):
        return None
    return Series(
        scales=scales,
        densities=densities,
        roughness=np.array([noise.roughness(scale) for scale in scales]),
        slopes=np.array(slopes),
        haze=_haze(ordered[0], fraction, surface * widths[0] / sqrt(2 * pi)),
        shortfall=_shortfall(ordered[1], fraction),
        voxel=float(lattice.spacing.max()),
        blur=image.blur,
        ndim=lattice.ndim,
    )


def _within(field: Any, kept: Bools) -> Any:
    """A field of a `Sample`, of which only the `kept` voxels are measured."""
    shares = field.own_shares[0][kept]
    volume = shares.sum(dtype=float)
    volumes = np.array([len(shares) - volume, volume])
    return field._replace(inside=np.pad(kept, RIM), volumes=volumes)


def _slopes(fields: list[Any], level: float, width: float, lattice: Lattice) -> FloatArray:
    """Across a flat edge, the normal score of the share rises by 1 in each `width`."""
    from scipy.special import ndtr, ndtri

    def scores(shares: Any) -> Any:
        return ndtri(np.clip(shares, _PURE, 1 - _PURE))

    low, high = ndtr(scores(level) + np.array([-_EDGE, _EDGE]))
    steps = np.eye(lattice.ndim, dtype=int)[..., None]
    rises = []
    for field in fields:
        share = field.shares[0]
        flat = np.flatnonzero(field.inside & (share > low) & (share < high))
        places = np.array(np.unravel_index(flat[:: len(flat) // _MOST_SLOPES | 1], share.shape))
        rises.append([scores(share[*(places + k)]) - scores(share[*(places - k)]) for k in steps])
    slopes = np.linalg.norm(np.linalg.solve(lattice.basis, np.hstack(rises)), axis=0) / 2
    if not slopes.any():
        return np.zeros(len(_SLOPES))
    return np.asarray(np.log(width * np.quantile(slopes[slopes > 0], _SLOPES)))


def _haze(ordered: Floats, fraction: float, explained: float) -> float:
    """`explained` is the volume that blur would move across the surface, if that were flat."""
    misplaced = ordered[: int((1 - fraction) * len(ordered))].sum(dtype=float) / len(ordered)
    return float(np.log(max(misplaced / explained, 0.5)))


def _shortfall(ordered: Floats, fraction: float) -> float:
    darkest = ordered[int(_THICKEST * (1 - fraction) * len(ordered))]
    brightest = ordered[-1 - int(_THICKEST * fraction * len(ordered))]
    return float(max(darkest, 1 - brightest, 0))
