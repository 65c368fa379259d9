"""The test of a Boolean model of balls on a blurred image, by scanning the model in the same way.

Blur destroys the creases from which a sharp image is judged. What survives is how the surface
bends: between its grooves, a union of balls is curved equally in all directions, and by 1/radius.

How far scans of true balls lie from the scanned model depends on the settings below. So
tools/fit_ball_test.py finds the distances up to which a model fits, and from which it is ruled out.
"""

from dataclasses import dataclass
from math import inf, log1p, pi, sqrt
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray, Grains, IntArray
from ..fields import smooth
from ..geometry import Lattice
from ..models import Ball, BooleanModel, Ellipsoid, Grain, Mixture, simulate_scan
from ._bending import Bending, bending
from ._fitted import fitted
from ._limit import Limit
from ._result import BallTest
from ._shares import VOXEL_WIDTH, Floats

# The total width at which the curvatures are compared, over the radius. It is raised from the least
# until the curvature that noise adds is small. An image whose own blur exceeds the last is no use.
_LEAST_WIDTH = 1 / 6
_MOST_WIDTH = 1 / 3.5
_USELESS_WIDTH = 1 / 2.6
_NOISY_CURVATURE = 0.25
# The radii are lognormal, and their standard deviation is at most this share of their mean.
WIDEST_SPREAD = 0.36
# What the simulation may miss of a curvature: this share of it, and this share of 1/radius.
_FLOOR = 0.02
# The radius that the surface gives is known no better than this share.
_RADIUS_ERROR = 0.03
# Further models take time. They are scanned only between these distances, where they can matter.
_GOOD = 0.75
_HOPELESS = 4.5
# A fit counts only if ellipsoids with these semi-axes, scanned in the same way, would not fit.
_RIVAL = np.array([1.0, 2.0, 1.4])
# By dimension: the side of a simulated scan in radii, and the most voxels that it may have.
_SIDES = {2: 100, 3: 14}
_MOST_VOXELS = {2: 600**2, 3: 80**3}
# A surface averages over more of the fine points than a curve does.
_OVERSAMPLING = {2: 4, 3: 2}
_FEWEST_GRAINS = 10

_REASONS = {
    "fits": "Its surface bends like that of the model, scanned with the same blur and noise.",
    "differs": "Its surface bends differently from that of the model, scanned in the same way.",
    "close": "It differs from the scanned model by about as much as chance allows.",
    "weak": "The blur or the noise is too strong for grains of this size, or the sample too small: "
    "elongated grains would look the same.",
    "small": "The image holds too few grains.",
}
_VERDICTS: dict[str, Literal["fits", "does not fit"]] = {"fits": "fits", "differs": "does not fit"}


class Balls(NamedTuple):
    """Overlapping balls, given by what an image shows of them.

    `radius` is that of equal balls with the same volume fraction and surface, and `spread` the
    standard deviation of the radii over their mean.
    """

    ndim: int
    fraction: float
    radius: float
    spread: float = 0.0

    @classmethod
    def with_surface(cls, ndim: int, fraction: float, surface: float) -> "Balls":
        return cls(ndim, fraction, -ndim * (1 - fraction) * log1p(-fraction) / surface)

    @property
    def mean_radius(self) -> float:
        return float(self.radius / (1 + self.spread**2) ** (self.ndim - 1))

    @property
    def intensity(self) -> float:
        return BooleanModel(self.grain(), volume_fraction=self.fraction).intensity

    def grain(self) -> Grain:
        if not self.spread:
            return Ball(self.radius, ndim=self.ndim)
        # Many fixed radii stand for the distribution, since SciPy's takes seconds to import.
        scores = np.linspace(-3.5, 5, 48)
        variance = log1p(self.spread**2)
        radii = self.mean_radius * np.exp(sqrt(variance) * scores - variance / 2)
        shares = np.exp(-(scores**2) / 2)
        return Mixture([Ball(r, ndim=self.ndim) for r in radii], (shares / shares.sum()).tolist())


@dataclass(frozen=True, eq=False)
class _Scanner:
    """Smooths the image to a total `width` and keeps every `steps`-th voxel; and models alike."""

    limit: Limit
    width: float
    steps: IntArray

    @property
    def lattice(self) -> Lattice:
        return _coarser(self.limit.image.lattice, self.steps)

    def noise(self) -> tuple[float, FloatArray]:
        """Its standard deviation, and the widths in space that give white noise its correlation."""
        variance, slopes = self.limit.noise.at(self.width)
        if not variance:
            return 0.0, np.zeros(len(slopes))
        spacing = self.limit.image.lattice.spacing
        correlations = np.clip(1 - slopes * spacing**2 / (2 * variance), 1e-9, 1 - 1e-9)
        return sqrt(variance), spacing / (2 * np.sqrt(-np.log(correlations)))

    def noisy_curvature(self) -> float:
        """The standard deviation of the curvature that the noise gives to a flat surface."""
        deviation, widths = self.noise()
        reach = np.maximum(widths, self.limit.image.lattice.spacing / 2)
        shift = sqrt(2 * pi) * deviation * self.width
        return float(shift * sqrt(3) / 2 / np.mean(reach**2))

    def of_image(self) -> tuple[Bending, Bending] | None:
        boxes = self.limit.boxes
        added = self.limit.noise.added(self.width)
        blurred: list[NDArray[Any]] = []
        for patch in boxes.patches:
            if patch.mask is None:
                blurred.append(smooth(patch.data, added))
            else:
                weights = np.maximum(smooth(patch.mask, added), np.float32(1e-6))
                blurred.append(smooth(np.where(patch.mask, patch.data, 0), added) / weights)
        trusted = boxes.trusted(self.width)
        return bending(_every(blurred, self.steps), _every(trusted, self.steps), self.lattice)

    def of_model(self, grain: Grain, balls: Balls, volume: float) -> Bending | None:
        """A scan of a model with this grain, and not much more `volume` than the image has."""
        lattice = self.lattice
        ndim = balls.ndim
        side = _SIDES[ndim] * balls.radius * max(0.2 / balls.fraction, 1) ** (1 / ndim)
        largest = min(_MOST_VOXELS[ndim] * lattice.cell_volume, 2 * volume) ** (1 / ndim)
        shape = np.ceil(min(side, largest) / lattice.spacing).astype(np.int64) + 2
        model = BooleanModel(grain, volume_fraction=balls.fraction)
        if self.limit.image.is_grey:
            blurred = _scan(model, shape, lattice, self.width, *self.noise())[None]
        else:
            blurred = self._segmented(model, shape)
        found = bending(blurred, np.ones(blurred.shape, bool), lattice)
        return found[0] if found else None

    def _segmented(self, model: BooleanModel, shape: IntArray) -> Floats:
        # The threshold is applied to voxels that are not much larger than the image's own.
        finer = np.minimum(self.steps, 2)
        own = self.limit.image.lattice
        lattice = _coarser(own, self.steps / finer)
        blur = self.limit.image.model.blur * own.spacing
        phase = _scan(model, shape * finer, lattice, blur, 0, 0) > 0.5
        added = self.limit.noise.added(self.width) * own.spacing / lattice.spacing
        return _every([smooth(phase, added)], finer)


def _coarser(lattice: Lattice, factors: IntArray | FloatArray) -> Lattice:
    """The lattice whose step along each axis is longer by that axis's factor."""
    return Lattice(tuple(map(tuple, (lattice.basis * factors[:, None]).tolist())))


def _every(boxes: list[NDArray[Any]], steps: IntArray) -> NDArray[Any]:
    """A stack of the `boxes`, with every `steps`-th voxel."""
    return np.array([box[*(slice(None, None, step) for step in steps)] for box in boxes])


def _scan(
    model: BooleanModel,
    shape: IntArray,
    lattice: Lattice,
    width: float | FloatArray,
    noise: float,
    correlation: float | FloatArray,
) -> Floats:
    """A scan whose total blur is `width`. The seed is fixed, so results repeat."""
    return simulate_scan(
        model,
        shape.tolist(),
        blur=np.sqrt(np.maximum(width**2 - (VOXEL_WIDTH * lattice.spacing) ** 2, 0)),
        noise=noise,
        noise_correlation=correlation,
        basis=lattice.basis,
        periodic=True,
        oversampling=_OVERSAMPLING[model.ndim],
        rng=0,
    )


class Trial(NamedTuple):
    """One phase taken for the balls.

    `outcome` is a key of `_REASONS`. `distance` is the root mean square difference between the
    curvatures of the image and of the model, in standard deviations.
    """

    outcome: str
    balls: Balls
    distance: float = inf


def judge_balls(limit: Limit) -> tuple[BallTest, Balls | None]:
    """The verdict, and the balls if they fit."""
    if not 0 < limit.values.volume_fraction < 1:
        return BallTest("cannot tell", _REASONS["small"]), None
    trials: dict[Grains, Trial] = {}
    for grains in get_args(Grains):
        trials[grains] = try_balls(limit, grains)
        if trials[grains].outcome == "fits":
            break
    else:
        # A phase that is ruled out says nothing while the other one is still possible.
        grains = min(trials, key=lambda k: (trials[k].outcome == "differs", trials[k].distance))
    outcome, balls, distance = trials[grains]
    test = BallTest(_VERDICTS.get(outcome, "cannot tell"), _REASONS[outcome])
    if distance < inf:
        misfit = distance / float(fitted("ball_test", limit.image.kind)["accepted"])
        mean = balls.mean_radius
        test = BallTest(test.verdict, test.reason, grains, mean, mean * balls.spread, misfit)
    return test, balls if outcome == "fits" else None


def try_balls(limit: Limit, grains: Grains) -> Trial:
    found = limit.values
    fraction = found.volume_fraction if grains == "foreground" else 1 - found.volume_fraction
    balls = Balls.with_surface(found.ndim, fraction, found.surface_density)
    scanner = _scanner_for(limit, balls.radius)
    if scanner is None:
        return Trial("weak", balls)
    both = scanner.of_image()
    seen = both[grains == "background"] if both else None
    if seen is None or seen.volume * balls.intensity < _FEWEST_GRAINS:
        return Trial("small", balls)

    def scanned(spread: float) -> Bending | None:
        return scanner.of_model(balls._replace(spread=spread).grain(), balls, seen.volume)

    equal = scanned(0)
    if equal is None:
        return Trial("small", balls)
    # An error in the surface is one in the radius, and so in all curvatures at once.
    error = max(_RADIUS_ERROR, limit.surface_margin / 2)
    judge = _Judge(equal, None, balls.radius, error, seen.volume)
    spread, scale, distance = judge.fit(seen)
    if distance > _GOOD:
        judge = judge._replace(mixed=scanned(WIDEST_SPREAD))
        spread, scale, distance = judge.fit(seen)
    # Between the two simulations the quantiles do not lie on a straight line.
    if spread and _GOOD < distance < _HOPELESS and (between := scanned(spread)):
        _, scale, distance = judge._replace(equal=between, mixed=None).fit(seen)

    best = balls._replace(radius=balls.radius / scale, spread=spread)
    limits = fitted("ball_test", limit.image.kind)
    if distance > limits["accepted"]:
        return Trial("differs" if distance > limits["rejected"] else "close", best, distance)
    rival = scanner.of_model(_rival(balls), balls, seen.volume)
    if rival is None or judge.fit(rival)[2] <= limits["accepted"]:
        return Trial("weak", best, distance)
    return Trial("fits", best, distance)


def _scanner_for(limit: Limit, radius: float) -> _Scanner | None:
    spacing = limit.image.lattice.spacing
    least = _LEAST_WIDTH if limit.image.is_grey else (_LEAST_WIDTH + _MOST_WIDTH) / 2
    width = max(limit.series.scales[0], least * radius, 1.1 * spacing.min())
    if width > _USELESS_WIDTH * radius:
        return None
    while True:
        steps = np.maximum(width / 0.95 // spacing, 1).astype(np.int64)
        scanner = _Scanner(limit, width, steps)
        if width >= _MOST_WIDTH * radius or scanner.noisy_curvature() * radius < _NOISY_CURVATURE:
            return scanner
        width *= 1.05


def _rival(balls: Balls) -> Grain:
    """Ellipsoids that have as much surface for their volume as the balls."""
    semi_axes = _RIVAL[: balls.ndim]
    *_, half_surface, volume = Ellipsoid(semi_axes.tolist()).intrinsic_volumes()
    size = balls.radius * 2 * half_surface / (balls.ndim * volume)
    return Ellipsoid((size * semi_axes).tolist(), orientation="isotropic")


class _Judge(NamedTuple):
    """Holds an image of this `volume` against scans of `equal` balls and of the most `mixed`."""

    equal: Bending
    mixed: Bending | None
    radius: float
    radius_error: float
    volume: float

    def fit(self, seen: Bending) -> tuple[float, float, float]:
        """The spread of the radii, a factor on all curvatures, and the distance that remains."""
        mixed = self.mixed or self.equal
        fits = []
        for share in np.linspace(0, 1, 13 if self.mixed else 1):
            expected = (1 - share) * self.equal.quantiles + share * mixed.quantiles
            scatter = (1 - share) * self.equal.covariance + share * mixed.covariance
            covariance = scatter * (1 + self.equal.volume / self.volume)
            covariance += np.diag((_FLOOR * (1 / self.radius + np.abs(expected))) ** 2)
            covariance += self.radius_error**2 * np.outer(expected, expected)
            differences = seen.quantiles - expected
            weighted = np.linalg.solve(covariance, differences)
            distance = sqrt(differences @ weighted / len(expected))
            scale = np.exp(self.radius_error**2 * expected @ weighted)
            fits.append((float(share * WIDEST_SPREAD), float(scale), distance))
        return min(fits, key=lambda fit: fit[2])
