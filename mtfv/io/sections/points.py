"""Stations, profiles and cells as tables of points, and those as CSV or GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mtfv.arrays import Floats
from mtfv.data.profiles.from_sites import site_places
from mtfv.data.profiles.on_map import on_map, station_degrees
from mtfv.data.sites.site import Site
from mtfv.errors import InputError
from mtfv.io.profiles.table.writer import escape

Points = dict[str, NDArray[Any]]
"""Columns by name."""

_SHARES = {"": 0.5, "_p05": 0.05, "_p95": 0.95}
_DECIMALS = 7  # Of a degree: a centimetre.


def site_points(sites: Sequence[Site]) -> Points:
    """The sites' names and places."""
    latitude, longitude = site_places(sites)
    names, z = np.array([site.name for site in sites]), np.array([site.elevation for site in sites])
    return {"station": names, "z": z, "latitude": latitude, "longitude": longitude}


def station_points(data: xr.Dataset) -> Points:
    """A profile's stations, each at its own place."""
    longitude, latitude = station_degrees(data).T
    own = {name: np.atleast_1d(data[name].values) for name in ("station", "x", "z") if name in data}
    return own | {"latitude": latitude, "longitude": longitude}


def profile_points(values: xr.DataArray, data: xr.Dataset, crs: str) -> Points:
    """Values along the line of `data`. Of samples, their median and 5th and 95th percentiles."""
    name = str(values.name or "value")
    if "x" not in values.coords or values.dtype.kind not in "iuf":
        raise InputError(f"{name} must be real numbers, with the coordinate x.")
    if not values.x.ndim:
        values = values.expand_dims("x")
    if values.x.ndim > 1 or set(values.dims) - {"sample", *values.x.dims}:
        raise InputError(f"{name} has the dimensions {values.dims}; select all but x and sample.")
    columns = {name: values.values}
    if "sample" in values.dims:
        samples = values.transpose("sample", ...).values.astype(float)
        levels = ranked_quantiles(samples, list(_SHARES.values()))
        levels[np.isinf(levels)] = np.nan
        columns = {name + suffix: row for suffix, row in zip(_SHARES, levels, strict=True)}
    return {"x": values.x.values} | columns | on_map(data, values.x.values, crs)


def ranked_quantiles(samples: Floats, shares: Sequence[float]) -> Floats:
    """Along the first axis. A gap ranks above every number, and a level among gaps is infinite.

    By Weibull's positions, a further sample falls under a level with just that share's probability.
    """
    known, beyond = np.isfinite(samples), np.finfo(float).max / 4
    levels = np.quantile(np.where(known, samples, beyond), shares, axis=0, method="weibull")
    return np.where(levels > samples[known].max(initial=0), np.inf, levels)


def csv_lines(tables: Sequence[Points]) -> list[str]:
    """One table with the columns of all, which are empty where one lacks them."""
    names = list(dict.fromkeys(name for table in tables for name in table))

    def cell(value: Any) -> str:
        return "" if value is None else escape(value) if isinstance(value, str) else f"{value:.10g}"

    rows = (",".join(cell(row.get(name)) for name in names) for row in _rows(tables))
    return [",".join(map(escape, names)), *rows]


def geojson_lines(tables: Sequence[Points]) -> list[str]:
    """A collection of points, with any `z` as their height. One with no place has no geometry."""
    for table in tables:
        if np.isnan(table.get("latitude", np.nan)).all():
            what = f"Line {table['line'][0]} has" if "line" in table else "The stations have"
            raise InputError(f"{what} no latitude and longitude, which GeoJSON needs; try .csv.")
    features = ",\n".join(json.dumps(_feature(row), allow_nan=False) for row in _rows(tables))
    return ['{"type": "FeatureCollection", "features": [', features, "]}"]


def _feature(row: dict[str, Any]) -> dict[str, Any]:
    longitude, latitude = row.pop("longitude"), row.pop("latitude")
    known = {
        name: (float(f"{value:.10g}") if np.isfinite(value) else None)
        if isinstance(value, float)
        else value
        for name, value in row.items()
    }
    position = [round((longitude + 180) % 360 - 180, _DECIMALS), round(latitude, _DECIMALS)]
    height = [] if known.get("z") is None else [known["z"]]
    point = {"type": "Point", "coordinates": position + height}
    geometry = point if np.isfinite(position).all() else None
    return {"type": "Feature", "geometry": geometry, "properties": known}


def _rows(tables: Sequence[Points]) -> Iterator[dict[str, Any]]:
    for table in tables:
        for values in zip(*(column.tolist() for column in table.values()), strict=True):
            yield dict(zip(table, values, strict=True))
