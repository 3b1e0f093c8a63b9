"""One station's curves, drawn among its neighbours', and found again under the pointer."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mtfv.arrays import Floats, Mask
from mtfv.data.profiles.mask import mask_record
from mtfv.plot.data.curves import STYLES
from mtfv.plot.layout.quantities import APPARENT_RESISTIVITY, FREQUENCY, PHASE, TIPPER
from mtfv.plot.layout.ticks import log_ticks

_QUANTITIES = {"apparent_resistivity": APPARENT_RESISTIVITY, "phase": PHASE, "tipper": TIPPER}
_MARGIN = 0.08  # of a panel, so that a box can begin outside the outermost point
_ROLES: dict[str, dict[str, Any]] = {
    "Observed": {"linestyle": "", "markersize": 5},
    "Masked": {"linestyle": "", "marker": "x", "markersize": 6, "alpha": 0.55},
    "Neighbours": {"linestyle": "-", "marker": "", "linewidth": 1, "alpha": 0.3},
    "Predicted": {"linestyle": "-", "marker": "", "linewidth": 1.8},
}


@dataclass(frozen=True)
class Points:
    """The data of one mode in one panel, by row of frequency, with those that are masked."""

    ax: Axes
    mode: str
    xy: Floats
    masked: Mask
    line: Line2D

    @property
    def pixels(self) -> Floats:
        """Where they are in the window."""
        return self.ax.transData.transform(self.xy)


class Panels:
    """Apparent resistivity, phase and any tipper, against frequency or `period`."""

    def __init__(self, figure: Figure, data: xr.Dataset, predicted: bool, period: bool) -> None:
        tipper = data["tipper"].notnull().any() | mask_record(data)["masked_tipper"].notnull().any()
        heights = [3, 2, 1.6][: 3 if tipper else 2]
        frame = {"left": 0.1, "right": 0.8, "bottom": 0.17, "top": 0.94, "hspace": 0.06}
        axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, gridspec_kw=frame)
        self.axes: dict[str, Axes] = dict(zip(_QUANTITIES, axes, strict=False))
        self.points: list[Points] = []
        self._power = -1 if period else 1
        for name, ax in self.axes.items():
            ax.set(xscale="log", ylabel=_QUANTITIES[name].label, xmargin=0.04, ymargin=_MARGIN)
            ax.grid(color="0.92")
        axes[0].set_yscale("log")
        log_ticks(axes[0].yaxis)
        log_ticks(axes[0].xaxis)
        axes[-1].set_xlabel("Period (s)" if period else FREQUENCY.label)
        axes[0].xaxis.set_inverted(not period)
        names = [mode.upper() for mode in data["mode"].values]
        names += ["Real", "Imaginary"] if tipper else []
        keys = [Line2D([], [], label=name, **STYLES[name] | _ROLES["Observed"]) for name in names]
        roles = ["Masked", "Neighbours"] + ["Predicted"] * predicted
        keys += [Line2D([], [], label=role, color="0.2", **_ROLES[role]) for role in roles]
        figure.legend(handles=keys, loc="upper left", bbox_to_anchor=(0.81, 0.95), frameon=False)

    def draw(
        self, data: xr.Dataset, others: list[tuple[str, xr.Dataset]], hidden: Collection[str]
    ) -> None:
        """Draw the `data` of one station, and `others` in their roles, but for `hidden` modes."""
        for ax in self.axes.values():
            for artist in [*ax.lines, *ax.collections]:
                artist.remove()
        self.points = []
        for role, other in others:
            order = np.argsort(other["frequency"].values)
            for name, _, label, values in self._curves(other, "{}", hidden):
                known = order[~np.isnan(values[order])]
                along = other["frequency"].values[known] ** self._power
                self.axes[name].plot(along, values[known], gid=role, **STYLES[label] | _ROLES[role])
        along = data["frequency"].values ** self._power
        columns = (self._curves(data, form, hidden) for form in ("{}", "masked_{}", "{}_error"))
        for (name, mode, label, values), (*_, masked), (*_, errors) in zip(*columns, strict=True):
            ax, style = self.axes[name], STYLES[label] | _ROLES["Observed"]
            low, high = _QUANTITIES[name].error_ends(values, errors)
            ax.vlines(along, low, high, color=style["color"], linewidth=0.7)
            ax.plot(along, masked, **style | _ROLES["Masked"])
            [line] = ax.plot(along, values, **style)
            xy = np.column_stack([along, np.where(np.isnan(values), masked, values)])
            self.points.append(Points(ax, mode, xy, ~np.isnan(masked), line))

    def fit_view(self, frequencies: Floats) -> None:
        """Show all the curves. Error bars are left out: one wild error would flatten them."""
        for name, ax in self.axes.items():
            values = np.concatenate([[], *(line.get_ydata() for line in ax.lines)])
            ax.ignore_existing_data_limits = True
            along = FREQUENCY.limits(frequencies**self._power)
            ax.update_datalim(np.column_stack([along, _QUANTITIES[name].limits(values)]))
            ax.autoscale()
        for ax in self.axes.values():
            ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # The view stays through later drawing.

    def _curves(
        self, data: xr.Dataset, form: str, hidden: Collection[str]
    ) -> Iterator[tuple[str, str, str, Floats]]:
        """The quantity, mode, label and values of each, from variables named in a `form`."""
        for name in self.axes:
            values = data[form.format(name)].values
            if name == "tipper":
                imaginary = values.imag if np.iscomplexobj(values) else values
                yield from [(name, name, "Real", values.real), (name, name, "Imaginary", imaginary)]
                continue
            for mode, own in zip(data["mode"].values.tolist(), values, strict=True):
                if mode not in hidden:
                    yield name, mode, mode.upper(), own
