"""Observed data as CSV, with one row for each frequency, mode and station."""

import csv
import io
import math
import re
import reprlib
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr
from scipy.constants import mu_0

from mtfv.data.observed import MAP_COORDINATES
from mtfv.errors import warn
from mtfv.io.profile_rows import Readings, frequency_of, number, refusal
from mtfv.io.response_csv import csv_text, response_columns
from mtfv.io.text import FilePath

_METRES = {"m": 1.0, "km": 1e3, "ft": 0.3048}
_DEGREES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0}
_OHMS = {"ohm": 1.0, "ω": 1.0, "mvkmnt": 1000 * mu_0}
_OHM_METRES = {"ohmm": 1.0, "ωm": 1.0}
_TIPPER: dict[str, float] = {}
# Each column of numbers, with the units that its heading may state.
_QUANTITIES = {
    "apparent_resistivity": _OHM_METRES,
    "log10_apparent_resistivity": _OHM_METRES,
    "phase": _DEGREES | {"rad": 180 / math.pi, "mrad": 0.18 / math.pi},
    "impedance_real": _OHMS,
    "impedance_imag": _OHMS,
    "tipper_real": _TIPPER,
    "tipper_imag": _TIPPER,
}
_ERRORS = {name: re.sub("_real|_imag", "", name) + "_error" for name in _QUANTITIES}
_UNITS = (
    _QUANTITIES
    | {_ERRORS[name]: units for name, units in _QUANTITIES.items()}
    | {"frequency": {"hz": 1.0, "khz": 1e3}, "period": {"s": 1.0, "sec": 1.0, "ms": 1e-3}}
    | dict.fromkeys(("x", "z", "easting", "northing"), _METRES)
    | dict.fromkeys(("latitude", "longitude", "strike", "azimuth"), _DEGREES)
)
_ATTRIBUTES = ("strike", "azimuth", "crs")
_KNOWN = {*_UNITS, "mode", "station", "crs", "error_estimate"}
_SYNONYMS = {
    "freq": "frequency",
    "site": "station",
    "elevation": "z",
    "err": "error",
    "rho": "apparent_resistivity",
    "rhoa": "apparent_resistivity",
}
_UNSAFE = re.compile(r"^[\s=+\-@'#\uff1d\uff0b\uff0d\uff20]|[\x00-\x1f\x7f,;]|\s\Z|^\Z")


class _Header(NamedTuple):
    line: int
    delimiter: str
    headings: list[str]


def is_csv(text: str) -> bool:
    """Whether `text` has a row of headings with a frequency or a period."""
    return _header(text) is not None


def _header(text: str) -> _Header | None:
    """The row, among the first 200, and the delimiter that give the most known headings."""
    best, score = None, 1
    for line, content in enumerate(text[:100_000].split("\n")[:200], 1):
        if not re.search("freq|period", content, re.I) or len(content) > 5000:
            continue
        for delimiter in ",;\t| ":
            row = content.lstrip("# ").rstrip(" ")
            headings = next(csv.reader([row], delimiter=delimiter, skipinitialspace=True))
            names = {_heading(heading)[0] for heading in headings} & _KNOWN
            # Spaces also part the words of a title, so then every word must be a heading.
            fits = delimiter != " " or len(names) == len(headings)
            if fits and names & {"frequency", "period"} and len(names) > score:
                best, score = _Header(line, delimiter, headings), len(names)
    return best


def _heading(heading: str) -> tuple[str, str]:
    """The column and the unit that a heading such as "Period (s)" or "x_km" names."""
    name, *unit = re.split(r"[(\[]", heading.lower(), maxsplit=1)
    name = "_".join(_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", name))
    stem, _, last = name.rpartition("_")
    if not unit and last in _UNITS.get(stem, ()):
        return stem, last
    return name, re.sub(r"[^\w°%]|_", "", "".join(unit))


def parse_csv(path: FilePath, text: str) -> xr.Dataset:
    """The observed data in `text`."""
    header = _header(text)
    assert header is not None
    columns = _columns(path, header)
    rows = list(_rows(path, text, header, columns))
    _check_decimal_mark(path, header.delimiter, rows)
    axis = "frequency" if "frequency" in columns else "period"
    readings, attributes = Readings(path), {}
    tippers: dict[Any, list[float]] = {}
    for line, cells in rows:
        row = {
            name: number(path, line, name, cell.replace(",", "."), name not in (axis, "x"))
            * columns[name][1]
            for name, cell in cells.items()
            if name in _UNITS
        }
        mode = cells.get("mode", "te").lower()
        if mode not in ("te", "tm"):
            raise refusal(path, line, f"mode is {reprlib.repr(mode)}; it must be te or tm")
        place = (
            mode,
            frequency_of(path, line, axis, row[axis]),
            _station(readings, line, cells, row),
        )
        for name in _QUANTITIES:
            if name in row and "tipper" not in name:
                readings.add(line, name, place, row[name], _error(name, row))
        tipper = [row.get(f"tipper_{part}", math.nan) for part in ("real", "imag", "error")]
        # The tipper has no mode, so it may stand in either row, or alike in both.
        if not all(map(math.isnan, tipper)) and tippers.get(place[1:]) != tipper[:2]:
            tippers[place[1:]] = tipper[:2]
            for name, value in zip(("tipper_real", "tipper_imag"), tipper, strict=False):
                readings.add(line, name, ("te", *place[1:]), value, tipper[2])
        for name in _ATTRIBUTES:
            if cells.get(name):
                attributes[name] = row[name] if name in row else _unescape(cells[name])
    if "x" not in columns and len(readings.stations) > 1:
        raise refusal(path, header.line, "several stations need a column x, along the line (m)")
    return readings.dataset().assign_attrs(attributes)


def _columns(path: FilePath, header: _Header) -> dict[str, tuple[int, float]]:
    """The index of each column that is read, and the factor to mtfv's unit."""
    columns, ignored = {}, []
    named = [_heading(heading) for heading in header.headings]
    inherited = {_ERRORS[name]: unit for name, unit in named if name in _ERRORS}
    for index, (heading, (name, stated)) in enumerate(zip(header.headings, named, strict=True)):
        unit = stated or inherited.get(name, "")  # An error is in the unit of its value.
        units = {"": 1.0} | _UNITS.get(name, {})
        if name not in _KNOWN:
            ignored += [heading] if name else []
        elif name in columns:
            raise refusal(path, header.line, f"there are two columns for {name}; remove one")
        elif unit in units:
            columns[name] = index, units[unit]
        else:
            fault = f"the unit in {heading!r} is unknown; convert the column, and head it {name}"
            raise refusal(path, header.line, fault)
    if not columns.keys() & _QUANTITIES:
        raise refusal(path, header.line, f"no column is any of {', '.join(_QUANTITIES)}")
    # A derived column must not fill a gap that was made in a primary one.
    if "apparent_resistivity" in columns:
        columns.pop("log10_apparent_resistivity", None)
    if "phase" in columns and any(name.endswith("resistivity") for name in columns):
        columns.pop("impedance_real", None)
        columns.pop("impedance_imag", None)
        if columns.pop("impedance_error", None) and "phase_error" not in columns:
            ignored.append("impedance_error")
    if ignored:
        warn(f"{path}: the columns {reprlib.repr(ignored)} were not read; check their headings.")
    return columns


def _rows(
    path: FilePath, text: str, header: _Header, columns: dict[str, tuple[int, float]]
) -> Iterator[tuple[int, dict[str, str]]]:
    """The line and the named cells of each row of data."""
    body = io.StringIO("".join(text.split("\n", header.line)[header.line :]))
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    width = max(index for index, heading in enumerate(header.headings, 1) if heading.strip())
    names_first = columns.get("station", (1,))[0] == 0
    try:
        for row in reader:
            line, cells = header.line + reader.line_num, [cell.strip() for cell in row]
            if not any(cells):
                continue
            # In a full row, a name or a spreadsheet's #DIV/0! may begin as a comment does.
            is_cell = names_first or re.fullmatch(r"#+|#N/A|#\S+[!?]", cells[0], re.I)
            if cells[0].startswith("#") and not (is_cell and len(cells) >= width):
                continue
            if len(cells) < width or any(cells[len(header.headings) :]):
                cause = "is the file truncated?" if len(cells) < width else "decimal commas?"
                fault = f"the row has {len(cells)} cells under {width} headings ({cause})"
                raise refusal(path, line, fault)
            yield line, {name: cells[index] for name, (index, _) in columns.items()}
    except csv.Error as error:
        raise refusal(path, header.line + reader.line_num, f"{error}; check its quotes") from None


def _check_decimal_mark(
    path: FilePath, delimiter: str, rows: list[tuple[int, dict[str, str]]]
) -> None:
    """Refuse numbers in which a comma or a point could be parting thousands."""
    cells = [(line, cell) for line, row in rows for name, cell in row.items() if name in _UNITS]
    commas, points = ([item for item in cells if mark in item[1]] for mark in ",.")
    grouped = all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for _, cell in commas)
    if commas and (points or (grouped and delimiter != ";")):
        line, cell = min(commas, points or commas, key=len)[0]
        fault = "is ambiguous; use one decimal mark throughout, and none between thousands"
        raise refusal(path, line, f"{reprlib.repr(cell)} {fault}")


def _station(readings: Readings, line: int, cells: dict[str, str], row: dict[str, float]) -> Any:
    """The key of a row's station: its name, or else its place."""
    given = {name: row[name] for name in ("x", "z", *MAP_COORDINATES) if name in row}
    given = {name: value for name, value in given.items() if not math.isnan(value)}
    if cells.get("station") == "":
        raise refusal(readings.path, line, "the station has no name; give it in every row")
    name = _unescape(cells.get("station", str(len(readings.stations))))
    key = name if "station" in cells else (given.get("x"), given.get("z"))
    station = readings.stations.setdefault(key, {"name": name})
    for axis, value in given.items():
        if station.setdefault(axis, value) != value:
            fault = f"{axis} is {value}, but was {station[axis]} for station {station['name']!r}"
            raise refusal(readings.path, line, f"{fault}; a station has one place")
    station.setdefault("x", 0.0)
    return key


def _error(name: str, row: dict[str, float]) -> float:
    """The error of a quantity, from its own column or from that of its other scale."""
    if _ERRORS[name] in row or "resistivity" not in name:
        return row.get(_ERRORS[name], math.nan)
    if name == "apparent_resistivity":
        return row.get("log10_apparent_resistivity_error", math.nan) * math.log(10) * row[name]
    linear = 10 ** min(max(row[name], -30), 30)
    return row.get("apparent_resistivity_error", math.nan) / (math.log(10) * linear)


def _escape(name: str) -> str:
    """Text that no spreadsheet runs or splits: after an apostrophe, percent-encoded if need be."""
    if not _UNSAFE.search(name):
        return name
    return "'" + re.sub(r"[\x00-\x1f\x7f,;%]|\s\Z", lambda match: quote(match[0]), name)


def _unescape(cell: str) -> str:
    return unquote(cell[1:]) if cell.startswith("'") else cell


def format_csv(data: xr.Dataset, losses: list[str]) -> str:
    """The text of a file for checked `data`, all of whose numbers it holds."""
    first = data["mode"] == ("te" if "te" in data["mode"] else "tm")
    more = {
        "station": xr.DataArray([*map(_escape, data["station"].values.tolist())], dims="station"),
        "tipper_real": data["tipper"].real.where(first),
        "tipper_imag": data["tipper"].imag.where(first),
        "apparent_resistivity_error": data["apparent_resistivity_error"],
        "phase_error": data["phase_error"],
        "tipper_error": data["tipper_error"].where(first),
    }
    more |= {name: data[name] for name in MAP_COORDINATES if name in data.coords}
    for name in _ATTRIBUTES:
        value = data.attrs.get(name)
        if name == "crs" and value is not None:
            more[name] = xr.DataArray(_escape(str(value)))
        elif isinstance(value, int | float | np.number):
            more[name] = xr.DataArray(float(value))
    return csv_text(response_columns(data, **more))
