"""`skdigital analyze`: from a scan to its densities at a stated scale."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import click

from ...analysis import analyze, study
from ...plot import scale_curves
from .. import _options as options
from .._analysis import analysis_report
from .._input import Inputs, OpenedScan
from .._messages import warn
from .._output import Output, Report
from .._products import check_figure, plot_option, save_figure
from .._specimen import Segmenting, specimen_options
from .._study import Studying, study_options
from .._typed import Quotable


def _scale(text: str) -> float | str:
    if text.lower() == "none":
        return "none"
    if not 0 < float(text) < math.inf:
        raise ValueError(text)
    return float(text)


@click.command("analyze", cls=Quotable)
@click.option(
    "--scale",
    type=options.text_type("W|none", _scale, "a length in the unit of the spacing, or none"),
    help="The total blur at which shapes are measured, in the unit of the spacing; or none, for "
    "the labels as they are.  [default: a round number above the scan's blur; none for a "
    "segmented image]",
)
@study_options
@specimen_options
@click.option(
    "--curves",
    is_flag=True,
    help="Also measure at five scales, and give the surface at no blur if it has converged.",
)
@plot_option("a study's specimens, or else the surface against the scale")
@click.option("--verbose", "-v", is_flag=True, help="Print every value, finding and cause.")
@options.input_options
@options.output_options
def command(
    inputs: Inputs,
    segmenting: Segmenting,
    studying: Studying,
    output: Output,
    scale: float | Literal["none"] | None,
    curves: bool,
    plot: Path | None,
    verbose: bool,
) -> None:
    """The fraction, surface, curvature and Euler density of each phase, each with its range.

    It finds the specimen and its phases, and measures their shapes at a stated scale. Scans of one
    material agree at the same scale, whatever their voxel size. Quote the scale with the values.
    Several files, a --sheet or a --preset make a study: one table with a row for each specimen.

    \b
    Examples:
      skdigital analyze scan.tif
      skdigital analyze scan.tif --spacing 2 --unit um --scale 12 --phases pore,solid
      skdigital analyze scan.tif --plot surface.png --output table.csv
      skdigital analyze --sheet mice.csv --preset bone --output table.csv --report report.html
      skdigital analyze casting.tif --preset part --report report.html
    """
    # A study has one figure, however many its files are.
    check_figure(plot, replace(inputs, files=()))
    if studying.is_asked(inputs):
        if curves:
            raise ValueError("--curves is for one scan without a --preset. Leave it out.")
        studying.run(inputs, segmenting, scale, output, plot, verbose)
        return

    def measure(opened: OpenedScan) -> Report:
        running: dict[str, Any] = {"workers": opened.workers, "progress": opened.progress}
        analysis = analyze(segmenting.segment(opened), scale, **running)
        against = analysis.scale_curves(progress=opened.progress) if curves or plot else None
        if against is not None:
            save_figure(plot, partial(scale_curves, against))
        if studying.report is not None:
            studying.save_report(study({opened.name: analysis.specimen}, scale=scale, **running))
        if analysis.findings and (output.path or output.format == "csv"):
            # Nothing else would put it into words on the screen.
            warn(analysis.findings[0])
        return analysis_report(opened, analysis, against, verbose)

    inputs.run(measure, output)


# A sheet may name the files instead.
next(parameter for parameter in command.params if parameter.name == "files").required = False
