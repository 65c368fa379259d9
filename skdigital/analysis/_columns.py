"""The quantities that a study can tabulate: how each is measured, and how a paper says so."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from math import nan
from typing import NamedTuple

import numpy as np

from ..specimen import material_of
from ._measures import Measures

# In place of a phase: there is a column for each phase, each pair or each triple.
EACH = "*"
# Stand for powers of length that depend on the number of dimensions.
VOLUME, PER_VOLUME = 99, -99


class Value(NamedTuple):
    """A number, and the range that holds it for this specimen in nine cases of ten, if known."""

    value: float
    low: float = nan
    high: float = nan


class Quantity(NamedTuple):
    """What can be measured.

    Attributes
    ----------
    measure
        A function of the measures and the numbers of some phases.
    power
        Of length, in its unit.
    method
        What follows the names of its columns in the methods paragraph.
    is_shape
        Whether it depends on the scale, and so needs phases that are thick enough.
    """

    measure: Callable[..., float | Value]
    power: int
    method: str
    is_shape: bool = True


@dataclass(frozen=True)
class Column:
    """A quantity of certain phases, under a name. "{}" in the name stands for theirs."""

    name: str
    quantity: Quantity
    phases: tuple[str, ...] = ()
    title: str = ""
    arguments: tuple[float, ...] = ()

    def for_phases(self, names: tuple[str, ...]) -> Iterator["Column"]:
        if EACH not in self.phases:
            yield self
            return
        for chosen in combinations(names, len(self.phases)):
            yield replace(self, name=self.name.format("|".join(chosen)), phases=chosen)

    def power(self, ndim: int) -> int:
        return {VOLUME: ndim, PER_VOLUME: -ndim}.get(self.quantity.power, self.quantity.power)


def _density(name: str) -> Callable[[Measures, int], Value]:
    def measure(measures: Measures, phase: int) -> Value:
        found = measures.analysis.phases[phase]
        return Value(getattr(found, name), *found.ranges[name])

    return measure


_fraction = _density("volume_fraction")
_surface = _density("surface_density")


def _volume(measures: Measures, phase: int) -> Value:
    return Value(*(np.array(_fraction(measures, phase)) * measures.specimen.volume))


def _surface_per_phase(measures: Measures, phase: int) -> float:
    fraction = _fraction(measures, phase).value
    return _surface(measures, phase).value / fraction if fraction else nan


def _meeting(measures: Measures, *phases: int) -> Value:
    analysis = measures.analysis
    meetings = analysis.interfaces if len(phases) == 2 else analysis.triple_lines
    return Value(meetings[phases], *meetings.ranges[phases])


def _number(measures: Measures, solid: int, gaps: int) -> float:
    return 1 / (measures.sizes(solid).mean_diameter + measures.sizes(gaps).mean_diameter)


def _inclusions(measures: Measures) -> float:
    """Their number; NaN if thresholds leave them no phase, so that none was looked for."""
    specimen = measures.specimen
    if specimen.thresholds and material_of(specimen) == len(specimen.thresholds):
        return nan
    return int(np.count_nonzero(measures.defects.kind == "inclusion"))


def _of_the_largest(name: str, otherwise: float) -> Callable[[Measures], float]:
    def measure(measures: Measures) -> float:
        values = getattr(measures.defects, name)
        return float(values[0]) if len(values) else otherwise

    return measure


_BALLS = "local thickness (the diameter of the largest inscribed ball that holds a point)"
_DIFFUSION = "from steady diffusion through the pores, between the two faces across axis {axis}"
_COUNTED = "the connected pieces that are darker, and brighter, than the material"

SPECIMEN_VOLUME = Quantity(
    lambda m: m.specimen.volume, VOLUME, "the volume inside the specimen's outline", False
)
PHASE_VOLUME = Quantity(_volume, VOLUME, "the sum of the phase's shares of all voxels", False)
FRACTION = Quantity(_fraction, 0, "the phase's volume over the specimen's", False)
UNRESOLVED = Quantity(
    lambda m: m.specimen.unresolved,
    0,
    "the part of the total that is grey too far from any resolved pore to be its blur",
    False,
)
SURFACE = Quantity(_surface, -1, "surface area per volume of specimen, without the cut faces")
SURFACE_PER_PHASE = Quantity(_surface_per_phase, -1, "that area per volume of the phase")
CURVATURE = Quantity(
    _density("mean_curvature_density"), -2, "the integral of mean curvature per volume"
)
EULER = Quantity(_density("euler_density"), PER_VOLUME, "the Euler number per volume")
INTERFACE = Quantity(_meeting, -1, "the area that two phases share, per volume of specimen")
TRIPLE_LINES = Quantity(_meeting, -2, "the length along which three phases meet, per volume")
THICKNESS = Quantity(
    lambda m, phase: m.sizes(phase).mean_diameter, 1, f"the mean {_BALLS}, weighted by volume"
)
THICKNESS_PERCENTILE = Quantity(
    lambda m, phase, percent: float(m.sizes(phase).percentile(percent)),
    1,
    f"percentiles of the {_BALLS}, weighted by volume",
)
NUMBER = Quantity(_number, -1, "the inverse of the spacing of the mid-axes, 1/(Tb.Th + Tb.Sp)")
CONNECTIVITY = Quantity(
    Measures.connectivity_density,
    PER_VOLUME,
    "one minus the Euler number, per volume, with voxels joined at corners, corrected for the cut "
    "faces, and without loose pieces and closed cavities",
)
ANISOTROPY = Quantity(
    Measures.anisotropy,
    0,
    "the longest over the shortest axis of the ellipsoid of mean intercept lengths",
)
CONNECTED = Quantity(
    Measures.connected_fraction,
    0,
    "the resolved pores that join the two faces across axis {axis} through faces of voxels",
)
CRITICAL_DIAMETER = Quantity(
    Measures.critical_diameter, 1, "that of the largest ball that can pass along axis {axis}"
)
TORTUOSITY = Quantity(
    lambda m, phase: m.transport(phase).tortuosity,
    0,
    f"porosity over the relative diffusivity, {_DIFFUSION}",
)
FORMATION_FACTOR = Quantity(
    lambda m, phase: m.transport(phase).formation_factor, 0, "the inverse of that diffusivity"
)
ACTIVE = Quantity(
    Measures.active_share,
    0,
    "the share at which every phase that takes part has a path within itself to its face across "
    "axis {axis}, the first face for the darkest phase and the last for the others",
)
PARTICLE_DIAMETER = Quantity(
    Measures.particle_diameter,
    1,
    "percentiles by volume of the equivalent diameter, after a watershed had parted the particles; "
    "those cut by a face were left out, and the others weighted for the chance of being cut",
)
PORE_SHARE = Quantity(
    lambda m: m.defects.porosity, 0, "the volume of the listed pores over the part's", False
)
PORE_COUNT = Quantity(lambda m: int(np.sum(m.defects.kind == "pore")), 0, _COUNTED, False)
INCLUSION_COUNT = Quantity(_inclusions, 0, _COUNTED, False)
LARGEST_VOLUME = Quantity(
    _of_the_largest("volume", 0.0), VOLUME, "the sum of its shares, with its blurred edge", False
)
LARGEST_DIAMETER = Quantity(
    _of_the_largest("diameter", 0.0), 1, "that of a ball of the same volume", False
)
LARGEST_DEPTH = Quantity(
    _of_the_largest("distance_to_surface", nan),
    1,
    "the shortest way from its edge to the part's surface",
    False,
)
DETECTION_LIMIT = Quantity(
    lambda m: m.defects.smallest_pore,
    1,
    "the least diameter at which nine of ten simulated round pores were found, at the scan's blur "
    "and noise",
    False,
)
