"""Induction arrows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mtfv import checks
from mtfv.arrays import Floats

_CONVENTIONS = {"parkinson": (-1, "\N{MINUS SIGN}T", "toward"), "wiese": (1, "T", "away from")}
_COLORS = {"real": "k", "imag": "#009E73"}
_ROUND_SIZES = (0.02, 0.05, 0.1, 0.2, 0.5)


@dataclass(frozen=True)
class Arrows:
    """The user's choice of arrows, for tables like those of `phase_tensors`."""

    convention: str | None
    imaginary: bool

    def __post_init__(self) -> None:
        if self.convention is not None:
            checks.choice("arrows", self.convention, _CONVENTIONS)

    def typical(self, table: xr.Dataset, reach: float = 1) -> float:
        """A round size, `reach` of which hold most arrows, or NaN if there are none."""
        lengths = np.linalg.norm(np.reshape(list(self.tips(table, 0).values()), (-1, 2)), axis=1)
        if not (lengths := lengths[lengths > 0]).size:
            return np.nan
        return next(
            (size for size in _ROUND_SIZES if size >= np.quantile(lengths, 0.9) / reach), 1.0
        )

    def draw(
        self, ax: Axes, table: xr.Dataset, points: Floats, north: float, scale: float, units: str
    ) -> None:
        """Draw them with true north at the azimuth `north`. A `scale` is one of `units` long."""
        style: dict[str, Any] = {"units": "inches", "width": 0.008, "headwidth": 4, "minlength": 0}
        style |= {"scale": scale, "scale_units": units}
        for order, (part, tips) in enumerate(self.tips(table, north).items()):
            if (known := np.linalg.norm(tips, axis=-1) > 0).any():
                style |= {"color": _COLORS[part], "zorder": 4 - order / 10, "gid": part}
                ax.quiver(*points[known].T, *tips[known].T, **style)

    def notes(self, key: float) -> list[str]:
        """Lines that state the convention, and that an arrow of `key` is as long as an ellipse."""
        if self.convention is None or np.isnan(key):
            return []
        name, (_, tipper, way) = self.convention.title(), _CONVENTIONS[self.convention]
        return [
            f"{name} arrows, {tipper} for exp(+iωt); an ellipse's length is {key:g}",
            f"Black: real, {way} conductors" + ". Green: imaginary" * bool(self.imaginary),
        ]

    def tips(self, table: xr.Dataset, north: float) -> dict[str, Floats]:
        """The real and any imaginary arrows as (x, y), with true north at the azimuth `north`."""
        if self.convention is None or "tipper_north" not in table:
            return {}
        tipper = np.stack([table["tipper_east"].values, table["tipper_north"].values], axis=-1)
        cos, sin = np.cos(np.radians(north)), np.sin(np.radians(north))
        turned = _CONVENTIONS[self.convention][0] * tipper @ np.array([[cos, -sin], [sin, cos]])
        return {"real": turned.real} | ({"imag": turned.imag} if self.imaginary else {})
