"""Occam2D's data files."""

import math
import re

import numpy as np
import xarray as xr

from mtfv.data.observed import MAP_COORDINATES
from mtfv.errors import warn
from mtfv.io.profile_rows import (
    MOST_READINGS,
    NO_ERROR,
    Readings,
    check_ending,
    fortran_names,
    frequency_of,
    number,
    numbered_lines,
    refusal,
    whole,
)
from mtfv.io.text import FilePath

Lines = list[tuple[int, str]]

_TYPES = {
    1: ("te", "log10_apparent_resistivity"),
    2: ("te", "phase"),
    3: ("te", "tipper_real"),
    4: ("te", "tipper_imag"),
    5: ("tm", "log10_apparent_resistivity"),
    6: ("tm", "phase"),
    9: ("te", "apparent_resistivity"),
    10: ("tm", "apparent_resistivity"),
    13: ("te", "impedance_real"),
    14: ("te", "impedance_imag"),
    15: ("tm", "impedance_real"),
    16: ("tm", "impedance_imag"),
}
_SECTIONS = ("SITES", "OFFSETS (M)", "FREQUENCIES", "DATA BLOCKS")
_ANGLES = {"azimuth": "Profile", "strike": "Strike"}  # as titles name them


def is_occam(text: str) -> bool:
    """Whether `text` declares itself as Occam2D data."""
    return bool(re.search(r"^[ \t]*format[ \t]*:[ \t]*occam2mtdata", text, re.I | re.M))


def parse_occam(path: FilePath, text: str) -> xr.Dataset:
    """The observed data in `text`."""
    sites, offsets, listed, blocks = _sections(path, numbered_lines(text))
    count = whole(path, sites[0][0], "the count of sites", sites[0][1])
    names = _counted(path, sites[0][0], "site names", sites[1:], count)
    places = _counted(path, offsets[0][0], "offsets", _words(offsets), count)
    count = whole(path, listed[0][0], "the count of frequencies", listed[0][1])
    frequencies = [
        frequency_of(path, line, "frequency", number(path, line, "the frequency", word))
        for line, word in _counted(path, listed[0][0], "frequencies", _words(listed[1:]), count)
    ]
    readings = Readings(path)
    for site, ((_, name), (line, word)) in enumerate(zip(names, places, strict=True), 1):
        readings.stations[site] = {"name": name, "x": number(path, line, "the offset", word)}
    rows = blocks[1:] if blocks[1:] and blocks[1][1][0].isdigit() else blocks[2:]  # a heading
    count = whole(path, blocks[0][0], "the count of data", blocks[0][1])
    check_ending(path, text, [content.split()[-1] for _, content in rows])
    unknown = set()
    for line, content in _counted(path, blocks[0][0], "rows of data", rows, count):
        words = content.replace(",", " ").split()
        if len(words) != 5:
            fault = f"a row needs 5 fields and this has {len(words)}; the file may be truncated"
            raise refusal(path, line, fault)
        site = whole(path, line, "the site", words[0], len(names))
        frequency = frequencies[whole(path, line, "the frequency", words[1], len(frequencies)) - 1]
        if (code := whole(path, line, "the type", words[2])) not in _TYPES:
            unknown.add(code)
            continue
        mode, quantity = _TYPES[code]
        value, error = (number(path, line, "a datum", word, gaps=True) for word in words[3:])
        value *= -1 if code in (15, 16) else 1
        error = error if error < NO_ERROR / 2 else math.nan
        readings.add(line, quantity, (mode, frequency, site), value, error)
    if unknown:
        warn(f"{path}: data of the unknown types {sorted(unknown)[:9]} were left out.")
    data = readings.dataset().sortby("mode")
    # The header's list gives the order, and may hold frequencies without data.
    if len(set(frequencies)) * len(names) <= MOST_READINGS:
        data = data.reindex(frequency=list(dict.fromkeys(frequencies)))
        data["frequency"].attrs["units"] = "Hz"
    for name, label in _ANGLES.items():
        if angle := re.search(rf"{label}=(-?\d{{1,3}}(\.\d+)?) deg", text[:1000], re.I):
            data.attrs[name] = float(angle[1])
    return data


def _sections(path: FilePath, lines: Lines) -> list[Lines]:
    """The lines under each keyword, beginning with what follows its colon."""
    sections: list[Lines] = []
    for line, content in lines:
        keyword, colon, rest = content.partition(":")
        keyword = " ".join(keyword.upper().split())
        if colon and len(sections) < 4 and keyword == _SECTIONS[len(sections)]:
            sections.append([(line, rest.strip())])
        elif sections:
            sections[-1].append((line, content))
    if len(sections) < 4:
        fault = f"the file ends without '{_SECTIONS[len(sections)]}:'; it may be truncated"
        raise refusal(path, lines[-1][0], fault)
    return sections


def _words(lines: Lines) -> Lines:
    return [(line, word) for line, content in lines for word in content.replace(",", " ").split()]


def _counted(path: FilePath, line: int, name: str, items: Lines, count: int) -> Lines:
    if len(items) != count:
        cause = "the file is truncated, or " if len(items) < count else ""
        fault = f"{len(items)} {name} follow, not {count}; {cause}the count is wrong"
        raise refusal(path, line, fault)
    return items


def format_occam(data: xr.Dataset, losses: list[str]) -> str:
    """The text of a file for checked `data`. What it cannot hold is added to `losses`."""
    table = np.full((data.sizes["station"], data.sizes["frequency"], 6, 2), np.nan)
    for mode in data["mode"].values:
        part, first = data.sel(mode=mode), 0 if mode == "te" else 4
        rho, error = part["apparent_resistivity"], part["apparent_resistivity_error"]
        table[:, :, first] = np.transpose([np.log10(rho), error / rho / np.log(10)])
        table[:, :, first + 1] = np.transpose([part["phase"], part["phase_error"]])
    for index, values in ((2, data["tipper"].real), (3, data["tipper"].imag)):
        table[:, :, index] = np.transpose([values, data["tipper_error"]])
    known = ~np.isnan(table[..., 0])
    if missing := np.isnan(table[known][:, 1]).sum():
        losses.append(f"unknown errors ({missing} become {NO_ERROR:g}, which gives no weight)")
    if data["z"].any():
        losses.append("elevations")
    if any(name in data.coords for name in MAP_COORDINATES):
        losses.append("map positions")
    rows = [
        f"{site + 1:4d} {frequency + 1:5d} {code + 1:5d} {value: .14E} {error:.14E}"
        for (site, frequency, code), (value, error) in zip(
            np.argwhere(known), np.nan_to_num(table[known], nan=NO_ERROR), strict=True
        )
    ]
    angles = "".join(
        f", {label}={data.attrs[name]:.6f} deg"
        for name, label in _ANGLES.items()
        if isinstance(data.attrs.get(name), int | float | np.number)
    )
    lines = [
        f"{'FORMAT:':18}OCCAM2MTDATA_1.0",
        f"{'TITLE:':18}mtfv{angles}",
        f"{'SITES:':18}{data.sizes['station']}",
        *(f"   {name}" for name in fortran_names(data, losses)),
        "OFFSETS (M):",
        *(f"   {x!r}" for x in data["x"].values.tolist()),
        f"{'FREQUENCIES:':18}{data.sizes['frequency']}",
        *(f"   {frequency!r}" for frequency in data["frequency"].values.tolist()),
        f"{'DATA BLOCKS:':18}{len(rows)}",
        "SITE  FREQ  TYPE  DATUM                ERROR",
        *rows,
    ]
    return "".join(f"{line}\n" for line in lines)
