"""Sites, profiles and models as lines of text. Commands import this module only when they run."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mtfv.data.components import apparent_resistivity
from mtfv.data.diagnostics import listed
from mtfv.data.profiles.decades import dimensionality_table
from mtfv.data.profiles.mask import mask_summary
from mtfv.data.sites.site import Site
from mtfv.display import (
    counted,
    formatted,
    printable,
    span,
    survey_facts,
    text_table,
    worst_stations,
)
from mtfv.report.edits import edit_facts

if TYPE_CHECKING:
    from discretize import TensorMesh

    from mtfv.data.survey import Survey
    from mtfv.earth.model import Earth
    from mtfv.inversion.result import Inversion

# Attribute: its name for people, and its format.
_GEOMETRY = {
    "strike": ("Strike", "{:z.1f} deg"),
    "azimuth": ("Line azimuth", "{:z.1f} deg"),
    "shortening": ("Shortening", "{:.1%}"),
    "max_off_line": ("Off the line", "up to {:.0f} m"),
    "skew": ("Median skew", "{:.1f} deg"),
}


def geometry_facts(data: xr.Dataset) -> dict[str, str]:
    """What is known of a profile's strike and line."""
    return {
        name: style.format(value)
        for key, (name, style) in _GEOMETRY.items()
        if isinstance(value := data.attrs.get(key), Real) and np.isfinite(float(value))
        if data.sizes["station"] > 1 or key in ("strike", "skew")
    }


def describe_sites(sites: Sequence[Site]) -> Iterator[str]:
    """A row for each site."""
    rows = [
        ["site", "latitude", "longitude", "elev.", "n", "frequency", "axes", "app. res.", "has"],
        ["", "deg", "deg", "m", "", "Hz", "deg", "ohm m", ""],
    ]
    for site in sites:
        pair = site.impedance[:, [0, 1], [1, 0]]
        has = {
            "errors": (site.impedance_error > 0).any(),
            "tipper": np.isfinite(site.tipper).any(),
            counted(np.isnan(pair).sum(), "gap"): np.isnan(pair).any(),
        }
        rows.append(
            [
                printable(site.name),
                formatted(site.latitude, "z.5f"),
                formatted(site.longitude, "z.5f"),
                formatted(site.elevation, "z.0f"),
                str(len(site.frequencies)),
                span(site.frequencies, digits=4),
                span(site.rotation.round(1)),
                span(apparent_resistivity(pair, 2 * np.pi * site.frequencies[:, None]), digits=4),
                ", ".join(name for name, present in has.items() if present),
            ]
        )
    yield from ["", *text_table(rows)]


def profile_facts(data: xr.Dataset) -> dict[str, str]:
    """A profile's extent and content."""
    facts = {
        **survey_facts(data["x"].values, data["frequency"].values),
        "Elevation": span(data["z"].values.round(), "m"),
        **geometry_facts(data),
    }
    if data.attrs.get("corridor"):
        facts["Corridor"] = str(data.attrs["corridor"])
    if data.attrs.get("crs"):
        facts["Map"] = str(data.attrs["crs"])
    for mode in data["mode"].values:
        one = data.sel(mode=mode)
        facts[f"{mode.upper()} app. res."] = _content(one, "apparent_resistivity", "ohm m")
        facts[f"{mode.upper()} phase"] = _content(one, "phase", "deg")
    facts["Tipper size"] = _content(data.assign(tipper=abs(data["tipper"])), "tipper", "")
    return facts


def describe_profile(data: xr.Dataset, stations: bool = True) -> Iterator[str]:
    """A profile's facts, masks and dimensionality, and a row for each of its `stations`."""
    yield from _lines(profile_facts(data))
    yield from describe_masks(data)
    if shares := dimensionality_table(data):
        yield from ["", "Dimensionality of the phase tensors"]
        yield from text_table(shares)
    if stations:
        rows = [["station", "x", "z", "app. res.", "gaps"], ["", "m", "m", "ohm m", ""]]
        values = data["apparent_resistivity"].values.T
        for name, x, z, own in zip(data.station.values, data.x, data.z, values, strict=True):
            place = [formatted(float(x), "z.1f"), formatted(float(z), "z.1f")]
            rows.append([printable(name), *place, span(own, digits=4), str(np.isnan(own).sum())])
        yield from ["", *text_table(rows)]


def describe_earth(earth: "Earth", survey: "Survey") -> Iterator[str]:
    """The parts of an earth, and its survey."""
    facts = {}
    for kind, parts in ("Layers", earth.layers), ("Bodies", earth.bodies):
        if parts:
            resistivity = np.hstack([part.resistivity for part in parts])
            facts[kind] = f"{len(parts)}, of {span(resistivity, 'ohm m', 4)}"
    if earth.topography:
        facts["Ground"] = span(np.array(earth.topography)[:, 1], "m")
    if earth.sea_resistivity is not None:
        facts["Sea"] = f"{earth.sea_resistivity:g} ohm m"
    facts |= survey_facts(survey.x, survey.frequencies)
    return _lines(facts | {"Modes": " and ".join(survey.modes)})


def describe_cells(mesh: "TensorMesh", conductivity: NDArray[np.float64]) -> Iterator[str]:
    """The part of a mesh below z = 0, and its values."""
    heights = mesh.h[1][mesh.cell_centers_y < 0]
    resistivity = 1 / conductivity[mesh.cell_centers[:, 1] < 0]
    return _lines(
        {
            "Cells": f"{mesh.shape_cells[0]} across, {len(heights)} down",
            "Width": f"{mesh.h[0].sum():.0f} m, in cells of {span(mesh.h[0], 'm', 4)}",
            "Depth": f"{heights.sum():.0f} m, in cells of {span(heights, 'm', 4)}",
            "Resistivity": span(resistivity, "ohm m", 4),
        }
    )


def describe_inversion(result: "Inversion") -> Iterator[str]:
    """Its fit and its constraints."""
    yield from describe_fit(result)
    yield from (f"Constrained by {constraint}" for constraint in result.constraints)


def describe_fit(result: "Inversion") -> Iterator[str]:
    """How well it fits, and where it does not."""
    status = "unfinished" if result.status == "running" else result.status
    data, cells = int(result.residuals.count()), len(result.conductivity)
    origin = f" at iteration {result.history.sizes['iteration'] - 1}"
    if status == "evaluated":
        origin = ", by a given model"
    elif hasattr(result, "layers"):
        origin = f", stitched from 1D models of {counted(result.layers.sizes['layer'], 'layer')}"
    yield f"RMS {result.rms:.3f} for {data} data{origin}: {status}"
    if np.isfinite(result.mesh_error):
        yield f"The mesh of {cells} cells accounts for an RMS of {result.mesh_error:.2f}"
    yield f"Worst stations: {worst_stations(result.misfit('station'))}"
    if result.attrs.get("options", {}).get("static_shifts"):
        shifts = result.static_shifts
        moved = shifts.station.values[(abs(np.log(shifts)) > np.log(1.1)).any("mode")]
        where = f"over 10 % at {listed(moved)}" if len(moved) else "none over 10 %"
        yield f"Static shifts: factors of {span(shifts.values, digits=3)}, {where}"


def layer_rows(result: "Inversion") -> list[list[str]]:
    """Names, units, and a row for each layer of each station, with its ranges of equivalence."""
    layers, names = result.layers, ("resistivity", "thickness", "depth", "conductance")
    rows = [["station", "layer", *names], ["", "", "(ohm m)", "(m)", "of base (m)", "(S)"]]
    tables = [[layers[name + end].values for end in ("", "_low", "_high")] for name in names]
    for (i, station), j in product(enumerate(layers.station.values), layers.layer.values):
        values = [[float(f"{end[i, j]:.3g}") for end in table] for table in tables]
        cells = [f"{best:g} ({low:g} to {high:g})" * (best > 0) for best, low, high in values]
        rows.append([printable(station), str(j), *cells])
    return rows


def describe_samples(samples: xr.Dataset) -> str:
    """How many there are, and how well they fit."""
    models = counted(samples.sizes["sample"], "sampled model")
    spread = samples.attrs.get("spread")
    prior = f", from a prior whose spread in decades is {spread:g}" if spread else ""
    return f"{models}, of RMS {span(samples['rms'].values, digits=3)}{prior}"


def describe_masks(data: xr.Dataset) -> Iterator[str]:
    """What was masked, by reason, and what was shifted or kept."""
    for sentence in mask_summary(data):
        yield from _lines({"Masked": sentence})
    yield from _lines(dict(edit_facts(data)))


def _lines(facts: Mapping[Any, object]) -> Iterator[str]:
    return (f"  {name!s:<13} {value}" for name, value in facts.items())


def _content(data: xr.Dataset, name: str, unit: str) -> str:
    known = data[name].notnull().values
    if not known.any():
        return "none"
    bare = known & ~(data[f"{name}_error"].values > 0)
    counts = f"{counted(known.sum(), 'value')}, {counted((~known).sum(), 'gap')}"
    return (
        f"{span(data[name].values, unit, 4)}; {counts}"
        + f", {bare.sum()} without errors" * bare.any().item()
    )
