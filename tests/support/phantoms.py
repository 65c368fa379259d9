"""Structures on a fine grid, and the grey scans of them, made with NumPy and SciPy alone."""

import numpy as np
from scipy import fft, ndimage

# Points of the fine grid along each side of a voxel.
FINE = 2


def fine(shape):
    return tuple(FINE * n for n in shape)


def field(shape, width, rng):
    """Smooth noise of variance 1 on the fine grid. `width` is in voxels."""
    spectrum = fft.rfftn(rng.standard_normal(fine(shape), dtype=np.float32))
    spectrum = ndimage.fourier_gaussian(spectrum, FINE * np.asarray(width), n=FINE * shape[-1])
    values = fft.irfftn(spectrum, fine(shape))
    return values / values.std()


def places(shape):
    """The coordinates of the fine points, from −1 to 1 along each axis."""
    along = [(np.arange(n, dtype=np.float32) + 0.5) * 2 / n - 1 for n in fine(shape)]
    return np.meshgrid(*along, indexing="ij", sparse=True)


def paint_balls(image, centres, radii, value=True):
    """Centres and radii are in voxels."""
    for centre, radius in zip(FINE * np.asarray(centres), FINE * np.asarray(radii), strict=True):
        box = tuple(
            slice(max(int(x - radius), 0), max(min(int(x + radius) + 2, n), 0))
            for x, n in zip(centre, image.shape, strict=True)
        )
        squares = sum((g + 0.5 - x) ** 2 for g, x in zip(np.ogrid[box], centre, strict=True))
        image[box][squares < radius**2] = value
    return image


def balls(shape, radius, fraction, rng):
    volume = np.pi * radius**2 * (4 * radius / 3 if len(shape) == 3 else 1)
    sides = np.add(shape, 2 * radius)
    count = int(-np.log(1 - fraction) * sides.prod() / volume)
    centres = rng.random((count, len(shape))) * sides - radius
    return paint_balls(np.zeros(fine(shape), bool), centres, np.full(count, radius))


def packed_discs(shape, radius, rng):
    """Discs that do not overlap, and fill about half of the plane."""
    centres = np.empty((0, 2))
    for centre in rng.random((int(1.5 * np.prod(shape) / radius**2), 2)) * shape:
        if not len(centres) or np.square(centres - centre).sum(axis=1).min() > 4 * radius**2:
            centres = np.vstack([centres, centre])
    return paint_balls(np.zeros(fine(shape), bool), centres, np.full(len(centres), radius))


def three_phases(kind, shape, rng):
    """Labels 0, 1 and 2, each with a mean chord of at least 8 voxels."""
    if kind == "fields":
        first, second = field(shape, 3.5, rng), field(shape, 3.5, rng)
        labels = np.where(first < -0.55, 0, np.where(second < -0.25, 1, 2))
    elif kind == "grains":
        first, second = field(shape, 4.5, rng), field(shape, 4, rng)
        labels = np.where(first > 0.1, 2, np.where(second < 0.1, 0, 1))
    elif kind == "balls":
        labels = np.where(balls(shape, 10, 0.4, rng), 2, balls(shape, 8, 0.5, rng))
    else:
        count = int(np.prod(shape) / 12 ** len(shape))
        seeds = tuple((rng.random((count, len(shape))) * fine(shape)).astype(int).T)
        labels = np.full(fine(shape), 3, np.uint8)
        labels[seeds] = rng.choice(3, count, p=[0.3, 0.25, 0.45])
        nearest = ndimage.distance_transform_edt(labels == 3, None, False, True)
        labels = labels[tuple(nearest)]
    return labels.astype(np.uint8)


def binned(values):
    sides = [side for n in values.shape for side in (n // FINE, FINE)]
    return values.reshape(sides).mean(tuple(range(1, len(sides), 2)), dtype=np.float32)


def scan(labels, levels, blur, noise, rng, cupping=0.0, correlation=0.0):
    """`noise` is a share of the whole contrast. Cupping darkens the middle of each slice."""
    grey = np.asarray(levels, np.float32)[labels.astype(np.uint8)]
    grey = binned(ndimage.gaussian_filter(grey, FINE * np.asarray(blur)))
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in grey.shape[-2:]), indexing="ij")
    grey *= 1 - cupping * (1 - (x**2 + y**2) / 2)
    scatter = ndimage.gaussian_filter(rng.standard_normal(grey.shape, np.float32), correlation)
    return grey + np.float32(noise * np.ptp(levels)) * scatter / scatter.std()


def total_blur(blur):
    return np.sqrt(np.square(blur) + 1 / 12)


def outline(name, shape):
    """A body in the image, on the fine grid."""
    *rest, y, x = places(shape)
    z = rest[0] if rest else 0 * x
    radius = np.hypot(x, y)
    bodies = {
        "core": lambda: radius < 0.9,
        "wide core": lambda: radius < 1.15,
        "core with ends": lambda: (radius < 0.85) & (abs(z) < 0.8),
        "tapering core": lambda: radius < 0.75 + 0.15 * z,
        "leaning core": lambda: np.hypot(x - 0.2 * z, y) < 0.72,
        "flat side": lambda: (radius < 0.9) & (x < 0.55),
        "tube": lambda: (radius < 0.93) & (radius > 0.4),
        "oval": lambda: np.hypot(x / 0.92, y / 0.6) < 1,
        "turned square": lambda: (
            (abs(0.87 * x + 0.5 * y) < 0.66) & (abs(0.87 * y - 0.5 * x) < 0.66)
        ),
        "ball": lambda: np.hypot(radius, z) < 0.9,
        "slab": lambda: abs(y) < 0.7,
        "one side": lambda: y > -0.6,
        "angle": lambda: (abs(x) < 0.85) & (abs(y) < 0.85) & ((x < 0.1) | (y < 0.1)),
        "block": lambda: (abs(x) < 0.8) & (abs(y) < 0.7) & (abs(z) < 0.75),
        "bracket": lambda: (
            bodies["block"]() & ((y < 0.1) | (z < -0.1)) & (np.hypot(x - 0.2, y + 0.3) > 0.18)
        ),
    }
    return np.broadcast_to(bodies[name](), fine(shape))


def closed_pores(body, fraction, radii, rng):
    """Balls that fill a `fraction` of the body, and keep three voxels from its surface."""
    coarse = np.pad(binned(body) == 1, 1)
    depths = ndimage.distance_transform_edt(coarse)[(slice(1, -1),) * body.ndim]
    pores = np.zeros(body.shape, bool)
    while np.count_nonzero(pores) < fraction * np.count_nonzero(body):
        radius = rng.uniform(*radii)
        free = np.argwhere(depths > radius + 4)
        paint_balls(pores, [rng.choice(free) + rng.random(body.ndim)], [radius])
    return pores
