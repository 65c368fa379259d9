"""The estimators side by side: which to trust on an image, and how far.

`_compare` sends an image one of two ways. Each ends in margins by their source, which `_ranges`
turns into ranges.

A sharp image (`_segmented`)
    is counted once (`_counted`). Its curves (`_evidence`) and the test of a Boolean model
    (`_verdict`) decide which estimator `_rule` takes, and `_margins` says how far that may be off.
A blurred image (`_grey`, `_blurred`)
    becomes the shares of two phases (`_shares`), which are measured at three scales (`_series`) and
    extrapolated to no blur (`_extrapolation`, `_limit`). If a scanned model of balls bends in the
    same way (`_balls`, `_bending`), it gives the curvature and the Euler density (`_modelled`).

The scripts in tools/ write all fitted numbers into ``fitted/``. `_planning` needs no image.

``__init__.pyi`` lists what other parts may import. Users import from `skdigital` itself.
"""

from .._front_door import front_door

__getattr__, __dir__ = front_door(__name__, __file__)
