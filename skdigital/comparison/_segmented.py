"""A segmented image as it stands: the three families of estimators, a verdict, and margins."""

from typing import Literal

import numpy as np

from .._arguments import Grains, Phase
from ..geometry import neighbour_count
from ..measure import QUANTITIES, without_tables
from . import _margins as margins
from . import _rule as rule
from ._checked import CheckedArguments
from ._counted import count
from ._ranges import BySource
from ._result import Comparison
from ._verdict import ambiguous_grains, in_words

MODELS: dict[Grains | None, Literal["boolean", "boolean-complement"]] = {
    "foreground": "boolean",
    "background": "boolean-complement",
}


def examine(
    given: CheckedArguments, phase: Phase, *, is_sharp: bool
) -> tuple[Comparison, BySource]:
    """The comparison without its ranges, and the margins that those are made from."""
    ndim = given.lattice.ndim
    seen = count(given, phase, is_sharp=is_sharp)
    choices = rule.choose(seen)
    best = rule.as_densities(choices, seen.design_based.notes)
    warnings = dict(seen.warnings)

    left_open = margins.of_estimators(seen, best)
    if seen.grains and (rival := rule.with_other_grains(seen, choices)):
        left_open["model"] = np.maximum(left_open["model"], margins.of_rival(best, rival))
        values = best.euler_density, rival.euler_density
        warnings["ambiguous-grains"] = ambiguous_grains(seen.grains, *values)
    if given.window.border != "background":
        left_open["sampling"], varies = margins.of_parts(seen, best)
        if varies and not seen.air:
            warnings["non-uniform"] = varies
    if seen.air:
        left_open["sampling"] += margins.of_air(best, seen.air)

    model_based = without_tables(ndim, "boolean")
    if seen.tables:
        model_based = seen.curve.estimates["boolean"][0]
    named = dict(zip(QUANTITIES, (choices[q] for q in (ndim, ndim - 1, ndim - 2, 0)), strict=True))
    result = Comparison(
        design_based=seen.design_based,
        model_based=model_based,
        recommended=best,
        sources={name: choice.source for name, choice in named.items()},
        reasons={name: choice.reason for name, choice in named.items()},
        model=MODELS.get(seen.grains),
        verdict=in_words(seen.test, seen.grains, warnings, seen.tables is not None),
        warnings=warnings,
        fits=seen.test.fits,
        fabric=seen.fabric,
        resolution=seen.curve,
        settings={
            "shape": list(given.window.shape),
            "basis": given.lattice.basis.tolist(),
            "border": given.window.border,
            "connectivity": neighbour_count(ndim, given.connectivity),
            "voxels": seen.counts[0].voxels,
            "blur": given.stated_blur,
        },
        pairs=seen.pairs,
    )
    return result, left_open
