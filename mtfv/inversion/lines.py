"""Several lines of a survey, and their export to one file."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from mtfv import checks
from mtfv.data.profiles.on_map import shared_crs
from mtfv.data.sites.site import Site
from mtfv.errors import InputError
from mtfv.inversion.result import Inversion, cells_of, stored_of
from mtfv.io.sections.export import cell_points, curtain, export_format, write_fence, write_points
from mtfv.io.sections.points import Points, profile_points, site_points, station_points

_Item = Inversion | xr.Dataset | xr.DataArray | Site


def export(
    items: _Item | Iterable[_Item] | Mapping[str, _Item | list[Site]],
    path: str | PathLike[str],
    format: str | None = None,
    *,
    along: Any = None,
) -> None:
    """Write sections, stations or values along lines to one file, on one map.

    CSV and GeoJSON hold a point for each cell, station or value. VTK holds sections as surfaces.

    Parameters
    ----------
    items : one of the following, a sequence of them, or a mapping from the lines' names
        An `Inversion` gives its section; observed data and `Site` objects give their stations. A
        DataArray over ``x`` gives its values or, with a dimension ``sample``, their median and 5th
        and 95th percentiles. A name may also have a list of sites. Lines without names are
        numbered from 1.
    path : path
    format : {"csv", "geojson", "vtk"}, optional
        By default from the suffix.
    along : Inversion or xarray.Dataset, or one for each of `items`, optional
        For a DataArray, the result or the data whose line its ``x`` runs along.

    Examples
    --------
    >>> import json, pathlib, tempfile, mtfv
    >>> site = mtfv.Site("A", [1.0], [[[0, 1 + 1j], [-1 - 1j, 0]]], latitude=50, longitude=9)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mtfv.export([site], path := pathlib.Path(folder, "sites.geojson"))
    ...     json.loads(path.read_text())["features"][0]["geometry"]
    {'type': 'Point', 'coordinates': [9.0, 50.0]}
    """
    checks.instance("path", path, str, PathLike)
    if (format := export_format(path, format)) not in ("csv", "geojson", "vtk"):
        raise InputError(
            f"{path}: lines go together as .csv, .geojson or .vtk; see Inversion.export."
        )
    corridors = [list] if isinstance(items, Mapping) else []
    lines = named_lines("items", items, Inversion, xr.Dataset, xr.DataArray, Site, *corridors)
    if format == "vtk":
        crs = sections_crs(named_lines("items", lines, Inversion))
        write_fence([curtain(stored_of(one), cells_of(one), crs) for one in lines.values()], path)
        return
    surveys = _surveys(lines, along)
    crs = shared_crs(surveys) if len(surveys) > 1 else ""
    sites = [item for item in lines.values() if isinstance(item, Site)]
    tables = [site_points(sites)] if sites else []
    for name, item in lines.items():
        if isinstance(item, list):
            table = site_points([*named_lines(f"line {name}", item, Site).values()])
        elif name in surveys:
            table = _points(item, surveys[name], crs)
        else:
            continue
        tables.append({"line": np.full(len(next(iter(table.values()))), name)} | table)
    write_points(tables, path, format)


def named_lines(name: str, given: Any, *kinds: type) -> dict[str, Any]:
    """A user's one line or several, by their names or else their numbers from 1."""
    if isinstance(given, (str, xr.Dataset, *kinds)) or not np.iterable(given):
        given = [given]
    pairs = given.items() if isinstance(given, Mapping) else enumerate(given, 1)
    if not (lines := {str(key): line for key, line in pairs}):
        raise InputError(f"{name} is empty; it must hold at least one line.")
    for key, line in lines.items():
        checks.instance(f"Line {key} of {name}", line, *kinds)
    return lines


def sections_crs(results: Mapping[str, Inversion]) -> str:
    """The map on which all these can stand as sections."""
    for name in (name for name, result in results.items() if cells_of(result).layered):
        raise InputError(f"Line {name} is one station's layers, which make no section.")
    return shared_crs({name: stored_of(result) for name, result in results.items()})


def _surveys(lines: dict[str, Any], along: Any) -> dict[str, xr.Dataset]:
    """For each item but sites, the stations that place it on the map."""
    given = {} if along is None else named_lines("along", along, Inversion, xr.Dataset)
    if len(given) not in (0, 1, len(lines)):
        raise InputError(f"along has {len(given)} lines; it must have one, or {len(lines)}.")
    if given.keys() != lines.keys():
        in_order = list(given.values()) * (len(lines) if len(given) == 1 else 1)
        given = dict(zip(lines, in_order, strict=False))
    surveys = {}
    for name, item in lines.items():
        source = given.get(name) if isinstance(item, xr.DataArray) else item
        if isinstance(item, xr.Dataset) and "sample" in item.dims:
            raise InputError(f"Line {name} holds samples; export their conductance or depth_to.")
        if source is None:
            raise InputError(f"Line {name} has no place on the map; give its result as along=.")
        if not isinstance(source, Site | list):
            surveys[name] = data = stored_of(source) if isinstance(source, Inversion) else source
            if not {"x", "station"} <= set(data.coords):
                raise InputError(f"Line {name} is a Dataset without stations and their x.")
    return surveys


def _points(item: Any, data: xr.Dataset, crs: str) -> Points:
    if isinstance(item, Inversion):
        return cell_points(data, cells_of(item), crs)
    if isinstance(item, xr.DataArray):
        return profile_points(item, data, crs)
    return station_points(data)
