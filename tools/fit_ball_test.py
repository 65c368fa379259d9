"""Calibrate the test of a model of balls, on scans of such models.

    python tools/fit_ball_test.py

It takes about four minutes. Run it after tools/fit_limit.py.
benchmarks/accuracy_blur.py tests the result on other seeds, and on structures that are no balls.
"""

from collections import defaultdict
from statistics import NormalDist

import numpy as np
from calibration import quantile_fit, write

# isort: split
from accuracy import generators
from fit_limit import images_of
from scans import SHAPES, Drawing, noise_of

from skdigital.comparison._balls import WIDEST_SPREAD, Balls, try_balls
from skdigital.comparison._limit import limit_of
from skdigital.models import BooleanModel

SEED = 1
SCANS = {2: 80, 3: 40}
# The shares of true models that fit, that are not ruled out, and whose radii a margin holds.
FITTING, NOT_RULED_OUT, COVERAGE = 0.95, 0.998, 0.95


def trials(ndim):
    """For each kind of image, rows of the distance, two errors, and the margin of the surface."""
    found = defaultdict(list)
    for number, rng in enumerate(generators(SEED, f"ball test {ndim}", SCANS[ndim])):
        # Half of the models have equal balls.
        spread = max(rng.uniform(-1, 1) * WIDEST_SPREAD, 0)
        balls = Balls(ndim, rng.uniform(0.2, 0.8), rng.uniform(6, 12), spread)
        model = BooleanModel(balls.grain(), volume_fraction=balls.fraction)
        drawing = Drawing.of(model, [3 * side for side in SHAPES[ndim]], 1 / 3, rng)
        scan = drawing.scanned(3, 1.0, rng.uniform(0, 1.5), *noise_of(number % 2, rng), rng)
        radius = Balls.with_surface(ndim, *scan.window[:2]).radius
        for _, image in images_of(scan):
            limit = limit_of(image, 1, False)
            _, best, distance = try_balls(limit, "foreground")
            if np.isfinite(distance):
                errors = abs(np.log(best.radius / radius)), abs(best.spread - spread)
                found[image.kind].append([distance, *errors, limit.surface_margin])
    return found


def fit(rows):
    distances, radius_errors, spread_errors, surface_margins = np.transpose(rows)
    # So few scans do not show a high quantile themselves, so the distances are taken as lognormal.
    spread = NormalDist.from_samples(np.log(distances))
    terms = np.column_stack([np.ones(len(rows)), surface_margins])
    return {
        "accepted": np.exp(spread.inv_cdf(FITTING)),
        "rejected": np.exp(spread.inv_cdf(NOT_RULED_OUT)),
        "radius_margin": quantile_fit(terms, radius_errors, 1, COVERAGE),
        "spread_margin": np.quantile(spread_errors, COVERAGE),
    }


def main():
    write("ball_test", {kind: fit(rows) for ndim in SCANS for kind, rows in trials(ndim).items()})


if __name__ == "__main__":
    main()
