"""Each station's curves against frequency, as plain arrays in the order in which they are drawn."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from numpy.typing import NDArray

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.data.components import apparent_resistivity
from mtfv.data.diagnostics import listed
from mtfv.data.profiles.determinant import from_te_and_tm
from mtfv.data.profiles.mask import mask_record
from mtfv.data.profiles.observed import DATA_MODES
from mtfv.data.profiles.primary import with_primary_data
from mtfv.data.sites.site import Site
from mtfv.errors import InputError
from mtfv.plot.layout.panels import narrow
from mtfv.plot.layout.quantities import (
    APPARENT_RESISTIVITY,
    DIAGONAL,
    FREQUENCY,
    PHASE,
    TIPPER,
    TIPPER_X,
    Quantity,
)
from mtfv.plot.layout.ticks import DISTANCE, length_ticks, log_ticks

_DIMENSIONS = ("mode", "frequency", "station")
_RATIOS = {"TE": "|Zxx / Zxy|", "TM": "|Zyy / Zyx|"}
_TIPPER_Y = replace(TIPPER, label="Tipper Ty")
# Each element's row, column and sign.
_OFF_DIAGONAL = {"Zxy": (0, 1, 1), "\N{MINUS SIGN}Zyx": (1, 0, -1)}
_DIAGONAL = {"Zxx": (0, 0, 1), "Zyy": (1, 1, 1)}


@dataclass(frozen=True)
class Soundings:
    """A response's values by ascending frequency, with the stations in their given order."""

    frequency: Floats
    x: Floats
    z: Floats
    series: dict[Quantity, dict[str, Floats]]
    """By quantity and then by mode or complex part, arrays (n_frequencies, n_stations)."""
    errors: dict[Quantity, dict[str, Floats]] = field(default_factory=dict)
    """Like `series`, for observed data alone."""
    names: tuple[str, ...] = ()
    """The stations' names, if they have any."""
    masked: dict[Quantity, dict[str, Floats]] = field(default_factory=dict)
    """Like `series`, the values that masks took out."""
    reasons: dict[Quantity, dict[str, NDArray[np.str_]]] = field(default_factory=dict)
    """Like `masked`: why, or nothing."""
    period: bool = False
    """Whether they are drawn against period."""

    def abscissa(self, frequency: Floats) -> Floats:
        """Where frequencies are drawn."""
        return 1 / frequency if self.period else frequency

    def label_frequency(self, axis: Axis) -> None:
        """Say what `abscissa` is, and let depth grow to the right or downward."""
        axis.set_label_text("Period (s)" if self.period else FREQUENCY.label)
        axis.set_inverted(self.period == (axis is axis.axes.yaxis))
        log_ticks(axis)

    def index(self, station: int | str) -> int:
        """The place of a station that is given by name or by index."""
        return station_index(station, self.names, len(self.x))

    @property
    def along_profile(self) -> bool:
        """Whether x tells the stations apart, which it does not in a borehole."""
        return len(np.unique(self.x)) == len(self.x)

    @property
    def position(self) -> Floats:
        """Where each station is drawn on a horizontal axis."""
        return self.x if self.along_profile else np.arange(len(self.x), dtype=float)

    def label_position(self, axis: Axis) -> None:
        """Say what `position` is."""
        if self.along_profile:
            length_ticks(axis, "Distance" if narrow(axis.axes) else DISTANCE, np.ptp(self.x))
        else:
            axis.set_label_text("Station")
            axis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def station_index(station: int | str, names: Sequence[str], n: int) -> int:
    """The place among `n` stations of one that is given by name or by index."""
    if isinstance(station, str) and station in names:
        return names.index(station)
    if isinstance(station, Integral) and not isinstance(station, bool) and -n <= station < n:
        return int(station)
    named = f", or one of the names {listed(names)}" if names else ""
    raise InputError(
        f"station is {reprlib.repr(station)}; it must be an index from 0 to {n - 1}{named}."
    )


def soundings_of(response: xr.Dataset, role: str = "response", period: bool = False) -> Soundings:
    """What there is to draw in a response, or in any selection from one."""
    checks.instance(role, response, xr.Dataset)
    for name in ("frequency", "x"):
        if name not in response.coords:
            raise InputError(f"{role} has no coordinate {name!r}; pass what mtfv.forward gives.")
    response = response.expand_dims([name for name in _DIMENSIONS if name not in response.dims])
    frequency = checks.positive(f"{role}.frequency", response["frequency"].values, "Hz")
    response = with_primary_data(role, response)
    order, n = np.argsort(frequency, kind="stable"), response.sizes["station"]

    def table(variable: xr.DataArray) -> Floats:
        if set(variable.dims) != {"frequency", "station"}:
            raise InputError(
                f"{role}.{variable.name} has the dimensions {response[variable.name].dims}; "
                "it must run over frequency and station, and over no other but mode."
            )
        return variable.transpose("frequency", "station").values[order]

    def by_mode(name: str, source: xr.Dataset = response) -> dict[str, Any]:
        return {
            mode.upper(): table(source[name].sel(mode=mode, drop=True))
            for mode in DATA_MODES
            if mode in response["mode"].values.tolist()
        }

    found: dict[Quantity, dict[str, Floats]] = {}
    errors: dict[Quantity, dict[str, Floats]] = {}
    for name, quantity in ("apparent_resistivity", APPARENT_RESISTIVITY), ("phase", PHASE):
        if name in response:
            found[quantity] = by_mode(name)
        if f"{name}_error" in response:
            errors[quantity] = by_mode(f"{name}_error")
    # Dataset.where gives the tipper a mode.
    te = int(np.argmax(response["mode"].values == "te"))
    if "tipper_error" in response:
        error = table(response["tipper_error"].isel(mode=te, missing_dims="ignore"))
        errors[TIPPER] = {"Real": error, "Imaginary": error}
    for name, quantity in ("tipper", TIPPER), ("tipper_x", TIPPER_X):
        if name in response:
            tipper = table(response[name].isel(mode=te, missing_dims="ignore"))
            tipper = np.where(np.isfinite(tipper), tipper, complex(np.nan, np.nan))
            found[quantity] = {"Real": tipper.real, "Imaginary": tipper.imag}
    if {"diagonal", "impedance"} <= set(response):
        ratios = response.assign(ratio=abs(response["diagonal"] / response["impedance"]))
        found[DIAGONAL] = {_RATIOS[mode]: v for mode, v in by_mode("ratio", ratios).items()}

    masked, reasons = {}, {}
    if {"mask_reason", "apparent_resistivity", "phase", "tipper"} <= set(response):
        record = mask_record(response.transpose(*_DIMENSIONS, ...))
        for name, quantity in ("apparent_resistivity", APPARENT_RESISTIVITY), ("phase", PHASE):
            masked[quantity] = by_mode(f"masked_{name}", record)
            reasons[quantity] = by_mode("mask_reason", record)
        record = record.isel(mode=te)
        tipper = table(record["masked_tipper"])
        masked[TIPPER] = {"Real": tipper.real, "Imaginary": tipper.imag}
        reasons[TIPPER] = dict.fromkeys(masked[TIPPER], table(record["tipper_mask_reason"]))

    series: dict[Quantity, dict[str, Floats]] = {}
    for quantity, parts in found.items():
        for name, values in parts.items():
            if not np.isnan(shown := quantity.gapped(values)).all():
                series.setdefault(quantity, {})[name] = shown
    if not series:
        raise InputError(f"{role} holds no apparent_resistivity, phase or tipper to draw.")
    x = checks.finite(f"{role}.x", response["x"].values, "metres")
    z = response["z"].values if "z" in response.coords else np.nan
    labels = response["station"].values
    names = tuple(map(str, labels)) if labels.dtype.kind in "UOT" else ()
    x, z = np.broadcast_to(x, n), np.broadcast_to(z, n)
    return Soundings(frequency[order], x, z, series, errors, names, masked, reasons, bool(period))


def site_soundings(site: Site, period: bool) -> list[Soundings]:
    """A site's Zxy, −Zyx and Ty, and then its Zxx, Zyy and Tx, unless those are all zero."""
    frequency, columns = site.frequencies[::-1], []
    Z, Z_error = (values[::-1, None] for values in (site.impedance, site.impedance_error))
    for elements, tipper, k in (_OFF_DIAGONAL, _TIPPER_Y, 1), (_DIAGONAL, TIPPER_X, 0):
        found = []
        for name, (i, j, sign) in elements.items():
            z = sign * np.where(Z[..., i, j] == 0, np.nan, Z[..., i, j])
            rho = apparent_resistivity(z, 2 * np.pi * frequency[:, None])
            relative = Z_error[..., i, j] / abs(z)
            found.append((APPARENT_RESISTIVITY, name, rho, 2 * rho * relative))
            found.append((PHASE, name, np.angle(z, deg=True), np.degrees(relative)))
        T, T_error = site.tipper[::-1, k, None], site.tipper_error[::-1, k, None]
        found += [(tipper, "Real", T.real, T_error), (tipper, "Imaginary", T.imag, T_error)]
        column = Soundings(
            frequency, np.zeros(1), np.zeros(1), {}, names=(site.name,), period=period
        )
        for quantity, name, values, errors in found:
            if np.nan_to_num(values).any():
                column.series.setdefault(quantity, {})[name] = quantity.gapped(values)
                column.errors.setdefault(quantity, {})[name] = errors
        columns += [column] * bool(column.series)
    if not columns:
        raise InputError(f"Site {site.name!r} has no impedance or tipper to draw.")
    return columns


def predicted_soundings(predicted: xr.Dataset, observed: Soundings) -> Soundings:
    """What there is to draw in `predicted`, whose stations must be those of `observed`."""
    soundings = soundings_of(predicted, "predicted")
    modes = {name for parts in soundings.series.values() for name in parts}
    if any("DET" in parts for parts in observed.series.values()) and {"TE", "TM"} <= modes:
        combined = soundings_of(from_te_and_tm("predicted", predicted), "predicted").series
        series = {key: parts | combined.get(key, {}) for key, parts in soundings.series.items()}
        soundings = replace(soundings, series=series)
    # Files and meshes may count x from different origins, so names decide where both have them.
    if soundings.names and observed.names:
        same = soundings.names == observed.names
    else:
        same = len(soundings.x) == len(observed.x) and np.allclose(
            soundings.x, observed.x, atol=0.01
        )
    if not same:
        raise InputError(
            "predicted has other stations than the observed data; it must have the same, in the "
            "same order. Survey.from_data gives the survey to model."
        )
    return replace(soundings, x=observed.x)
