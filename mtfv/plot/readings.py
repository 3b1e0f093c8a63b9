"""A response as plain arrays, checked and put in the order in which they are drawn."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axis import Axis

from mtfv import checks
from mtfv.errors import InputError
from mtfv.plot.panels import Real
from mtfv.plot.quantities import APPARENT_RESISTIVITY, PHASE, TIPPER, Quantity
from mtfv.plot.ticks import DISTANCE, length_ticks

_DIMENSIONS = ("mode", "frequency", "station")


@dataclass(frozen=True)
class Readings:
    """A response's values by ascending frequency, with the stations in their given order."""

    frequency: Real
    x: Real
    z: Real
    series: dict[Quantity, dict[str, Real]]
    """By quantity and then by mode or complex part, arrays (n_frequencies, n_stations)."""

    @property
    def along_profile(self) -> bool:
        """Whether x tells the stations apart, which it does not in a borehole."""
        return len(np.unique(self.x)) == len(self.x)

    @property
    def position(self) -> Real:
        """Where each station is drawn on a horizontal axis."""
        return self.x if self.along_profile else np.arange(len(self.x), dtype=float)

    def label_position(self, axis: Axis) -> None:
        """Say what `position` is."""
        if self.along_profile:
            length_ticks(axis, DISTANCE, np.ptp(self.x))
        else:
            axis.set_label_text("Station")
            axis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def read(response: xr.Dataset) -> Readings:
    """What there is to draw in a response, or in any selection from one."""
    checks.instance("response", response, xr.Dataset)
    for name in ("frequency", "x"):
        if name not in response.coords:
            raise InputError(f"response has no coordinate {name!r}; pass what mtfv.forward gives.")
    response = response.expand_dims([name for name in _DIMENSIONS if name not in response.dims])
    frequency = checks.positive("response.frequency", response["frequency"].values, "Hz")
    order, n = np.argsort(frequency, kind="stable"), response.sizes["station"]

    def table(variable: xr.DataArray) -> Real:
        if set(variable.dims) != {"frequency", "station"}:
            raise InputError(
                f"response.{variable.name} has the dimensions {response[variable.name].dims}; "
                "it must run over frequency and station, and over no other but mode."
            )
        return variable.transpose("frequency", "station").values[order]

    found: dict[Quantity, dict[str, Real]] = {}
    for name, quantity in ("apparent_resistivity", APPARENT_RESISTIVITY), ("phase", PHASE):
        if name in response:
            found[quantity] = {
                mode.upper(): table(response[name].sel(mode=mode, drop=True))
                for mode in ("te", "tm")
                if mode in response["mode"].values.tolist()
            }
    if "tipper" in response:
        tipper = table(response["tipper"].isel(mode=0, missing_dims="ignore"))
        tipper = np.where(np.isfinite(tipper), tipper, complex(np.nan, np.nan))
        found[TIPPER] = {"Real": tipper.real, "Imaginary": tipper.imag}

    series: dict[Quantity, dict[str, Real]] = {}
    for quantity, parts in found.items():
        for name, values in parts.items():
            if not np.isnan(shown := quantity.gapped(values)).all():
                series.setdefault(quantity, {})[name] = shown
    if not series:
        raise InputError("response holds no apparent_resistivity, phase or tipper to draw.")
    x = checks.finite("response.x", response["x"].values, "metres")
    z = response["z"].values if "z" in response.coords else np.nan
    return Readings(frequency[order], np.broadcast_to(x, n), np.broadcast_to(z, n), series)
