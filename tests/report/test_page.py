import inspect
import json
import os
import re
import shutil
import subprocess
from contextlib import chdir
from html import escape, unescape
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from synthetic import block_inversion, half_space, observe, placed_inversion, stop
from undrawn import skip_figures

import mtfv
from mtfv.cli.main import main
from mtfv.report.wording import option_rows

NAMES = ["<b>bold</b> & Łeba", r"$\oops$", "</td><img src=x>"]
TITLE, NOTE = "</title><b>Line</b> 1", "Coût\xa0: $5 & $6\n<script>x</script>"

# What a reader's browser makes of the page, as seen from a frame around it.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><pre></pre>
<iframe width="900" srcdoc="{page}" onload="
  const page = this.contentDocument, all = (name) => [...page.querySelectorAll(name)];
  document.querySelector('pre').textContent = JSON.stringify({
    tags: all('*').map((one) => one.localName),
    widths: all('img').map((one) => one.naturalWidth),
    names: all('#stations table:last-of-type tbody th').map((one) => one.innerText),
    opening: [page.title, ...all('h1, h1 + p').map((one) => one.innerText)],
    targets: all('nav a').map((one) => page.querySelector(one.hash + ' h2').innerText),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
  this.remove()"></iframe>"""


def text_of(page):
    return " ".join(unescape(re.sub("<[^>]*>", " ", re.sub("</?span>", "", page))).split())


@pytest.fixture
def drawn(monkeypatch):
    return skip_figures(monkeypatch)


@pytest.fixture
def report(tmp_path):
    def report(result, **options):
        mtfv.write_report(result, tmp_path / "a.html", **options)
        return text_of((tmp_path / "a.html").read_text(encoding="utf-8"))

    return report


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Of three sites at which a half-space fits, but for the second, which is masked whole."""
    response = mtfv.forward(mtfv.Earth([mtfv.Layer(100)]), mtfv.Survey([1, 10], [0, 500, 1000]))
    data = mtfv.to_profile(mtfv.to_sites(response.assign_coords(station=NAMES)))
    with chdir(folder := tmp_path_factory.mktemp("page")):
        earlier = data.assign_attrs(warnings=["A <script>cable</script> was cut."])
        mtfv.write_profile(earlier.assign(tipper=np.nan * data.tipper), "a&b.nc")
        flags = ["--mask", f"station={NAMES[1]}", "--title", TITLE, "--notes", NOTE]
        assert main(["invert", "a&b.nc", *flags, "--report", "a.html"]) == 0
    return (folder / "a.html").read_text(encoding="utf-8")


def test_it_tells_of_masks_warnings_options_and_version(page):
    text = text_of(page)
    for part in (
        "A <script>cable</script> was cut.",
        f"are left out: {NAMES[1]}",
        "4 of 12 impedances by station, band or mode",
        "1 to 10 6 100% 0% 0%",
        f"mtfv version {mtfv.__version__}",
        f"--mask station={NAMES[1]}",
    ):
        assert part in text


def test_it_needs_no_other_file(page):
    links = re.findall(r'(?:src|href)="(data:image/png|#|)', page)
    assert set(links) == {"data:image/png", "#"}
    assert "url(" not in page


def test_a_browser_shows_every_figure_and_the_names_as_text(page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not installed")
    probe = tmp_path / "probe.html"
    probe.write_text(PROBE.replace("{page}", escape(page)), encoding="utf-8")
    quiet = "gpu", "quic", "background-networking", "component-update", "sync"
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", probe.as_uri()]
    dom = subprocess.run([browser, *flags], capture_output=True, check=True, timeout=120).stdout
    seen = json.loads(unescape(re.search("<pre>(.*)</pre>", dom.decode())[1]))
    assert seen["names"] == NAMES
    assert seen["opening"] == [TITLE, TITLE, NOTE]
    assert not {"b", "script"} & set(seen["tags"])
    assert seen["widths"] == [910] * 6
    assert len(set(seen["targets"])) == 9
    assert seen["overflow"] == 0


@pytest.mark.usefixtures("drawn")
def test_stations_have_their_map_coordinates(report):
    text = report(result := placed_inversion(latitude=0, longitude=9, azimuth=0))
    # 300 m north of the equator on a UTM zone's meridian, where a degree is 110,574 m.
    assert "s4 300 0 0.00271 9.00000 500000 300 48 0" in text
    assert f"RMS {result.rms:.3f} for 384 data" in text


@pytest.mark.usefixtures("drawn")
def test_constraints_and_options_are_in_words(report):
    known = [
        mtfv.Horizon([(-np.inf, -400), (np.inf, -400)], name="<Base>"),
        mtfv.Region(mtfv.Rectangle(5, (0, np.inf), (-900, -500)), 2),
        mtfv.Borehole(0, [0, 200], [90], name="W1"),
    ]
    options = {"start": 50, "modes": ["tm"], "exclude": ["s0"], "beta": 3, "bounds": (1, 1e3)}
    result = mtfv.invert(data := observe(), 0.1, constraints=known, progress=stop, **options)
    text = report(result, data=data)
    for part in (
        "stopped early",
        "Horizon '<Base>'",
        "within a factor of 2, at x = 0 to inf m and z = -900 to -500 m",
        "Borehole 'W1'",
        "10 % of the impedance: 20 % in apparent resistivity, 5.7° in phase",
        "Starting model A uniform earth of 50 ohm m",
        "Modes TM",
        "Stations left out s0",
        "s0 -2100 0 - 0 -",
        "Kept within 1 to 1000 ohm m",
    ):
        assert part in text
    assert "Target misfit" not in text
    assert "This page has only" not in text


@pytest.mark.usefixtures("drawn")
def test_a_saved_result_tells_of_screening_that_found_nothing(report, tmp_path):
    data = half_space(["A"])
    partly = mtfv.invert(mtfv.mask(data, modes="te", quadrant=True), tipper=False)
    assert "screened" not in (text := report(partly))
    assert "Nothing was masked. This page has only the stations" in text
    mtfv.invert(mtfv.mask(data, quadrant=True), tipper=False).save(tmp_path / "a.nc")
    text = report(mtfv.load_inversion(tmp_path / "a.nc"), notes=np.array(["One.", "Two."]))
    assert "screened for phases outside" in text
    assert "One. Two." in text


def test_samples_follow_the_sections_window_and_need_their_own_result(report, drawn):
    data = half_space(["A"], [1, 10])
    one = mtfv.invert(data, tipper=False)
    samples = mtfv.sample(one, 2, 0, beta=10)
    report(one, samples=samples, section_style={"zlim": (-700, 0)})
    _, (_, conductance) = (given for name, given in drawn if name == "intervals")
    assert conductance.item() == pytest.approx(700 / 100, rel=0.01)

    other = mtfv.invert(data, tipper=False, reference=30, beta=10, mesh=one)
    report(other, l_curve=(curve := mtfv.l_curve(other)))
    with pytest.raises(mtfv.InputError, match="samples came from another result"):
        report(other, samples=samples)
    with pytest.raises(mtfv.InputError, match="l_curve came from another result"):
        report(mtfv.invert(data, tipper=False, reference=30, beta=99, mesh=one), l_curve=curve)


def test_every_option_that_is_recorded_has_words():
    names = {
        *block_inversion().attrs["options"],
        *inspect.signature(mtfv.invert_soundings).parameters,
    }
    rows = list(option_rows(dict.fromkeys(names - {"data", "beta"}, "x") | {"beta": 0}))
    assert len(rows) == len(names) - 2
    assert not names & {heading for heading, _, _ in rows}


@pytest.mark.parametrize("name", ["1", "1-unfinished", "2", "2-unfinished"])
@pytest.mark.usefixtures("drawn")
def test_files_of_earlier_releases_are_reported(report, name):
    result = mtfv.load_inversion(Path(__file__).parents[1] / f"inversion/version-{name}.nc")
    text = report(result)
    assert f"RMS {result.rms:.3f}" in text
    assert text.count("did not record them") == (2 if name[0] == "1" else 0)


def test_hatching_by_sensitivity_is_noted_only_where_it_shows():
    stored = block_inversion()._stored
    for rows, noted in (1, False), (99, True):
        blind = (stored.row >= stored.ground - rows) & (
            stored.column == stored.sizes["column"] // 2
        )
        result = mtfv.Inversion(stored.assign(sensitivity=xr.where(blind, 0.9, 2.0)))
        [note] = mtfv.plot.inversion(result, fade="sensitivity").findobj(
            lambda one: one.get_gid() == "note"
        )
        assert ("Hatched where sensitivity is low" in note.get_text()) == noted
        plt.close()


def test_stitched_soundings_say_so_and_list_their_layers(report, drawn):
    text = report(mtfv.invert_soundings(half_space(), 1))
    assert "stitched from 1D models of 1 layer" in text
    low, high = map(float, re.search(r"B 0 100 \((\S+) to (\S+)\)", text).groups())
    assert 90 < low < 100 < high < 110
    assert "iteration" not in text
    assert "convergence" not in [name for name, _ in drawn]


def test_a_long_line_gets_less_and_says_so(report, drawn, monkeypatch):
    monkeypatch.setattr("mtfv.report.page._LARGEST_SPREAD", 0)
    data = half_space([f"s{i}" for i in range(130)], [1, 10])
    data.phase[0, :, 2:14] = 65
    with pytest.warns(mtfv.AccuracyWarning):
        text = report(mtfv.invert_soundings(data.drop_vars("impedance"), 1))
    assert "100 of the 130 stations" in text
    assert "sensitivity alone" in text
    curves = [i for name, given in drawn if name == "fit" for i in given[1]]
    assert len(set(curves)) == 100
    assert {0, 129, *range(2, 14)} <= set(curves)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"result": None}, "result is of type NoneType"),
        ({"path": "a.pdf"}, "would be HTML"),
        ({"path": "none/a.html"}, "no folder"),
        ({"title": 1}, "title is of type int"),
        ({"notes": ["a", None]}, "notes is of type NoneType"),
        ({"conductor_resistivity": 10}, "need samples"),
        ({"samples": xr.Dataset(), "conductor_resistivity": 0}, "conductor_resistivity is 0"),
        ({"samples": xr.Dataset(), "conductance_depths": 900}, "conductance_depths is 900"),
        ({"section_style": {"colour": "red"}}, "A key of section_style is 'colour'"),
        ({"section_style": {"cmap": "none"}}, "cmap"),
        ({"section_style": {"fade": "spread"}}, "fade is 'spread'"),
        ({"data": half_space()}, "data has no station 's0'"),
        ({"data": half_space([f"s{i}" for i in range(8)])}, "no station 's0' at x = -2100 m"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_left(tmp_path, options, message):
    figures = plt.get_fignums()
    with chdir(tmp_path), pytest.raises(mtfv.InputError, match=message):
        mtfv.write_report(**{"result": block_inversion(), "path": "a.html"} | options)
    assert (list(tmp_path.iterdir()), plt.get_fignums()) == ([], figures)


def test_a_fitted_earth_is_refused_with_a_remedy(report):
    fit = mtfv.fit_earth(half_space(["A"]), mtfv.Earth([mtfv.Layer(90)]), tipper=False)
    with pytest.raises(mtfv.InputError, match=r"evaluate\(fit.earth\)"):
        report(fit)
