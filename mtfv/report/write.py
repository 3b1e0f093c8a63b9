"""`write_report`: an inversion's page, from Python."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from mtfv import checks, plot
from mtfv.data.profiles.observed import checked_observed
from mtfv.data.sites.site import Site
from mtfv.errors import InputError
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
    conductor: float | None = None,
    conductance: tuple[float, float] | None = None,
    period: bool = False,
    style: Mapping[str, Any] | None = None,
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
        Those that were given to the inversion, to show also the stations and frequencies that it
        left out.
    sites : iterable of Site, optional
        Those that the data were made of, to draw their phase tensors and strikes.
    conductor : float, optional
        The resistivity (ohm m) under which `samples` give the probability, and the depth to it.
    conductance : (float, float), optional
        The depths (m) between which they give the conductance. Both follow the section by default.
    period : bool, optional
        Draw against period.
    style : dict, optional
        Arguments of `plot.inversion` for the section, as in ``{"zlim": (-3000, 0)}``.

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
    notes = [] if notes is None else notes
    paragraphs: Any = notes if isinstance(notes, list | tuple) else [notes]
    for paragraph in paragraphs:
        checks.instance("notes", paragraph, str)
    for name, given in ("samples", samples), ("l_curve", l_curve):
        if given is not None:
            checks.instance(name, given, xr.Dataset)
    if samples is None and (conductor is not None or conductance is not None):
        raise InputError("conductor and conductance are judged from samples; give those too.")
    checks.instance("style", style := {} if style is None else style, Mapping)
    known = sorted({*inspect.signature(plot.inversion).parameters} - {"result", "samples", "ax"})
    for key in style:
        checks.choice("A key of style", key, known)
    data = checked_observed("data", result.observed if data is None else data)
    for name in sorted({*result.predicted.station.values.tolist()} - {*data.station.values}):
        raise InputError(f"data has no station {name!r}; give the data of this inversion.")

    report = Report(
        result, data, title, paragraphs, samples, l_curve, sites, conductor, conductance, period,
        style,
    )  # fmt: skip
    page = report.html()
    write_files({path: lambda draft: draft.write_bytes(page)})
