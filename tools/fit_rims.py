"""Fit the constants that tell a false rim from a thin phase.

    python tools/fit_rims.py

It prints `SIDES[1]` and `RIM_SLOPE` of specimen/_model.py, and `_SHARPENING[1]` of
specimen/_smoothing.py, for the least errors of the interfaces at the default scale. The
accuracy benchmark uses other structures and seeds.
"""

from dataclasses import replace

import numpy as np
from hard_scans import FINE, of_three_phases
from scipy import optimize

import skdigital as skd
from skdigital.analysis import scales_of
from skdigital.analysis._stated import lattice_of
from skdigital.scale import Layout
from skdigital.scale._samples import Sample, patches_in
from skdigital.specimen import _model, share_source
from skdigital.specimen._smoothing import _SHARPENING

QUIETLY = {"outline": False, "workers": 1}
PAIRS = [Layout(3).of_meeting(pair) for pair in Layout(3).pairs]


def interfaces(specimen: skd.Specimen, scale: float, **changes: float) -> np.ndarray:
    """With these `changes` to the model, and without the time that ranges would take."""
    source = share_source(specimen)
    whole = ((0,) * len(specimen.shape), specimen.shape)
    sample = Sample(patches_in(source.window, [whole]), lattice_of(specimen), scale)
    fields = sample.fields(replace(source.model, **changes))
    return sample.densities(fields, sample.offsets(fields, np.zeros(3)))[PAIRS]


def main() -> None:
    cases = []
    for seed in range(60):
        scan = of_three_phases(seed)
        specimen = skd.segment(scan.grey, 3, **QUIETLY)
        scale = scales_of(specimen).usual
        truth = interfaces(skd.segment(scan.structure, spacing=1 / FINE, **QUIETLY), scale)
        cases.append((specimen, scale, truth))
    present = np.array([_model.SIDES[1], _model.RIM_SLOPE, _SHARPENING[1]])

    def error(trial: np.ndarray) -> float:
        _model.SIDES = (_model.SIDES[0], trial[0])
        errors = []
        for specimen, scale, truth in cases:
            sharper = share_source(specimen).model.sharpening * trial[2] / present[2]
            found = interfaces(specimen, scale, rim_slope=trial[1], sharpening=sharper)
            errors.append(found / truth - 1)
        # The third power weighs the worst cases more than a root mean square does.
        return float(np.cbrt(np.nanmean(np.abs(errors) ** 3)))

    print(f"Present: {present}, with an error of {error(present):.2%}")
    simplex = np.vstack([present, present + np.diag([0.15, 0.05, 0.3])])
    options = {"initial_simplex": simplex, "maxfev": 30}
    best = optimize.minimize(error, present, method="Nelder-Mead", options=options)
    print(f"Best: {best.x.round(2)}, with an error of {best.fun:.2%}")


if __name__ == "__main__":
    main()
