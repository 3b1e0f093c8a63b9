"""How each quantity is labelled, scaled and coloured."""

import reprlib
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from cmcrameri import cm as crameri
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from mtfv.arrays import Floats
from mtfv.errors import InputError
from mtfv.plot.layout.panels import Limits
from mtfv.plot.layout.ticks import log_ticks

Colors = str | Colormap


@dataclass(frozen=True)
class Quantity:
    """The scale on which values are shown."""

    label: str
    colormap: Colors = field(compare=False)
    scale: Literal["log", "linear", "signed"]
    least_range: float
    """In decades if logarithmic. It keeps rounding noise from filling a panel."""

    def colored(self, cmap: Colors | None) -> "Quantity":
        """The same in the user's colours, if any."""
        if cmap is None:
            return self
        if not (isinstance(cmap, Colormap) or (isinstance(cmap, str) and cmap in colormaps)):
            raise InputError(
                f"cmap is {reprlib.repr(cmap)}; it must be a matplotlib Colormap or the name of "
                "one, such as 'viridis_r' or 'cmc.batlow'."
            )
        return replace(self, colormap=cmap)

    def gapped(self, values: Floats) -> Floats:
        """`values`, with NaN for those that the scale cannot show."""
        return np.where(
            np.isfinite(values) & ((values > 0) | (self.scale != "log")), values, np.nan
        )

    def limits(self, values: Floats) -> Limits:
        """The range that shows `values`."""
        values = self.gapped(values)
        values = values[~np.isnan(values)]
        if self.scale == "signed":
            values = np.r_[values, -values]
        levels = np.log10(values) if self.scale == "log" else values
        low, high = (levels.min(), levels.max()) if levels.size else (0.0, 0.0)
        margin = max(self.least_range - (high - low), 0) / 2
        low, high = low - margin, high + margin
        return (10**low, 10**high) if self.scale == "log" else (low, high)

    def typical_limits(self, values: Floats) -> Limits:
        """The same for observed values, whose few outliers must not take the whole scale."""
        if np.isfinite(values).any():
            values = np.nanpercentile(values, [2, 98], method="nearest")
            if self == PHASE and values[0] < 90 and values[1] > 0:
                values = values.clip(0, 90)
        return self.limits(values)

    def shading(self, limits: Limits, **more: Any) -> dict[str, Any]:
        """The arguments with which matplotlib colours values between `limits`, and any `more`."""
        norm = LogNorm(*limits) if self.scale == "log" else Normalize(*limits)
        return {"norm": norm, "cmap": self.colormap, **more}

    def error_ends(self, values: Floats, errors: Floats) -> Floats:
        """The low and high ends of error bars, as the inversion takes them."""
        if self.scale == "log":
            return values * np.exp(np.outer([-1, 1], np.minimum(errors / values, 30)))
        return values + np.outer([-1, 1], errors)

    def colorbar(self, image: ScalarMappable, axes: list[Axes], extend: str = "neither") -> None:
        """Explain the colours of `image` beside `axes`."""
        last, figure, inset = axes[-1], axes[-1].figure, None
        if figure.get_constrained_layout():
            # The layout makes room for an inset, which stays by its panel whatever lies above it.
            panel: Any = last.transAxes
            inches = figure.dpi_scale_trans + ScaledTranslation(1, 0, panel)
            beside = blended_transform_factory(inches, panel)
            inset = last.inset_axes((0.1, 0, 0.13, 1), transform=beside)
        bar = figure.colorbar(image, cax=inset, ax=axes, label=self.label, extend=extend)
        if self.scale == "log":
            log_ticks(bar.ax.yaxis)


# The colour maps are perceptually uniform, and red where the ground conducts.
RESISTIVITY = Quantity("Resistivity (Ω m)", crameri.roma, "log", 0.7)
APPARENT_RESISTIVITY = Quantity("Apparent\nresistivity (Ω m)", crameri.roma, "log", 0.7)
PHASE = Quantity("Phase (°)", crameri.roma_r, "linear", 10.0)
TIPPER = Quantity("Tipper", "RdBu_r", "signed", 0.1)
TIPPER_X = Quantity("Tipper Tx", "RdBu_r", "signed", 0.1)
DIAGONAL = Quantity("Diagonal over\noff-diagonal", "magma_r", "linear", 0.05)
SPREAD = Quantity("Spread (decades)", "magma_r", "linear", 0.05)
FREQUENCY = Quantity("Frequency (Hz)", "cividis", "log", 0.7)
RATIO = Quantity("Ratio of resistivities", "RdBu", "log", 0.2)
