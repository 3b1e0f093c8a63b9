"""Induction arrows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mtfv import checks
from mtfv.arrays import Complex, Floats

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
        lengths = abs(np.array(list(self._vectors(table).values())))
        if not (lengths := lengths[lengths > 0]).size:
            return np.nan
        return next(
            (size for size in _ROUND_SIZES if size >= np.quantile(lengths, 0.9) / reach), 1.0
        )

    def tips(self, table: xr.Dataset, north: float) -> dict[str, Floats]:
        """The real and any imaginary arrows as rows of (x, y), if true north lies at `north`."""
        turn = np.exp(1j * np.radians(north))
        turned = {part: vectors * turn for part, vectors in self._vectors(table).items()}
        return {part: np.stack([v.imag, v.real], axis=-1) for part, v in turned.items()}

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

    def _vectors(self, table: xr.Dataset) -> dict[str, Complex]:
        """The real and any imaginary arrows, as north + i east."""
        if self.convention is None or "tipper_north" not in table:
            return {}
        sign = _CONVENTIONS[self.convention][0]
        north, east = table["tipper_north"].values, table["tipper_east"].values
        parts = list(_COLORS)[: 1 + bool(self.imaginary)]
        return {part: sign * (getattr(north, part) + 1j * getattr(east, part)) for part in parts}
