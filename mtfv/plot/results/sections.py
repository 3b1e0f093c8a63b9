"""The cells of a result or its samples: which are resolved, and how they are drawn as a section."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from pyproj import Geod
from scipy.ndimage import binary_dilation

from mtfv import checks
from mtfv.arrays import Floats, Mask
from mtfv.data.profiles.on_map import on_map
from mtfv.errors import InputError
from mtfv.physics.conductivity import AIR_LIMIT
from mtfv.plot.layout import view
from mtfv.plot.layout.captions import HALO, footnote, state_exaggeration
from mtfv.plot.layout.panels import Limits
from mtfv.plot.layout.quantities import Quantity
from mtfv.plot.layout.ticks import length_ticks, log_ticks, split_ticks

if TYPE_CHECKING:
    from mtfv.inversion.result import Inversion
    from mtfv.mesh.draped import DrapedMesh

GREY = "0.85"  # It tells hidden cells from the air.
_SHADES = 96  # In smooth shading: more than the eye tells apart.
_COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE",
            "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")  # fmt: skip


@dataclass(frozen=True)
class SectionView:
    """The cells and stations of a result or its samples. Values run over rows and columns."""

    cells: "DrapedMesh"
    data: xr.Dataset
    """Whatever has the stations' coordinates."""
    sensitivity: Floats
    depth_axis: str | float = "elevation"
    """Or depth under the ground: "log", or the depth at which a linear axis is split."""

    @classmethod
    def of_result(cls, result: "Inversion", depth_axis: str | float = "elevation") -> "SectionView":
        """That of an inversion, with the user's `depth_axis`."""
        from mtfv.inversion.result import cells_of

        if isinstance(depth_axis, str):
            checks.choice("depth_axis", depth_axis, ["elevation", "log"])
        else:
            depth_axis = checks.single("depth_axis", checks.positive("depth_axis", depth_axis, "m"))
        cells = cells_of(result)
        seen = np.nan_to_num(result.sensitivity.reshape(cells.shape), nan=1)
        return cls(cells, result.observed, seen, depth_axis)

    @classmethod
    def of_samples(cls, samples: xr.Dataset) -> "SectionView":
        """That which `mtfv.sample` keeps with its models."""
        from mtfv.inversion.appraisal.sample_set import cells_of_samples

        checks.instance("samples", samples, xr.Dataset)
        cells = cells_of_samples(samples)
        return cls(cells, samples, np.ones(cells.shape))

    @property
    def x(self) -> Floats:
        """The stations' places along the profile."""
        return self.data.x.values

    @property
    def z(self) -> Floats:
        """The ground at the stations."""
        return self.cells.elevation(self.x)

    @property
    def unresolved(self) -> Mask:
        """The cells that the data do not see."""
        return self.sensitivity < 1

    def drawn(self, x: Floats, z: Floats) -> Floats:
        """Where points lie on the vertical axis."""
        return z if self.depth_axis == "elevation" else self.cells.elevation(x) - z

    @property
    def nodes(self) -> tuple[Floats, Floats]:
        """Where the cells' corners are drawn."""
        x = np.broadcast_to(self.cells.x, self.cells.z.shape)
        return x, self.drawn(x, self.cells.z)

    def resistivity(self, conductivity: Floats, direction: str) -> Floats:
        """Of several models, with NaN for the air."""
        if conductivity.ndim == 3:
            conductivity = conductivity[..., view.axis_of(direction)]
        sigma = conductivity.reshape(-1, *self.cells.shape)
        above = np.arange(sigma.shape[1])[:, None] >= self.cells.ground
        return np.where(above & (sigma <= AIR_LIMIT), np.nan, 1 / sigma)

    def models(self, samples: xr.Dataset, direction: str) -> Floats:
        """The resistivity of each of the samples."""
        checks.instance("samples", samples, xr.Dataset)
        if "conductivity" not in samples or not {"sample", "cell"} <= {*samples.conductivity.dims}:
            raise InputError("samples has no conductivity over sample and cell; see mtfv.sample.")
        sigma = samples["conductivity"].transpose("sample", "cell", ...).values
        nodes = samples.get("node_z", self.cells.z)
        if sigma.shape[1] != np.prod(self.cells.shape) or not np.array_equal(nodes, self.cells.z):
            raise InputError("samples are on another mesh; give all cells, of the same inversion.")
        if len(sigma) < 2:
            raise InputError(f"samples holds {len(sigma)} model(s); a spread takes 2 or more.")
        return self.resistivity(sigma, direction)

    def within(self, xlim: Limits, zlim: Limits) -> Mask:
        """The cells under the ground that lie in a window."""
        cells, z = self.cells, self.cells.centres[1]
        buried = (np.arange(len(z)) < cells.ground)[:, None]
        return (cells.x[1:] > xlim[0]) & (cells.x[:-1] < xlim[1]) & buried & (z > zlim[0])

    def window(self, xlim: Any, zlim: Any) -> tuple[Limits, Limits, Mask]:
        """The user's window or one down to the depth of investigation, and its resolved cells."""
        cells, z, top = self.cells, self.cells.centres[1], self.z.max()
        margin, extent = 0.05 * np.ptp(self.x) + 1, (cells.z.min(), cells.z.max())
        near = self.x.min() - margin, self.x.max() + margin
        xlim = view.limits("xlim", xlim, near, (cells.x[0], cells.x[-1]))
        seen = self.within(xlim, extent) & (self.sensitivity > 0.5)
        deepest = top - 1.3 * (top - z[seen].min(initial=z[cells.ground - 1].min()))
        if not cells.layered:
            deepest = max(deepest, self.z.min() - 0.6 * (xlim[1] - xlim[0]))
        zlim = view.limits("zlim", zlim, view.vertical_window(max(deepest, extent[0]), top), extent)
        if self.depth_axis == "log" and zlim[0] >= top:
            raise InputError(f"zlim lies above the ground, which is at z = {top:.0f} m.")
        if not isinstance(self.depth_axis, str) and self.depth_axis >= top - zlim[0]:
            raise InputError(
                f"depth_axis is {self.depth_axis:g} m, but the section ends {top - zlim[0]:.0f} m "
                "down; split it higher up, or deepen zlim."
            )
        return xlim, zlim, self.within(xlim, zlim) & (self.sensitivity > 0.3)

    def color_limits(self, clim: Any, resistivity: Floats, shown: Mask) -> Limits:
        """The user's, or else those of the cells that are `shown`."""
        values = resistivity[shown] if shown.any() else resistivity[: self.cells.ground]
        return view.color_limits(
            clim, values if self.cells.layered else np.quantile(values, [0.005, 0.995])
        )

    def draw(
        self, ax: Axes, values: Floats, scale: Quantity, xlim: Limits, zlim: Limits, clim: Limits
    ) -> None:
        """Draw a section with its stations, and the compass's directions at its ends."""
        image = ax.pcolormesh(*self.nodes, values, rasterized=True, **scale.shading(clim))
        scale.colorbar(image, [ax])
        if self.depth_axis == "elevation":
            view.frame(ax, xlim, zlim, self.x, self.z)
        else:
            self._frame_depths(ax, xlim, zlim)
        if np.isfinite(azimuth := self._azimuth()):
            for end, side in (0, "right"), (1, "left"):
                point = _COMPASS[round((azimuth + 180 * (1 - end)) / 22.5) % 16]
                place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
                ax.annotate(point, (end, 1), (0, 6), ha=side, weight="bold", size="small", **place)

    def annotate(self, ax: Axes, note: str = "", exaggeration: float | None = None) -> None:
        """State the vertical exaggeration under a section, and any `note`."""
        if self.depth_axis == "log":
            footnote(ax, note)
        else:
            levels = [0] if self.depth_axis == "elevation" else [0, ax.get_ylim()[0]]
            state_exaggeration(ax, exaggeration, note, levels)

    def smooth(self, ax: Axes, values: Floats) -> None:
        """Shade the drawn ground by interpolating positive `values` between the cells' centres."""
        image, (x, y, levels) = ax.collections[-1], self._at_centres(values)
        low, high = np.log10(image.get_clim())
        shades = ax.contourf(
            x, y, levels, np.linspace(low, high, _SHADES + 1), cmap=image.cmap, extend="both"
        )
        # As an image, since vector bands show seams in PDF viewers.
        shades.set_zorder(image.get_zorder())
        ax.set_rasterization_zorder(image.get_zorder() + 0.01)

    def contour(self, ax: Axes, values: Floats, levels: Floats) -> None:
        """Draw labelled lines where positive `values` cross the `levels`."""
        names = {np.log10(level): f"{level:g}" for level in np.unique(levels)}
        x, y, logs = self._at_centres(values)
        # Labels go where a line is straightest, which must be in view.
        (left, right), (low, high) = ax.get_xlim(), sorted(ax.get_ylim())
        inside = (x >= left) & (x <= right) & (y >= low) & (y <= high)
        logs = np.where(binary_dilation(inside, np.ones((3, 3))), logs, np.nan)
        lines = ax.contour(x, y, logs, list(names), colors="k", linewidths=0.5, linestyles="-")
        for label in ax.clabel(lines, fmt=names, fontsize="x-small", inline=False):
            label.set_path_effects(HALO)

    def veil(self, ax: Axes, cells: Mask, hide: bool) -> None:
        """Hatch some cells, or `hide` them in grey."""
        from mtfv.io.sections.export import quadrilaterals

        corners = quadrilaterals(np.stack(self.nodes, axis=-1))[cells]
        outline = Path.make_compound_path_from_polys(corners)
        ax.add_artist(PathPatch(outline, **veil_style(hide)))

    def _at_centres(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The ground's cell centres as drawn, with a row on its surface, and log₁₀ `values`."""
        rows = np.r_[: self.cells.ground, self.cells.ground - 1]
        x, z = (centres[rows] for centres in self.cells.centres)
        z[-1] = self.cells.elevation(x[-1])
        return x, self.drawn(x, z), np.log10(values[rows])

    def _frame_depths(self, ax: Axes, xlim: Limits, zlim: Limits) -> None:
        bottom = self.z.max() - zlim[0]
        if self.depth_axis == "log":
            top = max(
                np.diff(self.cells.z, axis=0)[self.cells.ground - 1].max() / 2,
                self.z.max() - zlim[1],
            )
        else:
            top = 0.0
        view.frame(ax, xlim, (bottom, top), self.x, np.full(len(self.x), top))
        in_view = (self.x >= xlim[0]) & (self.x <= xlim[1])
        ax.lines[-1].set(clip_on=False, in_layout=False, markersize=7, markevery=in_view)
        length_ticks(ax.yaxis, "Depth", bottom)
        if isinstance(self.depth_axis, str):
            ax.set(yscale="log", ylabel="Depth (m)")
            log_ticks(ax.yaxis)
        else:
            split_ticks(ax, self.depth_axis, bottom)

    def _azimuth(self) -> float:
        """Where +x points along the stations' line, or else across the strike, or else NaN."""
        ends = on_map(self.data, np.array([self.x.min(), self.x.max()]))
        if "latitude" in ends:
            (lon, lat) = ends["longitude"], ends["latitude"]
            return Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[0]
        if ends:
            return np.degrees(np.arctan2(*np.diff([ends["easting"], ends["northing"]])[:, 0]))
        strike = self.data.attrs.get("strike")
        return strike + 90 if isinstance(strike, int | float) else np.nan

    def frame_layers(self, ax: Axes, scale: Quantity, zlim: Limits, clim: Limits) -> Floats:
        """Set the axes of a 1D model, and give the depths at which its interfaces are drawn."""
        depths = self.z.max() - self.cells.z[:, 0]
        depths = np.maximum(depths, depths[-2] / 2)
        ax.set(xscale="log", yscale="log", xlim=(clim[0] / 1.5, clim[1] * 1.5))
        ax.set(ylim=np.maximum(self.z.max() - np.array(zlim), depths[-1]), ylabel="Depth (m)")
        ax.set_xlabel(scale.label.replace("\n", " "))
        log_ticks(ax.xaxis)
        log_ticks(ax.yaxis)
        return depths


def veil_style(hide: bool) -> dict[str, Any]:
    """Grey or hatched. Fading would make a dark colour pass for another value."""
    look = {"facecolor": GREY} if hide else {"fill": False, "hatch": "///", "edgecolor": "0.55"}
    return look | {"linewidth": 0, "zorder": 2.2, "gid": "unresolved"}
