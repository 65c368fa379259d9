"""The widget for the main job: from a layer to a table, by way of layers that can be corrected."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils import DirectLabelColormap
from qtpy.QtWidgets import QCheckBox, QComboBox, QFileDialog, QHBoxLayout, QLineEdit

from .._arguments import Progress
from ..analysis import Study
from ._layers import FILE, ZERO_IS_OUTSIDE, calibration_of, frozen, placed_like, scan_of
from ._painting import Drawing
from ._panel import Panel
from ._results import Results
from ._run import Request, Run, Source
from ._settings import File

_NO_PRESET = "none (the four densities)"
# For each keyword: what an empty field means, and its tooltip.
_FIELDS = {
    "phases": ("found", "A number, or names from dark to bright with commas between them"),
    "spacing": ("the layer's", "One number, or z, y, x"),
    "unit": ("unit", "That of the voxel size. Alone, it converts the layer's."),
    "scale": ("found", "The blur at which shapes are measured, or none for the labels as they are"),
    "threshold": ("none", "Grey values that divide the phases, or otsu. Nothing is corrected."),
}
# From dark to bright, and told apart with any kind of colour blindness.
_COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#56b4e9")
# The key in the metadata of the outline and the phases.
_RESULT = "skdigital result"


class AnalysisWidget(Panel):
    """Runs a study of one layer."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _is_scan)
        self.run: Run | None = None
        self._scan_layer: Any = None
        self._layers: list[Any] = []

        self.preset = QComboBox()
        self.preset.addItems([_NO_PRESET, *Study.PRESETS])
        self.fields = {
            name: QLineEdit(placeholderText=empty, toolTip=tip)
            for name, (empty, tip) in _FIELDS.items()
        }
        self.outline = QCheckBox("Find the outline", checked=True)
        size = QHBoxLayout()
        size.addWidget(self.fields["spacing"], stretch=2)
        size.addWidget(self.fields["unit"], stretch=1)
        self.form.addRow("Preset", self.preset)
        self.form.addRow("Phases", self.fields["phases"])
        self.form.addRow("Voxel size", size)
        self.form.addRow("Scale", self.fields["scale"])
        self.form.addRow("Threshold", self.fields["threshold"])
        self.form.addRow("", self.outline)
        self.run_button, self.again_button, self.save_button = self.add_buttons(
            {"Run": self._start_afresh, "Measure again": self._measure_again, "Save…": self._save}
        )
        self.run_button.setToolTip("Find the specimen and its phases, and measure them")
        self.again_button.setToolTip("Measure with what you have painted")
        self.again_button.setEnabled(False)
        self.save_button.setEnabled(False)
        self.results = Results()
        self.column.addWidget(self.results, stretch=1)
        self.column.addStretch()

    def _typed(self) -> dict[str, str]:
        preset = self.preset.currentText() if self.preset.currentIndex() else ""
        texts = {name: field.text().strip() for name, field in self.fields.items()}
        return {name: text for name, text in ({"preset": preset} | texts).items() if text}

    def _drawn(self) -> Drawing:
        return Drawing(*(layer.data for layer in self._layers))

    def _start_afresh(self) -> None:
        layer = self.chosen_layer()
        name = layer.name
        scan = frozen(scan_of(layer)) if isinstance(layer, Labels) else scan_of(layer)
        path = layer.source.path
        file = layer.metadata.get(FILE) or (File.at(path) if path else None)
        typed = self._typed()
        outline = self.outline.isChecked()
        replaceable = None
        if self.run and layer is self._scan_layer and self.run.request.corrections.mask is None:
            replaceable = self.run.drawing

        def work(progress: Progress) -> Run:
            return Request(Source.checked(name, scan, file, progress), typed, outline).run(progress)

        self.start(work, lambda run: self._show(run, layer, replaceable))

    def _measure_again(self) -> None:
        before = self.run
        assert before is not None
        painted = self._drawn().copy()
        shown = scan_of(self._scan_layer)
        typed = self._typed()
        outline = self.outline.isChecked()

        def work(progress: Progress) -> Run:
            corrections = before.request.corrections.after(before.drawing, painted)
            source = before.request.source.calibrated_like(shown, progress)
            return before.again(source, typed, outline, corrections).run(progress)

        self.start(work, lambda run: self._show(run, self._scan_layer, painted))

    def _save(self) -> None:
        run = self.run
        assert run is not None
        if not run.drawing.equals(self._drawn()):
            raise ValueError(
                "The table does not include what you have painted. Press Measure again first."
            )
        if parent := QFileDialog.getExistingDirectory(self, "Save the results in a new folder in"):
            self.start(
                lambda progress: run.save(Path(parent), progress),
                lambda folder: self.message.setText(f"The table and the report are in {folder}."),
            )

    def _show(self, run: Run, scan_layer: Any, replaceable: Drawing | None) -> None:
        """The layers are replaced only if they still hold the drawing that is `replaceable`."""
        if replaceable is not None and replaceable.equals(self._drawn()):
            for layer in self._layers:
                if layer in self.viewer.layers:
                    self.viewer.layers.remove(layer)
        else:
            for layer in self._layers:
                layer.name = f"{layer.name} (earlier)"
                layer.visible = False
        self.run = run
        self._scan_layer = scan_layer
        self._calibrate(scan_layer, run)
        self._layers = self._add_layers(run, scan_layer)
        self.results.display(run)
        self.again_button.setEnabled(True)
        self.save_button.setEnabled(True)
        if run.drawing.can_be_painted:
            self.message.setText(str(run.request.corrections))
        else:
            self.message.setText("This scan is so large that its layers cannot be painted.")

    def _calibrate(self, layer: Any, run: Run) -> None:
        """Give the layer a voxel size that was typed, or that only its file knew."""
        shown = scan_of(layer)
        scan = run.request.source.scan
        if "spacing" in run.request.typed:
            typed = {"basis": run.specimen.basis, "unit": run.specimen.unit}
            scan = replace(scan, calibration="what was typed", **typed)  # type: ignore[arg-type]
        elif shown.calibration is not None or scan.calibration is None:
            return
        settings = calibration_of(replace(scan, data=shown.data))
        layer.scale = settings["scale"]
        layer.units = settings["units"]
        layer.metadata.update(settings["metadata"])
        self.viewer.reset_view()

    def _add_layers(self, run: Run, scan_layer: Any) -> list[Any]:
        def add(data: Any, title: str, colors: dict[Any, str], **more: Any) -> Any:
            settings = placed_like(scan_layer)
            settings["metadata"] |= {_RESULT: True, ZERO_IS_OUTSIDE: True}
            colormap = DirectLabelColormap(color_dict={0: "transparent"} | colors)
            name = f"{scan_layer.name} {title}"
            layer = self.viewer.add_labels(data, name=name, colormap=colormap, **settings, **more)
            layer.editable = run.drawing.can_be_painted
            layer.events.paint.connect(self._note_painting)
            return layer

        drawing = run.drawing.copy()
        names = ["outside", *run.specimen.names]
        features = {"index": np.arange(len(names)), "phase": names}
        colors = dict(enumerate(_COLORS, 1)) | {None: "white"}
        phases = add(drawing.phases, "phases", colors, opacity=0.4, features=features)
        outline = add(drawing.outline, "outline", {None: "red", 1: "red"}, opacity=1.0)
        outline.contour = 1
        return [outline, phases]

    def _note_painting(self, *_: object) -> None:
        if not self.is_busy:
            self.message.setText("Press Measure again to bring the table up to date.")


def _is_scan(layer: Any) -> bool:
    return isinstance(layer, Image | Labels) and _RESULT not in layer.metadata
