"""Ticks for lengths and for logarithmic scales."""

from collections.abc import Sequence

from matplotlib import ticker
from matplotlib.axis import Axis

DISTANCE = "Distance along profile"


def length_ticks(axis: Axis, name: str, extent: float) -> None:
    """Label an axis of metres with plain numbers, in the unit that suits a view of `extent`."""
    unit, metres = ("km", 1000) if extent >= 5000 else ("m", 1)
    axis.set_label_text(f"{name} ({unit})")
    axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda at, _: ticker.Formatter.fix_minus(f"{at / metres + 0:.10g}"))


def log_ticks(axis: Axis) -> None:
    """Give a logarithmic axis several plain labels, however few decades are in view."""
    axis.set_major_locator(_FinerWhenNarrow())
    axis.set_major_formatter(_PlainWhenShort())
    axis.set_minor_formatter(ticker.NullFormatter())


class _FinerWhenNarrow(ticker.LogLocator):
    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted([vmin, vmax])
        self.set_params(
            subs=(1, 2, 3, 5, 7) if high < 12 * low else (1, 2, 5) if high < 150 * low else (1,)
        )
        return super().tick_values(vmin, vmax)


class _PlainWhenShort(ticker.LogFormatterSciNotation):
    def format_ticks(self, values: list[float]) -> list[str]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if low > 1e-4 and high < 1e5:
            return [f"{value:g}" for value in values]
        return [self(value) for value in values]
