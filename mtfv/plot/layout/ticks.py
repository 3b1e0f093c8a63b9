"""Ticks for lengths, stations and logarithmic scales."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from numpy.typing import NDArray

from mtfv.arrays import Floats
from mtfv.plot.layout.captions import thin_out
from mtfv.plot.layout.panels import plain

DISTANCE = "Distance along profile"
_MOST_NAMES = 66  # As many as fit across a page.
# The multiples of a power of ten that are labelled, while the ends' ratio is below so much.
_STEPS = [(3, (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8)), (12, (1, 2, 3, 5, 7)), (150, (1, 2, 5))]
_ABOVE_SPLIT = 0.4  # The share of a split axis that the cover gets.


def length_ticks(axis: Axis, name: str, extent: float) -> None:
    """Label an axis of metres with plain numbers, in the unit that suits a view of `extent`."""
    unit, metres = ("km", 1000) if extent >= 5000 else ("m", 1)
    axis.set_label_text(f"{name} ({unit})")
    axis.set_major_locator(_FewerWhenLong(steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda at, _: ticker.Formatter.fix_minus(f"{at / metres + 0:.10g}"))


def name_ticks(ax: Axes, x: Floats, names: NDArray[Any], pad: float = 3.5) -> None:
    """Name the stations that are in view along the top, as far as there is room."""
    low, high = sorted(ax.get_xlim())
    shown = [i for i in x.argsort() if low < x[i] < high]
    shown = shown[:: max(-(-len(shown) // _MOST_NAMES), 1)]
    top, labels = ax.secondary_xaxis("top"), [plain(str(names[i]), ax) for i in shown]
    top.set_ticks(x[shown], labels, rotation=90, fontsize="x-small", parse_math=False)
    top.tick_params(length=0, pad=pad)
    thin_out(ax, top.get_xticklabels())


def split_ticks(ax: Axes, split: float, bottom: float) -> None:
    """Make an axis of depth linear on either side of `split`, with a dashed line there."""
    gain = _ABOVE_SPLIT / (1 - _ABOVE_SPLIT) * (bottom - split) / split

    def stretch(depth: Any, factor: float = gain) -> Any:
        return np.where(depth < split, split + (depth - split) * factor, depth)

    ax.set_yscale("function", functions=(stretch, partial(stretch, factor=1 / gain)))
    length_ticks(ax.yaxis, "Depth", bottom)
    locator = ticker.MaxNLocator(4, steps=[1, 2, 5, 10])
    above, below = (np.array(locator.tick_values(0, end)) for end in (split, bottom))
    below = below[(below > split + 0.15 * (bottom - split)) & (below <= bottom)]
    ax.yaxis.set_major_locator(ticker.FixedLocator([*above[above < 0.8 * split], split, *below]))
    ax.axhline(split, color="k", linestyle="--", linewidth=0.7, zorder=2.5)


def round_values(low: float, high: float) -> Floats:
    """Those that label a logarithmic scale."""
    return np.array(_FinerWhenNarrow(numticks=99).tick_values(low, high))


def log_ticks(axis: Axis) -> None:
    """Give a logarithmic axis several plain labels, however few decades are in view."""
    axis.set_major_locator(_FinerWhenNarrow())
    axis.set_major_formatter(_PlainWhenShort())
    axis.set_minor_formatter(ticker.NullFormatter())


class _FewerWhenLong(ticker.MaxNLocator):
    """matplotlib leaves room for four letters along x, and an easting has six."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        self.set_params(nbins="auto", min_n_ticks=2)
        ticks, (low, high) = super().__call__(), sorted(axis.get_view_interval())
        labels = axis.get_major_formatter().format_ticks([at for at in ticks if low <= at <= high])
        letters = max(map(len, labels), default=0)
        if axis.axis_name == "x" and letters > 4:
            room = np.clip(axis.get_tick_space() * 4 // letters, 1, 9)
            self.set_params(nbins=room, min_n_ticks=min(room, 2))
        return super().__call__()


class _FinerWhenNarrow(ticker.LogLocator):
    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted([vmin, vmax])
        self.set_params(subs=next((subs for ratio, subs in _STEPS if high < ratio * low), (1,)))
        return super().tick_values(vmin, vmax)


class _PlainWhenShort(ticker.LogFormatterSciNotation):
    def format_ticks(self, values: list[float]) -> list[str]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if low > 1e-4 and high < 1e5:
            return [f"{value:g}" for value in values]
        return [self(value) for value in values]
