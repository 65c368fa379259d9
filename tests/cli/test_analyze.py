import csv
import io
import shlex

import numpy as np
import pytest
from command_line import refusal, run, run_json

import skdigital as skd
from skdigital.models import Ball, BooleanModel, simulate_scan


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    model = BooleanModel(Ball(14, ndim=2), volume_fraction=0.6)
    scan = simulate_scan(model, (256, 256), blur=1, noise=0.05, levels=(50, 150), rng=0)
    path = tmp_path_factory.mktemp("analyze") / "my scan.tif"
    skd.io.write(path, scan, spacing=2, unit="um")
    return path


def test_json_and_csv_hold_what_the_function_gives(path):
    expected = skd.analyze(path, 5, phases=("=pore", "solid"))
    flags = ["--scale", 5, "--phases", "=pore,solid"]
    record = run_json("analyze", path, *flags)
    assert record["phases"] == expected.to_dict()["phases"]
    assert record["scale"] == 5
    rows = list(csv.DictReader(io.StringIO(run("analyze", path, *flags, "--format", "csv").stdout)))
    assert [float(row["value"]) for row in rows] == expected.to_columns()["value"]
    assert rows[0]["phase"] == "'=pore"


def test_the_text_fits_a_screen_and_suggests_a_command_that_works(path):
    lines = run("analyze", path, "--scale", "none").stdout.splitlines()
    assert len(lines) <= 24
    verbose = run("analyze", path, "--scale=none", "--verbose").stdout
    assert "Version of the method" in verbose
    suggested = [line for line in verbose.splitlines() if line.startswith("Try: ")][-1]
    words = shlex.split(suggested)[2:]
    assert words == ["analyze", str(path), "--verbose", "--scale", "4"]
    assert "Scale:   4 um" in run(*words).stdout


def test_a_scale_out_of_reach_is_refused_in_flags(path):
    assert "The smallest that it can reach is --scale 2." in refusal("analyze", path, "--scale", 1)
    assert "or none" in refusal("analyze", path, "--scale", "fine")


def test_the_curves_are_printed_and_drawn(path, tmp_path):
    result = run("analyze", path, "--plot", tmp_path / "curves.svg")
    assert "against the scale" in result.stdout
    assert "no blur" in result.stdout
    assert (tmp_path / "curves.svg").stat().st_size > 1000


def test_many_phases_leave_their_interfaces_to_verbose(tmp_path):
    np.save(
        tmp_path / "five.npy",
        np.random.default_rng(0).integers(0, 5, (9, 9)).repeat(9, 0).repeat(9, 1),
    )
    flags = ["analyze", tmp_path / "five.npy", "--scale", 2, "--no-outline"]
    assert "phase 0 | phase 4" not in run(*flags).stdout
    assert "phase 0 | phase 4" in run(*flags, "-v").stdout


def test_a_scan_of_one_phase_gets_its_finding(tmp_path):
    np.save(tmp_path / "sound.npy", np.random.default_rng(0).normal(100, 5, (120, 120)))
    assert "[one-phase]" in run("analyze", tmp_path / "sound.npy").stdout


def test_the_first_finding_is_shown_although_the_table_goes_to_a_file(path, tmp_path):
    flags = ["--scale", "none", "--output", tmp_path / "table.csv"]
    assert str(skd.analyze(path, "none").findings[0]) in run("analyze", path, *flags).stderr
