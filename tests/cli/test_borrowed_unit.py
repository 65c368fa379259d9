import pytest
from command_line import run

import skdigital as skd


@pytest.fixture
def path(tmp_path):
    image = skd.models.GaussianField(4, ndim=2).sample((60, 60), rng=0)
    skd.io.write(tmp_path / "a.tif", image.view("u1"), spacing=0.01, unit="mm")
    return tmp_path / "a.tif"


@pytest.mark.parametrize("command", ["analyze", "segment", "measure", "compare", "sizes"])
def test_a_spacing_without_a_unit_says_that_it_takes_the_files(command, path):
    result = run(command, path, "--spacing", 5)
    assert result.exit_code == 0
    assert result.stderr.count("taken in the file's, mm. Pass --unit") == 1
    assert "taken in" not in run(command, path, "--spacing", 5, "--unit", "um").stderr
    assert "taken in" not in run(command, path).stderr


def test_so_does_analyze_in_python(path):
    with pytest.warns(UserWarning, match="taken in the file's, mm"):
        assert skd.analyze(path, spacing=5).specimen.unit == "mm"
