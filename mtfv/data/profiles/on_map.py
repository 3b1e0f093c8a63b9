"""Where the points of a profile lie on the map, and one map for several profiles."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from mtfv.arrays import Complex, Floats
from mtfv.data.sites.line import map_coordinates
from mtfv.errors import InputError

_DEGREES = "EPSG:4326"
_SAME_LINE = 0.1  # Of its length: how far a repeated line may stray from the first.


def on_map(data: xr.Dataset, x: Floats, crs: str = "") -> dict[str, Floats]:
    """Map coordinates along the straight line through the stations, as far as they are known.

    Easting and northing are in the system `crs`, by default the data's own.
    """
    own, places, degrees = _crs(data), _pairs(data, "easting", "northing"), station_degrees(data)
    if np.isfinite(degrees).any() and (np.isnan(places).all() or crs not in ("", own)):
        own = crs or _crs_about(degrees)
        places = _transformed(_DEGREES, own, degrees)
    if not (known := np.isfinite(places).all(axis=1)).any():
        return {}
    places, along = places[known], data.x.values[known]
    slope = np.linalg.lstsq(
        (along - along.mean())[:, None], places - places.mean(axis=0), rcond=None
    )[0]
    easting, northing = (places.mean(axis=0) + (x - along.mean())[:, None] * slope).T
    found = {"easting": easting, "northing": northing}
    if own:
        longitude, latitude = _transformed(own, _DEGREES, np.c_[easting, northing]).T
        return found | {"latitude": latitude, "longitude": longitude}
    # A local grid has no degrees, but its stations may.
    return (on_map(data, x, _crs_about(degrees)) if np.isfinite(degrees).any() else {}) | found


def shared_crs(lines: Mapping[str, xr.Dataset]) -> str:
    """The `crs` in which `on_map` puts all these on one map; empty for a local grid."""
    systems = {_crs(data) for data in lines.values()}
    gridded = [np.isfinite(_pairs(data, "easting", "northing")).any() for data in lines.values()]
    if len(systems) == 1 and all(gridded):
        return systems.pop()
    degrees = {name: station_degrees(data) for name, data in lines.items()}
    for name in (name for name in degrees if np.isnan(degrees[name]).all()):
        raise InputError(f"Line {name} has no latitude and longitude, so no place on the map.")
    return _crs_about(np.concatenate(list(degrees.values())))


def x_along(line: xr.Dataset, other: xr.Dataset, x: Floats) -> Floats:
    """Points of an `other` survey of a `line`, in that line's x. Off the map, x is taken as shared.

    Each survey counts x from its own first station, which the other may lack.
    """
    if not (on_map(line, np.zeros(1)) and on_map(other, np.zeros(1))):
        return x
    crs = shared_crs({"1": line, "2": other})

    def places(data: xr.Dataset, at: Floats) -> Complex:
        found = on_map(data, at.ravel(), crs)
        return (found["easting"] + 1j * found["northing"]).reshape(at.shape)

    origin, step = places(line, np.array([0.0, 1.0]))
    stations, points = (
        (places(other, at) - origin) / (step - origin) for at in (other.x.values, x)
    )
    if (off := abs(stations.imag).max()) > _SAME_LINE * np.ptp(line.x.values):
        raise InputError(f"The results are of different lines, up to {off:,.0f} m apart.")
    return points.real


def station_degrees(data: xr.Dataset) -> Floats:
    """Rows of longitude and latitude, which are NaN where they are not known."""
    degrees, places = _pairs(data, "longitude", "latitude"), _pairs(data, "easting", "northing")
    if np.isnan(degrees).all() and np.isfinite(places).any() and (crs := _crs(data)):
        degrees = _transformed(crs, _DEGREES, places)
    return np.where(abs(degrees[:, 1:]) <= 90, degrees, np.nan)


def _pairs(data: xr.Dataset, *names: str) -> Floats:
    if not all(name in data.variables for name in names):
        return np.full((data.x.size, 2), np.nan)
    pairs = np.column_stack([data[name].values for name in names])
    return np.where(np.isfinite(pairs).all(axis=1, keepdims=True), pairs, np.nan)


def _crs(data: xr.Dataset) -> str:
    """The data's projected system, if they name one."""
    try:
        return crs if CRS(crs := str(data.attrs.get("crs", ""))).is_projected else ""
    except CRSError:
        return ""


def _crs_about(degrees: Floats) -> str:
    longitude, latitude = degrees[np.isfinite(degrees).all(axis=1)].T
    return map_coordinates(latitude, longitude)[2]


def _transformed(source: str, target: str, points: Floats) -> Floats:
    transformer = Transformer.from_crs(source, target, always_xy=True)
    return np.array(transformer.transform(*points.T.tolist())).T
