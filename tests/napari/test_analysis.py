import csv
import shlex
import threading
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import skdigital as skd
from skdigital.cli import main


@pytest.fixture
def widget(viewer):
    return viewer.window.add_plugin_dock_widget("skdigital", "Analyze a scan")[1]


@pytest.fixture(scope="module")
def grey():
    model = skd.models.GaussianField(4, volume_fraction=0.7, ndim=2)
    return skd.models.simulate_scan(model, (200, 240), blur=1, noise=0.05, rng=0)


@pytest.fixture
def opened(viewer, widget, press, grey, tmp_path):
    """The layer of a file, after a run."""
    skd.io.write(tmp_path / "my rock.tif", grey, spacing=2, unit="µm")
    (layer,) = viewer.open(tmp_path / "my rock.tif", plugin="skdigital")
    widget.preset.setCurrentText("bone")
    assert press(widget, widget.run_button) == ""
    return layer


@pytest.fixture
def save(widget, press, tmp_path, monkeypatch):
    def save():
        from qtpy.QtWidgets import QFileDialog

        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
        message = press(widget, widget.save_button)
        assert message.startswith("The table and the report are in "), message
        return Path(message.partition(" are in ")[2].removesuffix("."))

    return save


def values(widget):
    return widget.run.study.to_dict()["specimens"][0]["values"]


def assert_repeats(widget, folder):
    """The command that is shown gives the table that was saved, to the last digits."""
    words = shlex.split(widget.results.command.toPlainText())
    assert shlex.split((folder / "command.txt").read_text("utf-8"), comments=True) == words
    with chdir(folder):
        result = CliRunner().invoke(main, [*words[1:], "--format", "csv"])
    assert result.exit_code == 0, result.output
    rows = list(csv.DictReader(result.stdout.splitlines()))
    (saved,) = csv.DictReader((folder / "table.csv").read_text("utf-8-sig").splitlines())
    assert saved["scale"] == rows[0]["scale"]
    if "--preset" in words:
        (printed,) = rows
        names = list(widget.run.study.units)
    else:
        # Without a preset, the command has a row for each quantity of one scan.
        words_for = {"volume_fraction": "fraction", "surface_density": "surface density"}
        printed = {
            f"{row['phase']} {words_for[row['quantity']]}": row["value"]
            for row in rows
            if row["quantity"] in words_for
        }
        names = list(printed)
    assert len(names) >= 4
    for name in names:
        assert float(saved[name]) == pytest.approx(float(printed[name]), rel=1e-9), name


def test_the_bone_gets_the_numbers_of_the_command(viewer, widget, press, save, data):
    (layer,) = viewer.open(data / "bone.zip", plugin="skdigital")
    widget.preset.setCurrentText("bone")
    widget.fields["spacing"].setText("0.0195")
    widget.fields["unit"].setText("mm")
    assert press(widget, widget.run_button) == ""
    typed = ["--preset", "bone", "--spacing", "0.0195", "--unit", "mm"]
    command = shlex.split(widget.results.command.toPlainText())
    assert command[:3] == ["skdigital", "analyze", str(data / "bone.zip")]
    assert sorted(command[3:]) == sorted(typed)
    table = widget.results.table
    shown = {table.item(k, 0).text(): table.item(k, 1).text() for k in range(table.rowCount())}
    for name in "BV/TV", "Tb.Th", "Conn.D":
        assert float(shown[name]) == pytest.approx(values(widget)[name], rel=0.01)
    assert viewer.layers["bone phases"].scale.tolist() == layer.scale.tolist() == [0.0195] * 3
    folder = save()
    assert "BV/TV" in (folder / "report.html").read_text("utf-8")
    assert_repeats(widget, folder)


def test_the_layers_show_the_specimen(viewer, widget, press):
    (layer,) = viewer.open_sample("skdigital", "core")
    press(widget, widget.run_button)
    specimen = skd.segment(layer.data, spacing=4)
    phases = viewer.layers["rock core phases"]
    assert np.array_equal(viewer.layers["rock core outline"].data, specimen.mask)
    assert np.array_equal(phases.data, np.where(specimen.mask, specimen.labels + 1, 0))
    assert "[outline]" in widget.results.findings.toPlainText()

    # The air around the core is no pore, and the pores at its side are cut by the outline.
    other = viewer.window.add_plugin_dock_widget("skdigital", "Objects and maps")[1]
    other.layer_choice.setCurrentText(phases.name)
    assert "Set Label to one phase" in press(other, other.thickness_button)
    other.label.setValue(1)
    press(other, other.thickness_button)
    wanted = skd.local_thickness(specimen, phase=0)
    assert np.allclose(viewer.layers["rock core phases thickness"].data, wanted)


def test_a_painted_outline_keeps_the_grey_analysis(viewer, widget, press, save, opened, grey):
    outline = viewer.layers["my rock outline"]
    outline.data_setitem(np.nonzero(np.indices(grey.shape)[1] >= 150), 0)
    assert "Measure again" in widget.message.text()
    assert "Measure again first" in press(widget, widget.save_button)
    assert "outline was painted" in press(widget, widget.again_button)
    assert not widget.run.specimen.is_segmented
    assert values(widget)["TV"] == pytest.approx(200 * 150 * 4)
    assert not viewer.layers["my rock phases"].data[:, 150:].any()
    assert_repeats(widget, save())

    # What was painted stays in force. Erasing phases changes only the outline too.
    viewer.layers["my rock phases"].data[100:] = 0
    viewer.layers["my rock outline"].data[:100, :160] = 1
    for _ in range(2):
        assert "outline was painted" in press(widget, widget.again_button)
        assert values(widget)["TV"] == pytest.approx(100 * 160 * 4)
    assert len(viewer.layers) == 3


def test_painted_phases_are_a_segmented_image(viewer, widget, press, save, opened):
    scale = widget.run.study.scale
    painted = viewer.layers["my rock phases"].data
    viewer.layers["my rock phases"].paint((50, 50), 2)
    painted[20:80, 20:80] = 2
    viewer.layers["my rock outline"].data[150:] = 0
    assert "as a segmented image" in press(widget, widget.again_button)
    assert widget.run.specimen.is_segmented
    assert widget.run.study.scale == scale
    assert values(widget)["BV/TV"] == pytest.approx(np.mean(painted[:150] == 2))
    folder = save()
    assert "The phases were painted" in (folder / "report.html").read_text("utf-8")
    assert_repeats(widget, folder)
    viewer.layers["my rock outline"].data[140:] = 0
    assert "as a segmented image" in press(widget, widget.again_button)
    assert values(widget)["BV/TV"] == pytest.approx(np.mean(painted[:140] == 2))

    viewer.layers["my rock outline"].data[160] = 1
    assert "240 voxels were added" in press(widget, widget.again_button)


@pytest.mark.filterwarnings("ignore:The outermost planes")
def test_painted_labels_never_get_the_name_of_another_phase(viewer, widget, press, opened):
    painted = viewer.layers["my rock phases"].data
    painted[:50] = 3
    assert "The painted labels are [1, 2, 3]" in press(widget, widget.again_button)
    widget.fields["phases"].setText("marrow, bone, screw")
    press(widget, widget.again_button)
    assert values(widget)["BV/TV"] == pytest.approx(np.mean(painted == 2))
    viewer.layers["my rock phases"].data[:] = 1
    assert "The painted labels are [1]" in press(widget, widget.again_button)


def test_no_painting_and_no_saved_file_is_lost(viewer, widget, press, save, opened):
    assert save() != save()
    press(widget, widget.run_button)
    assert len(viewer.layers) == 3
    viewer.layers["my rock phases"].data[:30] = 2
    press(widget, widget.again_button)
    press(widget, widget.run_button)
    assert (viewer.layers["my rock phases (earlier)"].data[:30] == 2).all()
    assert not widget.run.specimen.is_segmented


def test_the_voxel_size_that_napari_did_not_read(viewer, widget, press, save, grey, tmp_path):
    skd.io.write(tmp_path / "a.tif", grey, spacing=(3, 2), unit="µm")
    (layer,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    press(widget, widget.run_button)
    assert (layer.scale.tolist(), widget.run.study.unit) == ([3, 2], "µm")
    assert not widget.run.inputs
    layer.scale = (2, 2)
    widget.fields["unit"].setText("mm")
    press(widget, widget.run_button)
    assert "--spacing 0.002" in widget.results.command.toPlainText()
    assert_repeats(widget, save())


def test_measuring_again_takes_the_scale_that_the_layer_has_now(
    viewer, widget, press, save, opened
):
    press(widget, widget.run_button)
    before = widget.run.specimen.spacing
    opened.scale = 10 * opened.scale
    press(widget, widget.again_button)
    assert widget.run.specimen.spacing == pytest.approx(10 * before)
    assert viewer.layers[-1].scale == pytest.approx(opened.scale)
    assert_repeats(widget, save())


def test_a_layer_that_differs_from_its_file_is_saved(viewer, widget, press, save, opened, grey):
    opened.data = grey[::-1].copy() ** 2
    opened.shear = [0.25]
    widget.fields["threshold"].setText("0.3")
    widget.fields["scale"].setText("none")
    press(widget, widget.run_button)
    assert list(widget.run.inputs) == ["image.tif"]
    widget.preset.setCurrentIndex(0)
    press(widget, widget.run_button)
    assert_repeats(widget, save())


def test_a_scan_too_large_to_paint_is_shown_on_demand(viewer, widget, press, opened, monkeypatch):
    in_memory = viewer.layers["my rock phases"].data
    monkeypatch.setattr("skdigital.napari._painting.MOST_IN_MEMORY", 1000)
    assert "cannot be painted" in press(widget, widget.run_button)
    phases = viewer.layers["my rock phases"]
    assert not phases.editable
    assert not isinstance(phases.data, np.ndarray)
    assert np.array_equal(np.asarray(phases.data), in_memory)


def test_work_can_be_cancelled(viewer, widget, press, grey, wait_until, monkeypatch):
    from skdigital.napari import _run

    clicked = threading.Event()

    def held(*arguments, progress, **keywords):
        progress("Waiting", 0.25)
        assert clicked.wait(60)
        return skd.study(*arguments, progress=progress, **keywords)

    monkeypatch.setattr(_run, "study", held)
    viewer.add_image(grey)
    widget.run_button.click()
    wait_until(lambda: widget.bar.value() == 25)
    assert not widget.run_button.isEnabled()
    widget.cancel_button.click()
    clicked.set()
    wait_until(lambda: not widget.is_busy)
    assert (widget.message.text(), len(viewer.layers)) == ("Cancelled.", 1)
    assert press(widget, widget.run_button) == ""


def test_closing_the_widget_stops_its_work(viewer, widget, opened, wait_until, monkeypatch):
    from skdigital.napari import _run

    ended = threading.Event()

    def endless(*_, progress, **keywords):
        try:
            while not ended.wait(0.01):
                progress("Waiting", 0.5)
        finally:
            ended.set()

    monkeypatch.setattr(_run, "study", endless)
    widget.run_button.click()
    viewer.window.remove_dock_widget(widget)
    try:
        wait_until(ended.is_set, timeout=20_000)
    finally:
        ended.set()
    viewer.layers["my rock phases"].paint((50, 50), 2)
    viewer.layers.clear()


def test_errors_are_plain_messages(viewer, widget, press, grey):
    assert "no layer" in press(widget, widget.run_button)
    viewer.add_image(grey)
    for name, text, words in [
        ("phases", "9", "“Phases: 9” is impossible"),
        ("scale", "<b>fine", "'<b>fine' is not understood as “Scale”"),
        ("scale", "0.01", "scale"),
        ("spacing", "1,2,3", "Voxel size"),
        ("unit", "mm", "no voxel size"),
    ]:
        widget.fields[name].setText(text)
        message = press(widget, widget.run_button)
        assert message.startswith("Error: ")
        assert words in message
        widget.fields[name].clear()
    viewer.layers.clear()
    viewer.add_image(np.zeros((20, 20, 3), np.uint8), rgb=True)
    assert "in colour" in press(widget, widget.run_button)
