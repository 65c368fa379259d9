"""The pores and inclusions of a part, with volumes that blur does not shrink."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import gamma, pi
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray, Progress
from .._calibrated import phase_number
from .._findings import Finding
from .._records import json_value
from ..regions import regionprops_table
from ..segmentation import label
from ..specimen import Specimen, as_part, material_of, segment, share_source
from ._defect_sums import depths, share_sums
from ._visible import smallest_pore
from ._words import length_text

# A part has less of any kind of defect. Above this, the pieces are the material's structure.
_POROUS = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class Defects:
    """The defects of a part, the largest first. Lengths are in the unit of the spacing.

    Attributes
    ----------
    kind : ndarray of str
        "pore" if the defect is darker than the material, and "inclusion" if it is brighter.
    phase : ndarray of int
        Its label in the specimen; one more than the highest, for inclusions without a phase.
    volume : ndarray
        The sum of its shares of the voxels, its blurred edge included. In 2D, its area.
    diameter : ndarray
        That of a ball of this volume.
    centroid : (n, ndim) ndarray
        From the centre of the first voxel, in array order.
    sphericity : ndarray
        The surface of a ball over that of the labelled defect, at equal volume; in 2D, the
        circularity. Blur rounds a defect of a few voxels, and voxels can take it above 1.
    distance_to_surface : ndarray
        The shortest way from its edge to the specimen's outline. The faces of the image are no
        surface, so it is NaN if the specimen fills the image.
    touches_border : ndarray of bool
        Whether the image or the outline cuts it, so that it may be larger.
    part_volume : float
        That of the whole specimen, with its defects.
    smallest_pore : float
        The diameter from which this scan shows nine of ten round pores.
    unit : str or None
    findings : tuple of Finding
        What to know of the list. The specimen has findings of its own.

    See Also
    --------
    defects : Returns this.
    """

    kind: NDArray[np.str_]
    phase: NDArray[np.intp]
    volume: FloatArray
    diameter: FloatArray
    centroid: FloatArray
    sphericity: FloatArray
    distance_to_surface: FloatArray
    touches_border: NDArray[np.bool_]
    part_volume: float
    smallest_pore: float
    unit: str | None
    findings: tuple[Finding, ...]

    def __len__(self) -> int:
        return len(self.volume)

    @property
    def porosity(self) -> float:
        """The volume of the listed pores over that of the part."""
        return float(self.volume[self.kind == "pore"].sum() / self.part_volume)

    def to_columns(self) -> dict[str, NDArray[Any]]:
        """A row for each defect, numbered from 1, as `pandas.DataFrame` takes it."""
        return {
            "defect": np.arange(1, len(self) + 1),
            "kind": self.kind,
            "volume": self.volume,
            "diameter": self.diameter,
            **{f"centroid-{axis}": places for axis, places in enumerate(self.centroid.T)},
            "sphericity": self.sphericity,
            "distance_to_surface": self.distance_to_surface,
            "touches_border": self.touches_border,
        }

    def to_dict(self) -> dict[str, Any]:
        """The table and the totals, as plain values that JSON can hold."""
        names = "part_volume", "porosity", "smallest_pore", "unit", "findings"
        record = {"defects": self.to_columns()} | {name: getattr(self, name) for name in names}
        return dict(json_value(record))

    def __repr__(self) -> str:
        return (
            f"Defects({len(self)} found, porosity={self.porosity:.3g}, "
            f"smallest_pore={self.smallest_pore:.2g}, unit={self.unit!r})"
        )


def defects(
    specimen: Any,
    phase: Any = None,
    *,
    workers: int | None = None,
    progress: Progress = False,
    **keywords: Any,
) -> Defects:
    """Each pore and inclusion of a part, with its size, place, shape and depth.

    A defect is a connected piece of a phase other than the material. Blur spreads a small pore
    beyond its label but loses none of its grey, so the volume is the sum of its shares.
    Inclusions that are too rare to have a phase get one, with the level of the brightest of them.

    Parameters
    ----------
    specimen : Specimen, 2D or 3D array, Scan or path
        The axes must meet at right angles. The numbers of the defects take 4 bytes per voxel.
    phase : int, str or a list of them, optional
        The phases to list. By default all but the material, which is the commonest.
    workers, progress
        As in `analyze`.
    **keywords
        Those of `segment`, unless `specimen` is segmented already.

    Returns
    -------
    Defects

    See Also
    --------
    study : With ``preset="part"``, the same for several parts, and for a report.
    regionprops_table : Many more properties of labelled objects.

    Examples
    --------
    >>> import numpy as np
    >>> import skdigital as skd
    >>> part = np.ones((40, 40, 40), bool)
    >>> part[10:13, 10:13, 10:13] = part[20:22, 20:22, 20:22] = False
    >>> skd.defects(part).volume
    array([27.,  8.])
    """
    running: dict[str, Any] = {"workers": workers, "progress": progress}
    if not isinstance(specimen, Specimen):
        specimen = segment(specimen, **running, **keywords)
    elif keywords:
        raise TypeError(f"A Specimen is segmented already. Pass {', '.join(keywords)} to segment.")
    return defects_of(as_part(specimen, **running), phase, running)


def defects_of(specimen: Specimen, phase: Any, running: dict[str, Any]) -> Defects:
    """The defects of a specimen that `as_part` has prepared."""
    spacing = specimen.spacing
    if not np.isclose(abs(np.linalg.det(specimen.basis)), spacing.prod(), rtol=1e-5, atol=0):
        raise ValueError("defects needs axes at right angles. Resample the scan first.")
    if not share_source(specimen).is_measurable:
        raise ValueError(
            "The scan shows neither air nor a defect, so nothing tells how dark a pore would be. "
            "Include some air around the part, or pass threshold=."
        )
    material = material_of(specimen)
    tables = [_of_phase(specimen, one, running) for one in _phases(specimen, phase, material)]
    table = {name: np.concatenate([one[name] for one in tables]) for name in tables[0]}
    # Noise can label a voxel whose surroundings hold no grey of a defect at all.
    order = np.argsort(-table["volume"], kind="stable")[: np.count_nonzero(table["volume"] > 0)]
    table = {name: column[order] for name, column in table.items()}
    ndim = len(spacing)
    unit_ball = pi ** (ndim / 2) / gamma(ndim / 2 + 1)
    diameter = 2 * (table["volume"] / unit_ball) ** (1 / ndim)
    one_voxel = 2 * (spacing.prod() / unit_ball) ** (1 / ndim)
    limit = one_voxel if specimen.is_segmented else smallest_pore(specimen, material)
    return Defects(
        kind=np.where(table["phase"] < material, "pore", "inclusion"),
        diameter=diameter,
        part_volume=specimen.volume,
        smallest_pore=float(limit),
        unit=specimen.unit,
        findings=tuple(_findings(specimen, material, table, diameter, limit)),
        **table,
    )


def _phases(specimen: Specimen, phase: Any, material: int) -> list[int]:
    every = range(len(specimen.names))
    if phase is None:
        return [one for one in every if one != material]
    chosen = np.atleast_1d(phase_number(phase, specimen.names)).tolist()
    if not chosen or not set(chosen) <= set(every) - {material}:
        others = ", ".join(repr(specimen.names[one]) for one in every if one != material)
        raise ValueError(f"phase={phase!r} is no defect of this part. Pass some of {others}.")
    return sorted(set(map(int, chosen)))


def _of_phase(specimen: Specimen, phase: int, running: dict[str, Any]) -> dict[str, Any]:
    own = specimen.__calibrated__()
    pieces = label(own.image, phase=phase, mask=own.mask, **running)
    ndim = pieces.ndim
    roundness = "sphericity" if ndim == 3 else "circularity"
    names = "centroid", roundness, "touches_border"
    table = regionprops_table(pieces, properties=names, basis=own.basis, mask=own.mask, **running)
    count = len(table[roundness])
    return {
        "phase": np.full(count, phase),
        "volume": share_sums(specimen, phase, pieces, count, **running) * specimen.spacing.prod(),
        "centroid": np.column_stack([table[f"centroid-{axis}"] for axis in range(ndim)]),
        "sphericity": table[roundness],
        "distance_to_surface": depths(pieces, count, own.mask, specimen.spacing),
        "touches_border": table["touches_border"].astype(bool),
    }


def _findings(
    specimen: Specimen, material: int, table: dict[str, Any], diameter: FloatArray, limit: float
) -> Iterator[Finding]:
    share = 1 - float(specimen.fractions[material])
    if material == 0:
        text = (
            "The darkest phase is the commonest, so it was taken as the material, and no pore can "
            "be seen. If it is air, the outline is wrong: pass a mask= of the part."
        )
        yield Finding("darkest-is-material", text)
    elif share > _POROUS:
        text = (
            f"The defects fill {share:.0%} of the specimen. It is a porous material, or air was "
            "taken as a part of it. Look at the outline."
        )
        yield Finding("porous-part", text, {"share": share})
    if cut := int(table["touches_border"].sum()):
        text = (
            f"The image or the outline cuts {cut} of the {len(diameter)} defects. They may be "
            "larger than listed, or open to the air."
        )
        yield Finding("cut-defects", text, {"defects": cut})
    if faint := int(np.count_nonzero(diameter < 0.999 * limit)):
        text = (
            f"{faint} of the {len(diameter)} defects are smaller than "
            f"{length_text(float(f'{limit:.2g}'), specimen.unit)}, the smallest pore that this "
            "scan shows reliably. Some may be noise, and others of their size were missed."
        )
        yield Finding("faint-defects", text, {"defects": faint, "smallest_pore": limit})
