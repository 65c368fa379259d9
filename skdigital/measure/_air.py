"""The warning that a window holds the air around a porous specimen."""

from math import prod
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import Border, Image, IntArray, Phase, warn
from ..blocks import Region, open_window
from ..counting import Counts, tiles_of
from ..fields import smooth
from ..geometry import Lattice
from ..segmentation import Glance, distances_within, find_envelope, has_free_rim, rim_of

ResultKind = Literal["densities", "percolation", "sizes", "curves", "map", "fabric"]

# The outer parts of a window that are compared with the rest, as shares of its voxels.
_RIMS = (0.05, 0.15)
# Slices are read only if a phase is rarer in the rim by this share, and by this many errors.
_RARER, _SIGNIFICANT = 0.15, 4.0
# The faces of a store are read only if its outer tiles differ by this many errors.
_SUSPICIOUS = 3.0
# Without counts, a thinned slice is cut into this many tiles along each axis.
_TILES = 8
# A store of more voxels is glanced at only if that leaves most of its chunks unread.
_LARGE_STORE = 2**24
# A smaller image has no room for many pores and the air around them.
_SMALLEST = 24
_FEWEST_GAPS = 12

_HARM: dict[ResultKind, str] = {
    "densities": "all densities are wrong",
    "percolation": "the fractions are wrong, and so is what counts as open or percolating",
    "sizes": "the sizes include those of the air",
    "curves": "the curves are wrong",
    "map": "the densities are wrong in every block that holds air",
    "fabric": "the intercept lengths and their directions are wrong",
}


class Air(NamedTuple):
    """Air that was measured with a porous specimen.

    `share` is its share of the window, and `wall` the specimen's outer surface per its volume.
    `finding` and `remedy` are the two halves of a warning.
    """

    share: float
    is_phase: bool
    wall: float
    finding: str
    remedy: str

    def warning(self, kind: ResultKind = "densities") -> str:
        """What went wrong, and what puts it right."""
        return f"{self.finding}, so {_HARM[kind]}. {self.remedy}"


def unmasked_core(
    image: Image, counts: Counts, lattice: Lattice, phase: Phase = None, mask: Image | None = None
) -> str | None:
    """A warning's sentence, if `counts` include the air around a porous specimen."""
    air = air_around(image, lattice, phase, mask, counts)
    return None if air is None else air.warning()


def warn_of_air(
    kind: ResultKind,
    image: Image,
    lattice: Lattice,
    phase: Phase,
    mask: Image | None,
    border: Border = "interior",
    counts: Counts | None = None,
) -> None:
    """Warn if a result of this `kind` was measured on a porous specimen and the air around it."""
    air = None if border == "background" else air_around(image, lattice, phase, mask, counts)
    # The sizes of the solid are the same with and without air.
    if air and (air.is_phase or kind != "sizes"):
        warn(air.warning(kind))


def air_around(
    image: Image, lattice: Lattice, phase: Phase, mask: Image | None, counts: Counts | None = None
) -> Air | None:
    """The air around a porous specimen, if the window holds any.

    More than a few thinned planes are read only if those, or the `counts`, give cause.
    """
    if counts and (counts.border == "background" or not 0 < counts.foreground < counts.voxels):
        return None
    window = open_window(image, mask)
    if min(window.shape) < 2:
        return None
    whole = Glance.at(window, phase)
    first = _first_glance(whole, counts)
    if first and first.plain_faces():
        return _air_outside(whole, lattice)
    if _suspected_axes(counts) if counts else _axes_at_a_glance(first):
        return _air_outside(whole, lattice)
    return None


def _air_outside(glance: Glance, lattice: Lattice) -> Air | None:
    """What lies outside the envelope of either phase, if that envelope is full of pores."""
    if min(glance.image.shape[-2:]) < _SMALLEST:
        return None
    if glance.is_stored and prod(glance.image.shape) <= _LARGE_STORE:
        glance = glance.in_memory()
    phase, known = glance.outermost()
    grid = glance.thinned()
    # Air is the phase that gathers at the faces.
    is_phase = bool(phase[rim_of(known)].mean() > phase[known].mean())
    solid = known & (phase != is_phase)
    # A plain object has no gaps along its rows, and is not worth the search for an envelope.
    runs = np.count_nonzero(solid[..., 1:] & ~solid[..., :-1], axis=-1) + solid[..., 0]
    if np.maximum(runs - 1, 0).sum() < _FEWEST_GAPS:
        return None
    sides = lattice.spacing * [side.step for side in grid]
    envelope = find_envelope(solid, known, sides) if has_free_rim(solid, known) else None
    if envelope is None or not envelope.is_porous:
        return None
    cells = envelope.cells
    share = 1 - np.count_nonzero(cells) / np.count_nonzero(known)
    faces = [np.count_nonzero(np.diff(cells, axis=k)) / side for k, side in enumerate(sides)]
    return Air(
        share,
        is_phase,
        sum(faces) / np.count_nonzero(cells),
        f"The air or padding around the specimen, about {100 * share:.2g}% of the window, was "
        "measured as a part of it",
        f"{_advice(cells, grid, glance.image.shape, lattice)} `segment` finds an outline of any "
        "shape. If that space belongs to the material, ignore this.",
    )


def _advice(
    cells: NDArray[np.bool_], grid: Region, shape: tuple[int, ...], lattice: Lattice
) -> str:
    """The crop or the cylinder that leaves the air out, if the envelope's `cells` are either."""
    box = []
    for along in range(cells.ndim):
        sizes = cells.sum(tuple(k for k in range(cells.ndim) if k != along))
        (filled,) = np.nonzero(sizes > sizes.max() / 2)
        box.append(slice(int(filled[0]), int(filled[-1]) + 1))
    places = [np.arange(n)[side] for n, side in zip(shape, grid, strict=True)]
    if cells[*box].mean() > 0.97:
        # The outermost cells are the image's own faces.
        ends = [
            (np.r_[0, one[1:]], np.r_[one[:-1] + 1, n])
            for one, n in zip(places, shape, strict=True)
        ]
        crop = (
            f"{a[side.start]}:{b[side.stop - 1]}" for (a, b), side in zip(ends, box, strict=True)
        )
        return f"Crop the image to image[{', '.join(crop)}], or pass that box as mask=."
    axes: list[int | None] = [0, 1, 2] if cells.ndim == 3 else [None]
    for axis in axes:
        section = (
            cells if axis is None else cells.sum(axis) >= 0.9 * (box[axis].stop - box[axis].start)
        )
        across = [k for k in range(cells.ndim) if k != axis]
        sides = np.array([lattice.spacing[k] * grid[k].step for k in across])
        # Pores that open to the surface must not shrink the cylinder.
        section = smooth(section, min(section.shape) / 30) > 0.5
        depths = distances_within(section, sides / sides.min()) * sides.min()
        radius = float(depths.max()) - sides.max()
        usual = np.count_nonzero(cells if axis is None else cells.any(axis)) * sides.prod()
        if 0.85 * usual < np.pi * (radius + sides.max()) ** 2 < np.inf and lattice.is_orthogonal:
            row, column = np.unravel_index(depths.argmax(), depths.shape)
            center = int(places[across[0]][row]), int(places[across[1]][column])
            keywords = f"radius={radius:.4g}, center={center}"
            keywords += f", axis={axis}" if axis else ""
            keywords += "" if (lattice.spacing == 1).all() else ", spacing=spacing"
            return (
                "Leave it out with --fit-cylinder. In Python, "
                f"mask=segmentation.cylinder_mask(image.shape, {keywords}) fits the specimen."
            )
    return "Leave it out with mask=."


def _first_glance(whole: Glance, counts: Counts | None) -> Glance | None:
    """The image if it is in memory. Of a stored volume, up to three slices, or nothing."""
    shape = whole.image.shape
    if not whole.is_stored:
        return whole
    is_small = prod(shape) <= _LARGE_STORE
    if len(shape) == 2 and is_small:
        return whole.in_memory()
    if counts and not _outer_tiles_differ(counts):
        return None
    if len(shape) == 2:
        return whole if counts else None
    chunks = getattr(whole.image, "chunksize", None) or getattr(whole.image, "chunks", None)
    layers = shape[0] / chunks[0] if chunks else shape[0]
    if counts or is_small or layers >= 8:
        return whole.slices([0, shape[0] // 2, shape[0] - 1])
    return whole.slices([shape[0] // 2]) if layers >= 2 else None


def _suspected_axes(counts: Counts) -> list[int]:
    """The axes around which the rim of the window lacks one of the phases."""
    tiles = tiles_of(counts)
    if tiles is None:
        return []
    if counts.ndim == 2:
        return [0] * _rim_lacks_a_phase(tiles.foreground, tiles.voxels)
    return [k for k in range(3) if _rim_lacks_a_phase(tiles.foreground.sum(k), tiles.voxels.sum(k))]


def _axes_at_a_glance(glance: Glance | None) -> list[int]:
    """`_suspected_axes` from a thinned image. Of a few slices, only their own axis is tried."""
    if glance is None:
        return []
    both = np.array(glance.read(glance.thinned(4 * _TILES)))
    if both.ndim == 3:
        both = both[:, None]
    axes = []
    for axis in range(3 if both.shape[1] > 3 else 1):
        sums = both.sum(axis + 1)
        if min(sums.shape[1:]) < 2 * _TILES:
            continue
        if glance.mask is None and not _has_plain_corner(*sums):
            continue
        for k in 1, 2:
            sums = np.add.reduceat(sums, np.arange(_TILES) * sums.shape[k] // _TILES, k)
        if sums[1].any() and _rim_lacks_a_phase(*sums):
            axes.append(axis)
    return axes


def _has_plain_corner(foreground: IntArray, voxels: IntArray) -> bool:
    """Whether a phase is nearly absent from a corner, as it is beside any round specimen."""
    fractions = foreground / voxels
    mean = fractions.sum() / fractions.size
    ends = fractions[[0, -1]] + fractions[[1, -2]]
    corners = ((ends[:, [0, -1]] + ends[:, [1, -2]]) / 4).ravel().tolist()
    return bool(min(corners) < mean / 4 or 1 - max(corners) < (1 - mean) / 4)


def _outer_tiles_differ(counts: Counts) -> bool:
    """Whether the tiles along some face, or along all, may hold a rim. True if that is unknown."""
    tiles = tiles_of(counts)
    if tiles is None or min(tiles.voxels.shape) < 3:
        return True
    known = tiles.voxels > 0
    fractions = tiles.foreground / np.maximum(tiles.voxels, 1)
    places = zip(np.indices(known.shape), known.shape, strict=True)
    faces = [known & (index == end) for index, length in places for end in (0, length - 1)]
    outer = np.any(faces, axis=0)
    inner = fractions[known & ~outer]
    if len(inner) < 4:
        return True
    return any(
        abs(fractions[part].mean() - inner.mean())
        > _SUSPICIOUS * inner.std() * np.sqrt(1 / part.sum() + 1 / len(inner))
        for part in (*faces, outer)
        if part.any()
    )


def _rim_lacks_a_phase(foreground: IntArray, voxels: IntArray) -> bool:
    if min(voxels.shape) < 3:
        return False
    places, sizes = np.argwhere(voxels), voxels[voxels > 0]
    fractions = foreground[voxels > 0] / sizes
    distances = np.square(places - sizes @ places / sizes.sum()).sum(axis=1).round(3)
    inwards = np.argsort(-distances)
    for last in np.searchsorted(sizes[inwards].cumsum(), np.multiply(_RIMS, sizes.sum())):
        rim = distances >= distances[inwards[last]]
        if rim.all():
            break
        outer, inner = (fractions[part] @ sizes[part] / sizes[part].sum() for part in (rim, ~rim))
        # Air may reach far into the rest of the window, so the smaller scatter counts.
        error = min(fractions[~rim].std(), fractions[rim].std()) / np.sqrt(rim.sum())
        lacking = inner if outer < inner else 1 - inner
        if abs(outer - inner) > max(_RARER * lacking, _SIGNIFICANT * error):
            return True
    return False
