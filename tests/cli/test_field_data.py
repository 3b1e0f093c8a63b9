from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mtfv


@pytest.fixture
def sites(command):
    """Four sites 1 km apart in ``line/``, with TE of 100 and TM of 25 ohm m at strike 0."""
    f = np.logspace(1, -2, 4)
    Z = np.sqrt(100j * 2 * np.pi * f * 4e-7 * np.pi)[:, None, None] * [[0, 1], [-0.5, 0]]
    options = {"latitude": 0, "elevation": 5, "impedance_error": 1e-5}
    sites = [mtfv.Site(f"A{i}", f, Z, longitude=30 + i / 111.3195, **options) for i in range(4)]
    mtfv.write_sites(sites, "line")
    yield sites
    plt.close("all")


@pytest.mark.parametrize(
    "output", [["a.csv"], ["a.nc"], ["a.modem"], ["a.dat", "--format", "occam2d"]]
)
def test_sites_convert_to_every_profile_format(command, sites, output):
    result = command("convert", "line", "-o", *output)
    assert "4 stations; 4 frequencies; strike 0.0 deg" in result.err
    data = mtfv.read_profile(output[0])
    assert_allclose(data.apparent_resistivity.mean(["station", "frequency"]), [100, 25], rtol=1e-4)
    assert_allclose(np.diff(data.x), 1000, rtol=1e-4)
    assert "100 ohm m; 16 values, 0 gaps" in command("info", output[0]).out


def test_sites_and_profiles_convert_to_edi_files(command, sites):
    command("convert", "line", "--strike", 90, "-o", "rotated/")
    assert_allclose(mtfv.read_site("rotated/A2.edi").impedance, sites[2].rotated(90).impedance)
    command("convert", "line", "-o", "a.nc")
    command("convert", "a.nc", "-o", "back", "--format", "edi")
    assert_allclose(mtfv.read_site("back/A2.edi").impedance, sites[2].impedance, rtol=1e-6)


def test_bad_file_stops_a_conversion_unless_skipped_and_is_a_finding_of_info(command, sites):
    Path("line/bad.edi").write_text(">HEAD\n")
    result = command("convert", "line", "-o", "a.csv")
    assert (result.status, Path("a.csv").exists()) == (1, False)
    assert "bad.edi" in result.err
    assert "--skip-bad" in result.err
    assert command("convert", "line", "-o", "a.csv", "--skip-bad").status == 0
    result = command("info", "line")
    assert result.out.startswith("line: 4 sites, and 1 file that cannot be read")
    assert "bad.edi" in result.out.partition("What looks wrong:")[2]


def test_info_reports_strike_azimuth_and_shortening(command, sites):
    assert command("info", "line").out.endswith("Nothing looks wrong.\n")
    out = " ".join(command("info", "line", "--strike", 60).out.split())
    assert "Strike 60.0 deg Line azimuth 90.0 deg Shortening 50.0%" in out
    assert "shortens the line" in out


def test_info_describes_models(command):
    Path("start").write_text("2 2\n500 500\n100 200\n0\n10 20\n50 100\n")
    out = " ".join(command("info", "model.toml", "start").out.split())
    assert "Layers 1, of 100 ohm m" in out
    assert "Cells 2 across, 2 down" in out
    assert "Resistivity 10 to 100 ohm m" in out


def test_names_cannot_drive_the_terminal(command, sites):
    data = mtfv.to_profile([replace(sites[0], name="a\x1b[2J\x07b")])
    mtfv.write_profile(data, "a.nc")
    assert r"a\x1b[2J\x07b" in command("info", "a.nc").out
    assert "\x1b" not in command("info", "\x1b[2J.edi").err


def test_spacing_places_sites_without_coordinates(command, sites):
    mtfv.write_sites([replace(site, latitude=np.nan) for site in sites], "line")
    assert "--spacing" in command("convert", "line", "-o", "a.nc").err
    command("convert", "line", "-o", "a.nc", "--spacing", 50)
    assert mtfv.read_profile("a.nc").x.values.tolist() == [0, 50, 100, 150]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("convert line -o line/", "holds the input"),
        ("convert line -o a.dat", "add --format"),
        ("convert line -o one.edi", "one station, not 4"),
        ("convert a.nc -o a.nc", "also the input"),
        ("convert a.nc -o b.csv --strike 30", "cannot be rotated"),
        ("plot line --station B7", "one of the names 'A0'"),
        ("plot model.toml --map", "is a model"),
        ("info absent", "absent"),
        ("forward model.toml --format edi", "add -o"),
    ],
)
def test_refusal_says_why_and_writes_nothing(command, sites, arguments, message):
    if "a.nc" in arguments:
        mtfv.write_profile(mtfv.to_profile(sites), "a.nc")
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*.*")}
    result = command(*arguments.split())
    assert result.status == 1
    assert message in result.err
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*.*")} == before


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("line", "TM"),
        ("line --station 2", "A2, x = 2000 m"),
        ("line --map", "Fitted line"),
        ("model.toml", "Elevation"),
    ],
)
def test_plot_draws_what_was_asked(command, sites, arguments, text):
    assert command("plot", *arguments.split(), "-o", "a.svg").status == 0
    assert text in Path("a.svg").read_text(encoding="utf-8")


def test_forward_writes_edi_files_and_netcdf(command):
    assert command("forward", "model.toml", "-o", "made/").status == 0
    assert_allclose(mtfv.to_profile(mtfv.read_sites("made")).apparent_resistivity, 100, rtol=0.01)
    assert command("forward", "model.toml", "-o", "a.nc").status == 0
    assert_allclose(mtfv.read_profile("a.nc").phase, 45, atol=0.3)


def test_info_names_a_single_phase_outside_the_first_quadrant(command, sites):
    data = mtfv.to_profile(mtfv.read_sites("line"), 0)
    data.phase.values[0, 0, 1] = -20
    mtfv.write_profile(data.drop_vars("impedance"), "stray.csv")
    assert f"degrees at '{data.station.values[1]}' (1 in all)" in command("info", "stray.csv").out


def test_info_shows_the_warnings_that_were_kept_with_a_profile(command, sites):
    with pytest.warns(mtfv.AccuracyWarning, match="no elevation"):
        data = mtfv.to_profile([replace(sites[0], elevation=np.nan), *sites[1:]], 0)
    mtfv.write_profile(data, "a.nc")
    assert "- There is no elevation for 'A0'" in command("info", "a.nc").out
