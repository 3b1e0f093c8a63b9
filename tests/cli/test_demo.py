import csv
import tempfile
from pathlib import Path

import pytest

REFERENCE = Path(__file__).parents[1] / "reference" / "commemi-2d1.csv"


def test_demo_prints_the_commemi_answer_and_says_where_its_figure_is(command):
    result = command("demo")
    assert result.status == 0
    _, table, closing = result.out.split("\n\n")
    printed = [float(line.split()[4]) for line in table.splitlines()[2:]]
    reference = csv.DictReader(REFERENCE.read_text().splitlines())
    assert printed == pytest.approx([float(row["apparent_resistivity"]) for row in reference], 0.01)
    assert str(Path("mtfv-demo.png").absolute()) in closing
    assert Path("mtfv-demo.png").read_bytes().startswith(b"\x89PNG")


def test_demo_saves_elsewhere_if_its_usual_place_cannot_be_written(command, monkeypatch, tmp_path):
    Path("mtfv-demo.png").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = command("demo")
    (figure,) = tmp_path.glob("mtfv-*/mtfv-demo.png")
    assert result.status == 0
    assert str(figure) in result.out
