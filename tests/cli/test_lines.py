import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from PIL import Image
from synthetic import placed_inversion

import mtfv

LINE = "--line -30.01 139.02 -30.01 139 500"


def write_inputs():
    """A grid of two rows of three sites, and the results of two lines."""
    Z = [[[0, 0.1 + 0.1j], [-0.1 - 0.2j, 0]]] * 2
    rows = {"A": -30, "B": -30.01}
    sites = [
        mtfv.Site(f"{row}{i}", [1, 10], Z, latitude=north, longitude=139 + i / 100, elevation=0)
        for row, north in rows.items()
        for i in range(3)
    ]
    mtfv.write_sites(sites, "grid")
    placed_inversion().save("a.nc")
    placed_inversion(gain=2).save("b.nc")


@pytest.fixture
def run(command, copy_of):
    copy_of(write_inputs)
    yield lambda words: command(*words.split())
    plt.close("all")


def properties(name):
    features = json.loads(Path("out.geojson").read_text())["features"]
    return list(dict.fromkeys(feature["properties"][name] for feature in features))


def test_every_command_takes_a_corridor(run):
    assert "6 sites; 3 on the line" in run(f"info grid {LINE}").out
    assert run(f"convert grid {LINE} -o line.nc").status == 0
    assert set(mtfv.read_profile("line.nc").station.values) == {"B0", "B1", "B2"}
    assert run(f"convert grid {LINE} -o out.geojson").status == 0
    assert properties("station") == ["B2", "B1", "B0"]


def test_results_are_exported_under_their_files_names(run):
    assert "2 sections" in run("convert a.nc b.nc -o out.geojson").err
    assert properties("line") == ["a", "b"]


@pytest.mark.parametrize(
    ("words", "draw", "expected"),
    [
        ("a.nc b.nc --exaggeration 2", "fence", {"exaggeration": 2}),
        ("a.nc b.nc --depth-slice 0", "depth_slice", {}),
        ("a.nc --residuals --period", "residuals", {"period": True}),
        (
            "a.nc --depth-axis 300 --contours 5,20",
            "inversion",
            {"depth_axis": 300, "contours": [5, 20]},
        ),
        ("grid --map --frequency 1", "response_map", {}),
        ("grid --tensor --station B1", "sounding", {}),
        (
            f"grid {LINE} --phase-tensors --arrows none",
            "phase_tensor_pseudosection",
            {"arrows": None},
        ),
    ],
)
def test_flags_choose_the_figure_and_its_options(run, monkeypatch, words, draw, expected):
    given = {}
    monkeypatch.setattr(mtfv.plot, draw, lambda *_, **named: given.update(named) or plt.figure())
    assert run(f"plot {words}").status == 0
    assert given
    assert given.items() >= expected.items()


def test_a_ratio_is_drawn_at_a_columns_size(run):
    assert run("plot b.nc --relative-to a.nc --size 85 70").status == 0
    assert plt.gcf().axes[0].collections[0].get_clim() == pytest.approx((0.5, 2))
    with Image.open("mtfv-plot.png") as image:
        assert image.width / image.info["dpi"][0] * 25.4 == pytest.approx(85, abs=0.2)


def test_options_that_do_not_suit_the_input_are_refused(run):
    for words, status, message in [
        (f"plot a.nc {LINE}", 1, "--line cannot"),
        (f"convert a.nc {LINE} -o a.csv", 1, "drop --line"),
        ("plot a.nc b.nc --fit", 1, "--fit cannot"),
        ("plot grid --fence", 1, "is no inversion"),
        ("plot grid --tensor", 1, "add --station"),
        ("plot a.nc --depth-axis -5", 2, "not a positive number"),
        ("plot a.nc --depth-axis log --exaggeration 2", 2, "not allowed with"),
        ("plot a.nc --relative-to b.nc --size 9000 70", 2, "in millimetres"),
    ]:
        done = run(words)
        assert (done.status, message in done.err) == (status, True), done.err


def test_a_profile_keeps_its_corridor_for_the_report(run):
    assert run(f"convert grid {LINE} --strike 0 -o line.nc").status == 0
    assert "500 m wide, from latitude -30.01, longitude 139.02 to" in run("info line.nc").out
