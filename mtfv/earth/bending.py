"""How a grid's rows bend to follow the ground."""

import numpy as np

from mtfv.earth.section import Section
from mtfv.physics.grid import Floats


class Bending:
    """The map between elevation z and a height ζ that is constant along each row.

    Rows straighten out within about the relief above and below the ground, or by the first level
    contact there, which then has a row of its own. They are only ever squeezed, so a cell is at
    most as tall as in ζ.
    """

    def __init__(self, section: Section) -> None:
        self._elevation = section.elevation
        low, high = section.terrain[:, 1].min(), section.terrain[:, 1].max()
        self.relief = relief = high - low
        self.ground = high
        first, second = section.edges.ends[..., 1].T
        levels = first[first == second]

        def reach(distances: Floats) -> float:
            return min(
                distances[(distances > 0.02 * relief) & (distances < 3 * relief)], default=relief
            )

        self._bottom, self._top = low - reach(low - levels), high + reach(levels - high)
        # Rows that must be nodes: where bending starts, the ground, and where it ends.
        self.knots = np.array([self._bottom, high, self._top + relief])

    def elevation(self, x: Floats, height: Floats) -> Floats:
        """Z at (x, ζ)."""
        if not self.relief:
            return height + 0 * x
        ground, (bottom, high, top) = self._elevation(x), self.knots
        under = ground + (height - high) * (ground - bottom) / (high - bottom)
        over = ground + (height - high) * (self._top - ground) / (top - high)
        bent = np.where(height <= high, under, over)
        return np.where(
            height <= bottom, height, np.where(height >= top, height - self.relief, bent)
        )

    def height(self, x: Floats, z: Floats) -> Floats:
        """ζ at (x, z)."""
        if not self.relief:
            return z + 0 * x
        ground, (bottom, high, top) = self._elevation(x), self.knots
        under = high + (z - ground) * (high - bottom) / (ground - bottom)
        over = high + (z - ground) * (top - high) / (self._top - ground)
        bent = np.where(z <= ground, under, over)
        return np.where(z <= bottom, z, np.where(z >= self._top, z + self.relief, bent))
