"""What `analyze` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray, Progress
from .._display import title_and_unit, unit_power, within
from .._findings import Finding
from .._records import json_value
from ..measure import QUANTITIES
from ..scale import labels_at
from ..specimen import Specimen, share_source
from ._convergence import ScaleCurves, scale_curves
from ._stated import lattice_of
from ._values import Meetings, Phases, Range
from ._words import length_in

# It rises whenever the same scan and settings would give other numbers.
METHOD_VERSION = 2
# What a specimen knows without another pass over the scan.
_OF_THE_SCAN = (
    "names",
    "levels",
    "blur",
    "noise",
    "thresholds",
    "shape",
    "spacing",
    "is_segmented",
)


class Row(NamedTuple):
    """One value of an analysis. `title` and `unit` are for people."""

    phase: str
    quantity: str
    value: float
    range: Range
    material_range: Range
    title: str
    unit: str


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The densities of a specimen at a stated scale. Quote the scale with every value.

    Attributes
    ----------
    scale : float or "none"
        The total blur at which the shapes were measured, as the standard deviation of a Gaussian
        in the unit of the spacing. With ``"none"``, the labels were measured as they are.
    phases : tuple of AnalyzedPhase
        By number, from the darkest, or by name: the four densities, each with two ranges.
    interfaces : Meetings
        The area per volume (in 2D, length per area) between two phases, as in ``interfaces[0, 2]``.
    triple_lines : Meetings
        The length per volume (in 2D, points per area) where three phases meet.
    findings : tuple of Finding
        What to know before publishing, the specimen's findings included. The most important is
        the first.
    specimen : Specimen
    volume : float
        That of the specimen; in 2D, its area. A density times this is a total.
    method_version : int
        The same version gives the same numbers for the same scan and settings.

    See Also
    --------
    analyze : Returns this.
    """

    scale: float | Literal["none"]
    phases: Phases
    interfaces: Meetings
    triple_lines: Meetings
    findings: tuple[Finding, ...]
    specimen: Specimen
    volume: float
    method_version: int = METHOD_VERSION
    _offsets: FloatArray | None = field(default=None, kw_only=True)
    _workers: int | None = field(default=None, kw_only=True)

    @property
    def unit(self) -> str | None:
        """The unit of length, or None if that is not known."""
        return self.specimen.unit

    @cached_property
    def labels(self) -> NDArray[np.uint8]:
        """The phases at the scale as an image, with 0 outside ``specimen.mask``.

        They are made at first use, in one more pass over the scan. Sizes, connectivity and
        anisotropy that are taken from them agree between scanners, as the densities do.
        """
        if self.scale == "none" or self._offsets is None:
            return np.asarray(self.specimen.labels)
        lattice = lattice_of(self.specimen)
        source = share_source(self.specimen)
        return labels_at(source, lattice, self.scale, self._offsets, self._workers)

    def scale_curves(
        self, scales: Sequence[float] | None = None, *, progress: Progress = False
    ) -> ScaleCurves:
        """The densities against the scale, and the limit of no blur where the surface has one.

        Parameters
        ----------
        scales : sequence of float, optional
            By default five, from the specimen's default scale to four times that. Each costs as
            much as the analysis did.
        progress : bool or callable
            As in `analyze`.

        Returns
        -------
        ScaleCurves

        See Also
        --------
        skdigital.plot.scale_curves : Draws them.

        Examples
        --------
        >>> import skdigital as skd
        >>> image = skd.models.GaussianField(8, ndim=2).sample((256, 256), rng=0)
        >>> skd.analyze(image).scale_curves().scales.tolist()
        [1.5, 2.0, 3.0, 4.0, 6.0]
        """
        return scale_curves(self.specimen, scales, self.scale, self._workers, progress)

    def rows(self) -> Iterator[Row]:
        """Every value with its two ranges: the phases, the interfaces and the triple lines."""
        ndim = len(self.specimen.shape)
        for phase in self.phases:
            for name in QUANTITIES:
                ranges = phase.ranges[name], phase.material_ranges[name]
                words = title_and_unit(name, ndim, self.unit)
                yield Row(phase.name, name, getattr(phase, name), *ranges, *words)
        lines = "triple line density" if ndim == 3 else "triple point density"
        for meetings, name, title, power in (
            (self.interfaces, "interface_density", "interface density", -1),
            (self.triple_lines, "triple_line_density", lines, -2),
        ):
            for key, value in meetings.items():
                names = " | ".join(self.phases[phase].name for phase in key)
                ranges = meetings.ranges[key], meetings.material_ranges[key]
                yield Row(names, name, value, *ranges, title, unit_power(self.unit, power))

    def to_columns(self) -> dict[str, list[Any]]:
        """A table with a row for each value, which `pandas.DataFrame` takes."""
        rows = list(self.rows())
        return {
            "phase": [row.phase for row in rows],
            "quantity": [row.quantity for row in rows],
            "value": [row.value for row in rows],
            "low": [row.range[0] for row in rows],
            "high": [row.range[1] for row in rows],
            "material_low": [row.material_range[0] for row in rows],
            "material_high": [row.material_range[1] for row in rows],
            "scale": [self.scale] * len(rows),
            "unit": [self.unit or "voxel"] * len(rows),
            "method_version": [self.method_version] * len(rows),
        }

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values that JSON can hold, with None for what is not available."""
        return {
            "scale": self.scale,
            "unit": self.unit,
            "phases": json_value(self.phases),
            "interfaces": self.interfaces.to_records(),
            "triple_lines": self.triple_lines.to_records(),
            "findings": json_value(self.findings),
            "volume": self.volume,
            "specimen": {name: json_value(getattr(self.specimen, name)) for name in _OF_THE_SCAN},
            "method_version": self.method_version,
        }

    def __repr__(self) -> str:
        if self.scale == "none":
            heading = "Analysis of the labels as they are"
        else:
            heading = f"Analysis at a scale of {length_in(self.specimen, self.scale)}"
        table = [
            (row.phase, row.title, *within(row.value, *row.range), row.unit) for row in self.rows()
        ]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        codes = ", ".join(finding.code for finding in self.findings) or "none"
        return "\n".join([heading, *lines, f"Findings: {codes}"])
