import os
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from synthetic import half_space
from undrawn import skip_figures

import mtfv
from mtfv.data.profiles.edits import recorded_edits
from mtfv.editor import edit
from mtfv.io.edits import read_edits

EDITS = 'strike = 30\n[stations."<A>"]\nte = { shift = 4, mask = [10] }\ntm.keep = [1]\n'


@pytest.fixture
def site(command):
    """A site over 100 ohm m, whose TE is 4 times too high and junk at 10 Hz, and its edits."""
    shift = np.array([[4, 90, 4, 4, 4], [1] * 5])[..., None]
    mtfv.write_sites(mtfv.to_sites(half_space(["<A>"], shift=shift)), "line")
    Path("edits.toml").write_text(EDITS)


@pytest.fixture
def opened(monkeypatch):
    """The history and the predicted data of each window, which closes at once."""
    windows = []
    monkeypatch.setattr(edit, "require_window", lambda: None)
    monkeypatch.setattr(edit, "Window", lambda figure, *given: windows.append(given[:2]))
    monkeypatch.setattr(plt, "show", plt.close)
    return windows


def test_edits_reach_the_model_the_saved_result_its_report_and_the_window(
    command, site, opened, monkeypatch
):
    skip_figures(monkeypatch)
    options = "--mask", "band=0.1:1,modes=tm", "--edits", "edits.toml"
    run = command("invert", "line", *options, "-o", "r.nc", "--report", "r.html")
    assert run.status == 0, run.err
    result = mtfv.load_inversion("r.nc")
    assert result.resistivity(0, -1000) == pytest.approx(100, rel=0.02)
    assert recorded_edits(result.observed) == read_edits("edits.toml")[0]
    reasons = result.observed.mask_reason.values[..., 0].tolist()
    assert reasons == [["", "edited", "", "", ""], ["", "", "", "chosen", ""]]
    page = re.sub("(<[^>]*>)+", "|", Path("r.html").read_text(encoding="utf-8"))
    assert "|&lt;A&gt;|TE|4|10|\n|&lt;A&gt;|TM|1|" in page
    told = " ".join(command("info", "r.nc").out.split())
    assert "1 of 10 impedances by eye, at '<A>' Shifted 1 curve, divided by 4," in told
    assert "Kept 1 value by eye" in told

    assert command("edit", "r.nc", "--edits", "new.toml").status == 0
    assert read_edits("new.toml")[0] == read_edits("edits.toml")[0]
    assert command("edit", "line", "--predicted", "r.nc").status == 0
    for history, predicted in opened:
        assert history.data.apparent_resistivity[0, 0, 0] == pytest.approx(100, rel=1e-4)
        np.testing.assert_allclose(predicted.apparent_resistivity, 100, rtol=0.02)
    assert "--predicted r.nc" in command("edit", "r.nc", "--mask-outliers").err


def test_other_commands_replay_edits_at_their_strike_and_never_replace_them(command, site):
    assert command("convert", "line", "--edits", "edits.toml", "-o", "p.nc").status == 0
    assert mtfv.read_profile("p.nc").strike == 30
    assert "divided by 4" in command("info", "line", "--edits", "edits.toml").out
    run = command("plot", "line", "--edits", "edits.toml", "--strike", 40)
    assert "for a strike of 30 degrees, and the data for 40" in run.err
    run = command("convert", "line", "--edits", "edits.toml", "-o", "edits.toml", "--format", "csv")
    assert "is also the input" in run.err
    assert "is also the input" in command("edit", "p.nc", "--edits", "p.nc").err
    assert Path("edits.toml").read_text() == EDITS


def test_only_the_editor_keeps_the_users_backend(command, site, opened, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "svg")
    run = command("edit", "line", "--mask-quadrant")
    assert "--edits edits.toml, with the same --mask-quadrant" in run.err
    assert os.environ["MPLBACKEND"] == "svg"
    command("info", "line")
    assert os.environ["MPLBACKEND"] == "agg"
