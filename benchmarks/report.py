"""The report of a long line."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import mtfv
from benchmarks import long_profile, rival
from benchmarks.measure import at_most, timed


def unfinished(stations):
    """The long profile after one step, on the data of its first 25 stations over and over."""
    data = long_profile.data(25).isel(station=np.arange(stations) % 25)
    places = {"station": np.arange(stations), "x": ("station", 1000.0 * np.arange(stations))}
    with warnings.catch_warnings(action="ignore"):
        return mtfv.invert(data.assign_coords(places), workers=1, progress=_stop)


def _stop(result):
    if result.history.sizes["iteration"] > 1:
        raise StopIteration


def report():
    """`write_report` for the longest line that is hatched by its spread, and for 300 stations."""
    for stations in 110, 300:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "report.html")
            seconds, _ = timed(partial(mtfv.write_report, unfinished(stations), path))
            note = f"{path.stat().st_size / 1e6:.1f} MB in {seconds:.3g} s = "
        share = seconds / rival.reference().seconds
        yield at_most(f"Report of {stations} stations", share, 2, "{:.2f} S", note)
