"""`write_report`: an inversion's page, from Python."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mtfv import checks, plot
from mtfv.data.profiles.observed import checked_observed
from mtfv.data.sites.site import Site
from mtfv.errors import InputError
from mtfv.inversion.appraisal.columns import checked_depths
from mtfv.inversion.parametric.fit_earth import EarthFit
from mtfv.inversion.result import Inversion
from mtfv.io.atomic import check_outputs, write_files
from mtfv.report.markup import check_name
from mtfv.report.page import Report


def write_report(
    result: Inversion,
    path: str | PathLike[str],
    title: str | None = None,
    notes: str | Sequence[str] | None = None,
    *,
    samples: xr.Dataset | None = None,
    l_curve: xr.Dataset | None = None,
    data: xr.Dataset | None = None,
    sites: Iterable[Site] | None = None,
    conductor_resistivity: float | None = None,
    conductance_depths: tuple[float, float] | None = None,
    period: bool = False,
    section_style: Mapping[str, Any] | None = None,
) -> None:
    """Write an inversion as one HTML page for a client, which needs no other file.

    Parameters
    ----------
    result : Inversion
        From `invert`, `invert_soundings` or `load_inversion`.
    path : path
        The .html file, which is written whole or not at all.
    title : str, optional
        Plain text to head the page.
    notes : str or sequence of str, optional
        Paragraphs of plain text, which go under the title. Line breaks are kept.
    samples, l_curve : xarray.Dataset, optional
        What `sample` and `l_curve` give for this result.
    data : xarray.Dataset, optional
        Those that were given to the inversion, to show also the stations, frequencies and
        modes that it left out.
    sites : iterable of Site, optional
        Those that the data were made of, to draw their phase tensors and strikes.
    conductor_resistivity : float, optional
        In ohm m. `samples` give the probability of less than this, and the depth to it.
    conductance_depths : (float, float), optional
        The top and base, in metres, of their conductance. Both follow the section by default.
    period : bool, optional
        Draw against period.
    section_style : dict, optional
        Arguments of `plot.inversion` for the section, as in ``{"zlim": (-3000, 0)}``. The
        samples' figures take its window, direction and colours too.

    Examples
    --------
    >>> import mtfv
    >>> result = mtfv.load_inversion("result.nc")  # doctest: +SKIP
    >>> mtfv.write_report(result, "line1.html", "Line 1", "Recorded in May.")  # doctest: +SKIP
    """
    if isinstance(result, EarthFit):
        raise InputError(
            "result is of fit_earth, and has no section to report. Print it for its parameters, or "
            "report its earth in place of an inversion's model: invert(data).evaluate(fit.earth)."
        )
    checks.instance("result", result, Inversion)
    checks.instance("path", path, str, PathLike)
    check_name("path", path := Path(path))
    check_outputs([path])
    checks.instance("title", "" if title is None else title, str)
    paragraphs = _paragraphs(notes)
    checks.instance("period", period, bool, np.bool_)
    for name, given in ("samples", samples), ("l_curve", l_curve):
        if given is not None:
            _check_origin(name, given, result)
    if samples is None and (conductor_resistivity is not None or conductance_depths is not None):
        raise InputError("conductor_resistivity and conductance_depths need samples; give those.")
    if conductor_resistivity is not None:
        name = "conductor_resistivity"
        checks.single(name, checks.positive(name, conductor_resistivity, "ohm m"))
    if conductance_depths is not None:
        checked_depths("conductance_depths", conductance_depths)
    style = {} if section_style is None else section_style
    checks.instance("section_style", style, Mapping)
    known = sorted({*inspect.signature(plot.inversion).parameters} - {"result", "samples", "ax"})
    for key in style:
        checks.choice("A key of section_style", key, known)
    if data is not None:
        _check_stations(data := checked_observed("data", data), result)

    page = Report(
        result, data, title, paragraphs, samples, l_curve, sites, conductor_resistivity,
        conductance_depths, period, style,
    ).html()  # fmt: skip
    write_files({path: lambda draft: draft.write_bytes(page)})


def _paragraphs(notes: Any) -> list[str]:
    """Those that are not blank, of one text or of several."""
    if notes is None:
        return []
    texts = list(notes) if np.iterable(notes) and not isinstance(notes, str | Mapping) else [notes]
    for text in texts:
        checks.instance("notes", text, str)
    return [text for text in texts if text.strip()]


def _check_stations(data: xr.Dataset, result: Inversion) -> None:
    places = data["x"].to_series()
    for station, x in result.predicted["x"].to_series().items():
        if not np.isclose(places.get(str(station), np.nan), x):
            raise InputError(
                f"data has no station {station!r} at x = {x:g} m; give the data of this inversion."
            )


def _check_origin(name: str, given: xr.Dataset, result: Inversion) -> None:
    """Refuse samples or an L-curve that record another result than this."""
    checks.instance(name, given, xr.Dataset)
    own = {"result_rms": result.rms, "result_beta": float(result.history.beta[-1])}
    if any(abs(given.attrs.get(key, value) - value) > 1e-6 * value for key, value in own.items()):
        raise InputError(f"{name} came from another result; give this one's.")
