from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from undrawn import skip_figures

import mtfv


def write_line():
    """The folder ``line``: A, B and "C,1" over layers, with B skewed at 1 Hz and A wild at 10."""
    earth = mtfv.Earth([mtfv.Layer(100, 1000), mtfv.Layer(10)])
    survey = mtfv.Survey(np.geomspace(100, 0.1, 10), [0, 500, 1000], names=["A", "B", "C,1"])
    a, b, c = mtfv.to_sites(mtfv.forward(earth, survey))
    wild, skewed = a.impedance.copy(), b.impedance.copy()
    wild[3] *= 2
    skewed[6, 0, 0] = 0.5j * skewed[6, 0, 1]
    mtfv.write_sites([replace(a, impedance=wild), replace(b, impedance=skewed), c], "line")


@pytest.fixture
def line(copy_of):
    copy_of(write_line)


def test_masks_add_up_and_are_reported_and_stored(command, line):
    masks = "--mask", "stations=C,1,band=:0.3", "--mask", "Station=A, B modes=TM band=100:"
    run = command("convert", "--mask-outliers", *masks, "line", "--max-skew", 3, "-o", "a.nc")
    assert "mtfv: masked 2 of 60 impedances as outliers, at 'A'" in run.err
    reasons = mtfv.read_profile("a.nc").mask_reason.values
    assert np.argwhere(reasons[0] == "skew").tolist() == [[6, 1]]
    assert np.argwhere(reasons[1] == "chosen").tolist() == [[0, 0], [0, 1], [8, 2], [9, 2]]
    out = " ".join(command("info", "a.nc").out.split())
    assert "Masked 6 of 60 impedances" in out
    assert "1 to 10 9 89% 0% 11% 0% 11%" in out


def test_a_stored_profile_is_screened_as_its_sites_are(command, line):
    flags = "--max-skew", 3, "--determinant"
    command("convert", "line", "-o", "whole.nc", "--strike", 0)
    command("convert", "whole.nc", "-o", "a.nc", *flags)
    command("convert", "line", "-o", "b.nc", "--strike", 0, *flags)
    a, b = map(mtfv.read_profile, ["a.nc", "b.nc"])
    assert_allclose(a.impedance, b.impedance)
    assert (a.mode.item(), a.phase.isnull().sum()) == ("det", 1)
    command("convert", "line", "-o", "a.csv")
    assert "no phase tensors" in command("info", "a.csv", "--max-skew", 3).err


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("info line --mask A", 2, "must be like stations="),
        ("info line --mask band=1", 2, "must be like stations="),
        ("convert line -o a.nc --mask stations=D", 1, "no station 'D'"),
        ("convert line -o out/ --max-skew 0", 1, "drop --max-skew"),
        ("convert line -o a.modem --determinant", 1, "cannot hold"),
        ("plot line --rose --map", 2, "different figures"),
        ("plot line --l-curve", 1, "is no inversion"),
        ("plot model.toml --rose", 1, "is a model"),
        ("invert line -o a.nc --samples 5", 1, "would not be used"),
        ("invert line --report a.html --spread 10", 1, "--spread is 10"),
        ("invert line --report a.html --conductance 500 0", 1, "--conductance is"),
        ("invert line -o a.nc --title A", 1, "give --report"),
        ("invert line -o a.nc --conductor 10", 1, "give --report"),
        ("invert line --plot a.png --cmap nice", 1, "cmap is 'nice'"),
        ("invert line -o a.nc --static-shifts D", 1, "none of the stations"),
        ("invert -o a.nc --static-shifts absent", 1, "absent"),
        ("invert -o a.nc --static-shifts", 2, "required: DATA"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(command, line, arguments, status, message):
    run = command(*arguments.split())
    assert (run.status, message in run.err) == (status, True)
    assert {path.name for path in Path().iterdir()} == {"line", "model.toml"}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("line", {"static_shifts": False}),
        ("--static-shifts line", {"static_shifts": True}),
        ("--static-shifts line/A.edi line/B.edi", {"static_shifts": True}),
        ("line --static-shifts", {"static_shifts": True}),
        ("--static-shifts 3 line", {"static_shifts": 3}),
        ("--static-shifts A B line/*.edi", {"static_shifts": ["A", "B"]}),
        ("--static-shifts A 3 --robust line", {"static_shifts": {"A": 3}}),
        ("line --beta 5 --anisotropic", {"beta": 5, "anisotropic": True}),
        ("line --regularisation sharp", {"regularisation": "sharp"}),
        ("line --determinant --error-floor 0.1", {"error_floor": 0.1}),
    ],
)
def test_options_reach_the_inversion(command, line, monkeypatch, arguments, expected):
    def invert(data, **options):
        assert options | expected == options
        raise mtfv.InputError("Reached.")

    monkeypatch.setattr(mtfv, "invert", invert)
    assert "Reached." in command("invert", "-o", "a.nc", *arguments.split()).err


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--phase-tensors --period", "Period (s)"),
        ("--phase-tensors --map --frequency 1", "1 Hz, 1 s"),
        ("--rose", "2D tensors"),
        ("--niblett-bostick --station A", "Niblett-Bostick"),
    ],
)
def test_each_flag_draws_its_figure(command, line, flags, text):
    assert command("plot", "line", "-o", "a.svg", *flags.split()).status == 0
    assert text in Path("a.svg").read_text(encoding="utf-8")


def test_a_report_shows_what_samples_say(command, line, monkeypatch):
    drawn = skip_figures(monkeypatch, draw={"uncertainty", "probability", "intervals", "marginals"})
    asked = "--samples 3 --conductor 20 --conductance 0 900 --report a.html"
    assert command("invert", "line/B.edi", *asked.split()).status == 0
    page = Path("a.html").read_text(encoding="utf-8")
    assert "3 sampled models" in page
    assert page.partition('id="section"')[2].partition("</section>")[0].count("<img") == 6
    labels = " ".join(given[0].long_name for name, given in drawn if name == "intervals")
    assert "Depth to 20 " in labels
    assert "Conductance from 0 to 900 m" in labels


def test_samples_are_stored_and_drawn_again(command, line):
    kept = "-o a.nc --save-samples s.nc --plot-uncertainty u.svg --plot-l-curve l.svg"
    assert "4 sampled models" in command("invert", "line/B.edi", "--samples", 4, *kept.split()).out
    assert "4 sampled models" in command("info", "s.nc").out
    command("plot", "s.nc", "-o", "v.svg")
    command("plot", "a.nc", "--l-curve", "-o", "m.svg")
    for names, text in ("uv", "Median of 4 models"), ("lm", "The result's β"):
        assert all(text in Path(f"{name}.svg").read_text(encoding="utf-8") for name in names)
    assert command("plot", "a.nc", "--samples", "s.nc", "--hide-unresolved").status == 0


def test_screen_takes_the_usual_steps_and_says_what_each_did(command, line, monkeypatch):
    skip_figures(monkeypatch)
    flags = "--screen --strike 0 --target-rms 50 -o a.nc --report a.html"
    run = command("invert", "line", *flags.split())
    page = Path("a.html").read_text(encoding="utf-8")
    for part in "Inversion of line", "skew over 3°", "no data for a phase", "2 of 60 impedances as":
        assert part in page
    assert "2 of 60 impedances for their skew, at 'B'" in run.err
    assert "no data for a phase outside" in run.err
    assert "2 of 60 impedances as outliers, at 'A'" in run.err
    assert "Static shifts:" in run.out
    assert mtfv.load_inversion("a.nc").attrs["options"]["static_shifts"] is True
    command("convert", "line", "-o", "a.csv")
    assert "only from whole tensors" in command("info", "a.csv", "--screen").err
