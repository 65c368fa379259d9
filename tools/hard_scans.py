"""Simulated scans with what makes real ones hard. The fitting scripts share them.

The phases are thick or thin, the solid may have a texture, edges may have fringes, and the noise
may be correlated. The levels run from 0 to 1, so the truth of everything is known.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "support"))
from phantoms import FINE, balls, binned, field, fine, packed_discs, scan

KINDS = ("field", "rough", "grains", "fibres", "walls", "pores")


class Scan(NamedTuple):
    kind: str
    structure: np.ndarray
    grey: np.ndarray
    blur: float
    noise: float
    texture: float
    fringe: float


def structure(
    kind: str, shape: tuple[int, ...], size: float, rng: np.random.Generator
) -> np.ndarray:
    """A set on the fine grid, whose thinner phase is about `size` voxels thick."""
    if kind == "field":
        return field(shape, size / 2.5, rng) > rng.uniform(-1, 1)
    if kind == "rough":
        return field(shape, size / 1.5, rng) + 0.35 * field(shape, size / 6, rng) > -0.8
    if kind == "grains":
        return balls(shape, size, rng.uniform(0.4, 0.8), rng)
    if kind == "fibres":
        section = packed_discs(shape[-2:], size / 2, rng)
        return np.broadcast_to(section, fine(shape)).copy()
    if kind == "walls":
        return np.abs(field(shape, size, rng)) < 0.3
    pores = [balls(shape, radius, 0.02, rng) for radius in (size / 3, size / 2, size)]
    return ~np.any(pores, axis=0)


def simulated(seed: int) -> Scan:
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    shape = (60, 60, 60) if seed // len(KINDS) % 2 else (320, 320)
    blur = rng.uniform(0.4, 1.5)
    size = np.hypot(blur, 0.5) * np.exp(rng.uniform(np.log(2.2), np.log(8)))
    solid = structure(kind, shape, size, rng)
    texture = rng.choice([0, rng.uniform(0.03, 0.12)])
    fringe = rng.choice([0, 0, rng.uniform(0.1, 0.5)])
    noise = rng.uniform(0.02, 0.15)
    values = solid * (1 + texture * field(shape, rng.uniform(1, 5), rng))
    grey = binned(ndimage.gaussian_filter(values, FINE * blur))
    # Phase contrast and the filters of a reconstruction both act like an unsharp mask.
    grey += fringe * (grey - ndimage.gaussian_filter(grey, 1.5 * np.hypot(blur, 0.5)))
    scatter = ndimage.gaussian_filter(rng.standard_normal(shape), rng.choice([0, 0.7 * blur]))
    grey += noise * scatter / scatter.std()
    return Scan(kind, solid, grey, blur, noise, texture, fringe)


def of_three_phases(seed: int) -> Scan:
    """Each phase in turn is the one that cuts the others. A third of the scans are coarse-grained.

    Those have long edges between the outer phases, and a blur with wide tails or that varies with
    place. A rule that leaves false rims does badly on them.
    """
    rng = np.random.default_rng([seed, 3])
    shape = (50, 50, 50) if seed % 2 else (300, 300)
    is_coarse = seed % 3 == 0
    width = rng.uniform(5, 9) if is_coarse else rng.uniform(2.8, 5)
    first, second, third = (field(shape, width, rng) for _ in range(3))
    kind = ("cut", "cut", "cut", "equal angles", "balls")[seed % 5]
    if kind == "cut":
        labels = np.where(first > rng.uniform(0, 0.8), 2, second > rng.uniform(-0.3, 0.3))
    elif kind == "balls":
        labels = np.where(balls(shape, 2.2 * width, 0.4, rng), 2, second > 0)
    else:
        labels = np.argmax([first, second, third], axis=0)
    labels = rng.permutation(3).astype(np.uint8)[labels]
    levels = (0, rng.uniform(0.3, 0.7), 1)
    blur = rng.uniform(0.5, 1.25)
    noise = rng.uniform(0.03, 0.1)
    grey = scan(labels, levels, blur, 0, rng)
    if is_coarse:
        wide = np.clip(0.3 + rng.choice([0, 0.25]) * binned(field(shape, 15, rng)), 0, 1)
        grey += wide * (scan(labels, levels, 1.6 * blur, 0, rng) - grey)
    return Scan(kind, labels, grey + noise * rng.standard_normal(shape), blur, noise, 0, 0)
