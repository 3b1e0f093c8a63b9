"""Each option reaches the library as the argument that means the same, zeros and defaults too."""

import argparse
import inspect
import shlex
from pathlib import Path

import numpy as np
import pytest

import mtfv
from mtfv.cli.main import COMMANDS

EARTH = mtfv.Earth([mtfv.Layer(100)], [mtfv.Rectangle(5, (0, 90), (-90, -9))], [(0, -9)], 0.3)
FILE = """[earth]
layers = [{ resistivity = 100 }]
bodies = [{ resistivity = 5, x = [0, 90], z = [-90, -9] }]
topography = [[0, -9]]
sea_resistivity = 0.3
"""
# A command, the function that it calls, and for some options that function's other arguments.
CALLS = {
    ("forward model.toml", "forward"): {
        "": {},
        "--rtol 0 --workers 0": {"rtol": 0, "workers": 0},
    },
    ("invert sites -o a.nc", "read_sites"): {"": {}, "--skip-bad": {"skip_bad": True}},
    ("invert sites -o a.nc", "to_profile"): {
        "": {},
        "--strike 0 --max-skew 0 --determinant": {"strike": 0, "max_skew": 0, "determinant": True},
        "--spacing 50": {"x": [0, 50]},
    },
    ("invert data.csv -o a.nc", "mask"): {
        "--mask stations=0,band=0:5,modes=te": {
            "stations": "0",
            "frequency_range": (0, 5),
            "modes": ["te"],
        },
        "--mask-quadrant": {"quadrant": True},
        "--mask-outliers": {"outliers": True},
    },
    ("invert data.csv -o a.nc", "apply_edits"): {"--edits e.toml": {"path": Path("e.toml")}},
    ("invert data.csv -o a.nc", "invert"): {
        "": {},
        "--error-floor 0": {"error_floor": 0},
        "--error-floor .1 .2": {"error_floor": 0.2},
        "--error-floor te=0": {"error_floor": {"te": 0}},
        "--error-floor 0 te=.1": {"error_floor": {"te": 0.1, "tm": 0, "tipper": 0}},
        "--error-floor .1 tipper=0": {"error_floor": {"te": 0.1, "tm": 0.1, "tipper": 0}},
        "--target-rms 0 --beta 0 --workers 0": {"target_rms": 0, "beta": 0, "workers": 0},
        "--every 0 --max-iterations 0": {"every": 0, "max_iterations": 0},
        "--modes TE --no-tipper --exclude 0": {"modes": ["te"], "tipper": False, "exclude": ["0"]},
        "--frequency-range 0 5 --bounds 0 9": {"frequency_range": [0, 5], "bounds": [0, 9]},
        "--start 0 --reference earth.toml": {"start": 0, "reference": EARTH},
        "--fixed earth.toml": {
            "fixed": EARTH.bodies,
            "topography": EARTH.topography,
            "sea_resistivity": 0.3,
        },
        "--horizontal-smoothing 0 --robust": {"horizontal_smoothing": 0, "robust": True},
        "--regularisation sharp --anisotropic": {"regularisation": "sharp", "anisotropic": True},
        "--static-shifts": {"static_shifts": True},
        "--static-shifts B 3": {"static_shifts": {"B": 3}},
        "--constraints top.csv": {"constraints": [mtfv.Horizon([(0, -50), (500, 0)], name="top")]},
    },
    ("invert data.csv -o a.nc", "screen"): {"--screen": {}},
    ("invert data.csv -o a.nc", "load_inversion"): {"--mesh one.nc": {"path": Path("one.nc")}},
    ("invert data.csv -o a.nc", "read_borehole"): {"--borehole top.csv 0": {"x": 0}},
    ("invert data.csv -o a.nc --1d", "invert_soundings"): {
        "": {},
        "--layers 0 --lateral 0 --error-floor 0": {"layers": 0, "lateral": 0, "error_floor": 0},
        "--layers 2 --known B:thickness_0=0": {"layers": 2, "fixed": {"thickness_0": {"B": 0}}},
    },
    ("invert one.csv --save-samples a.nc", "sample"): {
        "": {"seed": 0},  # Unlike Python's, so that a command always gives the same files.
        "--samples 7 --seed 3 --workers 1": {"n": 7, "seed": 3, "workers": 1},
        "--samples 2 --spread 0.7": {"n": 2, "seed": 0, "spread": 0.7},
    },
    ("invert one.csv --export a.tif", "Inversion.export"): {
        "": {},
        "--grid-spacing 9,5 --grid-depth 70": {"spacing": [9, 5], "depth": 70},
        "--direction z": {"direction": "z"},
    },
    ("invert one.csv --plot a.png", "plot.inversion"): {
        "": {},
        "--cmap gray --hide-unresolved": {"cmap": "gray", "hide": True},
        "--smooth --contours 5,50": {"smooth": True, "contours": [5, 50]},
        "--contours auto --exaggeration 2": {"contours": True, "exaggeration": 2},
        "--depth-axis 300": {"depth_axis": 300},
    },
    ("invert sites -o a.nc", "select_line"): {
        "--line 0 3 0 4 90": {"start": [0, 3], "end": [0, 4], "width": 90},
    },
    ("plot sites --phase-tensors", "plot.phase_tensor_pseudosection"): {
        "": {},
        "--arrows wiese": {"arrows": "wiese"},
        "--arrows none": {"arrows": None},
    },
    ("plot data.csv", "plot.overview"): {"": {}, "--period": {"period": True}},
    ("plot data.csv", "plot.sounding"): {
        "--station 1": {"station": 1},
        "--station 0": {"station": "0"},
    },
    ("plot data.csv", "plot.profile"): {"--frequency 0": {"frequency": [0]}},
}
# These name a place, a kind of output or a part of a file, and other tests look at what they do.
PLACES = """--help --output --predicted --format --scheduler --report --plot-fit --plot-l-curve
--plot-uncertainty --map --niblett-bostick --phase-tensors --rose --fit --convergence --l-curve
--tensor --residuals --fence --depth-slice --relative-to --size --conductor --conductance
--hold --title --notes"""


class Called(BaseException):
    """Ends the command at the call."""


def write_inputs():
    survey = mtfv.Survey([1, 10], [0, 500], names=["0", "B"])
    response = mtfv.forward(mtfv.Earth([mtfv.Layer(100)]), survey)
    mtfv.write_profile(response, "data.csv")
    mtfv.write_profile(response.isel(station=[0]), "one.csv")
    mtfv.write_sites(mtfv.to_sites(response), "sites")
    Path("earth.toml").write_text(FILE)
    Path("top.csv").write_text("x,z\n0,-50\n500,0\n")


@pytest.mark.parametrize(("line", "name"), CALLS)
def test_options_mean_what_the_arguments_mean(command, monkeypatch, copy_of, line, name):
    copy_of(write_inputs)
    owner, _, name_within = name.rpartition(".")
    owner = getattr(mtfv, owner) if owner else mtfv
    signature = inspect.signature(getattr(owner, name_within))

    def spy(*arguments, **options):
        raise Called(signature.bind(*arguments, **options).arguments)

    monkeypatch.setattr(owner, name_within, spy)
    defaults = {key: parameter.default for key, parameter in signature.parameters.items()}
    for options, expected in CALLS[line, name].items():
        with pytest.raises(Called) as called:
            command(*shlex.split(f"{line} {options}"))
        passed = defaults | called.value.args[0]
        for key, value in (defaults | expected).items():
            if value is not inspect.Parameter.empty and key not in ("progress", "checkpoint"):
                np.testing.assert_equal(passed[key], value, f"{options}: {key}")


def test_no_option_is_missing_here():
    lines = [f"{line} {options}" for (line, _), cases in CALLS.items() for options in cases]
    tried = set(" ".join([PLACES, *lines]).split())
    for module in COMMANDS.values():
        module.add_arguments(parser := argparse.ArgumentParser())
        options = [action.option_strings for action in parser._actions if action.option_strings]
        assert [flags for flags in options if not tried & set(flags)] == []
