"""Simulated grey scans whose true densities are known, for the accuracy of `compare` under blur.

Each family draws its sizes and its volume fraction from a generator. Lengths are in voxels, and
the features are 12 voxels across or more.
"""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy import four, generators
from scipy import fft, ndimage
from structures import intersection

import skdigital as skd
from skdigital.measure import exact_densities
from skdigital.models import (
    Ball,
    BooleanModel,
    Box,
    Ellipsoid,
    GaussianField,
    Polytope,
    Spherocylinder,
    lognormal,
    simulate_scan,
)

SHAPES = {3: (96, 96, 96), 2: (600, 600)}
BLURS = (0.0, 0.5, 1.0, 1.5)
LEVELS = (60, 180)
# Along each side of a piece that is scanned many times.
_POINTS = {3: 240, 2: 1200}


class Scan(NamedTuple):
    """An 8-bit scan with the size of its voxels, and its blur in voxels.

    `material` holds the four densities of the model, or NaN if they are not known. `window` holds
    those of the very piece that was scanned, from its three times finer drawing.
    """

    grey: np.ndarray
    material: np.ndarray
    window: np.ndarray
    voxel: float
    blur: float


@dataclass
class CommonPart:
    """What two independent isotropic models have in common."""

    first: BooleanModel
    second: GaussianField

    @property
    def ndim(self):
        return self.first.ndim

    def sample(self, shape, **options):
        return self.first.sample(shape, **options) & self.second.sample(shape, **options)

    def densities(self):
        parts = (one.densities().specific_intrinsic_volumes for one in (self.first, self.second))
        return exact_densities(intersection(*parts))


@dataclass
class Detailed:
    """A coarse structure, with a `fine` one added to it, cut out of it, or both."""

    coarse: BooleanModel | GaussianField
    fine: BooleanModel | GaussianField
    join: np.ufunc

    @property
    def ndim(self):
        return self.coarse.ndim

    def sample(self, shape, **options):
        return self.join(self.coarse.sample(shape, **options), self.fine.sample(shape, **options))


@dataclass
class Rough:
    """A Gaussian field of a `width`, plus so `much` of a `fine` one, cut at a `fraction`."""

    ndim: int
    width: float
    fine: float
    much: float
    fraction: float

    def sample(self, shape, *, basis, periodic, rng):
        step = np.linalg.norm(basis[0])
        spectrum = fft.rfftn(rng.standard_normal(shape, dtype=np.float32))
        total = 0
        for width, weight in (self.width, 1), (self.fine, self.much):
            filtered = ndimage.fourier_gaussian(spectrum, width / step, n=shape[-1])
            total = total + np.float32(weight / np.linalg.norm(filtered)) * filtered
        field = fft.irfftn(total, shape)
        return field > np.quantile(field.ravel()[::37], 1 - self.fraction)


@dataclass
class Rounded:
    """A model whose edges and grooves are rounded over a `width`."""

    model: BooleanModel
    width: float

    @property
    def ndim(self):
        return self.model.ndim

    def sample(self, shape, *, basis, **options):
        points = self.model.sample(shape, basis=basis, **options).astype(np.float32)
        width = self.width / np.linalg.norm(basis[0])
        return ndimage.gaussian_filter(points, width, mode="wrap", truncate=3) > 0.5


@dataclass
class Packed:
    """Balls on a cubic lattice of about this `pitch`, each a `gap` from its neighbours."""

    ndim: int
    pitch: float
    gap: float

    def sample(self, shape, *, basis, periodic, rng):
        step = np.linalg.norm(basis[0])
        pitch = shape[0] * step / round(shape[0] * step / self.pitch)
        along = [(np.arange(n) * step + rng.uniform(0, pitch)) % pitch - pitch / 2 for n in shape]
        squares = sum(np.square(one, dtype=np.float32) for one in np.ix_(*along))
        return squares < ((pitch - self.gap) / 2) ** 2


class Drawing(NamedTuple):
    """A periodic piece of a model, as points that any number of scanners can be held to."""

    points: np.ndarray
    material: np.ndarray
    window: np.ndarray

    @classmethod
    def of(cls, model, shape, step, rng) -> "Drawing":
        basis = step * np.eye(len(shape))
        points = model.sample(shape, basis=basis, periodic=True, rng=rng)
        sharp = skd.compare(points, blur=0, basis=basis, border="periodic", workers=1)
        window = four(sharp.recommended)
        window[1] = sharp.pairs.surface_density
        material = four(model.densities() if hasattr(model, "densities") else None)
        return cls(points, material, window)

    @property
    def ndim(self):
        return self.points.ndim

    def sample(self, shape, **options):
        return self.points

    def scanned(self, oversampling, voxel, blur, noise, correlation, rng) -> Scan:
        """`blur` and the `correlation` of the noise are in voxels."""
        grey = simulate_scan(
            self,
            [side // oversampling for side in self.points.shape],
            blur=blur * voxel,
            noise=noise,
            noise_correlation=correlation * voxel,
            levels=LEVELS,
            spacing=voxel,
            periodic=True,
            oversampling=oversampling,
            rng=rng,
        )
        stored = np.clip(np.rint(grey), 0, 255).astype(np.uint8)
        return Scan(stored, self.material, self.window, voxel, blur)


def _boolean(grain):
    return lambda rng, ndim: BooleanModel(grain(rng, ndim), volume_fraction=rng.uniform(0.2, 0.8))


def _ellipsoid(rng, ndim):
    short = rng.uniform(6, 8)
    long = short * rng.uniform(1.5, 2.5)
    return Ellipsoid([short, long, rng.uniform(short, long)][:ndim], orientation="isotropic")


def _box(rng, ndim):
    orientation = rng.choice(["isotropic", "aligned"], p=[0.75, 0.25])
    return Box(rng.uniform(12, 24, ndim), orientation=str(orientation))


def _field(rng, ndim):
    return GaussianField(rng.uniform(3, 5), volume_fraction=rng.uniform(0.2, 0.8), ndim=ndim)


def _mixed_balls(rng, ndim):
    mean = rng.uniform(7, 10)
    return Ball(lognormal(mean, mean * rng.uniform(0.1, 0.3)), ndim=ndim)


def _rod(rng, ndim):
    return Spherocylinder(
        rng.uniform(6, 8), rng.uniform(15, 40), ndim=ndim, orientation="isotropic"
    )


def _polytope(rng, ndim):
    """An octahedron, or a triangle."""
    triangle = np.array([[0, 1.2], [1.04, -0.6], [-1.04, -0.6]])
    corners = np.vstack([np.eye(3), -np.eye(3)]) if ndim == 3 else triangle
    return Polytope(corners * rng.uniform(11, 16), orientation="isotropic")


def _cut_balls(rng, ndim):
    balls = BooleanModel(Ball(rng.uniform(9, 13), ndim=ndim), volume_fraction=rng.uniform(0.4, 0.8))
    field = GaussianField(rng.uniform(4, 6), volume_fraction=rng.uniform(0.6, 0.8), ndim=ndim)
    return CommonPart(balls, field)


def _pitted(rng, ndim):
    pits = BooleanModel(
        Ball(lognormal(rng.uniform(1, 2.5), 0.4), ndim=ndim),
        volume_fraction=rng.uniform(0.005, 0.06),
    )
    return Detailed(_field(rng, ndim), pits, np.greater)


def _cracked(rng, ndim):
    sides = [rng.uniform(1, 3), *rng.uniform(10, 25, ndim - 1)]
    cracks = BooleanModel(
        Box(sides, orientation="isotropic"), volume_fraction=rng.uniform(0.01, 0.08)
    )
    return Detailed(TUNED_ON["balls"](rng, ndim), cracks, np.greater)


def _rough(rng, ndim):
    return Rough(ndim, *rng.uniform([4, 0.7, 0.05, 0.2], [7, 1.5, 0.35, 0.8]))


def _thin(rng, ndim):
    sheet = Box([rng.uniform(1.5, 5), *[25] * (ndim - 1)], orientation="isotropic")
    grain = sheet if rng.random() < 0.5 else Ball(rng.uniform(2, 4.5), ndim=ndim)
    return BooleanModel(grain, volume_fraction=rng.uniform(0.04, 0.15))


def _rounded(rng, ndim):
    return Rounded(TUNED_ON["boxes"](rng, ndim), rng.uniform(0.6, 1.5))


def _bound(rng, ndim):
    """Grains, and a fine sponge in some of their gaps."""
    sponge = GaussianField(rng.uniform(0.4, 1.2), volume_fraction=rng.uniform(0.1, 0.6), ndim=ndim)
    places = GaussianField(rng.uniform(3, 5), volume_fraction=rng.uniform(0.1, 0.6), ndim=ndim)
    binder = Detailed(places, sponge, np.logical_and)
    return Detailed(TUNED_ON["balls"](rng, ndim), binder, np.logical_or)


def _packed(rng, ndim):
    return Packed(ndim, rng.uniform(13, 22), rng.uniform(1, 3))


def _coated(rng, ndim):
    fibres = Spherocylinder(rng.uniform(1, 2), 15, ndim=ndim, orientation="isotropic")
    fine = BooleanModel(fibres, volume_fraction=rng.uniform(0.02, 0.1))
    return Detailed(HELD_OUT["octahedra or triangles"](rng, ndim), fine, np.logical_or)


# The correction, its ranges and the test of a model of balls were chosen on these families…
TUNED_ON = {
    "balls": _boolean(lambda rng, ndim: Ball(rng.uniform(6, 12), ndim=ndim)),
    "balls of many sizes": _boolean(_mixed_balls),
    "ellipsoids": _boolean(_ellipsoid),
    "boxes": _boolean(_box),
    "Gaussian fields": _field,
}
# …and not on these.
HELD_OUT = {
    "rods": _boolean(_rod),
    "octahedra or triangles": _boolean(_polytope),
    "balls cut by a field": _cut_balls,
}
# Like real materials, these have detail at the size of the blur. The last is not tuned on.
DETAILED = {
    "pitted fields": _pitted,
    "cracked balls": _cracked,
    "rough fields": _rough,
    "thin grains": _thin,
    "rounded boxes": _rounded,
    "packed balls": _packed,
    "grains with a binder": _bound,
}
DETAILED_HELD_OUT = {"polytopes with fibres": _coated}


def scan_of(family, ndim, number, rng) -> list[Scan]:
    """The blurs take turns with `number`, and so do white and correlated noise."""
    blur = BLURS[number % len(BLURS)]
    return [_scanned(family, SHAPES[ndim], 1.0, blur, number // len(BLURS) % 2, rng)]


def coarse_scan_of(family, ndim, number, rng) -> list[Scan]:
    """With voxels so large that the smallest features are 4 to 10 of them across."""
    shape = [2 * side // 3 for side in SHAPES[ndim]]
    return [_scanned(family, shape, rng.uniform(1.2, 3), rng.uniform(1, 2.5), number % 2, rng)]


def _scanned(family, shape, voxel, blur, is_correlated, rng) -> Scan:
    model = family(rng, len(shape))
    noise = noise_of(is_correlated, rng)
    drawing = Drawing.of(model, [3 * side for side in shape], voxel / 3, rng)
    return drawing.scanned(3, voxel, blur, *noise, rng)


def noise_of(is_correlated, rng):
    """Its standard deviation over the contrast, and the width of its correlation."""
    return min(rng.uniform(0, 0.12), 0.1), rng.uniform(0.6, 1.5) * is_correlated


def many_scans_of(family, ndim, number, rng) -> list[Scan]:
    """One piece in five scanners, of which two have larger voxels. This is the quickest way."""
    drawing = Drawing.of(family(rng, ndim), (_POINTS[ndim],) * ndim, 1 / 3, rng)
    found = []
    for turn, oversampling in enumerate((3, 3, 3, 4, 6)):
        blur = np.clip(rng.uniform(-0.2, 2), 0, None)
        noise = noise_of((number + turn) % 2, rng)
        found.append(drawing.scanned(oversampling, oversampling / 3, blur, *noise, rng))
    return found


def scans(families, make, ndim, count, seed, folder=None):
    """The family's name and each scan of `count` pieces. A `folder` keeps them for later."""
    for name, family in families.items():
        title = f"{make.__name__} {name} {ndim}"
        for number, rng in enumerate(generators(seed, title, count)):
            path = folder and Path(folder, f"{title} {seed} {number}.npz")
            if path and path.exists():
                arrays = [one[()] for one in np.load(path).values()]
                size = len(Scan._fields)
                found = [Scan(*arrays[k : k + size]) for k in range(0, len(arrays), size)]
            else:
                found = make(family, ndim, number, rng)
                if path:
                    np.savez(path, *chain(*found))
            yield from ((name, scan) for scan in found)
